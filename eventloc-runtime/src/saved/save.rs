//! Turning a run into the numbers of a snapshot.

use super::{FIELDS, Field, Key, REASONS, SCALARS, STANDINGS, Stage};
use crate::contact::Standing;
use crate::instant::{History, Origin};
use crate::model::{Array, Edge, Model, Role, Times, Uses};
use crate::path::Clock;
use crate::run::{Engine, Phase, Placement};

/// The most values that [`save`] can give.
pub(crate) const fn most_values<P: Model<N>, const N: usize>() -> usize {
    let of_surfaces = P::SURFACES.len() * (FIELDS.len() + History::SAVED.len());
    SCALARS.len()
        + P::LAYOUT.memories
        + 3 * N
        + P::LAYOUT.parameters.len()
        + P::PerDelay::<u8>::LENGTH
        + of_surfaces
}

/// Gives `save` each value of a run.
pub(crate) fn save<P: Model<N>, const N: usize>(
    engine: &Engine<P, N>,
    problem: &P,
    save: &mut dyn FnMut(Key, f64),
) {
    let stage = match (engine.placement(), engine.phase) {
        (Some(Placement::Start), _) => Stage::Started,
        (Some(_), _) => Stage::Placed,
        _ if P::SURFACES
            .iter()
            .filter_map(|surface| surface.rate_of)
            .any(|quantity| engine.regime.contacts[quantity].gap().is_nan())
            && engine.phase != Phase::Moved =>
        {
            Stage::Opening
        }
        (None, Phase::Unsettled(_)) => Stage::Changed,
        (None, _) => Stage::Flowing,
    };
    let (Clock { t, rest }, span) = (engine.state().clock, &engine.motion.span);
    let modes = engine.branches().modes();
    let (mode, step) = (if P::MODAL { modes[0] } else { 0.0 }, engine.motion.stepper.pace());
    let values = [
        t,
        rest,
        span.direction(),
        mode,
        f64::from(stage as u8),
        step,
        span.duration(),
        span.longest_step(),
    ];
    SCALARS.into_iter().zip(values).for_each(|((scalar, _), value)| save(Key::Run(scalar), value));
    (0..).zip(engine.state().x).for_each(|(i, value)| save(Key::State(i), value));
    (0..P::LAYOUT.parameters.len())
        .for_each(|index| save(Key::Parameter(index as u32), problem.eval_parameter(index)));
    for (index, &value) in
        modes.iter().enumerate().filter(|&(index, _)| P::LAYOUT.tolerance != Some(index))
    {
        match P::LAYOUT.machines.get(index) {
            Some(machine) => save(Key::InMode((machine.first + value as usize) as u16), 1.0),
            None => save(Key::Memory((index - P::LAYOUT.machines.len()) as u16), value),
        }
    }
    if engine.agenda.first().is_some() {
        (0..).zip(engine.agenda.arrival().1).for_each(|(i, value)| save(Key::Arrival(i), value));
    }
    let crate::run::Regime { tolerance, floors, .. } = &engine.regime;
    let floors = floors.iter().flat_map(|floors| (0..N).map(|i| (i, floors.get(tolerance, i))));
    for (i, floor) in
        floors.filter(|(_, floor)| step > 0.0 && floor.atol > 0.0 && !floor.is_presumed())
    {
        save(
            Key::Size(i as u16),
            tolerance.size(i, 0.0) * if floor.is_guess() { -1.0 } else { 1.0 },
        );
    }
    for surface in (0..P::SURFACES.len())
        .filter(|&surface| !matches!(P::SURFACES[surface].role, Role::Kink | Role::Release { .. }))
    {
        let put = &mut |field: Field, value: f64| save(Key::Surface(surface as u16, field), value);
        save_events(engine, surface, put);
        save_contact(engine, surface, put);
        save_clock(engine, surface, put);
    }
}

