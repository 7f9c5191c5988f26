//! Eight runs in memory, one in each lane, and the view that kernels have of them.

use fearless_simd::Simd;

use crate::control::Flight;
use crate::model::{Array, Model, Tolerance, Uses};
use crate::number::{LANES, Lanes, Mask, Real, Row};
use crate::path::{Clock, State};
use crate::surface::{Boundary, Side, Wall};

/// Where each run stands to one surface, as in a [`Wall`].
#[derive(Clone, Copy)]
pub(super) struct Walls {
    /// That of the run's side, or zero if the run does not watch the surface.
    pub sign: Row,
    pub gap: Row,
    pub rate: Row,
    pub noise: Row,
}

/// A lane without a run keeps an earlier state, so that the field exists in all of them.
#[repr(C, align(64))]
pub(super) struct Pack<P: Model<N>, const N: usize> {
    coefficients: P::PerCoefficient<Row>,
    t: Row,
    rest: Row,
    pub x: [Row; N],
    pub f: [Row; N],
    pub walls: P::PerSurface<Walls>,
    pub progress: Progress<Row>,
    /// The runs that have no natural step yet.
    pub fresh: u8,
}

/// What steps keep count of, in memory or in vectors. Lengths are positive.
#[derive(Clone, Copy)]
pub(super) struct Progress<T> {
    /// The end time, or before it that of a clock or of a surface on t alone.
    pub horizon: T,
    /// The length that accuracy allowed the last step.
    pub natural: T,
    /// A bound on the next attempt alone.
    pub limit: T,
    /// Those of the [`Flight`].
    pub duration: T,
    pub longest: T,
    /// Since the start of the run.
    pub steps: T,
    /// Steps in a row that hardly changed the state.
    pub slow_steps: T,
}

impl<S: Simd> Progress<Lanes<S>> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn load(simd: S, rows: &Progress<Row>) -> Self {
        Self {
            horizon: Lanes::load(simd, &rows.horizon),
            natural: Lanes::load(simd, &rows.natural),
            limit: Lanes::load(simd, &rows.limit),
            duration: Lanes::load(simd, &rows.duration),
            longest: Lanes::load(simd, &rows.longest),
            steps: Lanes::load(simd, &rows.steps),
            slow_steps: Lanes::load(simd, &rows.slow_steps),
        }
    }

    /// All but the horizon, which no step changes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn store(self, runs: Mask<S>, rows: &mut Progress<Row>) {
        assign(runs, &mut rows.natural, self.natural);
        assign(runs, &mut rows.limit, self.limit);
        assign(runs, &mut rows.duration, self.duration);
        assign(runs, &mut rows.longest, self.longest);
        assign(runs, &mut rows.steps, self.steps);
        assign(runs, &mut rows.slow_steps, self.slow_steps);
    }
}

impl Progress<Row> {
    /// Takes up a run that enters its lane.
    #[inline]
    pub fn enter(&mut self, lane: usize, flight: &Flight, steps: u64, horizon: f64) {
        (self.duration[lane], self.longest[lane]) = (flight.duration(), flight.longest_step());
        (self.horizon[lane], self.steps[lane]) = (horizon, steps as f64);
        (self.limit[lane], self.slow_steps[lane]) = (f64::INFINITY, 0.0);
    }
}

/// What all the runs have in common.
pub(super) struct Course<'a, P, const N: usize> {
    /// Only its type matters: in lanes, the parameters come through the coefficients.
    pub problem: &'a P,
    pub tolerance: Tolerance<N>,
    /// 1 forward in time, −1 backward.
    pub direction: f64,
    /// The share of a step that is left for the landing.
    pub shortfall: f64,
    pub order: usize,
    pub max_step: f64,
    /// The size that each component has at zero.
    pub floors: [f64; N],
    /// The steps that a run may take before it stays with the ordinary solver.
    pub most_steps: f64,
    /// Whether the ordinary solver has a method for stiff problems.
    pub watches_stiffness: bool,
}

impl<P: Model<N>, const N: usize> Pack<P, N> {
    pub fn new() -> Self {
        let zero = [0.0; LANES];
        Self {
            coefficients: Array::filled(zero),
            t: zero,
            rest: zero,
            x: [zero; N],
            f: [zero; N],
            walls: Array::filled(Walls { sign: zero, gap: zero, rate: zero, noise: zero }),
            progress: Progress {
                horizon: zero,
                natural: zero,
                limit: zero,
                duration: zero,
                longest: zero,
                steps: zero,
                slow_steps: zero,
            },
            fresh: u8::MAX,
        }
    }

