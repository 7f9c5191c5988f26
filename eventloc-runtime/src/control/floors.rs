//! The floors of a run whose user has given no absolute tolerance, and when they need a review.

use super::floor::{Coarse, Floor, Sighted};
use crate::model::{Model, Sizing, Tolerance, Uses};
use crate::number::{larger, smaller};
use crate::path::State;

/// A step that accuracy holds back is a sign of a floor that is too low, if it changes no component by this share of its size.
const CRAWL: f64 = 1.0 / 64.0;

/// It takes this many such signs to bring on a review, and four more for each component, whose evaluations of the field then
/// cost a few percent. A second rejection in a row counts as all of those.
const SIGNS: u32 = 32;

/// As many failures as take an attempt to a thousandth.
const SHRINKING_FAILURES: u32 = 3;

/// A component is still on its way up to a guess while it grows by this share in a step.
const RISING: f64 = 1.0 / 16.0;

/// A first step is repeated if it leaves a component below this share of its guess. A guess that is closer costs few digits, since
/// first steps are short.
const WILD_GUESS: f64 = 1.0 / 256.0;

/// The patience doubles at each review that raises no floor, this often.
const MAX_DOUBLINGS: u8 = 5;

/// What [`Floor`] keeps for each component, beside the absolute tolerance itself.
#[derive(Clone, Copy)]
pub(crate) struct Floors<const N: usize> {
    speeds: [Coarse; N],
    alarms: [Coarse; N],
    /// Whether no step has been taken since the guesses among them were made.
    are_fresh: bool,
    has_guessed_again: bool,
    signs: u32,
    doublings: u8,
    /// Whether some floor may be [presumed](Floor::presumed).
    presumes: bool,
}

/// The lengths of the step that has just been taken, which is zero after an instant, and of the longest that may follow.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub last: f64,
    pub pace: f64,
    /// Whether the run is held on a surface. What is left of the forces there may be their round-off.
    pub is_held: bool,
}

/// An attempt of this `length` has failed, and the `next` is shorter. That makes this many `rejections` for accuracy in a row.
#[derive(Clone, Copy)]
pub(crate) struct Setback {
    /// Whether that was only because [too much was presumed](Floors::presumes_too_much).
    pub was_presumed: bool,
    pub length: f64,
    pub next: f64,
    pub rejections: u32,
    /// The failures in a row, for any cause.
    pub failures: u32,
}

impl<const N: usize> Floors<N> {
    /// Those of a start, which are all guesses.
    #[inline]
    pub fn new() -> Self {
        Self {
            speeds: [0.0.into(); N],
            alarms: [Floor::guess(0.0).alarm.into(); N],
            are_fresh: true,
            has_guessed_again: false,
            signs: 0,
            doublings: 0,
            presumes: false,
        }
    }

