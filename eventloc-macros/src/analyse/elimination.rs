//! Gauss's elimination without pivoting, written out as operations. Unlike a call of `solve` these fit a tape, so an event function
//! that reads the solution costs no build time.

use super::differentiate::Rules;
use crate::graph::{Binary, Graph, Id};

/// The LU factors of a matrix that is positive definite but for the scales of its columns. Such a one needs no pivoting; see Golub
/// and Van Loan, *Matrix Computations*, section 4.2.
pub struct Factors {
    /// By rows, with the reciprocals of the pivots on the diagonal.
    entries: Vec<Id>,
    order: usize,
}

impl Factors {
    pub fn of(graph: &mut Graph, mut entries: Vec<Id>) -> Self {
        let (order, one) = (entries.len().isqrt(), graph.integer(1));
        for k in 0..order {
            entries[k * order + k] = graph.binary(Binary::Div, one, entries[k * order + k]);
            for row in k + 1..order {
                let multiplier = Rules(graph).mul(entries[row * order + k], entries[k * order + k]);
                entries[row * order + k] = multiplier;
                for column in k + 1..order {
                    entries[row * order + column] = less_product(
                        graph,
                        entries[row * order + column],
                        multiplier,
                        entries[k * order + column],
                    );
                }
            }
        }
        Self { entries, order }
    }

    /// The solution for the right-hand side `x`.
    pub fn solve(&self, graph: &mut Graph, mut x: Vec<Id>) -> Vec<Id> {
        let entry = |row: usize, column: usize| self.entries[row * self.order + column];
        for row in 0..self.order {
            x[row] =
                (0..row).fold(x[row], |rest, k| less_product(graph, rest, entry(row, k), x[k]));
        }
        for row in (0..self.order).rev() {
            let rest = (row + 1..self.order)
                .fold(x[row], |rest, k| less_product(graph, rest, entry(row, k), x[k]));
            x[row] = Rules(graph).mul(rest, entry(row, row));
        }
        x
    }
}

/// `value` − a·b.
fn less_product(graph: &mut Graph, value: Id, a: Id, b: Id) -> Id {
    let product = Rules(graph).mul(a, b);
    if graph.value(product) == Some(0.0) {
        value
    } else {
        graph.binary(Binary::Sub, value, product)
    }
}
