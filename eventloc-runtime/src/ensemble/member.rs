//! One run of a batch: its decisions between steps, and its turns with the ordinary solver.

use super::landing::{EVALUATIONS, Touchdown};
use super::launch::Scales;
use super::pack::{Course, Pack, column};
use super::step::{LATEST, Trial};
use crate::control::{Flight, Scheme, Settings, StepSize, Stiffness, Stride};
use crate::model::{Branches, Effect, Model, Uses};
use crate::number::{LANES, all_finite};
use crate::path::{Clock, State};
use crate::report::{End, Error, Event, EventKind};
use crate::run::{Baton, Call, Engine, FOREVER, Options, event, touch_down};
use crate::step::Stats;

/// After this many rejections in a row, the ordinary solver takes the next steps.
const MOST_FAILURES: u32 = 3;

/// Each time that it has to, it keeps the run this many times as long. Each step in the lanes
/// halves that, so a run that gets nowhere in them soon stops trying.
const BACKOFF: u64 = 16;

/// Steps this far below the length of the flight are on the way to a singularity.
const TINY_STEP: f64 = 1e-12;

pub(super) type Outcome<const N: usize> = Result<End<N>, Error>;

/// What a run needs next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Need {
    Step,
    Landing(usize),
    /// The ordinary solver, for something that the lanes do not do.
    Solver,
    /// The ordinary solver, since the lanes have failed.
    Rescue,
    /// Nothing: it is at the end time.
    Finish,
}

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
    /// The end time, or before it that of a clock or of a surface on t alone.
    horizon: f64,
    stride: Stride,
    stiffness: Stiffness,
    failures: u32,
    /// The steps that the ordinary solver takes at the next rescue.
    patience: u64,
    /// It is made when it is first needed, which for many runs is never.
    solver: Option<(Engine<P, N>, Call<N>)>,
    events: usize,
    stop: Option<Event<N>>,
}

impl<P: Model<N>, const N: usize> Member<P, N> {
    const FRESH: Baton =
        Baton { flight: Flight::FORWARD, size: StepSize::UNKNOWN, stats: Stats::NONE };

