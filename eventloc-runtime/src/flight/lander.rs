//! The last step to a surface: when to try it, and whether to believe it.

use super::Span;
use crate::contact::{Boundary, Contact};
use crate::control::Scheme;
use crate::locate::Screening;
use crate::model::{Model, Reading, Role, Rule, Shape, Uses};
use crate::number::smaller;
use crate::path::{Clock, Path, State};
use crate::step::{
    Extended, KINK_MARGIN, Landing, MAX_S, Pair, Purpose, SingleField, Stats, choose_rule,
};
use crate::surface::{
    ProjectionBounds, Projector, RequiredSide, Scene, SurfaceSet, field_at, snap, solve_equations,
};

/// In g the solution is singular wherever ∇g·f vanishes, which is as a rule no nearer than the
/// length of a time step, or than where the flight began. A landing spans at most this share of it.
/// Over a longer way, a step in time costs less.
pub(crate) const REACH: f64 = 0.1;
/// A landing with more nodes than this, as for a g of high degree, costs more than a step in time and a shorter
/// landing. A step of the low pair has half the stages of any other, and so the limit after one is half as high.
const MAX_NODES: usize = 8;
/// From within this share of the time scale, one more step would lower s by one at most, so any landing is cheap.
const SHORT_SHARE: f64 = 1e-3;
/// This far past its end, a Radau step's polynomial is still better than it is inside.
const EXTENSION: f64 = 0.03;
/// Newton's method along that extension starts with two digits, and doubles them in each round.
const EXTENSION_ROUNDS: usize = 3;
/// After a failure the next landing waits until it is this much shorter.
const RETRY: f64 = 0.3;
/// The time to a surface is only a linear estimate, so a surface that seems just past the end time is
/// tried too.
const END_MARGIN: f64 = 1.1;
/// A loose tolerance may exceed a small obstacle. A landing that misses by more than this share of
/// the gap has not shown that the trajectory meets it.
const MAX_RESIDUAL: f64 = 0.01;

/// Each turn between the equations and the surface gains at least a digit.
const MAX_TURNS: u32 = 16;

/// Where a landing starts, and how far it may go.
pub(crate) struct LandingStart<'a, P: Model<N>, const N: usize> {
    pub scene: &'a Scene<'a, P, N>,
    pub surface: usize,
    /// Where the run stands to that surface.
    pub contact: &'a Contact,
    pub from: &'a State<N>,
    pub span: &'a Span,
    /// The time that the landing must not pass.
    pub horizon: f64,
}

/// A point on a surface, and the reading of its g there.
pub(crate) struct Touchdown<const N: usize> {
    pub state: State<N>,
    pub reading: Reading<[f64; N]>,
}

/// Decides when to try a landing.
#[derive(Clone, Debug)]
pub(crate) struct Lander {
    /// A landing is tried again only from closer than this, in time.
    reach: f64,
}

impl Lander {
    pub const NEW: Self = Self { reach: f64::INFINITY };

    /// Forgets earlier failures.
    #[inline]
    pub fn restart(&mut self) {
        self.reach = f64::INFINITY;
    }

    /// The longest landing by EPHBVM, where steps in time are this long.
    #[inline]
    pub fn range(step: f64, span: &Span) -> f64 {
        REACH * smaller(step, span.duration())
    }

    /// Whether a landing over this `share` of the solution's time scale costs less than one more step in time and a
    /// shorter landing. The last step was by this `scheme`.
    #[inline]
    pub fn is_cheap<P: Model<N>, const N: usize>(
        surface: usize,
        share: f64,
        rtol: f64,
        scheme: Scheme,
    ) -> bool {
        let most = if scheme == Scheme::Explicit(Pair::Low) { MAX_NODES / 2 } else { MAX_NODES };
        let rules = P::SURFACES[if const { P::SINGLE } { 0 } else { surface }].rules;
        let rule = choose_rule(rules, share, rtol);
        rule.nodes.len() <= most || rule.s == rules[0].s || share <= SHORT_SHARE
    }

    /// The longest landing by [`LandingStart::extend`].
    pub fn extension_range<const N: usize>(last_step: &Path<N>) -> f64 {
        EXTENSION * last_step.h.abs()
    }

    /// The surface that will be met first, and the time until then, if that is within `range` and about
    /// within `remaining`.
    #[inline]
    pub fn target<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        range: f64,
        remaining: f64,
    ) -> Option<(usize, f64)> {
        let (mut target, mut soonest) = (None, smaller(range, END_MARGIN * remaining));
        for surface in scene.watched() {
            let contact = &scene.contacts[surface];
            if !P::SURFACES[surface].is_scheduled() && contact.is_reached_within(soonest) {
                (target, soonest) = (Some(surface), contact.gap() / contact.rate());
            }
        }
        if target.is_none() {
            self.restart();
        }
        Some((target?, soonest)).filter(|_| soonest < self.reach)
    }

    /// Notes that a landing over this much `time` has failed.
    #[inline]
    pub fn fail(&mut self, time: f64) {
        self.reach = RETRY * time;
    }
}

