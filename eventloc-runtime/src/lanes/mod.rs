//! Many runs side by side, one in each lane.
//!
//! The lanes do what is the same for all runs: steps in free flight, and the landing. Events,
//! and all that is unusual, go to the run's own engine, which gives the run back once it is in free flight.
//! A lane whose run has ended gets the next one at once.

mod explicit;
mod field;
mod handover;
mod landing;
mod pack;
mod round;
mod series;
mod start;
mod trial;

use core::marker::PhantomData;

use fearless_simd::Simd;

use crate::control::{Budget, Settings};
use crate::model::{Array, Model, Uses};
use crate::number::{InstructionSet, LANES, Lanes, Task, bits};
use crate::report::{Error, Event};
use crate::run::{Call, Context, Engine, Options, presume_sizes};
use crate::step::Slopes;
pub(crate) use handover::FreeFlight;
use handover::{LaneLanding, Progress};
use landing::LandRuns;
use pack::Pack;
use round::{Round, Scratch, Stepped};
use start::StartRuns;

/// These two limits keep a pack and the stages of its steps within 500 KiB of stack.
const MAX_COMPONENTS: usize = 128;
const MAX_COEFFICIENTS: usize = 512;
/// With more components the stages of eight runs overflow the first cache, and a single run in packets is faster.
const MAX_PACKED: usize = 64;
/// Back-off: each fallback to the run's own engine lasts 16 times as many steps as the last. Each step in
/// the lanes halves that, so a run that gets nowhere in them soon stops trying.
const BACKOFF: u64 = 16;

/// The parts of one run.
pub(crate) struct Member<'a, P: Model<N>, const N: usize> {
    pub problem: &'a mut P,
    pub settings: &'a Settings,
    pub engine: &'a mut Engine<P, N>,
}

/// Where the runs of a batch come from, and where their results go.
pub(crate) trait Fleet<P: Model<N>, const N: usize> {
    /// Gives a lane the next run. False if there is none.
    fn board(&mut self, lane: usize) -> bool;
    fn problem(&self, lane: usize) -> &P;
    /// The run of a lane, and what takes its events.
    fn with_member<T>(
        &mut self,
        lane: usize,
        work: impl FnOnce(Member<P, N>, &mut dyn FnMut(&Event<N>)) -> T,
    ) -> T;
    /// Notes that the run of a lane has reached the end time or a stop, or has failed.
    fn retire(&mut self, lane: usize, outcome: Result<(), Error>);
}

/// Whether runs of this problem gain from lanes. The user's own code does not, and a crowd of surfaces
/// needs its regions. Algebraic equations are solved for one run at a time.
pub(crate) const fn fits_lanes<P: Model<N>, const N: usize>() -> bool {
    !(P::LAYOUT.opaque || P::LAYOUT.volatile || P::MANY_SURFACES || P::CONSTRAINED)
        && N <= if P::PACKED { MAX_PACKED } else { MAX_COMPONENTS }
        && P::PerCoefficient::<f64>::LENGTH <= MAX_COEFFICIENTS
}

/// Takes each run of the fleet through its events to `t1`, one after the other, all in lane zero.
pub(crate) fn one_by_one<P: Model<N>, O: Options, const N: usize>(
    fleet: &mut impl Fleet<P, N>,
    t1: f64,
) {
    let call = &mut Call::to(t1);
    while fleet.board(0) {
        let outcome = fleet.with_member(0, |Member { problem, settings, engine }, note| {
            engine.check_call(settings, t1)?;
            engine.go_to_free_flight::<O>(
                (problem, settings),
                (call, &mut settings.budget(t1)),
                0..0,
                None,
                note,
            )
        });
        fleet.retire(0, outcome.map(drop));
    }
}

/// Takes the runs through their events to `t1`, eight at a time. The problem must [fit](fits_lanes), and the
/// instruction set be wide.
#[inline(never)]
pub(crate) fn side_by_side<P: Model<N>, O: Options, const N: usize>(
    fleet: &mut impl Fleet<P, N>,
    t1: f64,
    instructions: InstructionSet,
) {
    let lanes = [Lane { budget: Budget::new(0), back_off: 0 }; LANES];
    let batch = &mut Batch::<_, P, O, N> {
        fleet,
        call: Call::to(t1),
        pack: Pack::new(),
        lanes,
        occupied: 0,
        instructions,
        options: PhantomData,
    };
    instructions.run_wide::<true, _>(batch)
}

