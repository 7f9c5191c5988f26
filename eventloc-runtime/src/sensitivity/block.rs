//! The derivatives by one set of inputs, and those of the expressions that follow from them.

use super::Timing;
use crate::model::{Array, Branches, Item, Model, Role, SlidingValues, Uses};
use crate::number::{Discrete, Dual, LANES, Real, Row, Scalar, bits, larger};
use crate::path::State;
use crate::slide::{Pulls, combine, sliding_values, with_seen_slides};
use crate::surface::Scene;

/// A change that is within this many tolerances of its terms is none.
pub(super) const NEGLIGIBLE: f64 = 100.0;
/// Derivatives that come from differences have no more digits than this.
pub(super) const LEAST_TOLERANCE: f64 = 1e-10;

/// A number that carries its derivatives by a set of inputs.
pub trait Differential: Scalar {
    type Inputs: Item + Default;
    /// One for each set of inputs that a run can have.
    type PerBlock<P: Model<N>, const N: usize, T: Item>: Array<T>;
    /// The same, or none if the blocks are on the heap.
    type PerInlineBlock<P: Model<N>, const N: usize, T: Item>: Array<T>;

    /// The input of this number.
    fn input(inputs: &Self::Inputs, input: usize, value: f64) -> Self;
    /// The input of the first of these `lanes`, if that stands for one alone.
    fn first_input(inputs: &Self::Inputs, lanes: u8) -> Option<usize>;
    /// A number with the same derivatives.
    fn at(self, value: f64) -> Self;
    fn slopes(&self) -> Row;
    /// Notes that the run has no derivative by any input that moves this number, as some do in these `lanes`. Returns the lanes that
    /// have none from now on.
    fn spoil(self, lanes: u8) -> u8 {
        lanes
    }
}

impl Differential for Dual {
    type Inputs = [Option<u32>; LANES];
    type PerBlock<P: Model<N>, const N: usize, T: Item> = P::PerEightInputs<T>;
    type PerInlineBlock<P: Model<N>, const N: usize, T: Item> = P::PerInlineBlock<T>;

    #[inline]
    fn input(inputs: &Self::Inputs, input: usize, value: f64) -> Self {
        Self { value, slope: inputs.map(|own| f64::from(own == Some(input as u32))) }
    }

    fn first_input(inputs: &Self::Inputs, lanes: u8) -> Option<usize> {
        bits(lanes.into()).find_map(|lane| inputs[lane]).map(|input| input as usize)
    }

    #[inline(always)]
    fn at(self, value: f64) -> Self {
        Self { value, ..self }
    }

    #[inline(always)]
    fn slopes(&self) -> Row {
        self.slope
    }
}

/// The derivatives by one set of inputs. The values of its numbers mean nothing.
pub(crate) struct Block<P: Model<N>, const N: usize, D: Differential = Dual> {
    pub inputs: D::Inputs,
    pub t: D,
    pub x: [D; N],
    /// Those of x at the end of a step that is being tried, and at the start of one that has samples.
    pub ahead: [D; N],
    pub behind: [D; N],
    /// Those of the parameters that actions assign.
    pub assigned: P::PerAssigned<D>,
    /// Those of the times of the delayed events that wait, and of the values that they keep.
    pub delays: P::PerDelay<D>,
    /// Those of the time at which each condition has become true.
    pub triggers: P::PerClock<D>,
    /// The usual size of each lane's input.
    pub scales: Row,
    /// A bit for each lane that has no derivative, and for each that has none after the step that is being tried.
    pub undefined: u8,
    pub spoilt: u8,
}

impl<P: Model<N>, const N: usize, D: Differential> Clone for Block<P, N, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize, D: Differential> Copy for Block<P, N, D> {}

impl<P: Model<N>, const N: usize> Block<P, N> {
    /// The lanes that are in use, which come first.
    #[inline]
    pub fn width(&self) -> usize {
        self.inputs.iter().flatten().count()
    }

    /// A bit for each lane in which some parameter moves.
    #[inline]
    pub fn forced_lanes(&self) -> u8 {
        let is_forced = |lane: usize| {
            self.inputs[lane].is_some_and(|input| input as usize >= N)
                || self.assigned.as_ref().iter().any(|parameter| parameter.slope[lane] != 0.0)
        };
        (0..LANES).fold(0, |lanes, lane| lanes | u8::from(is_forced(lane)) << lane)
    }

