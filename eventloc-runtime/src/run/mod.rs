//! A run: flights, and the instants between them.
//!
//! The `Engine` holds all that lasts from call to call. During a call it lends its parts to a `Flight` for each step, and
//! to an `Instant` wherever something may be due.

mod advance;
mod call;
pub(crate) mod checks;
mod direct;
mod engine;
mod regime;
mod review;

use crate::control::Settings;
use crate::model::{Branches, Model, System, Uses};
use crate::report::{Components, Event, EventKind};
use crate::step::Stats;

pub(crate) use crate::report::name;
pub(crate) use crate::step::Options;
pub(crate) use advance::{Outcome, Trip};
pub(crate) use call::{Access, Call, Observer};
pub(crate) use direct::direct;
pub(crate) use engine::{Edit, Engine, Phase, Placement};
pub(crate) use regime::{Admission, Change, Regime, Threshold};
pub(crate) use review::{follow_floors, presume_sizes};

/// What the user has given a call.
pub(crate) struct Context<'a, P, const N: usize> {
    pub problem: &'a P,
    pub settings: &'a Settings,
}

impl<P, const N: usize> Clone for Context<'_, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P, const N: usize> Copy for Context<'_, P, N> {}

impl<'a, P: Model<N>, const N: usize> Context<'a, P, N> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(problem: &'a P, settings: &'a Settings) -> Self {
        Self { problem, settings }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn system<'b>(self, branches: &'b Branches<P, N>) -> System<'b, P, N>
    where
        'a: 'b,
    {
        System { problem: self.problem, branches, instructions: self.settings.instructions }
    }
}

/// The event of a surface at the time t and the state x, where its event function is g.
#[inline]
pub(crate) fn event<P: Model<N>, const N: usize>(
    surface: usize,
    kind: EventKind,
    t: f64,
    x: [f64; N],
    g: f64,
    stats: Stats,
) -> Event<N> {
    let (name, indices) = (P::SURFACES[surface].name, P::SURFACES[surface].indices);
    Event { t, x: x.into(), g, name, indices, kind, stats, components: Components(P::COMPONENTS) }
}

/// A hash of the bits of `values`. Its odd multiplier, which mixes them well, is that of Fibonacci hashing.
pub(crate) fn hash(values: impl Iterator<Item = f64>) -> u64 {
    values.fold(0, |hash, value| {
        (hash.rotate_left(29) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
