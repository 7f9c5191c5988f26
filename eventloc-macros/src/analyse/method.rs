//! The choice of s and k.

use crate::limits;

/// One vector of stages costs the same for any s up to its eight lanes.
const LANES: usize = 8;

pub fn choose_s(s: Option<usize>, k: Option<usize>) -> usize {
    s.unwrap_or(k.map_or(LANES, |k| k.min(LANES)))
}

/// For a polynomial, the least k whose quadrature conserves g. No k does that for another g, so it
/// gets all the nodes that fit in the vectors which s needs anyway.
pub fn choose_k(s: usize, degree: Option<u32>) -> Result<usize, String> {
    let Some(degree) = degree else {
        return Ok(s.next_multiple_of(LANES));
    };
    match s.max((degree as usize * s).div_ceil(2)) {
        k if k <= limits::K => Ok(k),
        k => Err(format!(
            "g has degree {degree}, so s = {s} needs k = {k}, above the limit of {}; give a smaller `s`, or a \
             smaller `k` explicitly",
            limits::K
        )),
    }
}
