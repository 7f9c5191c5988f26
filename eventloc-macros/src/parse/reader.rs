//! What expressions are read into, and the names that they can use.

use std::collections::HashMap;

use proc_macro2::{Span, TokenTree};
use syn::{Error, Result};

use super::tokens::first_span;
use super::{Binding, Scope, Value, expression};
use crate::graph::{Graph, Id, Number};
use crate::limits;

/// Where an expression stands, which decides what its names mean.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// An event function, which must be differentiated. Every built-in name is ours.
    Event,
    /// An index, a size or a bound. Every built-in name is ours.
    Count,
    /// A parameter's value. A name that is not known is a Rust variable.
    Parameter,
    Other,
}

#[derive(Default)]
pub struct Reader {
    pub scope: Scope,
    pub graph: Graph,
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
        expression::read(self, tokens, at, purpose)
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

    /// Runs `read` with the plain numbers that `other` has names for, where this has no such name.
    pub fn with_constants_of<T>(&mut self, other: &Self, read: impl FnOnce(&mut Self) -> T) -> T {
        for name in other.scope.names().filter(|name| self.scope.get(name).is_none()) {
            let value =
                other.scope.get(name).and_then(Binding::value).filter(|value| !value.is_array());
            if let Some(number) = value.and_then(|value| other.graph.value(value.items()[0])) {
                self.locals
                    .push((name.to_owned(), self.graph.number(Number::computed(number)).into()));
            }
        }
        let result = read(self);
        self.locals.clear();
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
