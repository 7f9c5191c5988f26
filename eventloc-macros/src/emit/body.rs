//! Nodes of the graph → straight-line code over `__t` and `__x`.

use std::collections::{HashMap, HashSet};

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use crate::graph::{Binary, Id, Leaf, Node, Table, Unary};

/// A node that is used once is written in place, up to this depth. Thousands of `let`s overflow
/// the compiler's stack, and so does one very deep expression.
const DEEPEST: usize = 16;

/// The function that the code is for, which decides what is read from the coefficients `__c`.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// Whatever does not vary.
    Level,
    /// The same, but that the user's functions are called in place.
    Field,
    /// Only branches. All numbers are of one type.
    Formula,
    /// Nothing: it computes them.
    Coefficients,
    /// Nothing: it computes the value of a parameter, outside the problem's type.
    Parameter,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// An `f64`.
    Number,
    Coefficient,
    /// Of the type of `__t`.
    Full,
}

#[derive(Clone)]
struct Term {
    code: TokenStream,
    kind: Kind,
    /// Whether it needs brackets to be an operand.
    loose: bool,
    depth: usize,
}

pub struct Body<'a, 'e> {
    emitter: &'a Emitter<'e>,
    setting: Setting,
    terms: HashMap<Id, Term>,
    /// The `let` statements.
    pub statements: TokenStream,
}

