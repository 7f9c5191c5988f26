//! How far a projection may move a point.

use core::marker::PhantomData;

use crate::model::{Model, Tolerance, Uses};
use crate::number::larger;
use crate::path::State;

/// Rounding alone can put a number this many ε from where it belongs.
const ROUND_OFF: f64 = 64.0 * f64::EPSILON;

/// Only the field sees a point of evaluation. It may move this far even at a tighter tolerance, for
/// the sake of a g that loses half of its digits.
const EVALUATION_SHARE: f64 = 1e-9;

/// How far a point may be moved.
pub(crate) struct ProjectionBounds<P, const N: usize> {
    /// How far each component that some g reads may move, and zero for the others. Moves are least in these units.
    pub(super) units: [f64; N],
    pub(super) earliest: f64,
    pub(super) latest: f64,
    problem: PhantomData<P>,
}

impl<P: Model<N>, const N: usize> ProjectionBounds<P, N> {
    #[inline(always)]
    fn new(unit: impl Fn(usize) -> f64, earliest: f64, latest: f64) -> Self {
        let mut units = [0.0; N];
        for i in P::watched() {
            units[i] = unit(i);
        }
        Self { units, earliest, latest, problem: PhantomData }
    }

    /// The bounds of a point that only the field sees.
    pub fn of_evaluation(tolerance: &Tolerance<N>, t: f64, x: &[f64; N]) -> Self {
        let slack = ROUND_OFF * t.abs() + f64::MIN_POSITIVE;
        Self::new(|i| tolerance.unit(i, x[i]) + EVALUATION_SHARE * x[i].abs(), t - slack, t + slack)
    }

    /// The bounds of the run's own state, which a step from `from` has led to. Time may move by `time_unit`,
    /// within `span`. A component whose field is zero stays.
    #[inline]
    pub fn of_state(
        tolerance: &Tolerance<N>,
        state: &State<N>,
        from: &[f64; N],
        instant: f64,
        time_unit: f64,
        span: [f64; 2],
    ) -> Self {
        let unit = |i: usize| {
            let size = larger(state.x[i].abs(), from[i].abs());
            let unit =
                tolerance.unit(i, size) + ROUND_OFF * size + 2.0 * instant * state.f[i].abs();
            if state.f[i] == 0.0 { 0.0 } else { unit }
        };
        let (t, slack) =
            (state.clock.t, 2.0 * instant + time_unit + ROUND_OFF * state.clock.t.abs());
        Self::new(
            unit,
            (t - slack).max(span[0].min(span[1])).min(t),
            (t + slack).min(span[0].max(span[1])).max(t),
        )
    }

    /// The bounds of a state that is to be put on the surfaces which it has reached. A hysteresis lets a crossing be
    /// found one tolerance beyond its surface, so these are twice as wide.
    pub fn of_arrival(
        tolerance: &Tolerance<N>,
        state: &State<N>,
        instant: f64,
        time_unit: f64,
        span: [f64; 2],
    ) -> Self {
        Self::of_state(tolerance, state, &state.x, instant, time_unit, span).widened(2.0)
    }

    /// These bounds with every unit this many times as large.
    pub fn widened(self, factor: f64) -> Self {
        Self::new(|i| factor * self.units[i], self.earliest, self.latest)
    }

    /// These bounds with the clock fixed at `t`.
    pub fn at(&self, t: f64) -> Self {
        Self { earliest: t, latest: t, ..*self }
    }

    #[inline]
    pub(super) fn allows(&self, from: &[f64; N], to: &[f64; N]) -> bool {
        P::watched().all(|i| (to[i] - from[i]).abs() <= self.units[i])
    }
}
