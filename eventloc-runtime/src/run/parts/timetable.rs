//! The times of the events that have `at` or `every`.

use crate::model::{Array, Branches, Model, Role, Uses};
use crate::number::{Discrete, larger};
use crate::report::{Cause, Setting};
use crate::run::name;

/// Two ways to compute one time, such as 3 × 0.1 and 0.3, differ by up to this much of it.
const SAME_TIME: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug)]
struct Tick {
    /// Its next time in the direction of the run, if it has one.
    next: Option<f64>,
    last: Option<f64>,
}

#[derive(Clone)]
pub(crate) struct Timetable<P: Model<N>, const N: usize> {
    ticks: P::PerClock<Tick>,
}

fn coincide(a: f64, b: f64) -> bool {
    (a - b).abs() <= SAME_TIME * a.abs()
}

impl<P: Model<N>, const N: usize> Timetable<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self { ticks: Array::filled(Tick { next: None, last: None }) }
    }

    /// Works out each clock's next time from the present parameters. Each is `at + n·every` for a
    /// whole n, so that no error adds up.
    pub fn plan(
        &mut self,
        branches: &Branches<P, N>,
        now: f64,
        direction: f64,
    ) -> Result<(), Cause> {
        let c = branches.coefficients();
        for (tick, &surface) in self.ticks.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            let Role::Clock { at, every } = P::SURFACES[surface].role else { continue };
            let (at, every, last) = (c[at], every.map(|every| c[every]), tick.last);
            let is_ahead = |t: &f64| {
                ((t - now) * direction > 0.0 || coincide(now, *t))
                    && !last.is_some_and(|last| coincide(last, *t))
            };
            let sound = |every: f64| every > 4.0 * SAME_TIME * now.abs() && every.is_finite();
            tick.next = match every {
                Some(every) if !sound(every) && branches.has(surface) => {
                    return Err(Cause::Period { clock: name::<P, N>(surface), every });
                }
                _ if at.is_nan() && branches.has(surface) => {
                    return Err(Cause::Invalid(Setting::ClockTime, at));
                }
                Some(every) => {
                    let nearest = larger(0.0, Discrete::Round.of((now - at) / every, 0.0));
                    let counts = [nearest, nearest + direction].into_iter().filter(|&n| n >= 0.0);
                    counts.map(|n| at + n * every).find(is_ahead)
                }
                None => Some(at).filter(is_ahead),
            };
        }
        Ok(())
    }

    /// The first time of a clock that is in force, or else `end`.
    pub fn horizon(&self, branches: &Branches<P, N>, direction: f64, end: f64) -> f64 {
        let in_force = self
            .ticks
            .as_ref()
            .iter()
            .zip(P::LAYOUT.clocks)
            .filter(|(_, surface)| branches.has(**surface));
        in_force
            .filter_map(|(tick, _)| tick.next)
            .fold(end, |first, t| if (t - first) * direction < 0.0 { t } else { first })
    }

    /// Gives `due` each clock in force whose time is within `instant` of `now`, and not past `end`.
    /// The clocks of other modes pass in silence, so that entering a mode does not fire them.
    pub fn strike(
        &mut self,
        branches: &Branches<P, N>,
        [now, end]: [f64; 2],
        direction: f64,
        instant: f64,
        mut due: impl FnMut(usize, f64),
    ) {
        for (tick, &surface) in self.ticks.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            let has_come = |t: &mut f64| {
                ((*t - now) * direction <= instant || coincide(now, *t))
                    && (*t - end) * direction <= 0.0
            };
            if let Some(t) = tick.next.take_if(has_come) {
                tick.last = Some(t);
                if branches.has(surface) {
                    due(surface, t);
                }
            }
        }
    }

    /// Forgets the times that the run has moved away from, so that it meets them on its way back.
    pub fn turn_back(&mut self, now: f64) {
        self.ticks
            .as_mut()
            .iter_mut()
            .for_each(|tick| tick.last = tick.last.filter(|&last| coincide(now, last)));
    }
}
