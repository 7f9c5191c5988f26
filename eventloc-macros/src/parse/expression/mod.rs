//! Maths → graph. Rust's grammar reads `^` as a loose XOR, so the precedence is worked out here:
//!
//! ```text
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("-" | "+") signed | postfix [("^" | "**") signed]
//! postfix = atom {"." method "(" arguments ")" | "as" "f64"}
//! ```

mod atom;
mod call;

use proc_macro2::{Span, TokenTree};
use syn::{Error, Result};

use super::Scope;
use super::tokens::{is_punct, is_word, starts_with_pair};
use crate::graph::{Binary, Graph, Id, Unary};
use crate::limits;

/// Where an expression stands, which decides what it may call.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// An event function, which must be differentiated.
    Event,
    Other,
}

/// `at` takes the blame if `tokens` is empty.
pub fn expression(
    tokens: &[TokenTree],
    at: Span,
    scope: &Scope,
    graph: &mut Graph,
    purpose: Purpose,
) -> Result<Id> {
    Parser { rest: tokens, last: at, scope, graph, purpose, depth: 0 }.whole()
}

struct Parser<'a> {
    rest: &'a [TokenTree],
    /// The span of the token before `rest`.
    last: Span,
    scope: &'a Scope,
    graph: &'a mut Graph,
    purpose: Purpose,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn whole(mut self) -> Result<Id> {
        let value = self.sum()?;
        match self.rest.first() {
            None => Ok(value),
            Some(extra) => Err(self.unexpected(extra)),
        }
    }

    /// The expression inside brackets.
    fn inner(&mut self, tokens: &[TokenTree], at: Span) -> Result<Id> {
        let Self { scope, purpose, depth, .. } = *self;
        Parser { rest: tokens, last: at, scope, graph: self.graph, purpose, depth }.whole()
    }

    fn skip(&mut self, count: usize) -> Span {
        self.last = self.rest[count - 1].span();
        self.rest = &self.rest[count..];
        self.last
    }

    /// Takes an operator, or its element-wise form in MATLAB and Julia.
    fn operator(&mut self, symbol: char) -> Option<Span> {
        match self.rest {
            [first, ..] if is_punct(first, symbol) => Some(self.skip(1)),
            [dot, second, ..] if is_punct(dot, '.') && is_punct(second, symbol) => {
                Some(self.skip(2))
            }
            _ => None,
        }
    }

    fn sum(&mut self) -> Result<Id> {
        self.chain([('+', Binary::Add), ('-', Binary::Sub)], Self::product)
    }

    fn product(&mut self) -> Result<Id> {
        self.chain([('*', Binary::Mul), ('/', Binary::Div)], Self::signed)
    }

    fn chain(
        &mut self,
        operators: [(char, Binary); 2],
        operand: fn(&mut Self) -> Result<Id>,
    ) -> Result<Id> {
        let mut left = operand(self)?;
        while let Some((at, operation)) = operators
            .iter()
            .find_map(|&(symbol, operation)| Some((self.operator(symbol)?, operation)))
        {
            let right = operand(self)?;
            if operation == Binary::Div && self.graph.value(right) == Some(0.0) {
                return Err(Error::new(at, "this divides by zero; check the divisor"));
            }
            let combined = self.graph.binary(operation, left, right);
            left = self.finite(combined, at)?;
        }
        Ok(left)
    }

    fn signed(&mut self) -> Result<Id> {
        if self.depth > limits::NESTING {
            return Err(limits::too_deep(self.last));
        }
        self.depth += 1;
        let value = if self.operator('-').is_some() {
            let operand = self.signed()?;
            self.graph.unary(Unary::Neg, operand)
        } else if self.operator('+').is_some() {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Result<Id> {
        let base = self.postfix()?;
        let stars = starts_with_pair(self.rest, '*', '*');
        let Some(at) = (if stars { Some(self.skip(2)) } else { self.operator('^') }) else {
            return Ok(base);
        };
        let exponent = self.signed()?;
        let power = self.graph.power(base, exponent);
        self.finite(power, at)
    }

    fn postfix(&mut self) -> Result<Id> {
        let mut value = self.atom()?;
        loop {
            match self.rest {
                [dot, TokenTree::Ident(method), ..] if is_punct(dot, '.') => {
                    self.skip(2);
                    value = self.method(value, method)?;
                }
                [cast, target, ..] if is_word(cast, "as") && is_word(target, "f64") => {
                    self.skip(2);
                }
                _ => return Ok(value),
            }
        }
    }

    fn finite(&self, node: Id, at: Span) -> Result<Id> {
        match self.graph.value(node) {
            Some(value) if !value.is_finite() => Err(Error::new(
                at,
                format!("this constant comes out as {value}; check its operands"),
            )),
            _ => Ok(node),
        }
    }

    fn unexpected(&self, token: &TokenTree) -> Error {
        let message = match token {
            TokenTree::Punct(punct) => match punct.as_char() {
                '<' | '>' | '=' | '!' if self.purpose == Purpose::Event => {
                    "g is a signed value, negative before the event, and not a comparison; for \
                     \"when a reaches b from below\" write `a - b`"
                }
                '<' | '>' | '=' | '!' => {
                    "a comparison has no value here; switch fields with `otherwise`, or use `min`, \
                     `max` or a function of your own"
                }
                '&' | '|' => {
                    "there is no logic here; use `abs(a)` for |a|, and `min`, `max` or several \
                     `events` to combine conditions"
                }
                ';' | ',' => "expected one expression here; separate entries with commas",
                _ => "expected an operand, or one of the operators `+ - * / ^`",
            },
            _ => "expected an operator or a comma before this; a product needs its `*`",
        };
        Error::new(token.span(), message)
    }
}
