//! What `event_problem!` emits for a problem: constant tables and straight-line functions.

mod brackets;
mod branches;
pub mod callee;
pub mod constants;
mod equations;
#[cfg(feature = "std")]
pub mod generic;
mod layout;
mod limits;
pub mod operands;
mod reading;
mod rule;
mod sparsity;
pub mod support;
mod system;
mod tape;
mod tolerance;

use crate::number::{Coefficient, Packet, Point, Real, Scalar};
pub(crate) use branches::Branches;
pub(crate) use equations::{Algebraic, Signs, Unsolved};
pub use layout::{
    Action, Cells, Check, Checked, Component, Correction, Edge, Effect, Layout, Machine, Merged,
    Output, Queue, Role, Shape, Sizing, SlidingValues, Surface, Switch, Table, Target, Times,
};
pub(crate) use layout::{Uses, position};
pub use limits::Limit;
pub(crate) use limits::within_limits;
pub(crate) use reading::Reading;
pub use rule::{Basis, Node, Rule};
pub use sparsity::{SparseRow, Sparsity};
pub(crate) use system::System;
pub use tape::{Op, Tape, passed_back, rounding, with_rounding};
pub(crate) use tolerance::Tolerance;

/// What the arrays of a run hold. The bounds make a run `Send` and `Sync` in generic code too.
pub trait Item: Copy + Send + Sync {}

impl<T: Copy + Send + Sync> Item for T {}

/// An array whose length the problem fixes.
pub trait Array<T>: Item + AsRef<[T]> + AsMut<[T]> {
    const LENGTH: usize;
    fn filled(value: T) -> Self;
}

impl<T: Item, const LENGTH: usize> Array<T> for [T; LENGTH] {
    const LENGTH: usize = LENGTH;
    #[inline(always)]
    fn filled(value: T) -> Self {
        [value; LENGTH]
    }
}

/// An event function and its partial derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Gradient<R, const N: usize> {
    pub g: R,
    pub dt: R,
    pub dx: [R; N],
}

/// The generated side of a problem.
///
/// Whatever is constant over a step is a *coefficient*: a function of the parameters, the mode and
/// the branch of each switch. The other functions read these as `c`, and are smooth while `c` is
/// fixed. `parameter` turns a parameter's index and value into the kind of number in use.
pub trait Model<const N: usize>: Clone {
    const LAYOUT: &'static Layout;
    /// Whether [`write_packed_field`](Self::write_packed_field) has code of its own.
    const PACKED: bool = false;

    type PerSurface<T: Item>: Array<T>;
    /// One for each 64 surfaces.
    type PerSurfaceWord<T: Item>: Array<T>;
    type PerSwitch<T: Item>: Array<T>;
    /// One for each switch that can slide at the same time as the others.
    type PerSlide<T: Item>: Array<T>;
    /// One for each machine, and then one for each value that the frictions remember.
    type PerMemory<T: Item>: Array<T>;
    type PerClock<T: Item>: Array<T>;
    /// One for each place in which a delayed event can wait, and for each value that it keeps there.
    type PerDelay<T: Item>: Array<T>;
    /// One for each parameter that an action assigns.
    type PerAssigned<T: Item>: Array<T>;
    type PerParameter<T: Item>: Array<T>;
    type PerCoefficient<T: Item>: Array<T>;
    /// One for each eight components.
    type PerEight<T: Item>: Array<T>;
    /// One for each eight of the inputs that a run can have derivatives by.
    type PerEightInputs<T: Item>: Array<T>;
    /// The same, or none if a run keeps its derivatives on the heap.
    type PerInlineBlock<T: Item>: Array<T>;
    /// One if there are so many surfaces that it pays to find out which are near, and otherwise none.
    type PerRegion<T: Item>: Array<T>;
    /// One if some event is a record, and otherwise none.
    type PerRecorder<T: Item>: Array<T>;
    /// One for each entry of the factors of Newton's matrix.
    type PerEntry<T: Item>: Array<T>;
    /// One, if the fields have Taylor series that a batch can step along, and otherwise none.
    type PerSeries<T: Item>: Array<T>;
    /// One for each series that the operations of such fields keep, and one more.
    type PerHistory<T: Item>: Array<T>;
    /// The costly parts of the fields that depend on t alone, so not on the iterate.
    /// The method of a solver that asks for `M`. A friction in a plane needs the stiff one.
    type Steps<M: crate::api::Method>: crate::api::Method;
    type Forcing<R: Point>: Copy;

