//! Runs that come to rest on a surface, or are put on one.

use std::f64::consts::PI;

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

#[test]
fn an_overdamped_step_response_has_no_peak() {
    for damping in (9..=28).map(|quarters| 0.25 * f64::from(quarters)) {
        let response = event_problem! { state: [x, v], params: { damping }, f: [v, 1 - x - damping * v], events: { peak: { g: v, record: falling } } };
        for tolerance in [1e-4, 1e-7, 1e-10, 1e-13] {
            let mut run = response.solver().tolerance(tolerance).start(0.0, [0.0, 0.0]);
            assert_eq!(events_until(&mut run, 300.0), [], "{damping} at {tolerance:e}");
        }
    }
}

#[test]
fn bounces_pile_up_however_the_floor_is_written() {
    let limit = (2.0_f64 / 9.81).sqrt() * 9.0;
    let guarded = event_problem! { state: [y, v], f: [v, -9.81], g: 0.1 - y, when: v < 0, reset: { v: -0.8 * v } };
    let condition =
        event_problem! { state: [y, v], f: [v, -9.81], on: y < 0.1, reset: { v: -0.8 * v } };
    let errors = [
        events_and_error(&mut guarded.start(0.0, [1.1, 0.0]), 10.0).1,
        events_and_error(&mut condition.start(0.0, [1.1, 0.0]), 10.0).1,
    ];
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::Zeno, "{error}");
        assert_close(error.t(), limit, 1e-5);
    }
}

event_problem! {
    /// An inductor charges a capacitor, which a diode clamps at 300 V.
    struct Clamp;
    state: [i, v],
    params: { resistance },
    f: { i: (100 - v) / 2e-3, v: (i - max(0, v - 300) / resistance) / 1e-9 },
}

#[test]
fn a_steep_diode_turns_off() {
    for (resistance, tolerance) in [(1e-3, 1e-4), (1e-3, 1e-7), (1e-7, 1e-10), (1e-5, 1e-6)] {
        let solver = Clamp { resistance }.solver().stiff().tolerance(tolerance);
        let mut run = solver.start(0.0, [1.4, 0.0]);
        assert_eq!(run.advance(2.4e-5), Ok(None));
        assert_close(run.x()[1], 256.22, 0.02 + 3e3 * tolerance);
    }
}

#[test]
fn a_conducting_diode_takes_few_steps() {
    let mut run =
        Clamp { resistance: 1e-3 }.solver().stiff().tolerance(1e-5).start(0.0, [4.0, 300.004]);
    assert_eq!(run.advance(2.4e-5), Ok(None));
    assert_close(run.x()[0], 1.6, 1e-3);
    assert!(run.stats().steps < 100, "{:?}", run.stats());
}

#[test]
fn a_threshold_that_is_written_twice_is_one_surface() {
    let wheel = event_problem! { state: [v, w], params: { r: 0.5 }, f: [0.5 - sign(v - r * w), 2 * sign(v / r - w)] };
    let mut run = wheel.start(0.0, [1.0, 0.0]);
    assert_eq!(run.advance(10.0), Ok(None));
    assert_all_close(run.x().as_slice(), [3.0, 6.0], 1e-8);
}

#[test]
fn resets_and_conditions_read_the_force_in_a_slide() {
    let clutch = event_problem! {
        state: [a, b],
        params: { sampled: 0 },
        let: { q: 2 * sign(a - b) },
        f: [t - q, q],
        events: { sample: { at: 3, reset: { sampled: q } }, strong: { on: q > 1 } },
    };
    let mut run = clutch.start(0.0, [0.0, 0.0]);
    let strong = run.advance(9.0).unwrap().unwrap();
    assert_eq!(strong.name, "strong");
    assert_close(strong.t, 2.0, 1e-9);

    let sampler = event_problem! {
        state: [a, b],
        params: { sampled: 0 },
        let: { q: 2 * sign(a - b) },
        f: [t - q, q],
        at: 3,
        reset: { sampled: q },
    };
    let mut run = sampler.start(0.0, [0.0, 0.0]);
    events_until(&mut run, 3.5);
    assert_close(run.problem().sampled, 1.5, 1e-9);
}

