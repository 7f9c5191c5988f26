//! The landing of the runs whose step has ended just short of a surface. So little is left that
//! two iterations of EPHBVM(2, 2) reach the tolerance.

use fearless_simd::Simd;

use super::enclosure::Cell;
use super::pack::{Course, Pack, View};
use crate::model::{Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real, Row, Task};

const HALF_ROOT_3: f64 = 0.8660254037844386;

/// The Butcher matrix of Gauss collocation with two stages, by rows.
const INTEGRAL: [[f64; 2]; 2] =
    [[0.25, 0.25 - HALF_ROOT_3 / 3.0], [0.25 + HALF_ROOT_3 / 3.0, 0.25]];

/// The second iteration measures the error of the first.
const ITERATIONS: usize = 2;

/// The evaluations of the field in one landing.
pub(super) const EVALUATIONS: u64 = 2 * ITERATIONS as u64;

pub(super) struct Landing<'a, P: Model<N>, const N: usize> {
    pub pack: &'a Pack<P, N>,
    pub course: &'a Course<'a, P, N>,
    /// For each surface, the runs that land on it.
    pub targets: &'a P::PerSurface<u8>,
}

/// The ends are on their surfaces to within the tolerance, and are yet to be projected.
pub(super) struct Touchdown<const N: usize> {
    /// The runs whose landing is accurate, and meets nothing else on its way.
    pub sound: u8,
    pub duration: Row,
    pub time_error: Row,
    pub x: [Row; N],
}

/// The changes in time and in the state over the whole gap, at the slope of one point.
#[derive(Clone, Copy)]
struct Increment<S: Simd, const N: usize> {
    t: Lanes<S>,
    x: [Lanes<S>; N],
}

impl<P: Model<N>, const N: usize> Task for Landing<'_, P, N> {
    type Output = Touchdown<N>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Touchdown<N> {
        let view = View::new(simd, self.pack, self.course);
        let (mut runs, mut gap, mut rate) = (view.none(), view.t.lift(0.0), view.t.lift(1.0));
        for (walls, &target) in self.pack.walls.as_ref().iter().zip(self.targets.as_ref()) {
            let own = Mask::of(simd, target);
            gap = own.select(Lanes::load(simd, &walls.gap), gap);
            rate = own.select(Lanes::load(simd, &walls.rate), rate);
            runs = runs | own;
        }
        let start = Increment::new(gap.times(self.course.direction) / rate, &view.f);
        let (mut stages, mut before) = ([start; 2], [start; 2]);
        for _ in 0..ITERATIONS {
            before = stages;
            for (stage, [a, b]) in stages.iter_mut().zip(INTEGRAL) {
                let (t, mut x) =
                    (view.time_after(before[0].t.times(a) + before[1].t.times(b)), view.x);
                for i in 0..N {
                    x[i] = x[i] + (before[0].x[i].times(a) + before[1].x[i].times(b));
                }
                let (f, blocked) = view.guarded_field(t, &mut x);
                let rate = self.rate(&view, t, &x, &f);
                runs = runs & !blocked & t.lift(0.0).below(rate.times(self.course.direction));
                *stage = Increment::new(gap / rate, &f);
            }
        }

        let time = Summary::new(start.t, [before[0].t, before[1].t], [stages[0].t, stages[1].t]);
        let times = Interval::between(view.t, view.time_after(time.change));
        let mut cell =
            Cell { time: times, pace: time.slope, ranges: [times; N], slopes: [times; N] };
        let mut x = [[0.0; LANES]; N];
        for i in 0..N {
            let own = Summary::new(
                start.x[i],
                [before[0].x[i], before[1].x[i]],
                [stages[0].x[i], stages[1].x[i]],
            );
            let end = view.x[i] + own.change;
            runs = runs & own.error.at_most(view.unit(i, end.abs().larger(view.x[i].abs())));
            let reach = (own.slope.lo.smaller(gap.lift(0.0)), own.slope.hi.larger(gap.lift(0.0)));
            cell.ranges[i] = Interval::new(view.x[i] + reach.0, view.x[i] + reach.1);
            (cell.slopes[i], x[i]) = (own.slope, end.row());
        }
        for surface in 0..P::SURFACES.len() {
            let watchers = runs & view.watches(surface);
            if watchers.any() {
                runs = runs & !cell.unproven(&view, surface, watchers);
            }
        }
        Touchdown {
            sound: runs.bits(),
            duration: time.change.row(),
            time_error: time.error.row(),
            x,
        }
    }
}

impl<P: Model<N>, const N: usize> Landing<'_, P, N> {
    /// That of the excess of each run's target, or one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rate<S: Simd>(
        &self,
        view: &View<S, P, N>,
        t: Lanes<S>,
        x: &[Lanes<S>; N],
        f: &[Lanes<S>; N],
    ) -> Lanes<S> {
        let mut rate = t.lift(1.0);
        for (surface, &target) in self.targets.as_ref().iter().enumerate() {
            if target != 0 {
                let slope = P::eval_slope(surface, view.c(), t, x);
                let own = view.signed(surface, View::<S, P, N>::rate(slope.dt, &slope.dx, f));
                rate = Mask::of(t.simd(), target).select(own, rate);
            }
        }
        rate
    }
}

impl<S: Simd, const N: usize> Increment<S, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(t: Lanes<S>, f: &[Lanes<S>; N]) -> Self {
        let mut x = *f;
        for i in 0..N {
            x[i] = f[i] * t;
        }
        Self { t, x }
    }
}

/// One component over the landing.
struct Summary<S: Simd> {
    change: Lanes<S>,
    /// The defect at the start, and what the last iteration has changed.
    error: Lanes<S>,
    slope: Interval<S>,
}

impl<S: Simd> Summary<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn new(start: Lanes<S>, before: [Lanes<S>; 2], [first, second]: [Lanes<S>; 2]) -> Self {
        let (change, tilt) = ((first + second).times(0.5), (second - first).times(HALF_ROOT_3));
        let iteration = change - (before[0] + before[1]).times(0.5);
        let error = (start - (change - tilt)).abs() + iteration.abs();
        Self { change, error, slope: Interval::around(change, tilt.abs() + error) }
    }
}
