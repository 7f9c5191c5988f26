//! Problems and checks that the test programs share.

#![allow(dead_code, unused_macros, reason = "each test program uses its own part")]

pub mod models;
pub mod spy;
pub mod suite;

use std::cell::Cell;

use eventloc::__private::InstructionSet;
use eventloc::prelude::*;
use eventloc::{Error, ErrorKind, Event, Method, Run, Solver};
use proptest::test_runner::{Config, RngSeed};

event_problem! {
    /// Falls on a floor at this height.
    pub struct Ball;
    state: [y, v],
    params: { gravity, floor },
    f: [v, -gravity],
    g: floor - y,
}

pub const BALL: Ball = Ball { gravity: 2.0, floor: 0.0 };

event_problem! {
    pub struct Bouncer;
    state: [y, v],
    params: { restitution, floor },
    f: [v, -2 + note(floor - y)],
    g: floor - y,
    reset: { v: -restitution * v },
}

event_problem! {
    /// From (0, 1) its position is sin t.
    pub struct Oscillator;
    params: { level },
    f: [x2, -x1 + note(x1 - level)],
    g: x1 - level,
}

event_problem! {
    /// A mass on a spring, on a belt with dry friction.
    pub struct Friction;
    params: { limit, belt },
    g: x2 - belt,
    f: [x2, -x1 + limit + note(x2 - belt)],
    otherwise: [x2, -x1 - limit + note_above(x2 - belt)],
}

thread_local!(static HIGHEST: Cell<f64> = const { Cell::new(f64::NEG_INFINITY) });

/// Zero. A field adds this, with g as the argument, to record where it is evaluated.
pub fn note(g: f64) -> f64 {
    HIGHEST.set(if g.is_nan() { f64::INFINITY } else { HIGHEST.get().max(g) });
    0.0
}

/// Like `note`, for the field that may be evaluated only where g > 0.
pub fn note_above(g: f64) -> f64 {
    note(if g > 0.0 { -g } else { 1.0 })
}

/// Checks that a field has called `note` since the last check, and never with g > 0.
#[track_caller]
pub fn assert_never_beyond() {
    let highest = HIGHEST.replace(f64::NEG_INFINITY);
    assert!(highest <= 0.0 && highest.is_finite(), "f was evaluated where g = {highest:e}");
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, within: f64) {
    assert!(
        (found - expected).abs() <= within,
        "{found:e} is not within {within:e} of {expected:e}"
    );
}

/// Checks the kind of an error, and the words in its message.
#[track_caller]
pub fn assert_error<T: std::fmt::Debug>(
    result: Result<T, Error>,
    kind: ErrorKind,
    words: &[&str],
) -> Error {
    let error = result.expect_err("an error");
    assert_eq!(error.kind(), kind, "{error}");
    for word in words {
        assert!(error.to_string().contains(word), "no `{word}` in: {error}");
    }
    error
}

/// A solver for each instruction set that this machine has.
pub fn on_each_level<P: Problem<N>, const N: usize>(
    problem: P,
) -> impl Iterator<Item = Solver<P, N>> {
    InstructionSet::available().map(move |level| problem.solver().__instruction_set(level))
}

#[track_caller]
pub fn events_until<P: Problem<N>, const N: usize, M: Method, D: eventloc::Tracking>(
    run: &mut Run<P, N, M, D>,
    t1: f64,
) -> Vec<Event<N>> {
    let events: Result<Vec<_>, _> =
        std::iter::from_fn(|| run.advance(t1).transpose()).take(1_000_000).collect();
    let events = events.unwrap();
    assert_eq!(run.t(), t1);
    events
}

/// The events before the error that must end the run.
#[track_caller]
pub fn events_and_error<P: Problem<N>, const N: usize>(
    run: &mut Run<P, N>,
    t1: f64,
) -> (Vec<Event<N>>, Error) {
    let mut events = Vec::new();
    while events.len() < 100_000 {
        match run.advance(t1) {
            Ok(event) => events.push(event.expect("an error before the end time")),
            Err(error) => return (events, error),
        }
    }
    panic!("the events do not end");
}

/// The times of the events of this name.
pub fn times<const N: usize>(events: &[Event<N>], name: &str) -> Vec<f64> {
    events.iter().filter(|event| event.name == name).map(|event| event.t).collect()
}

pub fn all_times<const N: usize>(events: &[Event<N>]) -> Vec<f64> {
    events.iter().map(|event| event.t).collect()
}

pub fn names<const N: usize>(events: &[Event<N>]) -> Vec<&'static str> {
    events.iter().map(|event| event.name).collect()
}

#[track_caller]
pub fn assert_all_close(found: &[f64], expected: impl IntoIterator<Item = f64>, within: f64) {
    let expected: Vec<f64> = expected.into_iter().collect();
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert_close(*found, expected, within);
    }
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
