//! How far a projection may move a point.

use crate::model::{Layout, Model, Tolerance};
use crate::number::larger;
use crate::path::State;

/// Rounding alone can put a number this many ε from where it belongs.
const ROUND_OFF: f64 = 64.0 * f64::EPSILON;
/// Only the field sees a point of evaluation. It may move this far even at a tighter tolerance, for
/// the sake of a g that loses half of its digits.
const EVALUATION_SHARE: f64 = 1e-9;

/// How far a point may be moved. `U` is an array or a slice.
#[derive(Clone, Copy)]
pub(crate) struct ProjectionBounds<U> {
    /// How far each component that some g reads may move, and zero for the others. Moves are least in these units.
    pub(super) units: U,
    pub(super) earliest: f64,
    pub(super) latest: f64,
}

impl<U: AsMut<[f64]> + AsRef<[f64]>> ProjectionBounds<U> {
    /// The bounds of a point that only the field sees. `units` is room for them, and is all zeros.
    #[inline]
    pub fn of_evaluation(
        mut units: U,
        layout: &Layout,
        tolerance: &Tolerance<[f64]>,
        t: f64,
        x: &[f64],
    ) -> Self {
        for i in layout.watched.iter().map(|&i| usize::from(i)) {
            units.as_mut()[i] = tolerance.unit(i, x[i]) + EVALUATION_SHARE * x[i].abs();
        }
        let slack = ROUND_OFF * t.abs() + f64::MIN_POSITIVE;
        Self { units, earliest: t - slack, latest: t + slack }
    }

    /// These bounds with every unit this many times as large.
    #[inline]
    pub fn widened(mut self, factor: f64) -> Self {
        self.units.as_mut().iter_mut().for_each(|unit| *unit *= factor);
        self
    }

    /// These bounds with the largest unit of these `components` for each of them that may move.
    pub fn evened(mut self, components: &[u16]) -> Self {
        let units = self.units.as_mut();
        let largest =
            components.iter().fold(0.0, |largest, &i| larger(largest, units[usize::from(i)]));
        components.iter().for_each(|&i| {
            units[usize::from(i)] = crate::number::Real::gate(units[usize::from(i)], largest)
        });
        self
    }

    /// These bounds with the clock fixed at `t`.
    #[inline]
    pub fn at(self, t: f64) -> Self {
        Self { earliest: t, latest: t, ..self }
    }

    #[inline(always)]
    pub fn borrowed(&self) -> ProjectionBounds<&[f64]> {
        ProjectionBounds {
            units: self.units.as_ref(),
            earliest: self.earliest,
            latest: self.latest,
        }
    }
}

impl<const N: usize> ProjectionBounds<[f64; N]> {
    /// The bounds of the run's own state, which a step from `from` has led to. Times within `instant` are the same, and
    /// the clock may move by `time_unit` more, within `span`. A component whose field is zero stays.
    #[inline]
    pub fn of_state<P: Model<N>>(
        tolerance: &Tolerance<[f64; N]>,
        state: &State<N>,
        from: &[f64; N],
        instant: f64,
        time_unit: f64,
        span: [f64; 2],
    ) -> Self {
        let mut units = [0.0; N];
        for i in P::LAYOUT.watched.iter().map(|&i| usize::from(i)) {
            let size = larger(state.x[i].abs(), from[i].abs());
            let unit =
                tolerance.unit(i, size) + ROUND_OFF * size + 2.0 * instant * state.f[i].abs();
            units[i] = if state.f[i] == 0.0 { 0.0 } else { unit };
        }
        let (t, slack) =
            (state.clock.t, 2.0 * instant + time_unit + ROUND_OFF * state.clock.t.abs());
        let earliest = (t - slack).max(span[0].min(span[1])).min(t);
        Self { units, earliest, latest: (t + slack).min(span[0].max(span[1])).max(t) }
    }
}

impl ProjectionBounds<&[f64]> {
    #[inline(always)]
    pub(super) fn allows(&self, layout: &Layout, from: &[f64], to: &[f64]) -> bool {
        let mut watched = layout.watched.iter().map(|&i| usize::from(i));
        watched.all(|i| (to[i] - from[i]).abs() <= self.units[i])
    }
}
