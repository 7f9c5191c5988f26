//! Sliding along switching surfaces: Filippov's field, the values that observers see, and the end of a slide.

mod enclosed;
mod end;
mod filippov;
mod margins;
mod sampled;
mod search;
mod values;

use crate::model::{Branches, Model, System, Uses};

pub(crate) use enclosed::enclose_blended_level;
pub(crate) use end::{Ending, SlideEnd, SlideVerdict, Sought, ending_at, holds_firmly, last_holds};
pub(crate) use filippov::{
    Pulls, combine, field_in_force, jump_across, non_additive_pair, with_pulls,
};
pub(crate) use values::{observed, set_sliding_values, sliding_values, with_seen_slides};

/// The slides that a run can hold at once. The macro has the same limit.
pub(crate) const MAX_SLIDES: usize = 32;

/// A switch that the run slides on: at the upper end of its cell.
pub(crate) struct Slider<P: Model<N>, const N: usize> {
    pub switch: usize,
    /// The branches on the other side of its surface.
    pub above: Branches<P, N>,
}

impl<P: Model<N>, const N: usize> Clone for Slider<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Slider<P, N> {}

/// Whether each of these slides has releases. Beside a slide that mixes fields they would not be the pulls.
#[inline(always)]
pub(crate) fn ends_at_releases<P: Model<N>, const N: usize>(sliders: &[Slider<P, N>]) -> bool {
    P::RELEASES && sliders.iter().all(|slider| P::LAYOUT.switches[slider.switch].releases.is_some())
}

impl<P: Model<N>, const N: usize> Slider<P, N> {
    pub fn surface(&self) -> usize {
        P::LAYOUT.switches[self.switch].upper
    }

    /// The branches above both this surface and an `other`, where those of `system` are below all.
    pub fn above_too(&self, other: &Self, system: System<P, N>) -> Branches<P, N> {
        let mut both = self.above;
        for switch in 0..P::LAYOUT.switches.len() {
            if other.above.cell(switch) != system.branches.cell(switch) {
                both.set_cell(switch, other.above.cell(switch));
            }
        }
        both.compute(system.problem);
        both
    }
}
