//! The derivatives by eight inputs, and those of the expressions that follow from them.

use super::Timing;
use crate::model::{Array, Branches, Model, Role, SlidingValues, Uses};
use crate::number::{Discrete, Dual, LANES, Real, Row, Scalar, larger};
use crate::path::State;
use crate::slide::{Pulls, combine, sliding_values};
use crate::surface::Scene;

/// A change that is within this many tolerances of its terms is none.
pub(super) const NEGLIGIBLE: f64 = 100.0;
/// Derivatives that come from differences have no more digits than this.
pub(super) const LEAST_TOLERANCE: f64 = 1e-10;

/// The derivatives by eight inputs, one in each lane.
pub(super) struct Block<P: Model<N>, const N: usize> {
    pub t: Row,
    pub x: [Row; N],
    /// These change only where a reset assigns a parameter.
    pub parameters: P::PerParameter<Row>,
    /// Those of the times of the delayed events that wait, and of the values that they keep.
    pub delays: P::PerDelay<Row>,
    /// Those of the time at which each condition has become true.
    pub triggers: P::PerClock<Row>,
    /// The usual size of each input.
    pub scales: Row,
    /// A bit for each input by which there is no derivative.
    pub undefined: u8,
}

impl<P: Model<N>, const N: usize> Clone for Block<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Block<P, N> {}

impl<P: Model<N>, const N: usize> Block<P, N> {
    pub fn zero() -> Self {
        let zero = [0.0; LANES];
        let (parameters, delays, triggers) =
            (Array::filled(zero), Array::filled(zero), Array::filled(zero));
        Self {
            t: zero,
            x: [zero; N],
            parameters,
            delays,
            triggers,
            scales: [1.0; LANES],
            undefined: 0,
        }
    }

    pub fn duals(&self, state: &State<N>) -> (Dual, [Dual; N]) {
        let x = core::array::from_fn(|i| Dual { value: state.x[i], slope: self.x[i] });
        (Dual { value: state.clock.t, slope: self.t }, x)
    }

    /// Gives a parameter or a kept value its derivatives. A sliding value, which comes between those, gets none.
    pub fn parameter(&self) -> impl Fn(usize, f64) -> Dual {
        let first_delay =
            P::LAYOUT.parameters.len() + P::LAYOUT.sliding_values.map_or(0, |values| values.count);
        move |index, value| {
            let kept = || self.delays.as_ref().get(index.checked_sub(first_delay)?);
            Dual {
                value,
                slope: self
                    .parameters
                    .as_ref()
                    .get(index)
                    .or_else(kept)
                    .copied()
                    .unwrap_or_default(),
            }
        }
    }

    pub fn coefficients(&self, problem: &P, branches: &Branches<P, N>) -> P::PerCoefficient<Dual> {
        problem.eval_coefficients(&self.parameter(), branches.modes(), branches.cells())
    }

    /// The coefficients of these `branches` as an observer at `state` sees them: with the derivatives of the sliding values.
    pub fn observed_coefficients(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
    ) -> P::PerCoefficient<Dual> {
        let problem = scene.system.problem;
        let Some(SlidingValues { formula, count, .. }) =
            P::LAYOUT.sliding_values.filter(|_| P::BLENDS && scene.is_sliding())
        else {
            return self.coefficients(problem, branches);
        };
        let ((t, x), mut weights) =
            (self.duals(state), P::PerSlide::filled(Dual::constant(f64::NAN)));
        let coefficients = |branches: &Branches<P, N>| self.coefficients(problem, branches);
        sliding_field(scene, coefficients, t, &x, &mut |position, pulls| {
            weights.as_mut()[position] = pulls.weight()
        });
        let values = sliding_values::<Dual, P, N>(
            &weights.as_ref()[..scene.sliders.len()],
            |above, mut out| {
                let c = coefficients(
                    above.map_or(scene.system.branches, |position| &scene.sliders[position].above),
                );
                problem.eval_formula(formula, &self.parameter(), c.as_ref(), t, &x, &mut out);
            },
        );
        let parameter =
            |index: usize, value: f64| match index.checked_sub(P::LAYOUT.parameters.len()) {
                Some(k) if k < count => Dual { value, slope: values.as_ref()[k].slope },
                _ => self.parameter()(index, value),
            };
        problem.eval_coefficients(&parameter, branches.modes(), branches.cells())
    }

