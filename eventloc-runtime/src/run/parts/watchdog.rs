//! Finding out why a call gets nowhere.

use super::Stepper;
use crate::control::{Budget, FailureKind};
use crate::model::Model;
use crate::path::State;
use crate::report::{Cause, Quantity};
use crate::run::name;
use crate::step::Stats;
use crate::surface::{Scene, admitted_field};

/// A state that moves by fewer tolerances than this between checkpoints is going nowhere.
const STANDSTILL: f64 = 1e3;

/// A smooth f changes this many times as much over a probe that is this many times as long.
const LONGER: f64 = 32.0;

/// A jump is looked for within this many steps, and narrowed down by this many halvings. What is
/// left of the change in a smooth f is then a millionth.
const JUMP_REACH: f64 = 8.0;
const HALVINGS: u32 = 20;

/// One rough checkpoint may be a jump that the run passes. This many more than smooth ones are chatter.
const MAX_CHATTER: u32 = 3;

#[derive(Clone, Copy)]
struct RunAtCheckpoint<const N: usize> {
    t: f64,
    x: [f64; N],
    stats: Stats,
    held_back: u64,
}

/// What the checkpoints of one call have seen.
#[derive(Clone, Default)]
pub(crate) struct Watchdog<const N: usize> {
    /// The last checkpoint, and the first in the second half of the budget.
    last: Option<RunAtCheckpoint<N>>,
    halfway: Option<RunAtCheckpoint<N>>,
    /// How many more checkpoints have seen chatter than have not.
    chatter_count: u32,
}

impl<const N: usize> Watchdog<N> {
    /// The routine check at a checkpoint. It fails if the steps chatter about a jump or a singular point of f, so
    /// slowly that the budget cannot take them to `t1`.
    #[cold]
    pub fn check<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        stepper: &Stepper,
        (stats, budget): (&Stats, &Budget),
        t1: f64,
    ) -> Result<(), Cause> {
        let now = RunAtCheckpoint {
            t: state.clock.t,
            x: state.x,
            stats: *stats,
            held_back: stepper.held_back(),
        };
        if budget.is_half_spent() {
            self.halfway.get_or_insert(now);
        }
        let Some(last) = self.last.replace(now) else { return Ok(()) };
        let (advance, steps) = (now.t - last.t, now.stats.steps - last.stats.steps);
        let h = advance / steps as f64;
        let hopeless = advance.abs() * budget.checkpoints_left() < (t1 - now.t).abs();
        let still = scene.tolerance.norm(&now.x, |i| now.x[i] - last.x[i]) < STANDSTILL
            && scene.tolerance.relative * STANDSTILL < 0.01;
        let chatters = || {
            has_unlocated_slide(scene, state, JUMP_REACH * h) == Some(true)
                || (still && is_rough(scene, state, LONGER * h) == Some(true))
        };
        self.chatter_count = if hopeless && chatters() {
            self.chatter_count + 1
        } else {
            self.chatter_count.saturating_sub(1)
        };
        if self.chatter_count >= MAX_CHATTER {
            Err(Cause::Chatter { opaque: P::LAYOUT.opaque })
        } else {
            Ok(())
        }
    }

    /// Why the attempts have shrunk to nothing.
    #[cold]
    pub fn stalled<P: Model<N>>(state: &State<N>, stepper: &Stepper) -> Cause {
        match stepper.stall().last_failure() {
            _ if stepper.stall().is_blow_up(&state.x) => Cause::BlowUp,
            Some(FailureKind::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            Some(FailureKind::Surface(surface)) => Cause::Pole(name::<P, N>(surface)),
            Some(FailureKind::Singular) => Cause::SingularMatrix,
            _ => Cause::StepVanished { opaque: P::LAYOUT.opaque },
        }
    }

    /// Why the budget is spent.
    #[cold]
    pub fn exhausted<P: Model<N>>(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        stepper: &Stepper,
        (stats, budget): (&Stats, &Budget),
        t1: f64,
    ) -> Cause {
        let (x, tolerance, limit) = (&state.x, scene.tolerance, budget.limit());
        let start =
            RunAtCheckpoint { t: 0.0, x: [f64::MAX; N], stats: Stats::default(), held_back: 0 };
        let since = self.halfway.unwrap_or(start);
        // Stiff means that the iteration keeps the steps short although the state hardly moves in
        // one. A hundred units is well above the noise of a state that has come to rest.
        let slow = tolerance.norm(x, |i| stepper.natural() * state.f[i])
            < 0.01 * tolerance.norm(x, |i| x[i]) + 100.0;
        let at_rest = t1.is_infinite() && tolerance.norm(x, |i| x[i] - since.x[i]) <= 100.0;
        let held_back =
            4 * (stepper.held_back() - since.held_back) > stats.steps - since.stats.steps;
        match stepper.stall().last_failure() {
            Some(FailureKind::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            _ if held_back && slow && !at_rest => Cause::Stiff(limit),
            _ => Cause::StepLimit { limit, has_end: t1.is_finite() },
        }
    }
}

/// The field at the present time, where a straight line from `x` leads in `lead`.
#[inline(never)]
fn field_along<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    mut t: f64,
    x: &[f64; N],
    slope: &[f64; N],
    lead: f64,
) -> Option<[f64; N]> {
    admitted_field(scene, &mut t, &mut core::array::from_fn(|i| x[i] + lead * slope[i]))
}

/// Whether f has a jump within the time `reach` that the fields on both sides point at. The jump is found by bisection.
fn has_unlocated_slide<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    State { clock, x, .. }: &State<N>,
    reach: f64,
) -> Option<bool> {
    let distance = |a: &[f64; N], b: &[f64; N]| scene.tolerance.norm(x, |i| a[i] - b[i]);
    let f = field_along(scene, clock.t, x, x, 0.0)?;
    let (mut near, mut far) = ((0.0, f), (reach, field_along(scene, clock.t, x, &f, reach)?));
    let whole = distance(&near.1, &far.1);
    for _ in 0..HALVINGS {
        let lead = 0.5 * (near.0 + far.0);
        let middle = (lead, field_along(scene, clock.t, x, &f, lead)?);
        *(if distance(&near.1, &middle.1) > distance(&middle.1, &far.1) {
            &mut far
        } else {
            &mut near
        }) = middle;
    }
    let (jump, beyond) = (distance(&near.1, &far.1), core::array::from_fn(|i| x[i] + far.0 * f[i]));
    let back = field_along(scene, clock.t, &beyond, &far.1, LONGER * LONGER * (far.0 - near.0))?;
    Some(jump > 0.25 * whole && distance(&back, &near.1) < 0.25 * jump)
}

/// Whether the change in f levels off over a short way, as it does beside a singular point. In a
/// stiff problem, which otherwise looks the same, it does not.
fn is_rough<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    State { clock, x, f }: &State<N>,
    lead: f64,
) -> Option<bool> {
    let change = |lead: f64| {
        Some(field_along(scene, clock.t, x, f, lead)?)
            .map(|ahead| scene.tolerance.norm(x, |i| ahead[i] - f[i]))
    };
    let near = change(lead)?;
    Some(
        near > 0.25 * scene.tolerance.norm(x, |i| f[i])
            && change(LONGER * lead)? < 0.25 * LONGER * near,
    )
}
