//! Derivatives of a run by its *inputs*: the components of its start, and then its parameters.
//!
//! Between events they are those of the state at a fixed time, and follow the variational equations.
//! At an event they are total derivatives, which include the shift of its time.

mod block;
mod commutation;
mod differences;
mod events;
mod hidden_jumps;
mod jacobians;
mod jump;
mod slides;
mod tangents;
mod variational;

use crate::model::{Array, Branches, Model, Tolerance};
use crate::number::LANES;
use crate::path::State;
use crate::report::Cause;
use crate::surface::Scene;
use block::Block;
pub(crate) use jump::{Influence, Jump, Timing};
pub(crate) use variational::follow;

/// The Jacobians of a step take 64 bytes of stack for each pair of a component and an input.
pub(crate) const MAX_COMPONENTS: usize = 64;
pub(crate) const MAX_INPUTS: usize = 128;

#[derive(Clone, Copy)]
enum Status<const N: usize> {
    Flowing,
    /// At the instant of an event, or of the start. With the last that has changed the motion here.
    AtEvent(Option<events::Change<N>>),
    /// With the cause, until that has been reported.
    Lost(Option<Cause>),
}

/// An end of the step whose records are being shown.
#[derive(Clone, Copy)]
pub(crate) enum StepEnd {
    First,
    Last,
}

/// A value for each [`StepEnd`], if the problem has records.
type Kept<P, T, const N: usize> = <P as Model<N>>::PerRecorder<[T; 2]>;

pub struct Derivatives<P: Model<N>, const N: usize> {
    blocks: P::PerEightInputs<Block<P, N>>,
    status: Status<N>,
    /// x'' at the end of the last step, and the length of the longest since the last event.
    acceleration: ([f64; N], f64),
    /// Whether `set_x` has given a state that is yet to pass its checks. They start anew if it does.
    restart_requested: bool,
    /// The surface whose crossing or whose clock has brought on the last event.
    trigger: usize,
    parts: events::Parts<P, N>,
    /// The actions of this instant.
    actions: commutation::Actions<P, N>,
    /// What a step changes. It is kept block by block, so that an unoptimised build copies no more than one on the way.
    kept_blocks: P::PerEightInputs<Kept<P, Block<P, N>, N>>,
    kept_acceleration: Kept<P, ([f64; N], f64), N>,
}

