//! In this release a value in `params` was plain Rust, and any name but the elementary functions was the user's.

use eventloc::prelude::*;

mod with_a_glob {
    use eventloc::prelude::*;

    use crate::units::*;

    #[test]
    fn a_function_from_a_glob_import_is_the_users() {
        let problem = event_problem! { params: { b: degrees(30.0), c: round(0.256), d: power(2.0, 5) }, f: [b], g: x1 };
        assert_eq!((problem.b, problem.c, problem.d), (30f64.to_radians(), 0.26, 10.0));
    }

    #[test]
    fn a_field_calls_the_users_functions() {
        let problem = event_problem! { f: [clip(x1, 1, 2), solve(x1, 1), der(x1) + transpose(x2), array(x1) + round(0.256)], g: x1 };
        assert_eq!(problem.f(0.0, [4.0, 1.0, 0.0, 0.0]).as_slice(), [7.0, 3.0, 11.0, 5.26]);
    }
}

#[test]
fn so_is_one_that_a_function_imports_or_a_closure() {
    #[allow(unused_imports, reason = "the macro imports it again, beside its own fallback")]
    use crate::units::*;
    let (sum, sqrt) = (|a: f64| a + 100.0, |a: f64| -a);
    let problem =
        event_problem! { params: { a: sum(1.0), b: degrees(30.0), c: sqrt(4.0) }, f: [a], g: x1 };
    assert_eq!((problem.a, problem.b, problem.c), (101.0, 30f64.to_radians(), -4.0));
}

#[test]
#[expect(deprecated, reason = "a variable hides a parameter")]
fn a_variable_from_any_pattern_comes_before_a_parameter() {
    struct Case {
        mass: f64,
    }
    for Case { mass } in std::iter::once(Case { mass: 3000.0 }) {
        let problem =
            event_problem! { params: { mass: mass * 1e-3, b: mass * 9.81 }, f: [b], g: x1 };
        assert_eq!((problem.mass, problem.b), (3.0, 3000.0 * 9.81));
    }
    match Some(Case { mass: 2000.0 }) {
        Some(Case { mass }) if mass > 0.0 => assert_eq!(
            event_problem! { params: { mass: mass * 1e-3, b: mass * 2.0 }, f: [b], g: x1 }.b,
            4000.0
        ),
        _ => unreachable!(),
    }
}

#[test]
fn a_variable_may_be_named_pi() {
    macro_rules! with_gain {
        ($gain:expr) => {
            event_problem! { params: { gain: $gain }, f: [gain], g: x1 }
        };
    }
    let pi = 0.3;
    assert_eq!((with_gain!(pi).gain, with_gain!(2.0 * pi).gain), (0.3, 0.6));
}

#[test]
fn methods_and_functions_take_whole_numbers() {
    struct Engine;
    impl Engine {
        fn power(&self, gear: usize) -> f64 {
            10.0 * gear as f64
        }

        fn max(&self, gear: u8) -> f64 {
            gear.into()
        }
    }
    mod m {
        pub fn max(count: u32) -> f64 {
            f64::from(count) + 0.5
        }
    }
    fn round(value: f64, digits: i32) -> f64 {
        (value * 10f64.powi(digits)).round() / 10f64.powi(digits)
    }
    let (engine, x, n, weights) = (Engine, 1.2345, 7, [1.0, 2.0, 4.0, 8.0]);
    let problem = event_problem! {
        params: { a: engine.power(2), b: round(x, 2), c: m::max(3), d: engine.max(4), e: f64::from(n / 2), h: (n / 2).into(), i: weights[n as usize / 2] },
        f: [a], g: x1,
    };
    assert_eq!(
        [problem.a, problem.b, problem.c, problem.d, problem.e, problem.h, problem.i],
        [20.0, 1.23, 3.5, 4.0, 3.0, 3.0, 8.0]
    );
}

#[test]
fn the_sign_of_zero_is_rusts() {
    let problem = event_problem! { state: [y, z, w], f: [(-y).signum(), y.signum(), 2f64.copysign(-3 * y)], g: z };
    assert_eq!(problem.f(0.0, [0.0; 3]).as_slice(), [-1.0, 1.0, -2.0]);
    assert_eq!(problem.f(0.0, [-1.0; 3]).as_slice(), [1.0, -1.0, 2.0]);
}

#[test]
fn many_folds_at_rest_cost_few_steps() {
    let ring = event_problem! {
        state: [x; 50],
        f: [x[(i + 1) % 50] - x[(i + 49) % 50] - 0.1 * x[i] * abs(x[i]) for i in 0..50],
        g: x[0] - 5,
    };
    let [sized, given] = [ring.solver(), ring.solver().atol(1e-10)].map(|solver| {
        let mut run = solver.start(0.0, std::array::from_fn(|i| f64::from(i == 0)));
        assert_eq!(run.advance(1.0), Ok(None));
        run.stats().steps + run.stats().rejected
    });
    // Without `atol` the small components far along the ring are held tighter.
    assert!(given < 10 && sized < 2 * given, "{sized} and {given} attempts");
}

#[test]
fn jumps_below_the_tolerance_need_no_landing() {
    let hit =
        event_problem! { f: [-(x1 * 1e12).round() / 1e12], g: 0.5 - x1 }.locate([1.0]).unwrap();
    assert!((hit.t - 2f64.ln()).abs() < 1e-9 && hit.stats.steps < 10, "{hit:?}");
    let quantised =
        event_problem! { params: { bit: 1e-9 }, f: [-(x1 / bit).floor() * bit], g: 0.5 - x1 };
    assert!((quantised.locate([1.0]).unwrap().t - 2f64.ln()).abs() < 1e-8);
}

#[test]
fn later_keywords_are_names_still() {
    let problem = event_problem! { state: [tick, data], params: { on: 2.0, matrix: 3.0 }, let: { der: on * tick }, f: [der, matrix], g: data - 3, reset: { data: tick } };
    assert_eq!(problem.f(0.0, [2.0, 0.0]).as_slice(), [4.0, 3.0]);
}
