//! The floors of a run whose user has given no absolute tolerance, and when they need a review.

use super::floor::{Floor, Sighted};
use crate::model::{Model, Sizing, Tolerance, Uses};
use crate::number::larger;
use crate::path::State;

/// A step that accuracy holds back is a sign of a floor that is too low, if it changes no component by this share of its size.
const CRAWL: f64 = 1.0 / 64.0;

/// It takes this many such signs to bring on a review, and four more for each component, whose evaluations of the field then
/// cost a few percent. A second rejection in a row counts as all of those.
const SIGNS: u32 = 32;

/// The patience doubles at each review that raises no floor, this often.
const MAX_DOUBLINGS: u32 = 5;

/// What [`Floor`] keeps for each component, beside the absolute tolerance itself.
#[derive(Clone, Copy)]
pub(crate) struct Floors<const N: usize> {
    speeds: [f64; N],
    alarms: [f64; N],
    /// The length of the step that the guesses among them are for.
    guessed_length: f64,
    signs: u32,
    doublings: u32,
}

/// The lengths of the step that has just been taken, which is zero after an instant, and of the longest that may follow.
#[derive(Clone, Copy)]
pub(crate) struct Lengths {
    pub last: f64,
    pub pace: f64,
}

/// An attempt of this `length` has failed, and the `next` is shorter. That makes this many `rejections` for accuracy in a row.
#[derive(Clone, Copy)]
pub(crate) struct Setback {
    pub length: f64,
    pub next: f64,
    pub rejections: u32,
}

impl<const N: usize> Floors<N> {
    /// Those of a start, which are all guesses.
    #[inline]
    pub fn new() -> Self {
        Self {
            speeds: [0.0; N],
            alarms: [Floor::guess(0.0).alarm; N],
            guessed_length: 0.0,
            signs: 0,
            doublings: 0,
        }
    }

    #[inline(always)]
    pub fn get(&self, tolerance: &Tolerance<[f64; N]>, i: usize) -> Floor {
        Floor { atol: tolerance.absolute[i], speed: self.speeds[i], alarm: self.alarms[i] }
    }

    #[inline(always)]
    pub fn set(&mut self, tolerance: &mut Tolerance<[f64; N]>, i: usize, floor: Floor) {
        (tolerance.absolute[i], self.speeds[i], self.alarms[i]) =
            (floor.atol, floor.speed, floor.alarm);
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
        self.guessed_length = h;
        for i in 0..N {
            if self.get(tolerance, i).is_guess() {
                let reach = h * larger(f[i].abs(), 0.5 * h * acceleration(i).abs());
                tolerance.absolute[i] = tolerance.relative * larger(x[i].abs(), reach);
            }
        }
    }

    /// Takes up the present state. Tells whether some floor needs a review, since its component has fallen far below it.
    #[inline(always)]
    pub fn follow<P: Model<N>>(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        state: &State<N>,
        lengths: Lengths,
    ) -> bool {
        let mut is_alarmed = false;
        for i in 0..N {
            let (mut floor, sighted) = (self.get(tolerance, i), sighted(tolerance, state, i));
            floor.raise(sighted, lengths.last);
            is_alarmed |= floor.is_alarmed(sighted, lengths.pace);
            self.set(tolerance, i, floor);
        }
        is_alarmed && self.answer_alarms::<P>(tolerance, state, lengths)
    }

    #[inline(never)]
    fn answer_alarms<P: Model<N>>(
        &mut self,
        tolerance: &mut Tolerance<[f64; N]>,
        state: &State<N>,
        lengths: Lengths,
    ) -> bool {
        let mut needs_review = false;
        for (i, component) in P::COMPONENTS.iter().enumerate() {
            let (mut floor, sighted) = (self.get(tolerance, i), sighted(tolerance, state, i));
            if !floor.is_alarmed(sighted, lengths.pace) || (floor.is_guess() && lengths.last == 0.0)
            {
                continue;
            }
            match component.sizing {
                _ if floor.is_guess()
                    && floor.suits(larger(sighted.size, lengths.last * sighted.rate)) =>
                {
                    floor.alarm = Floor::own(floor.atol).alarm
                }
                Sizing::Peak if !(floor.is_guess() || component.watched) => floor.alarm = 0.0,
                Sizing::Present => {
                    needs_review |= floor.lower(floor.activity(sighted, lengths.pace), true)
                }
                Sizing::Peak | Sizing::Damped | Sizing::Solved => needs_review = true,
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
        Setback { next: h, rejections, .. }: Setback,
    ) -> bool {
        // The guesses shrink only in proportion. The error of a component that starts as a higher power of t shrinks faster.
        let share = if h < self.guessed_length { h / self.guessed_length } else { 1.0 };
        self.guessed_length *= share;

        for i in 0..N {
            if self.get(tolerance, i).is_guess() {
                tolerance.absolute[i] =
                    larger(share * tolerance.absolute[i], sighted(tolerance, state, i).size);
            }
        }
        rejections == 2 && self.note_signs(SIGNS + 4 * N as u32)
    }

    fn note_signs(&mut self, count: u32) -> bool {
        self.signs += count;
        self.is_impatient()
    }

    /// Whether there have been enough signs of a floor that is too low.
    pub fn is_impatient(&self) -> bool {
        self.signs >= (SIGNS + 4 * N as u32) << self.doublings
    }

    /// Notes a review for steps of length `h`, and whether it has raised a floor.
    pub fn note_review(&mut self, h: f64, has_raised: bool) {
        self.guessed_length = h;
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
