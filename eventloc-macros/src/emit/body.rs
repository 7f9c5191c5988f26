//! Nodes of the graph → straight-line code over `__t` and `__x`.

use std::collections::{BTreeMap, HashMap, HashSet};

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::Emitter;
use crate::analyse::Cells;
use crate::graph::{Binary, Discrete, Id, Leaf, Need, Node, Part, Path, Unary};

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
    /// The same, and whatever else is constant and needs the problem itself, which may not be at hand.
    Output,
    /// Nothing: it computes them.
    Coefficients,
    /// Nothing: it computes the value of a parameter, outside the problem's type.
    Parameter,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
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

impl Term {
    fn simple(code: TokenStream, kind: Kind) -> Self {
        Self { code, kind, loose: false, depth: 0 }
    }
}

pub struct Body<'a, 'e> {
    pub(super) emitter: &'a Emitter<'e>,
    pub(super) setting: Setting,
    terms: HashMap<Id, Term>,
    /// The code of each node whose parts are read.
    arrays: HashMap<Id, TokenStream>,
    /// The tables that `statements` has declared.
    pub(super) tables: HashSet<usize>,
    /// The `let` statements.
    pub statements: TokenStream,
}

impl<'a, 'e> Body<'a, 'e> {
    /// Code for `roots`.
    pub fn new(emitter: &'a Emitter<'e>, setting: Setting, roots: &[Id]) -> Self {
        Self::given(emitter, setting, []).with(roots)
    }

    /// No code yet, but for that of these inputs.
    pub fn given(
        emitter: &'a Emitter<'e>,
        setting: Setting,
        inputs: impl IntoIterator<Item = (Id, TokenStream, Kind)>,
    ) -> Self {
        let terms =
            inputs.into_iter().map(|(id, code, kind)| (id, Term::simple(code, kind))).collect();
        Self {
            emitter,
            setting,
            terms,
            arrays: HashMap::new(),
            tables: HashSet::new(),
            statements: TokenStream::new(),
        }
    }

    /// What the code of a node reads.
    pub fn operands(&self, id: Id) -> Vec<Id> {
        match *self.emitter.graph().node(id) {
            _ if self.terms.contains_key(&id) || self.is_coefficient(id) => Vec::new(),
            Node::Select(test, a, b) if self.is_fixed(test) => vec![a, b],
            Node::Segment(table, a) | Node::Element(table, a) => {
                [&[a], self.computed(table)].concat()
            }
            ref node => node.operands(),
        }
    }

    /// The nodes that `roots` need, and how often each is read.
    pub fn uses(&self, roots: &[Id]) -> BTreeMap<Id, usize> {
        let (cone, mut uses) =
            (self.emitter.graph().reach(roots, |id| self.operands(id)), BTreeMap::new());
        let read = cone.into_iter().flat_map(|id| self.operands(id)).chain(roots.iter().copied());
        read.for_each(|id| *uses.entry(id).or_default() += 1);
        uses
    }

    /// The nodes that `roots` need in every branch.
    pub fn certain(&self, roots: &[Id]) -> HashSet<Id> {
        let graph = self.emitter.graph();
        let unconditional = |id: Id| match *graph.node(id) {
            Node::Select(test, ..) => {
                self.operands(id).into_iter().filter(|&operand| operand == test).collect()
            }
            _ => self.operands(id),
        };
        graph.reach(roots, unconditional).into_iter().collect()
    }

