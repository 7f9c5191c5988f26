//! The names that an expression can use.

use std::collections::BTreeMap;
use std::rc::Rc;

use proc_macro2::{Ident, TokenTree};
use syn::{Error, Result};

use super::tokens::name_of;
use super::{Instance, Value};

#[derive(Clone)]
pub enum Binding {
    /// With the index of its first component.
    State(Value, usize),
    Parameter(Value),
    Let(Value),
    Function(Rc<LocalFunction>),
    Data(Ident, DataKind),
    /// All the machines of this name.
    Machine(Rc<Vec<Instance>>),
    /// A `let` that comes later.
    Pending,
}

/// What the type of a field of `data` lets the macro do with it.
#[derive(Clone, Copy, PartialEq)]
pub enum DataKind {
    Table,
    Grid,
    Slice,
    /// A list of tables.
    Tables,
    Other,
}

/// A `let` with arguments. It is read anew for each call.
pub struct LocalFunction {
    pub arguments: Vec<String>,
    pub body: Vec<TokenTree>,
    /// Its place among the `let`s. It can call only those before it.
    pub position: usize,
}

impl Binding {
    pub fn value(&self) -> Option<&Value> {
        match self {
            Self::State(value, _) | Self::Parameter(value) | Self::Let(value) => Some(value),
            Self::Function(_) | Self::Data(..) | Self::Machine(_) | Self::Pending => None,
        }
    }
}

/// Ordered, so that a suggestion is the same in every build.
#[derive(Default)]
pub struct Scope(BTreeMap<String, Binding>);

impl Scope {
    pub fn declare(&mut self, ident: &Ident, binding: Binding) -> Result<()> {
        match self.0.insert(name_of(ident), binding) {
            None => Ok(()),
            Some(_) => Err(Error::new(
                ident.span(),
                format!(
                    "`{ident}` already names a component, a parameter, a machine or a `let`; rename one"
                ),
            )),
        }
    }

    pub fn define(&mut self, ident: &Ident, binding: Binding) {
        self.0.insert(name_of(ident), binding);
    }

    pub fn get(&self, name: &str) -> Option<&Binding> {
        self.0.get(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn components(&self) -> impl Iterator<Item = &str> {
        let of_state = |binding: &Binding| matches!(binding, Binding::State(..));
        self.0.iter().filter(move |(_, binding)| of_state(binding)).map(|(name, _)| name.as_str())
    }

    /// The names that a reset can assign.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        let assignable =
            |binding: &Binding| matches!(binding, Binding::State(..) | Binding::Parameter(_));
        self.0.iter().filter(move |(_, binding)| assignable(binding)).map(|(name, _)| name.as_str())
    }

    /// The length n of the state, if its components are `x1` … `xn`.
    pub fn numbered_length(&self) -> Option<usize> {
        let length = self.components().count();
        let in_place = |index: usize| {
            let binding = self.get(&format!("x{}", index + 1));
            matches!(binding, Some(Binding::State(value, at)) if *at == index && !value.is_array())
        };
        (length > 0 && (0..length).all(in_place)).then_some(length)
    }
}

/// The candidate that `name` is most likely a slip for: one edit in three letters, and not all of
/// its letters, since any two single letters are one edit apart.
pub fn suggestion<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    candidates
        .map(|candidate| (distance(candidate), candidate))
        .filter(|&(distance, _)| distance <= length.div_ceil(3) && distance < length)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}