    pub fn new(problem: &P) -> Self {
        Self {
            problem: problem.clone(),
            baton: Self::FRESH,
            horizon: 0.0,
            stride: Stride { h: 0.0, last: false },
            stiffness: Stiffness::NONE,
            failures: 0,
            patience: 0,
            solver: None,
            events: 0,
            stop: None,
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
        (self.baton, self.horizon, self.stiffness) = (Self::FRESH, order.t1, Stiffness::NONE);
        (self.failures, self.patience, self.events) = (0, 0, 0);
        (self.solver, self.stop) = (None, None);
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
                return None;
            }
        }
        self.solver = Some((Engine::new(0.0, x), order.call.clone()));
        self.relay::<O>(order, pack, lane, None, 0)
    }

    #[inline]
    pub fn launch(&mut self, scales: &Scales, lane: usize) {
        let Scales { size, speed, acceleration, span } = scales;
        if self.baton.size.natural().is_none() {
            self.baton.size.guess(size[lane], speed[lane], acceleration[lane], span[lane]);
        }
        self.baton.stats.evaluations += 1 + u64::from(P::BARRIERS_ONLY);
    }

    /// The length of the next attempt, and how far that may be stretched.
    #[inline]
    pub fn plan(&mut self, order: &Order<N>, clock: Clock) -> (f64, f64) {
        let (remaining, size) = (Clock::at(self.horizon).since(clock).abs(), &self.baton.size);
        self.stride = size.stride(remaining, order.settings.max_step);
        (self.stride.h, size.longest(remaining, order.settings.max_step))
    }

    /// Takes note of an attempt.
    #[inline]
    pub fn review(
        &mut self,
        order: &Order<N>,
        course: &Course<P, N>,
        pack: &mut Pack<P, N>,
        lane: usize,
        trial: &Trial,
    ) -> Need {
        let (estimate, h) = (trial.estimate(lane), trial.h[lane]);
        let Baton { flight, size, stats } = &mut self.baton;
        stats.iterations += u64::from(estimate.iterations);
        stats.evaluations += u64::from(estimate.iterations + 1) * LANES as u64;
        if trial.accepted >> lane & 1 == 0 {
            (stats.rejected, self.failures) = (stats.rejected + 1, self.failures + 1);
            match estimate.error {
                _ if h == 0.0 => return Need::Rescue,
                // It is accurate, but was not shown to be clear of the walls.
                ..=1.0 => size.limit(0.5 * h),
                1.0.. if estimate.converged => _ = size.reject(h, &estimate),
                _ => _ = size.shrink(h, 0.5),
            }
            return if self.failures < MOST_FAILURES { Need::Step } else { Need::Rescue };
        }
        let last = self.stride.last && h == self.stride.h;
        let clock = if last {
            Clock::at(self.horizon)
        } else {
            pack.clock(lane).plus(h * course.direction)
        };
        pack.set_clock(lane, clock);
        if h < self.stride.h {
            size.block(self.stride.h, h / self.stride.h);
        }
        size.accept(h, StepSize::growth(&estimate, Scheme::Gauss));
        flight.extend(h);
        (stats.steps, self.failures, self.patience) = (stats.steps + 1, 0, self.patience / 2);
        self.stiffness.accept(estimate.hl, 1.0, || trial.change[lane]);

        if clock.t == self.horizon {
            let touches = pack.walls_of(lane).any(|(_, wall)| wall.is_within(flight.instant()));
            return if self.solver.is_none() && !touches { Need::Finish } else { Need::Solver };
        }
        if stats.steps >= order.steps_in_lanes {
            return Need::Solver;
        }
        // The secant that aimed the step is a little off.
        let (mut need, mut soonest) = (Need::Step, 1.5 * LATEST * course.shortfall * h);
        for (surface, wall) in pack.walls_of(lane) {
            if wall.gap < wall.rate * soonest {
                (need, soonest) = (Need::Landing(surface), wall.gap / wall.rate);
            }
        }
        let unusual = self.stiffness.scheme() == Scheme::Radau
            || h < TINY_STEP * flight.duration()
            || flight.duration() > FOREVER;
        if unusual && need == Need::Step { Need::Rescue } else { need }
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
        let (from, wall) = (pack.state(lane), pack.walls.as_ref()[surface].of(lane));
        let Baton { flight, stats, .. } = &mut self.baton;
        let (duration, c) = (touchdown.duration[lane], pack.coefficients(lane));
        let time_unit = course.tolerance.relative * flight.duration();
        stats.evaluations += EVALUATIONS;
        let sound = touchdown.sound >> lane & 1 == 1
            && touchdown.time_error[lane] <= time_unit + wall.noise / wall.rate
            && duration.abs() + time_unit < Clock::at(self.horizon).since(from.clock).abs();
        if !sound {
            return None;
        }
        let mut state =
            State { clock: from.clock.plus(duration), x: column(&touchdown.x, lane), f: from.f };
        let span = [from.clock.t, self.horizon];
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

    /// Meets any need but a step or a landing, in the same way.
    #[inline]
    pub fn leave<O: Options>(
        &mut self,
        order: &Order<N>,
        pack: &mut Pack<P, N>,
        lane: usize,
        need: Need,
    ) -> Option<Outcome<N>> {
        let (state, mut steps) = (pack.state(lane), 0);
        if need == Need::Finish {
            return Some(Ok(End { t: order.t1, x: state.x.into(), stop: None, events: 0 }));
        }
        if need == Need::Rescue {
            steps = self.patience.max(1);
            (self.patience, self.stiffness) = (steps.saturating_mul(BACKOFF), Stiffness::NONE);
        }
        self.relay::<O>(order, pack, lane, Some((state, None)), steps)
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
        let Self { problem, baton, solver, events, stop, .. } = self;
        let (engine, call) =
            solver.get_or_insert_with(|| (Engine::new(0.0, [0.0; N]), order.call.clone()));
        let taken = reached.map_or(Ok(()), |(state, landed)| {
            engine.take_over::<O>(problem, order.settings, call, (state, *baton), landed)
        });
        let pauses = baton.stats.steps.saturating_add(steps)..order.steps_in_lanes;
        let horizon = taken.and_then(|()| {
            engine.go_to_free_flight::<O>(problem, order.settings, call, pauses, |event| {
                *events += 1;
                if event.kind == EventKind::Stop {
                    stop.get_or_insert(event);
                }
            })
        });
        let state = engine.state();
        match horizon {
            Ok(Some(horizon)) => {
                pack.put(lane, state, engine.branches().coefficients(), |s| engine.side_sign(s));
                (self.baton, self.horizon, self.failures) = (engine.baton(), horizon, 0);
                None
            }
            Ok(None) => {
                Some(Ok(End { t: state.clock.t, x: state.x.into(), stop: *stop, events: *events }))
            }
            Err(error) => Some(Err(error)),
        }
    }
}
