//! Runs through many events, beside peers with a loop written around them.

use eventloc::prelude::*;
use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::models::{BUCK_END, BUCK_PERIOD, Buck};
use crate::solvers::{Python, system};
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

fn section_by_ivp(tolerance: f64) -> Option<f64> {
    let mut system =
        system(|t: f64, x: &[f64; 4]| HenonHeiles.f(t, *x).into(), |_: f64, x: &[f64; 4]| x[0]);
    system.count = EVENTS;
    Some(system.locate(Method::DOP853, [tolerance; 2], 1e4, &ORBIT)?.0)
}

fn bounces_by_ivp(tolerance: f64) -> Option<f64> {
    let system = system(|t: f64, x: &[f64; 2]| Ball.f(t, *x).into(), |_: f64, x: &[f64; 2]| -x[0]);
    let bounce = |(t, x): (f64, [f64; 2]), _| {
        let (t, [_, v]) = system.follow(Method::DOP853, [tolerance; 2], [t, t + 10.0], &x, &[])?;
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
            let f = |_: f64, x: &[f64; 2]| [(x[1] - x[0] / 22.0) / 47e-6, (input - x[0]) / 0.02];
            let system = system(f, |t: f64, x: &[f64; 2]| sign * surplus(t, x));
            (t, x) = system.follow(method, [tolerance; 2], [t, BUCK_PERIOD], &x, &[BUCK_PERIOD])?;
            on = !on;
        }
    }
    Some(x[1])
}
