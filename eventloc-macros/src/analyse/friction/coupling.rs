//! How the field and the slips depend on the forces of friction.

use syn::{Error, Result};

use super::{Contact, TINY};
use crate::analyse::differentiate::Rules;
use crate::analyse::rates::{along, rates_in_force};
use crate::check::{Field, Model};
use crate::graph::{Binary, Graph, Id, Leaf, Unary};

pub(super) struct Coupling {
    /// For each force, the derivative of the field by it.
    pub directions: Vec<Vec<Id>>,
    /// W, by columns.
    pub matrix: Vec<Vec<Id>>,
    /// s', in terms of the forces.
    pub accelerations: Vec<Id>,
    /// For each slip, x·∂s/∂x for each component x that the forces drive.
    pub terms: Vec<Vec<Id>>,
    /// For each component that the forces drive, ∂s/∂x. Zero for the others.
    slopes: Vec<Vec<Id>>,
}

impl Coupling {
    pub fn of(model: &mut Model, contacts: &[Contact]) -> Result<Self> {
        let (at, count) = (contacts[0].friction.span, model.components.len());
        let fail = |message: &str| {
            Err(Error::new(at, format!("a friction whose slip is a vector {message}")))
        };
        if model.fields.iter().any(|field| matches!(field, Field::Closure(_))) {
            return fail("needs `f` as formulas, and not as a closure");
        }
        let (rates, graph) = (rates_in_force(model), &mut model.graph);
        let slips =
            Vec::from_iter(contacts.iter().flat_map(|contact| contact.friction.slip.clone()));
        let loads = Vec::from_iter(
            contacts
                .iter()
                .flat_map(|contact| [contact.friction.kinetic, contact.friction.holding]),
        );
        let constraints = Vec::from_iter(model.equations.iter().flat_map(|own| &own.constraints));
        let reads_forces = |graph: &Graph, roots: &[Id]| {
            graph.components(roots).last().is_some_and(|&last| last >= count)
        };
        if reads_forces(graph, &[&slips[..], &loads].concat()) {
            return fail(
                "cannot have a slip or a load that depends on such a force; make that load a component",
            );
        } else if constraints.iter().any(|(component, equation)| {
            graph.components(&slips).contains(component)
                || reads_forces(graph, &[equation.residual])
        }) {
            return fail(
                "acts on rates, so it cannot be in a constraint or read an algebraic component in its slip",
            );
        }
        let [zero, one] = [0, 1].map(|value| graph.integer(value));
        let mut coupling = Self {
            directions: Vec::new(),
            matrix: Vec::new(),
            terms: vec![Vec::new(); slips.len()],
            slopes: vec![vec![zero; slips.len()]; count],
            accelerations: along(graph, &slips, one, &|component| rates[component], at)?,
        };
        for &force in contacts.iter().flat_map(|contact| &contact.friction.forces) {
            let own = graph.components(&[force])[0];
            let direction =
                along(graph, &rates, zero, &|other| if other == own { one } else { zero }, at)?;
            let column = along(graph, &slips, zero, &|component| direction[component], at)?;
            if reads_forces(graph, &column) {
                return fail(
                    "must enter the rates as a force does: times factors that depend on no such force",
                );
            }
            coupling.matrix.push(
                column
                    .into_iter()
                    .map(|entry| if entry == zero { zero } else { graph.unary(Unary::Neg, entry) })
                    .collect(),
            );
            coupling.directions.push(direction);
        }
        for own in graph.components(&slips) {
            if coupling.directions.iter().any(|direction| direction[own] != zero) {
                coupling.slopes[own] =
                    along(graph, &slips, zero, &|other| if other == own { one } else { zero }, at)?;
                let x = graph.leaf(Leaf::State(own));
                let terms =
                    along(graph, &slips, zero, &|other| if other == own { x } else { zero }, at)?;
                for (all, term) in
                    coupling.terms.iter_mut().zip(terms).filter(|&(_, term)| term != zero)
                {
                    all.push(term);
                }
            }
        }
        Ok(coupling)
    }

    /// Two values for each component: the most that the kinetic forces add to its rate, and the size at which it would add as much
    /// to the slips as their other terms do.
    pub fn rubbing(&self, graph: &mut Graph, contacts: &[Contact]) -> Vec<Id> {
        let (zero, tiny, mut values) = (graph.integer(0), graph.irrational(TINY), Vec::new());
        let mut rules = Rules(graph);
        let add_size = |rules: &mut Rules, sum: Id, [a, b]: [Id; 2]| {
            let product = rules.mul(a, b);
            let size = rules.0.unary(Unary::Abs, product);
            rules.add(sum, size)
        };
        for (component, slopes) in self.slopes.iter().enumerate() {
            let [mut rate, mut weighted, mut weight] = [zero, zero, tiny];
            for contact in contacts {
                for axis in contact.axes() {
                    let force = [self.directions[axis][component], contact.friction.kinetic];
                    rate = add_size(&mut rules, rate, force);
                    weight = add_size(&mut rules, weight, [slopes[axis]; 2]);
                    for &term in self.terms[contact.axes()].iter().flatten() {
                        weighted = add_size(&mut rules, weighted, [slopes[axis], term]);
                    }
                }
            }
            values.extend([rate, rules.0.binary(Binary::Div, weighted, weight)]);
        }
        values
    }

    /// The sets of contacts whose forces act on each other's slips.
    pub fn groups<'a, 'f>(
        &self,
        graph: &Graph,
        contacts: &'a [Contact<'f>],
    ) -> Vec<Vec<&'a Contact<'f>>> {
        let acts = |a: &Contact, b: &Contact| {
            a.axes().any(|column| {
                b.axes().any(|row| graph.value(self.matrix[column][row]) != Some(0.0))
            })
        };
        let mut groups = Vec::<Vec<&Contact>>::new();
        for contact in contacts {
            let (linked, others): (Vec<_>, Vec<_>) = groups.into_iter().partition(|group| {
                group.iter().any(|other| acts(contact, other) || acts(other, contact))
            });
            groups = others;
            groups.push(linked.into_iter().flatten().chain([contact]).collect());
        }
        groups
    }
}
