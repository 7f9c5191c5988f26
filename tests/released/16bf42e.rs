//! In this release a field had the elementary functions, and Rust's methods.

use eventloc::prelude::*;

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
