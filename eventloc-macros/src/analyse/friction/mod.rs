//! Coulomb's friction with a slip s that is a vector. One with a single slip is a slide on its sign, and needs none of this.
//!
//! The field is linear in the forces, so the slips change at the rate s' = b − W·F, where W is the Delassus matrix; see Acary
//! and Brogliato, *Numerical Methods for Nonsmooth Dynamical Systems*, chapter 3. Each contact is in one [`Phase`], which
//! events change that the user does not see.
//!
//! The direction s/|s| settles at the rate W·kinetic/|s|. So a slow slip is stiff, and such a problem always has the stiff method.

mod coupling;
mod forces;

use std::collections::HashMap;

use syn::{Error, Result};

use super::differentiate::Rules;
use crate::check::{Action, Event, Field, Model, Target};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Unary};
use crate::parse::Friction;
use coupling::Coupling;
use forces::Noise;

#[derive(Clone, Copy)]
enum Phase {
    /// F is the force that keeps s' = 0. Where several would, it is the least in the sense of Σ F²/weight.
    Held,
    /// F = kinetic · s/|s|.
    Slipping,
}

/// The direction of s turns ever faster as s vanishes. A slip has ended once its friction would stop it within this many
/// relative tolerances of the time since the slip before it. An impulse of the friction then takes away what is left.
/// Contacts that share a load need that much, for their offsets to outweigh the round-off in their forces.
const ARRIVAL: f64 = 1.0;
/// The same for a contact that is alone. A body may hold a thousand times as long as it then slips.
const LONE_ARRIVAL: f64 = 1e-4;
/// The share is at least this, so that the steps resolve the end of the slip.
const FINEST_ARRIVAL: f64 = 4e-12;
/// Or within this share of the time itself, which is a thousand roundings of the clock.
const RESOLUTION: f64 = 1e3 * f64::EPSILON;
/// A slip that starts from rest is offset by that threshold and this share more, so that it has a direction and has not ended. If
/// other contacts keep it still, the threshold soon overtakes it. After a true slip this share of the threshold is left, to
/// outweigh round-off.
const MARGIN: f64 = 1e-3;
/// The feet of a body stop together. So the end of one slip takes along those that are within this many of their thresholds.
const COMPANY: f64 = 100.0;
/// A slip is plainly one once it is this many thresholds. The errors of the steps leave a few in that of a contact which holds.
const MOVED: f64 = 16.0;
/// It stands for zero in a divisor. Its square is still a normal number.
const TINY: f64 = 1e-40;

/// A friction, and the values that a run remembers for it.
struct Contact<'a> {
    friction: &'a Friction,
    /// The first of its memories: the phase, the time that its threshold counts from, the logarithm of its weight over
    /// `holding`, and the offset.
    memory: usize,
    /// The number of its first force among all.
    first: usize,
}

pub fn apply(model: &mut Model) -> Result<()> {
    let (frictions, mut contacts, mut first) = (model.frictions.clone(), Vec::new(), 0);
    for friction in frictions.iter().filter(|friction| friction.slip.len() > 1) {
        if contacts.is_empty() {
            (model.tolerance, model.memories) = (Some(model.memories), model.memories + 1);
        }
        contacts.push(Contact { friction, memory: model.memories, first });
        (model.memories, first) =
            (model.memories + 3 + friction.slip.len(), first + friction.slip.len());
    }
    let Some(tolerance) = model.tolerance else { return Ok(()) };
    let coupling = Coupling::of(model, &contacts)?;
    let (graph, mut forces) = (&mut model.graph, HashMap::new());
    let tolerance = graph.leaf(Leaf::Mode(tolerance));
    let (mut events, mut noises) = (Vec::new(), Vec::new());
    for group in coupling.groups(graph, &contacts) {
        let mut group = Group { graph, coupling: &coupling, contacts: &group, tolerance };
        let impulse = group.resolve(&mut forces, &mut events);
        model.impulses.push(model.events.len() + events.len());
        events.push(impulse);
        noises.extend(group.noises(&forces));
    }
    let mut roots = Vec::from_iter(forces.values().copied());
    roots.extend(events.iter().flat_map(Event::values));
    if graph.components(&roots).last().is_some_and(|&last| last >= model.components.len()) {
        return Err(Error::new(
            contacts[0].friction.span,
            "the force that holds this friction depends on whether another one sticks; give that effect a machine of its own",
        ));
    }
    let rubbing = coupling.rubbing(graph, &contacts);
    model.rubbing = graph.replace(&rubbing, &forces);
    model.rewrite(|_, old, new| forces.get(&old).copied().unwrap_or(new));
    model.events.extend(events);
    for field in &mut model.fields {
        let (Field::Symbolic(rates), graph) = (field, &mut model.graph) else { continue };
        for &Noise { component, is_held, square } in &noises {
            let clean = match square {
                None => graph.integer(0),
                Some(square) => {
                    let size = graph.unary(Unary::Powi(2), rates[component]);
                    let counts = graph.binary(Binary::Share, size, square);
                    graph.binary(Binary::Mul, counts, rates[component])
                }
            };
            rates[component] = graph.select(is_held, clean, rates[component]);
        }
    }
    Ok(())
}

