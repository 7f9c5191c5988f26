//! One graph for all of a problem's expressions, in which equal subexpressions are one node.
//!
//! A node comes after its operands, so the order of ids is an order of evaluation, and no pass
//! needs recursion. A truth value is the number 0 or 1.

mod build;
mod operation;
mod paths;
mod residue;
mod tables;

use std::collections::{HashMap, HashSet};

use proc_macro2::Span;

pub use operation::{Binary, Discrete, Leaf, Node, Number, Part, Unary, opaque};
pub use paths::{Home, Need, Path};
pub use residue::Residue;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(usize);

impl Id {
    pub fn index(self) -> usize {
        self.0
    }
}

/// What a node or any of its operands reads or does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub state: bool,
    pub time: bool,
    /// The branch of a switch, or the mode.
    pub branch: bool,
    /// A sliding value. That counts as a branch too.
    pub blended: bool,
    /// A Rust constant.
    pub constants: bool,
    /// The user's data.
    pub data: bool,
    /// An index or a linear system, which a run has to check.
    pub checked: bool,
    /// A linear system.
    pub solves: bool,
    /// A function of the user's.
    pub calls: bool,
    /// One whose arguments vary, so that nothing is known of the result.
    pub opaque: bool,
    /// An `abs`, `min` or `max` whose arguments vary.
    pub kinked: bool,
    /// A function of varying arguments that is not defined everywhere.
    pub partial: bool,
}

impl Traits {
    /// Whether the node can differ from stage to stage.
    pub fn varies(self) -> bool {
        self.state || self.time
    }

    fn with(self, other: Self) -> Self {
        Self {
            state: self.state || other.state,
            time: self.time || other.time,
            branch: self.branch || other.branch,
            blended: self.blended || other.blended,
            constants: self.constants || other.constants,
            data: self.data || other.data,
            checked: self.checked || other.checked,
            solves: self.solves || other.solves,
            calls: self.calls || other.calls,
            opaque: self.opaque || other.opaque,
            kinked: self.kinked || other.kinked,
            partial: self.partial || other.partial,
        }
    }
}

/// The knots or the values of `interp`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Table {
    /// The Rust constant with this path.
    Constant(usize),
    Elements(Vec<Id>),
}

/// Where a jump was written.
#[derive(Clone)]
pub struct Origin {
    /// It names the hidden surface in errors.
    pub text: String,
    pub span: Span,
    /// Whether it is a method of `f64`, which may be called on anything, located or not.
    pub is_rust: bool,
}

#[derive(Default)]
pub struct Graph {
    nodes: Vec<(Node, Traits)>,
    ids: HashMap<Node, Id>,
    /// The user's constants and functions.
    paths: Vec<Path>,
    path_indices: HashMap<String, usize>,
    /// Each with its name.
    pub tables: Vec<(Table, String)>,
    /// The knots and the values of each `interp`.
    pub table_pairs: Vec<(usize, usize)>,
    pub origins: HashMap<Id, Origin>,
    /// The single slips of the frictions. Each equals zero while it sticks.
    pub slips: HashSet<Id>,
    /// What the compiler is to check of the constants that are read as arrays, with where they are.
    pub needs: Vec<(usize, Need, Span)>,
    /// For the path of each [`Node::Lookup`] that checks an index: the name of the array.
    pub indexed: HashMap<usize, String>,
    /// For the path of each call of a generic function: the same call on dual numbers.
    pub generic: HashMap<usize, Path>,
    /// Where each linear system was written. One that the macro has set up itself has none.
    pub systems: HashMap<Id, String>,
}