#[test]
fn peaks_are_found_at_corners_and_in_slides() {
    let infusion = event_problem! { state: [c], f: [if t < 1 { 1 } else { 0 } - c], events: { peak: { g: der(c), record: falling } } };
    let events = events_until(&mut infusion.start(0.0, [0.0]), 50.0);
    assert_all_close(&times(&events, "peak"), [1.0], 1e-12);

    let stuck = event_problem! { state: [a, b], f: [0.5 * sin(t) - sign(a - b), sign(a - b)], events: { peak: { g: der(a), record: falling } } };
    let events = events_until(&mut stuck.start(0.0, [0.0, 0.0]), 18.0);
    assert_all_close(&times(&events, "peak"), [PI, 3.0 * PI, 5.0 * PI], 1e-8);
}

#[test]
fn a_peak_whose_rate_never_leaves_its_band_shows_in_its_quantity() {
    let sensor = event_problem! { state: [c], f: [(293 + 5 * sin(t / 10) - c) / 0.01], events: { peak: { g: der(c), record: falling } } };
    // Eight tolerances of 2 · 293 below the peak, c has fallen for √(2 · 0.047 / 0.05) = 1.4.
    let solver = sensor.solver().tolerance(1e-5);
    let exact = [5.0, 25.0].map(|half_turns| half_turns * PI);
    assert_all_close(
        &times(&events_until(&mut solver.start(0.0, [293.0]), 100.0), "peak"),
        exact,
        1.5,
    );
    let (mut run, mut peaks) = (solver.start(0.0, [293.0]), Vec::new());
    for frame in 1..=200 {
        peaks.extend(times(&events_until(&mut run, 0.1 * f64::from(frame)), "peak"));
        run = solver.resume(&run.snapshot()).unwrap();
    }
    assert_all_close(&peaks, [exact[0]], 1.5);
}

#[test]
fn a_quantity_that_only_drifts_has_no_peak() {
    let orbit = event_problem! {
        state: [x, v],
        f: [v, -x - x^3],
        events: { energy: { g: der(v^2 / 2 + x^2 / 2 + x^4 / 4), record: both }, slope: { g: der(x + t) - v - 1, record: both } },
    };
    assert!(
        events_until(&mut orbit.solver().tolerance(1e-3).start(0.0, [1.0, 0.0]), 500.0).is_empty()
    );
}

#[test]
fn a_projection_onto_a_kink_makes_no_second_peak() {
    let link = event_problem! {
        state: [y, v, a, b],
        let: { current: (b - a + if b > a { b - a } else { 0 }) / 1e-4 },
        f: [v, -2, current, (y - 5 - b) / 1e-4 - current],
        events: { peak: { g: der(b), record: falling } },
    };
    let (solver, mut peaks) = (link.solver().stiff(), Vec::new());
    let mut run = solver.start(0.0, [0.75, 0.5, -5.0, -4.7]);
    while let Some(event) = run.advance(0.3).unwrap() {
        peaks.push(event.t);
        run = solver.resume(&run.snapshot()).unwrap();
    }
    assert_all_close(&peaks, [0.2502], 1e-6);
}

#[test]
fn the_peaks_of_a_stiff_component_are_found() {
    for lag in [1e-4, 1e-2, 1.0] {
        let sensor = event_problem! {
            state: [c],
            params: { lag },
            f: [(293 + 5 * sin(2 * pi * t / 86400) - c) / lag],
            events: { peak: { g: der(c), record: falling } },
        };
        let events = events_until(&mut sensor.solver().stiff().start(0.0, [293.0]), 250_000.0);
        assert_all_close(
            &times(&events, "peak"),
            [21_600.0, 108_000.0, 194_400.0].map(|t| t + lag),
            1.0,
        );
    }
}

#[test]
fn a_state_that_is_put_on_a_threshold_meets_it() {
    let kicked = event_problem! {
        state: [v],
        f: [-v],
        events: { kick: { at: 1, reset: { v: v + 1 } }, spike: { on: v >= 1, reset: { v: v } } },
    };
    let events = events_until(&mut kicked.start(0.0, [0.0]), 3.0);
    assert_eq!(times(&events, "spike"), [1.0]);

    let started =
        event_problem! { state: [v], f: [-v], on: v >= 1, initially: true, reset: { v: v } };
    assert_eq!(all_times(&events_until(&mut started.start(0.0, [1.0]), 3.0)), [0.0]);
    let mut run = started.start(0.0, [0.5]);
    assert_eq!(run.advance(1.0), Ok(None));
    run.set_x([1.0]);
    assert_eq!(all_times(&events_until(&mut run, 3.0)), [1.0]);
}

