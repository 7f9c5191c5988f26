//! Rewrites jumps, one node at a time, in terms of the branches of switches.

use std::collections::HashMap;

use syn::{Error, Result};

use super::labels::Label;
use super::observers::branches;
use super::pieces::{Pieces, pieces};
use super::signs::{difference_by, factors, odd_argument, simplest};
use super::thresholds::Thresholds;
use super::{Cells, Switch};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node, Origin, Unary};

pub struct Holder<'a> {
    pub graph: &'a mut Graph,
    pub switches: Vec<Switch>,
    /// The result for each node.
    pub ours: HashMap<Id, Id>,
    /// The branch for each argument of a sign, and for each staircase.
    branches: HashMap<Cellular, Id>,
    /// The sign of each node, as far as it has been asked for.
    signs: HashMap<(Id, Discrete), Id>,
    /// The components whose field is zero, so that they change only at events.
    still: &'a [bool],
    /// Without this, each spelling of a threshold gets a switch of its own.
    sharing: Option<Sharing<'a>>,
    /// The node that is being rewritten, as it was written.
    source: Id,
    /// Whether a jump that has no switch yet is left to be computed where it stands.
    is_closed: bool,
}

/// What a first pass has found, in which each spelling of a threshold had its own switch.
pub struct Spellings {
    /// Its result for each node.
    pub results: HashMap<Id, Id>,
    /// The arguments that are to stand for their thresholds, though they do not come first.
    pub preferred: Thresholds,
    /// The node as it was written, for each that has been given sliding values since.
    pub sources: HashMap<Id, Id>,
}

struct Sharing<'a> {
    spellings: &'a Spellings,
    preferred: Thresholds,
    /// The branch for each threshold.
    branches: Thresholds,
    /// The first pass's result in place of each of this one. Differences take their order from those, so that a branch
    /// in a snapshot keeps its sign.
    ranks: HashMap<Id, Id>,
}

#[derive(PartialEq, Eq, Hash)]
enum Cellular {
    Sign(Id),
    Stairs(Id),
}

impl<'a> Holder<'a> {
    pub fn new(graph: &'a mut Graph, still: &'a [bool], spellings: Option<&'a Spellings>) -> Self {
        let sharing = spellings.map(|spellings| Sharing {
            spellings,
            preferred: spellings.preferred.clone(),
            branches: Thresholds::default(),
            ranks: HashMap::new(),
        });
        Self {
            graph,
            switches: Vec::new(),
            ours: HashMap::new(),
            branches: HashMap::new(),
            signs: HashMap::new(),
            still,
            sharing,
            source: Id::default(),
            is_closed: false,
        }
    }

    /// Gives each jump of `roots` its switches.
    pub fn hold(&mut self, roots: &[Id]) -> Result<()> {
        for id in self.graph.cone(roots) {
            let sources = self.sharing.as_ref().map(|sharing| &sharing.spellings.sources);
            self.source = sources.and_then(|sources| sources.get(&id)).copied().unwrap_or(id);
            let held = self.node(id)?;
            self.ours.insert(id, held);
            if let Some(Sharing { spellings, ranks, .. }) = &mut self.sharing
                && let Some(&rank) = spellings.results.get(&self.source)
            {
                ranks.entry(held).or_insert(rank);
            }
        }
        Ok(())
    }

    /// Rewrites `roots` in terms of the switches that there are. None is added from here on.
    pub fn observe(&mut self, roots: &[Id]) {
        self.is_closed = true;
        for id in self.graph.cone(roots) {
            if !self.ours.contains_key(&id) {
                // A jump that could not be located can still be computed.
                let held = self.node(id).unwrap_or(id);
                self.ours.insert(id, held);
            }
        }
    }

    /// Adds the switch of `otherwise` as the last, once its `written` g is held.
    pub fn add_sides(&mut self, written: Id, origin: &Origin) {
        self.source = written;
        let g = self.ours[&written];
        let g =
            pieces(self.graph, g, false).and_then(|cut| cut.positive_part(self.graph)).unwrap_or(g);
        let (mut g, factors) = simplest(self.graph, g);
        for factor in factors {
            let sign = self.sign(factor, origin, Discrete::Sign);
            g = self.graph.binary(Binary::Mul, g, sign);
        }
        self.two_sided(g, Cells::Sides, origin);
    }

    /// Whether a node changes between events, be it only in a slide.
    fn changes(&self, id: Id) -> bool {
        self.graph.traits(id).varies() || self.graph.traits(id).blended
    }

    fn difference(&mut self, a: Id, b: Id) -> (Id, bool) {
        let ranks = self.sharing.as_ref().map(|sharing| &sharing.ranks);
        let rank = |id: Id| ranks.and_then(|ranks| ranks.get(&id)).copied().unwrap_or(id);
        difference_by(self.graph, a, b, rank)
    }

    /// A node whose operands are done.
    fn node(&mut self, id: Id) -> Result<Id> {
        let node = self.graph.node(id).clone();
        let operands: Vec<Id> = node.operands().iter().map(|operand| self.ours[operand]).collect();
        let moving = operands.iter().any(|&operand| self.changes(operand));
        let origin = match (&node, self.graph.origins.get(&id).cloned()) {
            (Node::Lookup(path, index), _) if self.graph.indexed.contains_key(path) => {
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
            Node::Discrete(kind @ (Discrete::Sign | Discrete::Signum), written, _) => {
                let sign = self.sign(operands[0], &origin, kind);
                for switch in branches(self.graph, &[sign]) {
                    self.switches[switch].is_slip |= self.graph.slips.contains(&written);
                }
                sign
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
                let (difference, swapped) = self.difference(operands[0], operands[1]);
                let (sign, zero) =
                    (self.sign(difference, &origin, Discrete::Sign), self.graph.integer(0));
                let holds = if swapped {
                    self.graph.discrete(operation, zero, sign)
                } else {
                    self.graph.discrete(operation, sign, zero)
                };
                if operation == Discrete::Equal { self.sticks(id, sign, holds) } else { holds }
            }
            _ => {
                let cell = self.graph.rebuild(id, &operands);
                let branch = self.stairs(cell, &origin);
                self.note_direct(branch, branch, node, &operands)
            }
        })
    }

