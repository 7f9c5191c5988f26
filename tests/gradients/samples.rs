//! A run and its derivatives at fixed times.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Run};

use crate::common::{BALL, assert_close, assert_error};

event_problem! {
    struct Doses;
    state: [c],
    params: { k: 0.5, dose: 2, lag: 1 },
    f: [-k * c],
    events: { given: { at: lag, every: 2, reset: { c: c + dose } } },
    outputs: { cleared: k * c },
}

/// The level, and its derivatives by k and by the lag.
fn exact(k: f64, t: f64) -> [f64; 3] {
    let ages = [t - 1.0, t - 3.0, t - 5.0].into_iter().filter(|&age| age >= 0.0);
    let level: f64 = ages.clone().map(|age| 2.0 * (-k * age).exp()).sum();
    [level, ages.map(|age| -2.0 * age * (-k * age).exp()).sum(), k * level]
}

#[test]
fn samples_have_the_derivatives_at_a_fixed_time_and_end_no_step() {
    let times = Vec::from_iter((0..=50).map(|k| f64::from(k) / 10.0));
    let start = Doses::default().start(0.0, [0.0]).with_sensitivities_by(["k", "lag"]).unwrap();
    let (mut run, mut seen) = (start.clone(), 0);
    run.sample(&times, |index, sample| {
        let [level, by_k, by_lag] = exact(0.5, times[index]);
        assert_eq!((index, sample.t()), (seen, times[index]));
        assert_close(sample.x()[0], level, 1e-9);
        assert_close(sample.dx_dp("k").unwrap()[0], by_k, 1e-8);
        assert_close(sample.dx_dp("lag").unwrap()[0], by_lag, 1e-8);
        assert_close(sample.doutput_dp("cleared", "k").unwrap(), level + 0.5 * by_k, 1e-8);
        seen += 1;
    })
    .unwrap();
    let mut sparse = start;
    sparse.sample(&[5.0], |_, _| {}).unwrap();
    assert_eq!((seen, run.x(), run.stats().steps), (51, sparse.x(), sparse.stats().steps));
}

#[test]
fn many_runs_are_sampled_and_advanced_with_derivatives() {
    let rates = [0.1, 0.5, f64::NAN, 2.0];
    let start =
        |k| Doses { k, ..Doses::default() }.start(0.0, [0.0]).with_sensitivities_by(["k"]).unwrap();
    let (mut runs, times, mut seen) = (rates.map(start), [2.0, 2.0, 4.5], Vec::new());
    Run::sample_all(&mut runs, &times, |run, time, sample| {
        seen.push((run, time, sample.is_ok()));
        if let Ok(sample) = sample {
            assert_close(sample.dx_dp("k").unwrap()[0], exact(rates[run], times[time])[1], 1e-8);
        }
    });
    assert_eq!((seen.len(), seen[6]), (10, (2, 0, false)));
    let mut runs = [0.1, 2.0].map(start);
    Run::advance_all(&mut runs, 4.5, |_, event| assert!(event.is_ok()));
    assert_close(runs[1].dx_dp("k").unwrap()[0], exact(2.0, 4.5)[1], 1e-8);
}

#[test]
fn bad_times_and_a_stop_are_errors() {
    let mut run = BALL.start(0.0, [1.0, 0.0]);
    assert_error(
        run.sample(&[0.1, 0.5, 0.4], |_, _| panic!()),
        ErrorKind::InvalidSetting,
        &["index 2"],
    );
    assert_error(
        run.sample(&[0.1, f64::NAN], |_, _| panic!()),
        ErrorKind::InvalidSetting,
        &["index 1"],
    );
    let mut heights = Vec::new();
    assert_error(
        run.sample(&[0.0, 0.5, 2.0], |_, sample| heights.push(sample.x()[0])),
        ErrorKind::Stopped,
        &[],
    );
    assert!(heights.len() == 2 && (heights[1] - 0.75).abs() < 1e-12);
}
