//! Data that a problem borrows: objects, tables and lists.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Run, Table, Table2};
use fastrand::Rng;

use crate::common::{assert_all_close, assert_close, assert_error, events_until, times};

struct Wind(Vec<f64>);

impl Wind {
    fn at(&self, height: f64) -> f64 {
        self.0[0] * height
    }

    fn turn(&self, [a, b]: [f64; 2]) -> [f64; 2] {
        [-b, a]
    }
}

event_problem! {
    struct Glider<'a>;
    state: [x, y],
    data: { wind: &'a Wind, ground: Table<'a> },
    params: { sink },
    f: [1 + wind.at(y), -sink],
    events: { touch_down: { g: ground(x) - y } },
    outputs: { clearance: y - ground(x) },
}

#[test]
fn a_named_problem_borrows_its_data() {
    // x = 3t − t²/4 and y = 2 − t/2, so y = x/4 where t² − 20t + 32 = 0.
    let (wind, ground) = (Wind(vec![1.0]), Table::new(&[0.0, 8.0], &[0.0, 2.0]).unwrap());
    let glider = Glider { wind: &wind, ground, sink: 0.5 };
    assert_close(glider.locate([0.0, 2.0]).unwrap().t, 10.0 - 68.0_f64.sqrt(), 1e-9);
    assert_close(
        glider.solver().stiff().locate([0.0, 2.0]).unwrap().t,
        10.0 - 68.0_f64.sqrt(),
        1e-9,
    );
    let solution = glider.start(0.0, [0.0, 2.0]).solve(9.0).unwrap();
    assert_close(solution.output_at("clearance", 1.0).unwrap(), 1.5 - 2.75 / 4.0, 1e-9);

    let wind = &wind;
    let circle = event_problem! { data: { wind: &Wind }, state: [p; 2], f: wind.turn(p), g: -p[0] };
    assert_close(circle.locate([1.0, 0.0]).unwrap().t, std::f64::consts::FRAC_PI_2, 1e-8);
}

