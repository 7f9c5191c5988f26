//! The main loop for several runs at once. They take turns in each phase of a step, so that the
//! processor can work on one while another waits.

use super::Driver;
use super::advance::Plan;
use crate::model::Model;
use crate::number::InstructionSet;
use crate::report::{Error, Event};
use crate::step::{FixedPoint, InTurn, bits};

/// Gives `report` the index of each driver, with what its `advance` would return.
pub(crate) fn together<P: Model<N>, const N: usize, const W: usize>(
    drivers: &mut [Driver<P, N>],
    mut report: impl FnMut(usize, Result<Option<Event<N>>, Error>),
) {
    let Some(first) = drivers.first() else { return };
    let instructions = first.kernels.instructions;
    let mut busy = (1_u64 << drivers.len()) - 1;
    let mut retire = |busy: &mut u64, index: usize, outcome| {
        *busy &= !(1 << index);
        report(index, outcome);
    };
    for (index, driver) in drivers.iter().enumerate() {
        if let Err(error) = driver.check_request() {
            retire(&mut busy, index, Err(error));
        }
    }
    while busy != 0 {
        let (mut strides, mut landings) = ([None; W], [None; W]);
        for index in bits(busy) {
            match drivers[index].plan() {
                Ok(Plan::Step(stride)) => strides[index] = Some(stride),
                Ok(Plan::Land(landing)) => landings[index] = Some(landing),
                Ok(Plan::Return(event)) => retire(&mut busy, index, Ok(event)),
                Err(error) => retire(&mut busy, index, Err(error)),
            }
        }
        let (mut stepped, mut landed) = ([const { None }; W], [const { None }; W]);
        in_turn(instructions, drivers, &strides, Driver::time_step, &mut stepped);
        in_turn(instructions, drivers, &landings, Driver::landing_step, &mut landed);
        for index in bits(busy) {
            let driver = &mut drivers[index];
            let concluded =
                match (strides[index], &stepped[index], &landings[index], &landed[index]) {
                    (Some(stride), Some(outcome), ..) => driver.conclude_step(stride, outcome),
                    (.., Some(landing), Some(outcome)) => driver.conclude_landing(landing, outcome),
                    _ => Ok(()),
                };
            if let Err(error) = concluded {
                retire(&mut busy, index, Err(error));
            }
        }
    }
}

/// Makes a step for each driver that has a request.
#[inline(always)]
fn in_turn<'a, D, R: Copy, F: FixedPoint, const W: usize>(
    instructions: InstructionSet,
    drivers: &'a mut [D],
    requests: &[Option<R>; W],
    prepare: impl Fn(&'a mut D, R) -> F,
    outputs: &mut [Option<F::Output>; W],
) {
    if requests.iter().all(Option::is_none) {
        return;
    }
    let mut steps = [const { None }; W];
    for ((step, driver), request) in steps.iter_mut().zip(drivers).zip(requests) {
        *step = request.map(|request| prepare(driver, request));
    }
    instructions.run(InTurn { steps: &mut steps, outputs });
}
