//! Finding out why a call gets nowhere.

use super::Stepper;
use super::contact::probe;
use crate::control::{Budget, Setback};
use crate::model::Model;
use crate::number::larger;
use crate::path::State;
use crate::report::{Cause, Quantity};
use crate::run::name;
use crate::step::Stats;
use crate::surface::Scene;

/// Steps of order 16 that move the state by fewer tolerances than this are crawling.
const CRAWL: f64 = 1e4;

/// A smooth f changes this many times as much over a probe that is this many times as long.
const LONGER: f64 = 32.0;

/// One rough checkpoint may be a jump that the run passes. This many in a row are chatter.
const STRIKES: u32 = 3;

/// The run at a checkpoint.
#[derive(Clone, Copy)]
struct Mark<const N: usize> {
    t: f64,
    x: [f64; N],
    stats: Stats,
    held_back: u64,
}

/// It lives for one call.
#[derive(Default)]
pub(crate) struct Watchdog<const N: usize> {
    /// The last checkpoint, and the first in the second half of the budget.
    last: Option<Mark<N>>,
    halfway: Option<Mark<N>>,
    strikes: u32,
}

impl<const N: usize> Watchdog<N> {
    /// A routine look. Fails if the steps chatter about a jump or a singular point of f, so slowly
    /// that the budget cannot take them to `t1`.
    pub fn check<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        stepper: &Stepper<N>,
        (stats, budget): (&Stats, &Budget),
        t1: f64,
    ) -> Result<(), Cause> {
        let now =
            Mark { t: state.clock.t, x: state.x, stats: *stats, held_back: stepper.held_back() };
        if budget.is_half_spent() {
            self.halfway.get_or_insert(now);
        }
        let Some(last) = self.last.replace(now) else { return Ok(()) };
        let (advance, steps) = (now.t - last.t, now.stats.steps - last.stats.steps);
        let h = advance / steps as f64;
        let hopeless = advance.abs() * budget.checkpoints_left() < (t1 - now.t).abs();
        let struggling = 8 * (now.stats.rejected - last.stats.rejected) > steps
            && now.stats.crossings == last.stats.crossings;
        let crawling =
            scene.tolerance.norm(&now.x, |i| now.x[i] - last.x[i]) < CRAWL * steps as f64;
        // Stiffness looks the same, but there f is smooth.
        let change = |lead: f64| {
            let ahead = probe(scene, state, &state.f, lead)?;
            Some(scene.tolerance.norm(&now.x, |i| ahead.f[i] - state.f[i]))
        };
        let rough = || {
            let saturates = |lead: f64| {
                change(lead)
                    .zip(change(LONGER * lead))
                    .is_some_and(|(near, far)| far < 0.25 * LONGER * near)
            };
            saturates(LONGER * h) || saturates(LONGER * LONGER * h)
        };
        self.strikes =
            if hopeless && struggling && crawling && rough() { self.strikes + 1 } else { 0 };
        if self.strikes >= STRIKES { Err(Cause::Chatter) } else { Ok(()) }
    }

    /// Why the attempts have shrunk to nothing.
    #[cold]
    pub fn stalled<P: Model<N>>(state: &State<N>, stepper: &Stepper<N>) -> Cause {
        match stepper.stall().setback() {
            _ if stepper
                .stall()
                .is_blow_up(state.x.iter().fold(0.0, |most, x| larger(most, x.abs()))) =>
            {
                Cause::BlowUp
            }
            Some(Setback::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            Some(Setback::Surface(surface)) => Cause::Pole(name::<P, N>(surface)),
            Some(Setback::Singular) => Cause::SingularMatrix,
            _ => Cause::StepVanished,
        }
    }

    /// Why the budget is spent.
    #[cold]
    pub fn exhausted<P: Model<N>>(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        stepper: &Stepper<N>,
        (stats, budget): (&Stats, &Budget),
        t1: f64,
    ) -> Cause {
        let (x, tolerance, limit) = (&state.x, scene.tolerance, budget.limit());
        let start = Mark { t: 0.0, x: [f64::MAX; N], stats: Stats::default(), held_back: 0 };
        let since = self.halfway.unwrap_or(start);
        // Stiff means that the iteration keeps the steps short although the state hardly moves in
        // one. A hundred units is well above the noise of a state that has come to rest.
        let slow = tolerance.norm(x, |i| stepper.natural() * state.f[i])
            < 0.01 * tolerance.norm(x, |i| x[i]) + 100.0;
        let at_rest = t1.is_infinite() && tolerance.norm(x, |i| x[i] - since.x[i]) <= 100.0;
        let held_back =
            4 * (stepper.held_back() - since.held_back) > stats.steps - since.stats.steps;
        match stepper.stall().setback() {
            Some(Setback::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            _ if held_back && slow && !at_rest => Cause::Stiff(limit),
            _ => Cause::StepLimit { limit, has_end: t1.is_finite() },
        }
    }
}
