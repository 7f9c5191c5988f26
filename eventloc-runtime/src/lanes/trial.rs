//! Accepting a step in the lanes, whichever method has taken it.

use fearless_simd::Simd;

use super::field::Runs;
use super::pack::{Pack, assign};
use crate::contact::{Contact, Pace};
use crate::locate::{Enclosures, SLOPE_ERROR};
use crate::model::{Array, Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real};

/// A gap within this many round-offs is for the engine to judge.
pub(super) const CLEAR_NOISES: f64 = 4.0;
/// The engine also judges a gap that closes within this share of the clock and the flight, which exceeds any instant.
const INSTANT: f64 = 64.0 * f64::EPSILON;

/// A step of each run, of the positive length `h`.
pub(super) struct Trial<'a, S: Simd, const N: usize> {
    pub h: Lanes<S>,
    /// The runs whose step goes all the way to the horizon.
    pub last: Mask<S>,
    /// The state and the field at its end.
    pub x: &'a [Lanes<S>; N],
    pub f: &'a [Lanes<S>; N],
    pub accurate: Mask<S>,
}

/// One component on a part of a step.
pub(super) struct Stretch<S: Simd> {
    pub ends: [Lanes<S>; 2],
    /// A bound on its second derivative, where the whole step is the unit of time.
    pub curvature: Lanes<S>,
    /// How far the trajectory may be from the path, where that is more than the tolerance.
    pub error: Lanes<S>,
}

impl<S: Simd, const N: usize> Trial<'_, S, N> {
    /// Moves the runs on whose step is accurate, crosses no surface and ends clear of all. Returns those. `path` gives
    /// a component between two eighths of the step, or on the whole of it.
    #[cfg_attr(optimised, inline(always))]
    pub fn take<P: Model<N>>(
        self,
        runs: &Runs<S, P, N>,
        pack: &mut Pack<P, N>,
        path: impl Fn(usize, Option<[usize; 2]>) -> Stretch<S>,
    ) -> Mask<S> {
        let Self { h, last, x, f, accurate } = self;
        let (simd, zero, signed) = (h.simd(), h.lift(0.0), h * runs.direction);
        // The two parts of the clock, as `Clock::plus` gives them.
        let (addend, horizon) = (signed + runs.rest, Lanes::load(simd, &pack.horizon));
        let t = runs.t + addend;
        let rest = last.select(zero, (runs.t - (t - (t - runs.t))) + (addend - (t - runs.t)));
        let (t, duration) = (last.select(horizon, t), Lanes::load(simd, &pack.duration) + h);
        let (instant, mut accepted) =
            ((t.abs() + duration).times(INSTANT), accurate & zero.below(h));
        let pace = Pace { step: pack.step_sizes(simd).natural(), instant, last_step: h };
        let mut contacts = P::PerSurface::filled(Contact::from_numbers([zero; 5]));
        for (surface, own) in contacts.as_mut().iter_mut().enumerate() {
            if runs.watches(surface).any() {
                *own = pack.sides.as_ref()[surface].contacts(simd);
                own.update(runs.measure(pack, surface, t, x, f), pace);
                // Resting in a band is for the engine, which remembers how the run came there.
                let mut is_clear = own.is_further_than(own.noise().times(CLEAR_NOISES), instant);
                if const { !P::BARRIERS_ONLY } {
                    is_clear = is_clear & (own.band().below(own.gap()) | own.is_fast(pace.step));
                }
                accepted = accepted & (is_clear | !runs.watches(surface));
            }
        }
        if const { P::SEARCHED } && accepted.any() {
            accepted = accepted & !unproven(runs, signed, path, accepted);
        }

        for (sides, own) in pack.sides.as_mut().iter_mut().zip(contacts.as_ref()) {
            sides.set_contacts(accepted, own);
        }
        for i in 0..N {
            assign(accepted, &mut pack.x[i], x[i]);
            assign(accepted, &mut pack.f[i], f[i]);
        }
        assign(accepted, &mut pack.t, t);
        assign(accepted, &mut pack.rest, rest);
        assign(accepted, &mut pack.duration, duration);
        let longest = Lanes::load(simd, &pack.longest_step).larger(h);
        assign(accepted, &mut pack.longest_step, longest);
        accepted
    }
}

/// Those of `candidates` whose step is not shown to cross no surface: as one cell, or else in eighths.
#[cfg_attr(optimised, inline(always))]
fn unproven<S: Simd, P: Model<N>, const N: usize>(
    runs: &Runs<S, P, N>,
    h: Lanes<S>,
    path: impl Fn(usize, Option<[usize; 2]>) -> Stretch<S>,
    mut candidates: Mask<S>,
) -> Mask<S> {
    let zero = h.lift(0.0);
    let (mut cells, mut unproven) =
        (Enclosures::new(Interval::new(zero, zero), [h, zero]), candidates & !candidates);
    // Round zero is the whole step, and the others are its eighths.
    for round in 0..=LANES {
        let (first, width) = if round == 0 { (0, 1.0) } else { (round - 1, 1.0 / LANES as f64) };
        let start = h.mul_add(h.lift(first as f64 / LANES as f64), runs.t);
        cells.time = Interval::between(start, h.mul_add(h.lift(width), start));
        for i in P::watched() {
            let Stretch { ends, curvature, error } = path(i, (round > 0).then_some([first, round]));
            cells.enclose(
                i,
                ends,
                [h.lift(width), h.lift(1.0 / width)],
                curvature,
                [error, error.times(SLOPE_ERROR)],
            );
        }
        let open = runs.unproven(&cells, candidates);
        (candidates, unproven) =
            if round == 0 { (open, unproven) } else { (candidates & !open, unproven | open) };
        if !candidates.any() {
            break;
        }
    }
    unproven
}
