//! The last step to a surface: when to try it, and whether to believe it.

use crate::control::Flight;
use crate::model::{Model, Reading, Shape, Surface, Tolerance, Uses};
use crate::number::{larger, smaller};
use crate::path::{Clock, Path, State};
use crate::step::{Landed, Landing, LandingStep, Purpose, Stats};
use crate::surface::{
    Corner, Latitude, Projector, Scene, Screening, SurfaceSet, Wall, Watch, field_at, search,
};

/// In g the solution is singular wherever ∇g·f vanishes, which is as a rule no nearer than the
/// length of a time step, or than where the flight began. A landing spans at most this share of it.
/// Over a longer way, an aimed step in time costs less.
const REACH: f64 = 0.1;

/// The midpoint rule's error is about the cube of its share of a step. It is used where that is this
/// far within the tolerance, which leaves room for a solution that bends sharply at the surface.
const BRIEF: f64 = 1e-2;

/// This far past its end, a Radau step's polynomial is still better than it is inside.
const EXTENSION: f64 = 0.03;

/// Newton's method along that extension starts with two digits.
const EXTENSION_ROUNDS: usize = 3;

/// After a failure the next landing waits until it is this much shorter.
const RETRY: f64 = 0.3;

/// The time to a surface is only a linear estimate, so one that seems just past the end time is
/// tried too.
const END_MARGIN: f64 = 1.1;

/// A loose tolerance may exceed a small obstacle. A landing that misses by more than this share of
/// the gap has not shown that the trajectory meets it.
const MOST_RESIDUAL: f64 = 0.01;

/// Where a landing starts, and how far it may go.
pub(crate) struct Leg<'a, const N: usize> {
    pub from: &'a State<N>,
    pub flight: &'a Flight,
    /// The time that it must not pass.
    pub horizon: f64,
    /// These are the stepper's.
    pub step: f64,
    pub jitter: f64,
    pub cleared: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Lander<const N: usize> {
    /// A landing is tried again only from closer than this, in time.
    reach: f64,
    path: Path<N>,
}

impl<const N: usize> Lander<N> {
    pub const NEW: Self = Self { reach: f64::INFINITY, path: Path::EMPTY };

    #[inline]
    pub fn path(&self) -> &Path<N> {
        &self.path
    }

    /// Forgets earlier failures.
    #[inline]
    pub fn restart(&mut self) {
        self.reach = f64::INFINITY;
    }

    /// The longest landing by EPHBVM, where steps in time are this long.
    #[inline]
    pub fn range(step: f64, flight: &Flight) -> f64 {
        REACH * smaller(step, flight.duration())
    }

    /// The longest one by [`extend`](Self::extend).
    pub fn extension_range(last_step: &Path<N>) -> f64 {
        EXTENSION * last_step.h.abs()
    }

