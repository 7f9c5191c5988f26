//! The outputs of a run at its present time.

use nalgebra::SVector;

use super::{Method, Problem, Run, Sensitivities, Tracking};
use crate::contact::is_tie;
use crate::model::{Branches, Model, Uses};
use crate::path::State;
use crate::run::Context;
use crate::slide::{observed, set_sliding_values};
use crate::surface::Scene;

/// The branches that an output sees at a point: with the sliding values there, and the tie of each switch that it is on.
pub(super) fn branches_at<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> Branches<P, N> {
    let is_on = |&surface: &usize| {
        let reading = scene.system.reading(surface, t, x);
        is_tie(reading.g, reading.noise)
    };
    let ties = scene.watched().filter(|&surface| P::SURFACES[surface].is_switch()).filter(is_on);
    let mut branches = observed(scene, ties).unwrap_or(*scene.system.branches);
    if scene.is_sliding() {
        set_sliding_values(scene, t, x, &mut branches);
    }
    branches
}

/// One output at a point, where it sees these `branches`.
pub(super) fn value<P: Model<N>, const N: usize>(
    problem: &P,
    branches: &Branches<P, N>,
    output: usize,
    t: f64,
    x: &[f64; N],
) -> f64 {
    P::eval_output(
        Some(problem),
        output,
        &|index| problem.eval_parameter(index),
        branches.coefficients(),
        t,
        x,
    )
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// The present value of an output, or `None` if there is none of this name in the present mode. An element of an array is
    /// named as in `"torque[2]"`.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let spring = event_problem! { state: [x, v], f: [v, -x], outputs: { energy: (x^2 + v^2) / 2 } };
    /// let mut run = spring.start(0.0, [3.0, 0.0]);
    /// run.advance(1.0)?;
    /// assert!((run.output("energy").unwrap() - 4.5).abs() < 1e-8);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn output(&self, name: &str) -> Option<f64> {
        self.with_output(name, |_, state, branches, output| {
            value(&self.problem, branches, output, state.clock.t, &state.x)
        })
    }

    /// Gives `read` the run as the next call will find it, the branches that an output sees, and the number of the output.
    pub(super) fn with_output<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scene<P, N>, &State<N>, &Branches<P, N>, usize) -> T,
    ) -> Option<T> {
        let output = P::LAYOUT.output_names.iter().position(|known| *known == name)?;
        let context = Context::new(&self.problem, &self.settings);
        let admitted = self.engine.admitted(context);
        let engine = admitted.as_ref().unwrap_or(&self.engine);
        let (scene, state) = (&engine.scene(context), engine.state());
        P::LAYOUT.outputs[output].modes[engine.branches().mode()]
            .then(|| read(scene, state, &branches_at(scene, state.clock.t, &state.x), output))
    }
}

impl<P: Problem<N>, const N: usize, M: Method> Run<P, N, M, Sensitivities> {
    /// The derivative of an [output](Self::output) by a parameter, or `None` if either name is unknown.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let decay = event_problem! { params: { rate: 2 }, f: [-rate * x1], outputs: { flow: rate * x1 } };
    /// let mut run = decay.start(0.0, [1.0]).with_sensitivities();
    /// run.advance(1.0)?;
    /// assert!((run.doutput_dp("flow", "rate").unwrap() + (-2.0_f64).exp()).abs() < 1e-8);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn doutput_dp(&self, output: &str, parameter: &str) -> Option<f64> {
        let index = P::LAYOUT.parameters.iter().position(|known| *known == parameter)?;
        self.with_output(output, |scene, state, branches, output| {
            self.derivatives.of_output(scene, state, branches, output, N + index)
        })
    }

    /// The derivative of an [output](Self::output) by the start, or `None` if there is none of this name.
    pub fn doutput_dx0(&self, output: &str) -> Option<SVector<f64, N>> {
        self.with_output(output, |scene, state, branches, output| {
            SVector::from_fn(|input, _| {
                self.derivatives.of_output(scene, state, branches, output, input)
            })
        })
    }
}
