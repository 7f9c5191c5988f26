//! A value with its derivatives in eight directions. Generated code that runs on these gives exact
//! Jacobians, so a problem that never asks for one has nothing more to compile.

use core::ops::{Add, Div, Mul, Neg, Sub};

#[cfg(feature = "std")]
use num_dual::Dual64;

use super::lanes::leaves;
use super::{
    Binary, Coefficient, Differences, Discrete, Function, LANES, Point, Real, Row, Scalar, Unary,
    all_finite, half_power,
};

/// The usual size of an argument of the user's function that is near zero.
pub(super) const USUAL_SIZE: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Dual {
    pub value: f64,
    pub slope: Row,
}

impl Dual {
    leaves! {
        /// The variable of this index, among the eight that start at `first`.
        pub fn variable(value: f64, index: usize, first: usize) -> Self {
            let mut slope = [0.0; LANES];
            for lane in 0..LANES {
                slope[lane] = f64::from(first + lane == index);
            }
            Self { value, slope }
        }
        /// The slope times `factor`. A direction in which nothing moves stays zero, even where the
        /// factor is infinite, as that of a root at zero is.
        fn chained(self, factor: f64) -> Row {
            let mut slope = self.slope;
            for lane in 0..LANES {
                slope[lane] = slope[lane].gate(slope[lane] * factor);
            }
            slope
        }
        fn unary(self, operation: Unary) -> Self {
            let value = operation.of(self.value);
            Self { value, slope: self.chained(operation.slope(self.value, value)) }
        }
        fn binary(self, operation: Binary, other: Self) -> Self {
            let value = operation.of(self.value, other.value);
            let [p, q] = operation.slopes(self.value, other.value, value);
            let (first, second) = (self.chained(p), other.chained(q));
            let mut slope = first;
            for lane in 0..LANES {
                slope[lane] = p.gate(first[lane]) + q.gate(second[lane]);
            }
            Self { value, slope }
        }
        fn combined(self, p: f64, other: Self, q: f64, value: f64) -> Self {
            let mut slope = self.slope;
            for lane in 0..LANES {
                slope[lane] = p * self.slope[lane] + q * other.slope[lane];
            }
            Self { value, slope }
        }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident |$a:ident, $b:ident, $y:ident| $p:expr, $q:expr;)*) => {$(
        impl $trait for Dual {
            type Output = Self;
            leaves! {
                fn $method(self, other: Self) -> Self {
                    let ($a, $b) = (self.value, other.value);
                    let $y = $trait::$method($a, $b);
                    self.combined($p, other, $q, $y)
                }
            }
        }
    )*};
}
operators! {
    Add add |a, b, y| 1.0, 1.0;
    Sub sub |a, b, y| 1.0, -1.0;
    Mul mul |a, b, y| b, a;
    Div div |a, b, y| 1.0 / b, -y * (1.0 / b);
}

impl Neg for Dual {
    type Output = Self;
    leaves! {
        fn neg(self) -> Self {
            self.times(-1.0)
        }
    }
}

macro_rules! by_operation {
    ($($method:ident($($argument:ident: $type:ty)?) => $apply:ident($($operand:expr),*);)*) => {$(
        leaves! {
            fn $method(self $(, $argument: $type)?) -> Self {
                self.$apply($($operand),*)
            }
        }
    )*};
}

impl Real for Dual {
    #[inline]
    fn is_outweighed(self, other: Self) -> u8 {
        self.value.is_outweighed(other.value)
    }
    leaves! {
        fn lift(self, value: f64) -> Self {
            Self::constant(value)
        }
        fn times(self, factor: f64) -> Self {
            let mut slope = self.slope;
            for lane in 0..LANES {
                slope[lane] *= factor;
            }
            Self { value: self.value * factor, slope }
        }
        fn over(self, divisor: f64) -> Self {
            Self { value: self.value / divisor, ..self.times(1.0 / divisor) }
        }
        /// By a square root, as in lanes. `powf` would cost more than the rest of a Jacobian.
        fn pow_half(self, halves: i32) -> Self {
            let factor = 0.5 * f64::from(halves) * half_power(self.value, halves - 2);
            Self { value: half_power(self.value, halves), slope: self.chained(factor) }
        }
        fn sign(self) -> Self {
            Self::constant(self.value.sign())
        }
        fn share(self, other: Self) -> Self {
            Self::constant(self.value.share(other.value))
        }
        fn gate(self, term: Self) -> Self {
            if self.value == 0.0 && !term.value.is_finite() { Self::constant(0.0) } else { term }
        }
    }
    by_operation! {
        sqrt() => unary(Unary::Sqrt);
        abs() => unary(Unary::Abs);
        sin() => unary(Unary::Sin);
        cos() => unary(Unary::Cos);
        powi(exponent: i32) => unary(Unary::Powi(exponent));
        apply(function: Function) => unary(Unary::Apply(function));
        min(other: Self) => binary(Binary::Min, other);
        max(other: Self) => binary(Binary::Max, other);
        pow(exponent: Self) => binary(Binary::Pow, exponent);
        hypot(other: Self) => binary(Binary::Hypot, other);
        atan2(x: Self) => binary(Binary::Atan2, x);
    }
}

