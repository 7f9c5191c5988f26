//! Nodes of the graph → straight-line code over `__t` and `__x`.

use std::collections::HashMap;

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote};

use crate::check::Model;
use crate::graph::{Binary, Id, Leaf, Node, Unary};

/// A node that is used once is written in place, up to this depth. Thousands of `let`s overflow
/// the compiler's stack, and so does one very deep expression.
const DEEPEST: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    /// Whatever varies has the type `__R`. The rest is `f64`, and is computed once for all lanes.
    Generic,
    Scalar,
}

#[derive(Clone)]
struct Term {
    code: TokenStream,
    generic: bool,
    /// Whether it needs brackets to be an operand.
    loose: bool,
    depth: usize,
}

pub struct Body<'a> {
    model: &'a Model,
    numbers: Numbers,
    terms: HashMap<Id, Term>,
    /// The `let` statements.
    pub statements: TokenStream,
}

impl<'a> Body<'a> {
    /// Code for `roots`. The nodes in `forcing` are read from `__forcing`.
    pub fn new(model: &'a Model, numbers: Numbers, roots: &[Id], forcing: &[Id]) -> Self {
        let cone = model.graph.cone(roots, forcing);
        let mut uses: HashMap<Id, usize> = HashMap::new();
        let operands = cone.iter().flat_map(|&id| model.graph.node(id).operands());
        operands.chain(roots.iter().copied()).for_each(|id| *uses.entry(id).or_default() += 1);

        let mut body =
            Self { model, numbers, terms: HashMap::new(), statements: TokenStream::new() };
        for id in cone {
            let generic = numbers == Numbers::Generic && model.graph.traits(id).varies();
            let simple = |code| Term { code, generic, loose: false, depth: 0 };
            let node = model.graph.node(id);
            let mut term = match (forcing.iter().position(|&hoisted| hoisted == id), node) {
                (Some(slot), _) => simple(element("__forcing", slot)),
                (None, Node::Leaf(leaf)) => simple(body.leaf(*leaf)),
                (None, _) => {
                    let (code, loose) = body.operation(node, generic);
                    let deepest =
                        node.operands().iter().map(|operand| body.terms[operand].depth).max();
                    Term { code, generic, loose, depth: deepest.unwrap_or(0) + 1 }
                }
            };
            if term.depth > 0 && (uses[&id] > 1 || term.depth == DEEPEST) {
                let (name, code) = (format_ident!("__v{}", id.index()), term.code);
                body.statements.extend(quote!(let #name = #code;));
                term = simple(quote!(#name));
            }
            body.terms.insert(id, term);
        }
        body
    }

    /// A root, in the body's kind of number.
    pub fn result(&self, id: Id) -> TokenStream {
        self.argument(id, self.numbers == Numbers::Generic)
    }

    pub fn array(&self, ids: &[Id]) -> TokenStream {
        let results = ids.iter().map(|&id| self.result(id));
        quote!([#(#results),*])
    }

    fn leaf(&self, leaf: Leaf) -> TokenStream {
        match leaf {
            Leaf::Number(number) => number_literal(number.value()),
            Leaf::Time => quote!(__t),
            Leaf::State(index) => element("__x", index),
            Leaf::Parameter(index) => {
                let name = &self.model.parameters[index].name;
                quote!(self.#name)
            }
            Leaf::Constant(index) => {
                let path = self.model.graph.path(index);
                quote!((#path as f64))
            }
        }
    }

    fn argument(&self, id: Id, generic: bool) -> TokenStream {
        let Term { code, .. } = &self.terms[&id];
        if generic && !self.terms[&id].generic { quote!(__t.lift(#code)) } else { code.clone() }
    }

    fn operand(&self, id: Id, generic: bool) -> TokenStream {
        let (term, code) = (&self.terms[&id], self.argument(id, generic));
        if term.loose && term.generic == generic { quote!((#code)) } else { code }
    }

    /// The code, and whether it is loose.
    fn operation(&self, node: &Node, generic: bool) -> (TokenStream, bool) {
        let method = |name: &str, receiver: Id, rest: Option<TokenStream>| {
            let (name, rest) = (Ident::new(name, Span::call_site()), rest.into_iter());
            let code = if generic {
                let receiver = self.operand(receiver, true);
                quote!(#receiver.#name(#(#rest)*))
            } else {
                let receiver = self.argument(receiver, false);
                quote!(__rt::Real::#name(#receiver #(, #rest)*))
            };
            (code, false)
        };
        let integer =
            |value: i32| Some(Literal::i32_unsuffixed(value)).map(|literal| quote!(#literal));
        let constant = |id: Id| generic && !self.terms[&id].generic;
        match *node {
            Node::Leaf(leaf) => (self.leaf(leaf), false),
            Node::Unary(operation, a) => match operation {
                Unary::Neg => {
                    let a = self.operand(a, generic);
                    (quote!(-#a), true)
                }
                Unary::Powi(exponent) => method("powi", a, integer(exponent)),
                Unary::PowHalf(halves) => method("pow_half", a, integer(halves)),
                Unary::Abs | Unary::Sign | Unary::Sqrt | Unary::Sin | Unary::Cos => {
                    method(&format!("{operation:?}").to_lowercase(), a, None)
                }
                _ => {
                    let function = format_ident!("{}", format!("{operation:?}"));
                    method("apply", a, Some(quote!(__rt::Function::#function)))
                }
            },
            Node::Binary(Binary::Mul, a, b) if constant(a) => {
                method("times", b, Some(self.argument(a, false)))
            }
            Node::Binary(Binary::Mul, a, b) if constant(b) => {
                method("times", a, Some(self.argument(b, false)))
            }
            Node::Binary(Binary::Div, a, b) if constant(b) => {
                method("over", a, Some(self.argument(b, false)))
            }
            Node::Binary(operation, a, b) => {
                let second = || Some(self.argument(b, generic));
                let symbol = match operation {
                    Binary::Add => quote!(+),
                    Binary::Sub => quote!(-),
                    Binary::Mul => quote!(*),
                    Binary::Div => quote!(/),
                    Binary::BranchCut => return method("branch_cut", a, second()),
                    _ => return method(&format!("{operation:?}").to_lowercase(), a, second()),
                };
                let (a, b) = (self.operand(a, generic), self.operand(b, generic));
                (quote!(#a #symbol #b), true)
            }
            Node::Call(function, ref arguments) => {
                let path = self.model.graph.path(function);
                let values = arguments.iter().map(|&id| self.argument(id, generic));
                let each = (0..arguments.len()).map(|index| element("__a", index));
                (
                    quote!(__rt::Point::each(__t, &[#(#values),*], |_, __a| [#path(#(#each),*)])[0]),
                    false,
                )
            }
        }
    }
}

fn element(array: &str, index: usize) -> TokenStream {
    let (array, index) = (Ident::new(array, Span::call_site()), Literal::usize_unsuffixed(index));
    quote!(#array[#index])
}

/// A constant of a derivative can overflow where none of the user's does.
pub fn number_literal(value: f64) -> TokenStream {
    if !value.is_finite() {
        let bits = value.to_bits();
        return quote!(f64::from_bits(#bits));
    }
    // `Literal` would spell out every zero of 1e300.
    format!("{value:?}f64").parse().unwrap_or_default()
}
