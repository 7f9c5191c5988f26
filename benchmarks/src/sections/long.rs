//! Runs through many events, beside peers with a loop written around them.

use eventloc::prelude::*;
use ivp::prelude::{EventConfig, FirstOrderSystem, Ivp, Method};

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::models::{BUCK_END, BUCK_PERIOD, Buck};
use crate::solvers::{Python, array, rising_stop};
use crate::timing::geometric_mean;

const EVENTS: usize = 1000;

/// In the time of the last event, which grows with their number.
const ERRORS: [f64; 3] = [1e-6, 1e-9, 1e-12];

/// The run that the others are measured against. The peers' errors fall to theirs, which checks it.
const REFERENCE: f64 = 1e-15;

const PERIODS: usize = 50;

event_problem! {
    struct HenonHeiles;
    state: [x, y, u, v],
    f: [u, v, -x - 2 * x * y, -y - x^2 + y^2],
    events: { section: { g: x, record: rising } },
}

/// A regular orbit, at an energy of about 1/12.
const ORBIT: [f64; 4] = [-0.1, 0.1, 0.37, 0.1];

event_problem! {
    /// Under quadratic drag in a side wind, on a floor that gives it a push.
    struct Ball;
    state: [y, v],
    f: [v, -9.81 - 0.02 * sqrt(4 + v^2) * v],
    g: -y,
    reset: { v: 1 - 0.9 * v },
}

const DROP: [f64; 2] = [2.0, 0.0];

pub fn run() -> Outcome {
    let python = Python::start()?;
    println!("Each peer's time over eventloc's.\n");
    table(&["run", "error", "eventloc, µs an event", "`ivp` DOP853", "heyoka"]);
    let mut heats = measure("section", HenonHeiles, ORBIT, section_by_ivp, &python)?;
    heats.extend(measure("bounces", Ball, DROP, bounces_by_ivp, &python)?);
    let leads: Vec<f64> = heats.iter().filter_map(Heat::lead).collect();
    println!("\nAgainst the faster peer of each cell: {:.2}×.\n", geometric_mean(&leads));

    table(&["run", "error", "eventloc, µs a period", "`ivp` DOP853", "`ivp` DOPRI5"]);
    let ours = |tolerance: f64| {
        let mut run = Buck { supply: 24.0 }.solver().tolerance(tolerance).start(0.0, [12.0, 0.6]);
        run.advance(PERIODS as f64 * BUCK_PERIOD).ok().map(|_| run.x()[1])
    };
    let peers = [Method::DOP853, Method::DOPRI5]
        .map(|method| Entrant::new(move |tolerance| buck_by_ivp(method, tolerance)));
    let entrants: Vec<Entrant> = [Entrant::new(ours)].into_iter().chain(peers).collect();
    contest(&entrants, BUCK_END[1], &ERRORS[..2])
        .iter()
        .for_each(|heat| heat.print("buck", PERIODS));
    Ok(())
}

fn measure<P: Problem<N> + Copy, const N: usize>(
    name: &str,
    problem: P,
    x0: [f64; N],
    by_ivp: fn(f64) -> Option<f64>,
    python: &Python,
) -> Outcome<Vec<Heat>> {
    let ours = move |tolerance: f64| {
        let mut run = problem.solver().tolerance(tolerance).start(0.0, x0);
        (0..EVENTS).try_fold(0.0, |_, _| Some(run.advance(f64::INFINITY).ok()??.t))
    };
    let request = move |tolerance: f64| Python::request("events", name, tolerance, EVENTS, &x0);
    let entrants =
        [Entrant::new(ours), Entrant::new(by_ivp), Entrant::child(&python.child, request)];
    let heats = contest(&entrants, ours(REFERENCE).ok_or("the reference run failed")?, &ERRORS);
    heats.iter().for_each(|heat| heat.print(name, EVENTS));
    Ok(heats)
}

/// It stops at the `count`-th time that `g` rises through zero.
struct System<F, G> {
    f: F,
    g: G,
    count: usize,
}

impl<F: Fn(f64, &[f64], &mut [f64]), G: Fn(f64, &[f64]) -> f64> FirstOrderSystem for System<F, G> {
    fn derivative(&self, t: f64, x: &[f64], dx: &mut [f64]) {
        (self.f)(t, x, dx);
    }

    fn events(&self, t: f64, x: &[f64], out: &mut [f64]) {
        out[0] = (self.g)(t, x);
    }

    fn n_events(&self) -> usize {
        1
    }

    fn event_config(&self, _: usize) -> EventConfig {
        let mut config = rising_stop();
        config.terminal_count(self.count);
        config
    }
}

/// The time and the state at the last event, or else at the end of `span`.
fn follow<const N: usize>(
    system: &impl FirstOrderSystem,
    (method, tolerance): (Method, f64),
    [t0, t1]: [f64; 2],
    x0: [f64; N],
) -> Option<(f64, [f64; N])> {
    let problem = Ivp::first_order(system, t0, t1, &x0).method(method).max_steps(1_000_000);
    let solution = problem.rtol(tolerance).atol(tolerance).t_eval(vec![t1]).solve().ok()?;
    match solution.t_events[0].last() {
        Some(&t) => Some((t, array(solution.y_events[0].last()?))),
        None => Some((t1, array(solution.y.last()?))),
    }
}

fn section_by_ivp(tolerance: f64) -> Option<f64> {
    let f = |t: f64, x: &[f64], dx: &mut [f64]| {
        dx.copy_from_slice(HenonHeiles.f(t, array::<4>(x)).as_slice())
    };
    let system = System { f, g: |_: f64, x: &[f64]| x[0], count: EVENTS };
    Some(follow(&system, (Method::DOP853, tolerance), [0.0, 1e4], ORBIT)?.0)
}

fn bounces_by_ivp(tolerance: f64) -> Option<f64> {
    let f =
        |t: f64, x: &[f64], dx: &mut [f64]| dx.copy_from_slice(Ball.f(t, array::<2>(x)).as_slice());
    let system = System { f, g: |_: f64, x: &[f64]| -x[0], count: 1 };
    let bounce = |(t, x): (f64, [f64; 2]), _| {
        let (t, [_, v]) = follow(&system, (Method::DOP853, tolerance), [t, t + 10.0], x)?;
        // A start on the floor itself would be taken for the next event.
        Some((t, [f64::MIN_POSITIVE, 1.0 - 0.9 * v]))
    };
    Some((0..EVENTS).try_fold((0.0, DROP), bounce)?.0)
}

fn buck_by_ivp(method: Method, tolerance: f64) -> Option<f64> {
    let surplus = |t: f64, x: &[f64]| 8.4 * (x[0] - 11.3) - 3.8 - 4.4 * t / BUCK_PERIOD;
    let mut x = [12.0, 0.6];
    for _ in 0..PERIODS {
        let (mut t, mut on) = (0.0, surplus(0.0, &x) < 0.0);
        while t < BUCK_PERIOD {
            let (input, sign) = if on { (24.0, 1.0) } else { (0.0, -1.0) };
            let f = |_: f64, x: &[f64], dx: &mut [f64]| {
                dx.copy_from_slice(&[(x[1] - x[0] / 22.0) / 47e-6, (input - x[0]) / 0.02]);
            };
            let system = System { f, g: |t: f64, x: &[f64]| sign * surplus(t, x), count: 1 };
            (t, x) = follow(&system, (method, tolerance), [t, BUCK_PERIOD], x)?;
            on = !on;
        }
    }
    Some(x[1])
}
