//! One run of a batch: its decisions between steps, and its turns with the ordinary solver.

use super::landing::{EVALUATIONS, Touchdown};
use super::pack::{Course, Pack, column};
use crate::control::{Flight, Settings};
use crate::model::{Branches, Effect, Model, Uses};
use crate::number::all_finite;
use crate::path::{Clock, State};
use crate::report::{End, Error, Event, EventKind};
use crate::run::{Baton, Call, Engine, Options, event, touch_down};
use crate::step::Stats;

/// After this many rejections in a row, the ordinary solver takes the next steps.
const MOST_FAILURES: u32 = 3;

/// Each time that it has to, it keeps the run this many times as long. Each step in the lanes
/// halves that, so a run that gets nowhere in them soon stops trying.
const BACKOFF: u64 = 16;

/// Each step evaluates the field for its series, and at its end.
const STEP_EVALUATIONS: u64 = 2;

pub(super) type Outcome<const N: usize> = Result<End<N>, Error>;

/// A point that the lanes have landed on a surface.
pub(super) struct Arrival<const N: usize> {
    surface: usize,
    state: State<N>,
    g: f64,
}

/// The request, which is the same for every run.
pub(super) struct Order<'a, const N: usize> {
    pub settings: &'a Settings<N>,
    pub call: Call<N>,
    pub t1: f64,
    /// The steps that a run may take before it stays with the ordinary solver. That needs the rest
    /// of the limit, to tell why the run takes so long.
    pub steps_in_lanes: u64,
}

pub(super) struct Member<P: Model<N>, const N: usize> {
    pub problem: P,
    baton: Baton,
    /// Rejections since the last step.
    failures: u32,
    /// The steps that the ordinary solver takes at the next rescue.
    patience: u64,
    /// It is made when it is first needed, which for many runs is never.
    solver: Option<(Engine<P, N>, Call<N>)>,
    tally: Tally<N>,
}

/// The events of a run so far.
#[derive(Clone, Copy)]
pub(super) struct Tally<const N: usize> {
    events: usize,
    stop: Option<Event<N>>,
}

impl<const N: usize> Tally<N> {
    pub const NONE: Self = Self { events: 0, stop: None };

    #[inline]
    pub fn note(&mut self, event: Event<N>) {
        self.events += 1;
        if event.kind == EventKind::Stop {
            self.stop.get_or_insert(event);
        }
    }

    #[inline]
    pub fn end(&self, state: &State<N>) -> End<N> {
        End { t: state.clock.t, x: state.x.into(), stop: self.stop, events: self.events }
    }
}

impl<P: Model<N>, const N: usize> Member<P, N> {
    const FRESH: Baton = Baton { flight: Flight::FORWARD, stats: Stats::NONE };

    pub fn new(problem: &P) -> Self {
        Self {
            problem: problem.clone(),
            baton: Self::FRESH,
            failures: 0,
            patience: 0,
            solver: None,
            tally: Tally::NONE,
        }
    }

