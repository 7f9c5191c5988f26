//! Brief pulses in a formula, which a long step could pass over.

use std::f64::consts::{LN_2, PI};

use eventloc::prelude::*;

use crate::common::*;

#[test]
fn a_pulse_flips_a_spin_however_the_run_is_driven() {
    let spin = event_problem! { state: [y, z], params: { centre: 100 }, let: { w: sqrt(pi) * exp(-(t - centre)^2) }, f: [w * z, -w * y] };
    let (mut plain, mut stiff) =
        (spin.start(0.0, [0.0, 1.0]), spin.solver().stiff().start(0.0, [0.0, 1.0]));
    assert_eq!((plain.advance(200.0), stiff.advance(200.0)), (Ok(None), Ok(None)));
    assert_all_close(&[plain.x()[1], stiff.x()[1]], [-1.0; 2], 1e-8);
    let mut ends = [None; 16];
    spin.solver().run_batch(200.0, &mut ends, |index, spin| {
        spin.centre = 20.0 + 10.0 * index as f64;
        [0.0, 1.0]
    });
    assert_all_close(&ends.map(|end| end.unwrap().unwrap().x[1]), [-1.0; 16], 1e-8);
}

#[test]
fn no_speed_bump_is_missed() {
    for c in (10..50).map(|n| 2.0 * f64::from(n)) {
        let car = event_problem! {
            state: [y, v, x],
            params: { c },
            let: { road: 0.1 * exp(-((x - c) / 0.3)^2) },
            f: [v, -100 * (y - road) - 6 * v, 10],
            g: y - 0.005,
        };
        let hit = car.start(0.0, [0.0; 3]).advance(20.0).unwrap().expect("the bump");
        assert_close(hit.x[2], c, 0.5);
        let stiff = car.solver().stiff().start(0.0, [0.0; 3]).advance(20.0).unwrap();
        let mut batch = [None; 8];
        car.solver().run_batch(20.0, &mut batch, |_, _| [0.0; 3]);
        let others = [stiff.expect("the bump").x[2], batch[7].unwrap().unwrap().x[2]];
        assert_all_close(&others, [hit.x[2]; 2], 1e-6);
    }
}

#[test]
fn each_shape_of_pulse_has_its_area() {
    macro_rules! check {
        ($area:expr, $($shape:tt)*) => {
            for (c, tolerance) in (0..12).map(|n| (30.0 + 7.3 * f64::from(n), [1e-5, 1e-10][n as usize % 2])) {
                let pulse = event_problem! { params: { c }, f: [$($shape)*] };
                let mut run = pulse.solver().tolerance(tolerance).start(0.0, [0.0]);
                assert_eq!(run.advance(200.0), Ok(None));
                assert_close(run.x()[0], $area, 300.0 * tolerance);
                assert_all_close(&ends(&pulse, [0.0], 200.0).map(|end| end[0]), [$area; 3], 3e-8);
            }
        };
    }
    check!(0.4, tanh((t - c) / 0.01) - tanh((t - c - 0.2) / 0.01));
    check!(0.2, 1 / (1 + exp(100 * (c - t))) - 1 / (1 + exp(100 * (c + 0.2 - t))));
    check!(0.2, 1 / cosh(10 * (t - c)) ^ 2);
    check!(0.025 * PI / (PI / 8.0).sin(), 1 / (1 + (10 * (t - c)) ^ 8));
    check!(0.01 * (PI / 10f64.ln()).sqrt(), 10 ^ (-1e4 * (t - c) ^ 2));
    check!(0.01 * PI.sqrt() * 0.25f64.exp(), exp(-1e4 * (t - c) * (t - c - 0.01)));
    check!(0.01 * 63.0 * PI / 256.0, 1 / (1 + 1e4 * (t - c) ^ 2) ^ 6);
    check!(0.01 * 256.0 / 315.0, (1 + 1e4 * (t - c) ^ 2) ^ -5.5);
    check!(0.2 * (2.0 / PI).sqrt() * (1.0 - 0.25e-6), abs(sin(pi * (t - c) / 100)) ^ (1e6 * c / c));
    check!(0.01 * PI.sqrt(), 1 / exp(1e4 * (t - c) ^ 2));
    check!(0.01, (1 - 1 / (1 + exp(100 * (c - t)))) * (1 / (1 + exp(100 * (c - t)))));
    check!(0.01, exp(100 * (t - c) - exp(100 * (t - c))));
    // Two spikes in the span, each of the area √π / (100 · 2π / 100), to first order in their width.
    check!(
        4.0 * PI.sqrt() / (2.0 * PI) * (1.0 + 0.25e-4 + 0.28e-8),
        exp(-1e4 * sin(pi * (t - c) / 100) ^ 2)
    );
}

