//! The seeds at which a survey is known to disagree with the oracle, by cause. Some do so only with the vector
//! kernels, or only without. `docs/promises.md` states these limits.

/// g is zero on a whole stretch of the trajectory, as `min(a, x3 - x1)` is once x3 has caught up with x1. A record at
/// the edge of that stretch is lost, or is off it by up to the tolerance, or the run ends in an error.
const FLAT_STRETCH: &[u64] = &[427, 430, 28831, 31535, 46216, 48795, 49525];

/// At its zero g has no gradient, as in `cbrt(t - t)`, or is too steep or too flat to be resolved, or has a pole beside
/// it. A record is lost, repeated or off its surface, or the run ends in an error.
const SINGULAR: &[u64] = &[2447, 2606, 8555, 25427, 32877, 46627];

pub fn is_known_failure(seed: u64) -> bool {
    FLAT_STRETCH.contains(&seed) || SINGULAR.contains(&seed)
}
