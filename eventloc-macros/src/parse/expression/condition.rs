//! Comparisons, logic and `if`. What a condition known at build time rules out is not read, so it
//! may hold an index that is out of range.

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Discrete, Graph, Id};
use crate::parse::Value;
use crate::parse::tokens::{contents, first_span, is_group, is_word, starts_with_pair};

pub fn require_condition(value: &Value, at: Span) -> Result<()> {
    match value.is_condition() {
        true => Ok(()),
        false => Err(Error::new(
            at,
            "expected a condition, but this is a number; compare it, as in `x > 0` or `flag != 0`",
        )),
    }
}

impl Parser<'_> {
    pub(super) fn either(&mut self) -> Result<Value> {
        self.logic('|', Self::both, Graph::or)
    }

    fn both(&mut self) -> Result<Value> {
        self.logic('&', Self::comparison, Graph::and)
    }

    fn logic(
        &mut self,
        symbol: char,
        operand: fn(&mut Self) -> Result<Value>,
        join: fn(&mut Graph, Id, Id) -> Id,
    ) -> Result<Value> {
        let mut left = operand(self)?;
        while let Some(at) = self.pair(symbol, symbol) {
            left = self.reader.truth(left);
            require_condition(&left, at)?;
            if self.known(&left) == Some(symbol == '|') {
                let next = (0..self.rest.len())
                    .find(|&index| starts_with_pair(&self.rest[index..], '|', '|'));
                self.rest = &self.rest[next.unwrap_or(self.rest.len())..];
                continue;
            }
            let right = operand(self)?;
            let right = self.reader.truth(right);
            require_condition(&right, at)?;
            left = Value::zip(&[&left, &right], at, |both| {
                Ok(join(&mut self.reader.graph, both[0], both[1]))
            })?
            .into_condition();
        }
        Ok(left)
    }

    /// A single condition's value, if that is known at build time.
    pub(super) fn known(&self, condition: &Value) -> Option<bool> {
        let single =
            (condition.is_condition() && !condition.is_array()).then(|| condition.items()[0]);
        Some(self.reader.graph.value(single?)? != 0.0)
    }

    pub(super) fn negation(&mut self, operand: &Value, at: Span) -> Result<Value> {
        require_condition(operand, at)?;
        Ok(Value::zip(&[operand], at, |only| Ok(self.reader.graph.not(only[0])))?.into_condition())
    }

    fn comparison(&mut self) -> Result<Value> {
        let (start, left) = (self.rest, self.sum()?);
        let Some((at, symbol, operation)) = self.comparator() else { return Ok(left) };
        let right = self.sum()?;
        if let Some((second, ..)) = self.comparator() {
            return Err(Error::new(second, "comparisons do not chain; write `a < b && b < c`"));
        }
        if let (Discrete::Equal, Some(sticks)) = (operation, self.sticks([&left, &right])) {
            let value = Value::from(sticks).into_condition();
            return if symbol == '!' { self.negation(&value, at) } else { Ok(value) };
        }
        let (known, operands) = (
            self.reader.graph.len(),
            if symbol == '>' { [&right, &left] } else { [&left, &right] },
        );
        let value = Value::zip(&Vec::from_iter(&self.aligned(&operands, at)), at, |both| {
            Ok(self.reader.graph.discrete(operation, both[0], both[1]))
        })?
        .into_condition();
        self.note_jumps(known, self.since(start), at, false);
        if symbol == '!' { self.negation(&value, at) } else { Ok(value) }
    }

    /// Takes the operator of a comparison, and gives its first symbol too.
    fn comparator(&mut self) -> Option<(Span, char, Discrete)> {
        let pairs = [
            ('<', Discrete::AtMost),
            ('>', Discrete::AtMost),
            ('=', Discrete::Equal),
            ('!', Discrete::Equal),
        ];
        let pair = pairs
            .into_iter()
            .find_map(|(symbol, operation)| Some((self.pair(symbol, '=')?, symbol, operation)));
        pair.or_else(|| {
            ['<', '>']
                .into_iter()
                .find_map(|symbol| Some((self.operator(symbol)?, symbol, Discrete::Less)))
        })
    }

    /// The rest of `if c { a } else if d { b } else { e }`, after its first word.
    pub(super) fn branches(&mut self) -> Result<Value> {
        let (mut arms, mut last): (Vec<(Value, Value, Span)>, Option<Value>) = (Vec::new(), None);
        loop {
            let (keyword, brace) = (
                self.last,
                self.rest.windows(2).position(|pair| {
                    is_group(&pair[0], Delimiter::Brace) && is_word(&pair[1], "else")
                }),
            );
            let (condition, rest) = self.rest.split_at(brace.unwrap_or(0));
            let [TokenTree::Group(body), word, after, ..] = rest else {
                return Err(incomplete(keyword));
            };
            if brace.is_none() || !is_word(word, "else") {
                return Err(incomplete(keyword));
            }
            self.rest = rest;
            self.skip(3);
            if last.is_none() {
                let (test, at) = (self.inner(condition, keyword)?, first_span(condition, keyword));
                let test = self.reader.truth(test);
                require_condition(&test, at)?;
                match self.known(&test) {
                    Some(false) => {}
                    Some(true) => last = Some(self.part(&contents(body), body.span())?),
                    None => arms.push((test, self.part(&contents(body), body.span())?, at)),
                }
            }
            let body = match after {
                _ if is_word(after, "if") => continue,
                TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => body,
                _ => return Err(incomplete(keyword)),
            };
            let last = last.map_or_else(|| self.part(&contents(body), body.span()), Ok)?;
            return arms.into_iter().rev().try_fold(last, |otherwise, (test, then, at)| {
                self.choice(&test, &then, &otherwise, at)
            });
        }
    }

    pub(super) fn choice(
        &mut self,
        test: &Value,
        then: &Value,
        otherwise: &Value,
        at: Span,
    ) -> Result<Value> {
        let test = &self.reader.truth(test.clone());
        require_condition(test, at)?;
        let value =
            Value::zip(&Vec::from_iter(&self.aligned(&[test, then, otherwise], at)), at, |all| {
                Ok(self.reader.graph.select(all[0], all[1], all[2]))
            })?;
        Ok(if then.is_condition() && otherwise.is_condition() {
            value.into_condition()
        } else {
            value
        })
    }
}

fn incomplete(at: Span) -> Error {
    Error::new(at, "an `if` needs a value either way, in braces: write `if c { a } else { b }`")
}