#[test]
fn an_output_at_a_tie_has_the_branch_that_was_written() {
    let step = event_problem! { state: [x], let: { u: if t <= 2 { 1 } else { 0 } }, f: [u], outputs: { u } };
    let mut run = step.start(0.0, [0.0]);
    assert_eq!(run.advance(2.0), Ok(None));
    assert_eq!(run.output("u"), Some(1.0));
    assert_eq!(run.advance(2.5), Ok(None));
    assert_eq!(run.output("u"), Some(0.0));
}

#[test]
fn a_clock_that_is_set_to_the_present_ticks_again() {
    let hours: &[f64] = &[0.0, 1.0, 1.0, 2.0, 3.0, 1e9];
    let doses = event_problem! {
            state: [a],
            params: { n: 0, ticks: 0 },
    data: { hours: &[f64] },
            f: [0],
            at: hours[n],
            reset: { a: a + 1, n: n + 1, ticks: tick },
        };
    let mut run = doses.start(0.0, [0.0]);
    let events = events_until(&mut run, 10.0);
    assert_eq!(all_times(&events), [0.0, 1.0, 1.0, 2.0, 3.0]);
    assert_eq!((run.x()[0], run.problem().ticks), (5.0, 4.0));

    let burst = event_problem! {
        state: [a],
        params: { next: 1e4 },
        f: [0],
        at: next,
        reset: { a: a + 1, next: if a < 3.5 { t + 1e-12 } else { 1e9 } },
    };
    let mut run = burst.start(0.0, [0.0]);
    assert_eq!(events_until(&mut run, 2e4).len(), 5);
}

#[test]
fn a_delay_starts_although_another_event_takes_its_cause_away() {
    let neuron = event_problem! {
        state: [v, got],
        f: [1, 0],
        events: { spike: { on: v > 1, reset: { v: 0 } }, deliver: { on: v > 1, after: 0.5, reset: { got: got + 1 } } },
    };
    let events = events_until(&mut neuron.start(0.0, [0.0, 0.0]), 1.9);
    assert_all_close(&times(&events, "deliver"), [1.5], 1e-12);
}

#[test]
fn a_log_beside_a_condition_leaves_its_derivative() {
    let cut = event_problem! {
        state: [x],
        params: { stop: 1, u: 1 },
        f: [u],
        events: { log: { every: 0.1 }, cut: { on: t > stop, reset: { u: 0 } } },
    };
    let mut run = cut.start(0.0, [0.0]).with_sensitivities();
    while run.advance(2.0).unwrap().is_some() {}
    assert_close(run.dx_dp("stop").unwrap()[0], 1.0, 1e-9);

    let neurons = event_problem! {
        state: [a, b],
        f: [2 - a, 2 - b],
        events: { first: { on: a > 1, reset: { a: 0 } }, second: { on: b > 1, reset: { b: 0 } } },
    };
    let mut run = neurons.start(0.0, [0.0, 0.0]).with_sensitivities();
    while run.advance(1.0).unwrap().is_some() {}
    let own = 2.0 * (-1.0_f64).exp();
    assert_all_close(run.dx_dx0().as_slice(), [own, 0.0, 0.0, own], 1e-8);
}

#[test]
fn a_constraint_that_leaves_its_kink_has_the_derivative_of_that_side() {
    let growth = event_problem! { state: [x, u], f: { x: 1 + u }, constraints: { u: u - abs(x) } };
    let mut run = growth.start(0.0, [0.0, 0.0]).with_sensitivities();
    assert_eq!(run.advance(1.0), Ok(None));
    assert_close(run.dx_dx0()[(0, 0)], 1.0_f64.exp(), 1e-8);
}

