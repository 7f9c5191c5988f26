//! The keys `constraints` and `invariants`, at the top level and in modes.

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::actions::Assigns;
use super::{Context, Target};
use crate::graph::Id;
use crate::parse::Entry;
use crate::parse::tokens::{contents, find_word, first_span, group, split, text};

/// An expression that is held at zero.
#[derive(Clone)]
pub struct Equation {
    pub residual: Id,
    pub span: Span,
    /// What an error calls it.
    pub name: String,
}

/// Those of one mode.
#[derive(Clone, Default)]
pub struct Equations {
    /// Each with its algebraic component.
    pub constraints: Vec<(usize, Equation)>,
    pub invariants: Vec<Equation>,
}

impl Equations {
    /// These, and a mode's `own`. Its constraint takes the place of a shared one.
    pub(super) fn with(mut self, own: &Self) -> Self {
        self.constraints
            .retain(|(shared, _)| own.constraints.iter().all(|(component, _)| component != shared));
        self.constraints.extend(own.constraints.iter().cloned());
        self.invariants.extend(own.invariants.iter().cloned());
        self
    }
}

impl Context {
    pub(super) fn equations(
        &mut self,
        constraints: Option<&Entry>,
        invariants: Option<&Entry>,
    ) -> Result<Equations> {
        let mut equations = Equations::default();
        if let Some(Entry { key, value }) = constraints {
            let expected =
                "an equation for each algebraic component, as in `constraints: { i: i + i^3 - v }`";
            let list = contents(&group(value, Delimiter::Brace, key.span(), expected)?);
            for item in split(&list)? {
                for (target, residual) in self.assignments(item, expected, Assigns::Constraints)? {
                    let Target::Component(component) = target else { continue };
                    if equations.constraints.iter().any(|(other, _)| *other == component) {
                        return Err(Error::new(
                            item[0].span(),
                            "this component has two constraints; remove one",
                        ));
                    }
                    equations.constraints.push((
                        component,
                        Equation {
                            residual,
                            span: item[0].span(),
                            name: self.components[component].clone(),
                        },
                    ));
                }
            }
        }
        if let Some(Entry { key, value }) = invariants {
            let list = group(
                value,
                Delimiter::Bracket,
                key.span(),
                "a list of expressions, as in `invariants: [x^2 + y^2 - 1]`",
            )?;
            let (tokens, whole) = (contents(&list), [TokenTree::from(list)]);
            for item in
                if find_word(&tokens, "for").is_some() { vec![&whole[..]] } else { split(&tokens)? }
            {
                let (span, value) =
                    (first_span(item, key.span()), self.reader.components(item, key.span())?);
                equations.invariants.extend(value.items().iter().map(|&residual| Equation {
                    residual,
                    span,
                    name: text(item),
                }));
            }
        }
        Ok(equations)
    }
}
