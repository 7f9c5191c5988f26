//! Nodes of the graph → tapes for the runtime's interpreter. Tapes that differ only in which
//! components and coefficients they read, as those of a family do, share their operations.

use std::collections::HashMap;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::body::{function, method_name, number_literal, symbol};
use crate::graph::{Binary, Graph, Id, Leaf, Node, Unary};
use crate::limits;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Op {
    Time,
    Number(u64),
    Component(usize),
    Coefficient(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Choose(usize, usize, usize),
}

/// This many families of event functions are compiled too, if each has at most this many operations. A crowd spends most of
/// its time on those.
const COMPILED_FORMS: usize = 8;
const FORM_OPERATIONS: usize = 32;

#[derive(Default)]
pub struct Tapes {
    indices: HashMap<Vec<Op>, usize>,
    /// For each tape in the order recorded, the index of its list of operations.
    forms: Vec<usize>,
    /// The constant of each distinct list of operations.
    pub constants: TokenStream,
}

/// The arms for one family in a `match` on a tape's form.
pub struct CompiledForm {
    pub level: TokenStream,
    /// It gives g, ∂g/∂t and the round-off in g, and adds the gradient to `__dx`.
    pub reading: TokenStream,
}

/// Whether a tape can compute `roots`.
pub fn fits(graph: &Graph, roots: &[Id]) -> bool {
    let varying = graph.varying(roots);
    let is_smooth = |&id: &Id| match *graph.node(id) {
        Node::Leaf(_) | Node::Unary(..) | Node::Binary(..) => true,
        Node::Select(test, ..) => !graph.traits(test).varies(),
        _ => false,
    };
    // A coefficient would call the user's function long before the event.
    let calls = roots.iter().any(|&root| graph.traits(root).calls || graph.traits(root).checked);
    !calls
        && !roots.is_empty()
        && crate::analyse::tape_length(graph, roots) <= limits::TAPE
        && varying.iter().all(is_smooth)
}

impl Tapes {
    /// The tape for `roots`, and where each is on it. A single root comes last.
    pub fn record(&mut self, emitter: &Emitter, roots: &[Id]) -> (TokenStream, Vec<Literal>) {
        let graph = emitter.graph();
        let (mut ops, mut positions, mut components, mut coefficients) =
            (Vec::new(), HashMap::<Id, usize>::new(), Vec::new(), Vec::new());
        let mut local = |id: Id| {
            coefficients.push(Literal::usize_unsuffixed(emitter.coefficient(id)));
            coefficients.len() - 1
        };
        // Depth first, since the order of ids depends on which member of a family this is.
        let mut pending: Vec<Id> = roots.iter().rev().copied().collect();
        while let Some(&id) = pending.last() {
            let operands = match *graph.node(id) {
                _ if !graph.traits(id).varies() => Vec::new(),
                Node::Select(_, a, b) => vec![a, b],
                ref node => node.operands(),
            };
            if let Some(&missing) = operands.iter().find(|operand| !positions.contains_key(operand))
            {
                pending.push(missing);
                continue;
            }
            pending.pop();
            if positions.contains_key(&id) {
                continue;
            }
            let at = |operand: usize| positions[&operands[operand]];
            ops.push(match *graph.node(id) {
                Node::Leaf(Leaf::Number(number)) => Op::Number(number.value().to_bits()),
                Node::Leaf(Leaf::Time) => Op::Time,
                Node::Leaf(Leaf::State(index)) => {
                    components.push(Literal::usize_unsuffixed(index));
                    Op::Component(components.len() - 1)
                }
                _ if operands.is_empty() => Op::Coefficient(local(id)),
                Node::Unary(operation, _) => Op::Unary(operation, at(0)),
                Node::Binary(operation, ..) => Op::Binary(operation, at(0), at(1)),
                ref node => Op::Choose(local(node.operands()[0]), at(0), at(1)),
            });
            positions.insert(id, ops.len() - 1);
        }
        let form = self.indices.get(&ops).copied().unwrap_or(self.indices.len());
        let name = format_ident!("__OPS_{form}");
        self.forms.push(form);
        if !self.indices.contains_key(&ops) {
            let written = ops.iter().map(|&op| write(op));
            self.constants.extend(quote!(const #name: &[__rt::Op] = &[#(#written),*];));
            self.indices.insert(ops, self.indices.len());
        }
        let tape = quote!(__rt::Tape { form: #form, ops: #name, components: &[#(#components),*], coefficients: &[#(#coefficients),*] });
        (tape, roots.iter().map(|root| Literal::usize_unsuffixed(positions[root])).collect())
    }

    /// The largest families so far, of those that round alike for one state and in lanes.
    pub fn compiled_forms(&self) -> Vec<CompiledForm> {
        let is_plain = |op: &Op| match *op {
            Op::Unary(operation, _) => Node::Unary(operation, Id::default()).is_reproducible(),
            Op::Binary(operation, ..) => {
                Node::Binary(operation, Id::default(), Id::default()).is_reproducible()
            }
            Op::Choose(..) => false,
            _ => true,
        };
        let members = |form: usize| self.forms.iter().filter(|&&other| other == form).count();
        let short = self
            .indices
            .iter()
            .filter(|(ops, _)| ops.len() <= FORM_OPERATIONS && ops.iter().all(is_plain));
        let mut families: Vec<_> = short.map(|(ops, &form)| (members(form), form, ops)).collect();
        families.sort_by_key(|&(members, form, _)| (usize::MAX - members, form));
        let arm = |&(_, form, ops): &(usize, usize, &Vec<Op>)| {
            let names: Vec<_> =
                (0..ops.len()).map(|position| format_ident!("__v{position}")).collect();
            let values = ops.iter().map(|&op| match op {
                Op::Number(bits) => {
                    let value = number_literal(f64::from_bits(bits));
                    quote!(__rt::Real::lift(__t, #value))
                }
                Op::Component(local) => quote!(__x[__tape.components[#local] as usize]),
                Op::Coefficient(local) => {
                    quote!(__c[__tape.coefficients[#local] as usize].spread(__t))
                }
                Op::Unary(operation, a) => match (operation, &names[a]) {
                    (Unary::Neg, a) => quote!(-#a),
                    (Unary::Powi(exponent), a) => quote!(__rt::Real::powi(#a, #exponent)),
                    (Unary::Abs, a) => quote!(__rt::Real::abs(#a)),
                    (_, a) => quote!(__rt::Real::sqrt(#a)),
                },
                Op::Binary(operation, a, b) => {
                    let (a, b) = (&names[a], &names[b]);
                    symbol(operation).map_or_else(
                        || {
                            let method = method_name(operation);
                            quote!(__rt::Real::#method(#a, #b))
                        },
                        |symbol| quote!(#a #symbol #b),
                    )
                }
                Op::Time | Op::Choose(..) => quote!(__t),
            });
            let last = &names[ops.len() - 1];
            let (forward, backward) = (quote!(#(let #names = #values;)*), backward(ops, &names));
            CompiledForm {
                level: quote!(#form => { #forward #last }),
                reading: quote!(#form => { #forward #backward (#last, __dt, __rt::rounding(__noise)) }),
            }
        };
        families.iter().take(COMPILED_FORMS).map(arm).collect()
    }
}

/// The statements of reverse differentiation, in the interpreter's order. `values` names the result of each operation.
fn backward(ops: &[Op], values: &[proc_macro2::Ident]) -> TokenStream {
    let statements = ops.iter().zip(values).enumerate().rev().map(|(position, (&op, y))| {
        let seed = quote!(__a[#position]);
        let pass = match op {
            Op::Number(_) | Op::Coefficient(_) | Op::Choose(..) => return quote!(),
            Op::Time => quote!(__dt = __dt + #seed;),
            Op::Component(local) => {
                quote!({ let __i = __tape.components[#local] as usize; __dx[__i] = __dx[__i] + #seed; })
            }
            Op::Unary(operation, a) => {
                let (operation, operand) = (unary(operation), &values[a]);
                quote!(__a[#a] = __rt::passed_back(__a[#a], #seed, #operation.slope(#operand, #y));)
            }
            Op::Binary(operation, a, b) => {
                let (operation, first, second) = (binary(operation), &values[a], &values[b]);
                quote! {
                    let __slopes = #operation.slopes(#first, #second, #y);
                    __a[#a] = __rt::passed_back(__a[#a], #seed, __slopes[0]);
                    __a[#b] = __rt::passed_back(__a[#b], #seed, __slopes[1]);
                }
            }
        };
        let op = write(op);
        quote!(#pass if const { #op.rounds() } { __noise = __rt::with_rounding(__noise, #seed, #y); })
    });
    let length = ops.len();
    quote! {
        let __zero = __rt::Real::lift(__t, 0.0);
        let (mut __a, mut __dt, mut __noise) = ([__zero; #length], __zero, __zero);
        __a[#length - 1] = __rt::Real::lift(__t, 1.0);
        #(#statements)*
    }
}

fn named(operation: &dyn std::fmt::Debug) -> TokenStream {
    format!("{operation:?}").parse().unwrap_or_default()
}

fn unary(operation: Unary) -> TokenStream {
    let variant =
        function(operation).map_or_else(|| named(&operation), |function| quote!(Apply(#function)));
    quote!(__rt::Unary::#variant)
}

fn binary(operation: Binary) -> TokenStream {
    let variant = named(&operation);
    quote!(__rt::Binary::#variant)
}
fn write(op: Op) -> TokenStream {
    let positions = |positions: &[usize]| {
        let positions = positions.iter().map(|&position| Literal::usize_unsuffixed(position));
        quote!(#(#positions),*)
    };

    let (name, arguments) = match op {
        Op::Time => return quote!(__rt::Op::Time),
        Op::Number(bits) => (quote!(Number), number_literal(f64::from_bits(bits))),
        Op::Component(local) => (quote!(Component), positions(&[local])),
        Op::Coefficient(local) => (quote!(Coefficient), positions(&[local])),
        Op::Choose(local, a, b) => (quote!(Choose), positions(&[local, a, b])),
        Op::Unary(operation, a) => {
            let (operation, a) = (unary(operation), positions(&[a]));
            (quote!(Unary), quote!(#operation, #a))
        }
        Op::Binary(operation, a, b) => {
            let (operation, operands) = (binary(operation), positions(&[a, b]));
            (quote!(Binary), quote!(#operation, #operands))
        }
    };
    quote!(__rt::Op::#name(#arguments))
}
