//! Each kind of number against single values, on each instruction set.

use fearless_simd::Simd;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::Function::*;
use super::interval::Decoration;
use super::{
    Dual, Enclosure, Function, InstructionSet, Interval, LANES, Lanes, Real, Row, Task, Taylor,
};

#[rustfmt::skip]
const FUNCTIONS: [Function; 17] = [
    Cbrt, Exp, ExpM1, Ln, Ln1p, Log2, Log10, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh,
];
const OPERATIONS: usize = 16 + FUNCTIONS.len();
const HALF_POWER: usize = 10;
const POWER: usize = 11;
const SIGN: usize = 14;

/// The macro allows for 8 ε between the two.
const MAX_ERROR: f64 = 5.0 * f64::EPSILON;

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
        HALF_POWER => a.pow_half(-3),
        POWER => a.pow(b),
        12 => a.hypot(b),
        13 => a.atan2(b),
        SIGN => a.sign(),
        15 => a.sqrt().max(b),
        _ => a.apply(FUNCTIONS[operation - 16]),
    }
}

/// An operation on two intervals in each lane.
#[derive(Clone, Copy)]
struct Trial {
    operation: usize,
    a: [Row; 2],
    b: [Row; 2],
}

struct Results {
    /// In lanes, at the first ends.
    value: Row,
    lo: Row,
    hi: Row,
    decoration: Decoration,
}

impl Task for Trial {
    type Output = Results;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Results {
        let [a, b] = [self.a, self.b].map(|ends| ends.map(|end| Lanes::load(simd, &end)));
        let [over_a, over_b] = [a, b].map(|[first, second]| Interval::between(first, second));
        let Interval { lo, hi, decoration } = operate(self.operation, over_a, over_b);
        let value = operate(self.operation, a[0], b[0]).row();
        Results { value, lo: lo.row(), hi: hi.row(), decoration }
    }
}

impl Trial {
    fn each(a: [Row; 2], b: [Row; 2]) -> impl Iterator<Item = (Self, usize, Results)> {
        InstructionSet::available().flat_map(move |level| {
            let trials = (0..OPERATIONS).map(move |operation| Self { operation, a, b });
            trials
                .flat_map(move |trial| (0..LANES).map(move |lane| (trial, lane, level.run(trial))))
        })
    }

    /// At these shares of the way across the intervals of a lane.
    fn point(&self, lane: usize, shares: [f64; 2]) -> [f64; 2] {
        let inside = |ends: [Row; 2], share: f64| {
            let (first, last) = (ends[0][lane], ends[1][lane]);
            let point = first + share * (last - first);
            if point.is_nan() { first } else { point.clamp(first.min(last), first.max(last)) }
        };
        [inside(self.a, shares[0]), inside(self.b, shares[1])]
    }

    fn is_isolated(&self, lane: usize, shares: [f64; 2]) -> bool {
        let [base, _] = self.point(lane, shares);
        base == f64::NEG_INFINITY || (base < 0.0 && self.b[0][lane] != self.b[1][lane])
    }

    fn at(&self, lane: usize, shares: [f64; 2]) -> f64 {
        let [a, b] = self.point(lane, shares);
        // `powf` alone gives a value to a fractional power of −∞.
        if self.operation == HALF_POWER && a == f64::NEG_INFINITY {
            f64::NAN
        } else {
            operate(self.operation, a, b)
        }
    }
}

/// Eight numbers of one scale.
fn row() -> impl Strategy<Value = Row> {
    let scales = select(&[1e-12, 1e-3, 1.0, 1.0, 3.0, 3.0, 40.0, 720.0, 9e6, 1e15]);
    (scales, prop::array::uniform8(-1.0..1.0))
        .prop_map(|(scale, row)| row.map(|value: f64| scale * value))
}

/// With the edges of domains among them, and the whole exponents that a negative base allows.
fn awkward_row() -> impl Strategy<Value = Row> {
    const AWKWARD: &[f64] = &[0.0, 0.0, 1.0, -1.0, 2.0, -3.0, f64::INFINITY, f64::NEG_INFINITY];
    (row(), prop::array::uniform8(prop::option::weighted(0.3, select(AWKWARD))))
        .prop_map(|(row, awkward)| core::array::from_fn(|lane| awkward[lane].unwrap_or(row[lane])))
}

