//! `initial`, `get`, `set`, indices that change, and `grad`.

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::{assert_close, assert_error};

event_problem! {
    struct Decay;
    state: [c, twice, spent],
    params: { dose: 6, volume: 2, rate[2]: [1, 2], gear: 0 },
    initial: { c: dose / volume, twice: 2 * c },
    f: [-rate[gear] * c, 0, rate[gear] * c],
    outputs: { amount: c * volume },
}

#[test]
fn derivatives_follow_through_the_start() {
    let mut run = Decay::default().start_initial(0.0).with_sensitivities();
    assert_eq!(run.x().as_slice(), [3.0, 6.0, 0.0]);
    run.advance(1.0).unwrap();
    assert_close(run.dx_dp("volume").unwrap()[0], -1.5 * (-1.0_f64).exp(), 1e-9);
    assert_close(run.dx_dp("dose").unwrap()[1], 1.0, 1e-12);
    assert_close(run.doutput_dp("amount", "volume").unwrap(), 0.0, 1e-9);
    let mut placed = Decay::default().start_initial(0.0);
    placed.set("c", 1.0).unwrap();
    assert_eq!(placed.with_sensitivities().dx_dp("dose").unwrap()[0], 0.0);
}

#[test]
fn values_are_read_and_set_by_name() {
    let mut run = Decay::default().start_initial(0.0);
    run.set("gear", 1.0).unwrap();
    run.set("rate[ 1 ]", 3.0).unwrap();
    assert_error(
        run.set("amount_of_the_drug_in_the_body", 1.0),
        ErrorKind::InvalidSetting,
        &["`amount_of_the_drug_in_the_body`"],
    );
    assert_error(run.set("c", f64::NAN), ErrorKind::NonFinite, &["`c`"]);
    run.advance(1.0).unwrap();
    assert_close(run.get("amount").unwrap(), 6.0 * (-3.0_f64).exp(), 1e-9);
    assert_eq!(
        [run.get("twice"), run.get("rate[1]"), run.get("rate")],
        [Some(6.0), Some(3.0), None]
    );
    run.set("gear", 2.0).unwrap();
    assert_error(run.advance(2.0), ErrorKind::InvalidSetting, &["`rate`", "index 2"]);
}

#[test]
fn a_reset_chooses_its_components_as_it_runs() {
    let problem = event_problem! {
        state: [a; 3],
        params: { from: 2, to: 0 },
        f: { a: 0 },
        events: { pour: { every: 1, reset: { a[from]: 0, a[to]: a[to] + a[from], to: to + 1.5 } } },
    };
    let mut run = problem.start(0.0, [1.0, 2.0, 4.0]);
    run.advance(9.0).unwrap();
    assert_error(run.advance(9.0), ErrorKind::InvalidSetting, &["`a`", "1.5"]);
    assert_eq!(run.x().as_slice(), [5.0, 2.0, 0.0]);
}

#[test]
fn a_ball_is_reflected_about_the_gradient() {
    let problem = event_problem! {
        state: [r; 2, v; 2],
        let: { wall: r[0]^2 / 25 + r[1]^2 / 9 - 1, normal: grad(wall, r) },
        f: { r: v, v: 0 },
        g: wall,
        reset: { v: v - 2 * dot(v, normal) / dot(normal, normal) * normal },
    };
    // A ray from one focus of an ellipse reaches the other after the length of the long axis.
    let end = problem.start(0.0, [4.0, 0.0, 0.6, 0.8]).solve(10.0).unwrap().at(10.0).unwrap();
    assert!((end[0] + 4.0).hypot(end[1]) < 1e-9);
}