/// What a call keeps for the run in a lane.
#[derive(Clone, Copy)]
struct Lane {
    budget: Budget,
    /// The steps that the engine takes at the next fallback.
    back_off: u64,
}

/// Why a run leaves its lane.
#[derive(Clone, Copy)]
enum Exit<'a, const N: usize> {
    /// The run is at its horizon, or has had its steps in the lanes.
    Finished,
    Landed(&'a LaneLanding<N>),
    /// The lanes cannot take the run further.
    Fallback,
}

struct Batch<'a, F, P: Model<N>, O, const N: usize> {
    fleet: &'a mut F,
    call: Call<N>,
    pack: Pack<P, N>,
    lanes: [Lane; LANES],
    /// The lanes that hold a run.
    occupied: u8,
    instructions: InstructionSet,
    options: PhantomData<O>,
}

impl<F: Fleet<P, N>, P: Model<N>, O: Options, const N: usize> Task for &mut Batch<'_, F, P, O, N> {
    type Output = ();

    /// Round after round, until every run has ended.
    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) {
        let (mut scratch, mut more) = (Scratch::new(), self.fill());
        let stages = &mut Slopes::new();
        stages.push([Lanes::splat(simd, 0.0); N]);

        while self.occupied != 0 {
            let (pack, runs) = (&mut self.pack, self.occupied);
            // In lanes the parameters come through the coefficients, so any run's problem serves for all.
            let problem = self.fleet.problem(runs.trailing_zeros() as usize);
            let stepped =
                Round { problem, pack, scratch: &mut scratch, runs, watches_stiffness: O::STIFF }
                    .run(simd, stages);
            if stepped.finished | stepped.failed != 0 || stepped.landing.is_some() {
                self.follow(stepped, &mut scratch);
                more = more && self.fill();
            }
        }
    }
}

