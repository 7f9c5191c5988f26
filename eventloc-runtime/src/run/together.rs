//! The main loop for several runs at once. They take turns in each phase of a step, so that the
//! processor can work on one while another waits.

use arrayvec::ArrayVec;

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
        let (mut strides, mut landings) = (ArrayVec::<_, W>::new(), ArrayVec::<_, W>::new());
        for index in bits(busy) {
            match drivers[index].plan() {
                Ok(Plan::Step(stride)) => strides.push((index, stride)),
                Ok(Plan::Land(landing)) => landings.push((index, landing)),
                Ok(Plan::Return(event)) => retire(&mut busy, index, Ok(event)),
                Err(error) => retire(&mut busy, index, Err(error)),
            }
        }
        let (mut stepped, mut landed) = (ArrayVec::<_, W>::new(), ArrayVec::<_, W>::new());
        in_turn(instructions, drivers, &strides, Driver::time_step, &mut stepped);
        for (&(index, stride), outcome) in strides.iter().zip(&stepped) {
            if let Err(error) = drivers[index].conclude_step(stride, outcome) {
                retire(&mut busy, index, Err(error));
            }
        }
        in_turn(instructions, drivers, &landings, Driver::landing_step, &mut landed);
        for ((index, landing), outcome) in landings.iter().zip(&landed) {
            if let Err(error) = drivers[*index].conclude_landing(landing, outcome) {
                retire(&mut busy, *index, Err(error));
            }
        }
    }
}

/// Makes a step for each request, which has the index of its driver. The indices rise.
#[inline(always)]
fn in_turn<'a, D, R: Copy, F: FixedPoint, const W: usize>(
    instructions: InstructionSet,
    drivers: &'a mut [D],
    requests: &[(usize, R)],
    prepare: impl Fn(&'a mut D, R) -> F,
    outputs: &mut ArrayVec<F::Output, W>,
) {
    if requests.is_empty() {
        return;
    }
    let (mut steps, mut drivers) = (ArrayVec::new(), drivers.iter_mut().enumerate());
    for &(index, request) in requests {
        if let Some((_, driver)) = drivers.find(|(at, _)| *at == index) {
            steps.push(prepare(driver, request));
        }
    }
    instructions.run(InTurn { steps: &mut steps, outputs });
}
