//! Fitting a step to a surface while its stages are being solved for. The step then ends so close
//! to the surface that the landing needs one iteration.

use fearless_simd::Simd;

use super::stages::{Placed, Stages};
use crate::contact::Standing;
use crate::model::{Model, Shape, Uses};
use crate::number::{LANES, Real, Tile, smaller, unrolled};
use crate::path::tables::*;
use crate::step::Attempt;

/// A landing over this share of the step, times √rtol, changes its first iterate by less than the
/// iteration may leave.
const SHORTFALL: f64 = 0.06;

/// The iterate is good enough to aim by when it is within this share of the shortfall.
const SURE: f64 = 0.3;

/// The round-off of g is about this share of its terms: 4ε for each of some three operations.
const NOISE_PER_SIZE: f64 = 12.0 * f64::EPSILON;

/// Beyond this share of the step, the path's continuation is no guide.
const FURTHEST: f64 = 0.35;

/// Its error grows fast on the way, so the shortfall grows by this times the share to the fourth.
const EXTRAPOLATION: f64 = 0.5;

/// A surface is looked at if the rate at the start would reach it within so many steps.
const NEAR: f64 = 3.0;

/// Values at the check nodes → the Taylor coefficients, at the end, of the polynomial through them.
const AT_END: Tile = tile!(|m, node| {
    let (mut terms, mut other) = (crate::path::STEADY, 0);
    while other < LANES {
        let (offset, apart) = (1.0 - CHECK_NODES[other], CHECK_NODES[node] - CHECK_NODES[other]);
        if other != node {
            let before = terms;
            terms =
                row!(|k| (offset * before[k] + if k == 0 { 0.0 } else { before[k - 1] }) / apart);
        }
        other += 1;
    }
    terms[m]
});

/// Values at the Gauss nodes → Taylor coefficients at the start.
const AT_START: Tile = compose(&TAYLOR_AT_START, &PROJECTION);

/// A landing after an aimed step is as a rule within this share of it. If the screen has covered that
/// too, the landing needs no crossing search.
#[inline(always)]
pub(super) fn landing_share(rtol: f64) -> f64 {
    3.0 * shortfall(rtol)
}

/// The share of a step that an exact aim leaves for the landing.
#[inline(always)]
pub(crate) fn shortfall(rtol: f64) -> f64 {
    SHORTFALL * Real::sqrt(rtol)
}

/// Permission to resize an attempt, so that it ends just before a surface.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// A surface that has blocked the attempt before.
    pub expected: Option<usize>,
    /// The longest that the attempt may become.
    pub longest: f64,
}

impl Aim {
    /// If some surface is near enough to look at, the error of the iterate at which to do so. That
    /// is in units of the tolerance.
    #[inline(always)]
    pub(super) fn threshold<P: Model<N>, const N: usize>(
        self,
        attempt: &Attempt<P, N>,
    ) -> Option<f64> {
        let surface = attempt.scene.watched().find(|&surface| self.is_near(attempt, surface))?;
        // The tolerance is a share of the terms of g, and a step may change g by far less than those.
        let contact = &attempt.scene.contacts[surface];
        let travel = contact.gap() + (contact.rate() * attempt.h).abs();
        let resolved = smaller(1.0, NOISE_PER_SIZE * travel / contact.noise());
        Some(resolved * SURE * SHORTFALL / Real::sqrt(attempt.scene.tolerance.relative))
    }

    #[inline(always)]
    fn is_near<P: Model<N>, const N: usize>(self, attempt: &Attempt<P, N>, surface: usize) -> bool {
        let contact = &attempt.scene.contacts[surface];
        let searched = (contact.standing() == Standing::Clear
            || contact.is_solid()
            || self.expected == Some(surface))
            && P::SURFACES[surface].shape != Shape::Scheduled;
        searched
            && (self.expected == Some(surface)
                || (0.0..NEAR * contact.rate() * attempt.h.abs()).contains(&contact.gap()))
    }

    /// The share by which to lengthen the step, if a surface is close to its end.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn correction<S: Simd, P: Model<N>, const N: usize>(
        self,
        attempt: &Attempt<P, N>,
        stages: &mut Stages<S, N>,
    ) -> Option<f64> {
        stages.place(
            attempt,
            (&CHECK_NODES, &CHECK_INTEGRAL, &CHECK_DOUBLE_INTEGRAL),
            Placed::Watched,
        );
        let (scene, mut nearest) = (&attempt.scene, FURTHEST);
        let t = attempt.times(stages.k[0].simd(), &CHECK_NODES);
        for surface in scene.watched() {
            if P::SINGLE || self.is_near(attempt, surface) {
                let g = P::eval_level(surface, scene.system.c(), t, &stages.x);
                let terms = g.mat_vec(&AT_END).row();
                if terms[1] * scene.contacts[surface].side().sign() > 0.0 {
                    nearest = smaller(nearest, root(&terms));
                }
            }
        }
        let extension = nearest.max(0.0);
        let shortfall =
            shortfall(scene.tolerance.relative) + EXTRAPOLATION * Real::powi(extension, 4);
        let (share, fits) =
            (nearest - shortfall, (0.25 * shortfall..=2.0 * shortfall).contains(&nearest));
        let allowed = nearest.abs() < FURTHEST && (1.0 + share) * attempt.h.abs() <= self.longest;
        (allowed && !fits).then_some(share)
    }
}

/// The zero of a series that is next to the origin: by its reversion, and one step of Newton's method.
#[inline(always)]
fn root(terms: &[f64; LANES]) -> f64 {
    let per_slope = 1.0 / terms[1];
    let (linear, bend, twist) = (-terms[0] * per_slope, terms[2] * per_slope, terms[3] * per_slope);
    let w = linear * (1.0 - linear * (bend - linear * (2.0 * bend * bend - twist)));
    let pairs = |first: usize| terms[first] + w * terms[first + 1];
    let square = w * w;
    let value = pairs(0) + square * pairs(2) + square * square * (pairs(4) + square * pairs(6));
    w - value / (terms[1] + w * (2.0 * terms[2] + w * (3.0 * terms[3] + w * 4.0 * terms[4])))
}

impl<S: Simd, const N: usize> Stages<S, N> {
    /// Moves the iterate to the stages of a step that is longer by this share.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn stretch<P: Model<N>>(&mut self, share: f64) {
        let one = self.k[0].lift(1.0);
        let changes = one.lift(1.0 + share).powers(&[0, 1, 2, 3, 4, 5, 6, 7]) - one;
        unrolled!(i < N => {
            if P::COMPONENTS[i].source.is_none() {
                self.k[i] = self.k[i] + (self.k[i].mat_vec(&AT_START) * changes).mat_vec(&POWERS);
            }
        });
    }
}
