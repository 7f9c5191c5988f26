//! A view of where a problem's field is evaluated. A closure for `f` could give that too, but would
//! hide the field's structure, and so change the steps and keep a batch out of the lanes.

use std::any::type_name;
use std::cell::{Cell, RefCell};

use eventloc::__private::{Coefficient, Gradient, Layout, Model, Point, Real, Scalar};
use eventloc::{Info, Problem};

/// The items of a `Model` that a wrapper takes from its field `problem: P`: all but f and g.
#[macro_export]
macro_rules! delegate_to_problem {
    () => {
        type PerSurface<T: eventloc::__private::Item> = P::PerSurface<T>;
        type PerSurfaceWord<T: eventloc::__private::Item> = P::PerSurfaceWord<T>;
        type PerSwitch<T: eventloc::__private::Item> = P::PerSwitch<T>;
        type PerSlide<T: eventloc::__private::Item> = P::PerSlide<T>;
        type PerClock<T: eventloc::__private::Item> = P::PerClock<T>;
        type PerMemory<T: eventloc::__private::Item> = P::PerMemory<T>;
        type PerParameter<T: eventloc::__private::Item> = P::PerParameter<T>;
        type PerAssigned<T: eventloc::__private::Item> = P::PerAssigned<T>;
        type PerCoefficient<T: eventloc::__private::Item> = P::PerCoefficient<T>;
        type PerEight<T: eventloc::__private::Item> = P::PerEight<T>;
        type PerEightInputs<T: eventloc::__private::Item> = P::PerEightInputs<T>;
        type PerInlineBlock<T: eventloc::__private::Item> = P::PerInlineBlock<T>;
        type PerRegion<T: eventloc::__private::Item> = P::PerRegion<T>;
        type PerRecorder<T: eventloc::__private::Item> = P::PerRecorder<T>;
        type PerDelay<T: eventloc::__private::Item> = P::PerDelay<T>;
        type PerEntry<T: eventloc::__private::Item> = P::PerEntry<T>;
        type PerSeries<T: eventloc::__private::Item> = P::PerSeries<T>;
        type PerHistory<T: eventloc::__private::Item> = P::PerHistory<T>;
        type Steps<M: eventloc::Method> = P::Steps<M>;
        type Forcing<R: Point> = P::Forcing<R>;

        fn eval_parameter(&self, index: usize) -> f64 {
            self.problem.eval_parameter(index)
        }
        fn eval_parameter_mut(&mut self, index: usize) -> &mut f64 {
            self.problem.eval_parameter_mut(index)
        }
        fn eval_coefficients<C: Scalar>(
            &self,
            parameter: &impl Fn(usize, f64) -> C,
            modes: &[f64],
            branches: &[f64],
        ) -> Self::PerCoefficient<C> {
            self.problem.eval_coefficients(parameter, modes, branches)
        }
        fn eval_formula<C: Scalar>(
            &self,
            formula: usize,
            parameter: &impl Fn(usize, f64) -> C,
            c: &[C],
            t: C,
            x: &[C; N],
            out: &mut impl FnMut(C),
        ) {
            self.problem.eval_formula(formula, parameter, c, t, x, out);
        }
        fn eval_gains<R: Real, C: Coefficient<R>>(c: &[C], like: R) -> [R; N] {
            P::eval_gains(c, like)
        }
        fn eval_forcing<R: Point, C: Coefficient<R>>(c: &[C], t: R) -> Self::Forcing<R> {
            P::eval_forcing(c, t)
        }
    };
}

/// The same problem, but that `watch` gets each point at which the field is evaluated.
#[derive(Clone)]
pub struct Spy<P, W> {
    pub problem: P,
    pub watch: W,
}

impl<P: Problem<N>, W: Fn(f64, [f64; N]) + Clone, const N: usize> Problem<N> for Spy<P, W> {
    const INFO: Info = P::INFO;
}

impl<P: Problem<N>, W: Fn(f64, [f64; N]) + Clone, const N: usize> Model<N> for Spy<P, W> {
    const LAYOUT: &'static Layout = &Layout { large: true, ..*P::LAYOUT };
    crate::delegate_to_problem!();

    fn eval_field<R: Point, C: Coefficient<R>>(
        &self,
        c: &[C],
        forcing: &Self::Forcing<R>,
        t: R,
        x: &[R; N],
    ) -> [R; N] {
        // For the derivatives of a dual number, `each` would go on to points that f never sees.
        let is_first = Cell::new(true);
        R::each(t, x, |t, x| {
            if is_first.replace(false) || !type_name::<R>().ends_with("Dual") {
                (self.watch)(t, *x);
            }
            []
        });
        self.problem.eval_field(c, forcing, t, x)
    }

    fn eval_level<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> R {
        P::eval_level(surface, c, t, x)
    }
    fn eval_guard<R: Real, C: Coefficient<R>>(surface: usize, c: &[C], t: R, x: &[R; N]) -> (R, R) {
        P::eval_guard(surface, c, t, x)
    }
    fn eval_slope<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> Gradient<R, N> {
        P::eval_slope(surface, c, t, x)
    }
    fn eval_reading<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> (Gradient<R, N>, R) {
        P::eval_reading(surface, c, t, x)
    }
}
/// An evaluation of g for one point.
#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    /// With its gradient alone, as at a stage of a landing.
    Gradient,
    /// With its round-off too, as in a projection. This is the value of g.
    Reading(f64),
}

thread_local!(pub static SIGHTS: RefCell<Vec<Sight>> = const { RefCell::new(Vec::new()) });

/// The same problem, but that it notes in `SIGHTS` how g is evaluated.
#[derive(Clone)]
pub struct Readings<P> {
    pub problem: P,
}

fn note<R: Real>(g: R, sight: fn(f64) -> Sight) {
    if let Ok(g) = castaway::cast!(g, f64) {
        SIGHTS.with_borrow_mut(|sights| sights.push(sight(g)));
    }
}

impl<P: Problem<N>, const N: usize> Problem<N> for Readings<P> {
    const INFO: Info = P::INFO;
}

impl<P: Problem<N>, const N: usize> Model<N> for Readings<P> {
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
        P::eval_level(surface, c, t, x)
    }

    fn eval_slope<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> Gradient<R, N> {
        note(t, |_| Sight::Gradient);
        P::eval_slope(surface, c, t, x)
    }

    fn eval_reading<R: Real, C: Coefficient<R>>(
        surface: usize,
        c: &[C],
        t: R,
        x: &[R; N],
    ) -> (Gradient<R, N>, R) {
        let reading = P::eval_reading(surface, c, t, x);
        note(reading.0.g, Sight::Reading);
        reading
    }
}