    /// Gives `out` each value of a formula, on the branches `observed` or else on those of the scene.
    pub fn formula(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        observed: Option<&Branches<P, N>>,
        formula: usize,
        mut out: &mut dyn FnMut(Dual),
    ) {
        let (c, (t, x)) = (
            self.observed_coefficients(scene, state, observed.unwrap_or(scene.system.branches)),
            self.duals(state),
        );
        scene.system.problem.eval_formula(formula, &self.parameter(), c.as_ref(), t, &x, &mut out);
    }

    /// The change in what vanishes at the time of an event: its g, or the time that is left to it. Also a bit for each lane
    /// in which that is more than noise.
    pub fn change(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
    ) -> (Row, u8) {
        let (c, (t, x)) =
            (self.observed_coefficients(scene, state, scene.system.branches), self.duals(state));
        let (c, mut sizes) = (c.as_ref(), self.t.map(f64::abs));
        let since = |slope: Row| t - Dual { value: t.value, slope };
        let change = match (timing, P::SURFACES[surface].role, P::clock_of(surface)) {
            (Timing::Condition { .. }, _, Some(clock)) => since(self.triggers.as_ref()[clock]),
            (Timing::Delay { place }, ..) => since(self.delays.as_ref()[place]),
            (_, Role::Clock(times), _) => {
                let [at, every] = times
                    .coefficients()
                    .map(|index| index.map_or(Dual::constant(0.0), |index| c[index]));
                let count = Discrete::Round.of((t.value - at.value) / every.value, 0.0);
                t - at - every.times(every.value.gate(count))
            }
            _ => {
                let reading = scene.system.reading_at(surface, state);
                for (lane, size) in sizes.iter_mut().enumerate() {
                    let usual = |i: usize| scene.tolerance.size(i, state.x[i]) / self.scales[lane];
                    *size = reading.dt.abs() * *size
                        + reading.spread(|i| self.x[i][lane].abs() + usual(i));
                }
                P::eval_level(surface, c, t, &x)
            }
        };
        let share = NEGLIGIBLE * larger(LEAST_TOLERANCE, scene.tolerance.relative).min(1e-5);
        let counts = |lane: usize| !(change.slope[lane].abs() <= share * sizes[lane]);
        (
            change.slope,
            (0..LANES).fold(0, |bits, lane| bits | u8::from(counts(lane)) << lane)
                & !self.undefined,
        )
    }

    /// Moves along the field `f`, by a time that has these derivatives.
    pub fn delay(&mut self, time: &Row, f: &[f64; N]) {
        for lane in 0..LANES {
            self.t[lane] += time[lane];
            (0..N).for_each(|i| self.x[i][lane] += f[i] * time[lane]);
        }
    }
}

/// Filippov's field, whose weights have derivatives too, from the `coefficients` of each side. `pulls` gets those on each
/// surface.
#[inline(never)]
pub(super) fn sliding_field<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    coefficients: impl Fn(&Branches<P, N>) -> P::PerCoefficient<Dual>,
    t: Dual,
    x: &[Dual; N],
    pulls: &mut dyn FnMut(usize, Pulls<Dual>),
) -> [Dual; N] {
    let (below, mut f) = (coefficients(scene.system.branches), [Dual::constant(f64::NAN); N]);
    let field = &mut |above: Option<usize>, f: &mut [Dual]| {
        let c = above.map_or(below, |position| coefficients(&scene.sliders[position].above));
        f.copy_from_slice(&scene.system.problem.eval_field(
            c.as_ref(),
            &P::eval_forcing(c.as_ref(), t),
            t,
            x,
        ));
        Some(())
    };
    let gradient = &mut |position: usize, dx: &mut [Dual]| {
        let surface = scene.sliders[position].surface();
        let gradient = P::eval_slope(surface, below.as_ref(), t, x);
        dx.copy_from_slice(&gradient.dx);
        (gradient.dt, P::SURFACES[surface].reads)
    };
    combine(scene.sliders.len(), field, gradient, &mut f, pulls);
    f
}