    #[inline(always)]
    pub fn get(&self, tolerance: &Tolerance<[f64; N]>, i: usize) -> Floor {
        Floor {
            atol: tolerance.absolute[i],
            speed: self.speeds[i].into(),
            alarm: self.alarms[i].into(),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, tolerance: &mut Tolerance<[f64; N]>, i: usize, floor: Floor) {
        (tolerance.absolute[i], self.speeds[i], self.alarms[i]) =
            (floor.atol, floor.speed.into(), floor.alarm.into());
    }

    /// Guesses how large each component gets in a first step of length `h`, which starts with this `acceleration`.
    #[inline]
    pub fn guess(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        State { x, f, .. }: &State<N>,
        h: f64,
        acceleration: impl Fn(usize) -> f64,
    ) {
        for i in 0..N {
            if self.get(tolerance, i).is_guess() && !self.get(tolerance, i).is_presumed() {
                let reach = h * larger(f[i].abs(), 0.5 * h * acceleration(i).abs());
                tolerance.absolute[i] = tolerance.relative * larger(x[i].abs(), reach);
            }
        }
    }

    /// Presumes this `size` for a component that has none yet.
    pub fn presume(&mut self, tolerance: &mut Tolerance<[f64; N]>, i: usize, size: f64) {
        self.set(tolerance, i, Floor::presumed(tolerance.relative * size));
        self.presumes = true;
    }

    /// Whether a step of length `h` to `end` has woken a component that is far smaller than was presumed.
    #[inline]
    pub fn presumes_too_much(
        &self,
        tolerance: &Tolerance<[f64; N]>,
        end: &State<N>,
        h: f64,
    ) -> bool {
        self.presumes && (0..N).any(|i| self.is_oversized(tolerance, end, h, i))
    }

    /// Whether the first step, of length `h` to `end`, has left a component that was moving `from` the start far below its guess.
    /// So it does after a fast transient, and the step has then been judged too leniently.
    #[inline]
    pub fn guesses_too_much(
        &self,
        tolerance: &Tolerance<[f64; N]>,
        [from, end]: [&State<N>; 2],
        h: f64,
    ) -> bool {
        !self.has_guessed_again
            && (0..N).any(|i| self.better_guess(tolerance, [from, end], h, i).is_some())
    }

    /// Puts those guesses right, once.
    pub fn guess_again(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        ends: [&State<N>; 2],
        h: f64,
    ) {
        let is_first = !self.has_guessed_again;
        for i in (0..N).filter(|_| is_first) {
            if let Some(atol) = self.better_guess(tolerance, ends, h, i) {
                (tolerance.absolute[i], self.are_fresh, self.has_guessed_again) =
                    (atol, false, true);
            }
        }
    }

    #[inline]
    fn better_guess(
        &self,
        tolerance: &Tolerance<[f64; N]>,
        [from, end]: [&State<N>; 2],
        h: f64,
        i: usize,
    ) -> Option<f64> {
        let (floor, [start, Sighted { size, rate }]) =
            (self.get(tolerance, i), [from, end].map(|state| sighted(tolerance, state, i)));
        let shown = larger(larger(start.size, size), h * smaller(rate, start.rate));
        (floor.is_guess() && start.rate > 0.0 && shown < WILD_GUESS * floor.atol).then_some(shown)
    }

    /// Takes away the floors of the components of which [too much is presumed](Self::presumes_too_much). Any other that has woken
    /// keeps its floor as a guess.
    pub fn stop_presuming(&mut self, tolerance: &mut Tolerance<[f64; N]>, end: &State<N>, h: f64) {
        for i in 0..N {
            if self.is_oversized(tolerance, end, h, i) {
                self.set(tolerance, i, Floor::guess(0.0));
            } else if self.get(tolerance, i).is_presumed() && end.x[i] != 0.0 {
                self.set(tolerance, i, Floor::guess(tolerance.absolute[i]));
            }
        }
    }

    fn is_oversized(
        &self,
        tolerance: &Tolerance<[f64; N]>,
        end: &State<N>,
        h: f64,
        i: usize,
    ) -> bool {
        let (floor, Sighted { size, rate }) = (self.get(tolerance, i), sighted(tolerance, end, i));
        floor.is_presumed() && size > 0.0 && !floor.suits(larger(size, h * rate))
    }

    /// Raises the floors to the `end` of a step of length `h`, ahead of [`follow`](Self::follow).
    #[inline]
    pub fn raise(&mut self, tolerance: &mut Tolerance<[f64; N]>, end: &State<N>, h: f64) {
        for i in 0..N {
            let mut floor = self.get(tolerance, i);
            floor.raise(sighted(tolerance, end, i), h);
            self.set(tolerance, i, floor);
        }
    }

    /// Takes up the present state. Tells whether some floor needs a review, since its component has fallen far below it.
    #[inline(always)]
    pub fn follow<P: Model<N>>(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        state: &State<N>,
        progress: Progress,
    ) -> bool {
        let mut is_alarmed = false;
        self.are_fresh &= progress.last == 0.0;
        for i in 0..N {
            let (mut floor, sighted) = (self.get(tolerance, i), sighted(tolerance, state, i));
            floor.raise(sighted, progress.last);
            is_alarmed |= floor.is_alarmed(sighted, progress.pace);
            self.set(tolerance, i, floor);
        }
        is_alarmed && self.answer_alarms::<P>(tolerance, state, progress)
    }

    #[inline(never)]
    fn answer_alarms<P: Model<N>>(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        state: &State<N>,
        progress: Progress,
    ) -> bool {
        let mut needs_review = false;
        for (i, component) in P::COMPONENTS.iter().enumerate() {
            let (mut floor, sighted) = (self.get(tolerance, i), sighted(tolerance, state, i));
            if !floor.is_alarmed(sighted, progress.pace)
                || (floor.is_guess() && progress.last == 0.0)
            {
                continue;
            }
            match component.sizing {
                _ if floor.is_guess()
                    && floor.suits(larger(sighted.size, progress.last * sighted.rate)) =>
                {
                    floor.alarm = Floor::own(floor.atol).alarm
                }
                _ if floor.is_guess()
                    && state.x[i] * state.f[i] >= 0.0
                    && progress.pace * sighted.rate > RISING * sighted.size => {}
                Sizing::Peak if !(floor.is_guess() || component.watched) => floor.alarm = 0.0,
                Sizing::Present if !progress.is_held => {
                    needs_review |= floor.lower(floor.activity(sighted, progress.pace), true)
                }
                _ => needs_review = true,
            }
            self.set(tolerance, i, floor);
        }
        needs_review
    }

    /// Notes a step of length `h` to `state`, whose length accuracy has set. Tells whether it is time for a review.
    #[inline]
    pub fn note_accurate_step(
        &mut self,
        tolerance: &Tolerance<[f64; N]>,
        state: &State<N>,
        h: f64,
    ) -> bool {
        let is_still =
            |i: usize| h * sighted(tolerance, state, i).rate <= CRAWL * tolerance.absolute[i];
        (0..N).all(is_still) && self.note_signs(1)
    }

    /// Notes a failed attempt. Tells whether it is time for a review.
    #[inline(never)]
    pub fn note_setback(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        state: &State<N>,
        Setback { length, next, rejections, failures, .. }: Setback,
    ) -> bool {
        // The guesses shrink only in proportion, and only at first. The error at a jump, or at a power of t, has to fall below them.
        let share = if self.are_fresh && next < length && failures <= SHRINKING_FAILURES {
            next / length
        } else {
            1.0
        };

        for i in 0..N {
            if self.get(tolerance, i).is_guess() && !self.get(tolerance, i).is_presumed() {
                tolerance.absolute[i] =
                    larger(share * tolerance.absolute[i], sighted(tolerance, state, i).size);
            }
        }
        match rejections {
            1 => self.note_accurate_step(tolerance, state, length),
            2 => self.note_signs(SIGNS + 4 * N as u32),
            _ => false,
        }
    }

    fn note_signs(&mut self, count: u32) -> bool {
        self.signs += count;
        self.is_impatient()
    }

    /// Whether there have been enough signs of a floor that is too low.
    pub fn is_impatient(&self) -> bool {
        self.signs >= (SIGNS + 4 * N as u32) << self.doublings
    }

    /// Notes a review, whether it has raised a floor, and whether it has come after a step.
    pub fn note_review(&mut self, has_raised: bool, has_stepped: bool) {
        self.are_fresh |= has_raised && !has_stepped;
        if has_raised || self.is_impatient() {
            self.doublings = if has_raised { 0 } else { (self.doublings + 1).min(MAX_DOUBLINGS) };
            self.signs = 0;
        }
    }
}

#[inline(always)]
pub(crate) fn sighted<const N: usize>(
    tolerance: &Tolerance<[f64; N]>,
    state: &State<N>,
    i: usize,
) -> Sighted {
    Sighted {
        size: tolerance.relative * state.x[i].abs(),
        rate: tolerance.relative * state.f[i].abs(),
    }
}
