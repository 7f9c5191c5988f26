//! The geometry of surfaces: which side a point is on, and how to move it there.

mod bounds;
mod domain;
mod field;
mod guard;
mod project;
mod set;
mod view;

use crate::contact::Contact;
use crate::locate::Region;
use crate::model::{Array, Branches, Model, System, Tolerance, Uses};
use crate::slide::{Slider, ends_at_releases};

pub(crate) use bounds::ProjectionBounds;
pub(crate) use domain::{RequiredSide, admit, settle, solve_equations};
pub(crate) use field::{admitted_field, field_at, field_in_lanes, field_of_runs};
pub(crate) use guard::{Obstacle, guard, guard_point, is_inside};
pub(crate) use project::{Corner, Projector, snap};
pub(crate) use set::{SurfaceSet, Watched};
pub(crate) use view::{Barriers, Equations, Geometry, array};

/// What a step needs to know of the run.
pub(crate) struct Scene<'a, P: Model<N>, const N: usize> {
    pub system: System<'a, P, N>,
    pub tolerance: &'a Tolerance<[f64; N]>,
    /// One for each surface. Only those of `watched` are sure to be up to date.
    pub contacts: &'a [Contact],
    /// The surfaces that a step must not cross: those in force that are no records, and are not known to be far.
    pub watched: &'a SurfaceSet<P, N>,
    /// Where the surfaces that are not watched are known to be far.
    pub region: Option<&'a Region<N>>,
    pub sliders: &'a [Slider<P, N>],
}

impl<P: Model<N>, const N: usize> Clone for Scene<'_, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Scene<'_, P, N> {}

impl<'a, P: Model<N>, const N: usize> Scene<'a, P, N> {
    /// The watched surfaces. They are constant for most problems, which lets the compiler see each surface's code and
    /// role.
    #[inline(always)]
    pub fn watched(&self) -> Watched<P, N> {
        Watched::new(*self.watched)
    }

    #[inline(always)]
    pub fn region(&self) -> Option<&'a Region<N>> {
        if const { P::MANY_SURFACES } { self.region } else { None }
    }

    #[inline(always)]
    pub fn is_in_region(&self, t: f64, x: &[f64; N]) -> bool {
        self.region().is_none_or(|region| region.contains::<P>(t, x))
    }

    /// The surfaces that the run slides on.
    #[inline]
    pub fn slid_surfaces(&self) -> Corner {
        self.sliders.iter().map(|slider| slider.surface()).collect()
    }

    #[inline(always)]
    pub fn is_sliding(&self) -> bool {
        P::SLIDES && !self.sliders.is_empty()
    }

    /// Whether there is a slide that does more than keep one component still, and so needs Filippov's weights.
    #[inline(always)]
    pub fn mixes_fields(&self) -> bool {
        self.is_sliding()
            && !(P::HOLDS
                && self
                    .sliders
                    .iter()
                    .all(|slider| P::LAYOUT.switches[slider.switch].holds.is_some()))
    }

    /// Whether there is a slide whose end has to be searched for along each step, since it is no surface.
    #[inline(always)]
    pub fn hides_slide_end(&self) -> bool {
        self.is_sliding() && !ends_at_releases(self.sliders)
    }

    /// Sets the rates of the components that slides keep still to `zero`, in a scene that [mixes no fields](Self::mixes_fields).
    #[inline(always)]
    pub fn hold_still<R: Copy>(&self, f: &mut [R; N], zero: R) {
        if const { P::HOLDS } {
            for slider in self.sliders {
                if let Some(component) = P::LAYOUT.switches[slider.switch].holds {
                    f[component] = zero;
                }
            }
        }
    }

    /// The branches above the slide at a position, or for `None` those below them all.
    pub fn branches_above(&self, position: Option<usize>) -> &'a Branches<P, N> {
        position.map_or(self.system.branches, |position| &self.sliders[position].above)
    }

    /// Lends `work` the scene of another `problem`, with the same `change` to the branches on each side of each slide.
    pub fn with_changed_branches<T>(
        &self,
        problem: &P,
        change: impl Fn(&mut Branches<P, N>),
        work: impl FnOnce(&Scene<P, N>) -> T,
    ) -> T {
        let changed = |mut branches: Branches<P, N>| {
            change(&mut branches);
            branches.compute(problem);
            branches
        };
        let branches = &changed(*self.system.branches);
        let system = System { problem, branches, ..self.system };
        if !self.is_sliding() {
            return work(&Scene { system, ..*self });
        }
        let mut sliders = P::PerSlide::filled(self.sliders[0]);
        for (slot, slider) in sliders.as_mut().iter_mut().zip(self.sliders) {
            *slot = Slider { switch: slider.switch, above: changed(slider.above) };
        }
        work(&Scene { system, sliders: &sliders.as_ref()[..self.sliders.len()], ..*self })
    }
}
