//! The key `params`.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Result};

use super::declarations::{names_of, size, variable};
use super::initial::{Initial, Values};
use crate::graph::Leaf;
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, first_span, group, hash_comment, is_group, is_punct, is_word, name_of,
    split, starts_with_colon,
};
use crate::parse::{Binding, Entry, Reader, Scope, Shape};

pub struct Parameter {
    pub attributes: TokenStream,
    pub name: Ident,
    /// The number of its elements, if it is an array or a matrix.
    pub length: Option<usize>,
    /// If it is a matrix.
    pub columns: Option<usize>,
    /// In the value form.
    pub initial: Initial,
}

impl Parameter {
    pub fn element_names(&self) -> Vec<String> {
        names_of(&self.name, self.shape(), self.length.unwrap_or(1))
    }

    fn shape(&self) -> Shape {
        self.columns
            .map_or(if self.length.is_some() { Shape::List } else { Shape::Single }, Shape::Matrix)
    }
}

/// The parameters, with each value as it was written.
pub(super) fn list(entry: &Entry, sizes: &mut Reader) -> Result<Vec<Parameter>> {
    let expected = "names in braces, as in `params: { a, b }`";
    let list = contents(&group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?);
    let parameter = |item: &[TokenTree]| {
        let (attributes, item) = attributes(item);
        let Some((first, mut rest)) = item.split_first() else {
            return Err(Error::new(
                attributes[0].span(),
                "this comment documents nothing; use `//`",
            ));
        };
        if let Some(hash) = item.iter().find(|token| is_punct(token, '#')) {
            return Err(hash_comment(hash.span()));
        }
        let name: Ident = syn::parse2(first.clone().into())
            .map_err(|_| Error::new(first.span(), "expected a name that is not a Rust keyword"))?;
        let (mut length, mut columns) = (None, None);
        while let [TokenTree::Group(brackets), after @ ..] = rest
            && brackets.delimiter() == Delimiter::Bracket
            && columns.is_none()
        {
            let own = size(sizes, &contents(brackets), brackets.span())?;
            let count = own.saturating_mul(length.unwrap_or(1) as i64);
            columns = length.map(|_| own as usize);
            if !(1..=limits::PARAMETER as i64).contains(&count) {
                let message = format!(
                    "the length is {count}, but must be from 1 to {}; keep a longer table in `data`",
                    limits::PARAMETER
                );
                return Err(Error::new(brackets.span(), message));
            }
            (length, rest) = (Some(count as usize), after);
        }
        let initial = match rest {
            [] => Initial::Variable,
            [_, kind] if starts_with_colon(rest) && is_word(kind, "f64") => Initial::Variable,
            [_, _, ..] if starts_with_colon(rest) => Initial::Rust(rest[1..].to_vec()),
            [other, ..] => {
                return Err(Error::new(
                    other.span(),
                    format!("expected `{name},` or `{name}: value,`"),
                ));
            }
        };
        Ok(Parameter {
            attributes: attributes.iter().cloned().collect(),
            name,
            length,
            columns,
            initial,
        })
    };
    split(&list)?.into_iter().map(parameter).collect()
}

/// `named` is whether they are the fields of a `struct`, and so have no values yet.
pub(super) fn declare(
    reader: &mut Reader,
    entry: &Entry,
    named: bool,
    sizes: &mut Reader,
) -> Result<Vec<Parameter>> {
    let (mut parameters, mut earlier, mut first) = (list(entry, sizes)?, Scope::default(), 0);
    let mut valued = Vec::new();
    for parameter in &mut parameters {
        let (name, length) = (&parameter.name.clone(), parameter.length);
        if let Initial::Rust(tokens) = &parameter.initial {
            let at = first_span(tokens, name.span());
            if named {
                return Err(Error::new(
                    at,
                    format!(
                        "a `struct` gets its values where it is built; write only `{name}` here"
                    ),
                ));
            }
            if length.is_none() && is_group(&tokens[0], Delimiter::Bracket) && tokens.len() == 1 {
                return Err(Error::new(
                    at,
                    format!("an array needs its length in the name, as in `{name}[3]: [...]`"),
                ));
            }
            let mut values = Values { reader, sizes, earlier: &mut earlier, valued: &valued };
            let (initial, is_variable) = (
                values.read(parameter, tokens)?,
                tokens.len() == 1 && is_word(&tokens[0], &name_of(name)),
            );
            valued.extend((!is_variable).then(|| name_of(name)));
            parameter.initial = initial;
        }
        let value = variable(reader, first, length, Leaf::Parameter).with_shape(parameter.shape());
        reader.scope.declare(name, Binding::Parameter(value.clone()))?;
        earlier.define(name, Binding::Parameter(value));
        first += length.unwrap_or(1);
    }
    Ok(parameters)
}

/// The variable that holds a parameter's value before the problem is built.
pub fn initial_value(name: &Ident) -> TokenStream {
    let digits: String = name_of(name).bytes().map(|byte| format!("{byte:02x}")).collect();
    let local = Ident::new(&format!("__initial{digits}"), Span::mixed_site());
    quote!(#local)
}
