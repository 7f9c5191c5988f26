//! The default tolerance takes its floors from the model, so a run is right in any units.

use eventloc::prelude::*;

use crate::common::{assert_close, events_until};

const SCALES: [f64; 5] = [1e-15, 1e-7, 1.0, 1e5, 1e12];

#[test]
fn an_enzyme_in_moles_keeps_its_mass() {
    let enzyme = event_problem! {
        state: [s, c, p], let: { bind: 1e7 * (1e-10 - c) * s }, f: [c - bind, bind - 11 * c, 10 * c], g: p - 0.5e-9,
    };
    for event in [enzyme.locate([1e-9, 0.0, 0.0]), enzyme.solver().stiff().locate([1e-9, 0.0, 0.0])]
    {
        let event = event.unwrap();
        assert_close(event.t, 763.05906713, 1e-6);
        assert_close(event.x.sum() / 1e-9, 1.0, 1e-9);
    }
}

#[test]
fn a_cell_of_any_volume_oscillates_alike() {
    event_problem! {
        struct Cell;
        state: [a, b], params: { volume }, let: { x: a / volume, y: b / volume },
        f: [volume * (1 + x^2 * y - 4 * x), volume * (3 * x - x^2 * y)],
    }
    let steps = SCALES.map(|volume| {
        let mut run = Cell { volume }.start(0.0, [volume; 2]);
        events_until(&mut run, 50.0);
        assert_close(run.x()[0] / volume, 3.29366609, 1e-7);
        run.stats().steps
    });
    assert!(steps.iter().all(|count| count.abs_diff(steps[0]) <= 10), "{steps:?}");

    let mut ends = [None; 5];
    Cell { volume: 1.0 }.solver().run_batch(50.0, &mut ends, |index, cell| {
        cell.volume = SCALES[index];
        [cell.volume; 2]
    });
    for (end, volume) in ends.into_iter().zip(SCALES) {
        assert_close(end.unwrap().unwrap().x[0] / volume, 3.29366609, 1e-6);
    }
}

#[test]
fn a_population_comes_back_from_a_dip() {
    let formulas =
        event_problem! { state: [x, y], f: [x - x * y, x * y - y], g: y - 1, direction: rising };
    let closure = event_problem! { state: [x, y], f: |_t, x| [x[0] - x[0] * x[1], x[0] * x[1] - x[1]], g: y - 1, direction: rising };
    let mut ends = [None];
    formulas.solver().run_batch(100.0, &mut ends, |_, _| [40.0, 1.0]);
    for t in [
        formulas.locate([40.0, 1.0]).unwrap().t,
        formulas.solver().stiff().locate([40.0, 1.0]).unwrap().t,
        closure.locate([40.0, 1.0]).unwrap().t,
        ends[0].unwrap().unwrap().t,
    ] {
        assert_close(t, 44.92294496, 1e-6);
    }
    assert_close(
        closure.solver().tolerance(1e-6).locate([40.0, 1.0]).unwrap().t,
        44.92294496,
        1e-3,
    );
}

