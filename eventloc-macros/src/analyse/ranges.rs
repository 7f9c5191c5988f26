//! Limits, as the choices and the clamps that a user would write. A component at its limit rests on the tie of a switch.

use std::collections::HashMap;

use syn::{Error, Result};

use super::rates::rates_in_force;
use crate::check::{Action, Event, Field, Limit, Model, Target};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node};

/// Holds each component whose rate reads a jump of the state by a memory, which two events set and clear. Returns those components.
///
/// A slide mixes the fields on the two sides of its jump, and a mix of clamped rates is not the clamp of their mix. The conditions
/// of the events see the mix itself, such as the torque of a clutch that has locked.
pub fn latch(model: &mut Model) -> Vec<usize> {
    if model.limits.is_empty() || model.fields.iter().any(|own| matches!(own, Field::Closure(_))) {
        return Vec::new();
    }
    let (rates, mut latched) = (rates_in_force(model), Vec::new());
    let Model { graph, fields, events, limits, components, memories, .. } = model;
    for limit in limits.iter() {
        let (component, free) = (limit.component, rates[limit.component]);
        let may_slide = |id: Id| match *graph.node(id) {
            Node::Discrete(..) => graph.traits(id).state,
            // The force of a friction in a plane.
            Node::Leaf(Leaf::State(index)) => index >= components.len(),
            _ => false,
        };
        if !graph.cone(&[free]).into_iter().any(may_slide) {
            continue;
        }
        let (memory, name) = (*memories, &components[component]);
        events.extend(limit.latches(graph, free, memory, name));
        let (is_free, zero) = (graph.in_mode(memory, 0), graph.integer(0));
        for field in fields.iter_mut() {
            let Field::Symbolic(rates) = field else { continue };
            rates[component] = graph.select(is_free, rates[component], zero);
        }
        *memories += 1;
        latched.push(component);
    }
    latched
}

/// Keeps the components in their ranges. The rates of those that are `latched` do that already.
pub fn apply(model: &mut Model, latched: &[usize]) -> Result<()> {
    let Some(first) = model.limits.first() else { return Ok(()) };
    if model.fields.iter().any(|field| matches!(field, Field::Closure(_))) {
        return Err(Error::new(
            first.span,
            "a limit acts on a rate, so `f` cannot be a closure; write it as formulas, which may call your functions",
        ));
    }
    confine_arguments(model);
    let Model { graph, fields, equations, events, limits, components, .. } = model;
    for (field, equations) in fields.iter_mut().zip(equations) {
        let Field::Symbolic(rates) = field else { continue };
        for limit in limits.iter() {
            let name = &components[limit.component];
            match equations
                .constraints
                .iter_mut()
                .find(|(component, _)| *component == limit.component)
            {
                Some((_, equation)) => {
                    equation.residual = limit.in_range(graph, equation.residual, name)
                }
                None if latched.contains(&limit.component) => {}
                None => rates[limit.component] = limit.rate(graph, rates[limit.component], name),
            }
        }
    }
    for action in events.iter_mut().flat_map(|event| event.actions()) {
        limits.iter().for_each(|limit| limit.clamp(graph, action));
    }
    Ok(())
}

/// Makes each function that is not defined everywhere, and each of the user's, read a component at its limit as the limit itself.
/// The run keeps strictly to the cells of the switches that feed such functions, so they see no value outside the range.
fn confine_arguments(model: &mut Model) {
    let is_algebraic = |limit: &Limit| {
        model
            .equations
            .iter()
            .flat_map(|own| &own.constraints)
            .any(|(component, _)| *component == limit.component)
    };
    let (graph, mut confined) = (&mut model.graph, HashMap::new());
    for limit in model.limits.iter().filter(|limit| !is_algebraic(limit)) {
        let x = graph.leaf(Leaf::State(limit.component));
        let value = limit.sides().fold(x, |inner, (side, bound)| {
            let is_at = limit.test(
                graph,
                Discrete::AtMost,
                side.order(bound, x),
                &model.components[limit.component],
            );
            graph.select(is_at, bound, inner)
        });
        confined.insert(x, value);
    }
    model.rewrite(|graph, old, new| {
        if !(graph.node(old).is_partial() || matches!(graph.node(old), Node::Call(..))) {
            return new;
        }
        let operands = graph.replace(&graph.node(old).operands(), &confined);
        graph.copy(old, operands)
    });
}

#[derive(Clone, Copy)]
enum Side {
    Lower,
    Upper,
}

impl Side {
    /// The operands of `<` that ask whether a `value` lies beyond a `bound` on this side.
    fn order(self, bound: Id, value: Id) -> [Id; 2] {
        if let Self::Lower = self { [value, bound] } else { [bound, value] }
    }

