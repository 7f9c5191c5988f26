//! Coulomb's friction with a slip s that is a vector. One with a single slip is a slide on its sign, and needs none of this.
//!
//! The field is linear in the forces, so the slips change at the rate s' = b − W·F, where W is the Delassus matrix; see Acary
//! and Brogliato, *Numerical Methods for Nonsmooth Dynamical Systems*, chapter 3. Each contact is in one [`Phase`], which
//! events change that the user does not see.

use std::collections::HashMap;

use syn::{Error, Result};

use super::differentiate::Rules;
use super::elimination::Factors;
use super::rates::{along, rates_in_force};
use crate::check::{Action, Event, Field, Model, Target};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Unary};
use crate::parse::Friction;

#[derive(Clone, Copy)]
enum Phase {
    /// F is the force that keeps s' = 0. Where several would, it is the least in the sense of Σ F²/weight.
    Held,
    /// F = kinetic · s/|s|.
    Slipping,
    /// A lone contact has just broken away, and F has the direction of the force that would hold it. That is where s/|s| settles at
    /// the rate W·kinetic/|s|, which is too fast for any step while s is tiny.
    Yielding,
}

/// The direction of s turns ever faster as s vanishes. A slip has ended once its friction would stop it within this many
/// relative tolerances of the time since the slip before it. An impulse of the friction then takes away what is left.
const ARRIVAL: f64 = 1.0;
/// Or within this share of the time itself, which is a thousand roundings of the clock.
const RESOLUTION: f64 = 1e3 * f64::EPSILON;
/// A slip that starts from rest is offset by that threshold and this share more, so that it has a direction and has not ended. If
/// other contacts keep it still, the threshold soon overtakes it. After a true slip this share of the threshold is left, to
/// outweigh round-off.
const MARGIN: f64 = 1e-3;
/// The feet of a body stop together. So the end of one slip takes along those that are within this many of their thresholds.
const COMPANY: f64 = 100.0;
/// Tikhonov's term for contacts that share a load, as a share of the trace. One refinement leaves its square in s'.
const SHARING: f64 = 1e-8;
/// While all the contacts hold, a rate that is this share of what their forces add to it is round-off, and counts as zero.
const CANCELLATION: f64 = 1e-13;
/// It stands for zero in a divisor. Its square is still a normal number.
const TINY: f64 = 1e-40;

/// A friction, and the values that a run remembers for it.
struct Contact<'a> {
    friction: &'a Friction,
    /// The first of its memories: the phase, the time that its threshold counts from, the logarithm of its weight over
    /// `holding`, the time of its breakaway, the offset, and the load at that breakaway.
    memory: usize,
    /// The number of its first force among all.
    first: usize,
}

/// How the field and the slips depend on the forces.
struct Coupling {
    /// For each force, the derivative of the field by it.
    directions: Vec<Vec<Id>>,
    /// W, by columns.
    matrix: Vec<Vec<Id>>,
    /// s', in terms of the forces.
    accelerations: Vec<Id>,
    /// For each slip, x·∂s/∂x for each component x that the forces drive.
    terms: Vec<Vec<Id>>,
}

