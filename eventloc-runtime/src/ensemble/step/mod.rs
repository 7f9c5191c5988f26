//! A step for each run of a pack, along its Taylor series. With the runs in lanes that takes a
//! fraction of the operations of collocation, and the same number for every run.

mod aim;
mod expansion;

use fearless_simd::Simd;

use super::enclosure::is_clear;
use super::pack::{Course, Pack, Progress, View, assign};
use crate::model::{Array, Model};
use crate::number::{History, LANES, Lanes, Mask, Real, Task};
use crate::run::FOREVER;
pub(super) use aim::shortfall;
use aim::{LATEST, Sighting};
pub(super) use expansion::{Expansion, order};

/// A smooth step's defect at its end, times its length, is its error times its order. That leaves
/// this bound on the product far off, while a kink or a pulse exceeds it.
const MOST_DEFECT: f64 = 2.0;

/// The round-off in a defect, as a share of the field.
const DEFECT_NOISE: f64 = 32.0 * f64::EPSILON;

/// Steps this far below the length of the flight are on the way to a singularity.
const TINY_STEP: f64 = 1e-12;

/// A step that accuracy limits changes some component by far more than this share, unless the
/// problem is stiff. It takes so many in a row to show that.
const SLOW_CHANGE: f64 = 0.02;
const SLOW_STEPS: f64 = 8.0;

/// Aiming and landing cost about one step of all the lanes, for any number of runs. So runs that are
/// blocked wait for others, until they have lost that much between them.
const MOST_WAITING: u32 = LANES as u32;

/// What a step needs only while it is being taken.
#[repr(C, align(64))]
pub(super) struct Scratch<P: Model<N>, const N: usize> {
    terms: [History; N],
    histories: P::PerHistory<History>,
    /// The steps that runs have spent waiting.
    waited: u32,
}

impl<P: Model<N>, const N: usize> Scratch<P, N> {
    #[inline(always)]
    pub fn new() -> Self {
        let zero: History = Array::filled([0.0; LANES]);
        Self { terms: [zero; N], histories: Array::filled(zero), waited: 0 }
    }
}

pub(super) struct Attempt<'a, P: Model<N>, const N: usize> {
    pub pack: &'a mut Pack<P, N>,
    pub scratch: &'a mut Scratch<P, N>,
    pub course: &'a Course<'a, P, N>,
    pub runs: u8,
}

/// A run that is in none of these sets takes another step.
pub(super) struct Trial<P: Model<N>, const N: usize> {
    /// They have not moved, and their next attempt is shorter.
    pub rejected: u8,
    /// They are at their horizon, or have used the steps that the lanes may take.
    pub finished: u8,
    /// They seem stiff, or close to a singularity.
    pub unusual: u8,
    /// For each surface, the runs that are just short of it.
    pub targets: P::PerSurface<u8>,
}