    /// The operation that keeps a value from passing a bound on this side.
    fn stop(self) -> Binary {
        if let Self::Lower = self { Binary::Max } else { Binary::Min }
    }
}

impl Limit {
    fn sides(&self) -> impl Iterator<Item = (Side, Id)> {
        [Side::Lower, Side::Upper]
            .into_iter()
            .zip(self.bounds)
            .filter_map(|(side, bound)| Some((side, bound?)))
    }

    fn test(&self, graph: &mut Graph, operation: Discrete, [a, b]: [Id; 2], name: &str) -> Id {
        graph.located(operation, a, b, format!("a limit of {name}"), self.span)
    }

    /// The rate, which is zero at a limit while the `free` one pushes outward.
    fn rate(&self, graph: &mut Graph, free: Id, name: &str) -> Id {
        let (x, zero) = (graph.leaf(Leaf::State(self.component)), graph.integer(0));
        self.sides().fold(free, |inner, (side, bound)| {
            let is_at = self.test(graph, Discrete::AtMost, side.order(bound, x), name);
            if graph.traits(free).varies() {
                let inward = graph.binary(side.stop(), inner, zero);
                let inward = graph.binary(Binary::KeepNan, inward, inner);
                return graph.select(is_at, inward, inner);
            }
            // A rate that changes only at events has only one limit to watch.
            let [a, b] = side.order(zero, free);
            let pushes = graph.discrete(Discrete::Less, a, b);
            let is_held = graph.and(pushes, is_at);
            graph.select(is_held, zero, inner)
        })
    }

    /// The events that put the number of a side into a `memory` while the `free` rate pushes against its bound, and else zero.
    fn latches(&self, graph: &mut Graph, free: Id, memory: usize, name: &str) -> Vec<Event> {
        let (x, zero) = (graph.leaf(Leaf::State(self.component)), graph.integer(0));
        let mut events = Vec::new();
        for (number, (side, bound)) in (1..).zip(self.sides()) {
            let is_at = self.test(graph, Discrete::AtMost, side.order(bound, x), name);
            let pushes = self.test(graph, Discrete::Less, side.order(zero, free), name);
            let presses = graph.and(is_at, pushes);
            let (is_free, is_held, lets_go) =
                (graph.in_mode(memory, 0), graph.in_mode(memory, number), graph.not(presses));
            let hold = vec![
                (Target::Memory(memory), graph.integer(number as i32)),
                (Target::Component(self.component), bound),
            ];
            for (what, condition, action) in [
                ("reaches", graph.and(is_free, presses), hold),
                ("leaves", graph.and(is_held, lets_go), vec![(Target::Memory(memory), zero)]),
            ] {
                let name = format!("{name} {what} its limit");
                events.push(Event::silent(name, number, self.span, condition, action));
            }
        }
        events
    }

    /// The `residual` of the component's constraint, which has no value outside the range.
    fn in_range(&self, graph: &mut Graph, residual: Id, name: &str) -> Id {
        let (x, nan) = (graph.leaf(Leaf::State(self.component)), graph.irrational(f64::NAN));
        self.sides().fold(residual, |inner, (side, bound)| {
            let is_beyond = self.test(graph, Discrete::Less, side.order(bound, x), name);
            graph.select(is_beyond, nan, inner)
        })
    }

    /// Makes an `action` leave the component in the range that holds after it.
    fn clamp(&self, graph: &mut Graph, action: &mut Action) {
        let (own, mut assigned) = (Target::Component(self.component), HashMap::new());
        for &(target, value) in action.iter() {
            match target {
                Target::Parameter(index) => {
                    assigned.insert(graph.leaf(Leaf::Parameter(index)), value)
                }
                Target::Mode(machine) => {
                    let (before, zero) = (graph.leaf(Leaf::Mode(machine)), graph.integer(0));
                    let stays = graph.discrete(Discrete::Less, value, zero);
                    assigned.insert(before, graph.select(stays, before, value))
                }
                _ => None,
            };
        }
        let before = Vec::from_iter(self.bounds.into_iter().flatten());
        let (after, place) = (
            graph.replace(&before, &assigned),
            action.iter().position(|(target, _)| *target == own),
        );
        if place.is_none() && after == before {
            return;
        }
        let free = place.map_or_else(
            || graph.leaf(Leaf::State(self.component)),
            |place| action.remove(place).1,
        );
        let clamped = self.sides().zip(after).fold(free, |inner, ((side, _), bound)| {
            let [a, b] = side.order(bound, free);
            let is_beyond = graph.discrete(Discrete::Less, a, b);
            graph.select(is_beyond, bound, inner)
        });
        action.insert(place.unwrap_or(action.len()), (own, clamped));
    }
}
