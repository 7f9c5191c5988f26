//! Whole trajectories, their samples and their tables.

use eventloc::prelude::*;
use eventloc::{Error, ErrorKind};

use crate::common::*;

const ELASTIC: Bouncer = Bouncer { restitution: 1.0, floor: 0.3 };

#[test]
fn samples_cover_every_bounce_and_stay_above_the_floor() {
    for (tolerance, t1) in [(1e-3, 10.0), (1e-10, 10.0), (1e-10, -10.0)] {
        let solution =
            ELASTIC.solver().tolerance(tolerance).start(0.0, [1.3, 0.0]).solve(t1).unwrap();
        assert_eq!((solution.events().len(), solution.sample(0.02).len()), (5, 501));
        for (t, x) in solution.sample(0.02).chain(solution.events().iter().flat_map(|event| {
            [event.t.next_down(), event.t.next_up()].map(|t| (t, solution.at(t).unwrap()))
        })) {
            assert_close(x[0], 1.3 - ((t.abs() + 1.0) % 2.0 - 1.0).powi(2), 30.0 * tolerance);
            assert!(x[0] >= 0.3);
        }
    }
}

#[test]
fn at_a_reset_the_state_is_the_one_after_it() {
    let solution = ELASTIC.start(0.0, [1.3, 0.0]).solve(2.0).unwrap();
    let bounce = solution.events()[0];
    assert_eq!(solution.at(bounce.t).unwrap()[1], -bounce.x[1]);
    assert_eq!([-1e-9, 2.1, f64::NAN].map(|t| solution.at(t)), [None; 3]);
    assert_eq!(solution.at(0.0).unwrap().as_slice(), [1.3, 0.0]);
}

#[test]
fn the_end_is_a_sample_only_if_it_falls_on_the_grid() {
    let times = |t1: f64| {
        ELASTIC
            .start(0.0, [9.0, 0.0])
            .solve(t1)
            .unwrap()
            .sample(0.1)
            .map(|(t, _)| t)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (times(0.3), times(0.29), times(0.0)),
        (vec![0.0, 0.1, 0.2, 0.3], vec![0.0, 0.1, 0.2], vec![0.0])
    );
}

#[test]
fn a_solution_ends_at_a_stop_and_an_error_keeps_its_part() {
    let mut run = BALL.start(0.0, [1.0, 0.0]);
    assert_close(run.solve(f64::INFINITY).unwrap().t1(), 1.0, 1e-10);
    assert_eq!(run.solve(5.0).unwrap_err().kind(), ErrorKind::Stopped);
    let failure =
        Bouncer { restitution: 0.5, floor: 0.0 }.start(0.0, [1.0, 0.0]).solve(5.0).unwrap_err();
    assert_close(failure.solution.at(1.5).unwrap()[0], 0.25, 1e-9);
    assert_eq!(Error::from(failure).kind(), ErrorKind::Zeno);
    let endless = ELASTIC.solver().max_steps(500).start(0.0, [1.3, 0.0]).solve(f64::INFINITY);
    assert_eq!(endless.unwrap_err().kind(), ErrorKind::StepLimit);
}

#[test]
fn a_table_reads_back_to_the_bit() {
    let problem = event_problem! { state: [r; 2, mass], f: [r[1], -r[0], -30 * mass] };
    let (solution, mut bytes) =
        (problem.solver().atol(0.0).start(0.0, [1e20, 0.0, 1.0]).solve(2.0).unwrap(), Vec::new());
    solution.write_csv(&mut bytes, 0.1).unwrap();
    let text = String::from_utf8(bytes).unwrap();
    assert!(
        text.starts_with("t,r[0],r[1],mass\n0.0,1e20,0.0,1.0\n0.1,")
            && text.ends_with('\n')
            && text.lines().count() == 22
    );
    for (line, (t, x)) in text.lines().skip(1).zip(solution.sample(0.1)) {
        assert_eq!(
            line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>(),
            [t, x[0], x[1], x[2]]
        );
    }
}

#[test]
fn a_spacing_that_makes_no_sense_is_explained() {
    let solution = ELASTIC.start(0.0, [1.3, 0.0]).solve(2.0).unwrap();
    for dt in [0.0, -0.1, f64::NAN, f64::INFINITY, 1e-300, 1e-9] {
        assert_eq!(solution.sample(dt).count(), 0);
        assert_error(
            solution.sample(dt).error().map_or(Ok(()), Err),
            ErrorKind::InvalidSetting,
            &["between samples"],
        );
        let mut bytes = Vec::new();
        assert!(
            solution
                .write_csv(&mut bytes, dt)
                .is_err_and(|error| error.kind() == std::io::ErrorKind::InvalidInput)
                && bytes.is_empty()
        );
    }
    assert_eq!(solution.sample(5.0).error(), None);
}

#[test]
fn an_event_prints_on_one_line() {
    assert_eq!(
        format!("{:.3}", BALL.locate([1.0, 0.0]).unwrap()),
        "g at t = 1.000: y = 0.000, v = -2.000"
    );
}
