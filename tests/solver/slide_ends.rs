//! The end of a slide is found however briefly a pull fails. None of these pulses has a mark.

use std::f64::consts::{PI, TAU};

use eventloc::EventKind::{Record, SlideEnd};
use eventloc::prelude::*;

use crate::common::*;

fn centres() -> impl Iterator<Item = f64> {
    (0..8).map(|n| 30.0 + 7.3 * f64::from(n))
}

/// The time at which the first slide ends, plain and with `stiff()`.
#[track_caller]
fn first_ends<P: Problem<N>, const N: usize>(problem: &P, x0: [f64; N], t1: f64) -> [f64; 2] {
    let (mut plain, mut stiff) = (problem.start(0.0, x0), problem.solver().stiff().start(0.0, x0));
    assert!(plain.advance(t1).unwrap().is_some() && stiff.advance(t1).unwrap().is_some());
    [plain.advance(t1), stiff.advance(t1)].map(|event| {
        event.unwrap().filter(|event| event.kind == SlideEnd).expect("the end of the slide").t
    })
}

#[test]
fn each_shape_of_push_frees_a_block_on_time() {
    macro_rules! check {
        ($lead:expr, $($push:tt)*) => {
            for c in centres() {
                let block = event_problem! {
                    state: [v, s], params: { c }, let: { push: $($push)* },
                    g: v, f: [push + 1, 1], otherwise: [push - 1, 1],
                };
                assert_all_close(&first_ends(&block, [0.0; 2], 100.0), [c - $lead; 2], 1e-9);
            }
        };
    }
    check!(0.005, max(0, 1 - 1e4 * (t - c) ^ 2) * 4 / 3);
    check!(0.001, 2 / (1 + 1e6 * (t - c) * (t - c)));
    check!(0.001, -2 / (1 + 1e6 * (s - c) * (s - c)));
    check!(0.001, 2 / hypot(1, sqrt(3) * 1e3 * (s - c)));
    check!(0.001, 2 * 2 ^ (-1e6 * (t - c) ^ 2));
    check!(0.01, 4 / pi * atan2(1e-4, (t - c) ^ 2));
}

#[test]
fn a_polynomial_pull_fails_for_a_millionth_of_the_time() {
    for c in centres().map(|c| 1e3 * c) {
        let relay =
            event_problem! { params: { c }, g: x1, f: [1], otherwise: [1 - 1e4 * (t - c)^2] };
        assert_all_close(&first_ends(&relay, [0.0], 1e5), [c - 0.01; 2], 1e-6);
    }
}

#[test]
fn a_run_backward_is_freed_on_the_other_flank() {
    let block = event_problem! {
        let: { push: 2 / (1 + 1e6 * (t + 50) * (t + 50)) }, g: x1, f: [push - 1], otherwise: [push + 1],
    };
    assert_all_close(&first_ends(&block, [0.0], -100.0), [-49.999; 2], 1e-9);
}

#[test]
fn waves_free_a_block_only_where_their_crests_meet() {
    // They meet at t = 50, and then not for another 200π.
    let push = |a: f64| 1.00001 * a.cos() * (1.01 * a).cos() * (3.0 * a).cos() * (0.02 * a).cos();
    let block = event_problem! {
        let: { a: t - 50, push: 1.00001 * cos(a) * cos(1.01 * a) * cos(3 * a) * cos(0.02 * a) },
        g: x1, f: [push + 2], otherwise: [push - 1],
    };
    for t in first_ends(&block, [0.0], 100.0) {
        assert!(49.99 < t && t < 50.0, "{t}");
        assert_close(push(t - 50.0), 1.0, 1e-11);
    }
}

#[test]
fn a_surface_that_jerks_leaves_the_run_behind() {
    for c in centres() {
        // Its speed is 2 / (1 + a²). The run can follow at 1.
        let tracker = event_problem! {
            params: { c }, g: x1 - 2e-3 * atan(1e3 * (t - c)), f: [1], otherwise: [-1],
        };
        let x0 = 2e-3 * (-1e3 * c).atan();
        assert_all_close(&first_ends(&tracker, [x0], 100.0), [c - 0.001; 2], 1e-9);
    }
}