    /// Puts a run in a lane. `sign` is that of its side of each surface, or zero.
    #[inline]
    pub fn put(&mut self, lane: usize, state: &State<N>, c: &[f64], sign: impl Fn(usize) -> f64) {
        (self.t[lane], self.rest[lane]) = (state.clock.t, state.clock.rest);
        for i in 0..N {
            (self.x[i][lane], self.f[i][lane]) = (state.x[i], state.f[i]);
        }
        self.coefficients.as_mut().iter_mut().zip(c).for_each(|(row, c)| row[lane] = *c);
        for (surface, walls) in self.walls.as_mut().iter_mut().enumerate() {
            walls.sign[lane] = sign(surface);
        }
    }

    pub fn copy(&mut self, from: usize, to: usize) {
        let (state, c, walls) = (self.state(from), self.coefficients(from), self.walls);
        self.put(to, &state, c.as_ref(), |surface| walls.as_ref()[surface].sign[from]);
    }

    #[inline]
    pub fn clock(&self, lane: usize) -> Clock {
        Clock { t: self.t[lane], rest: self.rest[lane] }
    }

    #[inline]
    pub fn state(&self, lane: usize) -> State<N> {
        State { clock: self.clock(lane), x: column(&self.x, lane), f: column(&self.f, lane) }
    }

    #[inline]
    pub fn coefficients(&self, lane: usize) -> P::PerCoefficient<f64> {
        let mut c = P::PerCoefficient::filled(0.0);
        c.as_mut().iter_mut().zip(self.coefficients.as_ref()).for_each(|(c, row)| *c = row[lane]);
        c
    }

    /// The surfaces that a run watches.
    #[inline]
    pub fn walls_of(&self, lane: usize) -> impl Iterator<Item = (usize, Wall)> {
        let walls = self.walls.as_ref().iter().enumerate();
        walls
            .filter(move |(_, walls)| walls.sign[lane] != 0.0)
            .map(move |(surface, walls)| (surface, walls.of(lane)))
    }
}

#[inline]
pub(super) fn column<const N: usize>(rows: &[Row; N], lane: usize) -> [f64; N] {
    core::array::from_fn(|i| rows[i][lane])
}

impl Walls {
    #[inline]
    pub fn of(&self, lane: usize) -> Wall {
        let wall = Wall::new(Side::of(-self.sign[lane]), Boundary::Closed);
        Wall { gap: self.gap[lane], rate: self.rate[lane], noise: self.noise[lane], ..wall }
    }
}

/// A pack in vectors, at the start of a step.
pub(super) struct View<'a, S: Simd, P: Model<N>, const N: usize> {
    pub course: &'a Course<'a, P, N>,
    coefficients: P::PerCoefficient<Lanes<S>>,
    signs: P::PerSurface<Lanes<S>>,
    pub t: Lanes<S>,
    rest: Lanes<S>,
    pub x: [Lanes<S>; N],
    pub f: [Lanes<S>; N],
}

/// A gap that is within this many round-offs is for the ordinary solver to judge.
const CLEAR_NOISES: f64 = 4.0;

