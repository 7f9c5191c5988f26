//! Applying the `reset` and the `goto` of an event.

use crate::control::Settings;
use crate::model::{Action, Array, Branches, Model, Target, Uses};
use crate::number::all_finite;
use crate::report::{Cause, Quantity, name};
use crate::run::{Access, Change, Context, Engine};
use crate::surface::SurfaceSet;

/// What the formula of an action has given, beside the state.
struct Assigned<P: Model<N>, const N: usize> {
    /// In the order of the targets.
    parameters: P::PerParameter<f64>,
    modes: P::PerMemory<f64>,
    /// Whether it has named a mode for each machine, be that the present one.
    is_sent: P::PerMemory<bool>,
    /// The clocks that it sets anew.
    clocks: SurfaceSet<P, N>,
    is_sound: bool,
}

/// Applies the action of the event of `surface`, whose formulas see the branches `observed` if they are given. Tells whether
/// the field may be evaluated afterward. If the action fails, the run stays as it was.
#[inline]
pub(super) fn apply<P: Model<N>, const N: usize>(
    problem: &mut Access<P>,
    settings: &Settings,
    engine: &mut Engine<P, N>,
    surface: usize,
    action: Action,
    observed: Option<&Branches<P, N>>,
) -> Result<bool, Cause> {
    let (state, branches, event) = (engine.motion.state, *engine.branches(), name::<P, N>(surface));
    let mut assigned = evaluate(
        Context::new(problem.get(), settings),
        observed.unwrap_or(&branches),
        engine,
        action,
    );
    exchange(problem, action, assigned.parameters.as_mut());
    *engine.regime.branches_mut().modes_mut() = assigned.modes;
    engine.agenda.remove(surface);
    if P::CONSTRAINED
        && (0..N).any(|i| engine.state().x[i] != state.x[i] && engine.regime.is_algebraic(i))
    {
        // The action gives a guess of its own, and so chooses the root.
        engine.regime.root = None;
    }
    let assigns_parameter =
        action.targets.iter().any(|target| matches!(target, Target::Parameter(_)));
    let admitted = match assigned.is_sound {
        true if assigns_parameter => Engine::<P, N>::check_inputs(problem.get()),
        true => Ok(()),
        false => Err(Cause::NonFinite(Quantity::Reset(event))),
    };
    let is_new_mode = (0..P::LAYOUT.machines.len())
        .any(|machine| assigned.modes.as_ref()[machine] != branches.modes()[machine]);
    let admitted = admitted.and_then(|()| {
        let change = if P::SURFACES[surface].silent { Change::Impulse } else { Change::Assignment };
        engine.admit(Context::new(problem.get(), settings), change, is_new_mode)
    });
    if let Err(cause) = admitted {
        exchange(problem, action, assigned.parameters.as_mut());
        (engine.motion.state, *engine.regime.branches_mut()) = (state, branches);
        engine.unsettle();
        let cause = match cause {
            Cause::StartBeyond { barrier, g } => Cause::ResetBeyond { event, barrier, g },
            other => other,
        };
        engine.agenda.refuse(cause);
        return Err(cause);
    }
    if const { P::CLOCKED } {
        let (now, Engine { timetable, agenda, regime, .. }) = (engine.now(), engine);
        if P::MODAL && is_new_mode {
            let has_come_in = |clock: usize| {
                regime.branches().has(clock)
                    && !branches.has(clock)
                    && !action.targets.contains(&Target::Clock(clock))
            };
            timetable.change_mode(has_come_in, now);
        }
        for (index, machine) in P::LAYOUT.machines.iter().enumerate() {
            if P::DELAYS && assigned.is_sent.as_ref()[index] {
                timetable.restart_holds(
                    machine.first + assigned.modes.as_ref()[index] as usize,
                    |surface| agenda.remove(surface),
                );
            }
        }
        assigned
            .clocks
            .iter()
            .filter(|&clock| !agenda.contains(clock))
            .for_each(|clock| timetable.rearm(clock, regime.branches().coefficients()));
    }
    admitted
}

/// Sets the state from the values before the action.
#[cfg_attr(optimised, inline(always))]
fn evaluate<P: Model<N>, const N: usize>(
    context: Context<P, N>,
    branches: &Branches<P, N>,
    engine: &mut Engine<P, N>,
    action: Action,
) -> Assigned<P, N> {
    let mut assigned = Assigned {
        parameters: Array::filled(0.0),
        modes: *engine.regime.branches_mut().modes_mut(),
        is_sent: Array::filled(false),
        clocks: SurfaceSet::empty(),
        is_sound: true,
    };
    let (Assigned { parameters, modes, is_sent, clocks, is_sound }, state) =
        (&mut assigned, &mut engine.motion.state);
    let (before, mut targets) = (state.x, action.targets.iter());
    let mut slots = <P::PerParameter<f64> as AsMut<[f64]>>::as_mut(parameters).iter_mut();
    context.system(branches).formula(action.formula, state.clock.t, &before, &mut |value| {
        *is_sound &= !value.is_nan();
        match targets.next() {
            Some(&Target::Component(i)) => state.x[i] = value,
            Some(Target::Parameter(_)) => slots.next().into_iter().for_each(|slot| *slot = value),
            Some(&Target::Clock(clock)) if value != 0.0 => clocks.insert(clock),
            Some(&Target::Mode(machine)) if value >= 0.0 => {
                <P::PerMemory<f64> as AsMut<[f64]>>::as_mut(modes)[machine] = value;
                <P::PerMemory<bool> as AsMut<[bool]>>::as_mut(is_sent)[machine] = true;
            }
            Some(&Target::Memory(index)) => {
                <P::PerMemory<f64> as AsMut<[f64]>>::as_mut(modes)[index] = value
            }
            Some(Target::Clock(_) | Target::Mode(_)) | None => {}
        }
    });
    assigned.is_sound &= all_finite(&state.x);
    assigned
}

/// Swaps the parameters that an action assigns with `values`.
#[cfg_attr(optimised, inline(always))]
fn exchange<P: Model<N>, const N: usize>(
    problem: &mut Access<P>,
    action: Action,
    values: &mut [f64],
) {
    let Access::Exclusive(problem) = problem else { return };
    let assigned = action.targets.iter().filter_map(|target| match target {
        Target::Parameter(index) => Some(*index),
        _ => None,
    });
    assigned
        .zip(values)
        .for_each(|(index, value)| core::mem::swap(problem.eval_parameter_mut(index), value));
}
