//! A step in g: the fixed-point loop of EPHBVM(k, s).

mod midpoint;
mod newton;
mod sweep;

use fearless_simd::Simd;

use super::{Convergence, Stats};
use crate::model::{Model, Rule, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task};
use crate::path::{Path, State};
use crate::surface::Scene;
pub(crate) use newton::newton_step;

/// What to ask of the step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landing {
    pub surface: usize,
    /// The factor on g. The paper's method has 1; the unit of g is lost if it normalises ∇g.
    pub scale: f64,
    /// The change in scale · g.
    pub h: f64,
    /// scale · dg/dt at the start. Its sign must hold along the step.
    pub rate: f64,
    /// The error in time that counts as one unit.
    pub time_unit: f64,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Stages are kept on the near side, and iterated only to the tolerance.
    Event,
    /// The paper's step, iterated to round-off.
    Direct,
}

/// The step's increments, and its slopes at both ends, whose defects measure its error.
pub(crate) struct Landed<const N: usize> {
    /// The s of the method.
    pub degree: usize,
    pub step: Extended<f64, N>,
    pub first_slope: Extended<f64, N>,
    pub last_slope: Extended<f64, N>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LandingFailure {
    Blocked,
    /// ∇g·f is zero or has changed sign at a stage.
    Turning,
    NonFinite,
    Diverged,
}

/// A value for each component and one for time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extended<T, const N: usize> {
    pub x: [T; N],
    pub t: T,
}

/// s is at most 16.
pub(super) const MOST_PAGES: usize = 2;

/// Legendre coefficients, eight to a page.
pub(super) type Pages<S, const N: usize> = [Extended<Lanes<S>, N>; MOST_PAGES];

/// A guarded step is short, so one that needs more iterations is better replaced by a time step.
const MOST_GUARDED_ITERATIONS: u32 = 12;
/// Reaches round-off at a contraction of 0.8.
const MOST_ITERATIONS: u32 = 200;

/// The share of the tolerance that is left to the iteration. A run has one landing for each event.
const GUARDED_SHARE: f64 = 0.1;

pub(crate) struct LandingStep<'a, P: Model<N>, const N: usize> {
    pub scene: Scene<'a, P, N>,
    pub from: &'a State<N>,
    pub landing: Landing,
    pub path: &'a mut Path<N>,
    pub stats: &'a mut Stats,
}

struct Iterate<S: Simd, const N: usize> {
    phi: Pages<S, N>,
    /// What a change in each coefficient does to the end, in units of the tolerance.
    weights: Extended<f64, N>,
    /// The cheaper rule, while it is in use.
    draft: Option<&'static Rule>,
    convergence: Convergence,
    outcome: Result<(), LandingFailure>,
}

/// Borrowed, since a kernel would copy the step in wider pieces than it was just written in, which
/// stalls the processor.
impl<P: Model<N>, const N: usize> Task for &mut LandingStep<'_, P, N> {
    type Output = Result<Landed<N>, LandingFailure>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let mut iterate = self.begin(simd);
        while !self.improve(simd, &mut iterate) {}
        iterate.outcome?;
        Ok(self.store_path(&iterate.phi))
    }
}