impl<P: Model<N>, const N: usize> Task for Attempt<'_, P, N> {
    type Output = Trial<P, N>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Trial<P, N> {
        let Self { pack, scratch: Scratch { terms, histories, waited }, course, runs } = self;
        let mut trial = Trial { rejected: 0, finished: 0, unusual: 0, targets: Array::filled(0) };
        let (view, progress) =
            (View::new(simd, pack, course), Progress::load(simd, &pack.progress));
        let scale = (progress.natural.times(course.direction), Mask::of(simd, pack.fresh));
        let Some(path) = Expansion::new(&view, scale, terms, histories.as_mut()) else {
            return Trial { unusual: runs, ..trial };
        };
        let (mut runs, unit_time, reach) =
            (Mask::of(simd, runs), path.scale.abs(), path.reach(&view));
        let (natural, remaining) = (reach * unit_time, view.time_until(progress.horizon));
        let length = natural
            .smaller(progress.limit)
            .smaller(natural.lift(course.max_step))
            .smaller(remaining);
        let whole = length / unit_time;
        let mut theta = whole;

        let sighting = Sighting::new(&view, theta, path.watched_at(&view, theta));
        let blocked = sighting.blocked & runs;
        if blocked.any() {
            *waited += blocked.bits().count_ones();
            if *waited >= MOST_WAITING || blocked.bits() == runs.bits() {
                let aimed = sighting.aim(&view, &path, blocked, whole.times(course.shortfall));
                (theta, *waited) = (blocked.select(aimed, theta), 0);
            } else {
                runs = runs & !blocked;
            }
        }
        let h = blocked.select(theta * unit_time, length);
        let arrives = !blocked & length.equals(remaining);
        let clock = view.clock_after(h, arrives, progress.horizon);

        let end = End::checked(&view, &path, theta, clock[0]);
        let (walls, inside) = view.sense(clock[0], &end.x, &end.f);
        let sound = runs & end.accurate & inside & h.lift(0.0).below(h);
        let accepted = is_clear(&view, &path, theta, &end.x, sound);

        let (mut slow, one) = (length.equals(natural) & reach.below(h.lift(2.0)), h.lift(1.0));
        for i in 0..N {
            if course.watches_stiffness {
                let size = end.x[i].abs() + h.lift(course.floors[i]);
                slow = slow & (end.x[i] - view.x[i]).abs().at_most(size.times(SLOW_CHANGE));
            }
            assign(accepted, &mut pack.x[i], end.x[i]);
            assign(accepted, &mut pack.f[i], end.f[i]);
        }
        let next = Progress {
            natural,
            limit: h.lift(f64::INFINITY),
            duration: progress.duration + h,
            longest: progress.longest.larger(h),
            steps: progress.steps + one,
            slow_steps: slow.select(progress.slow_steps + one, h.lift(0.0)),
            ..progress
        };
        next.store(accepted, &mut pack.progress);
        assign(runs & !accepted, &mut pack.progress.limit, h.times(0.5));
        pack.set_clocks(accepted, clock);
        pack.set_walls(accepted, walls.as_ref());
        pack.fresh &= !accepted.bits();

        let finished = accepted & (arrives | !next.steps.below(h.lift(course.most_steps)));
        // The secant that aimed the step is a little off.
        let (mut soonest, mut lands) = (length.times(1.5 * LATEST * course.shortfall), 0);
        for (surface, &[gap, rate, _]) in walls.as_ref().iter().enumerate() {
            let sooner = accepted & !finished & view.watches(surface) & gap.below(rate * soonest);
            if sooner.any() {
                trial.targets.as_mut().iter_mut().for_each(|target| *target &= !sooner.bits());
                trial.targets.as_mut()[surface] = sooner.bits();
                (soonest, lands) = (sooner.select(gap / rate, soonest), lands | sooner.bits());
            }
        }
        let mut unusual =
            h.below(next.duration.times(TINY_STEP)) | h.lift(FOREVER).below(next.duration);
        if course.watches_stiffness {
            unusual = unusual | h.lift(SLOW_STEPS).at_most(next.slow_steps);
        }
        trial.unusual = (accepted & !finished & unusual).bits() & !lands;
        Trial { rejected: (runs & !accepted).bits(), finished: finished.bits(), ..trial }
    }
}

/// The end of a step.
struct End<S: Simd, const N: usize> {
    x: [Lanes<S>; N],
    f: [Lanes<S>; N],
    /// The field there agrees with the series.
    accurate: Mask<S>,
}

impl<S: Simd, const N: usize> End<S, N> {
    /// A series knows the field at its start only. A pulse in time that neither end shows is looked
    /// for in the middle too.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn checked<P: Model<N>>(
        view: &View<S, P, N>,
        path: &Expansion<S, N>,
        theta: Lanes<S>,
        t: Lanes<S>,
    ) -> Self {
        let mut accurate = !view.none();
        let mut in_middle = P::LAYOUT.forced;
        loop {
            let at = if in_middle { theta.times(0.5) } else { theta };
            let (mut x, slope) = path.at(at);
            let time = if in_middle { view.time_after(at * path.scale) } else { t };
            let (f, blocked) = view.guarded_field(time, &mut x);
            accurate = accurate & !blocked;
            for i in 0..N {
                let defect =
                    f[i].mul_add(path.scale, -slope[i]).abs() - slope[i].abs().times(DEFECT_NOISE);
                let unit = view.unit(i, x[i].abs().larger(view.x[i].abs()));
                accurate = accurate & (defect * theta).below(unit.times(MOST_DEFECT));
            }
            if !core::mem::take(&mut in_middle) {
                return Self { x, f, accurate };
            }
        }
    }
}
