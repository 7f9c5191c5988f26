//! A problem whose event functions are chosen at run time, so that no case needs compiling.

use std::cell::{Cell, RefCell};

use eventloc::__private::{Coefficient, Gradient, Layout, Model, Op, Point, Real, Scalar, Tape};
use eventloc::{Info, Problem};

use super::function::Function;

thread_local! {
    /// Those of the section and of the barrier. An event function gets no `self`.
    static OPS: RefCell<[Vec<Op>; 2]> = const { RefCell::new([Vec::new(), Vec::new()]) };
    static CALLS: Cell<u64> = const { Cell::new(0) };
}

pub fn install(section: Option<&Function>, barrier: Option<&Function>) {
    OPS.set([section, barrier].map(|g| g.map_or(Vec::new(), |g| g.ops.clone())));
    CALLS.set(0);
}

/// How often the installed functions have been evaluated.
pub fn calls() -> u64 {
    CALLS.get()
}

/// It has the field and the layout of `problem`.
#[derive(Clone)]
pub struct Interpreted<P> {
    pub problem: P,
}

fn with_tape<P: Problem<3>, T>(surface: usize, work: impl FnOnce(Tape) -> T) -> T {
    let index = usize::from(P::LAYOUT.surfaces[surface].name == "wall");
    CALLS.set(CALLS.get() + 1);
    OPS.with_borrow(|ops| {
        work(Tape { form: 0, ops: &ops[index], components: &[0, 1, 2], coefficients: &[] })
    })
}

const N: usize = 3;

impl<P: Problem<N>> Problem<N> for Interpreted<P> {
    const INFO: Info = P::INFO;
}

impl<P: Problem<N>> Model<N> for Interpreted<P> {
    const LAYOUT: &'static Layout = P::LAYOUT;
    crate::delegate_to_problem!();

    fn eval_field<R: Point, C: Coefficient<R>>(
        &self,
        c: &[C],
        forcing: &Self::Forcing<R>,
        t: R,
        x: &[R; N],
    ) -> [R; N] {
        self.problem.eval_field(c, forcing, t, x)
    }
    fn eval_level<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> R {
        with_tape::<P, _>(surface, |tape| tape.level(c, t, x))
    }
    fn eval_guard<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> (R, R) {
        with_tape::<P, _>(surface, |tape| tape.guard(c, t, x))
    }
    fn eval_slope<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> Gradient<R, N> {
        Self::eval_reading(surface, c, t, x).0
    }
    fn eval_reading<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> (Gradient<R, N>, R) {
        let mut dx = [t.lift(0.0); N];
        let (g, dt, noise) =
            with_tape::<P, _>(surface, |tape| tape.differentiate(c, t, x, Some(&mut dx)));
        (Gradient { g, dt, dx }, noise)
    }
}