impl Contact<'_> {
    fn axes(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.friction.slip.len()
    }

    fn is(&self, graph: &mut Graph, phase: Phase) -> Id {
        graph.in_mode(self.memory, phase as usize)
    }

    fn enters(&self, graph: &mut Graph, phase: Phase) -> (Target, Id) {
        (Target::Memory(self.memory), graph.integer(phase as i32))
    }

    fn began(&self) -> usize {
        self.memory + 1
    }

    fn weight(&self) -> usize {
        self.memory + 2
    }

    fn offset(&self, axis: usize) -> usize {
        self.memory + 3 + axis
    }

    fn less(&self, graph: &mut Graph, a: Id, b: Id) -> Id {
        graph.located(Discrete::Less, a, b, self.friction.text.clone(), self.friction.span)
    }
}

/// Contacts whose forces are worked out together.
struct Group<'a> {
    graph: &'a mut Graph,
    coupling: &'a Coupling,
    contacts: &'a [&'a Contact<'a>],
    /// The run's relative tolerance.
    tolerance: Id,
}

/// What tells how a contact slips.
struct Slip {
    /// The speed below which it has ended.
    threshold: Id,
    /// Its speed, with the offset.
    speed: Id,
    is_slow: Id,
    is_fast: Id,
    /// Whether its force is the kinetic one. A held contact that has been given a speed has that at once.
    is_kinetic: Id,
    force: Vec<Id>,
}

/// What the breakaways of a group's contacts have in common.
struct Breakaway {
    /// The action that gives the contacts new shares of the load.
    reweighted: Action,
    /// The offset of the slip, in thresholds.
    offset: Id,
}

