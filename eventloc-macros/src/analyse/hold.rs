//! Replaces each jump in the fields and the event functions by the branch of a *switch*, which a run
//! holds fixed within a step. What is left is continuous.

use std::collections::{HashMap, HashSet};

use proc_macro2::Span;
use syn::Result;

use super::holder::{Holder, Spellings};
use super::labels::{self, Label};
use super::observers::{self, Observed, Reading};
use super::sliding::{Blended, Finder};
use super::thresholds::Thresholds;
use crate::check::{Event, Field, Model, Response, Target, Trigger};
use crate::graph::{Graph, Id, Leaf, Node, Origin};

pub struct Switch {
    pub label: Label,
    /// The first jump that reads it, as that was written.
    pub source: Id,
    pub span: Span,
    pub cells: Cells,
    /// The event functions of the two ends of its cell, the lower first. Each is positive above its end.
    pub ends: [Id; 2],
    /// Whether the cell has each of those ends.
    pub has_ends: [Id; 2],
    /// What it is a function of.
    pub arguments: Vec<Id>,
    /// Whether evaluating a branch beyond its cell by round-off could be noticed.
    pub strict: bool,
    /// For a staircase: the nodes that read its branch, each with the node that computes the same without it.
    pub direct: Vec<(Id, Id)>,
    /// Whether a run may leave it to the error control, where its steps are finer than the tolerance.
    pub is_optional: bool,
    /// Whether the condition of an `on` reads it.
    pub is_polled: bool,
    /// Whether a field, a constraint or an invariant depends on its branch.
    pub steers: bool,
    /// Whether its g is the slip of a `friction`.
    pub is_slip: bool,
    /// Whether something asks if the run slides on it, as a friction does to tell whether it sticks.
    pub grips: bool,
    /// The other switches on signs whose g reads the same components. Their surfaces may coincide at run time.
    pub kin: Vec<usize>,
    /// The one component that its g reads, if no other rate jumps where it or one of its `kin` does.
    pub holds: Option<usize>,
    /// The first of the two surfaces at which a slide on it ends, if it has those.
    pub releases: Option<usize>,
    /// The condition under which it is in force, once that is known.
    pub demand: Option<Id>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cells {
    Signs,
    /// Those of `otherwise`.
    Sides,
    /// The values of this node.
    Stairs(Id),
}

pub struct Held {
    pub switches: Vec<Switch>,
    /// The spellings that have no switch of their own.
    pub merged: Vec<Label>,
    /// The switch of `otherwise`.
    pub sides: Option<usize>,
    /// Each event's g before it was simplified for that switch.
    pub written: Vec<Option<Id>>,
    /// The quantities that have a sliding value, as they were written.
    pub sliding_values: Vec<Id>,
    /// The held form of each jump of those and of the formulas that reads a branch.
    pub jumps: HashMap<Id, Id>,
}

/// What chooses and makes up the fields, as it was written.
struct Dynamics {
    /// The fields, the constraints and the invariants.
    roots: Vec<Id>,
    /// The g of `otherwise`.
    sides: Option<(Id, Origin)>,
    /// The components whose field is zero, so that they change only at events.
    still: Vec<bool>,
}

/// The `equations` are held too, and so are the `quantities` whose rates the events read.
pub fn hold(
    model: &mut Model,
    equations: Vec<&mut Id>,
    quantities: &mut [Option<Id>],
) -> Result<Held> {
    let dynamics = Dynamics::of(model, &equations);
    let Model { graph, events, outputs, .. } = model;
    let [triggers, _] = observers::list(events, outputs);

    // The first pass tells how each threshold is spelled, and the second where a run may slide.
    let Holder { switches: spelled, ours: results, .. } =
        dynamics.hold(graph, &roots(&triggers), None)?;
    let signs = spelled.iter().filter(|switch| switch.cells == Cells::Signs);
    let preferred = Thresholds::preferred(graph, &Vec::from_iter(signs.map(|sign| sign.ends[0])));
    let mut spellings = Spellings { results, preferred, sources: HashMap::new() };
    let mut blended = Blended::default();
    if spelled.iter().any(|switch| switch.steers) {
        let [mut observed, formulas] = observers::list(events, outputs);
        observed.extend(quantities.iter_mut().flatten().map(|id| (id, Reading::Number)));
        let holder = dynamics.hold(graph, &roots(&observed), Some(&spellings))?;
        observed.extend(formulas);
        blended = dynamics.finder(holder, &roots(&observed)).blend(graph, observed);
    }
    spellings.sources = blended.sources;

    let [mut triggers, formulas] = observers::list(events, outputs);
    triggers.extend(quantities.iter_mut().flatten().map(|id| (id, Reading::Number)));
    let mut holder = dynamics.hold(graph, &roots(&triggers), Some(&spellings))?;
    let formulas = [roots(&formulas), blended.values.clone()].concat();
    for id in triggers.into_iter().map(|(id, _)| id).chain(equations) {
        *id = holder.ours[id];
    }
    check_choices(&holder, events)?;
    for field in &mut model.fields {
        if let Field::Symbolic(components) = field {
            components.iter_mut().for_each(|id| *id = holder.ours[id]);
        }
    }
    let (sides, mut written) =
        (dynamics.sides.as_ref().map(|_| holder.switches.len() - 1), Vec::new());
    for event in events {
        written.push(match (&mut event.trigger, sides) {
            (Trigger::Switch(g), Some(sides)) => {
                Some(holder.ours[&std::mem::replace(g, holder.switches[sides].ends[0])])
            }
            (trigger, _) => trigger.g(),
        });
    }
    let jumps = held_jumps(&mut holder, &formulas);
    let mut switches = holder.switches;
    let merged = labels::inherit(graph, &spelled, &mut switches);
    Ok(Held { switches, merged, sides, written, sliding_values: blended.values, jumps })
}

impl Dynamics {
    fn of(model: &Model, equations: &[&mut Id]) -> Self {
        let is_zero = |field: &Field, i: usize| {
            field.components().get(i).is_some_and(|&id| model.graph.value(id) == Some(0.0))
        };
        let is_algebraic = |i: usize| {
            model
                .equations
                .iter()
                .flat_map(|equations| &equations.constraints)
                .any(|(component, _)| *component == i)
        };
        let still = (0..model.components.len())
            .map(|i| model.fields.iter().all(|field| is_zero(field, i)) && !is_algebraic(i))
            .collect();
        let sides = model.events.iter().find_map(|event| {
            let Trigger::Switch(g) = event.trigger else { return None };
            Some((g, Origin { text: event.name.clone(), span: event.span, is_rust: false }))
        });
        let roots = model.field_roots().into_iter().chain(equations.iter().map(|id| **id));
        Self { roots: roots.collect(), sides, still }
    }

