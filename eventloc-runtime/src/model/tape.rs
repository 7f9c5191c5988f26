//! Expressions as data. A problem with many or long event functions stores most of them as tapes,
//! which one interpreter runs, so that its build time does not grow with them.

use crate::number::{Binary, Coefficient, Real, Unary};

/// As in the macro: the round-off of one operation, and the difference between a vector function
/// and its scalar twin.
const NOISE: f64 = 4.0 * f64::EPSILON;
const VECTOR_ERROR: f64 = 8.0 * f64::EPSILON;

/// Operands are earlier positions of the tape.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Time,
    Number(f64),
    /// These are positions in the tape's own lists, so a family of events shares its operations.
    Component(u16),
    Coefficient(u16),
    Unary(Unary, u16),
    Binary(Binary, u16, u16),
    /// By the coefficient at the first position.
    Choose(u16, u16, u16),
}

#[derive(Clone, Copy, Debug)]
pub struct Tape<'a> {
    /// Tapes with the same operations have the same number here.
    pub form: usize,
    /// At most 2048. An event function's value is the last.
    pub ops: &'a [Op],
    pub components: &'a [u16],
    pub coefficients: &'a [u32],
}

/// Lends `work` two arrays of at least `length`. A short tape does not pay for clearing long ones.
#[cfg_attr(optimised, inline(always))]
fn with_scratch<R: Real, T>(
    length: usize,
    zero: R,
    work: impl FnOnce(&mut [R], &mut [R]) -> T,
) -> T {
    #[inline(never)]
    fn sized<R: Real, T, const LENGTH: usize>(
        zero: R,
        work: impl FnOnce(&mut [R], &mut [R]) -> T,
    ) -> T {
        zero.vectorized(
            #[inline(always)]
            || work(&mut [zero; LENGTH], &mut [zero; LENGTH]),
        )
    }
    match length {
        0..=16 => sized::<R, T, 16>(zero, work),
        17..=64 => sized::<R, T, 64>(zero, work),
        65..=384 => sized::<R, T, 384>(zero, work),
        _ => sized::<R, T, 2048>(zero, work),
    }
}