    /// The surface that will be met first, if that is within `range`, and about within `remaining`.
    #[inline]
    pub fn target<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        range: f64,
        remaining: f64,
    ) -> Option<usize> {
        let (mut target, mut soonest) = (None, smaller(range, END_MARGIN * remaining));
        for surface in scene.watched() {
            let wall = &scene.walls[surface];
            let searched =
                wall.watch == Watch::Full && P::SURFACES[surface].shape != Shape::Scheduled;
            if searched && !wall.touching && (0.0..wall.rate * soonest).contains(&wall.gap) {
                (target, soonest) = (Some(surface), wall.gap / wall.rate);
            }
        }
        if target.is_none() {
            self.restart();
        }
        target.filter(|_| soonest < self.reach)
    }

    #[inline]
    pub fn fail<P: Model<N>>(&mut self, scene: &Scene<P, N>, surface: usize) {
        self.reach = RETRY * scene.walls[surface].gap / scene.walls[surface].rate;
    }

    /// The end of an EPHBVM step onto the surface, if it is accurate and nothing comes before it.
    #[inline(always)]
    pub fn land<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        leg: &Leg<N>,
        surface: usize,
        stats: &mut Stats,
    ) -> Option<(State<N>, Reading<N>)> {
        let (wall, from) = (&scene.walls[surface], leg.from);
        let scale = 1.0 / wall.steepness;
        let landing = Landing {
            surface,
            scale: wall.side.sign() * scale,
            h: wall.gap * scale,
            rate: leg.flight.direction() * wall.rate * scale,
            time_unit: leg.flight.time_unit(scene.tolerance.relative),
            purpose: Purpose::Event,
        };
        let mut step = LandingStep { scene: *scene, from, landing, path: &mut self.path, stats };
        let share = wall.gap / (wall.rate * leg.step);
        let is_brief = share * share * share <= BRIEF * scene.tolerance.relative;
        let Landed { degree, step, first_slope, last_slope } =
            match is_brief.then(|| step.midpoint()).flatten() {
                Some(landed) => landed,
                None => scene.system.instructions.run_minor(&mut step).ok()?,
            };
        let (mut end, reading) = self.conclude(scene, leg, surface, &from.f)?;
        end.f = field_at(scene, end.clock.t, &end.x);
        stats.evaluations += 1;

        // The defects at the two ends bound the error even where f has a kink or a root, which a
        // decay of coefficients would not. The error of a smooth step is 1/(4s) of them at most.
        let share = landing.h / (2 * degree) as f64;
        let (first, last) = (1.0 / landing.rate, 1.0 / (landing.scale * reading.rate(&end.f)));
        let defect = |f0: f64, f1: f64, at_first: f64, at_last: f64| {
            share * ((f0 * first - at_first).abs() + (f1 * last - at_last).abs())
        };
        // The gap is uncertain by its round-off, and the time by that over the rate.
        let mut accurate = defect(1.0, 1.0, first_slope.t, last_slope.t)
            <= landing.time_unit + wall.noise / wall.rate;
        for i in 0..N {
            let error = defect(from.f[i], end.f[i], first_slope.x[i], last_slope.x[i]);
            let unit = scene.tolerance.unit(i, larger(end.x[i].abs(), from.x[i].abs()));
            accurate &= error + (end.x[i] - (from.x[i] + step.x[i])).abs()
                <= unit * (1.0 + leg.jitter * step.t.abs());
        }
        accurate.then_some((end, reading))
    }

    /// The landing of a stiff run: the last step's polynomial, continued up to the surface. It
    /// evaluates no field, whose value beside a stiff solution says nothing of the motion.
    pub fn extend<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        leg: &Leg<N>,
        surface: usize,
        last_step: &Path<N>,
    ) -> Option<(State<N>, Reading<N>)> {
        let wall = &scene.walls[surface];
        let mut share = wall.gap / (wall.rate * last_step.h.abs());
        let (_, end) = last_step.at(1.0);
        for _ in 0..EXTENSION_ROUNDS {
            let (t, beyond) = last_step.at(1.0 + share);
            let x = core::array::from_fn(|i| leg.from.x[i] + (beyond[i] - end[i]));
            let reading = scene.system.reading(surface, t, &x);
            share -=
                reading.slope.g / (last_step.h * reading.rate(&last_step.velocity(1.0 + share)));
        }
        if !(share > 0.0 && share <= 2.0 * EXTENSION) {
            return None;
        }
        self.path = last_step.continued(leg.from, share);
        self.conclude(scene, leg, surface, &self.path.velocity(1.0))
    }

    /// The crossing search along a path that is to end on `surface`.
    #[inline(never)]
    fn find_nothing_before<P: Model<N>>(&self, scene: &Scene<P, N>, surface: usize) -> Option<()> {
        let mut suspects = match P::SINGLE {
            true => SurfaceSet::of(surface),
            false => scene.system.instructions.run_minor(Screening(scene, &self.path))?,
        };
        // A landing makes a flat g rise at an even pace.
        if P::SURFACES[surface].shape == Shape::Flat {
            suspects.remove(surface);
        }
        search(scene, &self.path, suspects, Some(surface), &mut 0).ok()
    }

    /// Checks that the path meets nothing else, and puts its end on the surface. That gets `f` for
    /// its field.
    #[inline(always)]
    fn conclude<P: Model<N>>(
        &self,
        scene: &Scene<P, N>,
        Leg { from, flight, horizon, cleared, .. }: &Leg<N>,
        surface: usize,
        f: &[f64; N],
    ) -> Option<(State<N>, Reading<N>)> {
        let (path, wall) = (&self.path, &scene.walls[surface]);
        let overrun = path.duration().abs() - Clock::at(*horizon).since(from.clock).abs();
        if overrun > flight.instant() {
            return None;
        }
        let clock =
            if overrun >= 0.0 { Clock::at(*horizon) } else { from.clock.plus(path.duration()) };
        let mut end = State {
            clock,
            x: core::array::from_fn(|i| from.x[i] + path.h * path.slope[i][0]),
            f: *f,
        };
        // A g that is monotone has not been crossed if the end is on the run's side of it.
        let stays_inside = |other: usize| {
            other == surface
                || P::SURFACES[other].shape == Shape::Scheduled
                || scene.walls[other].side.sign() * scene.system.level(other, clock.t, &end.x) < 0.0
        };
        if !(path.duration().abs() < *cleared && scene.watched().all(stays_inside)) {
            self.find_nothing_before(scene, surface)?;
        }
        let time_unit = flight.time_unit(scene.tolerance.relative);
        let latitude = Latitude::of_state(
            scene.tolerance,
            &end,
            &from.x,
            0.0,
            time_unit,
            [from.clock.t, *horizon],
        );
        let (projector, mut t) = (Projector::new(scene, &latitude), clock.t);
        let (residual, mut reading) = projector.snap(surface, &mut t, &mut end.x);
        if const { !P::SINGLE } {
            let before = (t, end.x);
            let mut corner: Corner = scene.sliders.iter().map(|slider| slider.surface()).collect();
            if scene.is_sliding() || !projector.is_confined(t, &end.x) {
                corner.push(surface);
                projector.place(&mut corner, &[], &mut t, &mut end.x).ok()?;
            }
            if (t, end.x) != before {
                reading = scene.system.reading(surface, t, &end.x);
            }
        }
        if !has_landed(&P::SURFACES[surface], wall, residual, &reading, clock) {
            return None;
        }
        if t != clock.t {
            end.clock = Clock::at(t);
        }
        Some((end, reading))
    }
}

