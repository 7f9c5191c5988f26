//! Whether a path crosses a surface, and where. The cheap `screen` clears the usual step. What it leaves, the `walk`
//! looks at closely.

mod cells;
mod crossing;
mod enclosure;
mod region;
mod root;
mod screen;
mod subdivision;
mod walk;

pub(crate) use cells::{Enclosures, SLOPE_ERROR, curvature_bound};
pub(crate) use crossing::{crossing_before, crossing_share, first_crossing};
pub(crate) use enclosure::{Profile, SurfaceOnPath};
pub(crate) use region::Region;
pub(crate) use root::Sample;
pub(crate) use screen::{Screening, screen};
pub(crate) use walk::{Bracket, Finding, LEAST_HOP, Regularity, regularity, walk};
