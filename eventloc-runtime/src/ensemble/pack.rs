//! Eight runs in memory, one in each lane.

use fearless_simd::Simd;

use crate::control::Settings;
use crate::model::{Array, Model};
use crate::number::{LANES, Lanes, Mask, Row};
use crate::path::{Clock, State};
use crate::run::{Engine, ExplicitLengths, FreeFlight, Progress};

const ZERO: Row = [0.0; LANES];
/// 2⁵². Added to a count, it leaves that in the low bits, which is quicker than a cast that saturates.
const WHOLE: f64 = 1.0 / f64::EPSILON;

/// Where each run stands to one surface, as in a [`Wall`](crate::surface::Wall).
#[derive(Clone, Copy)]
pub(super) struct Walls {
    /// The sign of the run's side, or zero if the run does not watch the surface.
    pub sign: Row,
    pub gap: Row,
    pub rate: Row,
    pub acceleration: Row,
    pub noise: Row,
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
    /// The length that would have suited the last step of the high pair, or zero.
    pub ideal: Row,
    /// The reciprocal of a bound on the next attempt alone, or zero.
    pub per_limit: Row,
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
    pub rtol: Row,
    pub max_step: Row,
    pub max_steps: Row,
    /// This field and the next five are as in a [`FreeFlight`].
    pub horizon: Row,
    pub direction: Row,
    pub duration: Row,
    pub longest_step: Row,
    pub high_length: Row,
    pub low_length: Row,
    pub walls: P::PerSurface<Walls>,
    pub counts: Counts,
    /// The runs that have just entered, whose walls and counts are yet to be set.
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
            rtol: ZERO,
            max_step: ZERO,
            max_steps: ZERO,
            horizon: ZERO,
            direction: ZERO,
            duration: ZERO,
            longest_step: ZERO,
            high_length: ZERO,
            low_length: ZERO,
            walls: Array::filled(Walls {
                sign: ZERO,
                gap: ZERO,
                rate: ZERO,
                acceleration: ZERO,
                noise: ZERO,
            }),
            counts: Counts {
                steps: ZERO,
                rejected: ZERO,
                evaluations: ZERO,
                failures: ZERO,
                stiff_steps: ZERO,
                ideal: ZERO,
                per_limit: ZERO,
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
        (settings, engine): (&Settings<N>, &Engine<P, N>),
        flight: &FreeFlight,
        max_steps: u64,
    ) {
        let (lane, state) = (lane % LANES, engine.state());
        // A lane without a run needs a point at which the field may be evaluated, so the first run gives one to all.
        for lane in if core::mem::take(&mut self.is_blank) { 0..LANES } else { lane..lane + 1 } {
            self.place(lane, state, engine.branches().coefficients());
        }
        for i in 0..N {
            self.atol[i][lane] = settings.tolerance.unit(i, 0.0);
        }
        for (surface, walls) in self.walls.as_mut().iter_mut().enumerate() {
            walls.sign[lane] = engine.side_sign(surface);
        }
        (self.rtol[lane], self.max_step[lane]) = (settings.working_rtol(), settings.max_step);
        (self.max_steps[lane], self.horizon[lane]) = (max_steps as i64 as f64, flight.horizon);
        (self.direction[lane], self.duration[lane]) = (flight.direction, flight.duration);
        (self.high_length[lane], self.low_length[lane]) = (flight.lengths.high, flight.lengths.low);
        (self.longest_step[lane], self.fresh) = (flight.longest_step, self.fresh | 1 << lane);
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
        Progress {
            state: State { clock, x: column(&self.x, lane), f: column(&self.f, lane) },
            flight: FreeFlight {
                horizon: self.horizon[lane],
                direction: self.direction[lane],
                duration: self.duration[lane],
                longest_step: self.longest_step[lane],
                lengths: ExplicitLengths {
                    high: self.high_length[lane],
                    low: self.low_length[lane],
                },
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

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn assign<S: Simd>(runs: Mask<S>, row: &mut Row, value: Lanes<S>) {
    *row = runs.select(value, Lanes::load(value.simd(), row)).row();
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn add<S: Simd>(runs: Mask<S>, row: &mut Row, value: Lanes<S>) {
    assign(runs, row, Lanes::load(value.simd(), row) + value);
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn load<S: Simd, const N: usize>(simd: S, rows: &[Row; N]) -> [Lanes<S>; N] {
    let mut lanes = [Lanes::splat(simd, 0.0); N];
    for i in 0..N {
        lanes[i] = Lanes::load(simd, &rows[i]);
    }
    lanes
}
