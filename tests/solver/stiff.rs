//! `stiff()`, alone and with the other features.

use std::f64::consts::{FRAC_PI_6, PI, TAU};

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::models::*;
use crate::common::suite::{Case, Forced, Kepler};
use crate::common::*;

event_problem! {
    /// From zero its solution is sin t, at any rate.
    pub struct Follower;
    params: { rate, level },
    f: [-rate * (x1 - sin(t)) + cos(t)],
    g: x1 - level,
}

fn check<C: StiffCase<N>, const N: usize>(case: C) {
    let mut most_work = 0;
    for halves in 6..=24 {
        let rtol = 10f64.powf(-0.5 * f64::from(halves));
        let hit = case.solver().stiff().rtol(rtol).atol(C::SCALE * rtol).locate(C::START).unwrap();
        // The answers have eleven digits.
        assert!(
            (hit.t / C::TIME - 1.0).abs() <= 10.0 * rtol + 1e-11 && hit.g <= 0.0,
            "{}: {hit} at {rtol:e}",
            C::NAME
        );
        assert!(
            4 * hit.stats.iterations >= 3 * most_work,
            "{}: {:?} at {rtol:e}, after {most_work}",
            C::NAME,
            hit.stats
        );
        most_work = most_work.max(hit.stats.iterations);
    }
}

#[test]
fn the_usual_problems_meet_the_tolerance_with_work_that_grows() {
    check(Robertson);
    check(VanDerPol);
    check(Oregonator);
    check(Hires);
}

#[test]
fn a_closure_is_differenced_and_records_go_on() {
    let kinetics = event_problem! {
        f: |_, x| {
            let (gain, loss) = (0.04 * x[0] - 1e4 * x[1] * x[2] + note(1e-4 - x[0]), 3e7 * x[1] * x[1]);
            [-gain, gain - loss, loss]
        },
        events: { early: { g: x3 - 0.01, record: rising }, late: { g: 1e-4 - x1 } },
    };
    let solution =
        kinetics.solver().atol(1e-16).stiff().start(0.0, Robertson::START).solve(1e9).unwrap();
    assert_all_close(
        &[solution.events()[0].t, solution.events()[1].t / Robertson::TIME],
        [0.264019078188, 1.0],
        1e-9,
    );
    assert!(solution.events()[1].stats.steps < 300);
    assert_never_beyond();
}

#[test]
fn the_landing_works_at_any_stiffness() {
    for exponent in 0..=12 {
        for solver in on_each_level(Follower { rate: 10f64.powi(exponent), level: 0.5 }) {
            let hit = solver.stiff().locate([0.0]).unwrap();
            assert!(hit.stats.steps < 50 && hit.g == 0.0, "{hit:?}");
            assert_close(hit.t, FRAC_PI_6, 1e-9);
        }
    }
}

#[test]
fn the_path_of_a_stiff_component_is_sound() {
    for rate in [1e3, 1e6, 1e12] {
        let solution =
            Follower { rate, level: 2.0 }.solver().stiff().start(0.0, [0.0]).solve(20.0).unwrap();
        solution.sample(0.01).for_each(|(t, x)| assert_close(x[0], t.sin(), 1e-9));
        let graze = Follower { rate, level: 1.0 - 1e-8 }
            .solver()
            .stiff()
            .start(-1.0, [0.0])
            .advance(7.0)
            .unwrap();
        assert_close(graze.unwrap().t, (1.0 - 1e-8_f64).asin(), 1e-5);
    }
}

#[test]
fn direct_takes_long_steps_in_g() {
    for exponent in [0, 3, 6, 9, 12] {
        let rate = 10f64.powi(exponent);
        assert_close(
            Follower { rate, level: 0.5 }.solver().stiff().direct([0.0], 10).unwrap().t,
            FRAC_PI_6,
            1e-10,
        );
        let cubic = event_problem! { params: { rate }, f: [-rate * (x1 - sin(x2)) + cos(x2), 1], g: x1^3 + x1 - 0.625, s: 3 };
        let hit = cubic.solver().stiff().direct([0.0, 0.0], 100).unwrap();
        assert_all_close(&[hit.t, 1e4 * hit.g], [FRAC_PI_6, 0.0], 1e-8);
    }
}

#[test]
fn a_problem_that_is_not_stiff_takes_about_the_same_steps() {
    fn check<C: Case<N>, const N: usize>(case: C) {
        for tolerance in [1e-4, 1e-7, 1e-10] {
            let solver = case.solver().tolerance(tolerance);
            let (plain, stiff) = (
                solver.locate(C::START).unwrap().stats,
                solver.stiff().locate(C::START).unwrap().stats,
            );
            assert!(
                5 * stiff.evaluations <= 6 * plain.evaluations,
                "{}: {stiff:?} against {plain:?}",
                C::NAME
            );
        }
    }
    check(Kepler);
    check(Forced);
}