impl Group<'_> {
    /// Gives `values` the formula for each placeholder of the frictions, and `events` their transitions. Returns one more, which
    /// takes the slip away from the contacts that hold.
    fn resolve(&mut self, values: &mut HashMap<Id, Id>, events: &mut Vec<Event>) -> Event {
        let slips = Vec::from_iter(self.contacts.iter().map(|contact| self.slip(contact)));
        let (zero, mut known) = (self.graph.integer(0), HashMap::new());
        for (contact, slip) in self.contacts.iter().zip(&slips) {
            let forces =
                slip.force.iter().map(|&force| self.graph.select(slip.is_kinetic, force, zero));
            known.extend(contact.friction.forces.iter().copied().zip(Vec::from_iter(forces)));
            known.insert(contact.friction.sticks, self.graph.not(slip.is_kinetic));
        }
        let free = Vec::from_iter(self.axes().map(|row| self.coupling.accelerations[row]));
        let (free, holds) = (
            self.graph.replace(&free, &known),
            Vec::from_iter(slips.iter().map(|slip| self.graph.not(slip.is_kinetic))),
        );
        let mut holding = self.solve(&holds, &free).into_iter();
        let needed = Vec::from_iter(
            slips.iter().map(|slip| Vec::from_iter(holding.by_ref().take(slip.force.len()))),
        );
        // Slips end before any load is looked at.
        let action = self.arrival(&slips);
        for (contact, slip) in self.contacts.iter().zip(&slips) {
            let is_slipping = contact.is(self.graph, Phase::Slipping);
            events.push(self.transition(
                contact,
                "sticks",
                [is_slipping, slip.is_slow],
                action.clone(),
            ));
        }
        let breakaway =
            Breakaway { reweighted: self.reweighted(&needed), offset: self.offset(&needed) };
        for ((contact, slip), needed) in self.contacts.iter().zip(&slips).zip(&needed) {
            self.resolve_contact(contact, slip, needed, &breakaway, values, events);
        }
        let (always, action) = (self.graph.integer(1), self.impulse(&holds));
        self.transition(self.contacts[0], "holds", [always, always], action)
    }

    /// Resolves one contact, which the force `needed` would hold, but for the end of its slip.
    fn resolve_contact(
        &mut self,
        contact: &Contact,
        slip: &Slip,
        needed: &[Id],
        shared: &Breakaway,
        values: &mut HashMap<Id, Id>,
        events: &mut Vec<Event>,
    ) {
        let (Friction { holding, forces, sticks, .. }, load) =
            (contact.friction, self.square(needed));
        let (direction, graph) = (self.direction(needed), &mut *self.graph);
        let (limit, rests) = (graph.unary(Unary::Powi(2), *holding), graph.not(slip.is_kinetic));
        // A load that equals the limit, as that of another contact with the same friction does, is held whatever its errors.
        let [one, least] = [1.0, RESOLUTION].map(|value| graph.irrational(value));
        let room =
            [least, self.tolerance].into_iter().fold(one, |a, b| graph.binary(Binary::Add, a, b));
        let limit = graph.binary(Binary::Mul, limit, room);
        let gives = contact.less(graph, limit, load);
        for (axis, &placeholder) in forces.iter().enumerate() {
            // An action may read the force at the instant at which the load jumps, before the breakaway has fired.
            let utmost = graph.binary(Binary::Mul, *holding, direction[axis]);
            let at_rest = graph.select(gives, utmost, needed[axis]);
            values.insert(placeholder, graph.select(slip.is_kinetic, slip.force[axis], at_rest));
        }
        let holds = graph.not(gives);
        values.insert(*sticks, graph.and(rests, holds));

        let (always, t) = (graph.integer(1), graph.leaf(Leaf::Time));
        let (speed, is_held, slips) = (
            graph.binary(Binary::Mul, slip.threshold, shared.offset),
            contact.is(graph, Phase::Held),
            contact.enters(graph, Phase::Slipping),
        );
        let offsets = direction.iter().enumerate().map(|(axis, &part)| {
            (Target::Memory(contact.offset(axis)), graph.binary(Binary::Mul, speed, part))
        });
        let breakaway = offsets.chain([slips]).chain(shared.reweighted.iter().copied()).collect();
        events.extend([
            self.transition(
                contact,
                "starts",
                [always, always],
                vec![(Target::Memory(contact.began()), t)],
            ),
            self.transition(contact, "is moved", [is_held, slip.is_fast], vec![slips]),
            self.transition(contact, "slips", [rests, gives], breakaway),
        ]);
    }

    /// The offset of a slip that starts, in thresholds, where these forces are `needed` to hold the contacts. If all are at their limits,
    /// none can keep the slip still. It then gets room, since at the start of a run its threshold grows faster than it does.
    fn offset(&mut self, needed: &[Vec<Id>]) -> Id {
        if self.contacts.len() == 1 {
            // It only has to outweigh round-off. A slip whose offset still exceeds its threshold passes through zero before it ends.
            let [one, resolution] = [1.0, RESOLUTION].map(|value| self.graph.irrational(value));
            let margin = self.graph.binary(Binary::Div, resolution, self.tolerance);
            let margin = self.graph.binary(Binary::Min, margin, one);
            return self.graph.binary(Binary::Add, one, margin);
        }
        let [narrow, wide] = [1.0 + MARGIN, 2.0].map(|value| self.graph.irrational(value));
        let mut all_give = self.graph.integer(1);
        for (contact, needed) in self.contacts.iter().zip(needed) {
            let (load, is_slipping, graph) =
                (self.length(needed), contact.is(self.graph, Phase::Slipping), &mut *self.graph);
            let raised = graph.binary(Binary::Mul, narrow, load);
            let gives = graph.discrete(Discrete::Less, contact.friction.holding, raised);
            let gives = graph.or(is_slipping, gives);
            all_give = graph.and(all_give, gives);
        }
        self.graph.select(all_give, wide, narrow)
    }

    /// The parts of the speed below which a slip has ended: the tolerance of each term, and last what the friction soon stops.
    fn threshold(&mut self, contact: &Contact) -> Vec<Id> {
        let began = self.graph.leaf(Leaf::Mode(contact.began()));
        let arrival = if self.contacts.len() == 1 { LONE_ARRIVAL } else { ARRIVAL };
        let (mobility, graph) = (self.trace(contact), &mut *self.graph);
        let (t, [factor, resolution, tiny]) = (
            graph.leaf(Leaf::Time),
            [arrival, RESOLUTION, TINY].map(|value| graph.irrational(value)),
        );
        let (elapsed, start) =
            (graph.binary(Binary::Sub, t, began), graph.unary(Unary::Abs, began));
        let share = graph.binary(Binary::Mul, factor, self.tolerance);
        let finest = graph.irrational(FINEST_ARRIVAL);
        let share = graph.binary(Binary::Max, share, finest);
        let [lasted, least] =
            [(share, elapsed), (resolution, start)].map(|(a, b)| graph.binary(Binary::Mul, a, b));
        let (time, braking) = (
            graph.binary(Binary::Add, lasted, least),
            graph.binary(Binary::Mul, mobility, contact.friction.holding),
        );
        let speed = graph.binary(Binary::Mul, braking, time);
        let speed = graph.binary(Binary::Add, speed, tiny);
        let terms = contact.axes().flat_map(|axis| &self.coupling.terms[axis]);
        terms.map(|&term| graph.binary(Binary::Mul, self.tolerance, term)).chain([speed]).collect()
    }

    fn slip(&mut self, contact: &Contact) -> Slip {
        let shifted =
            Vec::from_iter(contact.friction.slip.iter().enumerate().map(|(axis, &part)| {
                let offset = self.graph.leaf(Leaf::Mode(contact.offset(axis)));
                self.graph.binary(Binary::Add, part, offset)
            }));
        let parts = self.threshold(contact);
        let (&stopped, terms) = parts.split_last().expect("a threshold has the part that stops");
        let tolerance = self.length(terms);
        let (threshold, least, square, speed, direction, graph) = (
            self.graph.binary(Binary::Add, tolerance, stopped),
            self.square(&parts),
            self.square(&shifted),
            self.length(&shifted),
            self.direction(&shifted),
            &mut *self.graph,
        );
        // A slip ends at a steady rate in its speed. One that is held stays at the tip of that cone, where only its square is smooth.
        let factor = graph.irrational(MOVED * MOVED);
        let least = graph.binary(Binary::Mul, factor, least);
        let (is_slow, is_fast) =
            (contact.less(graph, speed, threshold), contact.less(graph, least, square));
        let (is_held, is_slipping) =
            (contact.is(graph, Phase::Held), contact.is(graph, Phase::Slipping));
        let is_moved = graph.and(is_held, is_fast);
        let force = direction
            .into_iter()
            .map(|part| graph.binary(Binary::Mul, contact.friction.kinetic, part))
            .collect();
        Slip {
            threshold,
            speed,
            is_slow,
            is_fast,
            is_kinetic: graph.or(is_slipping, is_moved),
            force,
        }
    }

    /// The action at the end of any of the `slips`.
    fn arrival(&mut self, slips: &[Slip]) -> Action {
        let (mut action, mut holds, mut has_slipped) =
            (Action::new(), Vec::new(), self.graph.integer(0));
        for (contact, slip) in self.contacts.iter().zip(slips) {
            let (moved, graph) = (self.length(&contact.friction.slip), &mut *self.graph);
            // Without its offset, a slip that has been kept still is far below its threshold.
            let [is_near, is_still] =
                [(slip.speed, COMPANY), (moved, 0.5)].map(|(speed, thresholds)| {
                    let factor = graph.irrational(thresholds);
                    let bound = graph.binary(Binary::Mul, factor, slip.threshold);
                    graph.discrete(Discrete::Less, speed, bound)
                });
            let (is_slipping, has_moved) =
                (contact.is(graph, Phase::Slipping), graph.not(is_still));
            let ends = graph.and(is_slipping, is_near);
            let is_true = graph.and(ends, has_moved);
            has_slipped = graph.or(has_slipped, is_true);

            let (t, began, margin) = (
                graph.leaf(Leaf::Time),
                graph.leaf(Leaf::Mode(contact.began())),
                graph.irrational(MARGIN),
            );
            let elapsed = graph.binary(Binary::Sub, t, began);
            let left = graph.binary(Binary::Mul, margin, elapsed);
            let (restart, zero, held) = (
                graph.binary(Binary::Sub, t, left),
                graph.integer(0),
                graph.integer(Phase::Held as i32),
            );
            let offsets = (0..slip.force.len()).map(|axis| (contact.offset(axis), ends, zero));
            action.extend(
                offsets
                    .chain([(contact.memory, ends, held), (contact.began(), is_true, restart)])
                    .map(|change| remembered(graph, change)),
            );
            let rests = graph.not(slip.is_kinetic);
            holds.push(graph.or(ends, rests));
        }
        let zero = self.graph.integer(0);
        action.extend(
            self.contacts
                .iter()
                .map(|contact| remembered(self.graph, (contact.weight(), has_slipped, zero))),
        );
        action.extend(self.impulse(&holds));
        action
    }

    /// The event of a contact that comes when both `conditions` hold. The second is watched only while the first does.
    fn transition(
        &mut self,
        contact: &Contact,
        what: &str,
        [first, second]: [Id; 2],
        action: Action,
    ) -> Event {
        Event::silent(
            format!("friction {what}"),
            contact.first,
            contact.friction.span,
            self.graph.and(first, second),
            action,
        )
    }

    fn axes(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.contacts.iter().flat_map(|contact| contact.axes())
    }

    /// That of a contact's own block of W.
    fn trace(&mut self, contact: &Contact) -> Id {
        let zero = self.graph.integer(0);
        contact
            .axes()
            .fold(zero, |sum, axis| Rules(self.graph).add(sum, self.coupling.matrix[axis][axis]))
    }

    fn square(&mut self, vector: &[Id]) -> Id {
        let zero = self.graph.integer(0);
        vector.iter().fold(zero, |sum, &part| {
            let square = self.graph.unary(Unary::Powi(2), part);
            Rules(self.graph).add(sum, square)
        })
    }

    fn length(&mut self, vector: &[Id]) -> Id {
        // Unlike a square root, `hypot` is defined everywhere, so the run need not keep strictly to the switches that choose it.
        let least = self.graph.irrational(TINY * TINY);
        vector.iter().fold(least, |length, &part| self.graph.binary(Binary::Hypot, length, part))
    }

    /// The unit vector, or zero for a `vector` that is.
    fn direction(&mut self, vector: &[Id]) -> Vec<Id> {
        let length = self.length(vector);
        vector.iter().map(|&part| self.graph.binary(Binary::Div, part, length)).collect()
    }
}

/// The assignment that gives a `memory` this `value` if a `condition` holds.
fn remembered(graph: &mut Graph, (memory, condition, value): (usize, Id, Id)) -> (Target, Id) {
    let before = graph.leaf(Leaf::Mode(memory));
    (Target::Memory(memory), graph.select(condition, value, before))
}
