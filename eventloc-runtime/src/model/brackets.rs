//! The search for a root of one constraint along its own component, where Newton's method finds none or the wrong one.

use super::Correction;
use super::equations::{Algebraic, Signs};
use crate::number::with_vectors;

/// The search looks this many doublings below and above the component's size.
const DOUBLINGS: i32 = 50;
/// These many halvings take any bracket down to two neighbouring numbers.
const HALVINGS: u32 = 200;

impl Algebraic<'_> {
    /// Gives `accepts` each state at which a constraint changes its sign as its component moves away from `x`, the nearest first,
    /// until it returns true. No pole is crossed. Tells whether one was accepted.
    pub(super) fn search(
        &self,
        correction: &'static Correction,
        x: &[f64],
        accepts: &mut dyn FnMut(&mut [f64]) -> bool,
    ) -> bool {
        with_vectors(x.len(), |[point]| {
            for (equation, i) in correction.targets.iter().map(|&i| usize::from(i)).enumerate() {
                let mut at = |value: f64| {
                    point.copy_from_slice(x);
                    point[i] = value;
                    self.residual(correction, equation, point)
                };
                // A guess of zero has no size, so the search spreads from 1.
                let (size, start) = (
                    Some(self.tolerance.size(i, x[i]))
                        .filter(|size| size.is_normal())
                        .unwrap_or(1.0),
                    at(x[i]),
                );
                let mut ends = [Some((x[i], start.0)); 2];
                for (doubling, side) in
                    (-DOUBLINGS..=DOUBLINGS).flat_map(|doubling| [(doubling, 0), (doubling, 1)])
                {
                    let Some((near, residual)) = ends[side] else { continue };
                    let far = x[i]
                        + size
                            * f64::from_bits(((1023 + doubling) as u64) << 52)
                            * if side == 0 { -1.0 } else { 1.0 };
                    let (beyond, poles) = at(far);
                    let is_open =
                        |(value, poles): (f64, Signs)| !(value.is_nan() || poles.conflict(start.1));
                    ends[side] = is_open((beyond, poles)).then_some((far, beyond));
                    if ends[side].is_some() && (residual < 0.0) == (beyond < 0.0) {
                        continue;
                    }
                    // The first change is a root, or else the edge of the domain.
                    let (mut inside, mut outside) = (near, far);
                    for _ in 0..HALVINGS {
                        let middle = 0.5 * (inside + outside);
                        if middle == inside || middle == outside {
                            break;
                        }
                        let value = at(middle);
                        *(if is_open(value) && (value.0 < 0.0) == (residual < 0.0) {
                            &mut inside
                        } else {
                            &mut outside
                        }) = middle;
                    }
                    let is_accepted = is_open(at(outside))
                        && with_vectors(x.len(), |[root]| {
                            root.copy_from_slice(x);
                            root[i] = inside;
                            accepts(root)
                        });
                    if is_accepted {
                        return true;
                    }
                }
            }
            false
        })
    }
}