impl<P: Model<N>, const N: usize> LandingStart<'_, P, N> {
    /// The end of an EPHBVM(k, s) step onto the surface, if it is accurate. The step covers
    /// this `share` of the solution's time scale. `jitter` is the error per unit of time that the rounding of t causes
    /// in f, in tolerances.
    #[cfg_attr(optimised, inline(always))]
    pub fn land(
        &self,
        share: f64,
        jitter: f64,
        path: &mut Path<N>,
        stats: &mut Stats,
    ) -> Option<Touchdown<N>> {
        let rules = P::SURFACES[self.surface].rules;
        // The usual landing has s = 1. With that as a constant, its loops unroll.
        match choose_rule(rules, share, self.scene.tolerance.relative) {
            Rule { s: 1, .. } => self.land_by::<1>(rules[0], jitter, path, stats),
            rule => self.land_by_higher_rule(rule, jitter, path, stats),
        }
    }

    #[inline(never)]
    fn land_by_higher_rule(
        &self,
        rule: &'static Rule,
        jitter: f64,
        path: &mut Path<N>,
        stats: &mut Stats,
    ) -> Option<Touchdown<N>> {
        if const { !P::HIGH_ORDER } {
            self.land_by::<{ MAX_S / 2 }>(rule, jitter, path, stats)
        } else {
            self.land_by::<MAX_S>(rule, jitter, path, stats)
        }
    }

    /// The landing by this `rule`, whose s is at most `S`.
    #[cfg_attr(optimised, inline(always))]
    fn land_by<const S: usize>(
        &self,
        rule: &'static Rule,
        jitter: f64,
        path: &mut Path<N>,
        stats: &mut Stats,
    ) -> Option<Touchdown<N>> {
        let Self { scene, from, span, .. } = *self;
        let surface = if const { P::SINGLE } { 0 } else { self.surface };
        let (contact, tolerance) = (self.contact, scene.tolerance);
        // With g in units of its rate, the landing's numbers are those of a step in time, whatever the scale of g.
        let (scale, time) = (1.0 / contact.rate(), contact.gap() / contact.rate());
        let units = Extended {
            x: core::array::from_fn(|i| {
                tolerance.unit(i, from.x[i].abs() + (time * from.f[i]).abs())
            }),
            t: span.time_unit(tolerance.relative),
        };
        let landing = Landing {
            surface,
            rule,
            purpose: Purpose::Event,
            c: scene.system.c(),
            t: from.clock.t,
            rest: from.clock.rest,
            x: &from.x,
            f: &from.f,
            scale: contact.side().sign() * scale,
            h: time,
            rate: span.direction(),
            noise: contact.noise(),
            units: &units,
        };
        let mut field = SingleField::new(scene);
        let landed = landing.solve::<P, S>(&mut field, true);
        stats.iterations += landed.iterations as u64;
        stats.evaluations += field.evaluations;
        if !landed.converged {
            return None;
        }
        let (duration, unprojected) = (landing.h * landed.phi[0].t, landing.end(&landed.phi[0]).x);
        let mut touchdown = self.project(duration, unprojected, &from.f)?;
        let end = &mut touchdown.state;
        end.f = field_at(scene, end.clock.t, &end.x);
        stats.evaluations += 1;

        let (first, last) =
            (1.0 / landing.rate, 1.0 / (landing.scale * touchdown.reading.rate(&end.f)));
        let time_error;
        (path.start, path.x0, path.h, path.excess_error) =
            (from.clock, from.x, landing.h, [0.0; N]);
        (path.pace, time_error) = landing.check(landed.of(None), first, last);
        // The gap is uncertain by its round-off, and the time by that over the rate.
        let mut accurate = time_error <= units.t + contact.noise() / contact.rate();
        for i in 0..N {
            let error;
            (path.slope[i], error) =
                landing.check(landed.of(Some(i)), from.f[i] * first, end.f[i] * last);
            let error = if P::LAYOUT.rough { KINK_MARGIN * error } else { error };
            accurate &= error + (end.x[i] - unprojected[i]).abs()
                <= units.x[i] * (1.0 + jitter * duration.abs());
        }
        accurate.then_some(touchdown)
    }

    /// The landing of a stiff run: the last step's polynomial, continued up to the surface. It
    /// evaluates no field, whose value beside a stiff solution says nothing of the motion. `path` is
    /// that of the last step, and becomes the landing's if that succeeds.
    pub fn extend(&self, path: &mut Path<N>) -> Option<Touchdown<N>> {
        let contact = self.contact;
        let mut share = contact.gap() / (contact.rate() * path.h.abs());
        let (_, end) = path.at(1.0);
        for _ in 0..EXTENSION_ROUNDS {
            let (t, beyond) = path.at(1.0 + share);
            let x = core::array::from_fn(|i| self.from.x[i] + (beyond[i] - end[i]));
            let reading = self.scene.system.reading(self.surface, t, &x);
            share -= reading.g / (path.h * reading.rate(&path.velocity(1.0 + share)));
        }
        if !(share > 0.0 && share <= 2.0 * EXTENSION) {
            return None;
        }
        let extension = path.continued(self.from, share);
        let touchdown = self.project(extension.h, extension.at(1.0).1, &extension.velocity(1.0))?;
        *path = extension;
        Some(touchdown)
    }

    /// The surfaces that a `path` to `end` on the surface may cross on its way. `None` if it leaves the region. For the time
    /// `cleared`, each g is known to be negative or monotone.
    #[cfg_attr(optimised, inline(always))]
    pub fn suspects(
        &self,
        path: &Path<N>,
        end: &State<N>,
        cleared: f64,
    ) -> Option<SurfaceSet<P, N>> {
        let Self { scene, surface, .. } = *self;
        // A g that is monotone has not been crossed if the end is on the run's side of it.
        let stays_inside = |other: usize| {
            other == surface
                || P::SURFACES[other].is_scheduled()
                || scene.contacts[other].side().sign() * scene.system.level_at(other, end) < 0.0
        };
        if path.duration().abs() < cleared && scene.watched().all(stays_inside) {
            return Some(SurfaceSet::empty());
        }
        let mut suspects = match P::SINGLE {
            true => SurfaceSet::of(surface),
            false => scene.system.instructions.run_minor(Screening(scene, path))?,
        };
        // A landing makes a flat g rise at an even pace.
        if P::SURFACES[surface].shape == Shape::Flat {
            suspects.remove(surface);
        }
        Some(suspects)
    }

    /// The duration and the end of a landing at which the algebraic equations hold too. It solves the equations and
    /// moves along the field `f` to the surface by turns. The field keeps the equations, but for its change over the
    /// landing.
    #[inline(never)]
    fn onto_equations(
        &self,
        mut duration: f64,
        mut x: [f64; N],
        f: &[f64; N],
    ) -> Option<(f64, [f64; N])> {
        let Self { scene, surface, from, .. } = *self;
        for _ in 0..MAX_TURNS {
            let t = from.clock.plus(duration).t;
            solve_equations(scene, from.borrowed(), t, &mut x)?;
            let reading = scene.system.reading(surface, t, &x);
            if reading.g.abs() <= reading.noise {
                break;
            }
            let time = -reading.g / reading.rate(f);
            (duration, x) = (duration + time, core::array::from_fn(|i| x[i] + time * f[i]));
        }
        Some((duration, x)).filter(|_| duration * self.span.direction() > 0.0)
    }

    /// Puts the end `x` of a landing of this `duration` on the surface. The end gets `f` for its field, until that is
    /// evaluated.
    #[cfg_attr(optimised, inline(always))]
    pub fn project(&self, duration: f64, x: [f64; N], f: &[f64; N]) -> Option<Touchdown<N>> {
        let Self { scene, surface, from, span, horizon, .. } = *self;
        let (duration, x) = if const { P::CONSTRAINED } {
            self.onto_equations(duration, x, f)?
        } else {
            (duration, x)
        };
        let overrun = duration.abs() - Clock::at(horizon).since(from.clock).abs();
        if overrun > span.instant() {
            return None;
        }
        let clock = if overrun >= 0.0 { Clock::at(horizon) } else { from.clock.plus(duration) };
        let (mut end, time_unit) =
            (State { clock, x, f: *f }, span.time_unit(scene.tolerance.relative));
        let bounds = ProjectionBounds::of_state::<P>(
            scene.tolerance,
            &end,
            &from.x,
            0.0,
            time_unit,
            [from.clock.t, horizon],
        );
        let mut t = clock.t;
        let (residual, mut reading) =
            snap::<P, N>(scene, scene.system.c(), surface, bounds.borrowed(), &mut t, &mut end.x);
        if const { !P::SINGLE }
            && (scene.mixes_fields() || scene.barrier_passed(t, &end.x).is_some())
        {
            let mut corner = scene.slid_surfaces();
            corner.push(surface);
            Projector::new(scene, &bounds).place(&mut corner, &[], &mut t, &mut end.x).ok()?;
            reading = scene.system.reading(surface, t, &end.x);
        }
        let (contact, is_barrier) = (self.contact, P::SURFACES[surface].is_barrier());
        let has_landed = residual.abs()
            <= MAX_RESIDUAL * contact.gap() + reading.noise + contact.rate() * clock.resolution()
            && (-reading.noise..=if is_barrier { 0.0 } else { reading.noise }).contains(&reading.g);
        if P::RELEASES && has_landed && matches!(P::SURFACES[surface].role, Role::Release { .. }) {
            // Round-off short of its end a slide still holds, and would begin again.
            let (beyond, origin) = (
                RequiredSide {
                    surface,
                    side: contact.side().opposite(),
                    boundary: Boundary::Closed,
                },
                end.x,
            );
            if !beyond.admits(reading.g) {
                _ = Projector::new(scene, &bounds)
                    .retreat(beyond, 1.0, &origin, &mut t, &mut end.x);
                reading = scene.system.reading(surface, t, &end.x);
            }
        }
        end.move_clock(t);
        has_landed.then_some(Touchdown { state: end, reading })
    }
}
