//! Finding out why a call gets nowhere.

use super::Stepper;
use crate::control::{Budget, Checkpoint, FailureKind};
use crate::model::Tolerance;
use crate::number::{fill, with_vectors};
use crate::path::StateRef;
use crate::report::{Cause, Name, Quantity};
use crate::slide::field_in_force;
use crate::step::Stats;
use crate::surface::{Equations, admit};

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
/// A few steps may be held back for any reason, as while the first guess is put right. Stiffness takes more to show.
const MIN_STIFF_STEPS: u64 = 16;

/// How far a call has got.
pub(super) struct Progress<'a> {
    pub state: StateRef<'a>,
    pub stats: &'a Stats,
    pub stepper: &'a Stepper,
    pub budget: &'a Budget,
    pub t1: f64,
}

/// The run at a checkpoint. `X` is an array or a slice.
#[derive(Clone, Copy)]
struct Sighting<X: ?Sized> {
    t: f64,
    steps: u64,
    held_back: u64,
    x: X,
}

/// What the checkpoints of one call have seen.
#[derive(Clone, Default)]
pub(crate) struct Watchdog<const N: usize> {
    /// The last checkpoint, and the first in the second half of the budget.
    last: Option<Sighting<[f64; N]>>,
    halfway: Option<Sighting<[f64; N]>>,
    /// How many more checkpoints have seen chatter than have not.
    chatter_count: u32,
}

impl<const N: usize> Watchdog<N> {
    /// Fails if the budget is spent, if the attempts have shrunk to nothing, or if the steps chatter about a jump or a
    /// singular point of f, so slowly that the budget cannot take them to the end.
    #[cold]
    pub(super) fn check(
        &mut self,
        equations: &dyn Equations,
        progress: &Progress,
        checkpoint: Checkpoint,
    ) -> Result<(), Cause> {
        let Progress { state, stats, stepper, budget, .. } = *progress;
        if checkpoint == Checkpoint::Exhausted || !budget.has_steps() {
            return Err(progress.exhausted(
                equations.units(),
                self.halfway.as_ref().map(|halfway| halfway as &Sighting<[f64]>),
            ));
        } else if stepper.stall().is_stuck() {
            return Err(progress.stalled(equations));
        }
        let now = Sighting {
            t: state.clock.t,
            steps: stats.steps,
            held_back: stepper.held_back(),
            x: *crate::surface::array(state.x),
        };
        if budget.is_half_spent() {
            self.halfway.get_or_insert(now);
        }
        let chatters =
            self.last.replace(now).is_some_and(|last| progress.chatters(equations, &last));
        self.chatter_count =
            if chatters { self.chatter_count + 1 } else { self.chatter_count.saturating_sub(1) };
        if self.chatter_count >= MAX_CHATTER {
            Err(Cause::Chatter { opaque: equations.layout().opaque })
        } else {
            Ok(())
        }
    }
}

