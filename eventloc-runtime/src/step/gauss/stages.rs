//! The fixed-point iteration that solves for the stages of a Gauss step.

use fearless_simd::Simd;

use super::predictor::predict;
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, Tile, larger, unrolled};
use crate::path::tables::{DOUBLE_INTEGRAL, GAUSS_NODES, GAUSS_WEIGHTS, INTEGRAL};
use crate::step::{Attempt, Convergence, Failure};
use crate::surface::{field_in_lanes, guard};

/// A step that needs more than this costs more than two of half the length.
const MAX_ITERATIONS: u32 = 28;

/// The share of the tolerance that is left to the iteration. Its error has the same sign in every
/// step, so it adds up over a run. As a rule the check then takes off most of it.
const ITERATION_SHARE: f64 = 0.1;

/// The changes peak after about hL iterations, and no useful step has a larger hL than this.
const PATIENCE: u32 = 6;

pub(super) struct Stages<S: Simd, const N: usize> {
    /// The state at the stages. It is kept, since clearing a large one costs as much as filling it.
    pub x: [Lanes<S>; N],
    /// The field at the stages.
    pub k: [Lanes<S>; N],
    pub gains: [f64; N],
    /// What a change in each iterated component of the field does to the state, in tolerance units.
    weights: [f64; N],
    pub convergence: Convergence,
    /// hL, if the step has been stretched. The changes after that no longer measure it.
    pub hl_when_aimed: Option<f64>,
}

/// Which components to work out.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Placed {
    /// Those that an event function reads.
    Watched,
    /// Those that the iteration reads.
    Read,
    All,
}

/// Nodes, and the matrices that integrate the stages once and twice up to them.
pub(super) type Nodes<'a> = (&'a Row, &'a Tile, &'a Tile);

impl<S: Simd, const N: usize> Stages<S, N> {
    #[cfg_attr(optimised, inline(always))]
    pub fn predict<P: Model<N>>(simd: S, attempt: &Attempt<P, N>) -> Self {
        let (from, h, mut own) = (attempt.from, attempt.h.abs(), [0.0; N]);
        let gains = P::eval_gains(attempt.scene.system.c(), 0.0);
        for i in 0..N {
            // An Euler step can overshoot an oscillation severalfold, so only a part of it counts.
            let size = larger(from.x[i].abs(), 0.25 * h * from.f[i].abs());
            own[i] = h / attempt.scene.tolerance.unit(i, size);
        }
        let mut weights = own;
        unrolled!(i < N => {
            if let Some(j) = P::COMPONENTS[i].source {
                // The change grows along the step, so its second integral is a small part of it.
                weights[j] = larger(weights[j], 0.25 * h * gains[i].abs() * own[i]);
            }
        });
        Self {
            x: [Lanes::splat(simd, 0.0); N],
            k: predict::<S, P, N>(simd, *attempt.guess, attempt.path, &from.f, &weights, attempt.h),
            gains,
            weights,
            convergence: Convergence::START,
            hl_when_aimed: None,
        }
    }

    /// Iterates, and tells whether that converged.
    #[cfg_attr(optimised, inline(always))]
    pub fn solve<P: Model<N>>(&mut self, attempt: &mut Attempt<P, N>) -> Result<bool, Failure> {
        let (simd, c) = (self.k[0].simd(), attempt.scene.system.c());
        let mut times = attempt.times(simd, &GAUSS_NODES);
        let mut forcing = P::eval_forcing(c, times);
        let aim = attempt.aim.filter(|_| const { P::BOUNDED && Lanes::<S>::IS_TUNED });
        let mut pending = aim.and_then(|aim| Some((aim, aim.threshold(attempt)?)));
        let mut patience = PATIENCE;
        let outcome = loop {
            let mut t = times;
            self.place(attempt, (&GAUSS_NODES, &INTEGRAL, &DOUBLE_INTEGRAL), Placed::Read);
            if let Err(obstacle) = guard(&attempt.scene, &mut t, &mut self.x) {
                // An iterate that is running wild says nothing of where the surface is.
                break Err(match self.convergence.is_growing() {
                    true => Failure::Diverged,
                    false => attempt.blocked(&obstacle, &GAUSS_NODES),
                });
            }
            // The guard may have moved a time by round-off, to keep a stage behind a moving surface.
            if P::MOVING_BOUND && !t.equals(times).all() {
                (times, forcing) = (t, P::eval_forcing(c, t));
            }
            let f = field_in_lanes(&attempt.scene, &forcing, t, &self.x);
            let mut change = t.lift(0.0);
            unrolled!(i < N => {
                if P::COMPONENTS[i].source.is_none() {
                    change = (f[i] - self.k[i]).abs().mul_add(t.lift(self.weights[i]), change);
                    self.k[i] = f[i];
                }
            });
            // The quadrature of the change bounds its effect on the end, and keeps a NaN.
            let change = (change * Lanes::load(simd, &GAUSS_WEIGHTS)).sum();
            let converged = self.convergence.converges(change, ITERATION_SHARE);
            if const { P::BOUNDED && Lanes::<S>::IS_TUNED }
                && let Some((aim, _)) =
                    pending.take_if(|(_, error)| converged || self.convergence.is_within(*error))
                && let Some(share) = aim.correction(attempt, self)
            {
                self.stretch::<P>(share);
                self.hl_when_aimed =
                    Some((1.0 + share) * self.convergence.h_lipschitz(P::LAYOUT.second_order));
                // That sets the iteration back.
                patience = patience.max(self.convergence.iterations + 2);
                attempt.h += share * attempt.h;
                times = attempt.times(simd, &GAUSS_NODES);
                forcing = P::eval_forcing(c, times);
                continue;
            }
            if converged {
                break Ok(true);
            }
            if change.is_nan() {
                break Err(Failure::NonFinite);
            }
            if self.convergence.is_stuck(patience) || self.convergence.iterations >= MAX_ITERATIONS
            {
                break Ok(false);
            }
        };
        attempt.stats.iterations += u64::from(self.convergence.iterations);
        attempt.stats.evaluations += u64::from(self.convergence.iterations) * LANES as u64;
        outcome
    }

    /// Puts the path at the nodes into `x`.
    /// A position follows from its velocity's new stages in the same sweep, which halves the
    /// iterations of a mechanical system.
    #[cfg_attr(optimised, inline(always))]
    pub fn place<P: Model<N>>(
        &mut self,
        attempt: &Attempt<P, N>,
        (nodes, once, twice): Nodes,
        placed: Placed,
    ) {
        let (x0, h, Self { x, k, gains, .. }) = (&attempt.from.x, attempt.h, self);
        unrolled!(i < N => {
            match P::COMPONENTS[i].source {
                _ if placed == Placed::Read && !P::COMPONENTS[i].read => {}
                _ if placed == Placed::Watched && !P::COMPONENTS[i].watched => {}
                None => x[i] = k[i].mat_vec(once).affine(h, x0[i]),
                Some(j) => {
                    let coasting = Lanes::load(k[j].simd(), nodes).affine(h * gains[i] * x0[j], x0[i]);
                    x[i] = k[j].mat_vec(twice).mul_add(coasting.lift(h * gains[i] * h), coasting);
                }
            }
        });
    }
}
