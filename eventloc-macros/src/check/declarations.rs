//! The keys that introduce names: `state`, `params` and `let`.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Result};

use super::field::Written;
use super::{Context, Parameter};
use crate::graph::Leaf;
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, group, is_punct, is_word, split, starts_with_colon, unwrapped,
};
use crate::parse::{self, Binding, Entry, Purpose};

impl Context {
    pub(super) fn declare_state(&mut self, entry: Option<&Entry>, field: &Written) -> Result<()> {
        if let Some(entry) = entry {
            self.dimension = self.declare_components(entry)?;
            return Ok(());
        }
        let Some(length) = field.length else {
            let message = "the closure does not show how many components there are; add `state`, as in `state: [x; 3]`";
            return Err(Error::new(field.span, message));
        };
        self.dimension = checked_dimension(length, field.span)?;
        for index in 0..length {
            let name = Ident::new(&format!("x{}", index + 1), field.span);
            self.scope.declare(&name, Binding::Component(index))?;
        }
        Ok(())
    }

    /// Returns the dimension.
    pub(super) fn declare_components(&mut self, entry: &Entry) -> Result<usize> {
        let expected = "a list of names, as in `state: [y, v]` or `state: [x; 3]`";
        let list = group(&entry.value, Delimiter::Bracket, entry.key.span(), expected)?;
        let mut first = 0_usize;
        for item in split(&contents(&list))? {
            let (name, binding, length) = match (&unwrapped(&item[..1])[..], &item[1..]) {
                ([TokenTree::Ident(name)], []) => (name.clone(), Binding::Component(first), 1),
                ([TokenTree::Ident(name)], [semicolon, length @ ..])
                    if is_punct(semicolon, ';') =>
                {
                    let length = checked_dimension(
                        parse::count(length, semicolon.span())?,
                        item[item.len() - 1].span(),
                    )?;
                    (name.clone(), Binding::Array { first, length }, length)
                }
                _ => {
                    return Err(Error::new(
                        item[item.len().min(2) - 1].span(),
                        format!("expected {expected}"),
                    ));
                }
            };
            self.scope.declare(&name, binding)?;
            first = checked_dimension(first + length, name.span())?;
        }
        checked_dimension(first, list.span())
    }

    pub(super) fn declare_parameters(&mut self, parameters: &[Parameter]) -> Result<()> {
        for (index, parameter) in parameters.iter().enumerate() {
            let value = self.graph.leaf(Leaf::Parameter(index));
            self.scope.declare(&parameter.name, Binding::Value(value))?;
        }
        Ok(())
    }

    pub(super) fn declare_lets(&mut self, entry: &Entry) -> Result<()> {
        let expected = "named expressions, as in `let: { r2: x^2 + y^2 }`";
        let list = group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?;
        let lets = parse::entries(&contents(&list))?;
        for Entry { key, .. } in &lets {
            self.scope.declare(key, Binding::Pending)?;
        }
        for Entry { key, value } in &lets {
            let value = self.expression(value, key.span(), Purpose::Other)?;
            self.scope.define(key, value);
        }
        Ok(())
    }
}

fn checked_dimension(dimension: usize, at: Span) -> Result<usize> {
    match dimension {
        0 => Err(Error::new(at, "the state needs at least one component")),
        1..=limits::DIMENSION => Ok(dimension),
        _ => Err(Error::new(
            at,
            format!(
                "the state has more than {} components; use a solver for large systems",
                limits::DIMENSION
            ),
        )),
    }
}

/// `named` is whether they are the fields of a `struct`, and so have no values yet.
pub(super) fn parameters(entry: &Entry, named: bool) -> Result<Vec<Parameter>> {
    let expected = "names in braces, as in `params: { a, b }`";
    let list = contents(&group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?);
    let parameter = |item: &[TokenTree]| {
        let (attributes, item) = attributes(item);
        let Some((first, rest)) = item.split_first() else {
            return Err(Error::new(
                attributes[0].span(),
                "this comment documents nothing; use `//`",
            ));
        };
        let name: Ident = syn::parse2(first.clone().into())
            .map_err(|_| Error::new(first.span(), "expected a name that is not a Rust keyword"))?;
        let value = match rest {
            [] => quote!(#name),
            [_, kind] if starts_with_colon(rest) && is_word(kind, "f64") => quote!(#name),
            [_, value, ..] if starts_with_colon(rest) && named => {
                let message = format!(
                    "a `struct` gets its values where it is built; write only `{name}` here"
                );
                return Err(Error::new(value.span(), message));
            }
            [_, _, ..] if starts_with_colon(rest) => real(&rest[1..]),
            [other, ..] => {
                return Err(Error::new(
                    other.span(),
                    format!("expected `{name},` or `{name}: value,`"),
                ));
            }
        };
        Ok(Parameter { attributes: attributes.iter().cloned().collect(), name, value })
    };
    split(&list)?.into_iter().map(parameter).collect()
}

/// The user's Rust expression. A lone integer means the real number, as it does in the maths.
fn real(tokens: &[TokenTree]) -> TokenStream {
    let inner = unwrapped(tokens);
    let (sign, magnitude) =
        inner.split_at(usize::from(inner.first().is_some_and(|token| is_punct(token, '-'))));
    match parse::count(magnitude, Span::call_site()) {
        Ok(whole) if whole < usize::MAX => {
            let value = whole as f64;
            quote!(#(#sign)* #value)
        }
        _ => quote!(#(#tokens)*),
    }
}