pub fn apply(model: &mut Model) -> Result<()> {
    let (frictions, mut contacts, mut first) = (model.frictions.clone(), Vec::new(), 0);
    for friction in frictions.iter().filter(|friction| friction.slip.len() > 1) {
        if contacts.is_empty() {
            (model.tolerance, model.memories) = (Some(model.memories), model.memories + 1);
        }
        contacts.push(Contact { friction, memory: model.memories, first });
        (model.memories, first) =
            (model.memories + 4 + 2 * friction.slip.len(), first + friction.slip.len());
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

    fn breakaway(&self) -> usize {
        self.memory + 3
    }

    fn offset(&self, axis: usize) -> usize {
        self.memory + 4 + axis
    }

    fn first_load(&self, axis: usize) -> usize {
        self.offset(self.friction.slip.len()) + axis
    }

    /// Whether it is in any phase but `Held`.
    fn slips(&self, graph: &mut Graph) -> Id {
        let is_held = self.is(graph, Phase::Held);
        graph.not(is_held)
    }

    fn less(&self, graph: &mut Graph, a: Id, b: Id) -> Id {
        graph.located(Discrete::Less, a, b, self.friction.text.clone(), self.friction.span)
    }
}

impl Coupling {
    fn of(model: &mut Model, contacts: &[Contact]) -> Result<Self> {
        let (at, count) = (contacts[0].friction.span, model.components.len());
        let fail = |message: &str| {
            Err(Error::new(at, format!("a friction whose slip is a vector {message}")))
        };
        if model.fields.iter().any(|field| matches!(field, Field::Closure(_))) {
            return fail("needs `f` as formulas, and not as a closure");
        }
        let (rates, graph) = (rates_in_force(model), &mut model.graph);
        let slips =
            Vec::from_iter(contacts.iter().flat_map(|contact| contact.friction.slip.clone()));
        let loads = Vec::from_iter(
            contacts
                .iter()
                .flat_map(|contact| [contact.friction.kinetic, contact.friction.holding]),
        );
        let constraints = Vec::from_iter(model.equations.iter().flat_map(|own| &own.constraints));
        let reads_forces = |graph: &Graph, roots: &[Id]| {
            graph.components(roots).last().is_some_and(|&last| last >= count)
        };
        if reads_forces(graph, &[&slips[..], &loads].concat()) {
            return fail(
                "cannot have a slip or a load that depends on such a force; make that load a component",
            );
        } else if constraints.iter().any(|(component, equation)| {
            graph.components(&slips).contains(component)
                || reads_forces(graph, &[equation.residual])
        }) {
            return fail(
                "acts on rates, so it cannot be in a constraint or read an algebraic component in its slip",
            );
        }
        let [zero, one] = [0, 1].map(|value| graph.integer(value));
        let mut coupling = Self {
            directions: Vec::new(),
            matrix: Vec::new(),
            terms: vec![Vec::new(); slips.len()],
            accelerations: along(graph, &slips, one, &|component| rates[component], at)?,
        };
        for &force in contacts.iter().flat_map(|contact| &contact.friction.forces) {
            let own = graph.components(&[force])[0];
            let direction =
                along(graph, &rates, zero, &|other| if other == own { one } else { zero }, at)?;
            let column = along(graph, &slips, zero, &|component| direction[component], at)?;
            if reads_forces(graph, &column) {
                return fail(
                    "must enter the rates as a force does: times factors that depend on no such force",
                );
            }
            coupling.matrix.push(
                column
                    .into_iter()
                    .map(|entry| if entry == zero { zero } else { graph.unary(Unary::Neg, entry) })
                    .collect(),
            );
            coupling.directions.push(direction);
        }
        for own in graph.components(&slips) {
            if coupling.directions.iter().any(|direction| direction[own] != zero) {
                let x = graph.leaf(Leaf::State(own));
                let terms =
                    along(graph, &slips, zero, &|other| if other == own { x } else { zero }, at)?;
                for (all, term) in
                    coupling.terms.iter_mut().zip(terms).filter(|&(_, term)| term != zero)
                {
                    all.push(term);
                }
            }
        }
        Ok(coupling)
    }

    /// The sets of contacts whose forces act on each other's slips.
    fn groups<'a, 'f>(
        &self,
        graph: &Graph,
        contacts: &'a [Contact<'f>],
    ) -> Vec<Vec<&'a Contact<'f>>> {
        let acts = |a: &Contact, b: &Contact| {
            a.axes().any(|column| {
                b.axes().any(|row| graph.value(self.matrix[column][row]) != Some(0.0))
            })
        };
        let mut groups = Vec::<Vec<&Contact>>::new();
        for contact in contacts {
            let (linked, others): (Vec<_>, Vec<_>) = groups.into_iter().partition(|group| {
                group.iter().any(|other| acts(contact, other) || acts(other, contact))
            });
            groups = others;
            groups.push(linked.into_iter().flatten().chain([contact]).collect());
        }
        groups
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

/// The round-off that the forces of a group leave in the rate of a component, while they all hold.
struct Noise {
    component: usize,
    is_held: Id,
    /// `None` if a slip reads nothing but this component, so that all of its rate is round-off.
    square: Option<Id>,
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

impl Group<'_> {
    /// Gives `values` the formula for each placeholder of the frictions, and `events` their transitions. Returns one more, which
    /// takes the slip away from the contacts that hold.
    fn resolve(&mut self, values: &mut HashMap<Id, Id>, events: &mut Vec<Event>) -> Event {
        let slips = Vec::from_iter(self.contacts.iter().map(|contact| self.slip(contact)));
        let (zero, mut known) = (self.graph.integer(0), HashMap::new());
        // The force that would hold a lone contact is known in each phase.
        let is_given = Vec::from_iter(
            slips.iter().map(|slip| if slips.len() > 1 { slip.is_kinetic } else { zero }),
        );
        for ((contact, slip), &is_given) in self.contacts.iter().zip(&slips).zip(&is_given) {
            let forces = slip.force.iter().map(|&force| self.graph.select(is_given, force, zero));
            known.extend(contact.friction.forces.iter().copied().zip(Vec::from_iter(forces)));
            known.insert(contact.friction.sticks, self.graph.not(slip.is_kinetic));
        }
        let free = Vec::from_iter(self.axes().map(|row| self.coupling.accelerations[row]));
        let (free, is_sought) = (
            self.graph.replace(&free, &known),
            Vec::from_iter(is_given.iter().map(|&is_given| self.graph.not(is_given))),
        );
        let mut holding = self.solve(&is_sought, &free).into_iter();
        let needed = Vec::from_iter(
            slips.iter().map(|slip| Vec::from_iter(holding.by_ref().take(slip.force.len()))),
        );
        // Slips end before any load is looked at.
        let action = self.arrival(&slips);
        for ((contact, slip), needed) in self.contacts.iter().zip(&slips).zip(&needed) {
            let is_slipping = self.may_stop(contact, needed);
            events.push(self.transition(
                contact,
                "sticks",
                [is_slipping, slip.is_slow],
                action.clone(),
            ));
        }
        let weights = self.reweighted(&needed);
        for ((contact, slip), needed) in self.contacts.iter().zip(&slips).zip(&needed) {
            self.resolve_contact(contact, slip, needed, &weights, values, events);
        }
        let holds = Vec::from_iter(slips.iter().map(|slip| self.graph.not(slip.is_kinetic)));
        let (always, action) = (self.graph.integer(1), self.impulse(&holds));
        self.transition(self.contacts[0], "holds", [always, always], action)
    }

    /// Whether a contact slips, and is not yielding to a load that drives it on. Its threshold may outgrow such a slip at first.
    fn may_stop(&mut self, contact: &Contact, needed: &[Id]) -> Id {
        let is_slipping = contact.is(self.graph, Phase::Slipping);
        if self.contacts.len() > 1 {
            return is_slipping;
        }
        let (load, graph) = (self.square(needed), &mut *self.graph);
        let limit = graph.unary(Unary::Powi(2), contact.friction.kinetic);
        let (is_driven, is_yielding) =
            (contact.less(graph, limit, load), contact.is(graph, Phase::Yielding));
        let is_braked = graph.not(is_driven);
        let slows = graph.and(is_yielding, is_braked);
        graph.or(is_slipping, slows)
    }

    /// The weights after one step of Lawson's iteration, which tends to the forces whose largest share of `holding` is least. A contact
    /// that shares a load gives way too early until then, is kept still by the others, and holds again with these.
    fn reweighted(&mut self, needed: &[Vec<Id>]) -> Action {
        let (is_held, mut action) = (self.is_held(), Action::new());
        for (contact, needed) in
            self.contacts.iter().zip(needed).filter(|_| self.contacts.len() > 1)
        {
            let (load, graph) = (self.square(needed), &mut *self.graph);
            let (weight, [half, one, tiny]) = (
                graph.leaf(Leaf::Mode(contact.weight())),
                [0.5, 1.0, TINY * TINY].map(|value| graph.irrational(value)),
            );
            let limit = graph.unary(Unary::Powi(2), contact.friction.holding);
            let limit = graph.binary(Binary::Add, limit, tiny);
            let used = graph.binary(Binary::Div, load, limit);
            // −ln u ≈ (1 − u²)/2, which stays finite for a contact that bears nothing.
            let used = graph.binary(Binary::Min, used, one);
            let spare = graph.binary(Binary::Sub, one, used);
            let step = graph.binary(Binary::Mul, half, spare);
            let raised = graph.binary(Binary::Add, weight, step);
            action.push((Target::Memory(contact.weight()), graph.select(is_held, raised, weight)));
        }
        action
    }

    /// Whether all the contacts are.
    fn is_held(&mut self) -> Id {
        let always = self.graph.integer(1);
        self.contacts.iter().fold(always, |all, contact| {
            let own = contact.is(self.graph, Phase::Held);
            self.graph.and(all, own)
        })
    }

    /// `values` has the forces.
    fn noises(&mut self, values: &HashMap<Id, Id>) -> Vec<Noise> {
        let forces = Vec::from_iter(
            self.contacts
                .iter()
                .flat_map(|contact| &contact.friction.forces)
                .map(|force| values[force]),
        );
        let (load, share) =
            (self.square(&forces), self.graph.irrational(CANCELLATION * CANCELLATION));
        // A contact that is held may have been given a speed, or be overloaded, until its events have fired.
        let always = self.graph.integer(1);
        let is_held = self
            .contacts
            .iter()
            .fold(always, |all, contact| self.graph.and(all, values[&contact.friction.sticks]));
        let (load, mut noises) = (self.graph.binary(Binary::Mul, share, load), Vec::new());
        for component in 0..self.coupling.directions[0].len() {
            let gains = self.square(&Vec::from_iter(
                self.axes().map(|axis| self.coupling.directions[axis][component]),
            ));
            if self.graph.value(gains) != Some(0.0) {
                let pins = |&slip: &Id| {
                    !self.graph.traits(slip).time && self.graph.components(&[slip]) == [component]
                };
                let is_pinned =
                    self.contacts.iter().flat_map(|contact| &contact.friction.slip).any(pins);
                let square = (!is_pinned).then(|| self.graph.binary(Binary::Mul, gains, load));
                noises.push(Noise { component, is_held, square });
            }
        }
        noises
    }

    /// Resolves one contact, which the force `needed` would hold, but for the end of its slip. A breakaway also sets the `weights`.
    fn resolve_contact(
        &mut self,
        contact: &Contact,
        slip: &Slip,
        needed: &[Id],
        weights: &Action,
        values: &mut HashMap<Id, Id>,
        events: &mut Vec<Event>,
    ) {
        let (Friction { holding, forces, sticks, .. }, load) =
            (contact.friction, self.square(needed));
        let (direction, is_lone) = (self.direction(needed), self.contacts.len() == 1);
        let (start, turns) = match is_lone {
            true => self.yielding(contact, needed),
            false => (vec![contact.enters(self.graph, Phase::Slipping)], Vec::new()),
        };
        let graph = &mut *self.graph;
        let is_yielding =
            if is_lone { contact.is(graph, Phase::Yielding) } else { graph.integer(0) };
        for (axis, &placeholder) in forces.iter().enumerate() {
            let along_load = graph.binary(Binary::Mul, contact.friction.kinetic, direction[axis]);
            let kinetic = graph.select(is_yielding, along_load, slip.force[axis]);
            values.insert(placeholder, graph.select(slip.is_kinetic, kinetic, needed[axis]));
        }
        let (limit, rests) = (graph.unary(Unary::Powi(2), *holding), graph.not(slip.is_kinetic));
        let gives = contact.less(graph, limit, load);
        let holds = graph.not(gives);
        values.insert(*sticks, graph.and(rests, holds));

        let (always, t, factor) =
            (graph.integer(1), graph.leaf(Leaf::Time), graph.irrational(1.0 + MARGIN));
        let (offset, is_held, slips) = (
            graph.binary(Binary::Mul, slip.threshold, factor),
            contact.is(graph, Phase::Held),
            contact.enters(graph, Phase::Slipping),
        );
        let offsets = direction.iter().enumerate().map(|(axis, &part)| {
            (Target::Memory(contact.offset(axis)), graph.binary(Binary::Mul, offset, part))
        });
        let breakaway = offsets.chain(start).chain(weights.iter().copied()).collect();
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
        events.extend(
            turns
                .into_iter()
                .map(|turns| self.transition(contact, "turns", [is_yielding, turns], vec![slips])),
        );
    }

    /// The action by which a lone contact begins to yield to the force `needed`, and the conditions on which that phase ends.
    ///
    /// Let the load have changed by the share η since the breakaway, and exceed the kinetic force by the share e. The slip has then grown to
    /// (e + η)·η, and its direction is off by η. The phase ends at η²·(e² + η²) = rtol. So it lasts for a change of √rtol in a
    /// quick breakaway. In a slow one it lasts for rtol^¼, since the friction soon damps that error, and it adds rtol to the distance.
    /// A load that is constant may still turn with an input, which matters to derivatives. So a quick breakaway also ends after √rtol
    /// units of time.
    fn yielding(&mut self, contact: &Contact, needed: &[Id]) -> (Action, Vec<Id>) {
        let change = Vec::from_iter(needed.iter().enumerate().map(|(axis, &part)| {
            let first = self.graph.leaf(Leaf::Mode(contact.first_load(axis)));
            self.graph.binary(Binary::Sub, part, first)
        }));
        let (change, load, is_aligned) =
            (self.square(&change), self.square(needed), self.slips_along(contact, needed));
        let (graph, tolerance) = (&mut *self.graph, self.tolerance);
        let ([one, tiny], t) =
            ([1.0, TINY * TINY].map(|value| graph.irrational(value)), graph.leaf(Leaf::Time));
        let (load, limit) = (
            graph.binary(Binary::Add, load, tiny),
            graph.unary(Unary::Powi(2), contact.friction.kinetic),
        );
        let [change, used] = [change, limit].map(|square| graph.binary(Binary::Div, square, load));
        let (excess, breakaway) =
            (graph.binary(Binary::Sub, one, used), graph.leaf(Leaf::Mode(contact.breakaway())));
        let elapsed = graph.binary(Binary::Sub, t, breakaway);
        let [excess, elapsed] = [excess, elapsed].map(|value| graph.unary(Unary::Powi(2), value));
        let marginal = graph.unary(Unary::Sqrt, tolerance);
        let (growth, quickness) = (
            graph.binary(Binary::Add, excess, change),
            graph.binary(Binary::Sub, excess, marginal),
        );
        let turns = [(growth, change), (quickness, elapsed)].map(|(a, b)| {
            let error = graph.binary(Binary::Mul, a, b);
            contact.less(graph, tolerance, error)
        });
        let [yielding, slipping] =
            [Phase::Yielding, Phase::Slipping].map(|phase| graph.integer(phase as i32));
        let loads = needed.iter().enumerate().map(|(axis, &part)| (contact.first_load(axis), part));
        let start = loads.chain([
            (contact.breakaway(), t),
            (contact.memory, graph.select(is_aligned, yielding, slipping)),
        ]);
        (start.map(|(memory, value)| (Target::Memory(memory), value)).collect(), turns.into())
    }

    /// Whether a lone contact that gives way to a `load` slips in the direction of that, as it does unless the body is easier to move one way.
    fn slips_along(&mut self, contact: &Contact, load: &[Id]) -> Id {
        let mut rules = Rules(self.graph);
        let rates = Vec::from_iter(contact.axes().map(|row| {
            contact.axes().zip(load).fold(rules.0.integer(0), |sum, (column, &part)| {
                let term = rules.mul(self.coupling.matrix[column][row], part);
                rules.add(sum, term)
            })
        }));
        let (slip, load) = (self.direction(&rates), self.direction(load));
        let difference = Vec::from_iter(
            slip.into_iter().zip(load).map(|(a, b)| self.graph.binary(Binary::Sub, a, b)),
        );
        let square = self.square(&difference);
        self.graph.discrete(Discrete::Less, square, self.tolerance)
    }

    /// A vector whose length is the speed below which a slip has ended: what the friction soon stops, and the tolerance of each term.
    fn threshold(&mut self, contact: &Contact) -> Vec<Id> {
        let began = self.graph.leaf(Leaf::Mode(contact.began()));

        let (mobility, graph) = (self.trace(contact), &mut *self.graph);
        let (t, [factor, resolution, tiny]) = (
            graph.leaf(Leaf::Time),
            [ARRIVAL, RESOLUTION, TINY].map(|value| graph.irrational(value)),
        );
        let (elapsed, start) =
            (graph.binary(Binary::Sub, t, began), graph.unary(Unary::Abs, began));
        let share = graph.binary(Binary::Mul, factor, self.tolerance);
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
        let (threshold, least, square, speed, direction, graph) = (
            self.length(&parts),
            self.square(&parts),
            self.square(&shifted),
            self.length(&shifted),
            self.direction(&shifted),
            &mut *self.graph,
        );
        // A slip ends at a steady rate in its speed. One that is held stays at the tip of that cone, where only its square is smooth.

        let (is_slow, is_fast) =
            (contact.less(graph, speed, threshold), contact.less(graph, least, square));
        let (is_held, is_slipping) = (contact.is(graph, Phase::Held), contact.slips(graph));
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
            let (is_slipping, has_moved) = (contact.slips(graph), graph.not(is_still));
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

    /// The impulse that takes away the slip of each contact that `holds`.
    fn impulse(&mut self, holds: &[Id]) -> Action {
        let mut action = Action::new();
        let impulses = self.solve(
            holds,
            &Vec::from_iter(self.contacts.iter().flat_map(|contact| contact.friction.slip.clone())),
        );
        let (axes, mut rules) = (Vec::from_iter(self.axes()), Rules(self.graph));
        for component in 0..self.coupling.directions[0].len() {
            let before = rules.0.leaf(Leaf::State(component));
            let after = axes.iter().zip(&impulses).fold(before, |sum, (&axis, &impulse)| {
                let change = rules.mul(impulse, self.coupling.directions[axis][component]);
                rules.add(sum, change)
            });
            action.extend((after != before).then_some((Target::Component(component), after)));
        }
        action
    }

    /// The forces F with W·F = `right` at each contact that `holds`, and F = 0 at the others.
    fn solve(&mut self, holds: &[Id], right: &[Id]) -> Vec<Id> {
        let (axes, [zero, tiny]) =
            (Vec::from_iter(self.axes()), [0.0, TINY].map(|value| self.graph.irrational(value)));
        let masks = Vec::from_iter(
            self.contacts
                .iter()
                .zip(holds)
                .flat_map(|(contact, &holds)| contact.axes().map(move |_| holds)),
        );
        let entry = |row: usize, column: usize| self.coupling.matrix[axes[column]][axes[row]];
        let pairs =
            (0..axes.len()).flat_map(|row| (0..axes.len()).map(move |column| (row, column)));
        if pairs
            .clone()
            .all(|(row, column)| row == column || self.graph.value(entry(row, column)) == Some(0.0))
        {
            let force = |(row, (&right, &holds)): (usize, (&Id, &Id))| {
                let divisor = self.graph.binary(Binary::Add, entry(row, row), tiny);
                let force = self.graph.binary(Binary::Div, right, divisor);
                self.graph.select(holds, force, zero)
            };
            return right.iter().zip(&masks).enumerate().map(force).collect();
        }
        // With F = D·y for the weights D, the equations are (W·D + μ) y = right.
        let (mut weights, mut shift) = (Vec::new(), tiny);
        for (contact, &holds) in self.contacts.iter().zip(holds) {
            let (trace, graph) = (self.trace(contact), &mut *self.graph);
            let (logarithm, sharing) =
                (graph.leaf(Leaf::Mode(contact.weight())), graph.irrational(SHARING));
            let share = graph.unary(Unary::Exp, logarithm);
            let weight = graph.binary(Binary::Mul, contact.friction.holding, share);
            let term =
                [trace, weight].into_iter().fold(sharing, |a, b| graph.binary(Binary::Mul, a, b));
            shift = graph.binary(Binary::Add, shift, term);
            weights.extend(vec![graph.select(holds, weight, zero); contact.axes().len()]);
        }
        let mut rules = Rules(self.graph);
        let matrix = Vec::from_iter(pairs.map(|(row, column)| {
            let weight = rules.0.select(masks[row], weights[column], zero);
            let weighted = rules.mul(weight, entry(row, column));
            if row == column { rules.add(shift, weighted) } else { weighted }
        }));
        let graph = rules.0;
        let right = Vec::from_iter(
            right.iter().zip(masks).map(|(&right, holds)| graph.select(holds, right, zero)),
        );
        let factors = Factors::of(graph, matrix);
        let first = factors.solve(graph, right);
        let residuals = Vec::from_iter(first.iter().map(|&y| graph.binary(Binary::Mul, shift, y)));
        let refinement = factors.solve(graph, residuals);
        let force = |row: usize| {
            let y = graph.binary(Binary::Add, first[row], refinement[row]);
            graph.binary(Binary::Mul, weights[row], y)
        };
        (0..axes.len()).map(force).collect()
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
