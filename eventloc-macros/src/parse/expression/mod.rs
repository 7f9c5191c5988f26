//! Maths → graph. Rust's grammar reads `^` as a loose XOR, so the precedence is worked out here:
//!
//! ```text
//! either     = both {"||" both}
//! both       = comparison {"&&" comparison}
//! comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//! sum        = product {("+" | "-") product}
//! product    = signed {("*" | "/" | "%" | "@") signed}
//! signed     = ("-" | "+" | "!") signed | postfix [("^" | "**") signed]
//! postfix    = atom {"." method "(" arguments ")" | "[" index "]" | "as" "f64"}
//! ```

mod array;
mod atom;
mod call;
mod condition;
mod data;
mod hints;
mod matrix;
mod mechanics;
mod rust;
mod whole;

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::constants::Openness;
use super::functions::Builtin;
use super::tokens::{contents, is_punct, is_word, starts_with_pair, text};
use super::{Purpose, Reader, Value};
use crate::graph::{Binary, Id, Node, Origin, Unary};
use crate::limits;
pub(super) use condition::require_condition;
pub use rust::is_conversion;

/// `at` takes the blame if `tokens` is empty. If the expression `joins` and is a list or a choice of lists, their arrays are laid
/// end to end.
pub(super) fn read(
    reader: &mut Reader,
    tokens: &[TokenTree],
    at: Span,
    purpose: Purpose,
    joins: bool,
) -> Result<Value> {
    hints::check_form(tokens, purpose)?;
    let joins =
        joins && (tokens.len() == 1 || tokens.first().is_some_and(|first| is_word(first, "if")));
    let mut parser = Parser { rest: tokens, last: at, reader, purpose, joins };
    let value = parser.either()?;
    match parser.rest.first() {
        None => Ok(value),
        Some(_) => Err(hints::unexpected(parser.rest)),
    }
}

struct Parser<'a> {
    rest: &'a [TokenTree],
    /// The span of the token before `rest`.
    last: Span,
    reader: &'a mut Reader,
    purpose: Purpose,
    joins: bool,
}

impl<'a> Parser<'a> {
    /// The expression inside brackets.
    fn inner(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        read(self.reader, tokens, at, self.purpose, false)
    }

    /// The same for an item of a list or a branch of a choice, which joins if the whole does.
    fn part(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        read(self.reader, tokens, at, self.purpose, self.joins)
    }

    /// Lets `read` go on with a parser that joins no lists.
    fn apart<T>(&mut self, read: impl FnOnce(&mut Parser) -> T) -> T {
        read(&mut Parser { reader: self.reader, joins: false, ..*self })
    }

    /// A constant or a call that may be an array.
    fn opened(&mut self, constant: Id) -> Value {
        self.reader.open.insert(constant, Openness::UpTo(usize::MAX));
        constant.into()
    }

    fn skip(&mut self, count: usize) -> Span {
        self.last = self.rest[count - 1].span();
        self.rest = &self.rest[count..];
        self.last
    }

