//! The key `limits`.

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::actions::Assigns;
use super::{Context, Target};
use crate::graph::Id;
use crate::parse::tokens::{
    assignment, contents, first_span, group, is_punct, split, starts_with_pair, unwrapped,
};
use crate::parse::{Entry, Purpose, Shape};

/// The range of one component.
pub struct Limit {
    pub component: usize,
    /// The lower one and the upper one. They change only at events.
    pub bounds: [Option<Id>; 2],
    pub span: Span,
}

const EXPECTED: &str = "a range for each component, as in `limits: { valve: 0..=1, level: 0.. }`";

impl Context {
    pub(super) fn limits(&mut self, Entry { key, value }: &Entry) -> Result<Vec<Limit>> {
        let mut limits = Vec::<Limit>::new();
        for item in split(&contents(&group(value, Delimiter::Brace, key.span(), EXPECTED)?))? {
            let ((written, colon, range), span) = (assignment(item, EXPECTED)?, item[0].span());
            let (_, targets) = self.targets(&unwrapped(written), span, Assigns::Start)?;
            let [lower, upper] = self.bounds(&unwrapped(range), colon.span(), targets.len())?;
            for (index, (target, _)) in targets.into_iter().flatten().enumerate() {
                let Target::Component(component) = target else { continue };
                let (bounds, graph, name) =
                    ([lower[index], upper[index]], &self.reader.graph, &self.components[component]);
                let message = match bounds.map(|bound| graph.value(bound?)) {
                    [Some(lower), Some(upper)] if lower > upper => {
                        format!("the range of `{name}` is empty, since {lower} is above {upper}")
                    }
                    _ if bounds.into_iter().flatten().any(|bound| graph.traits(bound).varies()) => {
                        format!(
                            "a limit of `{name}` reads the state or t; use a parameter, which a reset may assign, or write `if` in `f`"
                        )
                    }
                    _ if limits.iter().any(|limit| limit.component == component) => {
                        format!("`{name}` has two ranges; remove one")
                    }
                    _ => {
                        let is_finite = |&bound: &Id| graph.value(bound).is_none_or(f64::is_finite);
                        limits.push(Limit {
                            component,
                            bounds: bounds.map(|bound| bound.filter(is_finite)),
                            span,
                        });
                        continue;
                    }
                };
                return Err(Error::new(span, message));
            }
        }
        Ok(limits)
    }

    /// The two ends of a `range`, for each of `count` components.
    fn bounds(
        &mut self,
        range: &[TokenTree],
        at: Span,
        count: usize,
    ) -> Result<[Vec<Option<Id>>; 2]> {
        let at = first_span(range, at);
        let dots = (0..range.len()).find(|&index| starts_with_pair(&range[index..], '.', '.'));
        let dots = dots.ok_or_else(|| Error::new(at, format!("expected {EXPECTED}")))?;
        let upper = match &range[dots + 2..] {
            [equals, upper @ ..] if is_punct(equals, '=') => upper,
            [] => &[],
            _ => {
                return Err(Error::new(
                    range[dots].span(),
                    "a component can reach its limit, so write `a..=b`",
                ));
            }
        };
        let mut read = |tokens: &[TokenTree]| -> Result<Vec<Option<Id>>> {
            if tokens.is_empty() {
                return Ok(vec![None; count]);
            }
            let value = self.reader.value(tokens, at, Purpose::Other)?;
            let value = self.reader.broadcast(
                &value,
                if count > 1 { Shape::List } else { Shape::Single },
                count,
                at,
            );
            let wrong = || {
                Error::new(
                    tokens[0].span(),
                    format!("this limit is {}, for {count} components", value.describe()),
                )
            };
            Ok(value.spread(count).ok_or_else(wrong)?.into_iter().map(Some).collect())
        };
        Ok([read(&range[..dots])?, read(upper)?])
    }
}