#[test]
fn an_event_on_an_algebraic_component_fires_once_for_each_crossing() {
    for level in (1..=80).map(|n| 0.0125 * f64::from(n)) {
        let circuit = event_problem! {
            state: [q, i],
            params: { level, count: 0 },
            f: { q: i },
            constraints: { i: i + q - 2 * sin(t) },
            g: i - level,
            direction: falling,
            reset: { count: count + 1 },
        };
        // The current is sin t + cos t − exp(−t).
        let excess = |t: f64| t.sin() + t.cos() - (-t).exp() - level;
        let falls = (1..6000).filter(|&n| {
            excess(0.01 * f64::from(n)) > 0.0 && excess(0.01 * f64::from(n + 1)) <= 0.0
        });
        assert_eq!(
            events_until(&mut circuit.start(0.0, [0.0, 0.0]), 60.0).len(),
            falls.count(),
            "{level}"
        );
    }

    let solver = event_problem! { state: [q, i], f: { q: i }, constraints: { i: i + q - 2 * sin(t) }, events: { peak: { g: i - 0.1, record: falling } } }.solver();
    let (mut run, mut count) = (solver.start(0.0, [0.0, 0.0]), 0);
    while let Some(event) = run.advance(60.0).unwrap() {
        assert_eq!(event.kind, EventKind::Record);
        count += 1;
        if count % 2 == 0 {
            run = solver.resume(&run.snapshot()).unwrap();
        } else {
            run.problem_mut();
        }
        assert!(count <= 10);
    }
    assert_eq!(count, 10);
}

