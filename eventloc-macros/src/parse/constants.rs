//! Rust constants as arrays. The macro sees only their names, so the compiler has to tell their lengths.

use std::collections::HashMap;

use proc_macro2::{Delimiter, Literal, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::tokens::is_group;
use super::{Reader, Value};
use crate::graph::{Id, Leaf, Length, Node, Part};

impl Reader {
    /// The path of a value that is a Rust constant, and so may be an array of unknown length.
    pub fn rust_constant(&self, value: &Value) -> Option<usize> {
        match (value.is_array(), value.items().first().map(|&id| self.graph.node(id))) {
            (false, Some(Node::Leaf(Leaf::Constant(path)))) => Some(*path),
            _ => None,
        }
    }

    /// The call of a method of the user's data, if the value is its whole result. That may be an array too.
    pub fn method_call(&self, value: &Value) -> Option<Id> {
        match (value.is_array(), value.items().first().map(|&id| self.graph.node(id))) {
            (false, Some(&Node::Part(call, Part::Whole))) => Some(call),
            _ => None,
        }
    }

    /// A Rust constant that stands as a condition is a `bool`.
    pub(super) fn truth(&mut self, value: Value) -> Value {
        let Some(path) = self.rust_constant(&value).filter(|_| !value.is_condition()) else {
            return value;
        };
        let path = &self.graph.paths()[path];
        let flag = if path.to_string().starts_with("Self") {
            quote!(#path as u8)
        } else {
            quote!(__rt::truth(#path))
        };
        Value::from(self.graph.constant(flag)).into_condition()
    }

    /// Has the compiler check the length of a constant.
    pub(super) fn require_length(&mut self, path: usize, length: Length, at: Span) {
        let is_item = self.graph.is_item(&self.graph.paths()[path]);
        let known = self.graph.lengths.iter_mut().find(|(known, need, _)| {
            *known == path
                && (*need == length
                    || matches!((need, length), (Length::Above(_), Length::Above(_))))
        });
        match (known, length) {
            (Some((_, Length::Above(highest), span)), Length::Above(index)) if index > *highest => {
                (*highest, *span) = (index, at)
            }
            (None, _) if is_item => self.graph.lengths.push((path, length, at)),
            _ => {}
        }
    }

    pub(super) fn constant_element(&mut self, path: usize, index: usize) -> Id {
        let (path, index) = (&self.graph.paths()[path], Literal::usize_unsuffixed(index));
        self.graph.constant(quote!(#path[#index]))
    }

    /// The elements of a constant from `start` on.
    pub(super) fn constant_tail(&mut self, path: usize, start: usize) -> Id {
        let path = self.graph.paths()[path].clone();
        self.graph.constant(if start == 0 { path } else { quote!(#path.split_at(#start).1) })
    }

    /// The runtime's function of this name on a whole constant, if it can be named inside the problem's type.
    pub(super) fn of_whole_constant(&mut self, function: &str, value: &Value) -> Option<Id> {
        let (path, function) =
            (self.graph.paths()[self.rust_constant(value)?].clone(), format_ident!("{function}"));
        (!path.to_string().starts_with("Self"))
            .then(|| self.graph.constant(quote!(__rt::whole_arrays::#function(&#path))))
    }

    /// A value that is to go with each element of an array of this length. Any Rust constant or result of a method in it
    /// may be an array of that length too, as `RATES` is in `-RATES * x`.
    pub fn broadcast(&mut self, value: &Value, length: usize, at: Span) -> Value {
        let may_be_array = |path: &TokenStream| {
            let last = path.clone().into_iter().last();
            let is_number = last.is_some_and(|last| {
                is_group(&last, Delimiter::Parenthesis) || is_group(&last, Delimiter::Bracket)
            });
            !is_number
                && (self.graph.is_item(path) || path.to_string().starts_with("__problem"))
                && !path
                    .clone()
                    .into_iter()
                    .any(|token| matches!(token, TokenTree::Ident(word) if word == "consts"))
        };
        let (false, &[root]) = (value.is_array(), value.items()) else { return value.clone() };
        let (traits, graph) = (self.graph.traits(root), &self.graph);
        if !traits.constants || ((traits.varies() || traits.calls) && !traits.data) {
            return value.clone();
        }
        let is_whole = |id: Id| {
            matches!(
                graph.node(id),
                Node::Part(..)
                    | Node::Lookup(..)
                    | Node::Segment(..)
                    | Node::Element(..)
                    | Node::Call(..)
            )
        };
        let cone = graph
            .reach(&[root], |id| if is_whole(id) { Vec::new() } else { graph.node(id).operands() });
        let has_result =
            cone.iter().any(|&id| matches!(graph.node(id), Node::Part(_, Part::Whole)));
        let path_of = |id: Id| match *graph.node(id) {
            Node::Leaf(Leaf::Constant(path)) if may_be_array(&graph.paths()[path]) => {
                Some((id, path))
            }
            _ => None,
        };
        let constants: HashMap<Id, usize> = cone.iter().copied().filter_map(path_of).collect();
        if !has_result && (constants.is_empty() || traits.varies()) {
            return value.clone();
        }
        let element = |index: usize| {
            let mut new = HashMap::<Id, Id>::new();
            for &id in &cone {
                let operands: Vec<Id> = self
                    .graph
                    .node(id)
                    .operands()
                    .iter()
                    .map(|operand| *new.get(operand).unwrap_or(operand))
                    .collect();
                let result = match constants.get(&id) {
                    Some(&path) => {
                        self.require_length(path, Length::Exactly(length), at);
                        let path = &self.graph.paths()[path];
                        self.graph.constant(quote!(__rt::element(&#path, #index, #length)))
                    }
                    None => match *self.graph.node(id) {
                        Node::Part(call, Part::Whole) => {
                            self.graph.part(call, Part::Of(index, length))
                        }
                        ref node if node.operands() == operands => id,
                        _ => {
                            let (new, origin) = (
                                self.graph.rebuild(id, &operands),
                                self.graph.origins.get(&id).cloned(),
                            );
                            self.graph.origins.extend(origin.map(|origin| (new, origin)));
                            new
                        }
                    },
                };
                new.insert(id, result);
            }
            new[&root]
        };
        Value::array((0..length).map(element).collect())
    }
}