/// Projects the end of a landing from `origin` on its surface, and returns g there. The clock may
/// move by `time_unit`, within `span`.
#[inline]
pub(crate) fn touch_down<P: Model<N>, const N: usize>(
    c: &[f64],
    tolerance: &Tolerance<N>,
    (surface, wall): (usize, &Wall),
    origin: &[f64; N],
    (time_unit, span): (f64, [f64; 2]),
    end: &mut State<N>,
) -> Option<f64> {
    let (latitude, mut t) =
        (Latitude::of_state(tolerance, end, origin, 0.0, time_unit, span), end.clock.t);
    let (residual, reading) =
        Projector::<P, N>::bare(c, &latitude).snap(surface, &mut t, &mut end.x);
    if t != end.clock.t {
        end.clock = Clock::at(t);
    }
    has_landed(&P::SURFACES[surface], wall, residual, &reading, end.clock)
        .then_some(reading.slope.g)
}

/// From g before the projection, and the reading after it.
#[inline(always)]
fn has_landed<const N: usize>(
    surface: &Surface,
    wall: &Wall,
    residual: f64,
    reading: &Reading<N>,
    clock: Clock,
) -> bool {
    let highest = if surface.is_barrier() { 0.0 } else { reading.noise };
    residual.abs() <= MOST_RESIDUAL * wall.gap + reading.noise + wall.rate * clock.resolution()
        && (-reading.noise..=highest).contains(&reading.slope.g)
}