    /// One `lane` of [`parameter`](Self::parameter), for a field.
    #[inline]
    pub fn parameter_slope(&self, index: usize, lane: usize) -> f64 {
        match P::LAYOUT.assigned.get(index) {
            Some(&Some(place)) => self.assigned.as_ref()[usize::from(place)].slope[lane],
            _ => f64::from(self.inputs[lane] == Some((N + index) as u32)),
        }
    }
}

impl<P: Model<N>, const N: usize, D: Differential> Block<P, N, D> {
    pub fn zero(inputs: D::Inputs) -> Self {
        let zero = D::constant(0.0);
        let (assigned, delays, triggers) =
            (Array::filled(zero), Array::filled(zero), Array::filled(zero));
        Self {
            inputs,
            t: zero,
            x: [zero; N],
            ahead: [zero; N],
            behind: [zero; N],
            assigned,
            delays,
            triggers,
            scales: [1.0; LANES],
            undefined: 0,
            spoilt: 0,
        }
    }

    /// Makes it that of the start, where each input has its usual `size`.
    pub fn start(&mut self, size: impl Fn(usize) -> f64) {
        *self = Self::zero(self.inputs);
        (0..N).for_each(|i| self.x[i] = D::input(&self.inputs, i, 0.0));
        for (parameter, index) in
            self.assigned.as_mut().iter_mut().zip(P::LAYOUT.assigned_parameters())
        {
            *parameter = D::input(&self.inputs, N + index, 0.0);
        }
        self.scales =
            core::array::from_fn(|lane| D::first_input(&self.inputs, 1 << lane).map_or(1.0, &size));
    }

    pub fn duals(&self, state: &State<N>) -> (D, [D; N]) {
        (self.t.at(state.clock.t), core::array::from_fn(|i| self.x[i].at(state.x[i])))
    }

    /// Gives a parameter or a kept value its derivatives. A sliding value, which comes between those, gets none.
    pub fn parameter(&self) -> impl Fn(usize, f64) -> D {
        let first_delay =
            P::LAYOUT.parameters.len() + P::LAYOUT.sliding_values.map_or(0, |values| values.count);
        move |index, value| match P::LAYOUT.assigned.get(index) {
            Some(&Some(place)) => self.assigned.as_ref()[usize::from(place)].at(value),
            Some(None) => D::input(&self.inputs, N + index, value),
            None => index
                .checked_sub(first_delay)
                .and_then(|place| self.delays.as_ref().get(place))
                .map_or(D::constant(value), |kept| kept.at(value)),
        }
    }

    /// Out of line, since a problem may have thousands.
    #[inline(never)]
    pub fn coefficients(&self, problem: &P, branches: &Branches<P, N>) -> P::PerCoefficient<D> {
        problem.eval_coefficients(&self.parameter(), branches.modes(), branches.cells())
    }

    /// One output, which sees these `branches`.
    pub fn output(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
        output: usize,
    ) -> D {
        let (problem, (t, x)) = (scene.system.problem, self.duals(state));
        let parameter = |index: usize| self.parameter()(index, problem.eval_parameter(index));
        P::eval_output(
            Some(problem),
            output,
            &parameter,
            self.observed_coefficients(scene, state, branches).as_ref(),
            t,
            &x,
        )
    }

    /// Makes those of the algebraic components follow from the others. At a solution of the constraints, the derivative
    /// of Newton's step is just the change that this takes.
    pub fn constrain(&mut self, scene: &Scene<P, N>, state: &State<N>) {
        let [_, correction] = &P::LAYOUT.corrections[scene.system.branches.field()];
        let (before, mut targets) = (*self, correction.targets.iter().map(|&i| usize::from(i)));
        before.formula(scene, state, None, correction.formula, &mut |step| {
            targets.next().into_iter().for_each(|i| self.x[i] = self.x[i] + step)
        });
    }

    /// The coefficients of these `branches` as an observer at `state` sees them: with the derivatives of the sliding values.
    pub fn observed_coefficients(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
    ) -> P::PerCoefficient<D> {
        if const { P::BLENDS } {
            with_seen_slides(scene, (state.clock.t, &state.x), branches, |scene| {
                self.blended_coefficients(scene, state, branches, Pulls::share)
            })
        } else {
            self.blended_coefficients(scene, state, branches, Pulls::share)
        }
    }