#[test]
fn a_run_may_start_at_rest_on_a_kink() {
    let creep = event_problem! { state: [x, y], f: [t^5, max(x, 0)] };
    let mut run = creep.start(0.0, [0.0, 0.0]);
    assert_eq!(run.advance(1.0), Ok(None));
    assert_close(run.x()[1], 1.0 / 42.0, 1e-10);

    let cradle = event_problem! {
        state: [x; 4, v; 4],
        let: { push: [max(x[i] - x[i + 1], 0)^1.5 for i in 0..3] },
        f: { x: v, v: [-push[0], push[0] - push[1], push[1] - push[2], push[2]] },
    };
    let mut run = cradle.start(0.0, [0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(run.advance(30.0), Ok(None));
    assert_close(run.x()[7], 0.99097257, 1e-7);
}

#[test]
fn a_continuous_field_may_rest_on_its_branch() {
    let transistor = event_problem! {
        state: [a, b],
        let: { i: if b > a { 5 * (b - a) } else { 4 * (b - a) } },
        f: [1e4 * i - 1e-11, 1e4 * (5 - b - i)],
    };
    let mut run = transistor.solver().stiff().tolerance(1e-4).start(0.0, [5.0, 5.0]);
    assert_eq!(run.advance(100.0), Ok(None));
    assert_all_close(run.x().as_slice(), [5.0, 5.0], 1e-6);
    assert!(run.stats().steps + run.stats().rejected < 40, "{:?}", run.stats());
}

#[test]
fn a_run_may_end_where_two_switches_meet() {
    let tank = event_problem! {
        state: [a],
        let: { u: t % 1 - sqrt(a), w: if t > 1 { 5 } else { 0 } - sqrt(a) },
        f: [if u > 0 { u } else { 0 } + if w > 0 { w } else { 0 }],
    };
    let [mut exact, mut short] = [(); 2].map(|()| tank.start(0.0, [0.04]));
    assert_eq!((exact.advance(1.0), short.advance(0.999999)), (Ok(None), Ok(None)));
    assert_close(exact.x()[0], short.x()[0], 1e-6);
    assert_eq!((exact.advance(1.5), short.advance(1.5)), (Ok(None), Ok(None)));
    assert_close(exact.x()[0], short.x()[0], 1e-9);
}

#[test]
fn a_box_that_slides_on_two_corners_comes_to_rest() {
    let sliding = event_problem! {
        state: [x, y, a, u, v, w],
        let: {
            rx: [-0.2, 0.2] * cos(a) + 0.1 * sin(a),
            ry: [-0.2, 0.2] * sin(a) - 0.1 * cos(a),
            n: max(0, -1e5 * (y + ry)) * (1 - 2 * (v + w * rx)),
            grip: -0.5 * n * sign(u - w * ry),
        },
        f: [u, v, w, sum(grip) / 2, sum(n) / 2 - 9.81, 30 * sum(rx * n - ry * grip)],
    };
    for tolerance in [1e-6, 1e-8, 1e-10] {
        let mut run =
            sliding.solver().tolerance(tolerance).start(0.0, [0.0, 0.1, 0.0, 2.0, 0.0, 0.0]);
        assert_eq!(run.advance(2.0), Ok(None), "{tolerance:e}");
        assert_close(run.x()[0], 0.407784, 2e-6 + 10.0 * tolerance);
        assert_close(run.x()[3], 0.0, 1e-4);
    }
}

#[test]
fn a_limit_of_one_step_is_not_called_stiffness() {
    for rate in [1.0, 30.0, 1e3] {
        let decay = event_problem! { params: { rate }, f: [rate * (cos(t) - x1)] };
        let mut run = decay.solver().max_steps(1).start(0.0, [0.0]);
        for _ in 0..200 {
            assert_error(run.advance(1e3), ErrorKind::StepLimit, &[]);
        }
    }
}

#[test]
fn derivatives_that_overflow_say_so() {
    let mut run = event_problem! { state: [x, y], f: [1, 800 * y], g: x + y - 1 }
        .start(0.0, [0.0, 0.0])
        .with_sensitivities();
    assert_error(run.advance(2.0), ErrorKind::NoDerivative, &["past the range"]);
}

#[test]
fn a_record_on_the_floor_sees_a_hop_that_one_step_holds() {
    let ball = event_problem! {
        state: [y, v],
        f: [v, -9.81],
        events: { land: { on: y <= 0, reset: { v: -v / 2 } }, mark: { g: y, record: both } },
    };
    // The bounces end at three times the first fall, and this is after the twelfth.
    let end = (2.0_f64 / 9.81).sqrt() * (3.0 - 1.5 / 2048.0);
    let solution = ball.start(0.0, [1.0, 0.0]).solve(end).unwrap();
    let count = |name: &str| solution.events().iter().filter(|event| event.name == name).count();
    assert_eq!([count("land"), count("mark")], [12, 12]);
}

#[test]
fn a_switch_on_the_floor_leaves_the_pile_up_to_the_ball() {
    let ball = event_problem! {
        state: [y, v, x],
        params: { flying: 1 },
        f: [v, -9.81 * flying, if x >= 0.7 && y > 0 { 0 } else { y }],
        g: -y,
        when: v < 0,
        reset: { v: -0.6 * v },
        zeno: { reset: { v: 0, flying: 0 } },
    };
    for tolerance in [1e-6, 1e-8, 1e-10] {
        let mut run = ball.solver().tolerance(tolerance).start(0.0, [0.7, 0.0, 0.699999999999]);
        run.solve(6.0).unwrap();
        assert_all_close(run.x().as_slice(), [0.0, 0.0, 0.7], 1e-6);
    }
}

#[test]
fn derivatives_do_not_set_off_a_condition_on_a_stuck_body() {
    let block = event_problem! {
        state: [x, v],
        f: [v, 0.25 - sign(v)],
        events: { moved: { on: x > 0, initially: true, reset: { v: 1 } } },
    };
    assert_eq!(block.start(0.0, [0.0, 0.0]).with_sensitivities().advance(1.0), Ok(None));
}

#[test]
fn breaking_away_has_its_derivative_whatever_the_round_off() {
    let mut block = event_problem! {
        state: [x, v],
        params: { hold: 1.6, belt: 0.3 },
        let: { friction: if v > belt { 1.1 } else if v < belt { -1.1 } else if -x / 3 < -hold / 3 { -hold } else { -x } },
        f: [v, -x - friction],
    };
    for count in 0..40 {
        block.hold = 1.5 + 0.0123 * f64::from(count);
        let mut run = block.start(0.0, [0.0, 0.2]).with_sensitivities();
        // The block catches up with the belt, rides on it until x = hold, and then swings about 1.1.
        let caught = (0.3 / 1.1_f64.hypot(0.2)).asin() - 0.2_f64.atan2(1.1);
        let slip = caught + (block.hold - 1.1 + 1.1 * caught.cos() - 0.2 * caught.sin()) / 0.3;
        run.solve(slip + 0.5).unwrap();
        let (sin, cos) = 0.5_f64.sin_cos();
        let expected = cos - (0.3 * cos - (block.hold - 1.1) * sin) / 0.3;
        assert_close(run.dx_dp("hold").unwrap()[0], expected, 1e-7);
    }
}

#[test]
fn a_bounce_on_the_threshold_of_a_limit_makes_no_peak() {
    let ball = event_problem! {
        state: [y, v, x],
        f: [v, -9.81, if x >= 0.5 && y > 0 { 0 } else { y }],
        events: {
            land: { g: -y, when: v < 0, reset: { v: -0.6 * v } },
            peak: { g: der(x), record: falling },
        },
    };
    let solution = ball.start(0.0, [1.75, 0.0, 0.0]).solve(2.0).unwrap();
    assert_eq!(solution.events().iter().map(|event| event.name).collect::<Vec<_>>(), ["land"; 3]);
}
