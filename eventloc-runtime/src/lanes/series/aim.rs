//! Fitting a step along a series to a surface, so that it ends just short of it.

use fearless_simd::Simd;

use super::Expansion;
use crate::lanes::field::Runs;
use crate::model::{Array, Model, Uses};
use crate::number::{Lanes, Mask, Real, unrolled};

/// A step is aimed well if the surface is at most this many shortfalls past its end.
pub(super) const LATEST: f64 = 2.0;

/// The secant method needs about four. A run that is left beyond after these fails its step.
const MAX_ROUNDS: u32 = 10;

/// The excess of each surface at some θ.
#[derive(Clone)]
struct Excess<S: Simd, P: Model<N>, const N: usize> {
    theta: Lanes<S>,
    values: P::PerSurface<Lanes<S>>,
    /// The runs that are not strictly inside every surface there.
    beyond: Mask<S>,
}

impl<S: Simd, P: Model<N>, const N: usize> Excess<S, P, N> {
    #[cfg_attr(optimised, inline(always))]
    fn at(runs: &Runs<S, P, N>, path: &Expansion<S, N>, theta: Lanes<S>) -> Self {
        let (t, mut x, zero) =
            (theta.mul_add(path.scale, runs.rest) + runs.t, runs.x, theta.lift(0.0));
        unrolled!(i < N => {
            if P::COMPONENTS[i].watched {
                x[i] = path.component_at(i, theta);
            }
        });
        let mut excess = Self { theta, values: Array::filled(zero), beyond: Mask::of(t.simd(), 0) };
        for surface in 0..P::SURFACES.len() {
            if runs.watches(surface).any() {
                let value = P::eval_level(surface, runs.c(), t, &x) * runs.sign(surface);
                excess.values.as_mut()[surface] = value;
                excess.beyond = excess.beyond | (runs.watches(surface) & !value.below(zero));
            }
        }
        excess
    }

    /// The earliest θ at which the secant of a rising excess, through here and `other`, is zero.
    #[cfg_attr(optimised, inline(always))]
    fn root(&self, runs: &Runs<S, P, N>, other: &Self) -> Lanes<S> {
        let (span, mut first) = (self.theta - other.theta, self.theta.lift(f64::INFINITY));
        for surface in 0..P::SURFACES.len() {
            let value = self.values.as_ref()[surface];
            let pace = span / (value - other.values.as_ref()[surface]);
            let own = (-value).mul_add(pace, self.theta);
            first = (runs.watches(surface) & span.lift(0.0).below(pace) & own.below(first))
                .select(own, first);
        }
        first
    }
}

/// `theta`, or for those of `movers` that are beyond a surface there, a θ about `shortfall` before it. At the start the
/// surfaces are at these `gaps`. This is the secant method, kept in a bracket by bisection.
#[cfg_attr(optimised, inline(always))]
pub(super) fn aim<S: Simd, P: Model<N>, const N: usize>(
    runs: &Runs<S, P, N>,
    path: &Expansion<S, N>,
    gaps: impl Fn(usize) -> Lanes<S>,
    [mut theta, shortfall]: [Lanes<S>; 2],
    mut movers: Mask<S>,
) -> Lanes<S> {
    let zero = theta.lift(0.0);
    let mut earlier =
        Excess::<S, P, N> { theta: zero, values: Array::filled(zero), beyond: !movers };
    for (surface, value) in earlier.values.as_mut().iter_mut().enumerate() {
        *value = -gaps(surface);
    }
    let (mut inside, mut beyond) = (zero, theta);
    for round in 0..MAX_ROUNDS {
        let latest = Excess::at(runs, path, theta);
        if round == 0 {
            movers = movers & latest.beyond;
            if !movers.any() {
                break;
            }
        }
        let root = latest.root(runs, &earlier);
        let left = root - theta;
        movers =
            movers & !(!latest.beyond & zero.below(left) & left.at_most(shortfall.times(LATEST)));
        if !movers.any() {
            break;
        }
        (inside, beyond) =
            (latest.beyond.select(inside, theta), latest.beyond.select(theta, beyond));
        let wanted = (root - shortfall).larger(root.times(0.5));
        let next = (inside.below(wanted) & wanted.below(beyond))
            .select(wanted, (inside + beyond).times(0.5));
        (theta, earlier) = (movers.select(next, theta), latest);
    }
    theta
}
