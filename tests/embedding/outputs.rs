//! Outputs, `der`, and the names of things.

use eventloc::prelude::*;

use crate::common::{assert_all_close, assert_close, events_until, times};

event_problem! {
    struct Heater;
    enum Moment;
    state: [heat],
    params: { power, starts },
    let: { loss: heat / 2 },
    modes: {
        off: {
            f: [-loss],
            events: { too_cold: { g: 1 - heat, reset: { starts: starts + 1 }, goto: on } },
        },
        on: {
            f: [power - loss],
            events: { too_warm: { g: heat - 2, goto: off } },
            outputs: { supply: power },
        },
    },
    outputs: { supply: 0, loss, starts, rate: der(heat), scales: [heat, 1.8 * heat + 32] },
}

const HEATER: Heater = Heater { power: 2.0, starts: 0.0 };

#[test]
fn outputs_have_the_parameters_and_the_mode_of_their_time() {
    // From 2 it is off for 2 ln 2, and then on for 2 ln 1.5.
    let solution = HEATER.start(0.0, [2.0]).solve(4.0).unwrap();
    let on = 2.0 * 2.0_f64.ln();
    for (t, mode, heat, supply, starts) in [
        (1.0, "off", 2.0 * (-0.5_f64).exp(), 0.0, 0.0),
        (on + 0.5, "on", 4.0 - 3.0 * (-0.25_f64).exp(), 2.0, 1.0),
    ] {
        let mut run = HEATER.start(0.0, [2.0]);
        events_until(&mut run, t);
        assert_eq!((solution.mode_at(t), run.mode()), (Some(mode), mode));
        for (name, value) in [
            ("supply", supply),
            ("starts", starts),
            ("loss", heat / 2.0),
            ("rate", supply - heat / 2.0),
            ("scales[1]", 1.8 * heat + 32.0),
        ] {
            assert_close(run.output(name).unwrap(), value, 1e-8);
            assert_close(solution.output_at(name, t).unwrap(), value, 1e-8);
        }
    }
    assert_eq!(solution.output_at("starts", 4.0), Some(2.0));
    assert_eq!((solution.output_at("loss", 4.5), solution.output_at("gain", 1.0)), (None, None));
    assert_eq!(HEATER.start(0.0, [2.0]).output("scales[2]"), None);
}

#[test]
fn an_output_takes_its_branch_before_the_first_call_and_after_a_change() {
    let problem = event_problem! { f: [-abs(x1)], outputs: { size: abs(x1), stair: floor(x1) } };
    let mut run = problem.start(0.0, [-2.5]);
    assert_eq!((run.output("size"), run.output("stair")), (Some(2.5), Some(-3.0)));
    run.advance(0.1).unwrap();
    run.set_x([7.5]);
    assert_eq!((run.output("size"), run.output("stair")), (Some(7.5), Some(7.0)));
}

#[test]
fn the_table_has_a_column_for_each_output() {
    let problem = event_problem! { state: [x], f: [1], outputs: { twice: 2 * x, pair: [t, 3] } };
    let mut text = Vec::new();
    problem.start(0.0, [0.0]).solve(1.0).unwrap().write_csv(&mut text, 0.5).unwrap();
    let text = String::from_utf8(text).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0][..5], ["t", "x", "twice", "pair[0]", "pair[1]"]);
    let last: Vec<f64> = rows[3][..5].iter().map(|cell| cell.parse().unwrap()).collect();
    assert_all_close(&last, [1.0, 1.0, 2.0, 1.0, 3.0], 1e-12);
}

#[test]
fn the_derivatives_of_outputs_match_differences() {
    let output = |name: &str, power: f64, heat: f64| {
        let mut run = Heater { power, ..HEATER }.solver().tolerance(1e-13).start(0.0, [heat]);
        events_until(&mut run, 1.7);
        run.output(name).unwrap()
    };
    let mut run = HEATER.start(0.0, [1.9]).with_sensitivities();
    run.solve(1.7).unwrap();
    for name in ["supply", "loss", "rate", "scales[1]"] {
        let by_power = (output(name, 2.00001, 1.9) - output(name, 1.99999, 1.9)) / 2e-5;
        let by_start = (output(name, 2.0, 1.90001) - output(name, 2.0, 1.89999)) / 2e-5;
        assert_close(run.doutput_dp(name, "power").unwrap(), by_power, 1e-6);
        assert_close(run.doutput_dx0(name).unwrap()[0], by_start, 1e-6);
    }
    assert_eq!((run.doutput_dp("loss", "mass"), run.doutput_dx0("gain")), (None, None));
}

#[test]
fn der_finds_each_peak() {
    // x² + t / 2 peaks where sin 2t = −1/2 and falls.
    let problem = event_problem! { f: [x2, -x1], events: { peak: { g: der(x1^2 + t / 2), record: falling } } };
    let events = events_until(&mut problem.start(0.0, [0.0, 1.0]), 7.0);
    let peaks = [7.0, 19.0].map(|twelfths| twelfths * std::f64::consts::PI / 12.0);
    assert_all_close(&times(&events, "peak"), peaks, 1e-8);
}

#[test]
fn events_and_names_can_be_matched() {
    let events = events_until(&mut HEATER.start(0.0, [2.0]), 3.0);
    let moments: Vec<_> = events.iter().map(Moment::of).collect();
    assert_eq!(moments, [Some(Moment::TooCold), Some(Moment::TooWarm)]);
    let names = Heater::NAMES;
    assert_eq!((names.state, names.parameters), (&["heat"][..], &["power", "starts"][..]));
    assert_eq!((names.events, names.modes), (&["too_cold", "too_warm"][..], &["off", "on"][..]));
    assert_eq!(names.outputs.len(), 6);

    let ball = event_problem! { f: [x2, -1], events: { floor: { g: -x1, reset: { x2: -x2 } } } };
    assert_eq!(ball.start(0.0, [-1.0, 0.0]).advance(1.0).unwrap_err().event(), Some("floor"));
}
