//! Eight runs in memory, one in each lane.

use fearless_simd::Simd;

use super::{FreeFlight, Progress};
use crate::contact::Contact;
use crate::control::{Floor, Settings, Sighted, StepSize};
use crate::flight::ExplicitLengths;
use crate::model::{Array, Component, Model, Sizing, Uses};
use crate::number::{LANES, Lanes, Mask, Real, Row};
use crate::path::{Clock, State};
use crate::run::{Engine, Regime};

const ZERO: Row = [0.0; LANES];
/// 2⁵². Added to a count, it leaves that in the low bits, which is quicker than a cast that saturates.
const WHOLE: f64 = 1.0 / f64::EPSILON;

/// Where each run stands to one surface.
#[derive(Clone, Copy)]
pub(super) struct Sides {
    /// The sign of the run's side, or zero if the run does not watch the surface.
    pub sign: Row,
    contacts: [Row; 5],
}

impl Sides {
    #[cfg_attr(optimised, inline(always))]
    pub fn contacts<S: Simd>(&self, simd: S) -> Contact<Lanes<S>, ()> {
        Contact::from_numbers(load(simd, &self.contacts))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn set_contacts<S: Simd>(&mut self, runs: Mask<S>, contacts: &Contact<Lanes<S>, ()>) {
        assign_all(runs, &mut self.contacts, &contacts.numbers());
    }

    /// The contact of one run.
    #[inline(always)]
    pub fn contact(&self, lane: usize) -> Contact<f64, ()> {
        Contact::from_numbers(column(&self.contacts, lane))
    }
}

/// What each run has counted since it entered its lane.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    pub steps: Row,
    pub rejected: Row,
    pub evaluations: Row,
    /// Signs that the lanes do not suit the run: rejections in a row, and steps that are barely stable.
    pub failures: Row,
    pub stiff_steps: Row,
}

/// Eight runs. Each row has a value for each lane, and lengths of time are positive.
#[repr(C, align(64))]
pub(super) struct Pack<P: Model<N>, const N: usize> {
    pub coefficients: P::PerCoefficient<Row>,
    pub t: Row,
    pub rest: Row,
    pub x: [Row; N],
    pub f: [Row; N],
    /// Each component's tolerance at zero.
    pub atol: [Row; N],
    /// With that, the numbers of its [`Floor`].
    speeds: [Row; N],
    alarms: [Row; N],
    pub rtol: Row,
    /// The same, or zero for a run whose absolute tolerance is given.
    pub floor_rtol: Row,
    pub max_step: Row,
    pub max_steps: Row,
    /// This field and the next three are as in a [`FreeFlight`].
    pub horizon: Row,
    pub direction: Row,
    pub duration: Row,
    pub longest_step: Row,
    /// The numbers of each run's controller.
    step_sizes: [Row; 5],
    pub sides: P::PerSurface<Sides>,
    pub counts: Counts,
    /// The runs that have just entered, whose contacts and counts are yet to be set.
    pub fresh: u8,
    /// Whether no run has entered yet.
    is_blank: bool,
}

impl<P: Model<N>, const N: usize> Pack<P, N> {
    pub fn new() -> Self {
        Self {
            coefficients: Array::filled(ZERO),
            t: ZERO,
            rest: ZERO,
            x: [ZERO; N],
            f: [ZERO; N],
            atol: [ZERO; N],
            speeds: [ZERO; N],
            alarms: [ZERO; N],
            rtol: ZERO,
            floor_rtol: ZERO,
            max_step: ZERO,
            max_steps: ZERO,
            horizon: ZERO,
            direction: ZERO,
            duration: ZERO,
            longest_step: ZERO,
            step_sizes: [ZERO; 5],
            sides: Array::filled(Sides { sign: ZERO, contacts: [ZERO; 5] }),
            counts: Counts {
                steps: ZERO,
                rejected: ZERO,
                evaluations: ZERO,
                failures: ZERO,
                stiff_steps: ZERO,
            },
            fresh: 0,
            is_blank: true,
        }
    }

