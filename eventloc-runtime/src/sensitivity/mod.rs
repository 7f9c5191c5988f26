//! Derivatives of a run by its *inputs*: the components of its start, and then its parameters.
//!
//! Between events they are those of the state at a fixed time, and follow the variational equations.
//! At an event they are total derivatives, which include the shift of its time. Forward, each number carries its derivatives by
//! eight inputs. Backward, the same arithmetic is written to a tape.

#[cfg(feature = "alloc")]
pub(crate) mod backward;
mod block;
mod commutation;
mod differences;
mod events;
mod hidden_jumps;
mod jacobians;
mod jump;
mod rests;
mod slides;
mod storage;
mod tangents;
mod tracker;
mod variational;

use crate::control::Scheme;
use crate::model::{Array, Branches, Model, Tolerance, Uses};
use crate::number::{Dual, LANES};
use crate::path::State;
use crate::report::Cause;
use crate::surface::Scene;
use block::{Block, Differential};
pub(crate) use jump::{Influence, Jump, Timing};
use storage::Storage;
pub use storage::inline_blocks;
pub(crate) use tracker::{Following, Tracked, lend};
pub(crate) use variational::{Forward, follow};

/// The Jacobians of a step take 64 bytes of stack for each pair of a component and an input. A larger problem forms none.
pub(crate) const MAX_COMPONENTS: usize = 64;
/// The most inputs if a run is to have them all, and if the user chooses. The macro has the same numbers.
pub(crate) const MAX_INPUTS: usize = 128;
pub(crate) const MAX_CHOSEN: usize = 64;

#[derive(Clone, Copy)]
enum Status<const N: usize> {
    Flowing,
    /// At the instant of an event, or of the start. With the last that has changed the motion here.
    AtEvent(Option<events::Change<N>>),
    /// With the cause, until that has been reported.
    Lost(Option<Cause>),
}

/// An end of a step, while its records or its samples are being shown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StepEnd {
    First,
    Last,
}

/// What becomes of a run once there is no derivative by some input.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Inputs {
    /// It goes on, and those by that input are NaN.
    All,
    /// The user has asked for each, so that is an error.
    Chosen,
}

/// A value for each [`StepEnd`], if the problem has records.
type Kept<P, T, const N: usize> = <P as Model<N>>::PerRecorder<[T; 2]>;

/// What a step or a record changes in a block: the derivatives of t and of x, and the lanes that have none.
type Moving<D, const N: usize> = (D, [D; N], u8);

type Stored<P, D, T, const N: usize> = Storage<<D as Differential>::PerInlineBlock<P, N, T>, T>;

pub struct Derivatives<P: Model<N>, const N: usize, D: Differential = Dual> {
    /// The first `count` are in use.
    blocks: Stored<P, D, Block<P, N, D>, N>,
    count: usize,
    inputs: Inputs,
    status: Status<N>,
    /// x'' at the end of the last step, and the length of the longest since the last event.
    acceleration: ([f64; N], f64),
    /// That of the last step.
    scheme: Scheme,
    /// Whether `set_x` has given a state that is yet to pass its checks. They start anew if it does.
    restart_requested: bool,
    /// The surface whose crossing or whose clock has brought on the last event.
    trigger: usize,
    /// The record that the run is at, if it only grazes that.
    grazed: Option<usize>,
    parts: events::Parts<P, N, D>,
    /// The actions of this instant.
    actions: commutation::Actions<P, N>,
    /// Block by block, so that an unoptimised build copies no more than one on the way.
    kept_blocks: Stored<P, D, Kept<P, Moving<D, N>, N>, N>,
    kept_acceleration: Kept<P, ([f64; N], f64), N>,
}

/// Unoptimised, the derived one would hold a dozen copies of the arrays on the stack.
impl<P: Model<N>, const N: usize, D: Differential> Clone for Derivatives<P, N, D> {
    fn clone(&self) -> Self {
        Self {
            blocks: self.blocks.clone(),
            kept_blocks: self.kept_blocks.clone(),
            parts: self.parts.clone(),
            actions: self.actions.clone(),
            ..*self
        }
    }
}

impl<P: Model<N>, const N: usize, D: Differential> Derivatives<P, N, D> {
    /// With `count` blocks, each for the `first` set of inputs. They mean nothing until they are [started](Self::start).
    pub(crate) fn new(count: usize, first: D::Inputs, inputs: Inputs) -> Self {
        let zero = D::constant(0.0);
        Self {
            blocks: Storage::new(count, || Block::zero(first)),
            count,
            inputs,
            status: Status::AtEvent(None),
            acceleration: ([0.0; N], 0.0),
            scheme: Scheme::Gauss,
            restart_requested: false,
            trigger: 0,
            grazed: None,
            parts: events::Parts::new(),
            actions: commutation::Actions::None,
            kept_blocks: Storage::new(count, || Array::filled([(zero, [zero; N], 0); 2])),
            kept_acceleration: Array::filled([([0.0; N], 0.0); 2]),
        }
    }

    /// Makes them those of the start itself, which is at `x`.
    pub(crate) fn start(&mut self, problem: &P, tolerance: &Tolerance<[f64; N]>, x: &[f64; N]) {
        self.blocks_mut()
            .iter_mut()
            .for_each(|block| block.start(|input| usual_size(problem, tolerance, x, input)));
        (self.status, self.acceleration, self.restart_requested) =
            (Status::AtEvent(None), ([0.0; N], 0.0), false);
        (self.parts, self.actions, self.grazed) =
            (events::Parts::new(), commutation::Actions::None, None);
    }