    /// The tokens that were taken since `start` was the rest.
    fn since(&self, start: &'a [TokenTree]) -> &'a [TokenTree] {
        &start[..start.len() - self.rest.len()]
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

    fn is_at_dot(&self) -> bool {
        self.rest.first().is_some_and(|next| is_punct(next, '.'))
    }

    /// Takes an operator of two symbols.
    fn pair(&mut self, first: char, second: char) -> Option<Span> {
        starts_with_pair(self.rest, first, second).then(|| self.skip(2))
    }

    fn sum(&mut self) -> Result<Value> {
        self.chain(
            &[('+', Builtin::Binary(Binary::Add)), ('-', Builtin::Binary(Binary::Sub))],
            Self::product,
        )
    }

    fn product(&mut self) -> Result<Value> {
        self.chain(
            &[
                ('*', Builtin::Binary(Binary::Mul)),
                ('/', Builtin::Binary(Binary::Div)),
                ('%', Builtin::Mod),
                ('@', Builtin::Whole(super::functions::Whole::Matmul)),
            ],
            Self::signed,
        )
    }

    fn chain(
        &mut self,
        operators: &[(char, Builtin)],
        operand: fn(&mut Self) -> Result<Value>,
    ) -> Result<Value> {
        let (start, mut left) = (self.rest, operand(self)?);
        while let Some((is_dotted, at, operation)) =
            operators.iter().find_map(|&(symbol, operation)| {
                Some((self.is_at_dot(), self.operator(symbol)?, operation))
            })
        {
            let right = operand(self)?;
            let is_zero = |&id: &Id| self.reader.graph.value(id) == Some(0.0);
            if operation == Builtin::Binary(Binary::Div) && right.items().iter().any(is_zero) {
                return Err(Error::new(at, "this divides by zero; check the divisor"));
            }
            let known = self.reader.graph.len();
            left = if matches!(operation, Builtin::Whole(_)) {
                self.matrix_product(&left, &right, at)?
            } else {
                let operands = self.aligned(&[&left, &right], at);
                if !is_dotted {
                    hints::check_matrices(operation, &[&operands[0], &operands[1]], at)?;
                }
                self.apply(operation, "", &[&operands[0], &operands[1]], at)?
            };
            self.note_jumps(known, self.since(start), at, false);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Result<Value> {
        if self.reader.depth > limits::NESTING {
            return Err(limits::too_deep(self.last));
        }
        self.reader.depth += 1;
        let value = if let Some(at) = self.operator('-') {
            let operand = self.signed()?;
            self.apply(Builtin::Unary(Unary::Neg), "", &[&operand], at)?
        } else if self.operator('+').or_else(|| self.operator('&')).is_some() {
            self.signed()?
        } else if let Some(at) = self.operator('!') {
            let operand = self.signed()?;
            let operand = self.reader.truth(operand);
            self.negation(&operand, at)?
        } else {
            self.power()?
        };
        self.reader.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Result<Value> {
        let (base, is_dotted) = (self.postfix()?, self.is_at_dot());
        let Some(at) = self.pair('*', '*').or_else(|| self.operator('^')) else {
            return Ok(base);
        };
        let exponent = self.signed()?;
        if !is_dotted {
            hints::check_matrices(Builtin::Power, &[&base, &exponent], at)?;
        }
        self.apply(Builtin::Power, "", &[&base, &exponent], at)
    }

    fn postfix(&mut self) -> Result<Value> {
        let (start, mut value) = (self.rest, self.atom()?);
        self.reader.spend(value.items().len().min(1), self.last)?;
        loop {
            match self.rest {
                [dot, name, ..] if is_punct(dot, '.') && is_word(name, "T") => {
                    let at = self.skip(2);
                    value = self.transposed(&value, at);
                }
                [dot, TokenTree::Ident(method), ..] if is_punct(dot, '.') => {
                    self.skip(2);
                    value = self.method(value, method, start)?;
                }
                [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Bracket => {
                    let name = self.since(start);
                    self.skip(1);
                    value = self.index(&value, name, group)?;
                }
                [cast, target, ..] if is_word(cast, "as") && is_word(target, "f64") => {
                    if let (Purpose::Parameter, [TokenTree::Group(brackets)]) =
                        (self.purpose, self.since(start))
                        && brackets.delimiter() != Delimiter::Brace
                    {
                        hints::check_cast(&contents(brackets))?;
                    }
                    self.skip(2);
                }
                _ => return Ok(value),
            }
        }
    }

    /// The `operands` of something that goes element by element. One that may be an array gets the shape of one that is.
    fn aligned(&mut self, operands: &[&Value], at: Span) -> Vec<Value> {
        let array = operands.iter().find(|operand| operand.is_array());
        let align = |operand: &&Value| match array {
            Some(array) => self.reader.broadcast(operand, array.shape(), array.items().len(), at),
            None => (*operand).clone(),
        };
        operands.iter().map(align).collect()
    }

    /// A built-in function or operator, element by element.
    fn apply(
        &mut self,
        builtin: Builtin,
        name: &str,
        arguments: &[&Value],
        at: Span,
    ) -> Result<Value> {
        let (arguments, graph) = (self.aligned(arguments, at), &mut self.reader.graph);
        let result = Value::zip(&Vec::from_iter(&arguments), at, |operands| {
            let is_finite = operands.iter().all(|&id| graph.value(id).is_none_or(f64::is_finite));
            let id = builtin.call(graph, name, operands, at)?;
            match graph.value(id) {
                Some(value) if value.is_nan() || (is_finite && !value.is_finite()) => {
                    Err(Error::new(
                        at,
                        format!("this constant comes out as {value}; check its operands"),
                    ))
                }
                _ => Ok(id),
            }
        })?;
        self.reader.spend(if result.is_array() { result.items().len() } else { 0 }, at)?;
        Ok(result)
    }

    /// Notes where the jumps were written that came after the first `known` nodes.
    fn note_jumps(&mut self, known: usize, written: &[TokenTree], span: Span, is_rust: bool) {
        let graph = &mut self.reader.graph;
        for id in graph.since(known) {
            if matches!(graph.node(id), Node::Discrete(..) | Node::Segment(..))
                && graph.traits(id).varies()
            {
                graph.origins.insert(id, Origin { text: text(written), span, is_rust });
            }
        }
    }
}