impl<P: Model<N>, const N: usize> LandingStep<'_, P, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn begin<S: Simd>(&self, simd: S) -> Iterate<S, N> {
        let Landing { h, rate, purpose, time_unit, .. } = self.landing;
        let zero = Lanes::splat(simd, 0.0);
        let first = zero.shifted(1.0 / rate);
        let mut phi = [Extended { x: [zero; N], t: zero }; MOST_PAGES];
        let mut weights = Extended { x: [0.0; N], t: h.abs() / time_unit };
        phi[0].t = first;
        for i in 0..N {
            phi[0].x[i] = first.times(self.from.f[i]);
            let size = self.from.x[i].abs() + (h / rate * self.from.f[i]).abs();
            weights.x[i] = h.abs() / self.scene.tolerance.unit(i, size);
        }
        let draft = self.draft().filter(|_| purpose == Purpose::Event);
        let outcome = Err(LandingFailure::Diverged);
        Iterate { phi, weights, draft, convergence: Convergence::START, outcome }
    }

    /// One iteration. Tells whether it was the last.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn improve<S: Simd>(&mut self, simd: S, iterate: &mut Iterate<S, N>) -> bool {
        let Iterate { phi, weights, draft, convergence, outcome } = iterate;
        let surface = &P::SURFACES[self.surface()];
        // Without a draft the rule is a constant, and the compiler sees its tables.
        let rule = self.draft().and(*draft).unwrap_or(surface.rule);
        let (next, pulled_back) = match self.sweep(simd, rule, phi) {
            Ok(swept) => swept,
            Err(failure) => {
                *outcome = Err(failure);
                return true;
            }
        };
        let mut change = Lanes::splat(simd, 0.0);
        for page in 0..Self::PAGES {
            change = (next[page].t - phi[page].t).abs().mul_add(change.lift(weights.t), change);
            for i in 0..N {
                let step = (next[page].x[i] - phi[page].x[i]).abs();
                change = step.mul_add(change.lift(weights.x[i]), change);
            }
            phi[page] = next[page];
        }
        let change = change.sum();
        if !change.is_finite() {
            *outcome = Err(LandingFailure::NonFinite);
            return true;
        }
        let (share, stall, most) = match (self.landing.purpose, *draft) {
            // The first sweep of the full rule gains a digit or two itself.
            (Purpose::Event, Some(_)) => (10.0 * GUARDED_SHARE, 1.0, MOST_GUARDED_ITERATIONS),
            (Purpose::Event, None) => (GUARDED_SHARE, 1.0, MOST_GUARDED_ITERATIONS),
            // The paper's step has units of round-off, and goes on until it gains no more. A field
            // that loses digits to cancellation stalls some way above one unit.
            (Purpose::Direct, _) => (1e-3, 1e3, MOST_ITERATIONS),
        };
        let converged =
            convergence.converges(change, share) || (convergence.is_stuck(2) && change <= stall);
        if converged && !pulled_back && draft.take().is_none() {
            *outcome = Ok(());
            return true;
        }
        convergence.iterations == most
    }

    pub(super) const PAGES: usize = match P::SURFACES.first() {
        Some(surface) => surface.rule.s.div_ceil(LANES),
        None => 1,
    };

    /// Gauss collocation has the same order as any larger k, so where it saves vectors it makes the
    /// first iterates.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn draft(&self) -> Option<&'static Rule> {
        let surface = &P::SURFACES[self.surface()];
        (surface.collocation.blocks.len() < surface.rule.blocks.len())
            .then_some(surface.collocation)
    }

    /// A constant for one surface, which lets the compiler see its tables.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn surface(&self) -> usize {
        if P::SURFACES.len() == 1 { 0 } else { self.landing.surface }
    }

    /// The path keeps the first page. An accepted step has nothing above the tolerance beyond it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store_path<S: Simd>(&mut self, phi: &Pages<S, N>) -> Landed<N> {
        const ALTERNATING: Row = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0];
        let degree = P::SURFACES[self.surface()].rule.s;
        let (h, path) = (self.landing.h, &mut *self.path);
        (path.start, path.x0, path.h) = (self.from.clock, self.from.x, h);
        (path.pace, path.excess_error) = (phi[0].t.row(), [0.0; N]);
        let signs = Lanes::load(phi[0].t.simd(), &ALTERNATING);
        let folded = if const { Self::PAGES > 1 } { phi[0].t + phi[1].t } else { phi[0].t };
        let mut landed = Landed {
            degree,
            step: Extended { x: [0.0; N], t: path.duration() },
            first_slope: Extended { x: [0.0; N], t: (folded * signs).sum() },
            last_slope: Extended { x: [0.0; N], t: folded.sum() },
        };
        for i in 0..N {
            path.slope[i] = phi[0].x[i].row();
            let folded =
                if const { Self::PAGES > 1 } { phi[0].x[i] + phi[1].x[i] } else { phi[0].x[i] };
            landed.step.x[i] = h * path.slope[i][0];
            landed.first_slope.x[i] = (folded * signs).sum();
            landed.last_slope.x[i] = folded.sum();
        }
        landed
    }
}
