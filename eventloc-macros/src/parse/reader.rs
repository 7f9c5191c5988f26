//! What expressions are read into, and the names that they can use.

use std::collections::HashMap;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::{Error, Result};

use super::constants::Openness;
use super::tokens::{first_span, name_of};
use super::{Scope, Value, expression};
use crate::graph::{Graph, Id, Number};
use crate::limits;

/// Where an expression stands, which decides what its names mean.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// An event function, which must be differentiated.
    Event,
    /// An index, a size or a bound.
    Count,
    /// A parameter's value. A name that is not known is a Rust variable.
    Parameter,
    Other,
}

/// The variable that holds a parameter's value before the problem is built.
pub fn initial_value(name: &Ident) -> TokenStream {
    let digits: String = name_of(name).bytes().map(|byte| format!("{byte:02x}")).collect();
    TokenTree::from(Ident::new(&format!("__initial{digits}"), Span::mixed_site())).into()
}

/// A call of `friction`.
#[derive(Clone)]
pub struct Friction {
    pub slip: Vec<Id>,
    pub kinetic: Id,
    pub holding: Id,
    /// Its value, and whether it sticks. For a vector these are components beyond the state, until the fields are known.
    pub forces: Vec<Id>,
    pub sticks: Id,
    pub text: String,
    pub span: Span,
}

#[derive(Default)]
pub struct Reader {
    pub frictions: Vec<Friction>,
    /// The path of each function that is named in `generic`, where that is, and whether it has been called.
    pub generic: Vec<(String, Span, bool)>,
    pub scope: Scope,
    pub graph: Graph,
    /// The built-in functions that are called by a bare name, which the user must not have too.
    pub builtins: Vec<Ident>,
    /// The constants that are the slices of `data`.
    pub slices: Vec<Id>,
    /// For a parameter's value: the number of the elements of the parameters before it.
    pub earlier_parameters: usize,
    /// Those of them that were computed from a variable of their own name, so that the name could mean either.
    pub rescaled: Vec<String>,
    /// The constants and the calls that may be arrays.
    pub(super) open: HashMap<Id, Openness>,
    /// Loop variables and the arguments of a local function, the innermost last.
    pub(super) locals: Vec<(String, Value)>,
    /// The position of the local function that is being read.
    pub(super) inside: Option<usize>,
    /// Calls of local functions, by position. Without these, nested calls take exponential time.
    pub(super) calls: HashMap<(usize, Purpose, Vec<Value>), Value>,
    /// The turns of each loop that is under way.
    pub(super) turns: Vec<usize>,
    pub(super) depth: usize,
    operands: usize,
}

impl Reader {
    /// `at` takes the blame if `tokens` is empty.
    pub fn value(&mut self, tokens: &[TokenTree], at: Span, purpose: Purpose) -> Result<Value> {
        expression::read(self, tokens, at, purpose, false)
    }

    /// A value for components. If it is a list, the arrays in it are laid end to end.
    pub fn components(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        expression::read(self, tokens, at, Purpose::Other, true)
    }

    /// One number. `what` names it for the error.
    pub fn number(
        &mut self,
        tokens: &[TokenTree],
        at: Span,
        purpose: Purpose,
        what: &str,
    ) -> Result<Id> {
        self.value(tokens, at, purpose)?.single(what, first_span(tokens, at))
    }

    pub fn condition(&mut self, tokens: &[TokenTree], at: Span, purpose: Purpose) -> Result<Id> {
        let (value, at) = (self.value(tokens, at, purpose)?, first_span(tokens, at));
        let value = self.truth(value);
        expression::require_condition(&value, at)?;
        value.single("a condition", at)
    }

    /// A whole number that is known at build time.
    pub fn whole(&mut self, tokens: &[TokenTree], at: Span, what: &str) -> Result<i64> {
        let id = self.number(tokens, at, Purpose::Count, what)?;
        match self.graph.value(id) {
            // Too large a number meets the caller's own limit.
            Some(value) if value.fract() == 0.0 => Ok(value.clamp(-1e18, 1e18) as i64),
            Some(value) => Err(Error::new(
                first_span(tokens, at),
                format!(
                    "{what} must be a whole number, but is {value}; `/` does not round, so use `floor`"
                ),
            )),
            None => Err(Error::new(
                first_span(tokens, at),
                format!(
                    "{what} must be a whole number that is known at build time: a literal, a loop variable, or a `let` made of those"
                ),
            )),
        }
    }

    /// The names and the values of the variables of the loops around a family.
    pub fn loop_variables(&self) -> (Vec<String>, Vec<usize>) {
        let index = |value: &Value| self.graph.value(value.items()[0]).unwrap_or(0.0) as usize;
        self.locals.iter().map(|(name, value)| (name.clone(), index(value))).unzip()
    }

    pub fn set_loop_variables(&mut self, names: &[String], indices: &[usize]) {
        let values =
            indices.iter().map(|&index| self.graph.number(Number::computed(index as f64)).into());
        self.locals = names.iter().cloned().zip(values).collect();
    }

    /// Lets `read` see these names too, in the place of any others.
    pub fn with_names<C: AsMut<Self>, T>(
        context: &mut C,
        names: Vec<(String, Value)>,
        read: impl FnOnce(&mut C) -> T,
    ) -> T {
        let known = context.as_mut().locals.len();
        context.as_mut().locals.extend(names);
        let result = read(context);
        context.as_mut().locals.truncate(known);
        result
    }

    /// Counts operands that were read.
    pub(super) fn spend(&mut self, operands: usize, at: Span) -> Result<()> {
        self.operands += operands;
        let (what, limit) = match self.operands > limits::OPERANDS {
            true => ("operands", limits::OPERANDS),
            false if self.graph.len() > limits::OPERATIONS => ("operations", limits::OPERATIONS),
            false => return Ok(()),
        };
        Err(Error::new(
            at,
            format!(
                "the problem expands to more than {limit} {what}; give `f` as a closure with loops of its own"
            ),
        ))
    }
}
