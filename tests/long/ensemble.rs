//! `run_batch`, whose runs go side by side in lanes.

use std::cell::Cell;

use eventloc::prelude::*;
use eventloc::{End, Error, ErrorKind, EventKind, Method, Solver};

use crate::common::models::*;
use crate::common::spy::Spy;
use crate::common::suite::*;
use crate::common::*;

event_problem! {
    /// A ball in a shaken box, which has most kinds of event.
    struct Shaken;
    state: [y, v, count],
    params: { restitution, shake },
    modes: {
        flight: {
            f: [v, -2 - 0.1 * v * abs(v) + if y > 0.6 { -1 } else { 0 }, 0],
            events: {
                floor: { g: shake * sin(3 * t) - y, reset: { v: 1.2 - restitution * v } },
                ceiling: { g: y - 1, goto: squeezed, direction: rising },
            },
        },
        squeezed: {
            f: [v, -2 - 40 * (y - 1), 0],
            events: { release: { g: y - 1, goto: flight, direction: falling } },
        },
    },
    events: {
        apex: { g: v, record: falling },
        tick: { every: 0.7, reset: { count: count + 1, shake: 0.9 * shake } },
        full: { g: count - 11.5 + 0.01 * y },
    },
}

event_problem! {
    struct Rubber;
    state: [y, v],
    params: { restitution },
    f: [v, -2],
    g: -y,
    reset: { v: -restitution * v },
}

type Ends<const N: usize> = Vec<Option<Result<End<N>, Error>>>;

fn batch<P: Problem<N>, M: Method, const N: usize>(
    solver: &Solver<P, N, M>,
    t1: f64,
    count: usize,
    start: impl Fn(usize, &mut P) -> [f64; N],
) -> Ends<N> {
    let mut ends = vec![None; count];
    let heap = allocation_counter::measure(|| solver.run_batch(t1, &mut ends, &start));
    assert_eq!(heap.count_total, 0);
    ends
}

/// Holds each end against a single run at a tighter tolerance, and against the same run among other
/// neighbours. Returns the ends of the widest instruction set.
fn check<P: Problem<N>, const N: usize>(
    problem: P,
    [tolerance, within]: [f64; 2],
    t1: f64,
    start: impl Fn(usize, &mut P) -> [f64; N],
) -> Ends<N> {
    const COUNT: usize = 37;
    let mut widest = None;
    for solver in on_each_level(problem.clone()).map(|solver| solver.tolerance(tolerance)) {
        let ends = batch(&solver, t1, COUNT, &start);
        widest.get_or_insert_with(|| ends.clone());
        let shuffled = batch(&solver, t1, COUNT, |slot, problem| start(5 * slot % COUNT, problem));
        for (slot, end) in shuffled.iter().enumerate() {
            // As text, since an error that holds a NaN is not equal to itself.
            assert_eq!(format!("{end:?}"), format!("{:?}", ends[5 * slot % COUNT]));
        }
        for (slot, end) in ends.iter().enumerate() {
            let mut own = problem.clone();
            let x0 = start(slot, &mut own);
            let mut run = own.solver().tolerance(1e-14).start(0.0, x0);
            match (end.unwrap(), run.solve(t1)) {
                (Ok(end), Ok(solution)) => {
                    let stop = solution.events().iter().find(|event| event.kind == EventKind::Stop);
                    assert_eq!(end.events, solution.events().len(), "slot {slot}");
                    assert_eq!(end.stop.map(|stop| stop.name), stop.map(|stop| stop.name));
                    assert!(end.stop.is_none_or(|stop| stop.g <= 0.0 && stop.x == end.x));
                    assert_close(end.t, run.t(), within * run.t().abs());
                    assert_close((end.x - run.x()).amax(), 0.0, within * (1.0 + run.x().amax()));
                }
                (Err(found), Err(expected)) => assert_eq!(found.kind(), expected.kind(), "{found}"),
                (found, expected) => panic!("{found:?} for {:?}", expected.map(|_| run.t())),
            }
        }
    }
    widest.unwrap()
}

