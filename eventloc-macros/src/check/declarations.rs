//! The keys `state`, `let` and `generic`.

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::{Error, Result};

use super::Context;
use super::field::Written;
use crate::graph::Leaf;
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, group, is_group, is_punct, name_of, split, unwrapped,
};
use crate::parse::{self, Binding, Entry, LocalFunction, Purpose, Reader, Shape, Value};

/// One entry of `let`.
pub(super) struct Let {
    entry: Entry,
    /// If it is a function.
    arguments: Option<Vec<String>>,
}

pub(super) fn lets(entry: &Entry) -> Result<Vec<Let>> {
    let expected = "named expressions, as in `let: { r2: x^2 + y^2 }`";
    let list = contents(&group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?);
    let read = |item: &[TokenTree]| match attributes(item)?.1 {
        [name, TokenTree::Group(brackets), rest @ ..]
            if brackets.delimiter() == Delimiter::Parenthesis =>
        {
            let mut arguments = Vec::new();
            for item in split(&contents(brackets))? {
                match &unwrapped(item)[..] {
                    [TokenTree::Ident(name)] if !arguments.contains(&name_of(name)) => {
                        arguments.push(name_of(name))
                    }
                    _ => {
                        return Err(Error::new(
                            item[0].span(),
                            "expected a different name for each argument, as in `gap(i, j): ...`",
                        ));
                    }
                }
            }
            Ok(Let {
                entry: parse::entry(&[std::slice::from_ref(name), rest].concat())?,
                arguments: Some(arguments),
            })
        }
        [_, brackets, ..] if is_group(brackets, Delimiter::Bracket) => Err(Error::new(
            brackets.span(),
            "a `let` takes its length from its value; write `name: [...]`",
        )),
        _ => Ok(Let { entry: parse::entry(item)?, arguments: None }),
    };
    split(&list)?.into_iter().map(read).collect()
}

/// The paths of the user's generic functions, with where they are. None has been called yet.
pub(super) fn generic(Entry { key, value }: &Entry) -> Result<Vec<(String, Span, bool)>> {
    let list = contents(&group(
        value,
        Delimiter::Bracket,
        key.span(),
        "a list of your functions, as in `generic: [gravity]`",
    )?);
    Ok(split(&list)?
        .into_iter()
        .map(|item| {
            (
                TokenStream::from_iter(unwrapped(item)).to_string().replace(' ', ""),
                item[0].span(),
                false,
            )
        })
        .collect())
}

/// A reader that knows the `let`s which need neither the state nor a parameter, and so can be sizes.
pub(super) fn sizes(lets: &[Let]) -> Reader {
    let mut sizes = Reader::default();
    for Let { entry: Entry { key, value }, arguments } in lets {
        // A failure leaves a reader in the middle of something, so each gets a new one.
        let mut trial = Reader::default();
        (trial.scope, trial.graph) = (sizes.scope, sizes.graph);
        let is_short = value.iter().all(|token| !is_group(token, Delimiter::Bracket));
        if let Some(Ok(value)) = (arguments.is_none() && is_short)
            .then(|| trial.value(value, key.span(), Purpose::Count))
        {
            trial.scope.define(key, Binding::Let(value));
        }
        (sizes.scope, sizes.graph) = (trial.scope, trial.graph);
    }
    sizes
}

impl Context {
    /// Without an `entry`, the components are those of a `field`, and the `others` that the constraints and the machines name.
    pub(super) fn declare_state(
        &mut self,
        entry: Option<&Entry>,
        field: &Written,
        others: Vec<Ident>,
        sizes: &mut Reader,
    ) -> Result<()> {
        if let Some(entry) = entry {
            return self.declare_components(entry, sizes);
        }
        let numbered = |length: usize| {
            (1..=length).map(|number| Ident::new(&format!("x{number}"), field.span)).collect()
        };
        let names: Vec<Ident> = match (field.names(), field.length()) {
            (Some(names), _) => {
                let is_new = |name: &Ident| !names.contains(name);
                names.iter().cloned().chain(others.into_iter().filter(is_new)).collect()
            }
            (None, Some(length)) => numbered(checked_dimension(length, field.span)?),
            (None, None) => {
                let message = format!(
                    "{} does not show how many components there are; add `state`, as in `state: [x; 3]`",
                    field.kind()
                );
                return Err(Error::new(field.span, message));
            }
        };
        names.iter().try_for_each(|name| self.declare_component(name, None))?;
        checked_dimension(self.components.len(), field.span).map(drop)
    }

