//! Making a run from the numbers of a snapshot, each of which is checked.

use super::{Field, Key, REASONS, SCALARS, STAGES, STANDINGS, Stage};
use crate::contact::{Boundary, Contact, Side, Standing};
use crate::control::Floor;
use crate::control::Setup;
use crate::instant::{Origin, Reason};
use crate::model::{Cells, Model, Role, Times, Uses};
use crate::number::all_finite;
use crate::path::{Clock, Moment, State};
use crate::report::Cause;
use crate::run::{Change, Context, Edit, Engine, Phase, Placement};
use crate::surface::field_at;

/// What a snapshot has of the hidden switches.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Switches {
    Saved,
    /// Some or all have to be worked out from the state.
    Missing,
}

/// The run that was [saved](super::save) as `values`, which are in the order of their keys. Its parameters go into
/// `problem`.
pub(crate) fn load<P: Model<N>, const N: usize>(
    problem: &mut P,
    setup @ Setup { settings, .. }: &Setup<N>,
    values: &[(Key, f64)],
    switches: Switches,
) -> Result<Engine<P, N>, Cause> {
    let damaged = |key: Key| key.damaged(P::LAYOUT);
    let is_sound = |&(key, value): &(Key, f64)| {
        value.is_finite() || (matches!(key, Key::Parameter(_)) && !value.is_nan())
    };
    values.iter().find(|entry| !is_sound(entry)).map_or(Ok(()), |(key, _)| Err(damaged(*key)))?;
    // The scalars, the state and the parameters come first, and each is needed.
    let needed =
        SCALARS.iter().map(|(scalar, _)| Key::Run(*scalar)).chain((0..N as u16).map(Key::State));
    let (needed, count) = (
        needed.chain((0..P::LAYOUT.parameters.len() as u32).map(Key::Parameter)),
        SCALARS.len() + N + P::LAYOUT.parameters.len(),
    );
    needed
        .enumerate()
        .find(|&(index, key)| values.get(index).is_none_or(|found| found.0 != key))
        .map_or(Ok(()), |(_, key)| Err(damaged(key)))?;
    let [t, rest, direction, mode, stage, step, flight, longest_step] =
        core::array::from_fn(|index| values[index].1);
    let is_index =
        |value: f64, count: usize| value as usize as f64 == value && (value as usize) < count;
    let clock = Clock { t, rest };
    let checks = [
        true,
        rest.abs() <= clock.resolution(),
        direction.abs() == 1.0,
        is_index(mode, P::LAYOUT.machines.first().map_or(1, |machine| machine.modes.len())),
        is_index(stage, STAGES.len()),
        step >= 0.0,
        flight >= 0.0,
        longest_step >= 0.0,
    ];
    checks.iter().position(|holds| !holds).map_or(Ok(()), |index| Err(damaged(values[index].0)))?;
    (0..P::LAYOUT.parameters.len())
        .for_each(|index| *problem.eval_parameter_mut(index) = values[SCALARS.len() + N + index].1);

    let mut engine =
        Engine::<P, N>::new(setup, t, core::array::from_fn(|i| values[SCALARS.len() + i].1));
    let motion = &mut engine.motion;
    motion.state.clock = clock;
    motion.stepper.set_known_length(step);
    if direction < 0.0 {
        motion.span.reverse();
    }
    motion.span.extend(flight, longest_step, t, engine.regime.tolerance.relative);
    if const { P::MODAL } {
        engine.regime.branches_mut().modes_mut().as_mut()[0] = mode;
    }
    let mut arrival = *engine.state();
    for &(key, value) in &values[count..] {
        match key {
            Key::InMode(named) => {
                let machine =
                    P::LAYOUT.machines.partition_point(|machine| machine.first <= named.into()) - 1;
                let own = (usize::from(named) - P::LAYOUT.machines[machine].first) as f64;
                if machine == 0 && own != mode {
                    return Err(damaged(key));
                }
                engine.regime.branches_mut().modes_mut().as_mut()[machine] = own;
            }
            Key::Memory(index) => {
                engine.regime.branches_mut().modes_mut().as_mut()
                    [P::LAYOUT.machines.len() + usize::from(index)] = value
            }
            Key::Arrival(i) => arrival.x[usize::from(i)] = value,
            Key::Size(i) => {
                let (i, crate::run::Regime { tolerance, floors, .. }) =
                    (usize::from(i), &mut engine.regime);
                let floor = match value < 0.0 {
                    true => Floor::guess(-value * tolerance.relative),
                    false => Floor::resumed(value, engine.motion.state.x[i], tolerance.relative),
                };
                floors.iter_mut().for_each(|floors| floors.set(tolerance, i, floor));
            }
            Key::Surface(surface, field) => {
                load_value(&mut engine, &arrival, surface.into(), field, value)
                    .ok_or_else(|| damaged(key))?
            }
            _ => return Err(damaged(key)),
        }
    }
    settle(engine, Context::new(problem, settings), STAGES[stage as usize], switches)
}