#[test]
fn the_suite_meets_its_tolerance_and_is_never_evaluated_beyond() {
    fn each<C: Case<N>, const N: usize>(case: C) {
        let evaluations = Cell::new(0);
        let watch = |t: f64, x: [f64; N]| {
            assert!(case.g(t, x) <= 0.0, "{} at {x:?}", C::NAME);
            evaluations.set(evaluations.get() + 1);
        };
        let start = |slot: usize| {
            std::array::from_fn(|i| C::START[i] + 0.03 * ((slot * N + i) as f64).sin())
        };
        for tolerance in [1e-4, 1e-7, 1e-10, 1e-12] {
            let spy = Spy { problem: case, watch };
            let ends = check(spy, [tolerance, 20.0 * tolerance], 100.0, |slot, _| start(slot));
            for stop in ends.iter().map(|end| end.unwrap().unwrap().stop.unwrap()) {
                assert_eq!(stop.g, case.g(stop.t, stop.x));
                assert_close(stop.g, 0.0, 1e-13);
            }
        }
        assert!(evaluations.get() > 0);
    }
    each(Example2);
    each(Septic);
    each(Kepler);
    each(Forced);
}

#[test]
fn runs_go_through_modes_switches_records_and_clocks() {
    let start = |slot: usize, ball: &mut Shaken| {
        ball.restitution += 0.004 * slot as f64;
        [0.3 + 0.01 * slot as f64, 0.05 * slot as f64, 0.0]
    };
    let ball = Shaken { restitution: 0.5, shake: 0.02 };
    for end in check(ball, [1e-11, 1e-8], 8.0, start) {
        assert!(end.unwrap().is_ok_and(|end| end.t == 8.0 && end.events > 20));
    }
}

#[test]
fn a_failure_spoils_no_other_run() {
    let start = |slot: usize, ball: &mut Rubber| {
        ball.restitution = if slot % 5 == 1 { 0.3 } else { 1.0 };
        [[1.0, 1.0, -1.0, 0.0, f64::NAN][slot % 5], 0.107 * slot as f64]
    };
    for t1 in [30.0, -30.0] {
        for (slot, end) in
            check(Rubber { restitution: 1.0 }, [1e-10, 1e-9], t1, start).iter().enumerate()
        {
            let kinds = [
                None,
                Some(ErrorKind::Zeno),
                Some(ErrorKind::StartBeyond),
                None,
                Some(ErrorKind::NonFinite),
            ];
            assert_eq!(end.unwrap().err().map(|error| error.kind()), kinds[slot % 5]);
        }
    }
}

#[test]
fn a_narrow_peak_is_not_stepped_over() {
    event_problem! {
        struct Peak;
        params: { centre, width },
        f: [x2, -x1],
        g: 2 * exp(-((x1 - centre) / width)^2) - 1,
    }
    for tolerance in [1e-4, 1e-8, 1e-12] {
        check(
            Peak { centre: 0.0, width: 1.0 },
            [tolerance, 40.0 * tolerance],
            10.0,
            |slot, peak| {
                (peak.centre, peak.width) =
                    (0.9 * (slot as f64).sin(), 0.6_f64.powi(slot as i32 + 8));
                [1.0, 0.0]
            },
        );
    }
}

#[test]
fn a_stiff_batch_is_solved_or_named() {
    let start = |slot: usize, _: &mut Robertson| [1.0 + 1e-12 * slot as f64, 0.0, 0.0];
    let solver = Robertson.solver().rtol(1e-8).atol(1e-14).max_steps(20_000);
    for end in batch(&solver.clone().stiff(), 1e8, 9, start) {
        assert_close(end.unwrap().unwrap().t / Robertson::TIME, 1.0, 1e-7);
    }
    for end in batch(&solver, 1e8, 2, start) {
        assert_error(end.unwrap(), ErrorKind::Stiff, &["stiff()"]);
    }
}

