//! The value form and the `struct` form, and the Rust around them.

use std::cell::Cell;

use eventloc::nalgebra::Vector2;
use eventloc::prelude::*;

event_problem! {
    /// Keys come in any order, and attributes pass through.
    #[derive(Clone, Default)]
    pub struct Spring;
    g: x - reach,
    s: 4,
    f: [v, -stiffness * x,],
    params: {
        /// In 1/s².
        stiffness,
        reach: f64,
    },
    state: [x, v]
}

#[test]
fn a_struct_has_public_parameters_and_a_constant_info() {
    const K: usize = Spring::INFO.k;
    let spring = Spring { stiffness: 4.0, ..Spring::default() };
    assert_eq!((K, spring.info().s, spring.info().dimension), (4, 4, 2));
    assert_eq!(spring.f(0.0, [1.0, 2.0]), Vector2::new(2.0, -4.0));
    assert_eq!(spring.g(0.0, Vector2::new(1.0, 2.0)), 1.0);
}

#[test]
fn a_parameter_takes_a_variable_or_evaluates_rust_once() {
    let (a, calls) = (2.0, Cell::new(0));
    let count = |value: f64| {
        calls.set(calls.get() + 1);
        value
    };
    let mut problem =
        event_problem! { params: { a, b: count(a + 1.0), c: -4 }, f: [a * b + b + c], g: x1 };
    assert_eq!((problem.f(0.0, [0.0])[0], calls.get()), (5.0, 1));
    problem.b = 0.0;
    assert_eq!(format!("{problem:?}"), "Problem { a: 2.0, b: 0.0, c: -4.0 }");
}

#[test]
fn a_closure_borrows_its_model_and_sees_the_parameters() {
    let rates = Vec::from([1.0, 2.0]);
    let mut problem = event_problem! {
        params: { boost: 1 },
        f: |t, x| [boost * rates[0], rates[1] * t + 0.0 * x[0]],
        g: x1 - 6,
    };
    problem.boost = 2.0;
    let hit = problem.locate([0.0, 0.0]).unwrap();
    assert!((hit.t - 3.0).abs() < 1e-12 && (hit.x[1] - 9.0).abs() < 1e-12, "{hit:?}");
}

#[test]
fn arrays_and_names_mix_in_the_state() {
    let problem = event_problem! { state: [q; 2, clock], f: [q[1], -q[2 - 2], clock], g: q[1] };
    assert_eq!(problem.f(0.0, [1.0, 2.0, 3.0]).as_slice(), [2.0, -1.0, 3.0]);
}

#[test]
fn a_field_may_be_a_column() {
    let problem = event_problem! { f: [x2; -x1; 1], g: x1 };
    assert_eq!(problem.f(0.0, [1.0, 2.0, 3.0]).as_slice(), [2.0, -1.0, 1.0]);
}

#[test]
fn a_fragment_of_macro_rules_stays_one_operand() {
    macro_rules! scaled {
        ($x:ident, $rate:expr, $level:literal, $s:expr) => {
            event_problem! { state: [$x], params: { level: $level }, f: [2 * $rate], g: $x - level, s: $s }
        };
    }
    let problem = scaled!(y, y + 1, -5, 2);
    assert_eq!((problem.f(0.0, [3.0])[0], problem.g(0.0, [3.0]), problem.info().s), (8.0, 8.0, 2));
}

#[test]
fn the_users_names_do_not_collide_with_generated_ones() {
    #[allow(dead_code, reason = "they only stand in the way")]
    mod crowded {
        struct Option;
        struct Real;
        mod core {}
        fn lift(x: f64) -> f64 {
            x + 1.0
        }
        eventloc::event_problem! {
            pub struct Model;
            state: [x, f, g],
            params: { info, K },
            f: [lift(x), info * f, K * g],
            g: x + f + g,
        }
    }
    let problem = crowded::Model { info: 2.0, K: 3.0 };
    assert_eq!(problem.f(0.0, [1.0; 3]).as_slice(), [2.0, 2.0, 3.0]);
}
