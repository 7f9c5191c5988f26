//! A long field as loops, so that the compiler's time does not grow with the number of its components.

use std::collections::HashMap;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::body::{Body, Setting, number_literal};
use super::statements::{Purpose, Source, Statement, Statements};
use crate::graph::Id;

/// A field with fewer nodes builds quickly as it is, and runs faster in registers.
const MIN_NODES: usize = 300;
/// A shorter loop saves no code.
const MIN_TURNS: usize = 4;

struct Roller<'a, 'e> {
    emitter: &'a Emitter<'e>,
    statements: &'a Statements<'a, 'e>,
    slots: HashMap<Id, usize>,
}

/// Statements that put `roots` into the array `__y`, unless straight-line code is better. The nodes in `forcing` are
/// read from `__forcing`.
pub fn rolled(emitter: &Emitter, roots: &[Id], forcing: &[Id]) -> Option<TokenStream> {
    let statements = &Statements::new(emitter, roots, forcing, Purpose::Loops)?;
    if statements.size < MIN_NODES || statements.groups.iter().all(|group| group.len() < MIN_TURNS)
    {
        return None;
    }
    let roller = Roller { emitter, statements, slots: statements.slots() };
    let code: TokenStream = statements.groups.iter().map(|group| roller.group(group)).collect();
    let temporaries = roller.slots.len();
    Some(quote!(let mut __w = [__rt::Real::lift(__t, 0.0); #temporaries]; #code))
}

impl Roller<'_, '_> {
    /// The place of each input of a statement in its array, and last that of the statement's own value.
    fn indices(&self, statement: &Statement) -> Vec<i64> {
        let target = statement.component.unwrap_or_else(|| self.slots[&statement.root]);
        let inputs = statement.inputs.iter().map(|&input| match input {
            (id, Source::Temporary) => self.slots[&id],
            _ => self.statements.index(input),
        });
        inputs.chain([target]).map(|index| index as i64).collect()
    }

    /// Runs whose indices change by equal steps get loops of their own, which the compiler can vectorise.
    fn group(&self, group: &[Statement]) -> TokenStream {
        let members: Vec<(&Statement, Vec<i64>)> =
            group.iter().map(|statement| (statement, self.indices(statement))).collect();
        let step = |at: usize| {
            Vec::from_iter(members[at].1.iter().zip(&members[at + 1].1).map(|(a, b)| b - a))
        };
        let (mut code, mut irregular, mut first) = (TokenStream::new(), Vec::new(), 0);
        while first < members.len() {
            let length =
                1 + (first..members.len() - 1).take_while(|&at| step(at) == step(first)).count();
            if length >= MIN_TURNS {
                code.extend(self.one_loop(&Vec::from_iter(&members[first..first + length])));
                first += length;
            } else {
                irregular.push(&members[first]);
                first += 1;
            }
        }
        let turns = if irregular.len() >= MIN_TURNS { irregular.len() } else { 1 };
        code.extend(irregular.chunks(turns).map(|members| self.one_loop(members)));
        code
    }

    /// A loop over statements of one form, or a single statement.
    fn one_loop(&self, members: &[&(&Statement, Vec<i64>)]) -> TokenStream {
        let (emitter, first, turns, mut tables) =
            (self.emitter, members[0].0, members.len(), TokenStream::new());
        let mut table = |place: usize, kind: TokenStream, values: Vec<TokenStream>| {
            let name = format_ident!("__TABLE{place}");
            tables.extend(quote!(const #name: &[#kind; #turns] = &[#(#values),*];));
            quote!(#name[__i])
        };
        let number = |value: i64| Literal::u64_unsuffixed(value.unsigned_abs());
        let mut code = |place: usize| {
            if let Some((_, Source::Number)) = first.inputs.get(place) {
                let values: Vec<f64> = members
                    .iter()
                    .filter_map(|(member, _)| emitter.graph().value(member.inputs[place].0))
                    .collect();
                return match values.iter().all(|value| value.to_bits() == values[0].to_bits()) {
                    true => number_literal(values[0]),
                    false => {
                        table(place, quote!(f64), values.into_iter().map(number_literal).collect())
                    }
                };
            }
            let indices: Vec<i64> = members.iter().map(|(_, indices)| indices[place]).collect();
            let step = indices.get(1).map_or(0, |second| second - indices[0]);
            let (start, size) = (number(indices[0]), number(step));
            match step {
                _ if indices.windows(2).any(|pair| pair[1] - pair[0] != step) => {
                    let entry = table(
                        place,
                        quote!(u32),
                        indices.into_iter().map(number).map(|index| quote!(#index)).collect(),
                    );
                    quote!(#entry as usize)
                }
                0 => quote!(#start),
                1.. => quote!(#start + #size * __i),
                _ => quote!(#start - #size * __i),
            }
        };
        let target = code(first.inputs.len());
        let input = |(place, &(id, source)): (usize, &(Id, Source))| {
            let (code, kind) = source.read(code(place));
            (id, code, kind)
        };
        let body = Body::given(emitter, Setting::Field, first.inputs.iter().enumerate().map(input))
            .with(&[first.root]);
        let (statements, value) = (&body.statements, body.result(first.root));
        let array = if first.component.is_some() { quote!(__y) } else { quote!(__w) };
        let assignment = quote!({ #statements #array[#target] = #value; });
        if turns == 1 { assignment } else { quote!({ #tables for __i in 0..#turns #assignment }) }
    }
}
