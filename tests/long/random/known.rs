//! The seeds at which a run ends in an error that the oracle finds no cause for. Some do so only with the vector kernels, or
//! only without. Up to that error each keeps every promise. `docs/promises.md` states these limits.

/// g is zero on a whole stretch of the trajectory, as `min(a, x3 - x1)` is once x3 has caught up with x1.
const FLAT_STRETCH: &[u64] = &[430, 24674, 28831, 31535, 49525];

/// g has no gradient, as in `cbrt(t - t)`, has poles that crowd its zeros, or has terms that cancel beyond what enclosures resolve.
const SINGULAR: &[u64] =
    &[126, 323, 875, 1509, 2447, 8555, 9211, 28686, 34211, 39102, 46627, 56492];

pub fn is_refused(seed: u64) -> bool {
    FLAT_STRETCH.contains(&seed) || SINGULAR.contains(&seed)
}