    pub(super) fn declare_components(&mut self, entry: &Entry, sizes: &mut Reader) -> Result<()> {
        let expected = "a list of names, as in `state: [y, v]` or `state: [x; 3]`";
        let list = group(&entry.value, Delimiter::Bracket, entry.key.span(), expected)?;
        for item in split(&contents(&list))? {
            match (&unwrapped(&item[..1])[..], &item[1..]) {
                ([TokenTree::Ident(name)], []) => self.declare_component(name, None)?,
                ([TokenTree::Ident(name)], [semicolon, length @ ..])
                    if is_punct(semicolon, ';') =>
                {
                    let length =
                        usize::try_from(size(sizes, length, semicolon.span())?).unwrap_or(0);
                    self.declare_component(
                        name,
                        Some(checked_dimension(length, item[item.len() - 1].span())?),
                    )?;
                }
                _ => {
                    return Err(Error::new(
                        item[item.len().min(2) - 1].span(),
                        format!("expected {expected}"),
                    ));
                }
            }
        }
        checked_dimension(self.components.len(), list.span()).map(drop)
    }

    /// An array if it has a length.
    fn declare_component(&mut self, name: &Ident, length: Option<usize>) -> Result<()> {
        let first = self.components.len();
        let value = variable(&mut self.reader, first, length, Leaf::State);
        self.components.extend(element_names(name, length));
        checked_dimension(self.components.len(), name.span())?;
        self.reader.scope.declare(name, Binding::State(value, first))
    }

    pub(super) fn declare_lets(&mut self, lets: &[Let]) -> Result<()> {
        for Let { entry, .. } in lets {
            self.reader.scope.declare(&entry.key, Binding::Pending)?;
        }
        for (position, Let { entry: Entry { key, value }, arguments }) in lets.iter().enumerate() {
            let binding = match arguments.clone() {
                Some(arguments) => Binding::Function(Rc::new(LocalFunction {
                    arguments,
                    body: value.clone(),
                    position,
                })),
                None => Binding::Let(self.reader.value(value, key.span(), Purpose::Other)?),
            };
            self.reader.scope.define(key, binding);
        }
        Ok(())
    }
}

/// The value of a component or a parameter, which is an array if it has a length.
pub(super) fn variable(
    reader: &mut Reader,
    first: usize,
    length: Option<usize>,
    leaf: fn(usize) -> Leaf,
) -> Value {
    match length {
        Some(length) => Value::array(
            (first..first + length).map(|index| reader.graph.leaf(leaf(index))).collect(),
        ),
        None => reader.graph.leaf(leaf(first)).into(),
    }
}

pub(super) fn element_names(name: &Ident, length: Option<usize>) -> Vec<String> {
    names_of(name, length.map_or(Shape::Single, |_| Shape::List), length.unwrap_or(1))
}

/// The name of each of the `count` elements of a value.
pub(super) fn names_of(name: &Ident, shape: Shape, count: usize) -> Vec<String> {
    let name = name_of(name);
    let element = |index: usize| match shape {
        Shape::Single => name.clone(),
        Shape::List | Shape::Row => format!("{name}[{index}]"),
        Shape::Matrix(columns) => format!("{name}[{}][{}]", index / columns, index % columns),
    };
    (0..count).map(element).collect()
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

/// The length of an array in `state` or `params`.
pub(super) fn size(sizes: &mut Reader, tokens: &[TokenTree], at: Span) -> Result<i64> {
    match &unwrapped(tokens)[..] {
        [TokenTree::Ident(name)] if sizes.scope.get(&name_of(name)).is_none() => Err(Error::new(
            name.span(),
            format!(
                "a length must be known at build time, when the macro sees neither parameters nor the values of Rust's constants; write the number, or name it with `let: {{ {name}: 3 }}`"
            ),
        )),
        _ => sizes.whole(tokens, at, "a length"),
    }
}