/// Takes up one value of a surface, whose event may have been due since this `arrival`. `None` if the value makes no sense.
fn load_value<P: Model<N>, const N: usize>(
    engine: &mut Engine<P, N>,
    arrival: &State<N>,
    surface: usize,
    field: Field,
    value: f64,
) -> Option<()> {
    let Engine { regime, agenda, timetable, motion, .. } = engine;
    let (role, is_whole) = (P::SURFACES[surface].role, value as i64 as f64 == value);
    let (entry, index) = (
        P::clock_of(surface).map(|clock| &mut timetable.entries.as_mut()[clock]),
        (is_whole && value >= 0.0).then_some(value as usize),
    );
    match (field, role) {
        (_, Role::Kink | Role::Release { .. }) => return None,
        (Field::Due, _) => {
            let reason = REASONS
                .get(index?)
                .filter(|&&reason| reason != Reason::Jumped || role == Role::Barrier)?;
            agenda.push(surface, *reason, arrival, 0.0);
        }
        (Field::Level, _) => {
            let reason = agenda.reason(surface)?;
            agenda.remove(surface);
            agenda.push(surface, reason, arrival, value);
        }
        (Field::Stopped, _) => agenda.stop(surface),
        (Field::FiredLast, _) => agenda.commit(surface, *agenda.history(surface)),
        (Field::History(place), _) => {
            agenda.history_mut(surface).load(place, value, motion.state.clock)
        }
        (Field::Branch, Role::Switch { switch, .. }) => {
            let is_cell =
                matches!(P::LAYOUT.switches[switch].cells, Cells::Stairs(_)) || value.abs() <= 1.0;
            (is_cell && (is_whole || value.abs() > 1e18))
                .then(|| regime.branches_mut().set_cell(switch, value))?;
        }
        (Field::Sliding, Role::Switch { switch, .. })
            if regime.sliders().iter().all(|slider| slider.switch != switch) =>
        {
            regime.start_slide(switch).ok()?
        }
        (Field::Side, Role::Barrier | Role::Section { .. } | Role::Switch { .. })
            if value == -1.0 || (value == 1.0 && role != Role::Barrier) =>
        {
            let boundary = if role == Role::Barrier { Boundary::Closed } else { Boundary::None };
            regime
                .contacts
                .restore(surface, Contact::new(Side::of(value), boundary, Standing::Resting));
        }
        (Field::Standing, _) if regime.contacts.is_in_force(surface) => {
            regime.contacts[surface].set_standing(*STANDINGS.get(index?)?)
        }
        (Field::Retreat, _) if regime.contacts.is_in_force(surface) => {
            regime.contacts[surface].set_descent(value)
        }
        (Field::LastTick, _) => entry?.last = Some(Moment::at(value)),
        (Field::TickWidth, _) => {
            let last = entry?.last.as_mut()?;
            *last = last.widened(value);
        }
        (Field::TickCount, Role::Clock(times)) => {
            let is_place = |place: &usize| !matches!(times, Times::Delayed(queue) if queue.places(queue.pending + 1).all(|own| own != *place));
            entry?.count = Some(index.filter(is_place)? as f64);
        }
        (Field::Holds, _) if value == 0.0 || value == 1.0 => {
            let entry = entry?;
            (entry.held, entry.cause) =
                (Some(value == 1.0), (value == 1.0).then_some(Origin::Elsewhere));
        }
        (Field::Cause, _) => {
            entry?.cause = Some(Origin::Switch(index.filter(|&crossed| {
                P::SURFACES.get(crossed).is_some_and(|crossed| crossed.is_switch())
            })?))
        }
        (Field::Waiting(number), Role::Clock(Times::Delayed(queue)))
            if usize::from(number) <= queue.pending =>
        {
            entry?.places_in_use = queue.pending + 1;
            timetable.delays.as_mut()[queue.place(number.into())] = Some(value)
        }
        (Field::Kept(number, index), Role::Clock(Times::Delayed(queue)))
            if usize::from(number) <= queue.pending && usize::from(index) < queue.kept =>
        {
            timetable.delays.as_mut()[queue.place(number.into()) + 1 + usize::from(index)] =
                Some(value)
        }
        _ => return None,
    }
    Some(())
}

