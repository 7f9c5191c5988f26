//! The check of every event function at the stages, before a field is evaluated there.

use fearless_simd::Simd;

use super::Scene;
use crate::contact::{Boundary, Contact, Standing};
use crate::model::{Model, Shape, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task};

/// Why the field cannot be evaluated at a point, or at the stages of a step.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Obstacle<Excess = f64> {
    /// The point, or some stage, lies beyond this surface.
    Surface { surface: usize, excess: Excess },
    /// It lies outside the region in which the other surfaces are known to be far.
    Region,
}

/// How the guard treats a surface that it checks.
struct Checked {
    /// Whether the field must not be evaluated beyond it.
    solid: bool,
    /// The excess that is round-off, and no crossing.
    allowed: f64,
}

impl Checked {
    #[inline(always)]
    fn of<P: Model<N>, const N: usize>(surface: usize, contact: &Contact) -> Option<Self> {
        let solid = P::SURFACES[surface].is_barrier() || contact.is_solid();
        let scheduled = P::SCHEDULED && P::SURFACES[surface].shape == Shape::Scheduled;
        // A step to a scheduled surface ends on it, but for the rounding of its time.
        let allowed = if scheduled {
            4.0 * (contact.noise() + f64::EPSILON * contact.gap())
        } else {
            contact.allowed_excess()
        };
        // Where the field exists on both sides, the check only saves a wasted step.
        (solid || (contact.standing() == Standing::Clear && !scheduled))
            .then_some(Self { solid, allowed })
    }
}

/// Stages within this share of the clock of each other are closing in on a singular point of g. There a last bit may turn its
/// sign, which no bound of first order shows, so scalar code decides.
const CLOSE_STAGES: f64 = 1e-11;

/// Whether [`guard_point`] would pass a point as it is.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn is_inside<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> bool {
    for surface in scene.watched() {
        if Checked::of::<P, N>(surface, &scene.contacts[surface]).is_some()
            && excess_beyond(scene, surface, t, x).is_some()
        {
            return false;
        }
    }
    scene.is_in_region(t, x)
}

/// The excess at a point that is not on the run's side of a surface.
#[cfg_attr(optimised, inline(always))]
fn excess_beyond<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    t: f64,
    x: &[f64; N],
) -> Option<f64> {
    let (g, contact) = (P::eval_level(surface, scene.system.c(), t, x), &scene.contacts[surface]);
    let excess = if P::SURFACES[surface].is_barrier() { g } else { g * contact.side().sign() };
    (!(excess < 0.0 || (excess == 0.0 && contact.boundary() != Boundary::Open))).then_some(excess)
}

/// [`guard`] for one point.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn guard_point<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut f64,
    x: &mut [f64; N],
) -> Result<(), Obstacle> {
    let (mut first, mut undecided) = (None, None);
    for surface in scene.watched() {
        let contact = &scene.contacts[surface];
        let Some(Checked { solid, allowed }) = Checked::of::<P, N>(surface, contact) else {
            continue;
        };
        let Some(excess) = excess_beyond(scene, surface, *t, x) else { continue };
        let (obstacle, share) =
            (Obstacle::Surface { surface, excess }, contact.gap() / (contact.gap() + excess));
        if excess <= allowed {
            undecided = if solid { Some(obstacle) } else { undecided };
        } else if first.is_none_or(|(earliest, _)| share < earliest) {
            first = Some((share, obstacle));
        }
    }
    match (first, undecided) {
        (Some((_, obstacle)), _) => Err(obstacle),
        _ if !scene.is_in_region(*t, x) => Err(Obstacle::Region),
        (None, Some(obstacle)) if !scene.admit(t, x) => Err(obstacle),
        (None, _) => Ok(()),
    }
}

/// Passes if every stage is on the near side of every surface. Stages that are beyond one that the
/// run is touching, by no more than round-off, are moved back.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn guard<S: Simd, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut Lanes<S>,
    x: &mut [Lanes<S>; N],
) -> Result<(), Obstacle<Row>> {
    P::shared(t.simd(), Guard(scene, t, x))
}