    /// Starts a new run of `self.problem`. It is in the lane after this, unless it has ended.
    #[inline]
    pub fn begin<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
        x: [f64; N],
    ) -> Option<Outcome<N>> {
        (self.baton, pack.fresh) = (Self::FRESH, pack.fresh | 1 << lane);
        (self.failures, self.patience) = (0, 0);
        (self.solver, self.tally) = (None, Tally::NONE);
        if const { P::BARRIERS_ONLY } && order.steps_in_lanes > 0 && all_finite(&x) {
            let branches = Branches::at(&self.problem, 0, 0.0, &x);
            let is_inside = |surface: usize| {
                let g = P::eval_level(surface, branches.coefficients(), 0.0, &x);
                (f64::MIN..=0.0).contains(&g)
            };
            if (0..P::SURFACES.len()).all(is_inside) {
                if order.t1 < 0.0 {
                    self.baton.flight.reverse();
                }
                let state = State { clock: Clock::at(0.0), x, f: [0.0; N] };
                pack.put(lane, &state, branches.coefficients(), |_| 1.0);
                pack.progress.enter(lane, &self.baton.flight, 0, order.t1);
                return None;
            }
        }
        self.solver = Some((Engine::new(0.0, x), order.call.clone()));
        self.relay::<O>(order, pack, lane, None, 0)
    }

    /// Takes over what the lane has counted.
    #[inline]
    fn catch_up(&mut self, pack: &Pack<P, N>, lane: usize) {
        let (Baton { flight, stats }, progress) = (&mut self.baton, &pack.progress);
        *flight = flight.with(progress.duration[lane], progress.longest[lane]);
        let taken = progress.steps[lane] as u64 - stats.steps;
        (stats.steps, stats.evaluations) =
            (stats.steps + taken, stats.evaluations + STEP_EVALUATIONS * taken);
        self.patience >>= taken.min(63);
        self.failures = if taken > 0 { 0 } else { self.failures };
    }

    /// Notes a rejection. The run is still in its lane after this, unless it has ended.
    pub fn fail<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
    ) -> Option<Outcome<N>> {
        self.catch_up(pack, lane);
        self.baton.stats.evaluations += STEP_EVALUATIONS;
        (self.baton.stats.rejected, self.failures) =
            (self.baton.stats.rejected + 1, self.failures + 1);
        if self.failures < MOST_FAILURES { None } else { self.rescue::<O>(order, pack, lane) }
    }

    /// Puts the end of a landing on its surface, if it is to be believed.
    #[inline]
    pub fn land(
        &mut self,
        course: &Course<P, N>,
        pack: &Pack<P, N>,
        lane: usize,
        surface: usize,
        touchdown: &Touchdown<N>,
    ) -> Option<Arrival<N>> {
        self.catch_up(pack, lane);
        let horizon = pack.progress.horizon[lane];
        let (from, wall) = (pack.state(lane), pack.walls.as_ref()[surface].of(lane));
        let Baton { flight, stats } = &mut self.baton;
        let (duration, c) = (touchdown.duration[lane], pack.coefficients(lane));
        let time_unit = flight.time_unit(course.tolerance.relative);
        stats.evaluations += EVALUATIONS;
        let sound = touchdown.sound >> lane & 1 == 1
            && touchdown.time_error[lane] <= time_unit + wall.noise / wall.rate
            && duration.abs() + time_unit < Clock::at(horizon).since(from.clock).abs();
        if !sound {
            return None;
        }
        let mut state =
            State { clock: from.clock.plus(duration), x: column(&touchdown.x, lane), f: from.f };
        let span = [from.clock.t, horizon];
        let g = touch_down::<P, N>(
            c.as_ref(),
            &course.tolerance,
            (surface, &wall),
            &from.x,
            (time_unit, span),
            &mut state,
        )?;
        for (other, wall) in pack.walls_of(lane).filter(|(other, _)| *other != surface) {
            let level = P::eval_level(other, c.as_ref(), state.clock.t, &state.x);
            if !(wall.side.sign() * level < -wall.noise) {
                return None;
            }
        }
        flight.extend(duration.abs());
        stats.steps += 1;
        Some(Arrival { surface, state, g })
    }

    /// Fires the event of a landing. The run is in its lane again after this, unless it has ended.
    #[inline]
    pub fn arrive<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
        Arrival { surface, state, g }: Arrival<N>,
    ) -> Option<Outcome<N>> {
        let layout = &P::SURFACES[surface];
        if P::SINGLE
            && self.solver.is_none()
            && matches!((layout.effect, layout.when), (Effect::Stop, None))
        {
            let stop = event::<P, N>(
                surface,
                EventKind::Stop,
                (state.clock.t, state.x, g),
                self.baton.stats,
            );
            return Some(Ok(End { t: stop.t, x: stop.x, stop: Some(stop), events: 1 }));
        }
        self.relay::<O>(order, pack, lane, Some((state, Some(surface))), 0)
    }

    /// For a run that is at its horizon, or has had its steps in the lanes.
    #[inline]
    pub fn finish<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
    ) -> Option<Outcome<N>> {
        self.catch_up(pack, lane);
        let (state, instant) = (pack.state(lane), self.baton.flight.instant());
        let touches = pack.walls_of(lane).any(|(_, wall)| wall.is_within(instant));
        if self.solver.is_none() && state.clock.t == order.t1 && !touches {
            return Some(Ok(self.tally.end(&state)));
        }
        self.relay::<O>(order, pack, lane, Some((state, None)), 0)
    }

    /// For a run that the lanes cannot take further.
    #[inline(never)]
    pub fn rescue<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
    ) -> Option<Outcome<N>> {
        self.catch_up(pack, lane);
        let steps = self.patience.max(1);
        (self.patience, pack.fresh) = (steps.saturating_mul(BACKOFF), pack.fresh | 1 << lane);
        self.relay::<O>(order, pack, lane, Some((pack.state(lane), None)), steps)
    }

    /// Lets the ordinary solver go on from `reached`, for at least so many steps and until the run
    /// is in free flight. `reached` has the surface that it was landed on, if any.
    #[inline(never)]
    fn relay<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
        reached: Option<(State<N>, Option<usize>)>,
        steps: u64,
    ) -> Option<Outcome<N>> {
        let Self { problem, baton, solver, tally, .. } = self;
        let (engine, call) =
            solver.get_or_insert_with(|| (Engine::new(0.0, [0.0; N]), order.call.clone()));
        let taken = reached.map_or(Ok(()), |(state, landed)| {
            engine.take_over::<O>(problem, order.settings, call, (state, *baton), landed)
        });
        let pauses = baton.stats.steps.saturating_add(steps)..order.steps_in_lanes;
        let horizon = taken.and_then(|()| {
            engine.go_to_free_flight::<O>(problem, order.settings, call, pauses, |event| {
                tally.note(event)
            })
        });
        let state = engine.state();
        match horizon {
            Ok(Some(horizon)) => {
                pack.put(lane, state, engine.branches().coefficients(), |s| engine.side_sign(s));
                (self.baton, self.failures) = (engine.baton(), 0);
                pack.progress.enter(lane, &self.baton.flight, self.baton.stats.steps, horizon);
                None
            }
            Ok(None) => Some(Ok(tally.end(state))),
            Err(error) => Some(Err(error)),
        }
    }
}
