//! The ranges that components stay in.

/// The range of a component. Its ends are the numbers of coefficients.
#[derive(Debug)]
pub struct Limit {
    pub component: usize,
    pub lower: Option<usize>,
    pub upper: Option<usize>,
}

impl Limit {
    /// Its lower end and its upper one, from the coefficients.
    pub(crate) fn ends(&self, c: &[f64]) -> [f64; 2] {
        [
            self.lower.map_or(f64::NEG_INFINITY, |end| c[end]),
            self.upper.map_or(f64::INFINITY, |end| c[end]),
        ]
    }
}

/// The state as the user sees it. The run itself may be beyond a limit by the errors of its steps, as it may be beyond any switch.
#[inline]
pub(crate) fn within_limits<const N: usize>(
    limits: &[Limit],
    c: &[f64],
    mut x: [f64; N],
) -> [f64; N] {
    for limit in limits {
        let ([lower, upper], value) = (limit.ends(c), &mut x[limit.component]);
        *value = if *value < lower {
            lower
        } else if *value > upper {
            upper
        } else {
            *value
        };
    }
    x
}
