//! The field and the first step's length for the runs that have not begun, as `first_lengths` finds that for one.

use fearless_simd::Simd;

use super::field::{LaneField, Runs};
use super::pack::{Pack, assign};
use super::trial::CLEAR_NOISES;
use crate::contact::Contact;
use crate::control::{Scheme, first_guess};
use crate::flight::PROBE;
use crate::model::{Model, Uses};
use crate::number::{Lanes, Mask, Real, Task};
use crate::step::{GuardedField, Pair};

pub(super) struct StartRuns<'a, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    pub pack: &'a mut Pack<P, N>,
    pub runs: u8,
}

impl<P: Model<N>, const N: usize> Task for StartRuns<'_, P, N> {
    /// The runs that are left to their engines, since they are at rest, close to a surface, or have no finite field.
    type Output = u8;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> u8 {
        let Self { problem, pack, runs: starters } = self;
        let (runs, rtol) = (Runs::new(simd, problem, pack), Lanes::load(simd, &pack.rtol));
        let (zero, one, left) =
            (rtol.lift(0.0), rtol.lift(1.0), Lanes::load(simd, &pack.horizon) - runs.t);
        let (mut weights, mut size, mut largest) = (runs.x, zero, zero);
        for i in 0..N {
            largest = largest.larger(runs.x[i].abs());
        }
        let is_given = Lanes::load(simd, &pack.floor_rtol).is_zero();
        for i in 0..N {
            let (given, presumed) = (
                Lanes::load(simd, &pack.atol[i]),
                crate::flight::presumed_size(runs.x[i], largest),
            );
            weights[i] =
                one / runs.x[i].abs().mul_add(rtol, is_given.select(given, presumed * rtol));
            size = size.larger(
                (runs.x[i].abs() + is_given.select((given / rtol).smaller(one), presumed))
                    * weights[i],
            );
        }
        // The field at the start, and at a probe along it. Each norm is that of the change since the point before.
        let (mut field, mut sound) = (LaneField::new(&runs), Mask::of(simd, starters));
        let (mut f, mut lead, mut norms) = ([zero; N], zero, [zero; 2]);
        for (point, norm) in norms.iter_mut().enumerate() {
            let (mut x, before, mut total) = (runs.x, f, zero);
            for i in 0..N {
                x[i] = sound.select(f[i].mul_add(lead, x[i]), x[i]);
            }
            sound = sound & field.evaluate(0.0, runs.t + sound.select(lead, zero), &mut x, &mut f);
            for i in 0..N {
                (*norm, total) = (norm.larger((f[i] - before[i]).abs() * weights[i]), total + f[i]);
            }
            sound = sound & total.abs().below(one.lift(f64::INFINITY));
            if point == 0 {
                for i in 0..N {
                    assign(sound, &mut pack.f[i], f[i]);
                }
                lead = (size / *norm).smaller(left).times(PROBE);
                sound = sound & one.at_most(*norm * left) & zero.below(lead);
            }
        }
        for surface in 0..P::SURFACES.len() {
            let contacts =
                Contact::in_lanes(runs.measure(pack, surface, runs.t, &runs.x, &f), zero);
            sound = sound
                & (contacts.band().times(CLEAR_NOISES).below(contacts.gap())
                    | !runs.watches(surface));
        }
        let guess =
            first_guess(size, norms[0], norms[1] / lead, size / norms[0], P::LAYOUT.polynomial);
        let mut step_sizes = pack.step_sizes(simd);
        step_sizes.set_both(
            guess * Scheme::Explicit(Pair::High).relative_length(rtol),
            guess * Scheme::Explicit(Pair::Low).relative_length(one / size),
        );
        pack.set_step_sizes(sound, &step_sizes);
        starters & !sound.bits()
    }
}
