//! One step of the linearly implicit Euler method, extrapolated. Without a Jacobian it is the explicit one.

use crate::model::{MAX_COMPONENTS, Model, Point};

/// The order. A higher one would amplify round-off to the size of [`TOLERANCE`].
pub(crate) const ORDER: usize = 6;
/// For the estimate, which is that of the next lower order. It is a tenth of the twins' tightest tolerance.
const TOLERANCE: f64 = 1e-11;
/// About the square root of round-off, which is best for a one-sided difference.
const DIFFERENCE: f64 = 1e-8;

pub(crate) type Vector = [f64; MAX_COMPONENTS];
type Matrix = [Vector; MAX_COMPONENTS];

/// The rates of a model, each times a factor.
pub(crate) struct Field {
    pub model: &'static Model,
    pub length: usize,
    pub factors: Vector,
}

impl Field {
    /// The point a time `h` later, and its estimated error in tolerances.
    pub fn step(&self, from: &Point, h: f64) -> (Point, f64) {
        let jacobian = self.model.is_stiff.then(|| self.jacobian(from));
        // Neville's scheme in place: entry 0 ends as the best change, and entry 1 as the next best.
        let mut changes = [[0.0; MAX_COMPONENTS]; ORDER];
        for row in 0..ORDER {
            changes[row] = self.euler(from, h, row + 1, jacobian.as_ref());
            for lower in (0..row).rev() {
                let weight = (lower + 1) as f64 / (row - lower) as f64;
                let finer = changes[lower + 1];
                for (coarser, finer) in changes[lower].iter_mut().zip(finer) {
                    *coarser = finer + (finer - *coarser) * weight;
                }
            }
        }
        let (mut to, mut error) = (Point { t: from.t + h, ..*from }, 0.0_f64);
        for (i, x) in to.values[..self.length].iter_mut().enumerate() {
            let share = (changes[0][i] - changes[1][i]).abs() / (TOLERANCE * (1.0 + x.abs()));
            error = error.max(if share.is_nan() { f64::INFINITY } else { share });
            *x += changes[0][i];
        }
        (to, error)
    }

    /// The change of the state over `h`, in this many equal steps.
    fn euler(&self, from: &Point, h: f64, count: usize, jacobian: Option<&Matrix>) -> Vector {
        let (mut point, mut change) = (*from, [0.0; MAX_COMPONENTS]);
        let part = h / count as f64;
        let factors = jacobian.map(|jacobian| self.decompose(jacobian, part));
        for done in 1..=count {
            // A stiff component follows its forcing, so that is read at the end of the step.
            point.t = from.t + part * done as f64;
            let mut rates = self.rates(&point);
            if let Some(factors) = &factors {
                self.substitute(factors, &mut rates);
            }
            for i in 0..self.length {
                change[i] += part * rates[i];
                point.values[i] = from.values[i] + change[i];
            }
        }
        change
    }

    fn rates(&self, point: &Point) -> Vector {
        let mut rates = [0.0; MAX_COMPONENTS];
        (self.model.rates)(point, &mut rates);
        std::array::from_fn(|i| rates[i] * self.factors[i])
    }

    /// By columns.
    fn jacobian(&self, point: &Point) -> Matrix {
        let (here, mut columns) = (self.rates(point), Matrix::default());
        for (j, column) in columns[..self.length].iter_mut().enumerate() {
            let mut moved = *point;
            moved.values[j] += DIFFERENCE * (1.0 + point.values[j].abs());
            let (there, distance) = (self.rates(&moved), moved.values[j] - point.values[j]);
            *column = std::array::from_fn(|i| (there[i] - here[i]) / distance);
        }
        columns
    }

    /// L and U of 1 − h·J, by rows. The models are passive, so no pivot is small.
    fn decompose(&self, jacobian: &Matrix, h: f64) -> Matrix {
        let mut rows: Matrix = std::array::from_fn(|i| {
            std::array::from_fn(|j| f64::from(i == j) - h * jacobian[j][i])
        });
        for k in 0..self.length {
            let pivot_row = rows[k];
            for row in &mut rows[k + 1..self.length] {
                row[k] /= pivot_row[k];
                for j in k + 1..self.length {
                    row[j] -= row[k] * pivot_row[j];
                }
            }
        }
        rows
    }

    fn substitute(&self, factors: &Matrix, x: &mut Vector) {
        for i in 0..self.length {
            x[i] -= (0..i).map(|j| factors[i][j] * x[j]).sum::<f64>();
        }
        for i in (0..self.length).rev() {
            x[i] -= (i + 1..self.length).map(|j| factors[i][j] * x[j]).sum::<f64>();
            x[i] /= factors[i][i];
        }
    }
}
