//! The choice of s and k.

use crate::limits;

/// The s of `direct`, and of the longest landings, unless the user gives one.
const DEFAULT_S: usize = 8;
/// The s that a shorter landing may take.
const LOWER_S: [usize; 5] = [1, 2, 3, 4, 6];

/// EPHBVM(k, s).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rule {
    pub s: usize,
    pub k: usize,
}

/// The user's choice.
#[derive(Clone, Copy)]
pub struct Given {
    pub s: Option<usize>,
    pub k: Option<usize>,
}

impl Given {
    pub fn s(self) -> usize {
        self.s.unwrap_or(self.k.map_or(DEFAULT_S, |k| k.min(DEFAULT_S)))
    }

    /// The rules for a g of this degree, by rising s. What the user gives is all there is.
    ///
    /// No k conserves a g that is no polynomial. Its highest rule has k = s rounded up to a multiple of 8, and
    /// the lower ones have k = s.
    pub fn rules(self, degree: Option<u32>) -> Result<Vec<Rule>, String> {
        let rule = |s: usize| Rule { s, k: degree.map_or(s, |degree| least_k(s, degree)) };
        let highest = |s: usize| match (self.k, degree) {
            (Some(k), _) => Rule { s, k },
            (None, None) => Rule { s, k: s.next_multiple_of(DEFAULT_S) },
            (None, Some(_)) => rule(s),
        };
        if self.s.is_none() && self.k.is_none() {
            // Up to the limit on the degree, s = 2 always fits.
            let top = (1..=DEFAULT_S)
                .rev()
                .map(highest)
                .find(|rule| rule.k <= limits::K)
                .unwrap_or(rule(1));
            return Ok(LOWER_S.into_iter().filter(|&s| s < top.s).map(rule).chain([top]).collect());
        }
        match highest(self.s()) {
            Rule { s, k } if k > limits::K => Err(format!(
                "g has degree {}, so s = {s} needs k = {k}, above the limit of {}; give a smaller `s`, or a \
                 smaller `k` explicitly",
                degree.unwrap_or(0),
                limits::K
            )),
            rule => Ok(vec![rule]),
        }
    }
}

/// The least k whose quadrature conserves a polynomial g of degree ν: k ≥ νs/2, and k ≥ s.
pub fn least_k(s: usize, degree: u32) -> usize {
    s.max((degree as usize * s).div_ceil(2))
}