impl<F: Fleet<P, N>, P: Model<N>, O: Options, const N: usize> Batch<'_, F, P, O, N> {
    /// Starts runs until every lane has one. Tells whether more may be waiting.
    #[inline(never)]
    fn fill(&mut self) -> bool {
        let mut more = true;
        while more && self.occupied != u8::MAX {
            let mut unstarted = 0;
            for lane in bits((!self.occupied).into()).map(|lane| lane % LANES) {
                more = self.fleet.board(lane);
                if !more {
                    break;
                }
                unstarted |= u8::from(self.admit(lane)) << lane;
            }
            if const { Engine::<P, N>::STARTS_IN_LANES } && unstarted != 0 {
                let task = StartRuns {
                    problem: self.fleet.problem(unstarted.trailing_zeros() as usize),
                    pack: &mut self.pack,
                    runs: unstarted,
                };
                bits(self.instructions.run_wide::<false, _>(task).into())
                    .for_each(|lane| self.start(lane));
            }
        }
        more
    }

    /// Puts the run that has just boarded in its lane, or gives it to its engine. Tells whether it is in the lane, and
    /// has yet to take its first step.
    #[inline(always)]
    fn admit(&mut self, lane: usize) -> bool {
        let (pack, own, t1) = (&mut self.pack, &mut self.lanes[lane], self.call.t1);
        let (has_entered, has_begun) = self.fleet.with_member(
            lane,
            #[inline(always)]
            |Member { problem, settings, engine }, _| {
                *own = Lane { budget: settings.budget(t1), back_off: 0 };
                let has_begun = engine.is_in_free_flight();
                let flight = match own.budget.left_of_half() {
                    0 => None,
                    _ if has_begun => engine.flight_to(t1),
                    _ => engine.first_flight(Context::new(problem, settings), t1),
                };
                (own.enter(pack, lane, (settings, engine), flight), has_begun)
            },
        );
        if has_entered {
            self.occupied |= 1 << lane
        } else {
            self.start(lane)
        }
        has_entered && !has_begun
    }

    /// Lets the engine take up a run that the lanes cannot.
    #[inline(never)]
    fn start(&mut self, lane: usize) {
        let t1 = self.call.t1;
        match self
            .fleet
            .with_member(lane, |member, _| member.engine.check_call(member.settings, t1))
        {
            Ok(()) => self.hand_over(lane, 0, Exit::Finished),
            Err(error) => self.note(lane, Err(error)),
        }
    }

    /// Notes whether a run is in its lane, or has ended.
    #[inline(always)]
    fn note(&mut self, lane: usize, is_in_lane: Result<bool, Error>) {
        if let Ok(true) = is_in_lane {
            self.occupied |= 1 << lane;
        } else {
            self.occupied &= !(1 << lane);
            self.fleet.retire(lane, is_in_lane.map(drop));
        }
    }

    /// Takes the runs out of their lanes that a round has ended, or lands those that are ready.
    #[inline(never)]
    fn follow(&mut self, stepped: Stepped, scratch: &mut Scratch<P, N>) {
        for lane in bits(stepped.finished.into()) {
            self.exit(lane, Exit::Finished);
        }
        for lane in bits(stepped.failed.into()) {
            self.exit(lane, Exit::Fallback);
        }
        let Some((surface, runs)) = stepped.landing.filter(|_| const { P::SEARCHED }) else {
            return;
        };
        let (problem, pack) = (self.fleet.problem(runs.trailing_zeros() as usize), &mut self.pack);
        let landed = self.instructions.run_wide::<false, _>(LandRuns {
            problem,
            pack,
            tuning: &mut scratch.tuning,
            surface,
            runs,
        });
        for lane in bits(landed.tried.into()) {
            self.exit(
                lane,
                landed.of(lane, surface, &self.pack).as_ref().map_or(Exit::Fallback, Exit::Landed),
            );
        }
    }

    /// Gives the run of a lane back to its engine.
    #[inline(always)]
    fn exit(&mut self, lane: usize, exit: Exit<N>) {
        let (pack, progress, t1) = (&self.pack, self.pack.progress(lane), self.call.t1);
        let has_ended = self.fleet.with_member(
            lane,
            #[inline(always)]
            |member, _| {
                member.engine.take_back(&progress);
                if progress.steps > 0 || matches!(exit, Exit::Landed(_)) {
                    let Engine { regime, motion, .. } = &mut *member.engine;
                    pack.return_floors(lane, regime);
                    presume_sizes(regime, Context::new(member.problem, member.settings), motion);
                }
                matches!(exit, Exit::Finished)
                    && progress.state.clock.t == t1
                    && member.engine.is_in_free_flight()
            },
        );
        if has_ended {
            self.note(lane, Ok(false))
        } else {
            self.hand_over(lane, progress.steps, exit)
        }
    }

    /// Lets the engine go on with a run that has left its lane after this many steps, until it is in free flight again.
    ///
    /// The second half of the budget is the engine's alone, which needs it to tell why a run takes so long.
    #[inline(never)]
    fn hand_over(&mut self, lane: usize, steps: u64, exit: Exit<N>) {
        let (pack, own, call) = (&mut self.pack, &mut self.lanes[lane], &mut self.call);
        own.budget.spend(steps);
        own.back_off >>= steps.min(63);
        let (least_steps, landing) = match exit {
            Exit::Finished => (0, None),
            Exit::Landed(landing) => (0, Some(landing)),
            Exit::Fallback => {
                let steps = own.back_off.max(1);
                own.back_off = steps.saturating_mul(BACKOFF);
                (steps, None)
            }
        };
        let outcome = self.fleet.with_member(
            lane,
            #[inline(always)]
            |Member { problem, settings, engine }, note| {
                let taken = engine.stats().steps;
                let pauses = taken.saturating_add(least_steps)
                    ..taken.saturating_add(own.budget.left_of_half());
                let flight = engine.go_to_free_flight::<O>(
                    (problem, settings),
                    (call, &mut own.budget),
                    pauses,
                    landing,
                    note,
                )?;
                Ok(own.enter(pack, lane, (settings, engine), flight))
            },
        );
        self.note(lane, outcome);
    }
}

impl Lane {
    /// Puts a run in its lane if it is in free `flight`, and tells whether it is.
    #[inline(always)]
    fn enter<P: Model<N>, const N: usize>(
        &self,
        pack: &mut Pack<P, N>,
        lane: usize,
        run: (&Settings, &Engine<P, N>),
        flight: Option<FreeFlight>,
    ) -> bool {
        let Some(flight) = flight else { return false };
        pack.put(lane, run, &flight, self.budget.left_of_half());
        true
    }
}
