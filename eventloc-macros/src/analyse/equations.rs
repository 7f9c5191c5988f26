//! Constraints and invariants. A constraint c(t, x, z) = 0 of index 1 gives its algebraic components the rates
//! z' = −(∂c/∂z)⁻¹ (∂c/∂t + ∂c/∂x · f). Newton's method then takes off the drift, and so does it for an invariant; see
//! Hairer and Wanner, *Solving Ordinary Differential Equations II*, section VII.2.

use std::collections::BTreeMap;

use syn::{Error, Result};

use super::kinks::follow_branches;
use super::rates::along;
use crate::check::{Equation, Equations, Field, Model};
use crate::graph::{Binary, Graph, Id, Node, Unary};
use crate::limits;

/// One step of Newton's method for some equations.
#[derive(Default)]
pub struct Correction {
    /// The components that it changes, and by how much.
    pub steps: Vec<(usize, Id)>,
    pub equations: Vec<Equation>,
    /// The divisors in the equations that read an unknown. Each is zero in a branch that does not use it.
    pub poles: Vec<Id>,
    /// The determinants of ∂c/∂z that vary. One changes its sign between neighbouring roots.
    pub folds: Vec<Id>,
}

/// The most equations whose determinant is written out. It has n! terms.
const DETERMINANT_ORDER: usize = 4;

impl Correction {
    pub fn roots(&mut self) -> impl Iterator<Item = &mut Id> {
        self.steps
            .iter_mut()
            .map(|(_, step)| step)
            .chain(self.equations.iter_mut().map(|equation| &mut equation.residual))
            .chain(&mut self.poles)
            .chain(&mut self.folds)
    }
}

/// Fills in the rates of the algebraic components. Gives each field's corrections: for its invariants, and then for
/// its constraints.
pub fn reduce(
    Model { graph, fields, equations, components, .. }: &mut Model,
) -> Result<Vec<[Correction; 2]>> {
    let mut corrections = Vec::new();
    for (field, Equations { constraints, invariants }) in fields.iter_mut().zip(equations) {
        let algebraic: Vec<usize> = constraints.iter().map(|(component, _)| *component).collect();
        let mut solved = Correction::default();
        if let Field::Symbolic(rates) = field {
            let equations: Vec<Equation> =
                constraints.iter().map(|(_, equation)| equation.clone()).collect();
            let explicit = rates.clone();
            for (block, unknowns) in
                blocks(graph, &equations, |component| algebraic.contains(&component))
            {
                let (Equation { span, name, .. }, count) = (&block[0], block.len());
                if unknowns.is_empty() {
                    return Err(Error::new(
                        *span,
                        format!(
                            "the constraint for `{name}` reads no algebraic component, so it cannot be solved; if the field keeps it at zero, move it to `invariants`"
                        ),
                    ));
                } else if unknowns.len() != count {
                    let names: Vec<&str> =
                        unknowns.iter().map(|&component| &*components[component]).collect();
                    return Err(Error::new(
                        *span,
                        format!(
                            "{count} of the constraints read {} of the algebraic components (`{}`), so they cannot be solved for them",
                            names.len(),
                            names.join("`, `")
                        ),
                    ));
                }
                let (matrix, residuals, one) =
                    (jacobian(graph, &block, &unknowns)?, residuals(&block), graph.integer(1));
                let drift = along(graph, &residuals, one, &|component| explicit[component], *span)?;
                unknowns
                    .iter()
                    .zip(solve_negated(graph, &matrix, &drift, &block[0])?)
                    .for_each(|(&component, rate)| rates[component] = rate);
                solved.steps.extend(
                    unknowns
                        .iter()
                        .copied()
                        .zip(solve_negated(graph, &matrix, &residuals, &block[0])?),
                );
                solved.poles.extend(poles(graph, &residuals, &unknowns));
                let fold = (count <= DETERMINANT_ORDER).then(|| determinant(graph, &matrix, count));
                solved.folds.extend(fold.filter(|&fold| graph.traits(fold).varies()));
                solved.equations.extend(block);
            }
            if !algebraic.is_empty() {
                follow_branches(graph, solved.roots().collect(), rates);
            }
        }
        corrections.push([projection(graph, invariants, &algebraic)?, solved]);
    }
    Ok(corrections)
}

/// The divisors in `residuals` that read one of the `unknowns`, each under the condition that it is used.
fn poles(graph: &mut Graph, residuals: &[Id], unknowns: &[usize]) -> Vec<Id> {
    let (zero, always, mut poles) = (graph.integer(0), graph.integer(1), Vec::new());
    let mut pending: BTreeMap<Id, Id> = residuals.iter().map(|&id| (id, always)).collect();
    while let Some((id, used)) = pending.pop_last() {
        let node = graph.node(id).clone();
        if let Node::Binary(Binary::Div, _, divisor) | Node::Unary(Unary::Powi(..0), divisor) = node
            && graph.components(&[divisor]).iter().any(|component| unknowns.contains(component))
        {
            poles.push(graph.select(used, divisor, zero));
        }
        let operands = match node {
            Node::Select(test, a, b) => {
                let fails = graph.not(test);
                vec![(a, graph.and(used, test)), (b, graph.and(used, fails))]
            }
            Node::Discrete(..) => Vec::new(),
            _ => node.operands().into_iter().map(|operand| (operand, used)).collect(),
        };
        for (operand, used) in operands
            .into_iter()
            .filter(|&(operand, _)| graph.traits(operand).state)
            .collect::<Vec<_>>()
        {
            let either = pending.get(&operand).map_or(used, |&earlier| graph.or(earlier, used));
            pending.insert(operand, either);
        }
    }
    poles
}

