//! Derivatives of a run.

use core::marker::PhantomData;

use nalgebra::{SMatrix, SVector};

use super::{Method, Problem, Run, Sensitivities};
use crate::run::{Context, Placement};
use crate::sensitivity::{Derivatives, MAX_COMPONENTS, MAX_INPUTS};

impl<P: Problem<N>, const N: usize, M: Method> Run<P, N, M> {
    /// The same run, which from here on also carries its derivatives by the present state and by the
    /// parameters.
    ///
    /// It does not build for more than 64 components, or 128 components and parameters together.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    /// let mut run = ball.start(0.0, [1.0, 0.0]).with_sensitivities();
    /// run.advance(9.0)?;
    /// assert!((run.dt_dx0()[0] - 0.5).abs() < 1e-9);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn with_sensitivities(self) -> Run<P, N, M, Sensitivities> {
        const {
            assert!(
                N <= MAX_COMPONENTS && N + P::LAYOUT.parameters.len() <= MAX_INPUTS,
                "`with_sensitivities` takes at most 64 components, and 128 components and parameters together"
            );
        }
        let Self { problem, settings, mut engine, is_initial, .. } = self;
        engine.abandon_step();
        let mut derivatives =
            Derivatives::new(&problem, &engine.regime.tolerance, &engine.state().x);
        if let (true, Some(formula), Some(Placement::Start)) =
            (is_initial, P::LAYOUT.start, engine.placement())
        {
            engine.regime.branches_mut().compute(&problem);
            derivatives.follow_start(
                &engine.scene(Context::new(&problem, &settings)),
                engine.state(),
                formula,
            );
        }
        Run { problem, settings, engine, derivatives, is_initial, method: PhantomData }
    }
}

/// After an event these include the shift of its time and its reset, so they are those of a
/// Poincaré map. They are NaN where there is no derivative; see
/// [`NoDerivative`](crate::ErrorKind::NoDerivative). [`set_x`](Run::set_x) starts them anew.
impl<P: Problem<N>, const N: usize, M: Method> Run<P, N, M, Sensitivities> {
    /// The derivative of [`x`](Self::x) by the start: row i and column j hold ∂x_i/∂x0_j.
    pub fn dx_dx0(&self) -> SMatrix<f64, N, N> {
        SMatrix::from(core::array::from_fn::<_, N, _>(|input| self.derivatives.column(input).1))
    }

    /// The derivative of [`x`](Self::x) by a parameter, or `None` if there is none of this name. An
    /// element of an array is named as in `"pole[2]"`.
    pub fn dx_dp(&self, name: &str) -> Option<SVector<f64, N>> {
        Some(self.by_parameter(name)?.1.into())
    }

    /// The derivative of [`t`](Self::t) by the start. It is zero after reaching an end time.
    pub fn dt_dx0(&self) -> SVector<f64, N> {
        SVector::from_fn(|input, _| self.derivatives.column(input).0)
    }

    /// The derivative of [`t`](Self::t) by a parameter, or `None` if there is none of this name.
    pub fn dt_dp(&self, name: &str) -> Option<f64> {
        Some(self.by_parameter(name)?.0)
    }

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

    fn by_parameter(&self, name: &str) -> Option<(f64, [f64; N])> {
        let index = P::LAYOUT.parameters.iter().position(|known| *known == name)?;
        Some(self.derivatives.column(N + index))
    }
}
