//! The user's data in an expression: its tables, slices, fields and methods.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Home, Path};
use crate::parse::functions::Builtin;
use crate::parse::tokens::{contents, is_group, is_punct, name_of, split};
use crate::parse::{DataKind, Purpose, Value};

impl<'a> Parser<'a> {
    /// What follows the `name` of a field of `data`. `start` is the rest as it was at the name.
    pub(super) fn data(
        &mut self,
        name: &Ident,
        kind: DataKind,
        start: &'a [TokenTree],
    ) -> Result<Value> {
        let (at, known) = (start[0].span(), self.reader.graph.len());
        // A table's own `at` is the same as calling it.
        if let (DataKind::Table | DataKind::Grid, [dot, TokenTree::Ident(method), _, ..]) =
            (kind, self.rest)
            && is_punct(dot, '.')
            && method == "at"
        {
            self.skip(2);
        }
        let value = match (kind, self.rest) {
            (DataKind::Table | DataKind::Grid, [TokenTree::Group(brackets), ..])
                if brackets.delimiter() == Delimiter::Parenthesis =>
            {
                self.skip(1);
                let arguments = split(&contents(brackets))?
                    .into_iter()
                    .map(|item| self.inner(item, at))
                    .collect::<Result<Vec<_>>>()?;
                let (graph, expected) =
                    (&mut self.reader.graph, if kind == DataKind::Table { 1 } else { 2 });
                if arguments.len() != expected {
                    return Err(Error::new(
                        at,
                        format!(
                            "the table `{name}` takes {expected} argument{}, but has {}",
                            ["", "s"][expected - 1],
                            arguments.len()
                        ),
                    ));
                }
                Value::zip(&Vec::from_iter(&arguments), at, |point| {
                    Ok(match *point {
                        [x, y] => graph.on_grid(name, [x, y]),
                        _ => graph.on_table(name, point[0]),
                    })
                })?
            }
            (DataKind::Table | DataKind::Grid, _) => {
                return Err(Error::new(
                    at,
                    format!("`{name}` is a table; call it, as in `{name}(x)`"),
                ));
            }
            (DataKind::Slice, _) => {
                let slice = self.place(Path::new(quote!(__problem.#name), Home::Data, at));
                self.reader.slices.extend(slice.items());
                slice
            }
            (DataKind::Tables, _) => {
                let message = format!(
                    "the macro locates the knots of a table only if that has a field of its own in `data`; split `{name}` up, or put its values in a `Table2`"
                );
                return Err(Error::new(at, message));
            }
            (DataKind::Other, _) => return self.member(name, at),
        };
        self.note_jumps(known, self.since(start), at, false);
        Ok(value)
    }

    /// A chain of fields, which may end in a call.
    fn member(&mut self, name: &Ident, at: proc_macro2::Span) -> Result<Value> {
        let (mut path, mut is_field, mut members) = (quote!(__problem.#name), true, 0);
        while let [dot, member @ (TokenTree::Ident(_) | TokenTree::Literal(_)), rest @ ..] =
            self.rest
            && is_punct(dot, '.')
        {
            let is_call = rest.first().is_some_and(|next| is_group(next, Delimiter::Parenthesis));
            // In `body.mass.sqrt()` the last is maths.
            let is_maths = matches!(member, TokenTree::Ident(method) if matches!(Builtin::named(&name_of(method)), Some((Builtin::Unary(_) | Builtin::Power | Builtin::Powf, _))));
            if is_call && is_maths && members > 0 {
                break;
            }
            self.skip(2);
            (path, is_field, members) = (quote!(#path.#member), !is_call, members + 1);
        }
        let Some(TokenTree::Group(brackets)) =
            self.rest.first().filter(|next| is_group(next, Delimiter::Parenthesis))
        else {
            return Ok(self.place(Path::new(path, Home::Data, at)));
        };
        self.skip(1);
        let tokens = contents(brackets);
        let arguments = split(&tokens)?.into_iter().map(|item| self.inner(item, brackets.span()));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let names: Vec<Ident> =
            (0..arguments.len()).map(|index| format_ident!("__b{index}")).collect();
        let callee = Path::new(if is_field { quote!((#path)) } else { path }, Home::Data, at).map(|callee, span| {
            // A table whose type has another name would be called as any object is.
            quote_spanned!(span=> |#(#names),*| { __rt::no_table(__rt::Probe(&__problem.#name).receiver()); #callee(#(#names),*) })
        });
        let result = self.call_rust(&callee, &arguments, &[])?;
        if self.purpose == Purpose::Event && self.reader.graph.traits(result.items()[0]).varies() {
            return Err(Error::new(
                at,
                format!(
                    "this cannot call a method of `{name}`, because that cannot be differentiated; put its values in a `Table` or a `Table2`"
                ),
            ));
        }
        Ok(result)
    }
}