/// That of a matrix of this `order` that is given by rows, by Laplace's expansion along the first.
fn determinant(graph: &mut Graph, matrix: &[Id], order: usize) -> Id {
    if order == 1 {
        return matrix[0];
    }
    let cofactor = |column: usize| {
        let minor: Vec<Id> = (order..matrix.len())
            .filter(|index| index % order != column)
            .map(|index| matrix[index])
            .collect();
        let minor = determinant(graph, &minor, order - 1);
        if column.is_multiple_of(2) { minor } else { graph.unary(Unary::Neg, minor) }
    };
    let cofactors: Vec<Id> = (0..order).map(cofactor).collect();
    dot(graph, &matrix[..order], &cofactors)
}

/// The least change δ in the differential components for which the linearised invariants vanish: with their Jacobian G,
/// δ = −Gᵀ (G Gᵀ)⁻¹ c.
fn projection(
    graph: &mut Graph,
    invariants: &[Equation],
    algebraic: &[usize],
) -> Result<Correction> {
    let mut correction = Correction::default();
    for (block, unknowns) in blocks(graph, invariants, |component| !algebraic.contains(&component))
    {
        if unknowns.len() < block.len() {
            return Err(Error::new(
                block[0].span,
                format!(
                    "{} of the invariants read only {} of the components that have a derivative, so they cannot be kept",
                    block.len(),
                    unknowns.len()
                ),
            ));
        }
        let matrix = jacobian(graph, &block, &unknowns)?;
        let rows: Vec<&[Id]> = matrix.chunks(unknowns.len()).collect();
        let gram: Vec<Id> = rows
            .iter()
            .flat_map(|a| rows.iter().map(move |b| (a, b)))
            .map(|(a, b)| dot(graph, a, b))
            .collect();
        let multipliers = solve_negated(graph, &gram, &residuals(&block), &block[0])?;
        for (column, &component) in unknowns.iter().enumerate() {
            correction.steps.push((
                component,
                dot(graph, &Vec::from_iter(rows.iter().map(|row| row[column])), &multipliers),
            ));
        }
        correction.equations.extend(block);
    }
    Ok(correction)
}

/// The groups of equations that share no unknown, each with its unknowns.
fn blocks(
    graph: &Graph,
    equations: &[Equation],
    is_unknown: impl Fn(usize) -> bool,
) -> Vec<(Vec<Equation>, Vec<usize>)> {
    let mut blocks: Vec<(Vec<Equation>, Vec<usize>)> = Vec::new();
    for equation in equations {
        let own: Vec<usize> = graph
            .components(&[equation.residual])
            .into_iter()
            .filter(|&component| is_unknown(component))
            .collect();
        let linked = blocks
            .extract_if(.., |(_, unknowns)| unknowns.iter().any(|unknown| own.contains(unknown)));
        let (members, unknowns): (Vec<_>, Vec<_>) =
            linked.chain([(vec![equation.clone()], own.clone())]).unzip();
        let mut unknowns = unknowns.concat();
        unknowns.sort_unstable();
        unknowns.dedup();
        blocks.push((members.concat(), unknowns));
    }
    // Those without an unknown have the plainest fault.
    blocks.sort_by_key(|(_, unknowns)| !unknowns.is_empty());
    blocks
}

fn residuals(equations: &[Equation]) -> Vec<Id> {
    equations.iter().map(|equation| equation.residual).collect()
}

/// By rows.
fn jacobian(graph: &mut Graph, equations: &[Equation], unknowns: &[usize]) -> Result<Vec<Id>> {
    let ([zero, one], roots) = ([0, 1].map(|value| graph.integer(value)), residuals(equations));
    let column = |&unknown: &usize| {
        along(
            graph,
            &roots,
            zero,
            &|component| if component == unknown { one } else { zero },
            equations[0].span,
        )
    };
    let columns = unknowns.iter().map(column).collect::<Result<Vec<_>>>()?;
    Ok((0..equations.len()).flat_map(|row| columns.iter().map(move |column| column[row])).collect())
}

fn solve_negated(
    graph: &mut Graph,
    matrix: &[Id],
    right: &[Id],
    first: &Equation,
) -> Result<Vec<Id>> {
    if right.len() > limits::UNKNOWNS {
        return Err(Error::new(
            first.span,
            format!(
                "{} equations share their unknowns, and the limit is {}",
                right.len(),
                limits::UNKNOWNS
            ),
        ));
    }
    let negated: Vec<Id> = right.iter().map(|&id| graph.unary(Unary::Neg, id)).collect();
    Ok(graph.solve(matrix, &negated, None))
}

fn dot(graph: &mut Graph, a: &[Id], b: &[Id]) -> Id {
    let zero = graph.integer(0);
    let terms: Vec<Id> = a
        .iter()
        .zip(b)
        .filter(|&(&a, &b)| a != zero && b != zero)
        .map(|(&a, &b)| graph.binary(Binary::Mul, a, b))
        .collect();
    terms.into_iter().reduce(|a, b| graph.binary(Binary::Add, a, b)).unwrap_or(zero)
}