impl<'a, S: Simd, P: Model<N>, const N: usize> View<'a, S, P, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(simd: S, pack: &Pack<P, N>, course: &'a Course<P, N>) -> Self {
        let t = Lanes::load(simd, &pack.t);
        let (mut coefficients, mut signs) =
            (P::PerCoefficient::filled(t), P::PerSurface::filled(t));
        for (c, row) in coefficients.as_mut().iter_mut().zip(pack.coefficients.as_ref()) {
            *c = Lanes::load(simd, row);
        }
        for (sign, walls) in signs.as_mut().iter_mut().zip(pack.walls.as_ref()) {
            *sign = Lanes::load(simd, &walls.sign);
        }
        let (x, f) = (load(simd, &pack.x), load(simd, &pack.f));
        Self { course, coefficients, signs, t, rest: Lanes::load(simd, &pack.rest), x, f }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn c(&self) -> &[Lanes<S>] {
        self.coefficients.as_ref()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn none(&self) -> Mask<S> {
        Mask::of(self.t.simd(), 0)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn time_after(&self, duration: Lanes<S>) -> Lanes<S> {
        duration + self.rest + self.t
    }

    /// It is positive.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn time_until(&self, t: Lanes<S>) -> Lanes<S> {
        ((t - self.t) - self.rest).abs()
    }

    /// The two parts of the clock after a step of this length, as [`Clock::plus`] gives them. The runs
    /// that `arrive` get the `horizon` itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn clock_after(&self, h: Lanes<S>, arrive: Mask<S>, horizon: Lanes<S>) -> [Lanes<S>; 2] {
        let addend = h.mul_add(h.lift(self.course.direction), self.rest);
        let t = self.t + addend;
        let taken = t - self.t;
        let rest = (self.t - (t - taken)) + (addend - taken);
        [arrive.select(horizon, t), arrive.select(h.lift(0.0), rest)]
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn unit(&self, component: usize, value: Lanes<S>) -> Lanes<S> {
        let tolerance = &self.course.tolerance;
        value.abs().affine(tolerance.relative, tolerance.unit(component, 0.0))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn field(&self, t: Lanes<S>, x: &[Lanes<S>; N]) -> [Lanes<S>; N] {
        self.course.problem.eval_field(self.c(), &P::eval_forcing(self.c(), t), t, x)
    }

    /// The runs that watch a surface.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn watches(&self, surface: usize) -> Mask<S> {
        if const { P::BARRIERS_ONLY } {
            return !self.none();
        }
        !self.signs.as_ref()[surface].is_zero()
    }

    /// Turns g, or a derivative of it, into that of the excess.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn signed(&self, surface: usize, value: Lanes<S>) -> Lanes<S> {
        if const { P::BARRIERS_ONLY } { value } else { value * self.signs.as_ref()[surface] }
    }

    /// The highest that the excess may be.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn excess(&self, surface: usize, t: Lanes<S>, x: &[Lanes<S>; N]) -> Lanes<S> {
        let (g, doubt) = P::eval_guard(surface, self.c(), t, x);
        self.signed(surface, g) + doubt
    }

    /// The field at a point, and the runs for which that is not strictly inside every wall. Those
    /// are put back to their start.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn guarded_field(
        &self,
        mut t: Lanes<S>,
        x: &mut [Lanes<S>; N],
    ) -> ([Lanes<S>; N], Mask<S>) {
        let mut blocked = self.none();
        for surface in 0..P::SURFACES.len() {
            if self.watches(surface).any() {
                let inside = self.excess(surface, t, x).below(t.lift(0.0));
                blocked = blocked | (self.watches(surface) & !inside);
            }
        }
        if blocked.any() {
            t = blocked.select(self.t, t);
            for i in 0..N {
                x[i] = blocked.select(self.x[i], x[i]);
            }
        }
        (self.field(t, x), blocked)
    }

    /// The walls at a point with the field `f`, and the runs that are plainly inside them all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn sense(
        &self,
        t: Lanes<S>,
        x: &[Lanes<S>; N],
        f: &[Lanes<S>; N],
    ) -> (P::PerSurface<[Lanes<S>; 3]>, Mask<S>) {
        let (mut readings, mut inside) = (P::PerSurface::filled([t; 3]), !self.none());
        for surface in 0..P::SURFACES.len() {
            if self.watches(surface).any() {
                let (slope, noise) = P::eval_reading(surface, self.c(), t, x);
                let rate = self.signed(surface, Self::rate(slope.dt, &slope.dx, f));
                let gap = -self.signed(surface, slope.g);
                readings.as_mut()[surface] = [gap, rate.times(self.course.direction), noise];
                inside = inside & (noise.times(CLEAR_NOISES).below(gap) | !self.watches(surface));
            }
        }
        (readings, inside)
    }

    /// dg/dt, from the partial derivatives of g and the field.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn rate<R: Real>(dt: R, dx: &[R; N], f: &[R; N]) -> R {
        let mut rate = dt;
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                rate = rate + dx[i] * f[i];
            }
        }
        rate
    }
}

impl<P: Model<N>, const N: usize> Pack<P, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn set_clocks<S: Simd>(&mut self, runs: Mask<S>, [t, rest]: [Lanes<S>; 2]) {
        assign(runs, &mut self.t, t);
        assign(runs, &mut self.rest, rest);
    }

    /// Takes up what [`View::sense`] gave, for these runs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn set_walls<S: Simd>(&mut self, runs: Mask<S>, readings: &[[Lanes<S>; 3]]) {
        for (walls, [gap, rate, noise]) in self.walls.as_mut().iter_mut().zip(readings) {
            assign(runs, &mut walls.gap, *gap);
            assign(runs, &mut walls.rate, *rate);
            assign(runs, &mut walls.noise, *noise);
        }
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn assign<S: Simd>(runs: Mask<S>, row: &mut Row, value: Lanes<S>) {
    *row = runs.select(value, Lanes::load(value.simd(), row)).row();
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn load<S: Simd, const N: usize>(simd: S, rows: &[Row; N]) -> [Lanes<S>; N] {
    let mut lanes = [Lanes::splat(simd, 0.0); N];
    for i in 0..N {
        lanes[i] = Lanes::load(simd, &rows[i]);
    }
    lanes
}
