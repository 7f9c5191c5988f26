//! The first pass of the crossing search, which the usual step passes: one enclosure of each g over the
//! eight cells between the check nodes.

use fearless_simd::Simd;

use super::Enclosures;
use super::cells::SLOPE_ERROR;
use super::enclosure::{curvature, extent};
use crate::contact::{Boundary, RESOLVED_RAMP, Standing};
use crate::model::{Model, Shape, Uses};
use crate::number::{Interval, Lanes, Real, Row, Task};
use crate::path::tables::{CHECK_INCREMENTS, CHECK_WIDTHS, row};
use crate::path::{Path, STEADY};
use crate::surface::{Scene, SurfaceSet};

const PER_WIDTH: Row = {
    use crate::number::LANES;
    row!(|lane| 1.0 / CHECK_WIDTHS[lane])
};

/// Returns the surfaces that the path may cross, or `None` if it may leave the region. At the check
/// nodes the path is `t` and `x`. The enclosures also cover points as far off it as `shift`, and the
/// share `ahead` of the step past its end.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn screen<S: Simd, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    t: Lanes<S>,
    x: &[Lanes<S>; N],
    (shift, ahead): (&[f64; N], f64),
) -> Option<SurfaceSet<P, N>> {
    P::shared(t.simd(), Screen { scene, path, t, x, shift, ahead })
}

struct Screen<'a, S: Simd, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    path: &'a Path<N>,
    t: Lanes<S>,
    x: &'a [Lanes<S>; N],
    shift: &'a [f64; N],
    ahead: f64,
}

impl<S: Simd, P: Model<N>, const N: usize> Task for Screen<'_, S, P, N> {
    type Output = Option<SurfaceSet<P, N>>;

    #[cfg_attr(optimised, inline(always))]
    fn run<Same: Simd>(self, _: Same) -> Self::Output {
        let Self { scene, path, t, x, shift, ahead } = self;
        let (simd, zero) = (t.simd(), t.lift(0.0));
        let time = Interval::between(t.shifted(path.start.t), t + t.lift(ahead * path.h));
        let widths = [Lanes::load(simd, &CHECK_WIDTHS), Lanes::load(simd, &PER_WIDTH)];
        let mut cells = Enclosures::new(time, [t.lift(path.h), zero]);
        let mut shifted = [zero; N];
        for i in P::watched() {
            let (bend, error) = (curvature(simd, path.h, &path.slope[i]), path.excess_error[i]);
            let reach =
                if ahead > 0.0 { ahead * extent(simd, path.h, &path.slope[i]) } else { 0.0 };
            let errors = [
                t.lift(error + shift[i].abs() + reach),
                t.lift(SLOPE_ERROR * error + ahead * bend),
            ];
            cells.enclose(i, [x[i].shifted(path.x0[i]), x[i]], widths, t.lift(bend), errors);
            shifted[i] = x[i] + t.lift(shift[i]);
            if let Some(region) = scene.region()
                && !(region.spans(i, cells.ranges[i].lo) && region.spans(i, cells.ranges[i].hi))
            {
                return None;
            }
        }
        let (mut suspects, c) = (SurfaceSet::empty(), scene.system.c());
        for surface in scene.watched() {
            let contact = &scene.contacts[surface];
            let is_ramp = P::RAMPS && P::SURFACES[surface].ramp;
            if (contact.standing() == Standing::Undefined && !is_ramp)
                || (P::SCHEDULED && P::SURFACES[surface].is_scheduled())
            {
                continue;
            }
            let sign = if P::SURFACES[surface].is_barrier() { 1.0 } else { contact.side().sign() };
            let (continuous, [lowest, highest]) = cells.excess::<P, f64>(surface, c, t.lift(sign));
            let negative = continuous & highest.below(zero);
            let is_resolved =
                || continuous.all() && highest.largest() + (-lowest).largest() <= RESOLVED_RAMP;
            if negative.all()
                || (is_ramp && contact.standing() == Standing::Undefined && is_resolved())
            {
                continue;
            }
            // A run that rests stays in the band. It may not be beyond a surface at which the field ends.
            // Beside a singular point its band says nothing of the rest of the step.
            let is_regular = matches!(P::SURFACES[surface].shape, Shape::Flat | Shape::Polynomial);
            if is_regular && contact.is_in_band() && contact.boundary() != Boundary::Open {
                let allowed = if contact.is_solid() { 0.0 } else { contact.allowed_excess() };
                if (continuous
                    & highest.at_most(t.lift(allowed))
                    & t.lift(-contact.band()).at_most(lowest))
                .all()
                {
                    continue;
                }
            }
            // A step that leaves a surface, or ends close to one, is as a rule monotone there.
            if const { Lanes::<S>::IS_TUNED } && path.pace == STEADY {
                let (g, vector_error) = P::eval_guard(surface, c, t, &shifted);
                let inside =
                    (g.times(sign) + vector_error).below(zero.lift(-2.0 * contact.noise()));
                if (negative | (continuous & inside & cells.is_monotone::<P, f64>(surface, c)))
                    .all()
                {
                    continue;
                }
            }
            suspects.insert(surface);
        }
        Some(suspects)
    }
}

/// [`screen`] for a path whose values at the check nodes are not at hand.
pub(crate) struct Screening<'a, P: Model<N>, const N: usize>(
    pub &'a Scene<'a, P, N>,
    pub &'a Path<N>,
);

impl<P: Model<N>, const N: usize> Task for Screening<'_, P, N> {
    type Output = Option<SurfaceSet<P, N>>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self(scene, path) = self;
        let t = Lanes::product(simd, &CHECK_INCREMENTS, &path.pace).affine(path.h, path.start.t);
        let mut x = [t.lift(0.0); N];
        for i in P::watched() {
            x[i] =
                Lanes::product(simd, &CHECK_INCREMENTS, &path.slope[i]).affine(path.h, path.x0[i]);
        }
        if P::MOVING && scene.region().is_some_and(|region| !region.lasts(t)) {
            return None;
        }
        // As a copy of its own, in which the compiler drops the components that no g reads.
        Screen { scene, path, t, x: &x, shift: &[0.0; N], ahead: 0.0 }.run(simd)
    }
}
