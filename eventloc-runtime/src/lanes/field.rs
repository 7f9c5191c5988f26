//! The field and the event functions of eight runs, in vectors.

use fearless_simd::Simd;

use super::pack::{Pack, load};
use crate::contact::Measure;
use crate::locate::Enclosures;
use crate::model::{Array, Model, Uses};
use crate::number::{Lanes, Mask, Real};
use crate::step::GuardedField;
use crate::surface::field_of_runs;

/// The runs of a pack, at the start of a step.
pub(super) struct Runs<'a, S: Simd, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    coefficients: P::PerCoefficient<Lanes<S>>,
    signs: P::PerSurface<Lanes<S>>,
    pub t: Lanes<S>,
    pub rest: Lanes<S>,
    pub x: [Lanes<S>; N],
    pub direction: Lanes<S>,
}

impl<'a, S: Simd, P: Model<N>, const N: usize> Runs<'a, S, P, N> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(simd: S, problem: &'a P, pack: &Pack<P, N>) -> Self {
        let t = Lanes::load(simd, &pack.t);
        let (mut coefficients, mut signs) =
            (P::PerCoefficient::filled(t), P::PerSurface::filled(t));
        for (c, row) in coefficients.as_mut().iter_mut().zip(pack.coefficients.as_ref()) {
            *c = Lanes::load(simd, row);
        }
        for (sign, sides) in signs.as_mut().iter_mut().zip(pack.sides.as_ref()) {
            *sign = Lanes::load(simd, &sides.sign);
        }
        let (rest, direction) = (Lanes::load(simd, &pack.rest), Lanes::load(simd, &pack.direction));
        Self { problem, coefficients, signs, t, rest, x: load(simd, &pack.x), direction }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn c(&self) -> &[Lanes<S>] {
        self.coefficients.as_ref()
    }

    /// The runs that watch a surface.
    #[cfg_attr(optimised, inline(always))]
    pub fn watches(&self, surface: usize) -> Mask<S> {
        if const { P::BARRIERS_ONLY } {
            Mask::of(self.t.simd(), u8::MAX)
        } else {
            !self.sign(surface).is_zero()
        }
    }

    /// The factor that turns g into the excess.
    #[cfg_attr(optimised, inline(always))]
    pub fn sign(&self, surface: usize) -> Lanes<S> {
        if const { P::BARRIERS_ONLY } { self.t.lift(1.0) } else { self.signs.as_ref()[surface] }
    }

    /// The measure of a surface's g at a point with the field `f`, for runs with the tolerances of `pack`.
    #[cfg_attr(optimised, inline(always))]
    pub fn measure(
        &self,
        pack: &Pack<P, N>,
        surface: usize,
        t: Lanes<S>,
        x: &[Lanes<S>; N],
        f: &[Lanes<S>; N],
    ) -> Measure<Lanes<S>> {
        let ((slope, noise), simd) = (P::eval_reading(surface, self.c(), t, x), t.simd());
        let (mut rate, mut tolerance) = (slope.dt, t.lift(0.0));
        let is_solid = P::SURFACES[surface].is_barrier() || P::LAYOUT.is_strict(surface);
        for i in P::watched() {
            rate = slope.dx[i].mul_add(f[i], rate);
            if !is_solid {
                let unit = x[i]
                    .abs()
                    .mul_add(Lanes::load(simd, &pack.rtol), Lanes::load(simd, &pack.atol[i]));
                tolerance = slope.dx[i].abs().mul_add(unit, tolerance);
            }
        }
        Measure {
            gap: -slope.g * self.sign(surface),
            rate: rate * self.sign(surface) * self.direction,
            noise,
            tolerance,
        }
    }

    /// Those of `runs` whose cell is not shown to hold no crossing of a surface. The caller checks the end
    /// of the last cell. Cells that meet share their rate there, so monotone ones hide no peak between them.
    #[cfg_attr(optimised, inline(always))]
    pub fn unproven(&self, cells: &Enclosures<S, N>, mut runs: Mask<S>) -> Mask<S> {
        let all = runs;
        for surface in 0..P::SURFACES.len() {
            let watchers = runs & self.watches(surface);
            if watchers.any() {
                let [continuous, negative] =
                    cells.classify::<P, _>(surface, self.c(), self.sign(surface));
                if (watchers & !negative).any() {
                    let monotone = continuous & cells.is_monotone::<P, _>(surface, self.c());
                    runs = runs & (!watchers | negative | monotone);
                }
            }
        }
        all & !runs
    }
}

/// The first stage of each run that was not strictly inside every surface.
#[derive(Clone, Copy)]
pub(super) struct Blocked<S: Simd> {
    pub runs: Mask<S>,
    pub node: Lanes<S>,
    pub excess: Lanes<S>,
}

/// The field of eight runs. A point that is not strictly inside is replaced by the run's start.
pub(super) struct LaneField<'a, 'b, S: Simd, P: Model<N>, const N: usize> {
    runs: &'a Runs<'b, S, P, N>,
    /// For each surface.
    pub blocked: P::PerSurface<Blocked<S>>,
    /// The runs that no stage has blocked.
    free: Mask<S>,
}

impl<'a, 'b, S: Simd, P: Model<N>, const N: usize> LaneField<'a, 'b, S, P, N> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(runs: &'a Runs<'b, S, P, N>) -> Self {
        let (none, zero) = (Mask::of(runs.t.simd(), 0), runs.t.lift(0.0));
        Self {
            runs,
            blocked: Array::filled(Blocked { runs: none, node: zero, excess: zero }),
            free: !none,
        }
    }
}

impl<S: Simd, P: Model<N>, const N: usize> GuardedField<Lanes<S>, N>
    for LaneField<'_, '_, S, P, N>
{
    #[cfg_attr(optimised, inline(always))]
    fn evaluate(
        &mut self,
        node: f64,
        mut t: Lanes<S>,
        x: &mut [Lanes<S>; N],
        f: &mut [Lanes<S>; N],
    ) -> Mask<S> {
        let (runs, mut outside) = (self.runs, Mask::of(t.simd(), 0));
        for (surface, blocked) in self.blocked.as_mut().iter_mut().enumerate() {
            if runs.watches(surface).any() {
                let (g, vector_error) = P::eval_guard(surface, runs.c(), t, x);
                let excess = g * runs.sign(surface) + vector_error;
                let beyond = runs.watches(surface) & !excess.below(t.lift(0.0));
                if beyond.any() {
                    let first = beyond & self.free;
                    blocked.node = first.select(t.lift(node), blocked.node);
                    blocked.excess = first.select(excess, blocked.excess);
                    (blocked.runs, outside) = (blocked.runs | first, outside | beyond);
                }
            }
        }
        if outside.any() {
            (t, self.free) = (outside.select(runs.t, t), self.free & !outside);
            for i in 0..N {
                x[i] = outside.select(runs.x[i], x[i]);
            }
        }
        field_of_runs(runs.problem, runs.c(), t, x, f);
        !outside
    }
}