struct Guard<'a, S: Simd, P: Model<N>, const N: usize>(
    &'a Scene<'a, P, N>,
    &'a mut Lanes<S>,
    &'a mut [Lanes<S>; N],
);

impl<S: Simd, P: Model<N>, const N: usize> Task for Guard<'_, S, P, N> {
    type Output = Result<(), Obstacle<Row>>;

    #[cfg_attr(optimised, inline(always))]
    fn run<Same: Simd>(self, _: Same) -> Self::Output {
        let (Self(scene, t, x), mut blocked, mut undecided) = (self, None, None);
        for surface in scene.watched() {
            let contact = &scene.contacts[surface];
            let Some(Checked { solid, allowed }) = Checked::of::<P, N>(surface, contact) else {
                continue;
            };
            let (g, vector_error) = P::eval_guard(surface, scene.system.c(), *t, x);
            let excess =
                if P::SURFACES[surface].is_barrier() { g } else { g.times(contact.side().sign()) };
            let highest = excess + vector_error;
            let is_doubtful = solid
                && matches!(P::SURFACES[surface].shape, Shape::Smooth | Shape::Kinked)
                && (t.lane(LANES - 1) - t.lane(0)).abs() < CLOSE_STAGES * t.lane(0).abs();
            if !is_doubtful
                && (highest.all_below(0.0)
                    || (contact.boundary() == Boundary::Closed && highest.all_at_most(0.0)))
            {
                continue;
            }

            let obstacle = Obstacle::Surface { surface, excess: excess.row() };
            if excess.all_at_most(allowed) {
                undecided = if solid { Some(obstacle) } else { undecided };
            } else if const { P::SINGLE } {
                return Err(obstacle);
            } else {
                let order = arrival_order(contact.gap(), &excess.row(), allowed);
                if blocked.is_none_or(|(first, _)| order < first) {
                    blocked = Some((order, obstacle));
                }
            }
        }
        if let Some((_, obstacle)) = blocked {
            return Err(obstacle);
        }
        if let Some(region) = scene.region() {
            let mut inside = !P::MOVING || region.lasts(*t);
            for i in P::watched() {
                inside &= region.spans(i, x[i]);
            }
            if !inside {
                return Err(Obstacle::Region);
            }
        }
        // Exact checks decide what the lanes cannot.
        if let Some(obstacle) = undecided {
            let (mut times, mut rows) = (t.row(), [[0.0; LANES]; N]);
            for i in 0..N {
                rows[i] = x[i].row();
            }
            if !settle_stages(scene, &mut times, &mut rows) {
                return Err(obstacle);
            }
            *t = Lanes::load(t.simd(), &times);
            for i in 0..N {
                x[i] = Lanes::load(t.simd(), &rows[i]);
            }
        }
        Ok(())
    }
}

/// A number that orders surfaces by their crossings: that of the first stage which is beyond, plus the share of the way
/// to it at which the surface lies.
#[inline(never)]
fn arrival_order(gap: f64, excess: &Row, allowed: f64) -> f64 {
    let lane = excess.iter().take_while(|&&excess| excess <= allowed).count().min(LANES - 1);
    let before = if lane == 0 { -gap } else { excess[lane - 1] };
    lane as f64 + (before / (before - excess[lane])).clamp(0.0, 1.0).max(0.0)
}

/// Moves each stage by round-off to where the field may be evaluated. Tells whether that worked.
#[cold]
#[inline(never)]
fn settle_stages<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut Row,
    x: &mut [Row; N],
) -> bool {
    (0..LANES).all(|lane| {
        let mut point = core::array::from_fn(|i| x[i][lane]);
        let settled = scene.admit(&mut t[lane], &mut point);
        for i in 0..N {
            x[i][lane] = point[i];
        }
        settled
    })
}
