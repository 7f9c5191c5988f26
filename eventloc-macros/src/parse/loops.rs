//! `for i in a..b`, in comprehensions and in families of events. Loops are run at build time.

use proc_macro2::{Span, TokenTree};
use syn::{Error, Result};

use super::tokens::{
    find_word, first_span, is_punct, is_word, name_of, starts_with_pair, unwrapped,
};
use super::{Purpose, Reader, Value};
use crate::graph::Number;
use crate::limits;

enum Clause<'a> {
    Range { name: String, range: &'a [TokenTree], at: Span },
    Filter(&'a [TokenTree], Span),
}

/// Nested loops with their filters, the outermost first, and where they start.
pub struct Loops<'a>(Vec<Clause<'a>>, Span);

impl<'a> Loops<'a> {
    /// `tokens` starts with `for`. Further loops follow a comma or another `for`.
    pub fn parse(mut tokens: &'a [TokenTree]) -> Result<Self> {
        let (mut clauses, at) = (Vec::new(), first_span(tokens, Span::call_site()));
        while let Some((head, rest)) = tokens.split_first() {
            let ends = |token: &TokenTree| {
                is_word(token, "for") || is_word(token, "if") || is_punct(token, ',')
            };
            let (clause, rest) = rest.split_at(rest.iter().position(ends).unwrap_or(rest.len()));
            tokens = rest;
            match (&unwrapped(&clause[..clause.len().min(1)])[..], find_word(clause, "in")) {
                _ if is_word(head, "if") => clauses.push(Clause::Filter(clause, head.span())),
                _ if clause.is_empty() && is_punct(head, ',') => {}
                ([TokenTree::Ident(name)], Some(1)) => clauses.push(Clause::Range {
                    name: name_of(name),
                    range: &clause[2..],
                    at: clause[1].span(),
                }),
                _ => {
                    return Err(Error::new(
                        first_span(clause, head.span()),
                        "expected a loop, as in `for i in 0..10`",
                    ));
                }
            }
            if clauses.len() > limits::NESTING {
                return Err(limits::too_deep(head.span()));
            }
        }
        Ok(Self(clauses, at))
    }

    /// Calls `body` for each turn that passes the filters, with the values of the loop variables.
    pub fn run<C: AsMut<Reader>>(
        &self,
        context: &mut C,
        body: &mut dyn FnMut(&mut C, &[i64]) -> Result<()>,
    ) -> Result<()> {
        // Each clause is a level of recursion, on top of those of the expression around it.
        context.as_mut().depth += self.0.len();
        if context.as_mut().depth > limits::NESTING {
            return Err(limits::too_deep(self.1));
        }
        turn(&self.0, context, &mut Vec::new(), body)?;
        context.as_mut().depth -= self.0.len();
        Ok(())
    }
}

impl AsMut<Self> for Reader {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

fn turn<C: AsMut<Reader>>(
    clauses: &[Clause],
    context: &mut C,
    indices: &mut Vec<i64>,
    body: &mut dyn FnMut(&mut C, &[i64]) -> Result<()>,
) -> Result<()> {
    let reader = context.as_mut();
    match clauses {
        [] => body(context, indices),
        [Clause::Filter(tokens, at), inner @ ..] => {
            let condition = reader.condition(tokens, *at, Purpose::Count)?;
            match reader.graph.value(condition) {
                Some(0.0) => Ok(()),
                Some(_) => turn(inner, context, indices, body),
                None => Err(Error::new(
                    first_span(tokens, *at),
                    "a loop's filter must be known at build time; for the state write `if c { a } else { 0 }` in the loop",
                )),
            }
        }
        [Clause::Range { name, range, at }, inner @ ..] => {
            let missing =
                || Error::new(first_span(range, *at), "expected a range, as in `0..10` or `1..=n`");
            if range.iter().any(|token| is_punct(token, ':'))
                && !(0..range.len()).any(|index| starts_with_pair(&range[index..], '.', '.'))
            {
                return Err(missing());
            }
            let (start, end) = reader.range(range, *at, "a loop's bound")?.ok_or_else(missing)?;
            let (start, end) = start.zip(end).ok_or_else(missing)?;
            reader.turns.push(usize::try_from(end - start).unwrap_or(0));
            let turns =
                reader.turns.iter().fold(1_usize, |product, turns| product.saturating_mul(*turns));
            if turns > limits::LOOP {
                let message = format!(
                    "this loop has {turns} turns, with those around it, and the limit is {}",
                    limits::LOOP
                );
                return Err(Error::new(first_span(range, *at), message));
            }
            for index in start..end {
                let reader = context.as_mut();
                reader.spend(1, *at)?;
                let value = Value::from(reader.graph.number(Number::computed(index as f64)));
                reader.locals.push((name.clone(), value));
                indices.push(index);
                turn(inner, context, indices, body)?;
                indices.pop();
                context.as_mut().locals.pop();
            }
            context.as_mut().turns.pop();
            Ok(())
        }
    }
}

/// The first index and the one after the last, where they are given.
type Bounds = (Option<i64>, Option<i64>);

impl Reader {
    /// The bounds of `a..b` or `a..=b`. `None` if the tokens are no range.
    pub(super) fn range(
        &mut self,
        tokens: &[TokenTree],
        at: Span,
        what: &str,
    ) -> Result<Option<Bounds>> {
        let tokens = unwrapped(tokens);
        let dots = (0..tokens.len()).find(|&index| starts_with_pair(&tokens[index..], '.', '.'));
        // NumPy's `a:b`. Neither colon of a path is one.
        let is_colon = |index: usize| tokens.get(index).is_some_and(|token| is_punct(token, ':'));
        let colon = (0..tokens.len()).find(|&index| {
            is_colon(index) && !is_colon(index + 1) && !(index > 0 && is_colon(index - 1))
        });
        let Some((dots, width)) = dots.map(|dots| (dots, 2)).or(colon.map(|colon| (colon, 1)))
        else {
            return Ok(None);
        };
        let inclusive = tokens.get(dots + width).is_some_and(|token| is_punct(token, '='));
        let mut bound = |tokens: &[TokenTree]| {
            (!tokens.is_empty()).then(|| self.whole(tokens, at, what)).transpose()
        };
        let (start, end) =
            (bound(&tokens[..dots])?, bound(&tokens[dots + width + usize::from(inclusive)..])?);
        Ok(Some((start, end.map(|end| end + i64::from(inclusive)))))
    }
}
