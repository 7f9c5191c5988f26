//! A step in g for a stiff problem, by the blended iteration of Brugnano and Magherini: a Newton-type
//! iteration that needs one real factorisation, for any s.
//!
//! In a stiff problem ∇g·f changes wildly beside the solution, so the equations do not divide by it.
//! With ω for g, they are dx/dω = f·dt/dω at the s Gauss nodes, and dg/dω = 1 against each of the s
//! polynomials, by quadrature on the k nodes. That is EPHBVM(s, s) for k = s. For a larger k it has
//! the same order, and conserves g when EPHBVM(k, s) does.

use super::{Extended, MAX_DIRECT_ITERATIONS, MAX_S};
use crate::model::{Model, Rule, Uses};
use crate::number::{Lu, larger};
use crate::path::State;
use crate::step::{Stats, for_each_entry};
use crate::surface::Scene;

/// The least |eigenvalue| of the Butcher matrix is within 15% of this over s.
const BLEND: f64 = 0.58;

/// The iteration may stall above round-off, by the conditioning of a stiff step. Relative to the state.
const STALL: f64 = 1e-11;

/// The changes fall unevenly, so a stall is this many iterations without a new least one.
const PATIENCE: u32 = 12;

type Vector<const N: usize> = Extended<f64, N>;
type Coefficients<const N: usize> = [Vector<N>; MAX_S];

impl<const N: usize> Vector<N> {
    const ZERO: Self = Self { x: [0.0; N], t: 0.0 };

    fn plus(mut self, factor: f64, other: &Self) -> Self {
        (0..N).for_each(|i| self.x[i] += factor * other.x[i]);
        self.t += factor * other.t;
        self
    }
}

/// The increments of a step that changes g by `h`, and the slope in g at its end. `slope` is the
/// one at its start. `None` if the iteration does not converge.
pub(crate) fn newton_step<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    from: &State<N>,
    slope: Vector<N>,
    h: f64,
    stats: &mut Stats,
) -> Option<[Vector<N>; 2]> {
    let s = P::SURFACES[surface].full_rule().s;
    let (start, blend) = (Vector { x: from.x, t: from.clock.t }, BLEND / s as f64);
    // Integration of a Legendre series, by rows.
    let (mut integration, mut pivots) = ([0.0; MAX_S * MAX_S], [0; MAX_S]);
    integration[0] = 0.5;
    for j in 1..s {
        integration[j * s + j - 1] = 1.0 / (4 * j - 2) as f64;
        integration[(j - 1) * s + j] = -1.0 / (4 * j + 2) as f64;
    }
    let integration = Lu::new(&mut integration, &mut pivots[..s])?;
    let (mut phi, mut least, mut since_least) = ([Vector::ZERO; MAX_S], f64::INFINITY, 0);
    phi[0] = slope;
    for _ in 0..MAX_DIRECT_ITERATIONS {
        let (mut entries, mut pivots) = ([[0.0; N]; N], [0; N]);
        let middle = start.plus(0.5 * h, &phi[0]);
        let linear = Linearised::new(
            scene,
            surface,
            &middle,
            &phi[0],
            h * blend,
            &mut entries,
            &mut pivots,
        )?;
        let first = residuals(scene, surface, &start, &phi, h, stats);
        let mut second = first;
        for i in 0..=N {
            let mut column: [f64; MAX_S] =
                core::array::from_fn(|j| *first[j].x.get(i).unwrap_or(&first[j].t));
            integration.solve(&mut column[..s]);
            for (Vector { x, t }, value) in second.iter_mut().zip(column) {
                *x.get_mut(i).unwrap_or(t) = blend * value;
            }
        }
        let size =
            (0..N).fold(0.0, |size, i| larger(size, from.x[i].abs() + (h * phi[0].x[i]).abs()));
        let mut change = 0.0;
        for j in 0..s {
            let inner = linear.mass_times(&linear.solve(first[j].plus(-1.0, &second[j])));
            let delta = linear.solve(second[j].plus(1.0, &inner));
            phi[j] = phi[j].plus(1.0, &delta);
            change += (h * delta.t).abs() / (start.t.abs() + (h * phi[0].t).abs());
            change += delta.x.iter().map(|delta| (h * delta).abs() / size).sum::<f64>();
        }
        (least, since_least) = if change < least { (change, 0) } else { (least, since_least + 1) };
        if change <= f64::EPSILON || (since_least >= PATIENCE && change <= STALL) {
            let end = phi.iter().fold(Vector::ZERO, |sum, term| sum.plus(1.0, term));
            return Some([Vector::ZERO.plus(h, &phi[0]), end]);
        }
    }
    None
}

