//! Many runs side by side, one in each lane.
//!
//! The lanes do what is the same for all runs: explicit steps in free flight, and the landing. Events,
//! and all that is unusual, go to the run's own engine, which gives the run back once it is in free flight.
//! A lane whose run has ended gets the next one at once.

mod field;
mod landing;
mod pack;
mod step;

use crate::control::{Budget, Settings};
use crate::model::{Array, Model, Uses};
use crate::number::{InstructionSet, LANES, bits};
use crate::report::{Error, Event};
use crate::run::{Engine, FreeFlight, Options};
use landing::LandRuns;
use pack::Pack;
use step::{Round, Scratch};

/// These keep a pack and the stages of its steps within 500 KiB of stack.
const MAX_COMPONENTS: usize = 128;
const MAX_COEFFICIENTS: usize = 512;
/// Back-off: each fallback to the run's own engine lasts 16 times as many steps as the last. Each step in
/// the lanes halves that, so a run that gets nowhere in them soon stops trying.
const BACKOFF: u64 = 16;

/// The parts of one run.
pub(crate) struct Member<'a, P: Model<N>, const N: usize> {
    pub problem: &'a mut P,
    pub settings: &'a Settings<N>,
    pub engine: &'a mut Engine<P, N>,
}

/// Where the runs of a batch come from, and where their results go.
pub(crate) trait Fleet<P: Model<N>, const N: usize> {
    /// Gives a lane the next run. False if there is none.
    fn board(&mut self, lane: usize) -> bool;
    /// The run of a lane, and what takes its events.
    fn with_member<T>(
        &mut self,
        lane: usize,
        work: impl FnOnce(Member<P, N>, &mut dyn FnMut(Event<N>)) -> T,
    ) -> T;
    /// Notes that the run of a lane has reached the end time or a stop, or has failed.
    fn retire(&mut self, lane: usize, outcome: Result<(), Error>);
}

/// Whether runs of this problem gain from lanes. The user's own code does not, and a crowd of surfaces
/// needs its regions. Algebraic equations are solved for one run at a time.
pub(crate) const fn fits_lanes<P: Model<N>, const N: usize>() -> bool {
    !(P::LAYOUT.opaque || P::LAYOUT.volatile || P::CROWDED || P::CONSTRAINED)
        && N <= MAX_COMPONENTS
        && P::PerCoefficient::<f64>::LENGTH <= MAX_COEFFICIENTS
}

/// Takes each run of the fleet through its events to `t1`, one after the other, all in lane zero.
pub(crate) fn one_by_one<P: Model<N>, O: Options, const N: usize>(
    fleet: &mut impl Fleet<P, N>,
    t1: f64,
) {
    while fleet.board(0) {
        let outcome = fleet.with_member(0, |Member { problem, settings, engine }, note| {
            let mut budget = settings.budget(t1).map_err(|cause| engine.error(cause))?;
            engine.go_to_free_flight::<O>((problem, settings), (t1, &mut budget), 0..0, None, note)
        });
        fleet.retire(0, outcome.map(drop));
    }
}

/// The same, eight at a time. The problem must [fit](fits_lanes), and the instruction set be wide.
#[inline(never)]
pub(crate) fn side_by_side<P: Model<N>, O: Options, const N: usize>(
    fleet: &mut impl Fleet<P, N>,
    t1: f64,
    instructions: InstructionSet,
) {
    let lanes = [Lane { budget: Budget::new(0), patience: 0 }; LANES];
    let mut batch = Batch { fleet, t1, pack: Pack::new(), lanes, occupied: 0 };
    let (mut scratch, mut more) = (Scratch::new(), batch.fill::<O>());
    // A lane without a run keeps an earlier state, so that the field exists in all of them.
    bits((!batch.occupied).into()).for_each(|lane| batch.pack.copy(0, lane));
    while batch.occupied != 0 {
        batch.advance::<O>(instructions, &mut scratch);
        more = more && batch.fill::<O>();
    }
}

/// What a call keeps for the run in a lane.
#[derive(Clone, Copy)]
struct Lane {
    budget: Budget,
    /// The steps that the engine takes at the next fallback.
    patience: u64,
}

/// Why a run leaves its lane.
#[derive(Clone, Copy)]
enum Exit<'a, const N: usize> {
    /// It is at its horizon, or has had its steps in the lanes.
    Finished,
    /// It has landed on this surface after this much time, in this state.
    Landed(usize, f64, &'a crate::path::State<N>),
    /// The lanes cannot take it further.
    Fallback,
}

struct Batch<'a, F, P: Model<N>, const N: usize> {
    fleet: &'a mut F,
    t1: f64,
    pack: Pack<P, N>,
    lanes: [Lane; LANES],
    /// The lanes that hold a run.
    occupied: u8,
}

