//! What the promises demand of a run, from g sampled along the exact trajectory.

use eventloc::{Error, ErrorKind, Event, EventKind};

use super::function::Function;
use super::motion::Motion;

type Verdict = Result<(), String>;

/// In time. The fastest motion turns by a tenth of a radian in it.
const SPACING: f64 = 0.03;

/// The errors of some hundred steps add up, on a state of size up to ten.
const DRIFT: f64 = 1000.0;

/// The solver allows four roundings for each operation, and the ball counts one.
const ROUNDINGS: f64 = 16.0;

/// An excursion counts if it is higher than the round-off where it began, and not only at its peak.
const FAINT: f64 = 1e-13;

/// A jump or a singular point is located to within this.
const CLOSE: f64 = 1e-6;

#[derive(Debug)]
pub struct Oracle {
    pub motion: Motion,
    pub tolerance: f64,
}

impl Oracle {
    fn value(&self, g: &Function, t: f64) -> f64 {
        g.value(t, &self.motion.at(t))
    }

    /// The sign of g, if every trajectory within the tolerance has it.
    fn sign(&self, g: &Function, t: f64) -> Option<bool> {
        let (value, radius) = g.ball(t, &self.motion.at(t), DRIFT * self.tolerance);
        (value.abs() > FAINT + ROUNDINGS * radius).then_some(value > 0.0)
    }

    fn samples(&self, t1: f64) -> impl Iterator<Item = f64> {
        let t0 = self.motion.epoch;
        let count = ((t1 - t0).abs() / SPACING) as u32 + 1;
        (0..=count).map(move |index| t0 + (t1 - t0) * f64::from(index) / f64::from(count))
    }

    pub fn check_state(&self, t: f64, x: &[f64; 3]) -> Verdict {
        let exact = self.motion.at(t);
        let close = (0..3).all(|i| (x[i] - exact[i]).abs() <= DRIFT * self.tolerance);
        if close { Ok(()) } else { Err(format!("at t = {t} the state is {x:?}, not {exact:?}")) }
    }

    /// It is on the trajectory, on the surface, and on the near side.
    pub fn check_event(&self, g: &Function, event: &Event<3>) -> Verdict {
        let (x, stops) = (event.x.into(), event.kind == EventKind::Stop);
        self.check_state(event.t, &x)?;
        let (value, radius) = g.ball(event.t, &x, f64::EPSILON);
        // At a multiple root, round-off in the state moves g by more than its linear part.
        let radius = g.ball(event.t, &x, 4.0 * ROUNDINGS * f64::EPSILON).1.max(ROUNDINGS * radius);
        let on = value.abs() <= radius + f64::MIN_POSITIVE || jumps(g, event.t, &x);
        let near = value <= 0.0 || !stops;
        if on && near && value == event.g {
            Ok(())
        } else {
            Err(format!("g = {value:e} ± {radius:e} at {event:?}"))
        }
    }

    pub fn check_nothing_passed(&self, g: &Function, t1: f64) -> Verdict {
        match self.samples(t1).find(|&t| self.value(g, t) > 0.0 && self.sign(g, t) == Some(true)) {
            Some(t) => Err(format!("the run went on to {t1}, but g > 0 at {t}")),
            None => Ok(()),
        }
    }

    /// Each continuous change of sign has a record, and no record comes twice.
    pub fn check_records(&self, g: &Function, records: &[f64], t1: f64) -> Verdict {
        let mut last: Option<(f64, bool)> = None;
        for t in self.samples(t1) {
            let value = self.value(g, t);
            match last {
                _ if value.is_nan() => last = None,
                Some((_, sign)) if sign == (value > 0.0) && value != 0.0 && records.is_empty() => {}
                _ => {
                    let Some(sign) = self.sign(g, t) else { continue };
                    if let Some((before, _)) = last.filter(|(_, earlier)| *earlier != sign) {
                        let seen =
                            records.iter().any(|record| (record - before) * (record - t) <= 0.0);
                        if !seen
                            && self.leaves_smoothly(g, before, t)
                            && self.leaves_smoothly(g, t, before)
                        {
                            return Err(format!("no record between {before} and {t}"));
                        }
                    }
                    last = Some((t, sign));
                }
            }
        }
        let is_simple = |t: f64| {
            let [before, after] = [-CLOSE, CLOSE].map(|lead| self.value(g, t + lead));
            before * after < 0.0
                && (before + after).abs() < 0.01 * after.abs()
                && !jumps(g, t, &self.motion.at(t))
        };
        match records
            .windows(2)
            .find(|pair| (pair[1] - pair[0]).abs() < 1e-3 * CLOSE && is_simple(pair[0]))
        {
            Some(pair) => Err(format!("one crossing has the records {pair:?}")),
            None => Ok(()),
        }
    }

    /// Whether g gives up the sign that it has at `from` by way of zero, and not by a jump or a gap
    /// in its domain.
    fn leaves_smoothly(&self, g: &Function, mut from: f64, mut to: f64) -> bool {
        let sign = self.value(g, from).signum();
        // Where g goes on to waver about zero, it is the first loss of the sign that counts.
        let stride = SPACING.copysign(to - from);
        while (to - from).abs() > SPACING && sign * self.value(g, from + stride) > FAINT {
            // A g that loses six digits in one stride has jumped onto its zero, and its sign there is within the band.
            if sign * self.value(g, from + stride) < 1e-6 * sign * self.value(g, from) {
                return false;
            }
            from += stride;
        }
        to = if (to - from).abs() > SPACING { from + stride } else { to };
        for _ in 0..50 {
            let middle = 0.5 * (from + to);
            *(if sign * self.value(g, middle) > FAINT { &mut from } else { &mut to }) = middle;
        }
        let (_, radius) = g.ball(from, &self.motion.at(from), DRIFT * self.tolerance);
        radius.is_finite() && !jumps(g, from, &self.motion.at(from))
    }

    /// Whether g gives cause for this error, where it came.
    pub fn excuses(&self, g: &Function, error: &Error) -> bool {
        let x = error.x().try_into().unwrap();

        match error.kind() {
            ErrorKind::NonFinite | ErrorKind::StepTooSmall => jumps(g, error.t(), &x),
            // It oscillates faster than any step can follow.
            ErrorKind::Zeno | ErrorKind::StepLimit => {
                !g.ball(error.t(), &x, 1e3 * CLOSE).1.is_finite()
            }

            _ => false,
        }
    }
}

/// Whether the change in g does not shrink with that in its inputs.
fn jumps(g: &Function, t: f64, x: &[f64; 3]) -> bool {
    let [near, far] = [CLOSE, 100.0 * CLOSE].map(|error| g.ball(t, x, error).1);
    !far.is_finite() || near > 0.5 * far
}