    /// The same, with the slides of the `scene` as they are, and this `weight` for the pulls on each.
    fn blended_coefficients(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
        weight: fn(&Pulls<D>) -> D,
    ) -> P::PerCoefficient<D> {
        let problem = scene.system.problem;
        let Some(SlidingValues { formula, count, .. }) =
            P::LAYOUT.sliding_values.filter(|_| P::BLENDS && scene.is_sliding())
        else {
            return self.coefficients(problem, branches);
        };
        let ((t, x), mut weights) = (self.duals(state), P::PerSlide::filled(D::constant(f64::NAN)));
        let coefficients = |branches: &Branches<P, N>| self.coefficients(problem, branches);
        sliding_field(scene, &coefficients, t, &x, &mut |position, pulls| {
            weights.as_mut()[position] = weight(&pulls)
        });
        let values = sliding_values::<D, P, N>(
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
                Some(k) if k < count => values.as_ref()[k].at(value),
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
        mut out: &mut dyn FnMut(D),
    ) {
        let (c, (t, x)) = (
            match observed {
                Some(observed) => self.observed_coefficients(scene, state, observed),
                None => {
                    self.blended_coefficients(scene, state, scene.system.branches, Pulls::weight)
                }
            },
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
    ) -> (D, u8) {
        let (c, (t, x)) = (
            self.blended_coefficients(scene, state, scene.system.branches, Pulls::weight),
            self.duals(state),
        );
        let (c, mut sizes) = (c.as_ref(), self.t.slopes().map(f64::abs));
        let since = |earlier: D| t - earlier;
        let change = match (timing, P::SURFACES[surface].role, P::clock_of(surface)) {
            (Timing::Condition { .. }, _, Some(clock)) => since(self.triggers.as_ref()[clock]),
            (Timing::Delay { place }, ..) => since(self.delays.as_ref()[place]),
            (_, Role::Clock(times), _) => {
                let [at, every] = times
                    .coefficients()
                    .map(|index| index.map_or(D::constant(0.0), |index| c[index]));
                let count = Discrete::Round.of((t.value() - at.value()) / every.value(), 0.0);
                t - at - every.times(every.value().gate(count))
            }
            _ => {
                let reading = scene.system.reading_at(surface, state);
                for (lane, size) in sizes.iter_mut().enumerate() {
                    let usual = |i: usize| scene.tolerance.size(i, state.x[i]) / self.scales[lane];
                    *size = reading.rate_terms(&state.f) * *size
                        + reading.spread(|i| self.x[i].slopes()[lane].abs() + usual(i));
                }
                P::eval_level(surface, c, t, &x)
            }
        };
        let share = NEGLIGIBLE * larger(LEAST_TOLERANCE, scene.tolerance.relative).min(1e-5);
        let counts = |lane: usize| !(change.slopes()[lane].abs() <= share * sizes[lane]);
        (
            change.at(0.0),
            (0..LANES).fold(0, |bits, lane| bits | u8::from(counts(lane)) << lane)
                & !self.undefined,
        )
    }

    /// Moves along the field `f`, by a time that has these derivatives.
    pub fn delay(&mut self, time: D, f: &[f64; N]) {
        self.t = self.t + time;
        (0..N).for_each(|i| self.x[i] = self.x[i] + time.times(f[i]));
    }
}

/// Filippov's field, whose weights have derivatives too, from the `coefficients` of each side. `pulls` gets those on each
/// surface.
#[inline(never)]
pub(super) fn sliding_field<P: Model<N>, const N: usize, D: Scalar>(
    scene: &Scene<P, N>,
    coefficients: &dyn Fn(&Branches<P, N>) -> P::PerCoefficient<D>,
    t: D,
    x: &[D; N],
    pulls: &mut dyn FnMut(usize, Pulls<D>),
) -> [D; N] {
    let (below, mut f) = (coefficients(scene.system.branches), [D::constant(f64::NAN); N]);
    let field = &mut |above: Option<usize>, f: &mut [D]| {
        let c = above.map_or(below, |position| coefficients(&scene.sliders[position].above));
        f.copy_from_slice(&scene.system.problem.eval_field(
            c.as_ref(),
            &P::eval_forcing(c.as_ref(), t),
            t,
            x,
        ));
        Some(())
    };
    let gradient = &mut |position: usize, dx: &mut [D]| {
        let surface = scene.sliders[position].surface();
        let gradient = P::eval_slope(surface, below.as_ref(), t, x);
        dx.copy_from_slice(&gradient.dx);
        (gradient.dt, P::SURFACES[surface].reads)
    };
    if combine(scene.sliders.len(), field, gradient, &mut f, pulls).is_some() {
        // The rate of a component that is held is exactly zero. Round-off in its derivatives would be all that the error control sees.
        for held in
            scene.sliders.iter().filter_map(|slider| P::LAYOUT.switches[slider.switch].holds)
        {
            f[held] = D::constant(0.0);
        }
    }
    f
}
