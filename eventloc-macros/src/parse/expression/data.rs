//! The user's data in an expression: its tables, slices, fields and methods.

use proc_macro2::{Delimiter, Group, Ident, Literal, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Discrete, Id, Part};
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
            (DataKind::Slice, [TokenTree::Group(brackets), ..])
                if brackets.delimiter() == Delimiter::Bracket
                    && !brackets.stream().to_string().contains("..") =>
            {
                self.skip(1);
                let (index, graph) =
                    (self.inner(&contents(brackets), brackets.span())?, &mut self.reader.graph);
                // Rounding makes the index a staircase, which a run holds within a step.
                Value::zip(&[&index], at, |index| {
                    let whole = if graph.traits(index[0]).varies() {
                        graph.step(Discrete::Round, index[0])
                    } else {
                        index[0]
                    };
                    Ok(graph.item(name, whole))
                })?
            }
            (DataKind::Slice, _) => self.reader.graph.constant(quote!(__problem.#name)).into(),
            (DataKind::Other, _) => return self.member(name),
        };
        self.note_jumps(known, self.since(start), at, false);
        Ok(value)
    }

    /// A chain of fields, which may end in a call.
    fn member(&mut self, name: &Ident) -> Result<Value> {
        let (mut path, mut is_field) = (quote!(__problem.#name), true);
        while let [dot, member @ (TokenTree::Ident(_) | TokenTree::Literal(_)), rest @ ..] =
            self.rest
            && is_punct(dot, '.')
        {
            let is_call = rest.first().is_some_and(|next| is_group(next, Delimiter::Parenthesis));
            // In `body.mass.sqrt()` the last is maths.
            let is_maths = matches!(member, TokenTree::Ident(method) if matches!(Builtin::named(&name_of(method)), Some((Builtin::Unary(_) | Builtin::Power | Builtin::Powf, _))));
            if is_call && is_maths && path.clone().into_iter().count() > 3 {
                break;
            }
            self.skip(2);
            (path, is_field) = (quote!(#path.#member), !is_call);
        }
        let Some(TokenTree::Group(brackets)) =
            self.rest.first().filter(|next| is_group(next, Delimiter::Parenthesis))
        else {
            return Ok(self.reader.graph.constant(path).into());
        };
        self.skip(1);
        let (mut operands, mut arguments) = (Vec::new(), Vec::<TokenStream>::new());
        for item in split(&contents(brackets))? {
            let value = self.inner(item, brackets.span())?;
            let indices =
                (operands.len()..).take(value.items().len()).map(Literal::usize_unsuffixed);
            let borrow = item.first().filter(|first| is_punct(first, '&'));
            arguments.push(if value.is_array() {
                quote!(#borrow [#(__a[#indices]),*])
            } else {
                quote!(#borrow #(__a[#indices])*)
            });
            operands.extend(value.items());
        }
        let (callee, graph) =
            (if is_field { quote!((#path)) } else { path }, &mut self.reader.graph);
        let result = graph.method(quote!(#callee(#(#arguments),*)), operands);
        if self.purpose == Purpose::Event && graph.traits(result).varies() {
            return Err(Error::new(
                name.span(),
                format!(
                    "this cannot call a method of `{name}`, because that cannot be differentiated; put its values in a `Table` or a `Table2`"
                ),
            ));
        }
        Ok(result.into())
    }

    /// An element or a slice of what a method returns.
    pub(super) fn index_result(&mut self, call: Id, brackets: &Group) -> Result<Value> {
        let (tokens, at) = (contents(brackets), brackets.span());
        let (start, end, is_slice) = match self.reader.range(&tokens, at, "a bound of a slice")? {
            Some((start, end)) => (start.unwrap_or(0), end.unwrap_or(-1), true),
            None => {
                self.reader.whole(&tokens, at, "an index").map(|index| (index, index + 1, false))?
            }
        };
        if !(0 <= start && start < end && end <= crate::limits::DIMENSION as i64) {
            return Err(Error::new(
                at,
                "the macro cannot see the length of this result; give an index or a slice from 0, as in `[1]` or `[0..3]`",
            ));
        }
        let items: Vec<Id> = (start..end)
            .map(|index| self.reader.graph.part(call, Part::At(index as usize)))
            .collect();
        Ok(if is_slice { Value::array(items) } else { items[0].into() })
    }
}