impl<'a, 'e> Body<'a, 'e> {
    /// Code for `roots`. The nodes in `forcing` are read from `__forcing`.
    pub fn new(emitter: &'a Emitter<'e>, setting: Setting, roots: &[Id], forcing: &[Id]) -> Self {
        let (graph, mut body) = (
            emitter.graph(),
            Self { emitter, setting, terms: HashMap::new(), statements: TokenStream::new() },
        );
        let operands = |id: Id| match *graph.node(id) {
            _ if body.is_coefficient(id) || forcing.contains(&id) => Vec::new(),
            Node::Select(test, a, b) if body.is_fixed(test) => vec![a, b],
            ref node => node.operands(),
        };
        let (cone, mut uses) = (graph.reach(roots, operands), HashMap::<Id, usize>::new());
        cone.iter()
            .flat_map(|&id| operands(id))
            .chain(roots.iter().copied())
            .for_each(|id| *uses.entry(id).or_default() += 1);
        let unconditional = |id: Id| match *graph.node(id) {
            Node::Select(test, ..) => {
                operands(id).into_iter().filter(|&operand| operand == test).collect()
            }
            _ => operands(id),
        };
        let certain: HashSet<Id> = graph.reach(roots, unconditional).into_iter().collect();

        for id in cone {
            let simple = |code, kind| Term { code, kind, loose: false, depth: 0 };
            let mut term = match (forcing.iter().position(|&hoisted| hoisted == id), graph.node(id))
            {
                (Some(slot), _) => simple(element("__forcing", slot), Kind::Full),
                (_, &Node::Leaf(Leaf::Number(number))) => {
                    simple(number_literal(number.value()), Kind::Number)
                }
                _ if body.is_coefficient(id) => simple(
                    body.coefficient(id),
                    if setting == Setting::Formula { Kind::Full } else { Kind::Coefficient },
                ),
                (_, &Node::Leaf(leaf)) => simple(body.leaf(leaf), Kind::Full),
                (_, node) => {
                    let (code, loose) = body.operation(node);
                    let deepest = node
                        .operands()
                        .iter()
                        .filter_map(|operand| body.terms.get(operand))
                        .map(|term| term.depth)
                        .max();
                    Term { code, kind: Kind::Full, loose, depth: deepest.unwrap_or(0) + 1 }
                }
            };
            if term.depth > 0 && (uses[&id] > 1 || term.depth == DEEPEST) {
                let (name, code) = (format_ident!("__v{}", id.index()), term.code);
                // The user's function is called only in the branches that use it.
                term = if graph.traits(id).calls && !certain.contains(&id) {
                    body.statements
                        .extend(quote!(let #name = __rt::lazy(#[inline(always)] || #code);));
                    simple(quote!(#name()), Kind::Full)
                } else {
                    body.statements.extend(quote!(let #name = #code;));
                    simple(quote!(#name), Kind::Full)
                };
            }
            body.terms.insert(id, term);
        }
        body
    }

    /// A root, or an operand that stands alone, in the type of `__t`.
    pub fn result(&self, id: Id) -> TokenStream {
        let Term { code, kind, .. } = &self.terms[&id];
        match kind {
            Kind::Number => quote!(__rt::Real::lift(__t, #code)),
            Kind::Coefficient => quote!(#code.spread(__t)),
            Kind::Full => code.clone(),
        }
    }

    pub fn array(&self, ids: &[Id]) -> TokenStream {
        let results = ids.iter().map(|&id| self.result(id));
        quote!([#(#results),*])
    }

    fn is_coefficient(&self, id: Id) -> bool {
        let (graph, traits) = (self.emitter.graph(), self.emitter.graph().traits(id));
        let is_jump =
            matches!(graph.node(id), Node::Discrete(..) | Node::Segment(..) | Node::Element(..));
        let wanted = match self.setting {
            Setting::Level => true,
            Setting::Field => !traits.calls || is_jump,
            Setting::Formula => traits.branch,
            Setting::Coefficients | Setting::Parameter => false,
        };
        wanted && !traits.varies() && graph.value(id).is_none()
    }

    /// Whether a condition is read from the coefficients, or is a constant.
    fn is_fixed(&self, test: Id) -> bool {
        let graph = self.emitter.graph();
        matches!(graph.node(test), Node::Leaf(Leaf::Imported(_)))
            || (matches!(self.setting, Setting::Level | Setting::Field)
                && !graph.traits(test).varies())
    }

    fn coefficient(&self, id: Id) -> TokenStream {
        element("__c", self.emitter.coefficient(id))
    }

    fn leaf(&self, leaf: Leaf) -> TokenStream {
        let plain = match leaf {
            Leaf::Time => return quote!(__t),
            Leaf::State(index) => return element("__x", index),
            Leaf::Parameter(index) if self.setting == Setting::Parameter => {
                return self.emitter.parameter(index, super::initial_value);
            }
            Leaf::Parameter(index) => {
                let value = self.emitter.parameter(index, |name| quote!(self.#name));
                return quote!(__parameter(#index, #value));
            }
            Leaf::Number(number) => number_literal(number.value()),
            Leaf::Constant(path) => {
                let path = self.path(path);
                quote!(#path as f64)
            }
            Leaf::Imported(index) => {
                let flag = super::imports::flag(index);
                quote!(#flag as u8 as f64)
            }
            Leaf::Branch(switch) => element("__branches", switch),
            Leaf::Mode => quote!(__mode as f64),
        };
        quote!(__rt::Real::lift(__t, #plain))
    }

    fn path(&self, index: usize) -> TokenStream {
        if self.setting == Setting::Parameter {
            self.emitter.graph().paths()[index].clone()
        } else {
            self.emitter.path(index)
        }
    }

    fn operand(&self, id: Id) -> TokenStream {
        let code = self.result(id);
        if self.terms[&id].loose { quote!((#code)) } else { code }
    }

    /// `function` of the plain values of `operands`, which has no derivative.
    fn of_values(
        &self,
        operands: &[Id],
        function: impl Fn(Vec<TokenStream>) -> TokenStream,
    ) -> TokenStream {
        if self.setting == Setting::Field {
            return self.each(operands, function);
        }
        let value = |&id: &Id| match &self.terms[&id] {
            Term { code, kind: Kind::Number, .. } => code.clone(),
            Term { code, .. } => quote!(__rt::Scalar::value(#code)),
        };
        let plain = function(operands.iter().map(value).collect());
        quote!(__rt::Real::lift(__t, #plain))
    }

    /// `function` of the values of `operands`, point by point.
    fn each(
        &self,
        operands: &[Id],
        function: impl Fn(Vec<TokenStream>) -> TokenStream,
    ) -> TokenStream {
        let (values, call) = (
            self.array(operands),
            function((0..operands.len()).map(|index| element("__a", index)).collect()),
        );
        quote!(__rt::Point::each(__t, &#values, |_, __a| [#call])[0])
    }

    /// The code, and whether it is loose.
    fn operation(&self, node: &Node) -> (TokenStream, bool) {
        let method = |name: &str, receiver: Id, rest: Option<TokenStream>| {
            let (name, receiver, rest) =
                (Ident::new(name, Span::call_site()), self.result(receiver), rest.into_iter());
            (quote!(__rt::Real::#name(#receiver #(, #rest)*)), false)
        };
        let integer =
            |value: i32| Some(Literal::i32_unsuffixed(value)).map(|literal| quote!(#literal));
        let scaled =
            |plain: &str, by_coefficient: &str, value: Id, factor: Id| match &self.terms[&factor] {
                Term { code, kind: Kind::Number, .. } => method(plain, value, Some(code.clone())),
                Term { code, .. } => {
                    let (name, value) =
                        (Ident::new(by_coefficient, Span::call_site()), self.result(value));
                    (quote!(#code.#name(#value)), false)
                }
            };
        let constant = |id: Id| self.terms[&id].kind != Kind::Full;
        match *node {
            Node::Leaf(leaf) => (self.leaf(leaf), false),
            Node::Unary(Unary::Neg, a) => {
                let a = self.operand(a);
                (quote!(-#a), true)
            }
            Node::Unary(Unary::Powi(exponent), a) => method("powi", a, integer(exponent)),
            Node::Unary(Unary::PowHalf(halves), a) => method("pow_half", a, integer(halves)),
            Node::Unary(operation, a) => match function(operation) {
                Some(function) => method("apply", a, Some(function)),
                None => method(&format!("{operation:?}").to_lowercase(), a, None),
            },
            Node::Binary(Binary::Mul, a, b) if constant(a) => scaled("times", "scale", b, a),
            Node::Binary(Binary::Mul, a, b) if constant(b) => scaled("times", "scale", a, b),
            Node::Binary(Binary::Div, a, b) if constant(b) => scaled("over", "divide", a, b),
            Node::Binary(operation, a, b) => {
                let symbol = match operation {
                    Binary::Add => quote!(+),
                    Binary::Sub => quote!(-),
                    Binary::Mul => quote!(*),
                    Binary::Div => quote!(/),
                    _ => {
                        return method(
                            &format!("{operation:?}").to_lowercase(),
                            a,
                            Some(self.result(b)),
                        );
                    }
                };
                let (a, b) = (self.operand(a), self.operand(b));
                (quote!(#a #symbol #b), true)
            }
            Node::Call(function, ref arguments) => {
                let path = self.path(function);
                // Named as its flag names it, a missing import gives one error and no wrong advice.
                let imports = &self.emitter.graph().imports;
                let is_import = imports.iter().any(|import| import.path == function);
                let callee = if is_import { quote!((&#path)) } else { quote!(#path) };
                (self.each(arguments, |arguments| quote!(#callee(#(#arguments),*))), false)
            }
            Node::Select(test, a, b) => (self.choice(test, a, b), true),
            Node::Discrete(operation, a, b) => {
                let operation = format_ident!("{}", format!("{operation:?}"));
                (
                    self.of_values(
                        &[a, b],
                        |values| quote!(__rt::Discrete::#operation.of(#(#values),*)),
                    ),
                    false,
                )
            }
            Node::Segment(table, a) => {
                let knots = self.table(table);
                (self.of_values(&[a], |x| quote!(__rt::segment(#knots, #(#x)*))), false)
            }
            Node::Element(table, index) => (self.table_element(table, index), false),
        }
    }

    fn choice(&self, test: Id, a: Id, b: Id) -> TokenStream {
        let (then, otherwise) = (self.result(a), self.result(b));
        let condition = match self.emitter.graph().node(test) {
            Node::Leaf(Leaf::Imported(index)) => {
                let flag = super::imports::flag(*index);
                return quote!(if #flag { #then } else { #otherwise });
            }
            _ if self.is_fixed(test) => self.coefficient(test),
            _ if self.setting == Setting::Field => {
                return self
                    .each(&[test, a, b], |_| quote!(if __a[0] != 0.0 { __a[1] } else { __a[2] }));
            }
            _ => {
                let test = self.result(test);
                return quote!(if __rt::Scalar::value(#test) != 0.0 { #then } else { #otherwise });
            }
        };
        quote!(#condition.choose(if #condition.may_hold() { #then } else { __t }, if #condition.may_fail() { #otherwise } else { __t }))
    }

    /// A table as a slice of plain numbers.
    pub fn table(&self, table: usize) -> TokenStream {
        let elements = match &self.emitter.graph().tables[table].0 {
            Table::Constant(path) => {
                let path = self.path(*path);
                return quote!(&#path[..]);
            }
            Table::Elements(elements) => elements,
        };
        if let Some((_, slice)) =
            self.emitter.parameter_slice(elements).filter(|_| self.setting != Setting::Parameter)
        {
            return slice;
        }
        match elements
            .iter()
            .map(|&id| self.emitter.graph().value(id).map(number_literal))
            .collect::<Option<Vec<_>>>()
        {
            Some(numbers) => quote!(&[#(#numbers),*]),
            None => {
                let elements = self.elements(elements);
                quote!(&#elements.map(__rt::Scalar::value))
            }
        }
    }

    fn elements(&self, elements: &[Id]) -> TokenStream {
        let body = Body::new(self.emitter, self.setting, elements, &[]);
        let (statements, array) = (&body.statements, body.array(elements));
        quote!({ #statements #array })
    }

    fn table_element(&self, table: usize, index: Id) -> TokenStream {
        let graph = self.emitter.graph();
        if let Table::Elements(elements) = &graph.tables[table].0
            && elements.iter().any(|&id| graph.value(id).is_none())
        {
            let (length, index) = (elements.len(), self.result(index));
            let position = quote!(__rt::knot(#length, __rt::Scalar::value(#index)));
            return match self
                .emitter
                .parameter_slice(elements)
                .filter(|_| self.setting != Setting::Parameter)
            {
                Some((first, slice)) => {
                    quote!(({ let __i = #position; __parameter(#first + __i, (#slice)[__i]) }))
                }
                None => {
                    let elements = self.elements(elements);
                    quote!((#elements)[#position])
                }
            };
        }
        let slice = self.table(table);
        self.of_values(&[index], |index| quote!({ let __table: &[f64] = #slice; __table[__rt::knot(__table.len(), #(#index)*)] }))
    }
}

/// The runtime's name for a function that has no method of its own.
pub fn function(operation: Unary) -> Option<TokenStream> {
    use Unary::{Abs, Cos, Neg, PowHalf, Powi, Sign, Sin, Sqrt};
    let name = || format_ident!("{}", format!("{operation:?}"));
    (!matches!(operation, Neg | Abs | Sign | Sqrt | Sin | Cos | Powi(_) | PowHalf(_)))
        .then(name)
        .map(|name| quote!(__rt::Function::#name))
}

pub fn element(array: &str, index: usize) -> TokenStream {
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
