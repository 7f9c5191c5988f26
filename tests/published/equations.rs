//! `constraints` and `invariants`.

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::{assert_close, assert_error, events_until, names};

event_problem! {
    struct Cell;
    state: [q, i],
    params: { cutoff },
    f: { q: i },
    constraints: { i: i + i^3 + q },
    g: cutoff - i,
}

#[test]
fn a_cell_keeps_its_constraint_to_the_cutoff() {
    let (cell, start, expected) = (Cell { cutoff: 0.5 }, [-10.0, 1.0], 4.0_f64.ln() + 5.625);
    let residual = |x: &[f64]| x[1] + x[1].powi(3) + x[0];
    let stop = cell.locate(start).unwrap();
    assert_close(stop.t, expected, 1e-8);
    assert_close(residual(stop.x.as_slice()), 0.0, 1e-14);
    assert_close(stop.x[1], 0.5, 1e-14);
    assert_close(cell.solver().stiff().locate(start).unwrap().t, expected, 1e-8);
    let mut ends = [None];
    cell.solver().run_batch(10.0, &mut ends, |_, _| start);
    assert_close(ends[0].unwrap().unwrap().t, expected, 1e-8);

    let mut run = cell.start(0.0, start).with_sensitivities();
    let solution = run.solve(10.0).unwrap();
    for sample in 0..70 {
        assert_close(
            residual(solution.at(f64::from(sample) / 10.0).unwrap().as_slice()),
            0.0,
            1e-8,
        );
    }
    // dt = −(1/i + 3i) di, and the guess has no effect.
    assert_close(run.dt_dp("cutoff").unwrap(), -3.5, 1e-7);
    assert_close(run.dt_dx0()[0], -0.5, 1e-7);
    assert_close(run.dt_dx0()[1], 0.0, 1e-7);
}

#[test]
fn a_rectifier_charges_its_capacitor() {
    let rectifier = event_problem! {
        state: [v, i],
        f: { v: i - v / 10 },
        constraints: { i: 1e-6 * (exp((sin(t) - v - i / 2) / 0.05) - 1) - i },
        g: v - 0.3,
    };
    assert_close(rectifier.locate([0.0, 0.0]).unwrap().t, 1.93021929701, 1e-7);
    assert_close(rectifier.solver().stiff().locate([0.0, 0.0]).unwrap().t, 1.93021929701, 1e-7);
}

#[test]
fn robertson_keeps_its_mass() {
    let robertson = event_problem! {
        state: [a, b, c],
        f: { a: -0.04 * a + 1e4 * b * c, b: 0.04 * a - 1e4 * b * c - 3e7 * b^2 },
        constraints: { c: a + b + c - 1 },
    };
    let mut run = robertson.solver().stiff().start(0.0, [1.0, 0.0, 0.3]);
    run.advance(40.0).unwrap();
    assert_close(run.x()[0], 0.715_827_068_7, 1e-8);
    assert_close(run.x().sum(), 1.0, 1e-12);
}

#[test]
fn constraints_are_solved_again_after_an_action_a_jump_and_a_change_of_mode() {
    let problem = event_problem! {
        state: [q, i],
        params: { gain: 1 },
        modes: {
            first: { f: { q: i }, constraints: { i: i - gain * (1 + floor(t)) }, events: { shift: { at: 2.5, goto: second } } },
            second: { f: { q: i }, constraints: { i: i^3 + 8 } },
        },
        events: { boost: { at: 1.5, reset: { gain: 2 } }, high: { on: i > 5, reset: { q: q + 100 } } },
    };
    let mut run = problem.start(0.0, [0.0, 0.0]);
    assert_eq!(names(&events_until(&mut run, 3.0)), ["boost", "high", "shift"]);
    assert_close(run.x()[0], 1.0 + 1.0 + 2.0 + 3.0 - 1.0 + 100.0, 1e-9);
    assert_close(run.x()[1], -2.0, 1e-12);
}

#[test]
fn equations_without_a_solution_are_errors() {
    let hopeless = event_problem! { state: [q, i], f: { q: 1 }, constraints: { i: i^2 + q } };
    let mut run = hopeless.start(0.0, [1.0, 0.7]);
    assert_error(run.advance(1.0), ErrorKind::Inconsistent, &["Newton", "guess"]);
    assert_eq!(run.x().as_slice(), [1.0, 0.7]);

    // i = √(1 − t) folds at t = 1.
    let mut run = hopeless.start(0.0, [-1.0, 0.7]);
    assert_error(run.advance(2.0), ErrorKind::Singular, &["constraint", "singular"]);
    assert_close(run.t(), 1.0, 1e-6);
    assert_error(
        STRING.start(0.0, [0.0, -1.1, 1.0, 0.0]).advance(1.0),
        ErrorKind::Inconsistent,
        &["invariant"],
    );
}

event_problem! {
    /// A unit pendulum on a string, which is jerked taut without a rebound.
    struct SlackString;
    state: [x, y, u, v],
    let: { tension: u^2 + v^2 - y, outward: x * u + y * v },
    modes: {
        taut: {
            f: [u, v, -tension * x, -tension * y - 1],
            invariants: [x^2 + y^2 - 1, outward],
            events: { slacken: { g: -tension, goto: free } },
        },
        free: {
            f: [u, v, 0, -1],
            events: { jerk: { g: x^2 + y^2 - 1, reset: { u: u - outward * x, v: v - outward * y }, goto: taut } },
        },
    },
}

const STRING: SlackString = SlackString;

#[test]
fn a_slack_string_is_jerked_taut_at_every_speed() {
    let events = events_until(&mut STRING.start(0.0, [0.0, -1.0, 3.0_f64.sqrt(), 0.0]), 4.0);
    assert_eq!(names(&events)[..2], ["slacken", "jerk"]);
    assert_close(events[1].t, 3.68766787, 1e-7);

    for tolerance in [1e-4, 1e-6, 1e-10] {
        for speed in (0..200).map(|index| 1.45 + 0.0039 * f64::from(index)) {
            let mut run = STRING.solver().tolerance(tolerance).start(0.0, [0.0, -1.0, speed, 0.0]);
            let events = run
                .solve(8.0)
                .unwrap_or_else(|failure| panic!("{speed}, {tolerance}: {failure}"))
                .events()
                .to_vec();
            // It leaves the circle at the height h = (v² − 2)/3, and flies for 4 √(h (1 − h²)).
            let height = (speed * speed - 2.0) / 3.0;
            assert_close(
                events[1].t - events[0].t,
                4.0 * (height * (1.0 - height * height)).sqrt(),
                1e3 * tolerance,
            );
        }
    }
}

#[test]
fn an_invariant_does_not_drift() {
    let mut run = STRING.solver().tolerance(1e-5).start(0.0, [0.0, -1.0, 1.0, 0.0]);
    for frame in 1..=20 {
        assert_eq!(run.advance(100.0 * f64::from(frame)), Ok(None));
        assert_close(run.x()[0].hypot(run.x()[1]), 1.0, 1e-7);
    }
}