    /// One pass over these and the `triggers`.
    fn hold<'a>(
        &'a self,
        graph: &'a mut Graph,
        triggers: &[Id],
        spellings: Option<&'a Spellings>,
    ) -> Result<Holder<'a>> {
        let mut holder = Holder::new(graph, &self.still, spellings);
        let side = self.sides.as_ref().map(|(g, _)| *g);
        holder.hold(&[&self.roots, triggers, side.as_slice()].concat())?;
        let mut steering = self.held_roots(&holder);
        if let Some((g, origin)) = &self.sides {
            holder.add_sides(*g, origin);
            steering.push(holder.graph.leaf(Leaf::Branch(holder.switches.len() - 1)));
        }
        let Holder { graph, switches, .. } = &mut holder;
        let operands = |id: Id| match *graph.node(id) {
            Node::Leaf(Leaf::Branch(switch)) => switches[switch].arguments.clone(),
            ref node => node.operands(),
        };
        for id in graph.reach(&steering, operands) {
            if let Node::Leaf(Leaf::Branch(switch)) = *graph.node(id) {
                switches[switch].steers = true;
            }
        }
        Ok(holder)
    }

    fn held_roots(&self, holder: &Holder) -> Vec<Id> {
        self.roots.iter().map(|root| holder.ours[root]).collect()
    }

    /// For the sliding values among what is `observed`.
    fn finder(&self, mut holder: Holder, observed: &[Id]) -> Finder {
        holder.observe(observed);
        let shared = holder.graph.cone(&self.roots).into_iter().map(|id| holder.ours[&id]);
        Finder::new(holder.graph, observed, &holder.ours, &shared.collect(), &holder.switches)
    }
}

fn roots(observed: &[Observed]) -> Vec<Id> {
    observed.iter().map(|(id, _)| **id).collect()
}

/// `when` and `goto` are plain choices, but an equality of moving values would never hold there either.
fn check_choices(holder: &Holder, events: &[Event]) -> Result<()> {
    for event in events {
        let actions = [
            if let Response::Act(action) = &event.response { Some(action) } else { None },
            event.zeno.as_ref(),
        ];
        let destinations = actions
            .into_iter()
            .flatten()
            .flatten()
            .filter(|(target, _)| matches!(target, Target::Mode(_)))
            .map(|(_, id)| *id);
        let conditions: Vec<Id> = destinations.chain(event.when).collect();
        holder.graph.cone(&conditions).into_iter().try_for_each(|id| holder.check_equality(id))?;
    }
    Ok(())
}

/// The held form of each jump of `formulas` that reads a branch.
fn held_jumps(holder: &mut Holder, formulas: &[Id]) -> HashMap<Id, Id> {
    if holder.switches.is_empty() {
        return HashMap::new();
    }
    let located: HashSet<Id> = holder.ours.keys().copied().collect();
    holder.observe(formulas);
    let Holder { graph, ours, .. } = holder;
    let jumps = graph.cone(formulas).into_iter().filter(|id| graph.origins.contains_key(id));
    // The held form would make a call of its own, and a formula's call may be a random draw.
    let is_held = |&(id, held): &(Id, Id)| {
        !observers::branches(graph, &[held]).is_empty()
            && (located.contains(&id) || !graph.traits(held).calls)
    };
    jumps.map(|id| (id, ours[&id])).filter(is_held).collect()
}