event_problem! {
    struct Level<'a>;
    state: [x],
    data: { ground: Table<'a> },
    params: { height },
    f: [1],
    g: ground(x) - height,
}

#[test]
fn no_spike_of_a_long_table_is_missed() {
    let mut rng = Rng::with_seed(1);
    for length in [2, 3, 50, 5_000, 200_000] {
        let xs: Vec<f64> = (0..length).map(|i| (f64::from(i) + 0.9 * rng.f64()) / 7.0).collect();
        let mut ys: Vec<f64> = xs.iter().map(|_| rng.f64()).collect();
        let spike = rng.usize(1..xs.len());
        ys[spike] = 3.0;
        let level = Level { ground: Table::new(&xs, &ys).unwrap(), height: 2.0 };
        let solver = level.solver().max_steps(10_000_000);
        // Each knot on the way costs a step, so a run starts at most 2,000 of them before the spike.
        let start = xs[spike.saturating_sub(2_000)] - 1.0;
        let share = (2.0 - ys[spike - 1]) / (3.0 - ys[spike - 1]);
        let expected = xs[spike - 1] + share * (xs[spike] - xs[spike - 1]) - start;
        assert_close(solver.locate([start]).unwrap().t, expected, 1e-10 * expected);

        let mut runs = [solver.start(0.0, [start])];
        Run::advance_all(&mut runs, 1e9, |_, outcome| _ = outcome.unwrap());
        assert_close(runs[0].t(), expected, 1e-10 * expected);
    }
}

#[test]
fn a_long_table_leaves_derivatives_possible() {
    let xs: Vec<f64> = (0..1000).map(f64::from).collect();
    let ys: Vec<f64> = xs.iter().map(|x| x * x).collect();
    let level = Level { ground: Table::new(&xs, &ys).unwrap(), height: 110.0 };
    let mut run = level.start(0.0, [0.0]).with_sensitivities();
    run.advance(100.0).unwrap();
    assert_close(run.dt_dp("height").unwrap(), 1.0 / 21.0, 1e-9);
}

#[test]
fn a_field_from_a_table_is_integrated_to_round_off() {
    let inflow = Table::new(&[1.0, 2.0, 4.0], &[1.0, 3.0, -1.0]).unwrap();
    let mut run = event_problem! { data: { inflow: Table }, f: [inflow(t)] }.start(0.0, [0.0]);
    assert_eq!(run.advance(5.0), Ok(None));
    assert_close(run.x()[0], 1.0 + 2.0 + 2.0 - 1.0, 1e-13);
}

#[test]
fn a_line_meets_a_height_map_where_a_fine_search_does() {
    let mut rng = Rng::with_seed(2);
    let axis: Vec<f64> = (0..12).map(f64::from).collect();
    for _ in 0..60 {
        let zs: Vec<Vec<f64>> = (0..12).map(|_| (0..12).map(|_| rng.f64()).collect()).collect();
        let map = Table2::new(&axis, &axis, &zs).unwrap();
        // Whole numbers, so that the line often passes through corners of the grid.
        let (u, v) = (f64::from(rng.i32(-2..=2)), f64::from(rng.i32(-2..=2)));
        let line = event_problem! { data: { map: Table2 }, params: { u, v }, f: [u, v, -0.2], g: map(x1, x2) - x3 };
        let hit = line.locate([5.0, 6.0, 1.1]).unwrap();
        let excess = |t: f64| map.at(5.0 + u * t, 6.0 + v * t) - (1.1 - 0.2 * t);
        assert_close(excess(hit.t), 0.0, 1e-12);
        assert!((0..5000).all(|i| excess(hit.t * f64::from(i) / 5000.0) < 0.0));
    }
}

#[test]
fn a_bad_table_is_refused_with_the_index() {
    let kind = ErrorKind::InvalidSetting;
    assert_error(Table::new(&[0.0, 1.0, 0.5], &[0.0; 3]), kind, &["2", "rise"]);
    assert_error(Table::new(&[0.0, f64::NAN], &[0.0; 2]), kind, &["1", "NaN"]);
    assert_error(Table::new(&[0.0, 1.0], &[0.0, f64::NAN]), kind, &["values", "1"]);
    assert_error(Table::new(&[0.0, 1.0], &[0.0; 3]), kind, &["2", "3"]);
    assert_error(Table::new(&[], &[]), kind, &["knots"]);
    let rows = [vec![0.0; 2], vec![0.0; 3]];
    assert_error(Table2::new(&[0.0, 1.0], &[0.0, 1.0], &rows), kind, &["row 1", "3"]);
    assert_error(Table2::new(&[0.0, 1.0], &[0.0, 1.0], &[[0.0; 2]; 3]), kind, &["rows", "3"]);
}

event_problem! {
    struct Doses<'a>;
    state: [level],
    data: { when: &'a [f64], amounts: &'a [f64] },
    params: { rate },
    f: [-rate * level],
    events: { dose: { at: when, reset: { level: level + amounts[tick] } } },
}

#[test]
fn each_listed_dose_is_given_once() {
    let doses =
        Doses { when: &[0.0, 1.0, 1.0, 2.5, 9.0], amounts: &[1.0, 2.0, 3.0, 4.0, 5.0], rate: 0.5 };
    let terms = || {
        doses
            .when
            .iter()
            .zip(doses.amounts)
            .take(4)
            .map(|(t, dose)| (3.0 - t, dose * (-0.5 * (3.0 - t)).exp()))
    };
    let mut run = doses.start(0.0, [0.0]).with_sensitivities();
    assert_eq!(times(run.solve(3.0).unwrap().events(), "dose"), doses.when[..4]);
    assert_close(run.x()[0], terms().map(|(_, left)| left).sum(), 1e-8);
    assert_close(run.dx_dp("rate").unwrap()[0], terms().map(|(age, left)| -age * left).sum(), 1e-7);

    let mut late = doses.start(2.0, [0.0]);
    assert_eq!(late.advance(3.0).unwrap().map(|dose| (dose.t, late.x()[0])), Some((2.5, 4.0)));
    assert_eq!(Doses { when: &[], ..doses }.start(0.0, [0.0]).advance(3.0), Ok(None));
}

#[test]
fn bad_lists_are_errors_that_keep_the_state() {
    let backward = Doses { when: &[0.0, 2.0, 1.0], amounts: &[1.0; 3], rate: 0.0 };
    assert_error(
        backward.start(0.0, [0.0]).advance(3.0),
        ErrorKind::InvalidSetting,
        &["when", "2"],
    );
    let mut run = Doses { when: &[1.0, 2.0], amounts: &[7.0], rate: 0.0 }.start(0.0, [0.0]);
    run.advance(3.0).unwrap();
    assert_error(run.advance(3.0), ErrorKind::InvalidSetting, &["amounts", "1"]);
    assert_eq!((run.t(), run.x()[0]), (2.0, 7.0));
}

#[test]
fn an_index_may_be_a_counter_or_a_stair() {
    let speeds: &[f64] = &[1.0, 2.0, 4.0];
    let gears = event_problem! {
        data: { speeds: &[f64] },
        params: { gear: 0 },
        f: [speeds[gear], speeds[floor(t)], 0],
        events: { shift: { every: 1, reset: { gear: tick + 1, x3: x3 + tick } } },
    };
    let mut run = gears.start(0.0, [0.0; 3]);
    events_until(&mut run, 2.5);
    assert_all_close(run.x().as_slice(), [5.0, 5.0, 1.0], 1e-12);
    assert_error(
        run.solve(4.0).map_err(|failure| failure.error),
        ErrorKind::InvalidSetting,
        &["speeds", "3"],
    );
}
