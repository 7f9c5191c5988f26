//! The fields, from the rates and the equations that the top level and the modes of the machines give.
//!
//! The modes of a machine choose their rates within one field, so machines cost the sum of their modes. Only where modes differ
//! in their equations, or are those of the only machine, has each a field of its own.

use proc_macro2::Span;
use syn::{Error, Result};

use super::field::{Given, Written};
use super::machines::Declared;
use super::{Context, Equations, Field};
use crate::graph::Id;
use crate::limits;

/// What the top level, a mode or a whole machine gives.
#[derive(Clone)]
struct Share {
    /// For a message.
    owner: String,
    span: Span,
    given: Given,
    equations: Equations,
}

/// The fields, each with its equations and the condition under which it is in force.
#[derive(Default)]
pub(super) struct Fields {
    pub fields: Vec<Field>,
    pub equations: Vec<Equations>,
    pub conditions: Vec<Id>,
}

impl Share {
    fn rate(&self, component: usize) -> Option<Id> {
        if let Given::Rates(rates) = &self.given { rates[component] } else { None }
    }

    fn gives(&self, component: usize) -> bool {
        matches!(self.given, Given::Closure(_)) || self.rate(component).is_some()
    }

    fn constrains(&self, component: usize) -> bool {
        self.equations.constraints.iter().any(|(own, _)| *own == component)
    }
}

impl Context {
    /// `top` is the top-level field, and `shared` its equations. An error about something missing points at `anchor`.
    pub(super) fn fields(
        &mut self,
        top: Option<&Written>,
        shared: &Equations,
        machines: &[Declared],
        anchor: Span,
    ) -> Result<Fields> {
        let top = Share {
            owner: "the top-level `f`".to_owned(),
            span: top.map_or(anchor, |top| top.span),
            given: self.given(top, shared)?,
            equations: Equations::default(),
        };
        let mut combinations = vec![(self.reader.graph.integer(1), vec![top])];
        for (index, machine) in machines.iter().enumerate() {
            let modes = machine.member.within(self, |this| this.modes(index, machine, shared))?;
            let differs = |mode: &Share| {
                matches!(mode.given, Given::Closure(_))
                    || !(mode.equations.constraints.is_empty()
                        && mode.equations.invariants.is_empty())
            };
            if !(modes.iter().any(differs)
                || (machines.len() == 1 && machine.modes[0].field.is_some()))
            {
                let share = self.chosen(index, modes);
                combinations.iter_mut().for_each(|(_, shares)| shares.push(share.clone()));
                continue;
            }
            self.machines[index].stride = combinations.len();
            if combinations.len() > 1 && combinations.len() * modes.len() > limits::FIELDS {
                let message = format!(
                    "the modes of machines that have equations of their own make more than {} combinations; write those equations at the top level, with `if`",
                    limits::FIELDS
                );
                return Err(Error::new(machine.member.entry.key.span(), message));
            }
            let (earlier, graph) = (std::mem::take(&mut combinations), &mut self.reader.graph);
            for (mode, &is_in) in modes.iter().zip(&self.machines[index].conditions) {
                combinations.extend(earlier.iter().map(|(condition, shares)| {
                    (graph.and(*condition, is_in), [shares, std::slice::from_ref(mode)].concat())
                }));
            }
        }
        let mut fields = Fields::default();
        for (condition, shares) in combinations {
            let equations =
                shares.iter().fold(shared.clone(), |all, share| all.with(&share.equations));
            fields.fields.push(self.joined(&shares, &equations)?);
            fields.equations.push(equations);
            fields.conditions.push(condition);
        }
        Ok(fields)
    }

    /// What each mode of a machine gives. They all cover the same components.
    fn modes(
        &mut self,
        index: usize,
        machine: &Declared,
        shared: &Equations,
    ) -> Result<Vec<Share>> {
        let mut shares = Vec::new();
        for (number, mode) in machine.modes.iter().enumerate() {
            let equations = self.equations(mode.constraints.as_ref(), mode.invariants.as_ref())?;
            shares.push(Share {
                owner: format!("the mode `{}`", self.machines[index].qualified(number)),
                span: mode.field.as_ref().map_or(mode.name.span(), |field| field.span),
                given: self.given(mode.field.as_ref(), &shared.clone().with(&equations))?,
                equations,
            });
        }
        for (component, name) in self.components.iter().enumerate() {
            let lacks = |share: &&Share| !(share.gives(component) || share.constrains(component));
            if let (Some(owner), Some(other)) =
                (shares.iter().find(|share| share.gives(component)), shares.iter().find(lacks))
            {
                let message = format!(
                    "{} has no derivative for `{name}`, as {} has; add one, or `{name}: 0` if it is constant",
                    other.owner, owner.owner
                );
                return Err(Error::new(other.span, message));
            }
        }
        Ok(shares)
    }

    /// The rates of a machine, each of which is a choice among those of its `modes`.
    fn chosen(&mut self, machine: usize, modes: Vec<Share>) -> Share {
        let (graph, conditions) = (&mut self.reader.graph, &self.machines[machine].conditions);
        let rate = |component: usize| {
            let mut rates = modes
                .iter()
                .zip(conditions)
                .rev()
                .filter_map(|(mode, &is_in)| Some((mode.rate(component)?, is_in)));
            let last = rates.next()?.0;
            Some(rates.fold(last, |others, (rate, is_in)| graph.select(is_in, rate, others)))
        };
        Share {
            given: Given::Rates((0..self.components.len()).map(rate).collect()),
            ..modes[0].clone()
        }
    }

    /// One field. The components that have a constraint get zero here, and their rates later.
    fn joined(&mut self, shares: &[Share], equations: &Equations) -> Result<Field> {
        let (mut rates, zero) = (Vec::new(), self.reader.graph.integer(0));
        for (component, name) in self.components.iter().enumerate() {
            let mut owners =
                shares.iter().filter(|share| share.gives(component) || share.constrains(component));
            let (owner, constraint) =
                (owners.next(), equations.constraints.iter().find(|(own, _)| *own == component));
            let (span, message) = match (owner, owners.next(), constraint) {
                (Some(first), Some(second), _) => (second.span, format!("`{name}` has two owners, {} and {}; remove it from one", first.owner, second.owner)),
                (Some(Share { given: Given::Closure(_), .. }), _, Some((_, equation))) => (equation.span, "a constraint is differentiated along the field, so `f` cannot be a closure; write it as formulas, which may call your functions".to_owned()),
                (Some(owner), _, Some((_, equation))) if owner.gives(component) => (equation.span, format!("`{name}` has both a derivative in `f` and a constraint; remove one, or move what the field keeps at zero to `invariants`")),
                (None, _, None) => {
                    let blamed = shares.iter().find(|share| (0..self.components.len()).any(|other| share.gives(other))).unwrap_or(&shares[0]);
                    (blamed.span, format!("`f` has no derivative for `{name}`; add one, or `{name}: 0` if it is constant"))
                }
                _ => {
                    rates.push(owner.and_then(|owner| owner.rate(component)).unwrap_or(zero));
                    continue;
                }
            };
            return Err(Error::new(span, message));
        }
        let closure = shares.iter().find_map(|share| {
            if let Given::Closure(closure) = &share.given { Some(closure.clone()) } else { None }
        });
        Ok(closure.map_or(Field::Symbolic(rates), Field::Closure))
    }
}