/// Under the push 2 / (1 + (t / w)²), and against a friction of 1, a block slips this far.
fn slip(w: f64) -> f64 {
    let speed = |a: f64| 2.0 * a.atan() + 0.5 * PI - a - 1.0;
    let stop = (0..50).fold(3.0, |a, _| a + speed(a));
    let way = |a: f64| 2.0 * a * a.atan() - (a * a).ln_1p() + (0.5 * PI - 1.0) * a - 0.5 * a * a;
    w * w * (way(stop) - way(-1.0))
}

#[test]
fn each_of_several_blocks_slips_under_its_own_push() {
    for c in centres() {
        let blocks = event_problem! {
            state: [x, v, y, w, u],
            params: { c },
            let: { a: 100 * (t - c), b: 50 * (t - c - 9) },
            f: [v, 2 / (1 + a * a) - sign(v), w, -2 / (1 + b * b) - sign(w), 0.9 * sin(t) - sign(u)],
        };
        let (mut plain, mut stiff) =
            (blocks.start(0.0, [0.0; 5]), blocks.solver().stiff().start(0.0, [0.0; 5]));
        assert_eq!((plain.advance(100.0), stiff.advance(100.0)), (Ok(None), Ok(None)));
        let mut batch = [None; 8];
        blocks.solver().run_batch(100.0, &mut batch, |_, _| [0.0; 5]);
        for x in [plain.x(), stiff.x(), batch[7].unwrap().unwrap().x] {
            assert_all_close(x.as_slice(), [slip(0.01), 0.0, -slip(0.02), 0.0, 0.0], 1e-9);
        }
    }
}

#[test]
fn blocks_that_are_coupled_by_their_masses_slip_too() {
    for c in centres() {
        // While the second sticks, the first moves as a free unit mass.
        let linked = event_problem! {
            state: [x, v, w],
            params: { c },
            let: {
                a: 100 * (t - c),
                rates: solve(matrix![1, 0.2; 0.2, 2 + sin(x)], [2 / (1 + a * a) - sign(v), -sign(w)]),
            },
            f: [v, rates[0], rates[1]],
        };
        let mut run = linked.start(0.0, [0.0; 3]);
        assert_eq!(run.advance(100.0), Ok(None));
        assert_all_close(run.x().as_slice(), [slip(0.01), 0.0, 0.0], 1e-9);
    }
}

#[test]
fn a_block_on_another_passes_its_push_on() {
    for c in centres() {
        // The upper block holds on up to 3, so the two slip as one.
        let stack = event_problem! {
            state: [x, v, w],
            params: { c },
            let: { a: 100 * (t - c), grip: 3 * sign(w - v) },
            f: [v, 2 * (grip - sign(v)), 2 * (2 / (1 + a * a) - grip)],
        };
        let mut run = stack.start(0.0, [0.0; 3]);
        assert_eq!(run.advance(100.0), Ok(None));
        assert_all_close(run.x().as_slice(), [slip(0.01), 0.0, 0.0], 1e-9);
    }
}

#[test]
fn a_brief_load_on_a_block_that_holds_is_an_event() {
    for c in centres() {
        let block = event_problem! {
            state: [v],
            params: { c },
            let: { friction: sign(v) },
            f: [0.8 / (1 + 1e6 * (t - c) * (t - c)) - friction],
            events: { loaded: { g: friction - 0.4, record: both } },
        };
        let events = events_until(&mut block.start(0.0, [0.0]), 100.0);
        assert!(events.len() == 2 && events.iter().all(|event| event.kind == Record), "{events:?}");
        assert_all_close(&[events[0].t, events[1].t], [c - 0.001, c + 0.001], 1e-9);
    }
}

#[test]
fn the_last_of_many_loads_in_one_slide_is_timed_as_well_as_the_first() {
    let block = event_problem! {
        state: [v],
        let: { friction: sign(v) },
        f: [0.8 * sin(t) - friction],
        events: { loaded: { g: friction - 0.4, record: rising } },
    };
    let events = events_until(&mut block.start(0.0, [0.0]), 30.0 * TAU);
    let times = Vec::from_iter(events.iter().map(|event| event.t));
    assert_eq!(times.len(), 30);
    assert_all_close(&times, (0..30).map(|turn| PI / 6.0 + TAU * f64::from(turn)), 1e-9);
}

