//! One graph for all of a problem's expressions, in which equal subexpressions are one node.
//!
//! A node comes after its operands, so the order of ids is an order of evaluation, and no pass
//! needs recursion.

mod build;
mod operation;
mod residue;

use std::collections::HashMap;

use proc_macro2::TokenStream;

pub use operation::{Binary, Leaf, Node, Number, Unary};
pub use residue::Residue;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(usize);

impl Id {
    pub fn index(self) -> usize {
        self.0
    }
}

/// What a node depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub state: bool,
    pub time: bool,
    /// The user's functions.
    pub calls: bool,
}

impl Traits {
    /// Whether the node can differ from stage to stage.
    pub fn varies(self) -> bool {
        self.state || self.time || self.calls
    }
}

#[derive(Default)]
pub struct Graph {
    nodes: Vec<(Node, Traits)>,
    ids: HashMap<Node, Id>,
    /// The user's constants and functions.
    paths: Vec<TokenStream>,
    path_indices: HashMap<String, usize>,
}

impl Graph {
    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0].0
    }

    pub fn traits(&self, id: Id) -> Traits {
        self.nodes[id.0].1
    }

    pub fn path(&self, index: usize) -> &TokenStream {
        &self.paths[index]
    }

    /// The value of a node that is a plain number.
    pub fn value(&self, id: Id) -> Option<f64> {
        self.as_number(id).map(Number::value)
    }

    /// The nodes that `roots` need, in order of evaluation. Operands of `given` nodes are left out.
    pub fn cone(&self, roots: &[Id], given: &[Id]) -> Vec<Id> {
        let mut needed = vec![false; self.nodes.len()];
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut needed[id.0], true) && !given.contains(&id) {
                pending.extend(self.node(id).operands());
            }
        }
        (0..needed.len()).filter(|&index| needed[index]).map(Id).collect()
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
        let mut traits = Traits {
            state: matches!(node, Node::Leaf(Leaf::State(_))),
            time: matches!(node, Node::Leaf(Leaf::Time)),
            calls: matches!(node, Node::Call(..)),
        };
        for operand in node.operands() {
            let inner = self.traits(operand);
            traits.state |= inner.state;
            traits.time |= inner.time;
            traits.calls |= inner.calls;
        }
        let id = Id(self.nodes.len());
        self.ids.insert(node.clone(), id);
        self.nodes.push((node, traits));
        id
    }

    fn intern_path(&mut self, path: TokenStream) -> usize {
        *self.path_indices.entry(path.to_string()).or_insert_with(|| {
            self.paths.push(path);
            self.paths.len() - 1
        })
    }
}
