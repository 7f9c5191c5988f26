//! Replaces each jump in the fields and the event functions by the branch of a *switch*, which a run
//! holds fixed within a step. What is left is continuous.

use std::collections::HashMap;

use proc_macro2::Span;
use syn::{Error, Result};

use super::pieces::{Pieces, pieces};
use super::signs::{difference, factors, odd_argument, simplest};
use crate::check::{Field, Model, Response, Target, Trigger};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node, Origin, Unary};

pub struct Switch {
    /// As it was written.
    pub name: String,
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
    /// The switch of `otherwise`.
    pub sides: Option<usize>,
    /// Each event's g before it was simplified for that switch.
    pub written: Vec<Option<Id>>,
    pub required: Vec<(usize, Span)>,
    /// The result for each node of the fields, the event functions and the conditions.
    pub results: HashMap<Id, Id>,
}

struct Holder<'a> {
    graph: &'a mut Graph,
    switches: Vec<Switch>,
    /// The branch for each argument of a sign, and for each staircase.
    branches: HashMap<Cellular, Id>,
    /// The sign of each node, as far as it has been asked for.
    signs: HashMap<(Id, Discrete), Id>,
    /// The result for each node, if every import is ours.
    ours: HashMap<Id, Id>,
    /// The components whose field is zero, so that they change only at events.
    still: Vec<bool>,
}

#[derive(PartialEq, Eq, Hash)]
enum Cellular {
    Sign(Id),
    Stairs(Id),
}

/// `others` are held too, as the event functions are.
pub fn hold(model: &mut Model, others: Vec<&mut Id>) -> Result<Held> {
    let levels: Vec<Id> = model
        .events
        .iter_mut()
        .filter_map(|event| event.trigger.expression().copied())
        .chain(others.iter().map(|id| **id))
        .collect();
    let roots = model.field_roots();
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
    let mut holder = Holder {
        graph: &mut model.graph,
        switches: Vec::new(),
        branches: HashMap::new(),
        signs: HashMap::new(),
        ours: HashMap::new(),
        still,
    };
    for id in holder.graph.cone(&[&roots[..], &levels].concat()) {
        let held = holder.node(id)?;
        holder.ours.insert(id, held);
    }
    // These are plain choices, but an equality of moving values would never hold there either.
    for event in &model.events {
        let actions = [
            if let Response::Act(action) = &event.response { Some(action) } else { None },
            event.zeno.as_ref(),
        ];
        let destinations = actions
            .into_iter()
            .flatten()
            .flatten()
            .filter(|(target, _)| *target == Target::Mode)
            .map(|(_, id)| *id);
        let conditions: Vec<Id> = destinations.chain(event.when).collect();
        holder.graph.cone(&conditions).into_iter().try_for_each(|id| holder.check_equality(id))?;
    }

    let (either, required) = holder.with_imports(&roots);
    for field in &mut model.fields {
        if let Field::Symbolic(components) = field {
            components.iter_mut().for_each(|id| *id = either[id]);
        }
    }
    others.into_iter().for_each(|id| *id = holder.ours[id]);
    let (mut sides, mut written) = (None, Vec::new());
    for event in &mut model.events {
        if let Trigger::Condition { holds, .. } = &mut event.trigger {
            *holds = holder.ours[holds];
        }
        written.push(event.trigger.g().map(|g| holder.ours[&g]));
        let Some(&Some(mut g)) = written.last() else { continue };
        if let Trigger::Switch(_) = event.trigger {
            let cut = pieces(holder.graph, g);
            g = cut.and_then(|pieces| pieces.positive_part(holder.graph)).unwrap_or(g);
            let factors;
            (g, factors) = simplest(holder.graph, g);
            let origin = Origin { text: event.name.clone(), span: event.span, is_rust: false };
            for factor in factors {
                let sign = holder.sign(factor, &origin, Discrete::Sign);
                g = holder.graph.binary(Binary::Mul, g, sign);
            }
            sides = Some(holder.switches.len());
            holder.two_sided(g, Cells::Sides, &origin);
        }
        event.trigger.expression().into_iter().for_each(|place| *place = g);
    }
    holder.ours.extend(either);
    Ok(Held { switches: holder.switches, sides, written, required, results: holder.ours })
}