/// The number of a `member` in its `list`, if it is there.
fn code<T: PartialEq>(list: &[T], member: Option<T>) -> Option<f64> {
    list.iter().position(|known| Some(known) == member.as_ref()).map(|position| position as f64)
}

fn save_events<P: Model<N>, const N: usize>(
    Engine { agenda, .. }: &Engine<P, N>,
    surface: usize,
    save: &mut dyn FnMut(Field, f64),
) {
    if let Some(reason) = code(&REASONS, agenda.reason(surface)) {
        save(Field::Due, reason);
        save(Field::Level, agenda.level(surface));
    }
    for (field, owner) in
        [(Field::Stopped, agenda.stopped_at()), (Field::FiredLast, agenda.last_fired())]
    {
        owner.filter(|&owner| owner == surface).into_iter().for_each(|_| save(field, 1.0));
    }
    if !matches!(P::SURFACES[surface].role, Role::Switch { edge: Edge::Lower, .. }) {
        agenda.history(surface).save(&mut |index, value| save(Field::History(index), value));
    }
}

fn save_contact<P: Model<N>, const N: usize>(
    Engine { regime, .. }: &Engine<P, N>,
    surface: usize,
    save: &mut dyn FnMut(Field, f64),
) {
    if let Role::Switch { switch, edge: Edge::Upper } = P::SURFACES[surface].role
        && regime.branches().cell(switch).is_finite()
    {
        save(Field::Branch, regime.branches().cell(switch));
        regime
            .sliders()
            .iter()
            .filter(|slider| slider.switch == switch)
            .for_each(|_| save(Field::Sliding, 1.0));
    }
    // Clear of the band, the state itself says which side it is on.
    let contact = &regime.contacts[surface];
    // A run that comes in steadily is clear right up to the zero. The band of the resumed run may be a little wider.
    let is_near = P::SURFACES[surface].is_two_sided() && contact.gap() <= 2.0 * contact.band();
    let standing = if contact.standing() == Standing::Clear && is_near {
        Standing::Resting
    } else {
        contact.standing()
    };
    if let Some(standing) =
        code(&STANDINGS, Some(standing)).filter(|_| regime.contacts.is_in_force(surface))
    {
        save(Field::Side, -contact.side().sign());
        save(Field::Standing, standing);
        contact.descent().into_iter().for_each(|bands| save(Field::Retreat, bands));
    }
}

fn save_clock<P: Model<N>, const N: usize>(
    Engine { timetable, agenda, .. }: &Engine<P, N>,
    surface: usize,
    save: &mut dyn FnMut(Field, f64),
) {
    let (Role::Clock(times), Some(clock)) = (P::SURFACES[surface].role, P::clock_of(surface))
    else {
        return;
    };
    let entry = &timetable.entries.as_ref()[clock];
    let values = [
        (Field::LastTick, entry.last.map(|last| last.t)),
        (Field::TickWidth, entry.last.map(|last| last.width())),
        (Field::TickCount, entry.count),
        (Field::Holds, entry.held.map(f64::from)),
        (
            Field::Cause,
            if let Some(Origin::Switch(crossed)) = entry.cause {
                Some(crossed as f64)
            } else {
                None
            },
        ),
    ];
    values
        .into_iter()
        .for_each(|(field, value)| value.into_iter().for_each(|value| save(field, value)));
    let Times::Delayed(queue) = times else { return };
    let delays = timetable.delays.as_ref();
    for (number, place) in (0..).zip(queue.places(queue.pending + 1)) {
        delays[place].into_iter().for_each(|time| save(Field::Waiting(number), time));
        let is_needed = delays[place].is_some()
            || (agenda.contains(surface) && entry.count == Some(place as f64));
        for (index, value) in
            delays[place + 1..][..queue.kept].iter().flatten().enumerate().filter(|_| is_needed)
        {
            save(Field::Kept(number, index as u8), *value);
        }
    }
}
