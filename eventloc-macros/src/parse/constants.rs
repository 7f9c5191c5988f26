//! Values whose shape only the compiler knows: Rust constants, and the results of the user's functions. Each counts as a number,
//! until its place in a formula shows that it may be an array.

use std::collections::HashMap;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote_spanned};

use super::{Reader, Shape, Value};
use crate::graph::{Id, Leaf, Need, Node, Part};

/// What a path may be, beyond a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Openness {
    /// A list of up to this length.
    UpTo(usize),
    /// Any array. Where nothing else tells, it is taken to be a list of this length.
    Like(usize),
}

impl Reader {
    /// The path of a value that is a Rust constant, and so may be an array of unknown length.
    pub fn rust_constant(&self, value: &Value) -> Option<usize> {
        match (value.is_array(), value.items().first().map(|&id| self.graph.node(id))) {
            (false, Some(Node::Leaf(Leaf::Constant(path)))) => Some(*path),
            _ => None,
        }
    }

    /// Whether a value is itself a constant or a call that may be an array.
    pub fn may_be_array(&self, value: &Value) -> bool {
        !value.is_array() && self.open.contains_key(&value.items()[0])
    }

    /// The constant that `code` makes of the one with this `path`.
    pub fn derived(
        &mut self,
        path: usize,
        code: impl FnOnce(&TokenStream, Span) -> TokenStream,
    ) -> Id {
        self.graph.constant(self.graph.path(path).map(code))
    }