/// The user's functions are differenced in their arguments. A field, which has to keep to its own side of a surface, calls
/// them on a [`Tangent`](super::Tangent) instead.
impl Point for Dual {
    /// One call for each argument that moves, or for each direction if there are fewer of those.
    #[cfg(feature = "std")]
    #[inline(never)]
    fn each_exactly<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
        on_duals: impl Fn(&[Dual64; IN]) -> [Dual64; OUT],
    ) -> [Self; OUT] {
        let mut results =
            function(t.value, &arguments.map(|argument| argument.value)).map(Self::constant);
        let moving = (0..IN).filter(|&index| arguments[index].slope != [0.0; LANES]);
        if moving.clone().count() > LANES {
            for lane in 0..LANES {
                let slopes = on_duals(
                    &arguments.map(|argument| Dual64::new(argument.value, argument.slope[lane])),
                );
                (0..OUT).for_each(|i| results[i].slope[lane] = slopes[i].eps);
            }
            return results;
        }
        for index in moving {
            let slopes = on_duals(&core::array::from_fn(|other| {
                Dual64::new(arguments[other].value, f64::from(other == index))
            }));
            (0..OUT).for_each(|i| {
                results[i] =
                    results[i] + Self { value: 0.0, slope: arguments[index].chained(slopes[i].eps) }
            });
        }
        results
    }

    fn remainder(self, divisor: Self) -> Self {
        let [quotient, value] = [Discrete::Quotient, Discrete::Remainder]
            .map(|operation| operation.of(self.value, divisor.value));
        self.combined(1.0, divisor, -quotient, value)
    }
    #[inline(never)]
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT] {
        let point = arguments.map(|argument| argument.value);
        let mut results = function(t.value, &point).map(Self::constant);
        // A function that does not repeat its result, as a random draw, has no derivative.
        if function(t.value, &point).map(f64::to_bits)
            != results.map(|result| result.value.to_bits())
        {
            return results.map(|result| Self { slope: [f64::NAN; LANES], ..result });
        }
        for (index, argument) in arguments.iter().enumerate() {
            if argument.slope == [0.0; LANES] {
                continue;
            }
            let slopes = Differences::new(argument.value, USUAL_SIZE).slope(&mut |offset| {
                let mut moved = point;
                moved[index] += offset;
                Some(function(t.value, &moved)).filter(|values| all_finite(values))
            });
            for (result, slope) in results.iter_mut().zip(slopes) {
                *result = *result + Self { value: 0.0, slope: argument.chained(slope) };
            }
        }
        results
    }
}

impl Coefficient<Self> for Dual {
    leaves! {
        fn field_power(base: Self, halves: i32) -> Self { base.pow_half(halves) }
        fn spread(self, _like: Self) -> Self {
            self
        }
        fn scale(self, value: Self) -> Self {
            value * self
        }
        fn divide(self, value: Self) -> Self {
            value / self
        }
        fn may_hold(self) -> bool {
            self.value != 0.0
        }
        fn may_fail(self) -> bool {
            self.value == 0.0
        }
        fn choose(self, if_true: Self, if_false: Self) -> Self {
            if self.value != 0.0 { if_true } else { if_false }
        }
    }
}

impl Scalar for Dual {
    leaves! {
        fn constant(value: f64) -> Self {
            Self { value, slope: [0.0; LANES] }
        }
        fn value(self) -> f64 {
            self.value
        }
    }
}