    /// The held form of an `equality` whose two sides differ with this `sign`. One of a slip is true in a slide, and not only where it
    /// `is_zero`.
    fn sticks(&mut self, equality: Id, sign: Id, is_zero: Id) -> Id {
        let operands = self.graph.node(equality).operands();
        if !self.graph.is_slip(operands[0], operands[1]) {
            return is_zero;
        }
        branches(self.graph, &[sign]).into_iter().fold(is_zero, |any, switch| {
            self.switches[switch].grips = true;
            let grip = self.graph.leaf(Leaf::Grip(switch));
            self.graph.or(any, grip)
        })
    }

    /// Notes how the value that is `held` in a `branch` is computed where that is not held: as `node` of `operands`.
    fn note_direct(&mut self, branch: Id, held: Id, node: Node, operands: &[Id]) -> Id {
        if let (&Node::Leaf(Leaf::Branch(switch)), Node::Discrete(operation, ..)) =
            (self.graph.node(branch), node)
            && !self.is_closed
        {
            let direct = self.graph.discrete(operation, operands[0], operands[1]);
            self.switches[switch].direct.push((held, direct));
        }
        held
    }

    pub fn check_equality(&self, id: Id) -> Result<()> {
        let Node::Discrete(Discrete::Equal, a, b) = *self.graph.node(id) else { return Ok(()) };
        match self.graph.origins.get(&id) {
            Some(origin) if self.moves(&[a, b]) && !self.graph.is_slip(a, b) => Err(Error::new(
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
        read.iter().any(moves)
    }

    /// The sign of `root`, from the branches of switches. The `kind` is `Sign`, or `Signum`, for which a factor that is
    /// zero counts as +0.
    fn sign(&mut self, root: Id, origin: &Origin, kind: Discrete) -> Id {
        for id in self.graph.reach(&[root], |id| factors(self.graph, id)) {
            if factors(self.graph, id).is_empty()
                && !self.signs.contains_key(&(id, kind))
                && let Some(pieces) = pieces(self.graph, id, self.sharing.is_some())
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
                _ if !self.changes(id) => self.graph.step(kind, id),
                (Node::Binary(Binary::Sub, a, b), []) => {
                    let (difference, swapped) = self.difference(a, b);
                    let sign = self.threshold(difference, origin);
                    if swapped { self.graph.unary(Unary::Neg, sign) } else { sign }
                }
                (_, []) => self.threshold(id, origin),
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

    /// The sign of `g`, from the switch of its threshold.
    fn threshold(&mut self, g: Id, origin: &Origin) -> Id {
        if let Some(&branch) = self.branches.get(&Cellular::Sign(g)) {
            return branch;
        }
        let (mut base, mut factor) = (g, self.graph.integer(1));
        if let Some(Sharing { preferred, branches, .. }) = &mut self.sharing {
            if let Some((branch, factor)) = branches.find(self.graph, g) {
                return self.graph.binary(Binary::Mul, branch, factor);
            }
            (base, factor) = preferred.find(self.graph, g).unwrap_or((base, factor));
        }
        if self.is_closed {
            return self.graph.step(Discrete::Sign, g);
        }
        let branch = self.two_sided(base, Cells::Signs, origin);
        self.branches.insert(Cellular::Sign(base), branch);
        if let Some(sharing) = &mut self.sharing {
            sharing.branches.insert(self.graph, base, branch);
        }
        self.graph.binary(Binary::Mul, branch, factor)
    }

    /// The branch of a new switch whose cells meet where `g` is zero.
    fn two_sided(&mut self, g: Id, cells: Cells, origin: &Origin) -> Id {
        let (branch, zero) =
            (self.graph.leaf(Leaf::Branch(self.switches.len())), self.graph.integer(0));
        // A branch that is NaN has both ends, so that the run finds out and says so.
        let has_ends = [(branch, zero), (zero, branch)].map(|(a, b)| {
            let outermost = self.graph.discrete(Discrete::Less, a, b);
            self.graph.not(outermost)
        });
        self.add_switch(origin, cells, [g; 2], has_ends, vec![g]);
        branch
    }

    /// Adds a switch of which nothing is known but its cells.
    fn add_switch(
        &mut self,
        origin: &Origin,
        cells: Cells,
        ends: [Id; 2],
        has_ends: [Id; 2],
        arguments: Vec<Id>,
    ) {
        self.switches.push(Switch {
            label: Label { name: origin.text.clone(), place: None },
            source: self.source,
            span: origin.span,
            cells,
            ends,
            has_ends,
            arguments,
            strict: false,
            direct: Vec::new(),
            is_optional: false,
            is_polled: false,
            steers: false,
            is_slip: false,
            grips: false,
            kin: Vec::new(),
            holds: None,
            releases: None,
            demand: None,
        });
    }

    /// The branch of a switch whose cells are the values of `cell`.
    fn stairs(&mut self, cell: Id, origin: &Origin) -> Id {
        if let Some(&branch) = self.branches.get(&Cellular::Stairs(cell)) {
            return branch;
        } else if self.is_closed {
            return cell;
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
        self.add_switch(origin, Cells::Stairs(cell), ends, has_ends, arguments);
        self.branches.insert(Cellular::Stairs(cell), branch);
        branch
    }
}
