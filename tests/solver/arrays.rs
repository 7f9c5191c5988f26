//! Families of events, and tables.

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::suite::{Case, Chain};
use crate::common::*;

#[test]
fn a_chain_in_a_loop_takes_the_steps_of_the_written_one() {
    let chain = event_problem! {
        state: [q; 6, p; 6],
        let: { d: concat(q, 0) - concat(0, q), force: d + d^3 },
        f: { q: p, p: [force[i + 1] - force[i] for i in 0..6] },
        g: q[5] - 0.25,
    };
    let (looped, written) =
        (chain.locate(Chain::START).unwrap(), Chain.locate(Chain::START).unwrap());
    assert_eq!(looped.stats, written.stats);
    assert_close(looped.t, Chain::TIME, 1e-8);
}

#[test]
fn only_the_last_ball_of_a_cradle_moves_on() {
    for diameter in [1.0, 0.1, 0.3] {
        let cradle = event_problem! {
            state: [x; 5, v; 5],
            params: { diameter },
            f: [v, [0 for i in 0..5]],
            events: { for i in 0..4 { knock: { g: diameter - (x[i + 1] - x[i]), reset: { v[i]: v[i + 1], v[i + 1]: v[i] } } } },
        };
        let mut start = [0.0; 10];
        (0..5).for_each(|i| start[i] = i as f64 * diameter);
        (start[0], start[5]) = (-1.0, 1.0);
        let mut run = cradle.start(0.0, start);
        let knocks = events_until(&mut run, 3.0);
        assert_eq!(
            knocks.iter().map(|knock| knock.indices).collect::<Vec<_>>(),
            [[0], [1], [2], [3]]
        );
        assert_eq!(run.x().as_slice()[5..], [0.0, 0.0, 0.0, 0.0, 1.0]);
        assert_eq!(
            format!("{:.1}", knocks[1]).split(", ").next(),
            Some(&*format!("knock[1] at t = 1.0: x[0] = {:.1}", knocks[1].x[0]))
        );
    }
}

#[test]
fn a_spike_in_a_table_is_not_stepped_over() {
    const TIMES: [f64; 5] = [0.0, 1.0, 1.001, 1.002, 5.0];
    const THRUST: &[f64] = &[1.0, 1.0, 1001.0, 1.0, 1.0];
    let mut written =
        event_problem! { f: [interp(t, [0, 1, 1.001, 1.002, 5], [1, 1, 1001, 1, 1])] }
            .start(0.0, [0.0]);
    let mut constants = event_problem! { f: [interp(x2, TIMES, THRUST), 1] }.start(0.0, [0.0, 0.0]);
    assert_eq!((written.advance(10.0), constants.advance(10.0)), (Ok(None), Ok(None)));
    assert_all_close(&[written.x()[0], constants.x()[0]], [11.0; 2], 1e-9);
}

#[test]
fn a_table_in_parameters_shapes_g_and_is_checked() {
    let mut ground = event_problem! { params: { xs[3]: [0, 1, 2], ys[3]: [0, 0, 4] }, f: [1, 0], g: interp(x1, xs, ys) - x2 };
    assert_close(ground.locate([-3.0, 1.0]).unwrap().t, 4.25, 1e-10);
    assert_eq!(
        (ground.g(0.0, [9.0, 1.0]), ground.gradient(0.0, [1.5, 1.0]).into()),
        (3.0, [4.0, -1.0])
    );
    ground.xs[2] = 0.5;
    assert_error(
        ground.locate([-3.0, 1.0]),
        ErrorKind::InvalidSetting,
        &["`xs`", "index 2", "0.5"],
    );
}

#[test]
fn a_thousand_events_fire_in_order() {
    let problem = event_problem! { f: [x2, -x1], events: { for i in 0..1024 { level: { g: x1 - (i + 0.5) / 100, record: rising } } } };
    let events = events_until(&mut problem.start(0.0, [0.0, 1.0]), 7.0);
    let expected = (0..100).chain(0..66).map(|index| [index]).collect::<Vec<_>>();
    assert_eq!(events.iter().map(|event| event.indices).collect::<Vec<_>>(), expected);
    assert_all_close(
        &times(&events, "level")[..100],
        (0..100).map(|i| ((f64::from(i) + 0.5) / 100.0).asin()),
        1e-8,
    );
}

#[test]
fn a_long_maximum_and_many_kinks_build_and_run() {
    let highest = event_problem! { f: [1], g: max(0.1 - (x1 - 70 + i)^2 for i in 0..65) };
    assert_close(highest.locate([0.0]).unwrap().t, 6.0 - 0.1f64.sqrt(), 1e-9);
    let mut run =
        event_problem! { f: [1, sum(abs(x1 - i / 100) for i in 0..300)] }.start(0.0, [0.0, 0.0]);
    assert_eq!(run.advance(3.0), Ok(None));
    let area =
        |i: i32| (f64::from(i) / 100.0).powi(2) / 2.0 + (3.0 - f64::from(i) / 100.0).powi(2) / 2.0;
    assert_close(run.x()[1], (0..300).map(area).sum(), 1e-8);
}