/// Intervals of which some are single points.
fn intervals() -> impl Strategy<Value = [Row; 2]> {
    (awkward_row(), awkward_row(), any::<[bool; LANES]>()).prop_map(|(first, second, point)| {
        [first, core::array::from_fn(|lane| if point[lane] { first[lane] } else { second[lane] })]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(1000)
    })]

    #[test]
    fn lanes_agree_with_single_values(a in awkward_row(), b in awkward_row()) {
        for (trial, lane, results) in Trial::each([a; 2], [b; 2]) {
            let (found, expected) = (results.value[lane], trial.at(lane, [0.0; 2]));
            let close = (found - expected).abs() <= MAX_ERROR * expected.abs() + f64::MIN_POSITIVE;
            let same = found == expected || (found.is_nan() && expected.is_nan());
            prop_assert!(close || same, "{} of {}, {}: {found:e} for {expected:e}", trial.operation, a[lane], b[lane]);
        }
    }

    #[test]
    fn an_interval_holds_the_value_at_each_of_its_points(a in intervals(), b in intervals(), shares in [0.0..1.0, 0.0..1.0]) {
        for (trial, lane, Results { lo, hi, decoration, .. }) in Trial::each(a, b) {
            let ends = [a[0][lane], a[1][lane], b[0][lane], b[1][lane]];
            for shares in [shares, [0.0; 2], [1.0, 0.0]] {
                let value = trial.at(lane, shares);
                let slack = MAX_ERROR * value.abs();
                let outside = value + slack < lo[lane] || hi[lane] < value - slack;
                let (undefined, empty) = (decoration.undefined >> lane & 1 == 1, decoration.empty >> lane & 1 == 1);
                let sound = match value.is_nan() {
                    // An infinite argument comes from a pole, which has marked it already.
true => undefined || ends.iter().any(|end| end.is_infinite()),
                    // A negative base has isolated powers: at whole exponents, and at −∞.
                    false if trial.operation == POWER && undefined && trial.is_isolated(lane, shares) => true,
                    false => !value.is_finite() || !(outside || empty),
                };
                prop_assert!(sound, "{} of {ends:?}: {value:e} in {:e}, {:e}, {decoration:?}", trial.operation, lo[lane], hi[lane]);
            }
        }
    }

    /// Bounds that were merely infinite would pass the test above.
    #[test]
    fn a_narrow_interval_is_tight_unless_it_is_marked(a in row(), b in row()) {
        let near = |row: Row| [row, row.map(|value| value * (1.0 + 1e-9))];
        for (trial, lane, Results { lo, hi, decoration, .. }) in Trial::each(near(a), near(b)) {
            let corners = [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(|shares| trial.at(lane, shares));
            // Between whole exponents a negative base has no power.
            let varying_power = trial.operation == POWER && a[lane] < 0.0;
            if corners.iter().all(|value| value.is_finite()) && a[lane].abs() < 1e3 && !varying_power {
                let spread = corners.iter().fold(0.0, |most, value| (value - corners[0]).abs().max(most));
                // a·b − a counts the width of a twice.
                let allowed = 4.0 * spread + 1e-8 * (corners[0].abs() + a[lane].abs());
                prop_assert!(hi[lane] - lo[lane] <= allowed, "{} of {}, {}: {:e}, {:e}", trial.operation, a[lane], b[lane], lo[lane], hi[lane]);
                prop_assert!((decoration.discontinuous | decoration.undefined) >> lane & 1 == 0 || trial.operation == 15);
            }
        }
    }

    #[test]
    fn dual_numbers_agree_with_differences(a in -3.0..3.0_f64, b in -3.0..3.0_f64) {
        for operation in 0..OPERATIONS {
            let dual = operate(operation, Dual::variable(a, 0, 0), Dual::variable(b, 1, 0));
            for (input, [da, db]) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
                let difference = |h: f64| (operate(operation, a + h * da, b + h * db) - operate(operation, a - h * da, b - h * db)) / (2.0 * h);
                let (fine, coarse) = (difference(1e-6), difference(1e-4));
                if dual.value.is_finite() && (fine - coarse).abs() <= 1e-3 * fine.abs() {
                    let slope = dual.slope[input];
                    prop_assert!((slope - fine).abs() <= 1e-6 * (1.0 + fine.abs()), "{operation}: {slope} for {fine}");
                }
            }
        }
    }

    #[test]
    fn an_enclosure_holds_each_value_on_its_piece(centres in awkward_row(), radii in row(), z in -1.0..1.0_f64, is_fine: bool) {
        for (lane, operation) in (1..LANES).flat_map(|lane| (0..OPERATIONS).map(move |operation| (lane, operation))) {
            // Every third argument stands still.
            let lines = [lane - 1, lane].map(|i| [centres[i], if i % 3 == 0 { 0.0 } else { radii[i] }]);
            let [a, b] = lines.map(|line| Enclosure::of_input(Taylor::polynomial(core::array::from_fn(|m| *line.get(m).unwrap_or(&0.0))), is_fine));
            let bounds = operate(operation, a, b).bounds().unwrap();
            for z in [z, -1.0, 1.0] {
                let [a, b] = lines.map(|[centre, radius]| if radius == 0.0 { centre } else { centre + z * radius });
                // The arguments are rounded, and the bounds are not rounded outward.
                let value = operate(operation, a, b);
                let moved = [-1e-14, 1e-14].map(|share| (operate(operation, a * (1.0 + share), b * (1.0 - share)) - value).abs());
                let slack = 1e-12 * (1.0 + value.abs()) + moved[0].max(moved[1]);
                let is_isolated = operation == POWER && a < 0.0 && lines[1][1] != 0.0;
                if a.is_finite() && b.is_finite() && value.is_finite() && !is_isolated {
                    prop_assert!(!(value + slack < bounds.lo || bounds.hi < value - slack), "{operation} of {lines:?} at {z}: {value:e} in {bounds:?}");
                }
            }
        }
    }

    #[test]
    fn a_taylor_model_bounds_its_function(centres in [-3.0..3.0, -3.0..3.0], terms in [row(), row()], z in -1.0..1.0_f64) {
        let polynomial = |which: usize| -> [f64; LANES + 1] {
            let scale = 0.3 / terms[which].iter().map(|term| term.abs()).sum::<f64>();
            core::array::from_fn(|m| if m == 0 { centres[which] } else { scale * terms[which][m - 1] })
        };
        let [a, b] = [0, 1].map(polynomial);
        let at = |terms: [f64; LANES + 1]| terms.iter().rev().fold(0.0, |sum, term| sum * z + term);
        for operation in 0..OPERATIONS {
            let (model, value) = (operate(operation, Taylor::polynomial(a), Taylor::polynomial(b)), operate(operation, at(a), at(b)));
            let slack = 1e-12 * (1.0 + value.abs());
            prop_assert!(!(model.highest(z, 0.0) < value - slack || (-model).highest(z, 0.0) < -value - slack), "{operation}");
        }
    }
}