/// What is missing from each equation. Those of g stand in the place of t.
fn residuals<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    start: &Vector<N>,
    phi: &Coefficients<N>,
    h: f64,
    stats: &mut Stats,
) -> Coefficients<N> {
    let mut sums = [Vector::ZERO; MAX_S];
    let mut project = |rule: &Rule, residual: &dyn Fn(&Vector<N>, &Vector<N>) -> Vector<N>| {
        for node in rule.nodes {
            let (mut y, mut slope) = (*start, Vector::ZERO);
            for (coefficient, basis) in phi.iter().zip(node.basis) {
                y = y.plus(h * basis.integral, coefficient);
                slope = slope.plus(basis.value, coefficient);
            }
            let residual = residual(&y, &slope);
            for (sum, basis) in sums.iter_mut().zip(node.basis) {
                *sum = sum.plus(basis.projection, &residual);
            }
        }
    };
    project(
        P::SURFACES[surface].collocation.unwrap_or(P::SURFACES[surface].full_rule()),
        &|y, slope| {
            let f = scene.system.field(y.t, &y.x);
            Vector { x: core::array::from_fn(|i| slope.t * f[i] - slope.x[i]), t: 0.0 }
        },
    );
    project(P::SURFACES[surface].full_rule(), &|y, slope| {
        let reading = scene.system.reading(surface, y.t, &y.x);
        let rate = reading.dt * slope.t + reading.sum(|i| reading.dx[i] * slope.x[i]);
        Vector { x: [0.0; N], t: 1.0 - rate }
    });
    stats.iterations += 1;
    stats.evaluations += P::SURFACES[surface].full_rule().s as u64;
    sums
}

/// The equations near one point are M·y' = K·y, with y = (x, t). This solves with M − γK, by
/// eliminating t.
struct Linearised<'a, const N: usize> {
    lu: Lu<'a>,
    f: [f64; N],
    gradient: Vector<N>,
    /// How x follows a change in t.
    drift: [f64; N],
}

impl<'a, const N: usize> Linearised<'a, N> {
    fn new<P: Model<N>>(
        scene: &Scene<P, N>,
        surface: usize,
        y: &Vector<N>,
        slope: &Vector<N>,
        gamma: f64,
        entries: &'a mut [[f64; N]; N],
        pivots: &'a mut [usize; N],
    ) -> Option<Self> {
        let (span, here) = (gamma * slope.t, scene.system.field(y.t, &y.x));
        for_each_entry(scene, y.t, &y.x, &here, |[i, j, _], slope| entries[i][j] = -span * slope);
        (0..N).for_each(|i| entries[i][i] += 1.0);
        let lu = Lu::new(entries.as_flattened_mut(), pivots)?;
        // The path's own slope stands for f, whose value beside the solution is no guide.
        let f = slope.x.map(|x| x / slope.t);
        let later = scene.system.field(y.t + 0.01 * span, &y.x);
        let mut drift: [f64; N] = core::array::from_fn(|i| f[i] + 100.0 * (later[i] - here[i]));
        lu.solve(&mut drift);
        let gradient = scene.system.reading(surface, y.t, &y.x);
        Some(Self { lu, f, gradient: Vector { x: gradient.dx, t: gradient.dt }, drift })
    }

    fn along_gradient(&self, x: &[f64; N]) -> f64 {
        (0..N).map(|i| self.gradient.x[i] * x[i]).sum()
    }

    fn mass_times(&self, y: &Vector<N>) -> Vector<N> {
        let t = self.along_gradient(&y.x) + self.gradient.t * y.t;
        Vector { x: core::array::from_fn(|i| y.x[i] - self.f[i] * y.t), t }
    }

    fn solve(&self, mut y: Vector<N>) -> Vector<N> {
        self.lu.solve(&mut y.x);
        let t = (y.t - self.along_gradient(&y.x))
            / (self.gradient.t + self.along_gradient(&self.drift));
        Vector { x: core::array::from_fn(|i| y.x[i] + t * self.drift[i]), t }
    }
}