/// Unoptimised, the derived one would hold a dozen copies of the arrays on the stack.
impl<P: Model<N>, const N: usize> Clone for Derivatives<P, N> {
    fn clone(&self) -> Self {
        Self { parts: self.parts.clone(), actions: self.actions.clone(), ..*self }
    }
}

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    const INPUTS: usize = N + P::LAYOUT.parameters.len();

    /// Those of the start itself.
    pub(crate) fn new(problem: &P, tolerance: &Tolerance<[f64; N]>, x: &[f64; N]) -> Self {
        let mut blocks: P::PerEightInputs<Block<P, N>> = Array::filled(Block::zero());
        for input in 0..Self::INPUTS {
            let (block, lane) = (&mut blocks.as_mut()[input / LANES], input % LANES);
            let (row, size) = match input.checked_sub(N) {
                None => (&mut block.x[input], tolerance.size(input, x[input])),
                Some(index) => {
                    (&mut block.parameters.as_mut()[index], problem.eval_parameter(index).abs())
                }
            };
            row[lane] = 1.0;
            block.scales[lane] = if size.is_normal() { size } else { 1.0 };
        }
        Self {
            blocks,
            status: Status::AtEvent(None),
            acceleration: ([0.0; N], 0.0),
            restart_requested: false,
            trigger: 0,
            parts: events::Parts::new(),
            actions: commutation::Actions::None,
            kept_blocks: Array::filled(Array::filled([Block::zero(); 2])),
            kept_acceleration: Array::filled([([0.0; N], 0.0); 2]),
        }
    }

    /// Makes those of a start at `state` follow the `formula` that has given it.
    pub(crate) fn follow_start(&mut self, scene: &Scene<P, N>, state: &State<N>, formula: usize) {
        for block in self.blocks.as_mut() {
            let (before, mut rows) = (*block, block.x.iter_mut());
            before.formula(scene, state, None, formula, &mut |value| {
                rows.next()
                    .into_iter()
                    .flatten()
                    .zip(value.slope)
                    .for_each(|(entry, slope)| *entry += slope);
            });
        }
    }

    /// Those of t and x by one input, or NaN if there are none.
    pub(crate) fn column(&self, input: usize) -> (f64, [f64; N]) {
        if self.restart_requested {
            return (0.0, core::array::from_fn(|i| f64::from(i == input)));
        }
        let (block, lane) = (&self.blocks.as_ref()[input / LANES], input % LANES);
        if matches!(self.status, Status::Lost(_)) || block.undefined >> lane & 1 == 1 {
            return (f64::NAN, [f64::NAN; N]);
        }
        (block.t[lane], block.x.map(|row| row[lane]))
    }

    /// That of one output by one input, or NaN if there is none. The output sees these `branches`.
    pub(crate) fn of_output(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
        output: usize,
        input: usize,
    ) -> f64 {
        let problem = scene.system.problem;
        let mut derivatives = self.clone();
        derivatives.restart_if_requested(problem, scene.tolerance, &state.x);
        derivatives.take_up(scene, state, Jump::Constraints);
        if derivatives.column(input).0.is_nan() {
            return f64::NAN;
        }
        let block = &derivatives.blocks.as_ref()[input / LANES];
        let ((t, x), parameter) =
            (block.duals(state), |index| block.parameter()(index, problem.eval_parameter(index)));
        let c = block.observed_coefficients(scene, state, branches);
        P::eval_output(Some(problem), output, &parameter, c.as_ref(), t, &x).slope[input % LANES]
    }

    /// Notes that the present ones are those at this end of a step.
    pub(crate) fn keep(&mut self, end: StepEnd) {
        let [acceleration] = self.kept_acceleration.as_mut() else { return };
        acceleration[end as usize] = self.acceleration;
        for (kept, block) in self.kept_blocks.as_mut().iter_mut().zip(self.blocks.as_ref()) {
            kept.as_mut()[0][end as usize] = *block;
        }
    }

    /// Takes up those that were [kept](Self::keep), unless they have been lost since.
    pub(crate) fn go_to(&mut self, end: StepEnd) {
        if let ([acceleration], false) = (self.kept_acceleration.as_ref(), self.is_lost()) {
            (self.acceleration, self.status) = (acceleration[end as usize], Status::Flowing);
            for (block, kept) in self.blocks.as_mut().iter_mut().zip(self.kept_blocks.as_ref()) {
                *block = kept.as_ref()[0][end as usize];
            }
        }
    }

    /// Lets `follow` take them from the start of the step to a point within it. If that fails, they stay as they are.
    #[inline(never)]
    pub(crate) fn follow_from_start<T, E>(
        &mut self,
        follow: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let blocks = self.blocks;
        let before = (self.acceleration, self.status);
        self.go_to(StepEnd::First);
        follow(self).inspect_err(|_| {
            self.blocks.as_mut().copy_from_slice(blocks.as_ref());
            (self.acceleration, self.status) = before;
        })
    }

    pub(crate) fn request_restart(&mut self) {
        self.restart_requested = true;
    }

    /// Notes that the new state was refused.
    pub(crate) fn cancel_restart(&mut self) {
        self.restart_requested = false;
    }

    #[inline(never)]
    pub(crate) fn restart_if_requested(
        &mut self,
        problem: &P,
        tolerance: &Tolerance<[f64; N]>,
        x: &[f64; N],
    ) {
        if self.restart_requested {
            *self = Self::new(problem, tolerance, x);
        }
    }

    pub(crate) fn is_at_event(&self) -> bool {
        matches!(self.status, Status::AtEvent(_))
    }

    fn is_lost(&self) -> bool {
        matches!(self.status, Status::Lost(_))
    }

    fn lose(&mut self, cause: Cause) {
        if !self.is_lost() {
            self.status = Status::Lost(Some(cause));
        }
    }

    /// Fails once, after the derivatives were lost.
    #[inline]
    pub(crate) fn report_loss(&mut self) -> Result<(), Cause> {
        match &mut self.status {
            Status::Lost(cause) if !self.restart_requested => cause.take().map_or(Ok(()), Err),
            _ => Ok(()),
        }
    }
}
