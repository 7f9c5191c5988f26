//! eventloc's `locate`.

use std::hint::black_box;

use eventloc::__private::{Model, Point, Real, Slope, Surface};
use eventloc::{Info, Problem};

use super::{Contender, Inspection, Tally};
use crate::suite::Case;
use crate::timing::{Timer, timer};

pub struct Eventloc;

impl<C: Case<N>, const N: usize> Contender<C, N> for Eventloc {
    fn name(&self) -> &'static str {
        "eventloc"
    }

    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>> {
        let tally = Tally::default();
        let hit =
            Spy { case, tally: &tally }.solver().tolerance(tolerance).locate(C::START).ok()?;
        let solver = case.solver().tolerance(tolerance);
        Some(tally.inspection(hit.t, hit.x.into(), || assert_eq!(solver.locate(C::START), Ok(hit))))
    }

    fn timer(&self, case: C, tolerance: f64) -> Timer<'_> {
        let solver = case.solver().tolerance(tolerance);
        timer(move || black_box(&solver).locate(black_box(C::START)))
    }
}

/// The same problem, but that it reports each lane at which its field is evaluated. A closure for
/// `f` could too, but would hide the field's structure and so change the steps.
#[derive(Clone)]
struct Spy<'a, C> {
    case: C,
    tally: &'a Tally,
}

impl<C: Case<N>, const N: usize> Problem<N> for Spy<'_, C> {
    const INFO: Info = C::INFO;
}

impl<C: Case<N>, const N: usize> Model<N> for Spy<'_, C> {
    const SURFACES: &'static [Surface] = C::SURFACES;
    const MAIN: usize = C::MAIN;
    const WATCHED: [bool; N] = C::WATCHED;
    const MOVING: bool = C::MOVING;
    const FORCED: bool = C::FORCED;
    const SOURCES: [Option<usize>; N] = C::SOURCES;
    const SECOND_ORDER: bool = C::SECOND_ORDER;
    const READ: [bool; N] = C::READ;
    const LARGE: bool = true;
    type PerSurface<T: Copy> = C::PerSurface<T>;
    type Forcing<R: Point> = C::Forcing<R>;

    fn per_surface<T: Copy>(value: T) -> Self::PerSurface<T> {
        C::per_surface(value)
    }
    fn eval_gains(&self) -> [f64; N] {
        self.case.eval_gains()
    }
    fn eval_forcing<R: Point>(&self, t: R) -> Self::Forcing<R> {
        self.case.eval_forcing(t)
    }
    fn eval_field<R: Point>(&self, forcing: &Self::Forcing<R>, t: R, x: &[R; N]) -> [R; N] {
        R::each(t, x, |t, x| {
            self.tally.note(&self.case, t, *x);
            []
        });
        self.case.eval_field(forcing, t, x)
    }
    fn eval_level<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> R {
        self.case.eval_level(surface, t, x)
    }
    fn eval_guard<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> (R, R) {
        self.case.eval_guard(surface, t, x)
    }
    fn eval_slope<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> Slope<R, N> {
        self.case.eval_slope(surface, t, x)
    }
    fn eval_reading(&self, surface: usize, t: f64, x: &[f64; N]) -> (Slope<f64, N>, f64) {
        self.case.eval_reading(surface, t, x)
    }
}