    fn eval_parameter(&self, index: usize) -> f64;
    fn eval_parameter_mut(&mut self, index: usize) -> &mut f64;
    /// The first knot that is out of order, in the table of this index.
    fn eval_disorder(&self, _table: usize) -> Option<(usize, f64)> {
        None
    }
    /// The times of a clock that has a list of them.
    fn eval_times(&self, _list: usize) -> &[f64] {
        &[]
    }

    /// One element of the outputs. It is NaN if it needs the `problem`, and that is not given.
    fn eval_output<C: Scalar>(
        _problem: Option<&Self>,
        _output: usize,
        _parameter: &dyn Fn(usize) -> C,
        _c: &[C],
        _t: C,
        _x: &[C; N],
    ) -> C {
        C::constant(f64::NAN)
    }

    fn eval_coefficients<C: Scalar>(
        &self,
        parameter: &impl Fn(usize, f64) -> C,
        modes: &[f64],
        branches: &[f64],
    ) -> Self::PerCoefficient<C>;
    /// Gives `out` each value of a reset, a condition or a switch's cell, in order.
    fn eval_formula<C: Scalar>(
        &self,
        _formula: usize,
        _parameter: &impl Fn(usize, f64) -> C,
        _c: &[C],
        _t: C,
        _x: &[C; N],
        _out: &mut impl FnMut(C),
    ) {
    }

    /// The constant factors that go with [`Component::source`].
    fn eval_gains<R: Real, C: Coefficient<R>>(c: &[C], like: R) -> [R; N];
    fn eval_forcing<R: Point, C: Coefficient<R>>(c: &[C], t: R) -> Self::Forcing<R>;
    fn eval_field<R: Point, C: Coefficient<R>>(
        &self,
        c: &[C],
        forcing: &Self::Forcing<R>,
        t: R,
        x: &[R; N],
    ) -> [R; N];

    /// The same, into `f`. A field that is compiled as loops saves a copy this way.
    #[cfg_attr(optimised, inline(always))]
    fn write_field<R: Point, C: Coefficient<R>>(
        &self,
        c: &[C],
        forcing: &Self::Forcing<R>,
        t: R,
        x: &[R; N],
        f: &mut [R; N],
    ) {
        *f = self.eval_field(c, forcing, t, x);
    }

    /// The same for one run whose components are in packets. A field may override it, to have like operations of
    /// different components side by side.
    #[cfg_attr(optimised, inline(always))]
    fn write_packed_field<C: Coefficient<f64>, V: Packet>(
        &self,
        c: &[C],
        forcing: &Self::Forcing<f64>,
        t: f64,
        x: &[V],
        f: &mut [V],
    ) {
        support::write_unpacked(self, c, forcing, t, x, f);
    }

    fn eval_level<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> R;
    /// g, and a bound on how far its value in lanes may lie from its value for one state.
    #[inline(always)]
    fn eval_guard<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> (R, R) {
        (Self::eval_level(surface, c, t, x), t.lift(0.0))
    }
    fn eval_slope<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> Gradient<R, N>;
    /// The slope, and a bound on the round-off in g, that of its arguments included.
    fn eval_reading<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> (Gradient<R, N>, R);
    /// The same as g, ∂g/∂t and the round-off, with the gradient put into a `dx` that is zero. In a crowd this touches only
    /// the entries that g reads.
    #[inline(always)]
    fn write_reading(
        surface: usize,
        c: &[f64],
        t: f64,
        x: &[f64; N],
        dx: &mut [f64; N],
    ) -> (f64, f64, f64) {
        let (slope, noise) = Self::eval_reading(surface, c, t, x);
        *dx = slope.dx;
        (slope.g, slope.dt, noise)
    }
}
