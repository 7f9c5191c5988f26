//! A quantity has one value at an instant, also where a jump of the field coincides with an action or a sample.

use eventloc::Problem;
use eventloc::prelude::*;

use crate::common::*;

/// What a tick at t = 1 has put into the last component, and the output `read` at that time.
fn readings<P: Problem<N>, const N: usize>(problem: P) -> [f64; 2] {
    let mut run = problem.solver().start(0.0, [0.0; N]);
    let solution = run.solve(2.0).unwrap();
    [run.x()[N - 1], solution.output_at("read", 1.0).unwrap()]
}

event_problem! {
    struct Line;
    state: [v, sampled],
    params: { before: 0.3, after: 0.6 },
    let: { read: friction(v, 1) },
    f: [(if t >= 1 { after } else { before }) - read, 0],
    events: { sample: { at: 1, reset: { sampled: read } } },
    outputs: { read },
}

#[test]
fn a_tick_at_a_step_in_the_load_reads_the_friction_that_goes_with_the_new_load() {
    for (after, force) in [(0.6, 0.6), (2.0, 1.0), (-2.0, -1.0)] {
        let plane = event_problem! {
            state: [v, sampled],
            params: { after: after },
            let: { read: dot([0.6, 0.8], friction([0.6, 0.8] * v, 1)) },
            f: [(if t >= 1 { after } else { 0.3 }) - read, 0],
            events: { sample: { at: 1, reset: { sampled: read } } },
            outputs: { read },
        };
        assert_all_close(&readings(Line { before: 0.3, after }), [force; 2], 1e-9);
        assert_all_close(&readings(plane), [force; 2], 1e-7);
    }
}

#[test]
fn that_reading_has_the_derivatives_of_the_new_load() {
    for (after, slope) in [(0.6, 1.0), (2.0, 0.0)] {
        let mut run = Line { before: 0.3, after }.start(0.0, [0.0; 2]).with_sensitivities();
        events_until(&mut run, 2.0);
        let found = ["before", "after"].map(|name| run.dx_dp(name).unwrap()[1]);
        assert_all_close(&found, [0.0, slope], 1e-9);
    }
}

#[test]
fn a_branch_that_reads_a_step_follows_it_at_its_instant() {
    let limited = event_problem! {
        state: [x, sampled],
        let: { demand: if t >= 1 { 2 } else { 0 }, read: if demand + x > 1.5 { 5 } else { 0 } },
        f: [read - x, 0],
        events: { sample: { at: 1, reset: { sampled: read } } },
        outputs: { read },
    };
    assert_eq!(readings(limited), [5.0; 2]);
}

#[test]
fn a_relay_no_longer_slides_at_the_instant_at_which_its_set_point_jumps() {
    let relay = event_problem! {
        state: [x, sampled],
        let: { target: if t >= 1 { 2 } else { 0 }, read: if x < target { 1 } else { -1 } },
        f: [read - 0.25, 0],
        events: { sample: { at: 1, reset: { sampled: read } } },
        outputs: { read },
    };
    assert_eq!(readings(relay), [1.0; 2]);
}

#[test]
fn a_friction_bears_its_load_from_the_very_start() {
    for (load, force) in [(0.0, 0.0), (0.3, 0.3), (1.2, 1.2), (-3.0, -1.5)] {
        let block = event_problem! {
            state: [v, sampled],
            params: { load: load },
            let: { force: friction(v, 1, 1.5) },
            f: [load - force, 0],
            events: { sample: { at: 0, reset: { sampled: force } } },
            outputs: { force },
        };
        let mut run = block.start(0.0, [0.0; 2]);
        let (first, solution) = (run.get("force").unwrap(), run.solve(1.0).unwrap());
        let found = [first, run.x()[1], solution.output_at("force", 0.0).unwrap()];
        assert_all_close(&found, [force; 3], 1e-12);
    }
}

#[test]
fn frictions_that_share_a_load_at_the_start_add_up_to_it() {
    let chain = event_problem! {
        state: [a, b],
        let: { first: friction(a, 1), second: friction(b, 1), clutch: friction(a - b, 1) },
        f: [0.5 - first - clutch, clutch - second],
        outputs: { ground: first + second },
    };
    assert_close(chain.start(0.0, [0.0; 2]).get("ground").unwrap(), 0.5, 1e-12);
}

#[test]
fn a_block_that_sticks_past_its_kinetic_friction_has_its_peak_as_it_gives_way() {
    let block = event_problem! {
        state: [v],
        let: { pull: 0.5 - t * t, force: if v > 0 { 1 } else if v < 0 { -1 } else { clamp(pull, -1.5, 1.5) } },
        f: [pull - force],
        events: { peak: { g: der(v), record: falling } },
    };
    let events = events_until(&mut block.start(0.0, [-0.1]), 2.0);
    assert_all_close(&times(&events, "peak"), [2f64.sqrt()], 1e-9);
}