/// Where each way to drive a run takes it, from `x0` at t = 0: plain, stiff, and in the lanes of a batch.
fn ends<P: Problem<N>, const N: usize>(problem: &P, x0: [f64; N], t1: f64) -> [[f64; N]; 3] {
    let (mut plain, mut stiff) = (problem.start(0.0, x0), problem.solver().stiff().start(0.0, x0));
    assert_eq!((plain.advance(t1), stiff.advance(t1)), (Ok(None), Ok(None)));
    let mut batch = [None; 8];
    problem.solver().run_batch(t1, &mut batch, |_, _| x0);
    [plain.x(), stiff.x(), batch[7].unwrap().unwrap().x].map(Into::into)
}

/// How far a block with a friction of 1 slips, if a push frees it at `start`, and has the integral `impulse` from there.
fn slip(start: f64, impulse: impl Fn(f64) -> f64, width: f64) -> f64 {
    let speed = |t: f64| impulse(t) - (t - start);
    let (mut moving, mut stuck) = (start, start + 10.0 * width);
    for _ in 0..60 {
        let middle = 0.5 * (moving + stuck);
        *(if speed(middle) > 0.0 { &mut moving } else { &mut stuck }) = middle;
    }
    integral(speed, start, moving)
}

/// By Simpson's rule.
fn integral(function: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let h = (to - from) / 1000.0;
    let panel = |t: f64| function(t) + 4.0 * function(t + 0.5 * h) + function(t + h);
    (0..1000).map(|n| panel(from + f64::from(n) * h)).sum::<f64>() * h / 6.0
}

#[test]
fn a_gust_moves_a_block_that_sticks() {
    let start = -LN_2.sqrt();
    let distance = slip(start, |t| integral(|t| 2.0 * (-t * t).exp(), start, t), 1.0);
    for c in (30..70).map(f64::from) {
        let block =
            event_problem! { state: [x, v], params: { c }, f: [v, 2 * exp(-(t - c)^2) - sign(v)] };
        for end in ends(&block, [0.0; 2], 100.0) {
            assert_all_close(&end, [distance, 0.0], 1e-8);
        }
    }
}

#[test]
fn a_power_of_what_has_washed_out_is_defined() {
    for dose in (0..30).map(|n| 20.0 + 0.37 * f64::from(n)) {
        let drug = event_problem! { state: [gut, c, effect], f: [-2 * gut, 2 * gut - c, c^2.5 / (1 + c^2.5)] };
        let (mut long, mut short) =
            (drug.start(0.0, [dose, 0.0, 0.0]), drug.start(0.0, [dose, 0.0, 0.0]));
        assert_eq!((long.advance(168.0), short.advance(15.0)), (Ok(None), Ok(None)), "{dose}");
        assert_close(long.x()[2], if dose == 20.0 { 3.61550673 } else { short.x()[2] }, 1e-8);
    }
    let leak = event_problem! { f: [-1 - sqrt(x1)] };
    assert_error(leak.start(0.0, [1.0]).advance(2.0), eventloc::ErrorKind::NonFinite, &[]);
}

#[test]
fn a_network_passes_over_its_gentle_edges_and_over_no_window() {
    event_problem! {
        struct Network;
        state: [x, area, sum],
        params: { steepness },
        f: [
            1,
            (tanh(steepness * (x - 30)) - tanh(steepness * (x - 30.01))) / 0.02,
            sum(tanh((x - 2.5 * i) / 20) for i in 0..20),
        ],
    }
    let primitive =
        |x: f64| (0..20).map(|i| 20.0 * ((x - 2.5 * f64::from(i)) / 20.0).cosh().ln()).sum::<f64>();
    for steepness in [1.0, 30.0, 1e3] {
        let mut run = Network { steepness }.start(0.0, [0.0; 3]);
        assert!(run.advance(60.0).unwrap().is_none());
        assert!((run.x()[1] - 1.0).abs() < 1e-7, "{steepness}: {}", run.x()[1]);
        assert!((run.x()[2] / (primitive(60.0) - primitive(0.0)) - 1.0).abs() < 1e-8);
        assert!(run.stats().landings <= 4, "{:?}", run.stats());
    }
}
