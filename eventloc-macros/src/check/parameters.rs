//! The key `params`.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use syn::{Error, Result};

use super::declarations::{names_of, size, variable};
use crate::graph::{Home, Id, Leaf, Node};
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, first_span, group, hash_comment, is_group, is_punct, is_word, name_of,
    split, starts_with_colon,
};
use crate::parse::{Binding, Entry, Purpose, Reader, Shape, Value, is_conversion};

pub struct Parameter {
    pub attributes: TokenStream,
    pub name: Ident,
    /// The number of its elements, if it is an array or a matrix.
    pub length: Option<usize>,
    /// If it is a matrix.
    pub columns: Option<usize>,
    /// Whether a value is written. If not, it takes the variable of its name.
    pub has_value: bool,
    pub initial: Initial,
}

pub enum Initial {
    /// As it was written, until it is read. A list that is a conversion stays so, and gets its type from the parameter.
    Written(Vec<TokenTree>),
    /// The Rust operand with this path.
    Operand(usize),
    /// An element for each of the parameter's.
    Maths(Vec<Id>),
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
        let (attributes, item) = attributes(item)?;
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
        let value = match rest {
            [] => None,
            [_, kind] if starts_with_colon(rest) && is_word(kind, "f64") => None,
            [_, kind]
                if starts_with_colon(rest)
                    && ["usize", "bool", "i32", "u32", "f32"]
                        .iter()
                        .any(|name| is_word(kind, name)) =>
            {
                return Err(Error::new(
                    kind.span(),
                    format!(
                        "a parameter is kept as an `f64`, whatever number or `bool` it is given; write only `{name}`"
                    ),
                ));
            }
            [_, _, ..] if starts_with_colon(rest) => Some(rest[1..].to_vec()),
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
            has_value: value.is_some(),
            initial: Initial::Written(value.unwrap_or_else(|| {
                vec![Group::new(Delimiter::Brace, first.clone().into()).into()]
            })),
        })
    };
    split(&list)?.into_iter().map(parameter).collect()
}

pub(super) fn declare(
    reader: &mut Reader,
    entry: &Entry,
    sizes: &mut Reader,
) -> Result<Vec<Parameter>> {
    let (parameters, mut first) = (list(entry, sizes)?, 0);
    for parameter in &parameters {
        let value = variable(reader, first, parameter.length, Leaf::Parameter);
        reader
            .scope
            .declare(&parameter.name, Binding::Parameter(value.with_shape(parameter.shape())))?;
        first += parameter.length.unwrap_or(1);
    }
    Ok(parameters)
}

/// Reads the values, once the `let`s are known.
pub(super) fn read_values(reader: &mut Reader, parameters: &mut [Parameter]) -> Result<()> {
    for parameter in parameters {
        if let Initial::Written(tokens) = &parameter.initial {
            let is_rescaled = reads_variable(tokens, &parameter.name)
                && tokens.iter().any(|token| "+-*/^.(".contains(&token.to_string()[..1]));
            parameter.initial = read_value(reader, parameter, tokens)?;
            reader.rescaled.extend(is_rescaled.then(|| name_of(&parameter.name)));
        }
        reader.earlier_parameters += parameter.length.unwrap_or(1);
    }
    Ok(())
}

/// Whether `tokens` have a `name` that is neither a member nor a function.
fn reads_variable(tokens: &[TokenTree], name: &Ident) -> bool {
    tokens.iter().enumerate().any(|(index, token)| match token {
        TokenTree::Group(group) => reads_variable(&contents(group), name),
        _ => {
            is_word(token, &name.to_string())
                && !tokens[..index]
                    .last()
                    .is_some_and(|last| is_punct(last, '.') || is_punct(last, ':'))
                && !tokens.get(index + 1).is_some_and(|next| is_group(next, Delimiter::Parenthesis))
        }
    })
}

fn read_value(
    reader: &mut Reader,
    parameter @ Parameter { name, length, .. }: &Parameter,
    tokens: &[TokenTree],
) -> Result<Initial> {
    let (at, shape, count) =
        (first_span(tokens, name.span()), parameter.shape(), length.unwrap_or(1));
    let fail = |message: String| Err(Error::new(at, message));
    match shape {
        Shape::Matrix(_) if is_conversion(tokens) => {
            return fail("a conversion may transpose a matrix; give the matrix itself".to_owned());
        }
        Shape::List if is_conversion(tokens) => return Ok(Initial::Written(tokens.to_vec())),
        _ => {}
    }
    let value = reader.value(tokens, at, Purpose::Parameter)?;
    let graph = &reader.graph;
    if let [only] = value.items()
        && let Node::Leaf(Leaf::Constant(path)) | Node::Call(path, ..) = *graph.node(*only)
        && !value.is_array()
        && graph.node(*only).operands().is_empty()
        && graph.path(path).home == Home::Value
    {
        return Ok(Initial::Operand(path));
    }
    let is_unknown = |id: Id| match *graph.node(id) {
        Node::Leaf(Leaf::Parameter(index)) => index >= reader.earlier_parameters,
        Node::Leaf(Leaf::Tick | Leaf::Mode(_)) | Node::Rate(_) => true,
        _ => graph.traits(id).varies() || graph.traits(id).data,
    };
    if graph.cone(value.items()).into_iter().any(is_unknown) {
        return fail("a value can read only earlier parameters, but a `let` in this one reads more; for a Rust variable write `{ name }`".to_owned());
    }
    let value = reader.broadcast(&value, shape, count, at);
    let wanted = Value::array(vec![Id::default(); count]).with_shape(shape);
    match value
        .spread(count)
        .filter(|_| !value.is_array() || (value.columns() == wanted.columns() && length.is_some()))
    {
        Some(elements) => Ok(Initial::Maths(elements)),
        None if length.is_none() => {
            fail(format!("an array needs its length in the name, as in `{name}[3]: [...]`"))
        }
        None => {
            fail(format!("`{name}` is {}, but this is {}", wanted.describe(), value.describe()))
        }
    }
}
