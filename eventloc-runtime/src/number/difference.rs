//! Derivatives of the user's own code, from differences.

use super::larger;

/// The cube root of ε, at which a second-order difference has its least error, of about 1e-11.
pub(super) const RELATIVE_INCREMENT: f64 = 6e-6;
/// Each further try is this much shorter.
const SHRINK: f64 = 1e-2;
/// In a wedge neither direction may be free, and a function may turn far faster than its argument's size suggests. This many
/// tries below that size are made for those.
const TRIES: u32 = 4;
/// Zero tells nothing of its unit. These tries span the 24 decades from one to an atom's share of a mole.
const TRIES_AT_ZERO: u32 = 12;
/// The size of zero: below any unit, yet the square of its increment does not underflow.
const LEAST_SIZE: f64 = 1e-100;
/// The golden ratio. With a simple fraction, two differences of a few last digits each would often agree by chance.
const CHECK_RATIO: f64 = 0.618_033_988_749_895;
/// Two differences of second order agree to this share, if the function is smooth over their increment.
const AGREEMENT: f64 = 1e-8;
/// Two that agree to this share have the right leading digits, and are kept if shorter ones do worse.
const FAIR_AGREEMENT: f64 = 1e-3;
/// Ten times that is no error of such a difference, but another slope.
const CONTRADICTION: f64 = 10.0 * FAIR_AGREEMENT;
/// Offsets in increments, and their weights: central, then to either side.
const STENCILS: [&[(f64, f64)]; 3] = [
    &[(1.0, 0.5), (-1.0, -0.5)],
    &[(2.0, -0.5), (1.0, 2.0), (0.0, -1.5)],
    &[(-2.0, 0.5), (-1.0, -2.0), (0.0, 1.5)],
];

/// A function of the change in one argument. It gives `None` where it may not be evaluated.
type Samples<'a, const M: usize> = &'a mut dyn FnMut(f64) -> Option<[f64; M]>;

/// The differences of one function by one argument, at points that are near each other.
pub(crate) struct Differences {
    /// The argument's size, and the one that it may have in other circumstances.
    size: f64,
    usual: f64,
    /// The increment that has passed the check at an earlier point.
    checked: Option<f64>,
}

impl Differences {
    pub fn new(value: f64, usual: f64) -> Self {
        Self { size: value.abs(), usual, checked: None }
    }

    /// The derivative at zero of `at`. NaN if it has no room.
    ///
    /// An argument far below its usual size is small either by chance or by its unit. In the first case an increment by its own
    /// size would drown in round-off, and in the second one by the usual size would be far too long. So the increment starts
    /// long, and shrinks until a shorter one no longer changes the result. At a kink none does, and the shortest counts.
    pub fn slope<const M: usize>(&mut self, at: Samples<M>) -> [f64; M] {
        if let Some(estimate) = self.checked.and_then(|increment| self.estimate(increment, at)) {
            return estimate.slopes;
        }
        let own = self.by_own_size(at);
        if own.iter().all(|slope| !slope.is_nan()) {
            return own;
        }
        let longest = larger(self.size, self.usual);
        let mut increment = RELATIVE_INCREMENT * if longest.is_normal() { longest } else { 1.0 };
        let mut tries = if self.size.is_normal() { TRIES } else { TRIES_AT_ZERO };
        let (mut slopes, mut fair) = ([f64::NAN; M], None);
        while tries > 0 {
            if let Some([long, short]) = self.pair(increment, at) {
                let mismatch = long.mismatch(&short.slopes);
                // A function may round more than its values show. Then a shorter increment does worse, or loses a term.
                if let Some((earlier_increment, earlier_mismatch)) = fair.take()
                    && (mismatch > earlier_mismatch || long.mismatch(&slopes) > CONTRADICTION)
                {
                    self.checked = Some(earlier_increment);
                    return slopes;
                }
                slopes = long.slopes;
                // Two increments that both pass over a narrow bump agree too.
                if long.mismatch(&own) <= CONTRADICTION {
                    if mismatch <= AGREEMENT {
                        self.checked = Some(increment);
                        return slopes;
                    }
                    if mismatch <= FAIR_AGREEMENT && !self.is_at_kink(increment, &long, at) {
                        fair = Some((increment, mismatch));
                    }
                }
            }
            tries -=
                u32::from(!(self.size.is_normal() && increment > RELATIVE_INCREMENT * self.size));
            increment *= SHRINK;
        }
        slopes
    }

    /// The slopes that an increment by the argument's own size shows beyond doubt, if that is far below the usual one. The rest
    /// are NaN.
    fn by_own_size<const M: usize>(&self, at: Samples<M>) -> [f64; M] {
        let is_small = self.size < SHRINK * self.usual || self.size == 0.0;
        let increment = RELATIVE_INCREMENT * larger(self.size, LEAST_SIZE);
        let Some([long, short]) = is_small.then(|| self.pair(increment, at)).flatten() else {
            return [f64::NAN; M];
        };
        core::array::from_fn(|i| {
            let doubt = (long.slopes[i] - short.slopes[i]).abs() + long.noise[i];
            if doubt < AGREEMENT * long.slopes[i].abs() { long.slopes[i] } else { f64::NAN }
        })
    }

    /// Whether the slope to one side differs from the `central` one, which at a kink is the mean of both for any increment.
    fn is_at_kink<const M: usize>(
        &self,
        increment: f64,
        central: &Estimate<M>,
        at: Samples<M>,
    ) -> bool {
        self.by_stencils(&STENCILS[1..], increment, at)
            .is_none_or(|one_sided| central.mismatch(&one_sided.slopes) > CONTRADICTION)
    }

    /// A difference, and the shorter one that checks it.
    fn pair<const M: usize>(&self, increment: f64, at: Samples<M>) -> Option<[Estimate<M>; 2]> {
        Some([self.estimate(increment, at)?, self.estimate(CHECK_RATIO * increment, at)?])
    }

    fn estimate<const M: usize>(&self, increment: f64, at: Samples<M>) -> Option<Estimate<M>> {
        self.by_stencils(&STENCILS, increment, at)
    }

    /// The difference by the first of the `stencils` that has room.
    fn by_stencils<const M: usize>(
        &self,
        stencils: &[&[(f64, f64)]],
        increment: f64,
        at: Samples<M>,
    ) -> Option<Estimate<M>> {
        // An increment that the sum with the argument keeps exactly.
        let increment = (self.size + increment) - self.size;
        stencils.iter().find_map(|stencil| {
            let (mut sum, mut noise) = ([0.0; M], [0.0; M]);
            for (offset, weight) in *stencil {
                for (i, value) in at(offset * increment)?.into_iter().enumerate() {
                    sum[i] += weight * value;
                    noise[i] += 4.0 * f64::EPSILON * (weight * value).abs();
                }
            }
            let slopes = sum.map(|sum| sum / increment);
            let noise = core::array::from_fn(|i| {
                (noise[i] + 4.0 * f64::EPSILON * self.size * slopes[i].abs()) / increment
            });
            Some(Estimate { slopes, noise })
        })
    }
}

struct Estimate<const M: usize> {
    slopes: [f64; M],
    /// Their round-off, from that of the values and of the argument.
    noise: [f64; M],
}

impl<const M: usize> Estimate<M> {
    /// The largest share by which `others` differ, beyond the round-off of this and a shorter difference. NaN is passed over.
    fn mismatch(&self, others: &[f64; M]) -> f64 {
        (0..M).fold(0.0, |most, i| {
            let excess = (self.slopes[i] - others[i]).abs() - 3.0 * self.noise[i];
            larger(most, excess / self.slopes[i].abs())
        })
    }
}
