//! One random problem, its run, and the oracle's verdict on it.

use std::cell::Cell;

use eventloc::prelude::*;
use eventloc::{Error, Event, EventKind, Method, Run, Solver};
use fastrand::Rng;

use super::function::{Function, Ingredients};
use super::interpreted::{self, Interpreted};
use super::motion::Motion;
use super::oracle::Oracle;
use crate::common::spy::Spy;

/// In one leg. A g such as sin(1/x) has no end of events.
const MAX_EVENTS: usize = 300;

/// A run starts no further leg once it has evaluated g this often for each event. The few g that
/// take more would have all the time of a survey.
const MAX_CALLS_PER_EVENT: u64 = 200;

pub struct Trial {
    pub oracle: Oracle,
    /// The duration of a leg, with the sign of the run.
    pub span: f64,
    legs: u32,
    /// Reported at each change of sign.
    section: Option<Function>,
    barrier: Option<Function>,
}

/// What a run has done in one stretch of time.
pub struct Leg {
    pub events: Vec<Event<3>>,
    t: f64,
    x: [f64; 3],
    pub error: Option<Error>,
}

/// How a run disagrees with the oracle.
pub enum Fault {
    /// It has kept every promise up to an error, for which the oracle finds no cause in g.
    Refused(String),
    Silent(String),
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self::Silent(message)
    }
}

impl Trial {
    pub fn draw(seed: u64, ingredients: Ingredients, roles: [bool; 2], fastest: f64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let motion = Motion::draw(rng, fastest);
        // A fast decay cannot be run backward.
        let backward = motion.rate == 0.0 && rng.bool();
        let span = (3.0 + 60.0 * rng.f64()) * if backward { -1.0 } else { 1.0 };
        let [section, barrier] =
            roles.map(|wanted| wanted.then(|| Function::draw(rng, ingredients, &motion, span)));
        // Most barriers would end the run before its first record.
        let barrier =
            barrier.map(|g| if section.is_some() && rng.u8(..4) > 0 { Function::far() } else { g });
        let tolerance = 10_f64.powf(-4.0 - 9.0 * rng.f64());
        Self { oracle: Oracle { motion, tolerance }, span, legs: 1, section, barrier }
    }

    /// The spiral is as much tighter, so it creeps up to each graze, turn after turn.
    pub fn with_legs(mut self, legs: u32) -> Self {
        self.oracle.motion = self.oracle.motion.prolonged(legs.into());
        Self { legs, ..self }
    }

    /// Gives `run` a solver whose field is watched, and holds its legs against the oracle.
    pub fn check<P: Problem<3>>(
        &self,
        problem: P,
        run: impl FnOnce(Solver<Spy<Interpreted<P>, &dyn Fn(f64, [f64; 3])>, 3>) -> Vec<Leg>,
    ) -> Result<Vec<Leg>, Fault> {
        interpreted::install(self.section.as_ref(), self.barrier.as_ref());
        let beyond = Cell::new(None);
        let watch = |t: f64, x: [f64; 3]| {
            if self.barrier.as_ref().is_some_and(|g| g.value(t, &x) > 0.0) {
                beyond.set(Some((t, x)));
            }
        };
        let spy = Spy { problem: Interpreted { problem }, watch: &watch as &dyn Fn(f64, [f64; 3]) };
        let legs = run(spy.solver().tolerance(self.oracle.tolerance).max_steps(5000));
        if let Some(point) = beyond.get() {
            return Err(format!("f was evaluated beyond the barrier, at {point:?}").into());
        }
        let mut oracle = Oracle { ..self.oracle };
        for leg in &legs {
            self.check_leg(&oracle, leg)?;
            // The drift that the oracle allows is that of one leg.
            oracle.motion = oracle.motion.through(leg.t, leg.x);
        }
        Ok(legs)
    }