impl Progress<'_> {
    fn chatters(&self, equations: &dyn Equations, last: &Sighting<[f64]>) -> bool {
        let (StateRef { clock, x, .. }, tolerance) = (self.state, equations.units());
        let advance = clock.t - last.t;
        let h = advance / (self.stats.steps - last.steps) as f64;
        let is_hopeless =
            advance.abs() * self.budget.checkpoints_left() < (self.t1 - clock.t).abs();
        let is_still = tolerance.norm(x, |i| x[i] - last.x[i]) < STANDSTILL
            && tolerance.relative * STANDSTILL < 0.01;
        is_hopeless
            && (has_unlocated_slide(equations, self.state, JUMP_REACH * h) == Some(true)
                || (is_still && is_rough(equations, self.state, LONGER * h) == Some(true)))
    }

    /// Why the attempts have shrunk to nothing.
    fn stalled(&self, equations: &dyn Equations) -> Cause {
        match self.stepper.stall().last_failure() {
            _ if self.stepper.stall().is_blow_up(self.state.x) => Cause::BlowUp,
            Some(FailureKind::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            Some(FailureKind::Surface(surface)) => {
                Cause::Pole(Name(equations.geometry().surface(surface.into())))
            }
            Some(FailureKind::Singular) => Cause::SingularMatrix,
            _ => Cause::StepVanished { opaque: equations.layout().opaque },
        }
    }

    /// Why the budget is spent, from what the run has done since it was `halfway` through it, or else since its start.
    fn exhausted(&self, tolerance: &Tolerance<[f64]>, halfway: Option<&Sighting<[f64]>>) -> Cause {
        let (Self { state: StateRef { x, f, .. }, stepper, t1, .. }, limit) =
            (self, self.budget.limit());
        let steps = self.stats.steps - halfway.map_or(0, |halfway| halfway.steps);
        let held_back = stepper.held_back() - halfway.map_or(0, |halfway| halfway.held_back);
        // Stiff means that the iteration keeps the steps short although the state hardly moves in
        // one. A hundred units is well above the noise of a state that has come to rest.
        let is_slow = tolerance.norm(x, |i| stepper.natural() * f[i])
            < 0.01 * tolerance.norm(x, |i| x[i]) + 100.0;
        let is_at_rest = t1.is_infinite()
            && halfway.is_some_and(|halfway| tolerance.norm(x, |i| x[i] - halfway.x[i]) <= 100.0);
        match stepper.stall().last_failure() {
            Some(FailureKind::FieldUndefined) => Cause::NonFinite(Quantity::Field),
            _ if limit >= MIN_STIFF_STEPS && 4 * held_back > steps && is_slow && !is_at_rest => {
                Cause::Stiff(limit)
            }
            _ => Cause::StepLimit { limit, has_end: t1.is_finite() },
        }
    }
}

/// Puts into `f` the field at the time `t`, where a straight line from `x` leads in `lead`.
fn field_along(
    equations: &dyn Equations,
    mut t: f64,
    x: &[f64],
    slope: &[f64],
    lead: f64,
    f: &mut [f64],
) -> Option<()> {
    with_vectors(x.len(), |[point]| {
        fill(point, |i| x[i] + lead * slope[i]);
        admit(equations, &[], &mut t, point).then(|| field_in_force(equations, t, point, f))
    })
}

/// Whether f has a jump within the time `reach` that the fields on both sides point at. The jump is found by bisection.
fn has_unlocated_slide(
    equations: &dyn Equations,
    StateRef { clock, x, .. }: StateRef,
    reach: f64,
) -> Option<bool> {
    let distance = |a: &[f64], b: &[f64]| equations.units().norm(x, |i| a[i] - b[i]);
    with_vectors(x.len(), |[f, near, far, middle, beyond]| {
        field_along(equations, clock.t, x, x, 0.0, f)?;
        field_along(equations, clock.t, x, f, reach, far)?;
        near.copy_from_slice(f);
        let (whole, mut before, mut after) = (distance(near, far), 0.0, reach);
        for _ in 0..HALVINGS {
            let lead = 0.5 * (before + after);
            field_along(equations, clock.t, x, f, lead, middle)?;
            if distance(near, middle) > distance(middle, far) {
                after = lead;
                far.copy_from_slice(middle);
            } else {
                before = lead;
                near.copy_from_slice(middle);
            }
        }
        fill(beyond, |i| x[i] + after * f[i]);
        field_along(equations, clock.t, beyond, far, LONGER * LONGER * (after - before), middle)?;
        let jump = distance(near, far);
        Some(jump > 0.25 * whole && distance(middle, near) < 0.25 * jump)
    })
}

/// Whether the change in f levels off over a short way, as it does beside a singular point. In a
/// stiff problem, which otherwise looks the same, it does not.
fn is_rough(
    equations: &dyn Equations,
    StateRef { clock, x, f }: StateRef,
    lead: f64,
) -> Option<bool> {
    let change = |lead: f64| {
        with_vectors(x.len(), |[ahead]| {
            field_along(equations, clock.t, x, f, lead, ahead)?;
            Some(equations.units().norm(x, |i| ahead[i] - f[i]))
        })
    };
    let near = change(lead)?;
    Some(
        near > 0.25 * equations.units().norm(x, |i| f[i])
            && change(LONGER * lead)? < 0.25 * LONGER * near,
    )
}