    /// Makes those of a start at `state` follow the `formula` that has given it.
    pub(crate) fn follow_start(&mut self, scene: &Scene<P, N>, state: &State<N>, formula: usize) {
        for block in self.blocks_mut() {
            let (before, mut numbers) = (*block, block.x.iter_mut());
            before.formula(scene, state, None, formula, &mut |value| {
                numbers.next().into_iter().for_each(|x| *x = *x + value)
            });
        }
    }

    fn blocks(&self) -> &[Block<P, N, D>] {
        &self.blocks.as_ref()[..self.count]
    }

    fn blocks_mut(&mut self) -> &mut [Block<P, N, D>] {
        &mut self.blocks.as_mut()[..self.count]
    }

    /// Notes that the present ones are those at this end of a step.
    fn keep(&mut self, end: StepEnd) {
        if end == StepEnd::First {
            self.blocks_mut().iter_mut().for_each(|block| block.behind = block.x);
        }
        let [acceleration] = self.kept_acceleration.as_mut() else { return };
        acceleration[end as usize] = self.acceleration;
        for (kept, block) in
            self.kept_blocks.as_mut().iter_mut().zip(&self.blocks.as_ref()[..self.count])
        {
            kept.as_mut()[0][end as usize] = (block.t, block.x, block.undefined);
        }
    }

    /// Takes up those that were [kept](Self::keep), unless they have been lost since.
    fn go_to(&mut self, end: StepEnd) {
        if let ([acceleration], false) = (self.kept_acceleration.as_ref(), self.is_lost()) {
            (self.acceleration, self.status, self.grazed) =
                (acceleration[end as usize], Status::Flowing, None);
            for (block, kept) in
                self.blocks.as_mut()[..self.count].iter_mut().zip(self.kept_blocks.as_ref())
            {
                (block.t, block.x, block.undefined) = kept.as_ref()[0][end as usize];
            }
        }
    }

    pub(crate) fn request_restart(&mut self) {
        self.restart_requested = true;
    }

    fn restart_if_requested(&mut self, problem: &P, tolerance: &Tolerance<[f64; N]>, x: &[f64; N]) {
        if self.restart_requested {
            self.start(problem, tolerance, x);
        }
    }

    fn is_at_event(&self) -> bool {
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

    /// Loses them all if there is none by an input that the user has chosen.
    fn check_chosen(&mut self) {
        let undefined =
            self.blocks().iter().find_map(|block| D::first_input(&block.inputs, block.undefined));
        if let (Inputs::Chosen, Some(input)) = (self.inputs, undefined) {
            self.lose(Cause::NoSlope(P::LAYOUT.input_name(input)));
        }
    }

    /// Fails once, after the derivatives were lost.
    pub(crate) fn report_loss(&mut self) -> Result<(), Cause> {
        match &mut self.status {
            Status::Lost(cause) if !self.restart_requested => cause.take().map_or(Ok(()), Err),
            _ => Ok(()),
        }
    }
}

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    /// With room for `count` inputs, which are yet to be [chosen](Self::choose).
    pub(crate) fn with_room(count: usize, kind: Inputs) -> Self {
        Self::new(count.div_ceil(LANES), [None; LANES], kind)
    }

    pub(crate) fn choose(&mut self, inputs: impl Iterator<Item = usize>) {
        let lanes = self.blocks_mut().iter_mut().flat_map(|block| &mut block.inputs);
        lanes.zip(inputs).for_each(|(lane, input)| *lane = Some(input as u32));
    }

    /// The block and the lane of an input, if it is among theirs.
    fn find(&self, input: usize) -> Option<(&Block<P, N>, usize)> {
        self.blocks().iter().find_map(|block| {
            Some((block, block.inputs.iter().position(|&own| own == Some(input as u32))?))
        })
    }

    /// Whether there are none here by the input of this `lane` of a `block`.
    fn lacks(&self, block: &Block<P, N>, lane: usize) -> bool {
        self.is_lost() || self.grazed.is_some() || block.undefined >> lane & 1 == 1
    }

    /// Those of t and x by one input, if it is among theirs. They are NaN if there are none.
    pub(crate) fn column(&self, input: usize) -> Option<(f64, [f64; N])> {
        let (block, lane) = self.find(input)?;
        Some(if self.restart_requested {
            (0.0, core::array::from_fn(|i| f64::from(i == input)))
        } else if self.lacks(block, lane) {
            (f64::NAN, [f64::NAN; N])
        } else {
            (block.t.slope[lane], block.x.map(|x| x.slope[lane]))
        })
    }

    /// The same for one output, which sees these `branches`.
    pub(crate) fn of_output(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
        output: usize,
        input: usize,
    ) -> Option<f64> {
        let (&(mut block), lane) = self.find(input)?;
        if self.restart_requested {
            block.start(|_| 1.0);
        } else if self.lacks(&block, lane) {
            return Some(f64::NAN);
        }
        if const { P::CONSTRAINED } {
            block.constrain(scene, state);
        }
        Some(block.output(scene, state, branches, output).slope[lane])
    }
}

/// That of an input, for a start at `x`.
fn usual_size<P: Model<N>, const N: usize>(
    problem: &P,
    tolerance: &Tolerance<[f64; N]>,
    x: &[f64; N],
    input: usize,
) -> f64 {
    let size = input.checked_sub(N).map_or_else(
        || tolerance.size(input, x[input]),
        |index| problem.eval_parameter(index).abs(),
    );
    if size.is_normal() { size } else { 1.0 }
}
