//! Derivatives of a run.

use core::marker::PhantomData;

use arrayvec::ArrayVec;
use nalgebra::{SMatrix, SVector};

use super::{Method, Problem, Run, Sensitivities};
use crate::report::{Cause, Error, Wanted};
use crate::run::Context;
use crate::sensitivity::{Derivatives, Inputs, MAX_CHOSEN, MAX_COMPONENTS, MAX_INPUTS};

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
                "`with_sensitivities` takes at most 64 components, and 128 components and parameters together; choose inputs with `with_sensitivities_by`"
            );
        }
        let inputs = 0..N + P::LAYOUT.parameters.len();
        self.tracking(Derivatives::with_room(inputs.len(), Inputs::All), inputs)
    }

    /// The same run, with derivatives by these parameters and components of the present state, and by no others. It takes up to 64
    /// names, in a problem of any size.
    ///
    /// # Errors
    /// If a name is unknown or repeated, or there are too many.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], params: { gravity: 2 }, f: [v, -gravity], g: -y };
    /// let mut run = ball.start(0.0, [1.0, 0.0]).with_sensitivities_by(["y"])?;
    /// run.advance(9.0)?;
    /// assert!((run.dt_dp("y").unwrap() - 0.5).abs() < 1e-9 && run.dt_dp("gravity").is_none());
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn with_sensitivities_by(
        self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Run<P, N, M, Sensitivities>, Error> {
        let mut inputs = ArrayVec::<usize, MAX_CHOSEN>::new();
        for name in names {
            let cause = match P::LAYOUT.input(name.as_ref()) {
                None => Cause::Unknown(Wanted::Variable),
                Some(input) if inputs.contains(&input) => Cause::Repeated,
                Some(input) if inputs.try_push(input).is_err() => Cause::TooManyInputs,
                Some(_) => continue,
            };
            return Err(Error::about_name(cause, self.t(), name.as_ref()));
        }
        Ok(self.tracking(Derivatives::with_room(inputs.len(), Inputs::Chosen), inputs.into_iter()))
    }

    fn tracking(
        self,
        mut derivatives: Derivatives<P, N>,
        inputs: impl Iterator<Item = usize>,
    ) -> Run<P, N, M, Sensitivities> {
        let formula = P::LAYOUT.start.filter(|_| self.is_at_initial());
        let Self { problem, settings, mut engine, is_initial, .. } = self;
        engine.abandon_step();
        derivatives.choose(inputs);
        derivatives.start(&problem, &engine.regime.tolerance, &engine.state().x);
        if let Some(formula) = formula {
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
///
/// The methods that take a name take that of a component of the start too. They give `None` for an input that was not
/// [chosen](Run::with_sensitivities_by), and the others have NaN for it.
impl<P: Problem<N>, const N: usize, M: Method> Run<P, N, M, Sensitivities> {
    /// The derivative of [`x`](Self::x) by the start: row i and column j hold ∂x_i/∂x0_j.
    pub fn dx_dx0(&self) -> SMatrix<f64, N, N> {
        by_start(&self.derivatives)
    }

    /// The derivative of [`x`](Self::x) by a parameter, or `None` if there is none of this name. An
    /// element of an array is named as in `"pole[2]"`.
    pub fn dx_dp(&self, name: &str) -> Option<SVector<f64, N>> {
        Some(self.by_parameter(name)?.1.into())
    }

    /// The derivative of [`t`](Self::t) by the start. It is zero after reaching an end time.
    pub fn dt_dx0(&self) -> SVector<f64, N> {
        SVector::from_fn(|input, _| {
            self.derivatives.column(input).map_or(f64::NAN, |column| column.0)
        })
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
        let input = P::LAYOUT.input(parameter)?;
        self.with_output(output, |scene, state, branches, output| {
            self.derivatives.of_output(scene, state, branches, output, input)
        })?
    }

    /// The derivative of an [output](Self::output) by the start, or `None` if there is none of this name.
    pub fn doutput_dx0(&self, output: &str) -> Option<SVector<f64, N>> {
        self.with_output(output, |scene, state, branches, output| {
            SVector::from_fn(|input, _| {
                self.derivatives
                    .of_output(scene, state, branches, output, input)
                    .unwrap_or(f64::NAN)
            })
        })
    }

    fn by_parameter(&self, name: &str) -> Option<(f64, [f64; N])> {
        self.derivatives.column(P::LAYOUT.input(name)?)
    }
}

/// Those of the state by the start.
pub(super) fn by_start<P: Problem<N>, const N: usize>(
    derivatives: &Derivatives<P, N>,
) -> SMatrix<f64, N, N> {
    SMatrix::from(core::array::from_fn::<_, N, _>(|input| {
        derivatives.column(input).map_or([f64::NAN; N], |column| column.1)
    }))
}