impl Holder<'_> {
    /// A node whose operands are done.
    fn node(&mut self, id: Id) -> Result<Id> {
        let node = self.graph.node(id).clone();
        let operands: Vec<Id> = node.operands().iter().map(|operand| self.ours[operand]).collect();
        let moving = operands.iter().any(|&operand| self.graph.traits(operand).varies());
        let origin = match (&node, self.graph.origins.get(&id).cloned()) {
            (Node::Leaf(Leaf::Imported(_)), _) => return Ok(self.graph.integer(1)),
            (Node::Lookup(path, index), _) if self.graph.slices.contains_key(path) => {
                if let Node::Discrete(Discrete::Round, written, _) = *self.graph.node(index[0])
                    && self.moves(&[written])
                    && let Some(origin) = self.graph.origins.get(&index[0])
                {
                    return Err(Error::new(
                        origin.span,
                        "an index may change only at events, but this one changes all the time; round it with `floor`, or use a `Table`",
                    ));
                }
                return Ok(self.graph.rebuild(id, &operands));
            }
            (Node::Discrete(..) | Node::Segment(..), Some(origin)) if moving => origin,
            _ => return Ok(self.graph.rebuild(id, &operands)),
        };
        if operands.iter().any(|&operand| self.graph.traits(operand).opaque) {
            if origin.is_rust {
                return Ok(self.graph.rebuild(id, &operands));
            }
            let message = "this jump cannot be located, because it depends on a function of yours; write that out, or as a local function in `let`";
            return Err(Error::new(origin.span, message));
        }
        self.check_equality(id)?;
        Ok(match node {
            Node::Discrete(kind @ (Discrete::Sign | Discrete::Signum), ..) => {
                self.sign(operands[0], &origin, kind)
            }
            Node::Discrete(Discrete::Remainder, ..) => {
                let quotient = self.graph.discrete(Discrete::Quotient, operands[0], operands[1]);
                let branch = self.stairs(quotient, &origin);
                let held = self.graph.remainder(operands[0], operands[1], branch);
                self.note_direct(branch, held, self.graph.node(id).clone(), &operands)
            }
            Node::Discrete(
                operation @ (Discrete::Less | Discrete::AtMost | Discrete::Equal),
                ..,
            ) => {
                let (difference, swapped) = difference(self.graph, operands[0], operands[1]);
                let (sign, zero) =
                    (self.sign(difference, &origin, Discrete::Sign), self.graph.integer(0));
                if swapped {
                    self.graph.discrete(operation, zero, sign)
                } else {
                    self.graph.discrete(operation, sign, zero)
                }
            }
            _ => {
                let cell = self.graph.rebuild(id, &operands);
                let branch = self.stairs(cell, &origin);
                self.note_direct(branch, branch, node, &operands)
            }
        })
    }

    /// Notes how the value that is `held` in a `branch` is computed where that is not held: as `node` of `operands`.
    fn note_direct(&mut self, branch: Id, held: Id, node: Node, operands: &[Id]) -> Id {
        if let (&Node::Leaf(Leaf::Branch(switch)), Node::Discrete(operation, ..)) =
            (self.graph.node(branch), node)
        {
            let direct = self.graph.discrete(operation, operands[0], operands[1]);
            self.switches[switch].direct.push((held, direct));
        }
        held
    }

    fn check_equality(&self, id: Id) -> Result<()> {
        let Node::Discrete(Discrete::Equal, a, b) = *self.graph.node(id) else { return Ok(()) };
        match self.graph.origins.get(&id) {
            Some(origin) if self.moves(&[a, b]) => Err(Error::new(
                origin.span,
                "`==` and `!=` are for values that change only at events, but this one changes all the time; use `<` or `>`, or an event",
            )),
            _ => Ok(()),
        }
    }

    /// Whether any of `roots` changes between events.
    fn moves(&self, roots: &[Id]) -> bool {
        let is_step = |id: Id| match self.graph.node(id) {
            Node::Discrete(operation, ..) => *operation != Discrete::Remainder,
            node => matches!(node, Node::Segment(..)),
        };
        let read = self.graph.reach(roots, |id| {
            if is_step(id) { Vec::new() } else { self.graph.node(id).operands() }
        });
        let moves = |&id: &Id| match *self.graph.node(id) {
            Node::Leaf(Leaf::Time) => true,
            Node::Leaf(Leaf::State(index)) => !self.still[index],
            _ => false,
        };
        // The user's function of an imported name is taken to be a step, as ours is.
        let is_import = |&id: &Id| matches!(self.graph.node(id), Node::Leaf(Leaf::Imported(_)));
        read.iter().any(moves) && !read.iter().any(is_import)
    }

    /// The sign of `root`, from the branches of switches. The `kind` is `Sign`, or `Signum`, for which a factor that is
    /// zero counts as +0.
    fn sign(&mut self, root: Id, origin: &Origin, kind: Discrete) -> Id {
        for id in self.graph.reach(&[root], |id| factors(self.graph, id)) {
            if factors(self.graph, id).is_empty()
                && !self.signs.contains_key(&(id, kind))
                && let Some(pieces) = pieces(self.graph, id)
            {
                let sign = self.sign_of_pieces(&pieces, origin, kind);
                self.signs.insert((id, kind), sign);
            }
        }
        self.sign_of_factors(root, origin, kind)
    }

    /// The sign of max(a, b) is the `max` of their signs, and min(a, b) = −max(−a, −b).
    fn sign_of_pieces(&mut self, pieces: &Pieces, origin: &Origin, kind: Discrete) -> Id {
        match pieces {
            &Pieces::One(g) => self.sign_of_factors(g, origin, kind),
            Pieces::Extremum { operation, slope, sides } => {
                let mirror = self.graph.step(Discrete::Signum, *slope);
                let [a, b] = sides.each_ref().map(|side| {
                    let sign = self.sign_of_pieces(side, origin, kind);
                    self.graph.binary(Binary::Mul, mirror, sign)
                });
                let extremum = self.graph.binary(*operation, a, b);
                self.graph.binary(Binary::Mul, mirror, extremum)
            }
        }
    }

    /// The sign of a product is that of its factors, each of which has a smooth surface.
    fn sign_of_factors(&mut self, root: Id, origin: &Origin, kind: Discrete) -> Id {
        for id in self.graph.reach(&[root], |id| factors(self.graph, id)) {
            if self.signs.contains_key(&(id, kind)) {
                continue;
            }
            let factors = factors(self.graph, id);
            let signs: Vec<Id> =
                factors.iter().map(|factor| self.signs[&(*factor, kind)]).collect();
            let sign = match (self.graph.node(id).clone(), &signs[..]) {
                _ if !self.graph.traits(id).varies() => self.graph.step(kind, id),
                (Node::Binary(Binary::Sub, a, b), []) => {
                    let (difference, swapped) = difference(self.graph, a, b);
                    let sign = self.two_sided(difference, Cells::Signs, origin);
                    if swapped { self.graph.unary(Unary::Neg, sign) } else { sign }
                }
                (_, []) => self.two_sided(id, Cells::Signs, origin),
                (Node::Binary(Binary::Div, ..), &[a, b]) => self.graph.binary(Binary::Mul, a, b),
                (Node::Unary(Unary::Powi(n), _), &[a]) => {
                    self.graph.unary(Unary::Powi(2 - n.rem_euclid(2)), a)
                }
                (node, &[a]) if odd_argument(&node).is_some() => a,
                _ => self.graph.rebuild(id, &signs),
            };
            let (zero, one) = (self.graph.integer(0), self.graph.integer(1));
            let is_zero = self.graph.discrete(Discrete::Equal, sign, zero);
            let sign = if kind == Discrete::Signum && factors.is_empty() {
                self.graph.select(is_zero, one, sign)
            } else {
                sign
            };
            self.signs.insert((id, kind), sign);
        }
        self.signs[&(root, kind)]
    }

    /// The branch of a switch whose cells meet where `g` is zero.
    fn two_sided(&mut self, g: Id, cells: Cells, origin: &Origin) -> Id {
        if let (Cells::Signs, Some(&branch)) = (cells, self.branches.get(&Cellular::Sign(g))) {
            return branch;
        }
        let (branch, zero) =
            (self.graph.leaf(Leaf::Branch(self.switches.len())), self.graph.integer(0));
        // A branch that is NaN has both ends, so that the run finds out and says so.
        let has_ends = [(branch, zero), (zero, branch)].map(|(a, b)| {
            let outermost = self.graph.discrete(Discrete::Less, a, b);
            self.graph.not(outermost)
        });
        self.switches.push(Switch {
            name: origin.text.clone(),
            span: origin.span,
            cells,
            ends: [g; 2],
            has_ends,
            arguments: vec![g],
            strict: false,
            direct: Vec::new(),
            is_optional: false,
            is_polled: false,
            demand: None,
        });
        self.branches.insert(Cellular::Sign(g), branch);
        branch
    }

    /// The branch of a switch whose cells are the values of `cell`.
    fn stairs(&mut self, cell: Id, origin: &Origin) -> Id {
        if let Some(&branch) = self.branches.get(&Cellular::Stairs(cell)) {
            return branch;
        }
        let (node, mut arguments) =
            (self.graph.node(cell).clone(), self.graph.node(cell).operands());
        if let Node::Discrete(Discrete::Quotient, _, divisor) = node {
            arguments.push(self.sign(divisor, origin, Discrete::Sign));
        }
        let graph = &mut *self.graph;
        let (branch, one) = (graph.leaf(Leaf::Branch(self.switches.len())), graph.integer(1));
        let mut offset = |offset: f64| {
            let offset = graph.irrational(offset);
            graph.binary(Binary::Add, branch, offset)
        };
        let (whole, halves, mut has_ends) =
            ([branch, offset(1.0)], [offset(-0.5), offset(0.5)], [one; 2]);
        let ends = match node {
            Node::Discrete(Discrete::Quotient, a, b) => whole.map(|count| {
                let remainder = graph.remainder(a, b, count);
                graph.binary(Binary::Mul, remainder, arguments[2])
            }),
            Node::Discrete(Discrete::Floor, a, _) => {
                whole.map(|end| graph.binary(Binary::Sub, a, end))
            }
            Node::Segment(table, a) => {
                let (zero, knots) = (graph.integer(0), graph.ends(table, branch));
                let (first, length) =
                    (graph.discrete(Discrete::Equal, branch, zero), graph.length(table));
                let last = graph.discrete(Discrete::Equal, branch, length);
                has_ends = [graph.not(first), graph.not(last)];
                knots.map(|knot| graph.binary(Binary::Sub, a, knot))
            }
            _ => halves.map(|end| graph.binary(Binary::Sub, arguments[0], end)),
        };
        self.switches.push(Switch {
            name: origin.text.clone(),
            span: origin.span,
            cells: Cells::Stairs(cell),
            ends,
            has_ends,
            arguments,
            strict: false,
            direct: Vec::new(),
            is_optional: false,
            is_polled: false,
            demand: None,
        });
        self.branches.insert(Cellular::Stairs(cell), branch);
        branch
    }

    /// The result for each node of the fields, whichever imports turn out to be ours. A jump or a
    /// kink of the user's own function is not located. Where it must be, the import is required.
    fn with_imports(&mut self, roots: &[Id]) -> (HashMap<Id, Id>, Vec<(usize, Span)>) {
        let (mut either, mut required) = (HashMap::new(), Vec::new());
        for id in self.graph.cone(roots) {
            let (node, imports, ours) =
                (self.graph.node(id).clone(), self.graph.traits(id).imports, self.ours[&id]);
            let operands: Vec<Id> = node.operands().iter().map(|operand| either[operand]).collect();
            let indices = (0..self.graph.imports.len()).filter(|index| imports >> index & 1 == 1);
            let result = match self.graph.origins.get(&id) {
                _ if imports == 0 => ours,
                Some(origin) if !origin.is_rust => {
                    required.extend(indices.map(|index| (index, origin.span)));
                    ours
                }
                origin if origin.is_some() || node.is_kink() => {
                    let (plain, mut all) =
                        (self.graph.rebuild(id, &operands), self.graph.integer(1));
                    for index in indices {
                        let flag = self.graph.leaf(Leaf::Imported(index));
                        all = self.graph.and(all, flag);
                    }
                    self.graph.select(all, ours, plain)
                }
                _ => self.graph.rebuild(id, &operands),
            };
            either.insert(id, result);
        }
        required.sort_by_key(|(index, _)| *index);
        required.dedup_by_key(|(index, _)| *index);
        (either, required)
    }
}