#[test]
fn settings_hold_in_each_run() {
    let (solver, drop) = (BALL.solver(), |slot: usize, _: &mut Ball| [1.0 + slot as f64, 0.0]);
    let steps =
        |end: Option<Result<End<2>, Error>>| end.unwrap().unwrap().stop.unwrap().stats.steps;
    assert!(
        batch(&solver.clone().max_step(0.01), 9.0, 9, drop)
            .into_iter()
            .all(|end| steps(end) >= 100)
    );
    assert_error(
        batch(&solver.clone().max_step(0.01).max_steps(50), 9.0, 1, drop)[0].unwrap(),
        ErrorKind::StepLimit,
        &["50"],
    );
    assert_error(
        batch(&solver.clone().rtol(-1.0), 9.0, 1, drop)[0].unwrap(),
        ErrorKind::InvalidSetting,
        &["relative tolerance"],
    );
    assert_eq!(batch(&solver, 0.0, 3, drop)[2].unwrap().unwrap().x[0], 3.0);
    assert!(batch(&solver, 1.0, 0, drop).is_empty());
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let start = |slot: usize, _: &mut Rubber| [1.0 + 0.01 * slot as f64, 0.0];
    let solver = Rubber { restitution: 0.95 }.solver();
    let expected = batch(&solver, 10.0, 1001, start);
    for threads in [1, 2, 5] {
        let (pool, mut ends) =
            (rayon::ThreadPoolBuilder::new().num_threads(threads).build(), vec![None; 1001]);
        pool.unwrap().install(|| solver.par_run_batch(10.0, &mut ends, start));
        assert_eq!(ends, expected);
    }
}

/// A wrong function would fail every step in the lanes, and the run's own engine would hide that.
#[test]
fn every_function_runs_in_lanes() {
    let zoo = event_problem! {
        state: [a, b, z; 4],
        params: { power: 1.3 },
        let: { u: 0.5 + 0.3 * a, w: 2 + b },
        f: [
            b,
            -a,
            tan(u) + asin(u) + 2 * acos(u) + atan(w) + sinh(a) + 2 * cosh(b) + tanh(a) + asinh(b),
            acosh(w) + atanh(u) + cbrt(w) + exp(a) + a.exp_m1() + ln(w) + u.ln_1p() + log2(w) + log10(u),
            w^power + w^u + w^-1.5 + w^5 / 50 + u^3 + u^4 + w^-2 + sqrt(w) + hypot(u, b) + atan2(a, w),
            abs(u) + max(u, w) + min(a, w) + sin(a * t) * cos(b),
        ],
        at: 3,
    };
    for end in
        check(zoo, [1e-11, 1e-10], 9.0, |slot, _| [0.01 * slot as f64, 0.5, 0.0, 0.0, 0.0, 0.0])
    {
        assert_eq!(
            end.unwrap().unwrap().stop.unwrap().stats.iterations,
            0,
            "only that solver iterates"
        );
    }
}

#[test]
fn a_pulse_is_seen_from_its_tail() {
    event_problem! { struct Pulse; params: { width }, f: [exp(-((t - 5) / width)^2) / width] }
    let ends = batch(&Pulse { width: 1.0 }.solver(), 50.0, 8, |slot, pulse| {
        pulse.width = 0.25 + 0.1 * slot as f64;
        [1.0]
    });
    for end in ends {
        assert_close(end.unwrap().unwrap().x[0], 1.0 + std::f64::consts::PI.sqrt(), 1e-9);
    }
}

#[test]
fn runs_go_through_slides_pulses_and_kinks() {
    event_problem! {
        struct Block;
        params: { grip },
        let: { push: if t % 2.3 < 1 { 0.8 } else { -0.2 } },
        f: [x2, push - x1 - grip * np.sign(x2) - 30 * max(x1 - 0.7, 0) - 0.1 * abs(x1 + 0.1)],
    }
    check(Block { grip: 0.0 }, [1e-11, 1e-8], 12.0, |slot, block| {
        block.grip = 0.013 * slot as f64;
        [(slot as f64).sin(), 0.4]
    });
}

/// The lanes start a run that is clear of the surface, however little, and its engine one that is on it or at rest.
#[test]
fn starts_on_a_record_and_beside_it_have_the_events_of_single_runs() {
    let problem =
        event_problem! { state: [x, v], f: [v, -x], events: { zero: { g: x, record: both } } };
    let tiny = 0.1 + 0.2 - 0.3;
    let cases =
        [([0.0, -1.0], 1), ([tiny, -1.0], 2), ([tiny, 1.0], 1), ([0.0, 0.0], 0), ([1.0, 0.0], 1)];
    let ends = batch(&problem.solver(), 4.0, 20, |index, _| cases[index % 5].0);
    for (end, (x0, events)) in ends.into_iter().zip(cases.into_iter().cycle()) {
        assert_eq!(events_until(&mut problem.start(0.0, x0), 4.0).len(), events, "{x0:?}");
        assert_eq!(end.unwrap().unwrap().events, events, "{x0:?}");
    }
}
