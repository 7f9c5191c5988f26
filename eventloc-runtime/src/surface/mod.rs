//! The geometry of surfaces: which side a point is on, how to move it there, and whether a path
//! crosses one.

mod blend;
mod bounds;
mod cells;
mod crossing;
mod domain;
mod enclosure;
mod field;
mod filippov;
mod guard;
mod project;
mod region;
mod root;
mod screen;
mod search;
mod set;
mod sign_change;
mod subdivision;
mod wall;

use crate::model::{Model, System, Tolerance, Uses};
pub(crate) use blend::{blended, blended_value};
pub(crate) use bounds::ProjectionBounds;
pub(crate) use cells::{Enclosures, SLOPE_ERROR, curvature_bound};
pub(crate) use crossing::{closing_acceleration, crossing_share, time_to_close};
pub(crate) use domain::{RequiredSide, settle};
pub(crate) use enclosure::{CANCELLED, MAX_HYSTERESIS};
pub(crate) use field::{admitted_field, field_at, field_in_lanes, field_of_runs};
pub(crate) use filippov::{Pulls, Slider, combine, sliding_field};
pub(crate) use guard::{Obstacle, guard, guard_point, is_inside};
pub(crate) use project::{Corner, Projector};
pub(crate) use region::Region;
pub(crate) use root::{Excess, Sample};
pub(crate) use screen::{Screening, screen};
pub(crate) use search::{Finding, Regularity, regularity, search};
pub(crate) use set::{SurfaceSet, Watched};
pub(crate) use sign_change::{Bracket, Sign, SignChange};
pub(crate) use subdivision::MAX_SPLITS;
pub(crate) use wall::{Boundary, Side, Standing, Wall, rate_noise};

/// What a step needs to know of the run.
pub(crate) struct Scene<'a, P: Model<N>, const N: usize> {
    pub system: System<'a, P, N>,
    pub tolerance: &'a Tolerance<N>,
    /// A wall for each surface. Only those of `watched` are up to date.
    pub walls: &'a [Wall],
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

    /// The surfaces that the run slides on.
    #[inline]
    pub fn slid_surfaces(&self) -> Corner {
        self.sliders.iter().map(|slider| slider.surface()).collect()
    }

    #[inline(always)]
    pub fn is_sliding(&self) -> bool {
        P::SLIDES && !self.sliders.is_empty()
    }
}
