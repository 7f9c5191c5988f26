//! Many runs side by side, one in each lane.
//!
//! The lanes do what is the same for all runs: smooth flight, and a plain landing. Events, and all
//! that is unusual, go to the ordinary solver, which gives the run back once it is in free flight.
//! A lane whose run has ended gets the next one at once.

mod enclosure;
mod landing;
mod launch;
mod member;
mod pack;
mod step;

use crate::control::Settings;
use crate::model::{Array, Model, Uses};
use crate::number::{LANES, bits};
use crate::report::Error;
use crate::run::{Call, Options};
use landing::Landing;
use launch::Launch;
use member::{Member, Need, Order, Outcome};
use pack::{Course, Pack};
use step::Attempt;

/// A larger pack overflows the first cache, and one such run keeps the vector units busy anyway.
const MOST_COMPONENTS: usize = 32;
const MOST_COEFFICIENTS: usize = 256;

struct Batch<'a, P: Model<N>, const N: usize> {
    order: Order<'a, N>,
    course: Course<'a, P, N>,
    pack: Pack<P, N>,
    members: [Member<P, N>; LANES],
    /// Where each lane's result goes.
    slots: [usize; LANES],
    ends: &'a mut [Option<Outcome<N>>],
    /// The lanes that hold a run, and those of them that have just got it.
    occupied: u8,
    entering: u8,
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
    let in_lanes = Batch::<P, N>::FITS && settings.instructions.is_wide() && t1 != 0.0;
    let (tolerance, steps_in_lanes) =
        (settings.working_tolerance(), if in_lanes { settings.step_limit(t1) / 2 } else { 0 });
    let shortfall = step::shortfall(tolerance.relative);
    let mut batch = Batch {
        order: Order { settings, call, t1, steps_in_lanes },
        course: Course { problem, tolerance, direction: t1.signum(), shortfall },
        pack: Pack::new(),
        members: core::array::from_fn(|_| Member::new(problem)),
        slots: [0; LANES],
        occupied: 0,
        entering: 0,
        ends,
    };
    let mut waiting = 0..batch.ends.len();
    batch.fill::<O>(&mut waiting, start);
    for lane in bits((!batch.occupied).into()) {
        batch.pack.copy(0, lane);
    }
    while const { Batch::<P, N>::FITS } && batch.occupied != 0 {
        batch.advance::<O>();
        batch.fill::<O>(&mut waiting, start);
    }
}

impl<P: Model<N>, const N: usize> Batch<'_, P, N> {
    /// The user's own code gains nothing from lanes, and a crowd of surfaces needs its regions.
    const FITS: bool = !(P::LAYOUT.opaque || P::LAYOUT.volatile || P::CROWDED)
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
            self.entering |= 1 << lane;
        }
    }

    /// One attempt for each run, and what follows from it.
    fn advance<O: Options>(&mut self) {
        let Self { order, course, pack, members, entering, .. } = self;
        let (instructions, mut targets) =
            (order.settings.instructions, P::PerSurface::filled(0_u8));
        if *entering != 0 {
            let runs = core::mem::take(entering);
            let scales = instructions.run_wide(Launch { pack, course, runs });
            bits(runs.into()).for_each(|lane| members[lane].launch(&scales, lane));
        }
        let (mut h, mut longest) = ([0.0; LANES], [0.0; LANES]);
        for lane in bits(self.occupied.into()) {
            (h[lane], longest[lane]) = members[lane].plan(order, pack.clock(lane));
        }
        let trial = instructions.run_wide(Attempt { pack, course, h: &h, longest: &longest });
        for lane in bits(self.occupied.into()) {
            match self.members[lane].review(&self.order, &self.course, &mut self.pack, lane, &trial)
            {
                Need::Step => {}
                Need::Landing(surface) => targets.as_mut()[surface] |= 1 << lane,
                need => {
                    let outcome =
                        self.members[lane].leave::<O>(&self.order, &mut self.pack, lane, need);
                    self.note(lane, outcome);
                }
            }
        }
        if targets.as_ref().iter().any(|&runs| runs != 0) {
            self.land::<O>(&targets);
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
                    None => member.leave::<O>(order, pack, lane, Need::Rescue),
                };
                self.note(lane, outcome);
            }
        }
    }
}
