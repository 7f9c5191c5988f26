//! Fitting a step to a surface, so that it ends just short of it.

use fearless_simd::Simd;

use super::Expansion;
use crate::ensemble::pack::View;
use crate::model::{Array, Model, Uses};
use crate::number::{Function, Lanes, Mask, Real};

/// A step is aimed well if the surface is at most this many shortfalls past its end.
pub(super) const LATEST: f64 = 2.0;

/// The secant method needs about four. A run that is left beyond after these fails its step.
const MOST_ROUNDS: u32 = 10;

/// The share of a natural step that is left for the landing. Its error estimate is of third order,
/// and this factor keeps that within the tolerance.
pub(in crate::ensemble) fn shortfall(rtol: f64) -> f64 {
    0.3 * rtol.apply(Function::Cbrt)
}

/// The excess of each surface at some θ.
#[derive(Clone)]
pub(super) struct Sighting<S: Simd, P: Model<N>, const N: usize> {
    theta: Lanes<S>,
    excess: P::PerSurface<Lanes<S>>,
    /// The runs that are not strictly inside every wall there.
    pub blocked: Mask<S>,
}

impl<S: Simd, P: Model<N>, const N: usize> Sighting<S, P, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(view: &View<S, P, N>, theta: Lanes<S>, (t, x): (Lanes<S>, [Lanes<S>; N])) -> Self {
        let mut sighting = Self { theta, excess: Array::filled(t.lift(0.0)), blocked: view.none() };
        for surface in 0..P::SURFACES.len() {
            let runs = view.watches(surface);
            if runs.any() {
                let excess = view.signed(surface, P::eval_level(surface, view.c(), t, &x));
                sighting.excess.as_mut()[surface] = excess;
                sighting.blocked = sighting.blocked | (runs & !excess.below(t.lift(0.0)));
            }
        }
        sighting
    }

    /// The θ that is about `shortfall` before the first surface, for the `runs` that are blocked here.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn aim(
        self,
        view: &View<S, P, N>,
        path: &Expansion<S, N>,
        mut runs: Mask<S>,
        shortfall: Lanes<S>,
    ) -> Lanes<S> {
        let zero = shortfall.lift(0.0);
        // The surface lies between these two.
        let (mut inside, mut beyond) = (zero, self.theta);
        let (mut earlier, mut latest) = (self.clone(), self);
        for round in 0..MOST_ROUNDS {
            let mut next = zero;
            if round > 0 {
                let root = latest.root(view, &earlier);
                let gap = root - latest.theta;
                runs = runs
                    & !(!latest.blocked & zero.below(gap) & gap.at_most(shortfall.times(LATEST)));
                if !runs.any() {
                    break;
                }
                inside = latest.blocked.select(inside, latest.theta);
                beyond = latest.blocked.select(latest.theta, beyond);
                let wanted = (root - shortfall).larger(root.times(0.5));
                let usable = inside.below(wanted) & wanted.below(beyond);
                next = usable.select(wanted, (inside + beyond).times(0.5));
            }
            // The first round looks at the start, which is no place to end.
            let theta = if round == 0 { next } else { runs.select(next, latest.theta) };
            let sighting = Self::new(
                view,
                theta,
                if round == 0 { (view.t, view.x) } else { path.watched_at(view, theta) },
            );
            if round == 0 {
                earlier = sighting;
            } else {
                earlier = core::mem::replace(&mut latest, sighting);
            }
        }
        latest.theta
    }

    /// The earliest θ at which the secant of a rising excess is zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn root(&self, view: &View<S, P, N>, other: &Self) -> Lanes<S> {
        let (span, mut first) = (self.theta - other.theta, self.theta.lift(f64::INFINITY));
        for surface in 0..P::SURFACES.len() {
            let excess = self.excess.as_ref()[surface];
            let pace = span / (excess - other.excess.as_ref()[surface]);
            let own = (-excess).mul_add(pace, self.theta);
            first = (view.watches(surface) & span.lift(0.0).below(pace) & own.below(first))
                .select(own, first);
        }
        first
    }
}