impl<F: Fleet<P, N>, P: Model<N>, const N: usize> Batch<'_, F, P, N> {
    /// Starts runs until every lane has one. Tells whether more may be waiting.
    #[inline]
    fn fill<O: Options>(&mut self) -> bool {
        while self.occupied != u8::MAX {
            let (lane, t1) = (self.occupied.trailing_ones() as usize, self.t1);
            if !self.fleet.board(lane) {
                return false;
            }
            let (pack, own) = (&mut self.pack, &mut self.lanes[lane]);
            let outcome = self.fleet.with_member(lane, |member, note| {
                let budget =
                    member.settings.budget(t1).map_err(|cause| member.engine.error(cause))?;
                *own = Lane { budget, patience: 0 };
                let (engine, rtol) = (&mut *member.engine, member.settings.working_rtol());
                let ready = engine.is_in_free_flight() && budget.left_of_half() > 0;
                match ready.then(|| engine.flight_to(t1, rtol)).flatten() {
                    Some(flight) => Ok(own.enter(pack, lane, &member, Some(flight))),
                    None => own.drive::<P, O, N>((pack, lane), member, t1, (0, None), note),
                }
            });
            self.note(lane, outcome);
        }
        true
    }

    /// Notes whether a run is in its lane, or has ended.
    #[inline]
    fn note(&mut self, lane: usize, is_in_lane: Result<bool, Error>) {
        if let Ok(true) = is_in_lane {
            self.occupied |= 1 << lane;
        } else {
            self.occupied &= !(1 << lane);
            self.fleet.retire(lane, is_in_lane.map(drop));
        }
    }

    /// One step or one landing for the runs that are ready for it, and what follows from that.
    #[inline]
    fn advance<O: Options>(&mut self, instructions: InstructionSet, scratch: &mut Scratch) {
        let (pack, runs, any) =
            (&mut self.pack, self.occupied, self.occupied.trailing_zeros() as usize);
        // In lanes the parameters come through the coefficients, so any run's problem serves for all.
        let stepped = self.fleet.with_member(any, |member, _| {
            let round = Round {
                problem: &*member.problem,
                pack,
                scratch,
                runs,
                watches_stiffness: O::STIFF,
            };
            if const { P::LAYOUT.large } {
                instructions.run_wide::<false, _>(round)
            } else {
                instructions.run_wide::<true, _>(round)
            }
        });
        bits(stepped.finished.into()).for_each(|lane| self.exit::<O>(lane, Exit::Finished));
        bits(stepped.failed.into()).for_each(|lane| self.exit::<O>(lane, Exit::Fallback));
        let Some((surface, runs)) = stepped.landing.filter(|_| const { P::SEARCHED }) else {
            return;
        };
        let (pack, any) = (&mut self.pack, runs.trailing_zeros() as usize);
        let landed = self.fleet.with_member(any, |member, _| {
            instructions.run_wide::<false, _>(LandRuns {
                problem: &*member.problem,
                pack,
                surface,
                runs,
            })
        });
        for lane in bits(landed.tried.into()) {
            let end = landed.end(lane);
            self.exit::<O>(
                lane,
                end.as_ref()
                    .map_or(Exit::Fallback, |(time, state)| Exit::Landed(surface, *time, state)),
            );
        }
    }

    #[inline]
    fn exit<O: Options>(&mut self, lane: usize, exit: Exit<N>) {
        let (pack, own, t1) = (&mut self.pack, &mut self.lanes[lane], self.t1);
        let outcome = self.fleet.with_member(lane, |member, note| {
            let progress = pack.progress(lane);
            member.engine.take_back(&progress, member.settings.working_rtol());
            own.budget.spend(progress.steps);
            own.patience >>= progress.steps.min(63);
            let duty = match exit {
                Exit::Finished
                    if progress.state.clock.t == t1 && member.engine.is_in_free_flight() =>
                {
                    return Ok(false);
                }
                Exit::Finished => (0, None),
                Exit::Landed(surface, duration, state) => (0, Some((surface, duration, state))),
                Exit::Fallback => {
                    let steps = own.patience.max(1);
                    own.patience = steps.saturating_mul(BACKOFF);
                    (steps, None)
                }
            };
            own.drive::<P, O, N>((pack, lane), member, t1, duty, note)
        });
        self.note(lane, outcome);
    }
}

impl Lane {
    /// Lets the engine take up a landing, if there is one, and go on for at least so many steps, until the
    /// run is in free flight. Tells whether it is in its lane then.
    ///
    /// The second half of the budget is the engine's alone, which needs it to tell why a run takes so long.
    #[inline]
    fn drive<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        (pack, lane): (&mut Pack<P, N>, usize),
        member: Member<P, N>,
        t1: f64,
        (steps, landing): (u64, Option<(usize, f64, &crate::path::State<N>)>),
        note: &mut dyn FnMut(Event<N>),
    ) -> Result<bool, Error> {
        let taken = member.engine.stats().steps;
        let pauses = taken.saturating_add(steps)..taken.saturating_add(self.budget.left_of_half());
        let run = (&mut *member.problem, member.settings);
        let flight = member.engine.go_to_free_flight::<O>(
            run,
            (t1, &mut self.budget),
            pauses,
            landing,
            note,
        )?;
        Ok(self.enter(pack, lane, &member, flight))
    }

    #[inline(always)]
    fn enter<P: Model<N>, const N: usize>(
        &self,
        pack: &mut Pack<P, N>,
        lane: usize,
        member: &Member<P, N>,
        flight: Option<FreeFlight>,
    ) -> bool {
        flight
            .inspect(|flight| pack.put(lane, member, flight, self.budget.left_of_half()))
            .is_some()
    }
}