impl Graph {
    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0].0
    }

    pub fn traits(&self, id: Id) -> Traits {
        self.nodes[id.0].1
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes that were added since there were `len`.
    pub fn since(&self, len: usize) -> impl Iterator<Item = Id> + use<> {
        (len..self.len()).map(Id)
    }

    pub fn contains(&self, leaf: Leaf) -> bool {
        self.ids.contains_key(&Node::Leaf(leaf))
    }

    /// The value of a node that is a plain number.
    pub fn value(&self, id: Id) -> Option<f64> {
        self.as_number(id).map(Number::value)
    }

    /// The nodes that `roots` need, in order of evaluation.
    pub fn cone(&self, roots: &[Id]) -> Vec<Id> {
        self.reach(roots, |id| self.node(id).operands())
    }

    /// The nodes that `operands` leads to from `roots`, in order of evaluation.
    pub fn reach(&self, roots: &[Id], operands: impl Fn(Id) -> Vec<Id>) -> Vec<Id> {
        let (mut needed, mut pending) = (HashSet::new(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if needed.insert(id) {
                pending.extend(operands(id));
            }
        }
        let mut ids: Vec<Id> = needed.into_iter().collect();
        ids.sort_unstable();
        ids
    }

    /// The nodes that vary among those that `roots` need.
    pub fn varying(&self, roots: &[Id]) -> Vec<Id> {
        let varying = |ids: Vec<Id>| -> Vec<Id> {
            ids.into_iter().filter(|&id| self.traits(id).varies()).collect()
        };
        self.reach(&varying(roots.to_vec()), |id| varying(self.node(id).operands()))
    }

    /// The components that `roots` read, in order.
    pub fn components(&self, roots: &[Id]) -> Vec<usize> {
        let component = |id: Id| {
            if let Node::Leaf(Leaf::State(index)) = self.node(id) { Some(*index) } else { None }
        };
        let mut components: Vec<usize> =
            self.varying(roots).into_iter().filter_map(component).collect();
        components.sort_unstable();
        components
    }

    /// Whether a − b is a slip, or its negative.
    pub fn is_slip(&self, a: Id, b: Id) -> bool {
        [(a, b), (b, a)].into_iter().any(|(a, b)| {
            let difference = if self.value(b) == Some(0.0) {
                Some(&a)
            } else {
                self.ids.get(&Node::Binary(Binary::Sub, a, b))
            };
            difference.is_some_and(|id| self.slips.contains(id))
        })
    }

    fn reads_data(&self, path: usize) -> bool {
        self.paths[path].home == Home::Data
    }

    fn as_number(&self, id: Id) -> Option<Number> {
        match self.node(id) {
            Node::Leaf(Leaf::Number(number)) => Some(*number),
            _ => None,
        }
    }

    fn intern(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let mut traits = node
            .operands()
            .into_iter()
            .fold(Traits::default(), |all, id| all.with(self.traits(id)));
        let varies = traits.varies();
        match node {
            Node::Leaf(Leaf::State(_)) => traits.state = true,
            Node::Leaf(Leaf::Time) => traits.time = true,
            Node::Leaf(Leaf::Constant(path)) => {
                (traits.constants, traits.data) = (true, self.reads_data(path))
            }
            Node::Lookup(path, _) => {
                (traits.data, traits.checked) = (
                    traits.data || self.reads_data(path),
                    traits.checked || self.indexed.contains_key(&path),
                )
            }
            Node::Segment(table, _) | Node::Element(table, _) => {
                traits.data |=
                    matches!(self.tables[table].0, Table::Constant(path) if self.reads_data(path))
            }
            Node::Solve(..) => (traits.checked, traits.solves) = (true, true),
            Node::Leaf(Leaf::Branch(_) | Leaf::Grip(_) | Leaf::Mode(_) | Leaf::Side) => {
                traits.branch = true
            }
            Node::Leaf(Leaf::Sliding(_)) => (traits.branch, traits.blended) = (true, true),
            Node::Call(path, ..) => {
                let data = self.reads_data(path);
                traits = traits.with(Traits {
                    calls: true,
                    data,
                    opaque: varies,
                    partial: varies,
                    ..traits
                });
            }
            _ => {
                (traits.kinked, traits.partial) = (
                    traits.kinked || (varies && node.is_kink()),
                    traits.partial || (varies && node.is_partial()),
                )
            }
        }
        let id = Id(self.nodes.len());
        self.ids.insert(node.clone(), id);
        self.nodes.push((node, traits));
        id
    }
}