#[test]
fn a_loop_of_two_components_comes_back_from_a_dip() {
    // Each decays at a constant rate, and the other feeds it. The sum falls by e^-50, and then rises again.
    let epidemic = event_problem! {
        state: [e, i, unused; 4], let: { contact: t / 100 },
        f: { e: contact * i - e, i: contact * e - i, unused: 0 }, g: i - 2,
    };
    let event = epidemic.solver().tolerance(1e-7).locate([1.0, 1.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
    assert_close(event.t, 100.0 + (1e4 + 200.0 * 2.0_f64.ln()).sqrt(), 1e-4);
}

#[test]
fn a_rate_that_turns_from_decay_to_growth_brings_a_trace_back() {
    event_problem! {
        struct Culture;
        state: [x, other; 5], params: { early, late },
        f: { x: if t < 50 { -early * x } else { -late * x }, other: 0 }, g: x - 2,
    }
    let solver = Culture { early: 1.0, late: -1.0 }.solver().tolerance(1e-6);
    assert_close(solver.locate([1.0; 6]).unwrap().t, 100.0 + 2.0_f64.ln(), 1e-3);

    // One that only decays is not followed down.
    let mut run = Culture { early: 1e6, late: 2e6 }.solver().stiff().start(0.0, [1.0; 6]);
    events_until(&mut run, 100.0);
    assert!(run.stats().steps < 60, "{:?}", run.stats());
}

#[test]
fn a_seed_grows_on_time() {
    let logistic = event_problem! { f: [x1 * (1 - x1)], g: x1 - 0.5 };
    assert_close(
        logistic.solver().stiff().start(0.0, [1e-15]).advance(100.0).unwrap().unwrap().t,
        34.53877639,
        1e-7,
    );

    // A treatment leaves such a seed of what had settled.
    let treated = event_problem! {
        f: |_t, x| [x[0] * (1.0 - x[0])],
        events: { dose: { at: 50, reset: { x1: 1e-15 * x1 } }, back: { g: x1 - 0.5, record: rising } },
    };
    let mut run = treated.solver().tolerance(1e-8).start(0.0, [0.9]);
    assert_close(events_until(&mut run, 200.0)[1].t, 84.53877639, 1e-5);
}

#[test]
fn a_threshold_far_below_the_start_is_found() {
    event_problem! {
        struct Chain;
        state: [gut, c, other; 4], params: { level }, f: { gut: -gut, c: gut - 3 * c, other: -other }, g: c - level, direction: falling,
    }
    for level in [1e-6, 1e-20, 1e-40] {
        // c = e^-t / 2.
        let (solver, start) =
            (Chain { level }.solver().tolerance(1e-6), [1.0, 0.5, 1.0, 1.0, 1.0, 1.0]);
        let mut ends = [None];
        solver.run_batch(200.0, &mut ends, |_, _| start);
        for t in [
            solver.locate(start).unwrap().t,
            ends[0].unwrap().unwrap().t,
            solver.stiff().locate(start).unwrap().t,
        ] {
            assert_close(t, (0.5 / level).ln(), 1e-3);
        }
    }
}

#[test]
fn a_chain_that_starts_at_zero_costs_no_more_than_with_a_given_floor() {
    event_problem! {
        struct Masses;
        state: [x; 12, v; 12], params: { force },
        f: { x: v, v: [if i == 0 { force } else { x[i - 1] - x[i] } + if i == 11 { 0 } else { x[i + 1] - x[i] } for i in 0..12] },
    }
    for force in SCALES {
        let solver = Masses { force }.solver().tolerance(1e-8);
        let [sized, given] = [solver.clone(), solver.atol(1e-8 * force)].map(|solver| {
            let mut run = solver.start(0.0, [0.0; 24]);
            events_until(&mut run, 15.0);
            run
        });
        assert!((sized.x() - given.x()).amax() < 1e-6 * force);
        let attempts = [&sized, &given].map(|run| run.stats().steps + run.stats().rejected);
        assert!(attempts[0] < 2 * attempts[1], "{force}: {attempts:?}");
    }
}

#[test]
fn round_off_in_a_field_is_a_floor() {
    event_problem! {
        struct Neutral;
        state: [charge, diode], params: { unit },
        f: [unit * (sin(t) + sin(t + 2 * pi / 3) + sin(t + 4 * pi / 3)), unit * (1 - exp(diode / unit))],
        events: { zero: { g: diode, record: both } },
    }
    for unit in SCALES {
        let mut run = Neutral { unit }.start(0.0, [0.0, unit]);
        assert!(events_until(&mut run, 100.0).is_empty());
        assert!(
            run.x().amax() < 1e-11 * unit && run.stats().steps < 400,
            "{unit}: {run:?}, {:?}",
            run.stats()
        );
    }
}

#[test]
fn a_given_absolute_tolerance_keeps_its_meaning() {
    let solver = event_problem! { f: |_t, x| [-x[0] * (1.0 + x[0])] }.solver().tolerance(1e-6);
    let [sized, given] = [solver.clone(), solver.atol(1e-6)].map(|solver| {
        let mut run = solver.start(0.0, [1.0]);
        events_until(&mut run, 60.0);
        run
    });
    assert_close(sized.x()[0] * 2.0 * 60.0_f64.exp(), 1.0, 1e-4);
    assert!(given.x()[0].abs() < 1e-5 && 2 * given.stats().steps < sized.stats().steps);
}

#[test]
fn a_fast_start_from_zero_is_accurate_beside_a_far_larger_component() {
    let model = event_problem! { state: [v, level], f: [(1e-10 - v) / 1e-5, -level] };
    let mut run = model.start(0.0, [0.0, 1e12]);
    events_until(&mut run, 4e-5);
    assert_close(run.x()[0] / 1e-10, 1.0 - (-4.0_f64).exp(), 1e-9);
}

#[test]
fn derivatives_are_as_accurate_in_any_units() {
    event_problem! {
        struct Lags;
        state: [x, y], params: { gain, unit },
        f: [gain, unit * sin(3 * t) * (gain - 1) - 20 * y],
    }
    // At this gain y only decays, so it is its derivative that asks for short steps.
    for unit in SCALES {
        let mut run = Lags { gain: 1.0, unit }.start(0.0, [1.0, unit]).with_sensitivities();
        assert_eq!(run.advance(4.0), Ok(None));
        let expected = (20.0 * 12.0_f64.sin() - 3.0 * 12.0_f64.cos()) / 409.0;
        assert_close(run.dx_dp("gain").unwrap()[1] / unit, expected, 1e-7);
    }
}

#[test]
fn an_algebraic_component_that_decays_to_the_round_off_of_another_costs_few_steps() {
    let circuit = event_problem! {
        state: [q, i],
        f: { q: i },
        constraints: { i: (1.75 - q) / (1 + 0.5 * i^2) - i },
        events: { peak: { g: der(q), record: falling }, tick: { at: 0.4, every: 0.3 } },
    };
    let mut run = circuit.start(0.0, [-0.9, 0.0]);
    events_until(&mut run, 40.0);
    assert_close(run.x()[0], 1.75, 1e-10);
    assert!(run.stats().steps < 600, "{:?}", run.stats());
}

#[test]
fn a_decay_keeps_its_digits_for_whatever_takes_it_up_later() {
    fn end<P: Problem<2>>(problem: P, t1: f64) -> [f64; 2] {
        let mut run = problem.start(0.0, [1.0, 0.0]);
        events_until(&mut run, t1);
        run.x().into()
    }
    let scaled = event_problem! { state: [x, y], f: [-x, 0], at: 30, reset: { x: x * 1e13 } };
    assert_close(end(scaled, 31.0)[0], 1e13 * (-31.0_f64).exp(), 1e-7);
    let copied = event_problem! { state: [x, y], f: [-x, y], at: 50, reset: { y: x } };
    assert_close(end(copied, 100.0)[1], 1.0, 1e-7);
    let gated = event_problem! { state: [s, n], f: [-s, if t > 60 { n + s } else { 0 }] };
    assert_close(end(gated, 120.0)[1], 0.5, 1e-7);
    let moved = event_problem! {
        state: [x], params: { level: -1 },
        f: [-x],
        events: { lower: { at: 50, reset: { level: 1e-25 } }, low: { g: level - x } },
    };
    let mut run = moved.start(0.0, [1.0]);
    run.advance(100.0).unwrap();
    assert_close(run.advance(100.0).unwrap().unwrap().t, 1e25_f64.ln(), 1e-7);
}

#[test]
fn derivatives_of_a_soft_start_on_a_large_clock_cost_few_steps() {
    let start = event_problem! {
        state: [v, gut], params: { height: 0.1 },
        let: { time: t - 1e4 },
        f: [2 * tanh(height * (time / (1 + time))^2), -gut],
        at: 1e4, reset: { gut: gut + 1 },
    };
    let mut run = start.solver().max_steps(200).start(1e4, [0.0; 2]).with_sensitivities();
    while run.advance(1e4 + 2.0).unwrap().is_some() {}
    // The argument of tanh stays below 0.05, so v is all but linear in the height.
    assert_close(run.dx_dp("height").unwrap()[0] * 0.1 / run.x()[0], 1.0, 2e-3);
}

#[test]
fn links_that_start_at_rest_in_a_line_cost_no_more_than_with_a_given_floor() {
    let links = event_problem! {
        state: [q; 3, w; 3],
        let: {
            mass: matrix![(3 - max(i, j)) * cos(q[i] - q[j]) for i in 0..3, j in 0..3],
            whirl: matrix![(3 - max(i, j)) * sin(q[i] - q[j]) for i in 0..3, j in 0..3],
        },
        f: { q: w, w: solve(mass, -(whirl @ w^2) - [(3 - i) * sin(q[i]) for i in 0..3]) },
    };
    let [sized, given] = [links.solver(), links.solver().atol(1e-10)].map(|solver| {
        let mut run = solver.start(0.0, [0.9, 0.9, 0.9, 0.0, 0.0, 0.0]);
        events_until(&mut run, 5.0);
        run.stats().steps + run.stats().rejected
    });
    assert!(sized < 2 * given, "{sized} and {given} attempts");
}