impl Tape<'_> {
    #[inline(never)]
    pub fn level<R: Real, C: Coefficient<R>>(&self, c: &[C], t: R, x: &[R]) -> R {
        with_scratch(self.ops.len(), t, |values, _| self.forward(c, t, x, values))
    }

    /// One operation, on the values of its operands.
    #[cfg_attr(optimised, inline(always))]
    fn apply<R: Real, C: Coefficient<R>>(
        &self,
        op: Op,
        c: &[C],
        t: R,
        x: &[R],
        [a, b]: [R; 2],
    ) -> R {
        match op {
            Op::Time => t,
            Op::Number(value) => t.lift(value),
            Op::Component(local) => x[usize::from(self.components[usize::from(local)])],
            Op::Coefficient(local) => c[self.coefficients[usize::from(local)] as usize].spread(t),
            Op::Unary(operation, _) => operation.of(a),
            Op::Binary(operation, ..) => operation.of(a, b),
            Op::Choose(local, ..) => c[self.coefficients[usize::from(local)] as usize].choose(a, b),
        }
    }

    /// The values at `positions`.
    #[inline(never)]
    pub fn values<R: Real, C: Coefficient<R>>(
        &self,
        positions: &[u16],
        c: &[C],
        t: R,
        x: &[R],
        out: &mut dyn FnMut(R),
    ) {
        with_scratch(self.ops.len(), t, |values, _| {
            self.forward(c, t, x, values);
            positions.iter().for_each(|&position| out(values[usize::from(position)]));
        });
    }

    #[inline(never)]
    pub fn guard<R: Real, C: Coefficient<R>>(&self, c: &[C], t: R, x: &[R]) -> (R, R) {
        let reproducible = self.ops.iter().all(|op| match *op {
            Op::Unary(operation, _) => operation.is_reproducible(),
            Op::Binary(operation, ..) => operation.is_reproducible(),
            _ => true,
        });
        if reproducible {
            return (self.level(c, t, x), t.lift(0.0));
        }
        let (g, _, noise) = self.differentiate(c, t, x, None);
        (g, noise.times(VECTOR_ERROR / NOISE))
    }

    /// g, ∂g/∂t and the round-off in g. Adds the gradient to `dx`.
    #[inline(never)]
    pub fn differentiate<R: Real, C: Coefficient<R>>(
        &self,
        c: &[C],
        t: R,
        x: &[R],
        dx: Option<&mut [R]>,
    ) -> (R, R, R) {
        with_scratch(self.ops.len(), t.lift(0.0), |values, adjoints| {
            let g = self.forward(c, t, x, values);
            let (dt, noise) = self.backward(c, values, adjoints, dx);
            (g, dt, noise)
        })
    }

    #[inline(never)]
    fn forward<R: Real, C: Coefficient<R>>(&self, c: &[C], t: R, x: &[R], values: &mut [R]) -> R {
        t.vectorized(
            #[inline(always)]
            || {
                for (position, &op) in self.ops.iter().enumerate() {
                    let operands = match op {
                        Op::Unary(_, a) => [values[usize::from(a)]; 2],
                        Op::Binary(_, a, b) | Op::Choose(_, a, b) => {
                            [values[usize::from(a)], values[usize::from(b)]]
                        }
                        _ => [t; 2],
                    };
                    values[position] = self.apply(op, c, t, x, operands);
                }
                values[self.ops.len() - 1]
            },
        )
    }

    /// Reverse-mode differentiation, from adjoints that are all zero.
    #[inline(never)]
    fn backward<R: Real, C: Coefficient<R>>(
        &self,
        c: &[C],
        values: &[R],
        adjoints: &mut [R],
        mut dx: Option<&mut [R]>,
    ) -> (R, R) {
        let zero = adjoints[0];
        zero.vectorized(
            #[inline(always)]
            || {
                let (mut dt, mut noise) = (zero, zero);
                adjoints[self.ops.len() - 1] = zero.lift(1.0);
                for (position, op) in self.ops.iter().enumerate().rev() {
                    let (seed, y) = (adjoints[position], values[position]);
                    let (operands, slopes, count) = match *op {
                        Op::Number(_) | Op::Coefficient(_) => continue,
                        Op::Time => {
                            dt = dt + seed;
                            ([0; 2], [zero; 2], 0)
                        }
                        Op::Component(local) => {
                            if let Some(dx) = &mut dx {
                                let entry =
                                    &mut dx[usize::from(self.components[usize::from(local)])];
                                *entry = *entry + seed;
                            }
                            ([0; 2], [zero; 2], 0)
                        }
                        Op::Unary(operation, a) => {
                            ([a; 2], [operation.slope(values[usize::from(a)], y); 2], 1)
                        }
                        Op::Binary(operation, a, b) => {
                            let (first, second) = (values[usize::from(a)], values[usize::from(b)]);
                            ([a, b], operation.slopes(first, second, y), 2)
                        }
                        Op::Choose(local, a, b) => {
                            let condition = c[self.coefficients[usize::from(local)] as usize];
                            let taken = condition.choose(zero.lift(1.0), zero);
                            ([a, b], [taken, zero.lift(1.0) - taken], 2)
                        }
                    };

                    for side in 0..count {
                        let entry = &mut adjoints[usize::from(operands[side])];
                        *entry = passed_back(*entry, seed, slopes[side]);
                    }
                    if op.rounds() {
                        noise = with_rounding(noise, seed, y);
                    }
                }
                (dt, rounding(noise))
            },
        )
    }
}

/// The `adjoint` of an operand, with what an operation whose own is `seed` passes back to it. A branch that is not taken may be NaN,
/// so zero absorbs it.
#[inline(always)]
pub fn passed_back<R: Real>(adjoint: R, seed: R, slope: R) -> R {
    adjoint + seed.gate(seed * slope)
}

/// A `sum` of the sizes that rounded results have in g, with one more result `y` whose adjoint is `seed`.
#[inline(always)]
pub fn with_rounding<R: Real>(sum: R, seed: R, y: R) -> R {
    sum + seed.gate(seed * y).abs()
}

/// The round-off in g, from that `sum`.
#[inline(always)]
pub fn rounding<R: Real>(sum: R) -> R {
    sum.times(NOISE)
}

impl Op {
    #[inline(always)]
    pub const fn rounds(self) -> bool {
        !matches!(
            self,
            Self::Unary(Unary::Neg | Unary::Abs, _)
                | Self::Binary(Binary::Min | Binary::Max | Binary::KeepNan | Binary::Share, ..)
                | Self::Choose(..)
        )
    }
}