    /// Adds the code for `roots`.
    pub fn with(mut self, roots: &[Id]) -> Self {
        let (graph, uses, certain) = (self.emitter.graph(), self.uses(roots), self.certain(roots));
        let mut parts = HashMap::<Id, Vec<Part>>::new();
        for &id in uses.keys() {
            if let Node::Part(whole, part) = *graph.node(id) {
                parts.entry(whole).or_default().push(part);
            }
        }
        for (id, uses) in uses {
            let mut term = match *graph.node(id) {
                _ if self.terms.contains_key(&id) => continue,
                Node::Leaf(Leaf::Number(number)) => {
                    Term::simple(number_literal(number.value()), Kind::Number)
                }
                _ if self.is_coefficient(id) => {
                    let kind = if matches!(self.setting, Setting::Formula | Setting::Output) {
                        Kind::Full
                    } else {
                        Kind::Coefficient
                    };
                    Term::simple(self.coefficient(id), kind)
                }
                Node::Leaf(leaf) => Term::simple(self.leaf(leaf), Kind::Full),
                Node::Part(whole, Part(index, _)) => {
                    let array = &self.arrays[&whole];
                    Term::simple(quote!(#array[#index]), Kind::Full)
                }
                ref node => {
                    if let Node::Segment(table, _) | Node::Element(table, _) = *node {
                        self.declare_table(table);
                    }
                    let (code, loose) = match parts.get(&id) {
                        Some(parts) => (self.several(node, parts, uses > parts.len()), false),
                        None => self.operation(node),
                    };
                    let deepest = node
                        .operands()
                        .iter()
                        .filter_map(|operand| self.terms.get(operand))
                        .map(|term| term.depth)
                        .max();
                    Term { code, kind: Kind::Full, loose, depth: deepest.unwrap_or(0) + 1 }
                }
            };
            // Statements keep the calls of a formula in the order written.
            let (calls, is_certain) = (graph.traits(id).calls, certain.contains(&id));
            let is_ordered = calls && is_certain && self.setting != Setting::Field;
            if term.depth > 0 && (uses > 1 || term.depth == DEEPEST || is_ordered) {
                let (name, code) = (format_ident!("__v{}", id.index()), term.code);
                // The user's function is called at most once, and only in the branches that use it. Without `dyn`,
                // each closure's type would hold those of all before it.
                let (statement, read) = match calls && !is_certain {
                    true => (
                        quote! {
                            let #name = ::core::cell::OnceCell::new();
                            let #name: &dyn ::core::ops::Fn() -> _ = &|| __rt::once(&#name, __t, #[inline(always)] || #code);
                        },
                        quote!(#name()),
                    ),
                    false => (quote!(let #name = #code;), quote!(#name)),
                };
                self.statements.extend(statement);
                term = Term::simple(read, Kind::Full);
            }
            if parts.contains_key(&id) {
                let array = term.code;
                term.code = quote!(#array[0]);
                self.arrays.insert(id, array);
            }
            self.terms.insert(id, term);
        }
        self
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

    pub fn is_coefficient(&self, id: Id) -> bool {
        let (graph, traits) = (self.emitter.graph(), self.emitter.graph().traits(id));
        let wanted = match self.setting {
            Setting::Level => true,
            Setting::Field => !traits.calls || graph.node(id).is_jump(),
            Setting::Formula => matches!(
                graph.node(id),
                Node::Leaf(
                    Leaf::Branch(_)
                        | Leaf::Grip(_)
                        | Leaf::Mode(_)
                        | Leaf::Side
                        | Leaf::Tick
                        | Leaf::Kept(_)
                        | Leaf::Sliding(_)
                )
            ),
            Setting::Output => {
                (traits.branch || traits.data)
                    && !traits.calls
                    && !matches!(graph.node(id), Node::Solve(..))
            }
            Setting::Coefficients | Setting::Parameter => false,
        };
        wanted && !traits.varies() && graph.value(id).is_none()
    }

    /// Whether a condition is read from the coefficients.
    pub fn is_fixed(&self, test: Id) -> bool {
        matches!(self.setting, Setting::Level | Setting::Field)
            && !self.emitter.graph().traits(test).varies()
    }

    fn coefficient(&self, id: Id) -> TokenStream {
        match self.terms.get(&id) {
            Some(Term { code, kind: Kind::Coefficient, .. }) => code.clone(),
            _ => element("__c", self.emitter.coefficient(id)),
        }
    }

    fn leaf(&self, leaf: Leaf) -> TokenStream {
        let plain = match leaf {
            Leaf::Time => return quote!(__t),
            Leaf::State(index) => return element("__x", index),
            Leaf::Parameter(index) if self.setting == Setting::Parameter => {
                return self.emitter.parameter(index, crate::parse::initial_value);
            }
            Leaf::Parameter(index) if self.setting == Setting::Output => {
                return quote!(__parameter(#index));
            }
            Leaf::Parameter(index) => {
                let value = self.emitter.parameter(index, |name| quote!(self.#name));
                return quote!(__parameter(#index, #value));
            }
            // As a parameter after the last, it can carry derivatives.
            Leaf::Sliding(index) => {
                let (parameter, cell) = (
                    self.emitter.parameter_count() + index,
                    element("__branches", self.emitter.first_sliding_cell() + index),
                );
                return quote!(__parameter(#parameter, #cell));
            }
            // The places of the delays come after those. The cell of the tick has the place of the event, and its values follow.
            Leaf::Kept(index) => {
                let (problem, cell) = (
                    self.emitter.problem,
                    element("__branches", self.emitter.first_kept_cell() + index),
                );
                let (offset, place) = (
                    self.emitter.parameter_count() + problem.sliding_values.len() + 1 + index,
                    element("__branches", problem.switches.len()),
                );
                return quote!(__parameter((#place as usize).saturating_add(#offset), #cell));
            }
            Leaf::Number(number) => number_literal(number.value()),
            Leaf::Constant(path) => {
                self.rust(path, quote!(f64), |code, span| quote_spanned!(span=> __rt::real(&#code)))
            }
            Leaf::Branch(switch) => element("__branches", switch),
            Leaf::Grip(switch) => element("__branches", self.emitter.grip_cell(switch)),
            Leaf::Mode(machine) => element("__modes", machine),
            Leaf::Side => element(
                "__branches",
                self.emitter
                    .problem
                    .switches
                    .iter()
                    .position(|switch| switch.cells == Cells::Sides)
                    .unwrap_or(0),
            ),
            Leaf::Tick => element("__branches", self.emitter.problem.switches.len()),
        };
        quote!(__rt::Real::lift(__t, #plain))
    }

    /// What `code` makes of a path. That is of this `kind`, in case the problem has to keep it.
    pub(super) fn rust(
        &self,
        path: usize,
        kind: TokenStream,
        code: impl FnOnce(&TokenStream, Span) -> TokenStream,
    ) -> TokenStream {
        let path = self.emitter.graph().path(path).map(code);
        if self.setting == Setting::Parameter {
            path.code
        } else {
            self.emitter.captured(path, kind)
        }
    }

    /// An array of `length` results, which `code` makes of a path that reads the values of `operands` as `__a`.
    fn call(
        &self,
        path: usize,
        operands: &[Id],
        length: usize,
        code: impl FnOnce(&TokenStream, Span) -> TokenStream,
    ) -> TokenStream {
        let (values, count) = (self.array(operands), operands.len());
        if self.setting == Setting::Parameter {
            // A closure would keep `?` from leaving the user's function.
            let result = self.rust(path, quote!(), code);
            return quote!(({ let __a: [f64; #count] = #values; #result }));
        }
        let function =
            self.rust(path, quote!(fn(f64, &[f64; #count]) -> [f64; #length]), |path, span| {
                let result = code(path, span);
                quote!(|_: f64, __a: &[f64; #count]| #result)
            });
        match self.emitter.graph().generic.get(&path) {
            Some(Path { code, .. }) => {
                quote!(__rt::Point::each_exactly(__t, &#values, #function, |__a: &[__rt::UserDual; #count]| __rt::dual_results(#code)))
            }
            None => quote!(__rt::Point::each(__t, &#values, #function)),
        }
    }

    fn operand(&self, id: Id) -> TokenStream {
        let code = self.result(id);
        if self.terms[&id].loose { quote!((#code)) } else { code }
    }

    /// `function` of the plain values of `operands`, which has no derivative.
    pub(super) fn of_values(
        &self,
        operands: &[Id],
        function: impl Fn(Vec<TokenStream>) -> TokenStream,
    ) -> TokenStream {
        if matches!(self.setting, Setting::Field) {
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
            Node::Unary(Unary::PowHalf(halves), a) if self.setting == Setting::Field => {
                let a = self.result(a);
                (quote!(__rt::field_power(__c, #a, #halves)), false)
            }
            Node::Unary(Unary::PowHalf(halves), a) => method("pow_half", a, integer(halves)),
            Node::Unary(operation, a) => match function(operation) {
                Some(function) => method("apply", a, Some(function)),
                None => method(&format!("{operation:?}").to_lowercase(), a, None),
            },
            Node::Binary(Binary::Mul, a, b) if constant(a) => scaled("times", "scale", b, a),
            Node::Binary(Binary::Mul, a, b) if constant(b) => scaled("times", "scale", a, b),
            Node::Binary(Binary::Div, a, b) if constant(b) => scaled("over", "divide", a, b),
            Node::Binary(operation, a, b) => {
                let Some(symbol) = symbol(operation) else {
                    return method(&method_name(operation).to_string(), a, Some(self.result(b)));
                };
                let (a, b) = (self.operand(a), self.operand(b));
                (quote!(#a #symbol #b), true)
            }
            Node::Call(path, ref operands, _) => {
                let results = self.call(
                    path,
                    operands,
                    1,
                    |code, span| quote_spanned!(span=> [__rt::real(&#code)]),
                );
                (quote!(#results[0]), false)
            }
            Node::Select(test, a, b) => (self.choice(test, a, b), true),
            Node::Discrete(Discrete::Remainder, a, b) => {
                let (a, b) = (self.result(a), self.result(b));
                (quote!(__rt::Point::remainder(#a, #b)), false)
            }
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
            Node::Lookup(path, ref operands) => {
                let count = operands.len();
                let function = self.rust(
                    path,
                    quote!(fn([f64; #count]) -> f64),
                    |code, _| quote!(|__a: [f64; #count]| #code),
                );
                (self.of_values(operands, |values| quote!((#function)([#(#values),*]))), false)
            }
            Node::Part(..) | Node::Solve(..) | Node::Rate(..) => {
                unreachable!("arrays are read by their parts, and rates are resolved")
            }
        }
    }

    /// The code of a node that gives an array, of which these `parts` are read. One that `is_number` elsewhere stands for each.
    fn several(&self, node: &Node, parts: &[Part], is_number: bool) -> TokenStream {
        match node {
            Node::Call(path, operands, _) => {
                let length = parts.iter().map(|Part(index, _)| index + 1).max().unwrap_or(1);
                let shapes = parts.iter().filter_map(|part| {
                    if let Need::Shape { rows, columns, .. } = part.1 {
                        Some((rows * columns, part.1))
                    } else {
                        None
                    }
                });
                let is_number = is_number || shapes.clone().any(|(count, _)| count < length);
                let need = shapes
                    .map(|(_, need)| need)
                    .min_by_key(|need| matches!(need, Need::Shape { spreads: true, .. }));
                let need = need.unwrap_or(Need::AtLeast(length));
                self.call(*path, operands, length, |code, span| match is_number {
                    true => quote_spanned!(span=> [__rt::real(&#code); #length]),
                    false => quote_spanned!(span=> __rt::elements::<#need, #length, _>(#code)),
                })
            }
            node => {
                let operands = node.operands();
                let (matrix, right) = operands.split_at(operands.len() - operands.len().isqrt());
                let (rows, right) =
                    (matrix.chunks(right.len()).map(|row| self.array(row)), self.array(right));
                quote!(__rt::solve([#(#rows),*], #right))
            }
        }
    }

    fn choice(&self, test: Id, a: Id, b: Id) -> TokenStream {
        let (then, otherwise) = (self.result(a), self.result(b));
        let condition = match self.setting {
            _ if self.is_fixed(test) => self.coefficient(test),
            Setting::Field => {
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
}

/// The operator for an operation that has one.
pub fn symbol(operation: Binary) -> Option<TokenStream> {
    match operation {
        Binary::Add => Some(quote!(+)),
        Binary::Sub => Some(quote!(-)),
        Binary::Mul => Some(quote!(*)),
        Binary::Div => Some(quote!(/)),
        _ => None,
    }
}

/// The method of the runtime's `Real` for any other.
pub fn method_name(operation: Binary) -> Ident {
    if operation == Binary::KeepNan {
        format_ident!("keep_nan")
    } else {
        format_ident!("{}", format!("{operation:?}").to_lowercase())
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