/// The first component follows the second, which has friction, a clock and a wall.
#[test]
fn jumps_slides_clocks_and_resets_work_beside_a_fast_rate() {
    for rate in [1e2, 1e5, 1e9] {
        let problem = event_problem! {
            state: [lag, x, v],
            params: { rate },
            f: [rate * (x - lag) + v, v, -x - 0.1 * v.signum()],
            events: { kick: { at: 10, reset: { x: 0.45, lag: 0 } }, centre: { g: lag + 0.2, record: rising } },
        };
        let mut run = problem.solver().stiff().start(0.0, [0.45, 0.45, 0.0]);
        let events: Vec<_> =
            (1..=20).flat_map(|frame| events_until(&mut run, f64::from(frame))).collect();
        assert_eq!(
            events.iter().map(|event| event.kind).collect::<Vec<_>>(),
            [EventKind::Record, EventKind::Reset, EventKind::Record]
        );
        let first = PI + (2.0_f64 / 3.0).acos();
        assert_all_close(&times(&events, "centre"), [first, 10.0 + first], 1e-8);
        assert_all_close(run.x().as_slice(), [0.05, 0.05, 0.0], 1e-8);
        assert!(
            run.is_sliding() && run.t() > 10.0 + TAU && run.stats().steps < 600,
            "{:?}",
            run.stats()
        );
    }
}

#[test]
fn a_hundred_components_run_on_an_ordinary_thread() {
    let solve = || {
        let rod = event_problem! { state: [u; 100], let: { all: concat(0, u, 0) }, f: 101^2 * (all[0..100] - 2 * u + all[2..102]), g: 0.01 - u[50] };
        rod.solver()
            .stiff()
            .locate(std::array::from_fn(|i| (PI * (i + 1) as f64 / 101.0).sin()))
            .unwrap()
    };
    let hit = std::thread::Builder::new().stack_size(2 << 20).spawn(solve).unwrap().join().unwrap();
    let decay = 2.0 * 101f64.powi(2) * (1.0 - (PI / 101.0).cos());
    assert_close(hit.t, (100.0 * (PI * 51.0 / 101.0).sin()).ln() / decay, 1e-8);
    assert!(hit.stats.steps < 60, "{:?}", hit.stats);
}

#[test]
fn the_error_points_to_the_cure() {
    assert_error(
        Robertson.solver().max_steps(5000).locate(Robertson::START),
        ErrorKind::Stiff,
        &["stiff()"],
    );
}

/// Heat flows along a rod of `$n` cells with cold ends. Cell i is the component (`$stride` · i) mod `$n`.
macro_rules! check_shuffled_rod {
    ($n:literal, $stride:literal, $inverse:literal) => {{
        let rod = event_problem! {
            state: [u; $n],
            let: { n: $n, cell(k): k * $inverse % n },
            f: [1e4 * (sum(u[(k + $stride) % n] for _ in 0..1 if cell(k) < n - 1) - 2 * u[k]
                + sum(u[(k + n - $stride) % n] for _ in 0..1 if cell(k) > 0)) for k in 0..n],
            g: 0.5 - u[$stride * (n / 2) % n],
        };
        // The start is the slowest mode of the rod, so it decays as a whole.
        let angle = PI / f64::from($n + 1);
        let start: [f64; $n] =
            std::array::from_fn(|k| (angle * (k * $inverse % $n + 1) as f64).sin());
        let rate = 4e4 * (angle / 2.0).sin().powi(2);
        let hit = rod.solver().stiff().tolerance(1e-8).locate(start).unwrap();
        let expected = (2.0 * start[$stride * ($n / 2) % $n]).ln() / rate;
        assert_close(hit.t, expected, 1e-6 * expected);
        assert!(hit.stats.steps < 200, "{:?}", hit.stats);
    }};
}

#[test]
fn a_sparse_field_is_solved_in_any_order_and_at_the_largest_size() {
    check_shuffled_rod!(40, 1, 1);
    check_shuffled_rod!(40, 7, 23);
    check_shuffled_rod!(512, 5, 205);
}

#[test]
fn an_empty_tank_fills_although_its_jacobian_is_infinite() {
    for (outflow, unit) in
        [0.9, 1.4, 1.5].into_iter().flat_map(|k| [1e-5, 1.0, 1e4].map(|unit| (k, unit)))
    {
        let tank = event_problem! {
            state: [h],
            params: { outflow, unit },
            let: { inflow: if t % (3 * unit) > 2 * unit { 0.2 } else { 0 } },
            f: [(inflow - if h > 0 { outflow * sqrt(h) } else { 0 }) / unit],
        };
        let mut run = tank.solver().stiff().start(0.0, [0.75]);
        assert_eq!(run.advance(5.5 * unit), Ok(None));
        // With s = outflow·√h/0.2, the time since the inflow began is −0.4 (s + ln(1 − s))/outflow².
        let share = outflow * run.x()[0].sqrt() / 0.2;
        assert_close(-0.4 * (share + (1.0 - share).ln()) / (outflow * outflow), 0.5, 1e-4);
    }
}
