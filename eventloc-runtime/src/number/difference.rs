//! Derivatives of the user's own code, from differences.

use super::larger;

/// The cube root of ε, at which a second-order difference has its least error, of about 1e-11.
const RELATIVE_INCREMENT: f64 = 6e-6;
/// Each further try is this much shorter.
const SHRINK: f64 = 1e-2;
/// An increment by this many times the value's own size still leaves about nine digits.
const FAR_ABOVE: f64 = 8.0;
/// In a wedge neither direction may be free. This many tries are made for that.
const TRIES_FOR_ROOM: u32 = 3;
/// Two differences of second order agree to this share, if the function is smooth over their increment.
const AGREEMENT: f64 = 1e-8;
/// Offsets in increments, and their weights: central, then to either side.
const STENCILS: [&[(f64, f64)]; 3] = [
    &[(1.0, 0.5), (-1.0, -0.5)],
    &[(2.0, -0.5), (1.0, 2.0), (0.0, -1.5)],
    &[(-2.0, 0.5), (-1.0, -2.0), (0.0, 1.5)],
];

/// The derivative at zero of `at`, a function of the change in an argument that has this `value`. `at`
/// gives `None` where it may not be evaluated. NaN if it has no room.
///
/// An argument far below its `usual` size is small either by chance or by its unit. In the first case an
/// increment by its own size would drown in round-off, and in the second one by the usual size would be far
/// too long. So the increment starts long, and shrinks until halving it no longer changes the result.
pub(crate) fn difference<const M: usize>(
    value: f64,
    usual: f64,
    at: &mut dyn FnMut(f64) -> Option<[f64; M]>,
) -> [f64; M] {
    let (mut size, mut tries) = (larger(value.abs(), usual), 0);
    if !size.is_normal() {
        size = 1.0;
    }
    while tries < TRIES_FOR_ROOM {
        let is_far_above = value.is_normal() && size > FAR_ABOVE * value.abs();
        match estimate(RELATIVE_INCREMENT * size, at) {
            Some((long, _)) if !is_far_above => return long,
            Some((long, noise)) => {
                let agree = |(short, _): ([f64; M], _)| {
                    (0..M).all(|i| {
                        (long[i] - short[i]).abs() <= AGREEMENT * long[i].abs() + 3.0 * noise[i]
                    })
                };
                if estimate(0.5 * RELATIVE_INCREMENT * size, at).is_some_and(agree) {
                    return long;
                }
            }
            None => tries += u32::from(!is_far_above),
        }
        size = if is_far_above { larger(value.abs(), SHRINK * size) } else { SHRINK * size };
    }
    [f64::NAN; M]
}

/// The difference by the first stencil that has room, and its round-off.
fn estimate<const M: usize>(
    increment: f64,
    at: &mut dyn FnMut(f64) -> Option<[f64; M]>,
) -> Option<([f64; M], [f64; M])> {
    STENCILS.iter().find_map(|stencil| {
        let (mut sum, mut noise) = ([0.0; M], [0.0; M]);
        for (offset, weight) in *stencil {
            for (i, value) in at(offset * increment)?.into_iter().enumerate() {
                sum[i] += weight * value;
                noise[i] += 4.0 * f64::EPSILON * (weight * value).abs();
            }
        }
        Some((sum.map(|sum| sum / increment), noise.map(|noise| noise / increment)))
    })
}
