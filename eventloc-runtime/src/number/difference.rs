//! Derivatives of the user's own code, from differences.

use super::larger;

/// The cube root of ε, at which a second-order difference has its least error, of about 1e-11.
const RELATIVE_INCREMENT: f64 = 6e-6;
/// Each further try is this much shorter.
const SHRINK: f64 = 1e-2;
/// In a wedge neither direction may be free, and a function may turn far faster than its argument's size suggests. This many
/// tries below that size are made for those.
const TRIES: u32 = 4;
/// Two differences of second order agree to this share, if the function is smooth over their increment.
const AGREEMENT: f64 = 1e-8;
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
    /// long, and shrinks until halving it no longer changes the result. At a kink none does, and the shortest counts.
    pub fn slope<const M: usize>(&mut self, at: Samples<M>) -> [f64; M] {
        if let Some((slope, _)) =
            self.checked.and_then(|increment| estimate(increment, self.size, at))
        {
            return slope;
        }
        let (mut size, mut tries, mut shortest) = (larger(self.size, self.usual), 0, [f64::NAN; M]);
        if !size.is_normal() {
            size = 1.0;
        }
        while tries < TRIES {
            let increment = RELATIVE_INCREMENT * size;
            if let Some((long, noise)) = estimate(increment, self.size, at) {
                let agree = |(short, _): ([f64; M], _)| {
                    (0..M).all(|i| {
                        (long[i] - short[i]).abs() <= AGREEMENT * long[i].abs() + 3.0 * noise[i]
                    })
                };
                if estimate(0.5 * increment, self.size, at).is_some_and(agree) {
                    self.checked = Some(increment);
                    return long;
                }
                shortest = long;
            }
            tries += u32::from(!(self.size.is_normal() && size > self.size));
            size *= SHRINK;
        }
        shortest
    }
}

/// The difference by the first stencil that has room, and its round-off. That comes from the values, and from the rounding of an
/// argument of this `size`.
fn estimate<const M: usize>(
    increment: f64,
    size: f64,
    at: Samples<M>,
) -> Option<([f64; M], [f64; M])> {
    // An increment that the sum with the argument keeps exactly.
    let increment = (size + increment) - size;
    STENCILS.iter().find_map(|stencil| {
        let (mut sum, mut noise) = ([0.0; M], [0.0; M]);
        for (offset, weight) in *stencil {
            for (i, value) in at(offset * increment)?.into_iter().enumerate() {
                sum[i] += weight * value;
                noise[i] += 4.0 * f64::EPSILON * (weight * value).abs();
            }
        }
        let slopes = sum.map(|sum| sum / increment);
        Some((
            slopes,
            core::array::from_fn(|i| {
                (noise[i] + 4.0 * f64::EPSILON * size * slopes[i].abs()) / increment
            }),
        ))
    })
}