    /// A Rust constant that stands as a condition is a `bool`. A parameter or a call holds unless it is zero.
    pub(super) fn truth(&mut self, value: Value) -> Value {
        let is_flag = |&id: &Id| {
            matches!(self.graph.node(id), Node::Leaf(Leaf::Parameter(_)) | Node::Call(..))
        };
        match self.rust_constant(&value) {
            _ if value.is_condition() => value,
            Some(path) => Value::from(
                self.derived(path, |code, span| quote_spanned!(span=> __rt::truth(#code))),
            )
            .into_condition(),
            None if value.items().iter().all(is_flag) => {
                let [no, yes] = [0, 1].map(|value| self.graph.integer(value));
                let items = value.items().iter().map(|&id| self.graph.select(id, yes, no));
                Value::array(items.collect()).with_shape(value.shape()).into_condition()
            }
            None => value,
        }
    }

    /// The runtime's function of this name, if its `arguments` are whole constants.
    pub(super) fn of_whole_constants(&mut self, function: &str, arguments: &[Value]) -> Option<Id> {
        let paths = arguments.iter().map(|value| Some(self.graph.path(self.rust_constant(value)?)));
        let (paths, function) = (paths.collect::<Option<Vec<_>>>()?, format_ident!("{function}"));
        let codes = paths.iter().map(|path| &path.code);
        let widest = paths.iter().max_by_key(|path| path.home)?;
        let path = widest
            .map(|_, span| quote_spanned!(span=> __rt::whole_arrays::#function(#(&#codes),*)));
        Some(self.graph.constant(path))
    }

    /// The constants and the calls in a single `value` that may be arrays, as `RATES` may in `-RATES * x`, and the nodes above them.
    fn open_parts(&self, value: &Value, length: usize) -> (Vec<Id>, Vec<Id>) {
        let (graph, root) = (&self.graph, value.items().first().filter(|_| !value.is_array()));
        let Some(&root) =
            root.filter(|&&root| graph.traits(root).constants || graph.traits(root).calls)
        else {
            return Default::default();
        };
        let cone = graph.reach(&[root], |id| match graph.node(id) {
            Node::Unary(..) | Node::Binary(..) | Node::Select(..) | Node::Discrete(..)
                if graph.traits(id).constants || graph.traits(id).calls =>
            {
                graph.node(id).operands()
            }
            _ => Vec::new(),
        });
        let openness = |id: &Id| {
            self.open
                .get(id)
                .filter(|&&open| !matches!(open, Openness::UpTo(most) if most < length))
        };
        let open: Vec<Id> = cone.iter().copied().filter(|id| openness(id).is_some()).collect();
        // Beside the state, a plain constant is as a rule a number. Spreading it would repeat the whole formula for each element.
        let is_plain = |id: &Id| {
            graph.node(*id).operands().is_empty()
                && !graph.traits(*id).calls
                && matches!(openness(id), Some(Openness::UpTo(_)))
        };
        if graph.traits(root).varies() && open.iter().all(is_plain) {
            Default::default()
        } else {
            (open, cone)
        }
    }

    /// These `parts` of a single value, if it may be an array. `need` gives that of each of its constants and calls.
    fn parts(
        &mut self,
        value: &Value,
        indices: std::ops::Range<usize>,
        need: impl Fn(Openness) -> Need,
        at: Span,
    ) -> Option<Value> {
        let (open, cone) = self.open_parts(value, indices.end);
        open.first()?;
        let element = |index: usize| {
            self.with_parts(value, &open, &cone, |this, id| {
                let part = Part(index, need(this.open[&id]));
                match *this.graph.node(id) {
                    Node::Leaf(Leaf::Constant(path)) => this.graph.part_of_constant(path, part, at),
                    _ => this.graph.part(id, part),
                }
            })
        };
        Some(Value::array(indices.map(element).collect()).with_kind_of(value))
    }

    /// A single `value` with a `replacement` for each of the `open` nodes of its `cone`.
    fn with_parts(
        &mut self,
        value: &Value,
        open: &[Id],
        cone: &[Id],
        replacement: impl Fn(&mut Self, Id) -> Id,
    ) -> Id {
        let mut new = HashMap::<Id, Id>::new();
        for &id in cone {
            let node = self.graph.node(id);
            let result = match node {
                _ if open.contains(&id) => replacement(self, id),
                Node::Unary(..) | Node::Binary(..) | Node::Select(..) | Node::Discrete(..) => {
                    let operands =
                        node.operands().into_iter().map(|id| *new.get(&id).unwrap_or(&id));
                    self.graph.copy(id, operands.collect())
                }
                _ => id,
            };
            new.insert(id, result);
        }
        new.get(&value.items()[0]).copied().unwrap_or(value.items()[0])
    }

    /// A single value in which each constant and each call that may be a matrix is transposed.
    pub(super) fn transposed_parts(&mut self, value: &Value) -> Value {
        let (open, cone) = self.open_parts(value, 0);
        let code = |code: &TokenStream, span: Span| quote_spanned!(span=> __rt::Transposed(&#code));
        Value::from(self.with_parts(value, &open, &cone, |this, id| {
            let transposed = match this.graph.node(id).clone() {
                Node::Leaf(Leaf::Constant(path)) => this.derived(path, code),
                Node::Call(path, operands, _) => {
                    this.graph.call(this.graph.path(path).map(code), operands)
                }
                _ => return id,
            };
            this.open.insert(transposed, Openness::UpTo(usize::MAX));
            transposed
        }))
    }

    /// A value that is to go with each of the `count` elements of an array of this `shape`.
    pub fn broadcast(&mut self, value: &Value, shape: Shape, count: usize, at: Span) -> Value {
        self.shaped(value, shape, count, true, at)
    }

    /// A value as an array of this shape, if it may be one. Unless it `spreads`, the compiler checks that it is.
    pub(super) fn shaped(
        &mut self,
        value: &Value,
        shape: Shape,
        count: usize,
        spreads: bool,
        at: Span,
    ) -> Value {
        let columns = if let Shape::Matrix(columns) = shape { columns } else { 1 };
        let is_direct = self.may_be_array(value);
        let need = |open: Openness| {
            let spreads = spreads || !(is_direct || matches!(open, Openness::Like(_)));
            Need::Shape { rows: count / columns, columns, spreads }
        };
        let parts =
            (shape != Shape::Single).then(|| self.parts(value, 0..count, need, at)).flatten();
        parts.map_or_else(|| value.clone(), |parts| parts.with_shape(shape))
    }

    /// A value where an array is expected, but no length. The result of a function of a list is then as long as that.
    pub fn unfolded(&mut self, value: &Value, at: Span) -> Value {
        let length =
            |id: &Id| if let Openness::Like(length) = self.open[id] { Some(length) } else { None };
        match self.open_parts(value, 0).0.iter().find_map(length) {
            Some(length) => self.shaped(value, Shape::List, length, false, at),
            None => value.clone(),
        }
    }

    /// Some elements of a single value, if it may be a list.
    pub(super) fn sliced(
        &mut self,
        value: &Value,
        indices: std::ops::Range<usize>,
        at: Span,
    ) -> Option<Value> {
        // A slice tells the length, so it holds for a result of any size.
        for id in self.open_parts(value, 0).0 {
            self.open.entry(id).and_modify(|open| {
                if let Openness::UpTo(most) = open {
                    *most = indices.end.max(*most)
                }
            });
        }
        let need = Need::AtLeast(indices.end);
        self.parts(value, indices, |_| need, at)
    }
}