/// Works out what a snapshot leaves out, and checks the state. A run that was flowing also gets its field, since no call
/// expects to work that out.
fn settle<P: Model<N>, const N: usize>(
    mut engine: Engine<P, N>,
    context: Context<P, N>,
    stage: Stage,
    switches: Switches,
) -> Result<Engine<P, N>, Cause> {
    engine.check_data(context.problem)?;
    engine.regime.branches_mut().compute(context.problem);
    if !matches!(stage, Stage::Started) {
        crate::run::presume_sizes(&mut engine.regime, context, &engine.motion);
    }
    let saved = engine.regime.contacts.clone();
    let in_band = || (0..P::SURFACES.len()).filter(|&surface| saved.is_in_force(surface));
    // Measuring a contact changes its standing, and one that reads a sliding value can be measured only once the slides are known.
    let restore = |Engine { regime, motion, .. }: &mut Engine<P, N>| {
        let worked_out = regime.contacts.clone();
        in_band().for_each(|surface| regime.contacts[surface].set_side(saved[surface].side()));
        let (course, contacts) = regime.split(context);
        course.refresh(contacts, motion, in_band(), 0.0);
        regime.refresh_blended(context, motion);
        for surface in in_band() {
            let contact = &mut regime.contacts[surface];
            // A `der` may have jumped past zero at this instant, and is then yet to fire.
            let is_corner = P::SURFACES[surface].rate_of.is_some() && contact.gap() < 0.0;
            match contact.gap().abs() <= contact.band() || is_corner {
                true => contact.set_standing(saved[surface].standing()),
                false => *contact = worked_out[surface],
            }
        }
    };
    restore(&mut engine);
    let mut settled = engine.clone();
    let has_field = settled.admit(
        context,
        if stage == Stage::Placed { Change::Assignment } else { Change::Surroundings },
        true,
    )?;
    engine.phase = Phase::Unsettled(match stage {
        Stage::Started => Edit::START,
        Stage::Placed => Edit { placement: Some(Placement::Turn), ..Edit::FIELD },
        Stage::Changed | Stage::Flowing | Stage::Opening => Edit::FIELD,
    });
    if matches!(stage, Stage::Started | Stage::Placed) || !has_field {
        return Ok(engine);
    }
    let (now, Engine { regime, motion, timetable, .. }) = (settled.now(), &mut settled);
    motion.state.f = field_at(&regime.scene(context), motion.state.clock.t, &motion.state.x);
    regime.refresh(context, motion);
    if stage != Stage::Opening {
        regime.note_quantities(context, motion);
    }
    timetable.plan(context.system(regime.branches()), now, motion.span.direction())?;
    restore(&mut settled);
    if switches == Switches::Missing {
        // A condition that has just fired may be at its tie. It is polled only once the run is through that again.
        let Engine { regime: crate::run::Regime { contacts, .. }, agenda, motion, .. } =
            &mut settled;
        for surface in
            contacts.near().filter(|&surface| P::is_polled(surface) && contacts[surface].is_due())
        {
            agenda.push(surface, Reason::Reached, &motion.state, 0.0);
        }
    }
    let is_flowing = stage == Stage::Flowing
        && switches == Switches::Saved
        && settled.motion.stepper.known_length().is_some()
        && all_finite(&settled.state().f);
    settled.phase = if is_flowing { Phase::Arrived } else { engine.phase };
    Ok(settled)
}
