//! Lanes against single values, and intervals against the points in them, on each instruction set.

use fearless_simd::Simd;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::Function::*;
use super::{Function, InstructionSet, Interval, LANES, Lanes, Real, Row, Task};

const FUNCTIONS: [Function; 15] =
    [Cbrt, Exp, Ln, Log2, Log10, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh];
const OPERATIONS: usize = 15 + FUNCTIONS.len();

/// The macro allows for 8 ε between the two.
const MOST_ERROR: f64 = 5.0 * f64::EPSILON;

fn operate<R: Real>(operation: usize, a: R, b: R) -> R {
    match operation {
        0 => a.sin(),
        1 => a.cos(),
        2 => a * b - a,
        3 => a / b,
        4 => a.sqrt(),
        5 => a.abs().over(-3.0),
        6 => a.min(b),
        7 => a.max(b),
        8 => a.powi(4),
        9 => a.powi(-3),
        10 => a.pow_half(-3),
        11 => a.abs().pow(b),
        12 => a.hypot(b),
        13 => a.atan2(b),
        14 => a.sign(),
        _ => a.apply(FUNCTIONS[operation - 15]),
    }
}

/// An operation on two intervals in each lane. Gives its value at their first ends, and its bounds.
#[derive(Clone, Copy)]
struct Trial {
    operation: usize,
    a: [Row; 2],
    b: [Row; 2],
}

impl Task for Trial {
    type Output = [Row; 3];

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> [Row; 3] {
        let [a, b] = [self.a, self.b].map(|ends| ends.map(|end| Lanes::load(simd, &end)));
        let [over_a, over_b] = [a, b].map(|[first, second]| Interval::between(first, second));
        let Interval { lo, hi } = operate(self.operation, over_a, over_b);
        [operate(self.operation, a[0], b[0]), lo, hi].map(Lanes::row)
    }
}

/// Eight numbers of one scale, since one large lane can send all of them down another path.
fn row() -> impl Strategy<Value = Row> {
    let scales = select(&[1e-12, 1e-3, 1.0, 1.0, 3.0, 3.0, 40.0, 720.0, 9e6, 1e15]);
    (scales, prop::array::uniform8(-1.0..1.0))
        .prop_map(|(scale, row)| row.map(|value: f64| scale * value))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(1000)
    })]

    #[test]
    fn lanes_agree_with_single_values(a in row(), b in row()) {
        for (level, operation) in InstructionSet::available().flat_map(|level| (0..OPERATIONS).map(move |operation| (level, operation))) {
            let [found, ..] = level.run(Trial { operation, a: [a; 2], b: [b; 2] });
            for lane in 0..LANES {
                let (found, expected) = (found[lane], operate(operation, a[lane], b[lane]));
                let close = (found - expected).abs() <= MOST_ERROR * expected.abs() + f64::MIN_POSITIVE;
                let same = found == expected || (found.is_nan() && expected.is_nan());
                prop_assert!(close || same, "{level:?}, {operation}, lane {lane}: {found:e} for {expected:e}");
            }
        }
    }

    #[test]
    fn an_interval_holds_the_value_at_each_of_its_points(
        a in [row(), row()],
        b in [row(), row()],
        shares in [0.0..1.0, 0.0..1.0],
    ) {
        for (level, operation) in InstructionSet::available().flat_map(|level| (0..OPERATIONS).map(move |operation| (level, operation))) {
            let [_, lo, hi] = level.run(Trial { operation, a, b });
            for lane in 0..LANES {
                let inside = |ends: [Row; 2], share: f64| ends[0][lane] + share * (ends[1][lane] - ends[0][lane]);
                let value = operate(operation, inside(a, shares[0]), inside(b, shares[1]));
                let slack = MOST_ERROR * value.abs();
                let holds = lo[lane] <= value + slack && value - slack <= hi[lane];
                prop_assert!(holds || !value.is_finite(), "{level:?}, {operation}, lane {lane}: {value:e} in {:e}, {:e}", lo[lane], hi[lane]);
            }
        }
    }
}