    /// Puts a run in a lane, for at most `max_steps`.
    #[inline(always)]
    pub fn put(
        &mut self,
        lane: usize,
        (settings, engine): (&Settings, &Engine<P, N>),
        flight: &FreeFlight,
        max_steps: u64,
    ) {
        let (lane, state) = (lane % LANES, engine.state());
        // A lane without a run needs a point at which the field may be evaluated, so the first run gives one to all.
        for lane in if core::mem::take(&mut self.is_blank) { 0..LANES } else { lane..lane + 1 } {
            self.place(lane, state, engine.branches().coefficients());
        }
        let Regime { tolerance, floors, .. } = &engine.regime;
        for i in 0..N {
            // The lanes bear out no guess. Their steps measure a component against its size at their end too.
            let floor = match floors.as_ref().map(|floors| floors.get(tolerance, i)) {
                Some(floor) if floor.is_guess() => {
                    Floor::own(tolerance.relative * state.x[i].abs())
                }
                Some(floor) => floor,
                None => Floor::own(tolerance.absolute[i]),
            };
            self.atol[i][lane] = tolerance.unit_with(floor.atol, 0.0);
            (self.speeds[i][lane], self.alarms[i][lane]) = (floor.speed, floor.alarm);
        }
        self.floor_rtol[lane] = if floors.is_some() { tolerance.relative } else { 0.0 };
        for (surface, sides) in self.sides.as_mut().iter_mut().enumerate() {
            sides.sign[lane] = engine.side_sign(surface);
        }
        (self.rtol[lane], self.max_step[lane]) =
            (engine.regime.tolerance.relative, settings.max_step);
        (self.max_steps[lane], self.horizon[lane]) = (max_steps as i64 as f64, flight.horizon);
        (self.direction[lane], self.duration[lane]) = (flight.direction, flight.duration);
        let mut step_size = StepSize::UNKNOWN;
        step_size.set_both(flight.lengths.high, flight.lengths.low);
        self.step_sizes
            .iter_mut()
            .zip(step_size.numbers())
            .for_each(|(row, number)| row[lane] = number);
        (self.longest_step[lane], self.fresh) = (flight.longest_step, self.fresh | 1 << lane);
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn step_sizes<S: Simd>(&self, simd: S) -> StepSize<Lanes<S>> {
        StepSize::from_numbers(load(simd, &self.step_sizes))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn set_step_sizes<S: Simd>(&mut self, runs: Mask<S>, step_sizes: &StepSize<Lanes<S>>) {
        assign_all(runs, &mut self.step_sizes, &step_sizes.numbers());
    }

    /// Lets the floors of the runs that have `moved` follow their steps of length `h`. Returns those that need a review.
    #[cfg_attr(optimised, inline(always))]
    pub fn follow_floors<S: Simd>(&mut self, moved: Mask<S>, h: Lanes<S>) -> Mask<S> {
        let (simd, mut needs_review) = (h.simd(), Mask::of(h.simd(), 0));
        let rtol = moved.select(Lanes::load(simd, &self.floor_rtol), h.lift(0.0));
        let pace = self.step_sizes(simd).natural().larger(Lanes::load(simd, &self.longest_step));
        for i in 0..N {
            let [size, rate, atol, speed, alarm] =
                load(simd, &[self.x[i], self.f[i], self.atol[i], self.speeds[i], self.alarms[i]]);
            let (sighted, mut floor) = (
                Sighted { size: size.abs() * rtol, rate: rate.abs() * rtol },
                Floor { atol, speed, alarm },
            );
            floor.raise(sighted, h);
            let Component { sizing, watched, .. } = P::COMPONENTS[i];
            if sizing != Sizing::Peak || watched {
                let mut alarmed = floor.is_alarmed(sighted, pace);
                if sizing == Sizing::Present && alarmed.any() {
                    alarmed = floor.lower(floor.activity(sighted, pace), alarmed);
                }
                needs_review = needs_review | alarmed;
                self.speeds[i] = floor.speed.row();
            }
            (self.atol[i], self.alarms[i]) = (floor.atol.row(), floor.alarm.row());
        }
        needs_review
    }

    /// Gives the floors of a lane back to its run.
    #[inline(always)]
    pub fn return_floors(&self, lane: usize, Regime { tolerance, floors, .. }: &mut Regime<P, N>) {
        let Some(floors) = floors else { return };
        for i in 0..N {
            let [atol, speed, alarm] =
                [&self.atol, &self.speeds, &self.alarms].map(|rows| rows[i][lane % LANES]);
            // What is left of the least unit is no size.
            if atol > tolerance.unit_with(0.0, 0.0) || self.x[i][lane % LANES] != 0.0 {
                floors.set(tolerance, i, Floor { atol, speed, alarm });
            }
        }
    }

    #[inline(always)]
    fn place(&mut self, lane: usize, state: &State<N>, c: &[f64]) {
        (self.t[lane], self.rest[lane]) = (state.clock.t, state.clock.rest);
        for i in 0..N {
            (self.x[i][lane], self.f[i][lane]) = (state.x[i], state.f[i]);
        }
        self.coefficients.as_mut().iter_mut().zip(c).for_each(|(row, c)| row[lane] = *c);
    }

    #[inline(always)]
    pub fn progress(&self, lane: usize) -> Progress<N> {
        let lane = lane % LANES;
        let (clock, count) = (Clock { t: self.t[lane], rest: self.rest[lane] }, |row: &Row| {
            (row[lane] + WHOLE).to_bits() - WHOLE.to_bits()
        });
        let step_size = StepSize::from_numbers(column(&self.step_sizes, lane));
        Progress {
            state: State { clock, x: column(&self.x, lane), f: column(&self.f, lane) },
            flight: FreeFlight {
                horizon: self.horizon[lane],
                direction: self.direction[lane],
                duration: self.duration[lane],
                longest_step: self.longest_step[lane],
                lengths: ExplicitLengths { high: step_size.natural(), low: step_size.low() },
            },
            steps: count(&self.counts.steps),
            rejected: count(&self.counts.rejected),
            evaluations: count(&self.counts.evaluations),
        }
    }
}

#[inline(always)]
pub(super) fn column<const N: usize>(rows: &[Row; N], lane: usize) -> [f64; N] {
    core::array::from_fn(|i| rows[i][lane])
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn assign<S: Simd>(runs: Mask<S>, row: &mut Row, value: Lanes<S>) {
    *row = runs.select(value, Lanes::load(value.simd(), row)).row();
}

#[cfg_attr(optimised, inline(always))]
fn assign_all<S: Simd, const N: usize>(runs: Mask<S>, rows: &mut [Row; N], values: &[Lanes<S>; N]) {
    for i in 0..N {
        assign(runs, &mut rows[i], values[i]);
    }
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn add<S: Simd>(runs: Mask<S>, row: &mut Row, value: Lanes<S>) {
    assign(runs, row, Lanes::load(value.simd(), row) + value);
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn load<S: Simd, const N: usize>(simd: S, rows: &[Row; N]) -> [Lanes<S>; N] {
    let mut lanes = [Lanes::splat(simd, 0.0); N];
    for i in 0..N {
        lanes[i] = Lanes::load(simd, &rows[i]);
    }
    lanes
}
