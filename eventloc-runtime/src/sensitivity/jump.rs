//! All that the derivatives see of an instant.

use crate::contact::Side;
use crate::model::{Action, Branches, Model};
use crate::path::State;
use crate::report::Cause;

/// One thing that has happened at an instant.
pub(crate) enum Jump<'a, P: Model<N>, const N: usize> {
    /// The event of a surface fires, at a time that moves with the inputs. Its action, if any, is a jump of its own. Were it
    /// later, the run would go there with the field `onward`, if that is given, and otherwise with the one in force.
    Event { surface: usize, timing: Timing, influence: Influence, onward: Option<&'a [f64; N]> },
    /// The action of an event is about to be applied. Its formulas see the branches `observed`, if they are given.
    Action { surface: usize, action: Action, observed: Option<&'a Branches<P, N>> },
    /// An event begins to wait in this `place`, for the delay that `formula` gives in the run's `direction`.
    Delay { formula: usize, observed: Option<&'a Branches<P, N>>, place: usize, direction: f64 },
    /// The last jump has made this condition true. Its event has that time, whatever fires in between.
    Trigger(usize),
    /// The run passes this kink.
    Kink(usize),
    /// The run has `arrived` at a switch and crossed it, and is now at this surface. The present field is the one that it goes
    /// on with if it `keeps_field`, and otherwise a slide has yet to end.
    Switch { surface: usize, arrived: &'a State<N>, keeps_field: bool },
    /// The run has left the `surface` of a switch that it was resting on or was put on. That has no time of its own: the start or
    /// another transition has set it.
    Breakaway { surface: usize, arrived: &'a State<N> },
    /// A slide is about to end, to this side of a switch.
    SlideEnd { switch: usize, side: Side },
    /// The constraints have been solved.
    Constraints,
    /// The run leaves the instant.
    Departure,
    /// There is no derivative past this point.
    Undefined(Cause),
}

/// What sets the time of an event.
#[derive(Clone, Copy)]
pub(crate) enum Timing {
    /// Its own g, or its own clock.
    Own,
    /// Its trigger and its delay, which has waited in this place.
    Delay { place: usize },
    /// What has made its condition true. That may be the crossing of this surface.
    Condition { crossed: Option<usize> },
}

/// What an event does to the motion.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Influence {
    Passes,
    Acts,
}