#[test]
fn friction_that_fades_for_an_instant_keeps_its_hold() {
    let block = event_problem! {
        let: { limit: 1 + 0.6 * sin(t) + 0.8 * cos(t) }, g: x1, f: [limit], otherwise: [-limit],
    };
    let mut run = block.start(0.0, [0.0]);
    assert_eq!(events_until(&mut run, 20.0 * TAU).len(), 1);
    assert!(run.is_sliding() && run.stats().steps < 60, "{:?}", run.stats());
}

#[test]
fn equal_loads_stay_equal() {
    let blocks = event_problem! {
        state: [v, w],
        let: { left: sign(v), right: sign(w) },
        f: [0.5 * sin(t) - left, 0.5 * sin(t) - right],
        events: { uneven: { g: left - right, record: both } },
    };
    let mut run = blocks.start(0.0, [0.0; 2]);
    assert_eq!(run.advance(10.0 * TAU), Ok(None));
    assert!(run.stats().steps < 100, "{:?}", run.stats());
}

#[test]
fn a_pull_that_touches_zero_or_rests_there_takes_few_steps() {
    macro_rules! check {
        ($($push:tt)*) => {
            for tolerance in [1e-4, 1e-10, 1e-14] {
                let block = event_problem! {
                    state: [v, s], let: { push: $($push)* }, g: v, f: [push + 1, 1], otherwise: [push - 1, 1],
                };
                let mut run = block.solver().tolerance(tolerance).start(0.0, [0.0; 2]);
                let events = events_until(&mut run, 20.0 * TAU);
                assert!(events.len() == 1 && run.is_sliding() && run.x()[0] == 0.0, "{events:?}");
                assert!(run.stats().steps < 60, "{}: {:?}", stringify!($($push)*), run.stats());
            }
        };
    }
    check!(sin(t));
    check!(0.6 * sin(s) + 0.8 * cos(t));
    check!(tanh(100 * t) * (0.6 * sin(t) + 0.8 * cos(t)));
    check!(tanh(100 * t));
    check!(min(t, 1));
    check!(min(t, 1) * (sin(t) ^ 2 + cos(t) ^ 2));
    check!(min(t, 1) + 0.1 * (s - t));
}

#[test]
fn a_function_of_parameters_alone_hides_no_push() {
    fn strength(c: f64) -> f64 {
        c / 25.0
    }
    let block = event_problem! {
        params: { c: 50 },
        let: { push: strength(c) / (1 + 1e6 * (t - c) * (t - c)) },
        g: x1, f: [push + 1], otherwise: [push - 1],
    };
    assert_all_close(&first_ends(&block, [0.0], 100.0), [49.999; 2], 1e-9);
}

#[test]
fn rust_code_elsewhere_in_the_field_hides_no_push() {
    fn drift(s: f64) -> f64 {
        1.0 + 1e-3 * s
    }
    let block = event_problem! {
        let: { push: 2 / (1 + 1e6 * (t - 50) * (t - 50)) },
        g: x1, f: [push + 1, drift(x2)], otherwise: [push - 1, drift(x2)],
    };
    assert_all_close(&first_ends(&block, [0.0; 2], 100.0), [49.999; 2], 1e-9);
}

#[test]
fn a_long_chain_on_a_block_that_sticks_fits_the_stack_of_a_thread() {
    let chain = event_problem! {
        state: [x; 512],
        let: { push: 2 / (1 + 1e6 * (t - 50) * (t - 50)) },
        f: [if i == 0 { push - sign(x[0]) } else { 1e-3 * (x[max(i - 1, 0)] - x[i]) } for i in 0..512],
    };
    let mut run = chain.start(0.0, [0.0; 512]);
    assert_eq!(run.advance(50.0), Ok(None));
    assert_close(run.x()[0], 1e-3 * (0.5 * PI - 1.0), 1e-9);
}
