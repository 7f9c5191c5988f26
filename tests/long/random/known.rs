//! The seeds at which a survey is known to disagree with the oracle, by cause. Some do so only with the vector
//! kernels, or only without. `docs/promises.md` states these limits.

/// g is zero on a whole stretch of the trajectory, as `min(a, x3 - x1)` is once x3 has caught up with x1. A record at
/// the edge of that stretch is lost, or is off it by up to the tolerance, or the run ends in an error.
const FLAT_STRETCH: &[u64] = &[
    380, 427, 430, 447, 870, 2353, 8621, 28831, 31535, 33731, 34211, 37370, 43246, 46216, 48669,
    48795, 49525,
];

/// Beside its zero g is all round-off, as `x - tan(x)` is. The run ends in an error.
const CANCELLATION: &[u64] = &[20228, 21595, 24144, 24298, 25427, 43867];

/// g has no gradient, as in `cbrt(t - t)`, or has a pole or the edge of its domain beside its zero. A record is lost or
/// is off its surface, or the run ends in an error. At 444 a stiff run passes a pole with an error of 2,000 tolerances.
const SINGULAR: &[u64] = &[444, 2447, 8555, 36772, 39102, 40209, 45611, 46627];

pub fn is_known_failure(seed: u64) -> bool {
    [FLAT_STRETCH, CANCELLATION, SINGULAR].iter().any(|seeds| seeds.contains(&seed))
}
