//! What a call means, and what the user's own functions may take and give.

use eventloc::nalgebra::{Matrix2, Rotation2, Vector2};
use eventloc::prelude::*;
use eventloc::{ErrorKind, Table};

mod math {
    pub fn log(x: f64) -> f64 {
        x.log10()
    }

    pub fn floor(x: f64) -> f64 {
        x + 10.0
    }
}

#[test]
fn a_bare_name_is_built_in_and_any_path_is_the_users() {
    fn power(volts: f64, amperes: f64) -> f64 {
        volts * amperes
    }
    let problem = event_problem! {
        f: [power(x1, 3), np.power(x1, 3), math::log(50 * x1), self::math::floor(x1), floor(x1 + 0.5) + sign(-x1)],
    };
    assert_eq!(problem.f(0.0, [2.0; 5]).as_slice(), [6.0, 8.0, 2.0, 12.0, 1.0]);
}

#[test]
fn a_function_takes_and_gives_integers_and_truth_values() {
    fn ratio(gear: usize, is_low: bool) -> f64 {
        [3.0, 2.0, 1.0][gear] * if is_low { 2.0 } else { 1.0 }
    }
    fn teeth(gear: u8) -> u32 {
        10 * u32::from(gear)
    }
    fn is_odd(gear: i32) -> bool {
        gear % 2 == 1
    }
    let mut problem = event_problem! {
        params: { gear: 1 },
        f: [ratio(gear, true), ratio(2, gear > 1), teeth(gear + 1) / 8, if is_odd(gear) { 1 } else { 0 }],
    };
    assert_eq!(problem.f(0.0, [0.0; 4]).as_slice(), [4.0, 1.0, 2.5, 1.0]);
    problem.gear = 0.5;
    assert_eq!(problem.start(0.0, [0.0; 4]).advance(1.0).unwrap_err().kind(), ErrorKind::NonFinite);
}

#[test]
fn a_function_takes_and_gives_arrays() {
    fn turned(v: [f64; 2]) -> [f64; 2] {
        [-v[1], v[0]]
    }
    fn energy(v: &[f64]) -> f64 {
        v.iter().map(|v| v * v).sum()
    }
    fn wind(t: f64) -> Vector2<f64> {
        Vector2::new(t, -t)
    }
    fn rotation(angle: f64) -> Matrix2<f64> {
        Rotation2::new(angle).into_inner()
    }
    fn corner(m: &Matrix2<f64>, scale: &Vector2<f64>) -> f64 {
        m[(0, 1)] * scale.x
    }
    fn twice<T: std::ops::Add<Output = T> + Copy>(x: T) -> T {
        x + x
    }
    let problem = event_problem! {
        state: [a; 2, b; 2, c; 2, d; 2, e; 4],
        f: {
            a: turned(a),
            b: wind(t) - energy(a) * a,
            c: twice(a) + norm(turned(a)),
            d: rotation(t - 1 + pi / 2) @ a,
            e: [turned(a)[0], sum(twice(a)), corner([a, 2 * a], a), wind(t)[1]],
        },
    };
    let mut x = [0.0; 12];
    x[..2].copy_from_slice(&[3.0, 4.0]);
    let expected = [-4.0, 3.0, -74.0, -101.0, 11.0, 13.0, -4.0, 3.0, -4.0, 14.0, 12.0, -1.0];
    assert!(
        problem
            .f(1.0, x)
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() < 1e-14)
    );

    let circle = event_problem! { state: [r; 2, s], f: [turned(r), 1] };
    let mut run = circle.start(0.0, [1.0, 0.0, 0.0]).with_sensitivities();
    run.advance(1.0).unwrap();
    assert!((run.x()[1] - 1f64.sin()).abs() + (run.dx_dx0()[(1, 1)] - 1f64.cos()).abs() < 1e-8);
}

#[test]
fn a_long_list_goes_element_by_element_unless_it_is_borrowed() {
    fn cube(x: f64) -> f64 {
        x.powi(3)
    }
    fn reversed(mut x: [f64; 20]) -> [f64; 20] {
        x.reverse();
        x
    }
    let found = event_problem! { state: [x; 20], f: cube(x) + reversed(&x) }
        .f(0.0, std::array::from_fn(|i| i as f64));
    assert_eq!((found[0], found[2]), (19.0, 25.0));
}

#[test]
fn a_method_takes_an_integer() {
    #[derive(Clone)]
    struct Gearbox;
    impl Gearbox {
        fn ratio(&self, gear: usize) -> f64 {
            [3.0, 2.0][gear]
        }
    }
    let gearbox = Gearbox;
    let problem = event_problem! { params: { gear: 1 }, data: { gearbox: Gearbox }, f: [gearbox.ratio(gear)] };
    assert_eq!(problem.f(0.0, [0.0])[0], 2.0);
}

#[test]
fn a_table_may_have_a_step() {
    const KNOTS: [f64; 4] = [0.0, 1.0, 1.0, 2.0];
    const VALUES: [f64; 4] = [0.0, 1.0, 5.0, 5.0];
    let table = Table::new(&KNOTS, &VALUES).unwrap();
    let problem = event_problem! {
        data: { table: Table },
        f: [1, interp(t, KNOTS, VALUES), table(x1), interp(2 - x1, [0, 1, 1, 2], [0, 1, 5, 5])],
    };
    let end = problem.start(0.0, [0.0; 4]).solve(2.0).unwrap().at(2.0).unwrap();
    assert!(
        end.as_slice()[1..].iter().all(|area| (area - 5.5).abs() < 1e-12) && table.at(1.0) == 5.0,
        "{end}"
    );

    // The step holds the state against a push of 3, and an output sees the force that does so.
    let held = event_problem! { data: { table: Table }, f: [3 - table(x1)], outputs: { force: table(x1) } };
    for start in [0.0, 2.0] {
        let mut run = held.start(0.0, [start]);
        run.advance(5.0).unwrap();
        assert!(
            (run.x()[0] - 1.0).abs() + (run.output("force").unwrap() - 3.0).abs() < 1e-12,
            "{run:?}"
        );
    }
}

#[test]
fn a_constraint_may_read_a_rate() {
    let problem =
        event_problem! { state: [v, i], f: { v: cos(t) - i }, constraints: { i: i - 3 * der(v) } };
    let mut run = problem.start(0.0, [0.0; 2]);
    run.advance(1.0).unwrap();
    assert!((run.x()[0] - 1f64.sin() / 4.0).abs() + (run.x()[1] - 0.75 * 1f64.cos()).abs() < 1e-9);
}

#[test]
fn a_record_may_stand_at_the_top_level() {
    let solution = event_problem! { f: [cos(t)], g: x1 - 0.5, record: both }
        .start(0.0, [0.0])
        .solve(3.0)
        .unwrap();
    assert_eq!(solution.events().len(), 2);
}