    /// Holds the end of a run against that of one whose record is never crossed. They must agree to the bit.
    pub fn check_unmoved<P: Problem<3>>(
        &self,
        problem: P,
        run: impl Fn(Solver<Spy<Interpreted<P>, &dyn Fn(f64, [f64; 3])>, 3>) -> Vec<Leg>,
    ) -> Result<Vec<Leg>, Fault> {
        let [plain, recording] = [Some(&Function::far()), self.section.as_ref()].map(|section| {
            interpreted::install(section, self.barrier.as_ref());
            let watch: &dyn Fn(f64, [f64; 3]) = &|_, _| {};
            let spy = Spy { problem: Interpreted { problem: problem.clone() }, watch };
            run(spy.solver().tolerance(self.oracle.tolerance).max_steps(5000))
        });
        // A singular record may end its run early.
        let is_whole = |leg: &Leg| leg.error.is_none() && leg.events.len() < MAX_EVENTS;
        match (&plain[0], &recording[0]) {
            (a, b) if is_whole(a) && is_whole(b) && (a.t, a.x) != (b.t, b.x) => {
                Err(format!("the run ends at {:?}, and not at {:?}", (b.t, b.x), (a.t, a.x)).into())
            }
            _ => Ok(recording),
        }
    }

    fn check_leg(&self, oracle: &Oracle, leg: &Leg) -> Result<(), Fault> {
        oracle.check_state(leg.t, &leg.x)?;
        for event in &leg.events {
            let g = if event.kind == EventKind::Stop { &self.barrier } else { &self.section };
            oracle.check_event(g.as_ref().unwrap(), event)?;
        }
        if let Some(g) = &self.barrier {
            oracle.check_nothing_passed(g, leg.t)?;
        }
        if let Some(g) = &self.section {
            let records = leg.events.iter().filter(|event| event.kind != EventKind::Stop);
            oracle.check_records(g, &records.map(|event| event.t).collect::<Vec<_>>(), leg.t)?;
        }
        match leg.error {
            Some(error) if !self.functions().any(|g| oracle.excuses(g, &error)) => {
                Err(Fault::Refused(error.to_string()))
            }
            _ => Ok(()),
        }
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.section.iter().chain(&self.barrier)
    }

    pub fn advance<P: Problem<3>, M: Method>(&self, solver: Solver<P, 3, M>) -> Vec<Leg> {
        let mut run = solver.start(0.0, self.oracle.motion.at(0.0));
        let (mut legs, mut events) = (Vec::new(), 0);
        for t1 in (1..=self.legs).map(|count| f64::from(count) * self.span) {
            let leg = Leg::until(&mut run, t1);
            events += leg.events.len() as u64;
            let goes_on = leg.t == t1 && leg.error.is_none();
            legs.push(leg);
            if !goes_on || interpreted::calls() > MAX_CALLS_PER_EVENT * events {
                break;
            }
        }
        legs
    }

    pub fn in_lanes<P: Problem<3>>(&self, solver: Solver<P, 3>) -> Vec<Leg> {
        let mut ends = [None];
        solver.run_batch(self.span, &mut ends, |_, _| self.oracle.motion.at(0.0));
        vec![match ends[0].unwrap() {
            Ok(end) => {
                Leg { events: Vec::from_iter(end.stop), t: end.t, x: end.x.into(), error: None }
            }
            Err(error) => Leg {
                events: Vec::new(),
                t: error.t(),
                x: error.x().try_into().unwrap(),
                error: Some(error),
            },
        }]
    }
}

impl Leg {
    fn until<P: Problem<3>, M: Method>(run: &mut Run<P, 3, M>, t1: f64) -> Self {
        let (mut events, mut error) = (Vec::with_capacity(MAX_EVENTS), None);
        let heap = allocation_counter::measure(|| {
            while events.len() < MAX_EVENTS
                && events.last().is_none_or(|event: &Event<3>| event.kind != EventKind::Stop)
            {
                match run.advance(t1) {
                    Ok(Some(event)) => events.push(event),
                    Ok(None) => break,
                    Err(failure) => return error = Some(failure),
                }
            }
        });
        assert_eq!(heap.count_total, 0);
        Self { events, t: run.t(), x: run.x().into(), error }
    }
}
