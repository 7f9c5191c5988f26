//! Many runs side by side, one in each lane.
//!
//! The lanes do what is the same for all runs: smooth flight, and a plain landing. Events, and all
//! that is unusual, go to the ordinary solver, which gives the run back once it is in free flight.
//! A lane whose run has ended gets the next one at once.

mod enclosure;
mod landing;
mod member;
mod pack;
mod step;

use crate::control::Settings;
use crate::model::{Array, Model, Uses};
use crate::number::{LANES, bits};
use crate::report::Error;
use crate::run::{Call, Engine, Options};
use landing::Landing;
use member::{Member, Order, Outcome, Tally};
use pack::{Course, Pack};
use step::{Attempt, Scratch};

/// These keep a pack and its series within 600 KiB of stack. The macro limits the histories.
const MOST_COMPONENTS: usize = 64;
const MOST_COEFFICIENTS: usize = 256;

struct Batch<'a, P: Model<N>, const N: usize> {
    order: Order<'a, N>,
    course: Course<'a, P, N>,
    pack: Pack<P, N>,
    members: [Member<P, N>; LANES],
    /// Where each lane's result goes.
    slots: [usize; LANES],
    ends: &'a mut [Option<Outcome<N>>],
    /// The lanes that hold a run.
    occupied: u8,
}

pub(crate) fn run<P: Model<N>, O: Options, const N: usize>(
    problem: &P,
    settings: &Settings<N>,
    t1: f64,
    ends: &mut [Option<Outcome<N>>],
    start: &mut dyn FnMut(usize, &mut P) -> [f64; N],
) {
    let call = match Call::new(settings, 0.0, t1) {
        Ok(call) => call,
        Err(cause) => {
            for (slot, end) in ends.iter_mut().enumerate() {
                *end = Some(Err(Error::new(cause, 0.0, &start(slot, &mut problem.clone()))));
            }
            return;
        }
    };
    if const { Batch::<P, N>::FITS } && settings.instructions.is_wide() && t1 != 0.0 {
        let order = Order { settings, call, t1, steps_in_lanes: settings.step_limit(t1) / 2 };
        return side_by_side::<P, O, N>(problem, order, ends, start);
    }
    for (slot, end) in ends.iter_mut().enumerate() {
        let (mut problem, mut tally) = (problem.clone(), Tally::NONE);
        let mut engine = Engine::new(0.0, start(slot, &mut problem));
        let note = |event| tally.note(event);
        let outcome =
            engine.go_to_free_flight::<O>(&mut problem, settings, &mut call.clone(), 0..0, note);
        *end = Some(outcome.map(|_| tally.end(engine.state())));
    }
}

/// Apart, since eight runs take much more stack than one.
#[inline(never)]
fn side_by_side<P: Model<N>, O: Options, const N: usize>(
    problem: &P,
    order: Order<N>,
    ends: &mut [Option<Outcome<N>>],
    start: &mut dyn FnMut(usize, &mut P) -> [f64; N],
) {
    let Order { settings, t1, steps_in_lanes, .. } = order;
    let tolerance = settings.working_tolerance();
    let course = Course {
        problem,
        tolerance,
        direction: t1.signum(),
        shortfall: step::shortfall(tolerance.relative),
        order: step::order(tolerance.relative, N, P::PerHistory::<u8>::LENGTH),
        max_step: settings.max_step,
        floors: core::array::from_fn(|i| tolerance.size(i, 0.0)),
        most_steps: steps_in_lanes as f64,
        watches_stiffness: O::STIFF,
    };
    let mut batch = Batch {
        order,
        course,
        pack: Pack::new(),
        members: core::array::from_fn(|_| Member::new(problem)),
        slots: [0; LANES],
        occupied: 0,
        ends,
    };
    let mut waiting = 0..batch.ends.len();
    batch.fill::<O>(&mut waiting, start);
    for lane in bits((!batch.occupied).into()) {
        batch.pack.copy(0, lane);
    }
    let mut scratch = Scratch::new();
    while batch.occupied != 0 {
        batch.advance::<O>(&mut scratch);
        batch.fill::<O>(&mut waiting, start);
    }
}

impl<P: Model<N>, const N: usize> Batch<'_, P, N> {
    /// The user's own code gains nothing from lanes, and a crowd of surfaces needs its regions.
    const FITS: bool = !(P::LAYOUT.opaque || P::LAYOUT.volatile || P::CROWDED)
        && P::PerHistory::<u8>::LENGTH > 0
        && N <= MOST_COMPONENTS
        && P::PerCoefficient::<f64>::LENGTH <= MOST_COEFFICIENTS;

    /// Starts waiting runs until every lane has one.
    fn fill<O: Options>(
        &mut self,
        waiting: &mut impl Iterator<Item = usize>,
        start: &mut dyn FnMut(usize, &mut P) -> [f64; N],
    ) {
        while self.occupied != u8::MAX
            && let Some(slot) = waiting.next()
        {
            let lane = self.occupied.trailing_ones() as usize;
            let member = &mut self.members[lane];
            member.problem.clone_from(self.course.problem);
            let x = start(slot, &mut member.problem);
            let outcome = member.begin::<O>(&self.order, &mut self.pack, lane, x);
            self.slots[lane] = slot;
            self.note(lane, outcome);
        }
    }

    /// Notes that a run has ended, or else has entered its lane.
    #[inline]
    fn note(&mut self, lane: usize, outcome: Option<Outcome<N>>) {
        if outcome.is_some() {
            self.ends[self.slots[lane]] = outcome;
            self.occupied &= !(1 << lane);
        } else {
            self.occupied |= 1 << lane;
        }
    }

    /// One attempt for each run, and what follows from it.
    fn advance<O: Options>(&mut self, scratch: &mut Scratch<P, N>) {
        let attempt =
            Attempt { pack: &mut self.pack, scratch, course: &self.course, runs: self.occupied };
        let trial = self.order.settings.instructions.run_wide(attempt);
        if trial.targets.as_ref().iter().any(|&runs| runs != 0) {
            self.land::<O>(&trial.targets);
        }
        for lane in bits((trial.rejected | trial.finished | trial.unusual).into()) {
            let (order, pack, member) = (&self.order, &mut self.pack, &mut self.members[lane]);
            let outcome = if trial.rejected >> lane & 1 == 1 {
                member.fail::<O>(order, pack, lane)
            } else if trial.finished >> lane & 1 == 1 {
                member.finish::<O>(order, pack, lane)
            } else {
                member.rescue::<O>(order, pack, lane)
            };
            self.note(lane, outcome);
        }
    }

    fn land<O: Options>(&mut self, targets: &P::PerSurface<u8>) {
        let landing = Landing { pack: &self.pack, course: &self.course, targets };
        let touchdown = self.order.settings.instructions.run_wide(landing);
        for (surface, &runs) in targets.as_ref().iter().enumerate() {
            for lane in bits(runs.into()) {
                let (order, pack, member) = (&self.order, &mut self.pack, &mut self.members[lane]);
                let outcome = match member.land(&self.course, pack, lane, surface, &touchdown) {
                    Some(arrival) => member.arrive::<O>(order, pack, lane, arrival),
                    None => member.rescue::<O>(order, pack, lane),
                };
                self.note(lane, outcome);
            }
        }
    }
}
