//! A run as a list of named numbers: what it means, and nothing that the next call works out anew.

use core::fmt;

use super::engine::{Origin, Stale};
use super::parts::Tick;
use super::{Context, Engine};
use crate::control::{History, Settings};
use crate::model::{Array, Cells, Edge, Layout, Model, Role, Times, Uses};
use crate::path::{Clock, Instant};
use crate::report::{Cause, SnapshotFault};
use crate::surface::{Side, Standing};

/// What one number of a snapshot is. They are loaded in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Run(Scalar),
    State(u16),
    Parameter(u32),
    /// Whether the state or the field has changed since the events that are due were reached.
    Disturbed,
    /// A component of the state at which the events that are due were reached.
    Arrival(u16),
    Surface(u16, Field),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scalar {
    Time,
    TimeRest,
    Direction,
    Mode,
    Stage,
    Step,
    Flight,
    LongestStep,
}

/// What is kept of a surface or a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field {
    Due,
    Stopped,
    FiredLast,
    Acted,
    Branch,
    Sliding,
    Side,
    Placed,
    Band,
    Jump,
    Rate,
    LastTick,
    TickWidth,
    TickCount,
    Holds,
    History(u8),
    /// The time of the delayed event in this place of its own.
    Waiting(u16),
}

const SCALARS: [(Scalar, &str); 8] = [
    (Scalar::Time, "t"),
    (Scalar::TimeRest, "t_rest"),
    (Scalar::Direction, "direction"),
    (Scalar::Mode, "mode"),
    (Scalar::Stage, "stage"),
    (Scalar::Step, "step"),
    (Scalar::Flight, "flight"),
    (Scalar::LongestStep, "longest_step"),
];
const FIELDS: [(Field, &str); 15] = [
    (Field::Due, "due"),
    (Field::Stopped, "stopped"),
    (Field::FiredLast, "fired_last"),
    (Field::Acted, "acted"),
    (Field::Rate, "rate"),
    (Field::Branch, "branch"),
    (Field::Sliding, "sliding"),
    (Field::Side, "side"),
    (Field::Placed, "placed"),
    (Field::Band, "band"),
    (Field::Jump, "jump"),
    (Field::LastTick, "last_tick"),
    (Field::TickWidth, "tick_width"),
    (Field::TickCount, "tick"),
    (Field::Holds, "holds"),
];

/// How far a run has got with its present state, by the numbers of [`Scalar::Stage`].
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The state was given, and has never been checked.
    Started,
    /// The user has set a state or a mode.
    Placed,
    /// An action, a switch or the user has changed the field.
    Changed,
    Flowing,
}

const STAGES: [Stage; 4] = [Stage::Started, Stage::Placed, Stage::Changed, Stage::Flowing];

impl Key {
    /// What it is, and whose.
    fn parts(self, layout: &'static Layout) -> (&'static &'static str, &'static &'static str) {
        match self {
            Self::Run(scalar) => (&"value", &SCALARS[scalar as usize].1),
            Self::Disturbed => (&"value", &"disturbed"),
            Self::State(i) => (&"state", &layout.state[usize::from(i)]),
            Self::Parameter(index) => (&"parameter", &layout.parameters[index as usize]),
            Self::Arrival(i) => (&"arrival", &layout.state[usize::from(i)]),
            Self::Surface(surface, _) => {
                (&"record of", &layout.surfaces[usize::from(surface)].name)
            }
        }
    }

    pub fn damaged(self, layout: &'static Layout) -> Cause {
        let (what, owner) = self.parts(layout);
        Cause::Snapshot(SnapshotFault::Damaged(what, owner))
    }

    /// Its name in a stored snapshot. The manual describes these, and they never change.
    pub fn write(self, layout: &'static Layout, out: &mut dyn fmt::Write) -> fmt::Result {
        let (what, owner) = self.parts(layout);
        match self {
            Self::Run(_) | Self::Disturbed => out.write_str(owner),
            Self::Surface(surface, field) => {
                Self::write_surface(surface.into(), layout, out)?;
                match field {
                    Field::History(index) => out.write_str(History::SAVED[usize::from(index)]),
                    Field::Waiting(place) => write!(out, "waiting[{place}]"),
                    _ => out.write_str(
                        FIELDS
                            .iter()
                            .find(|(known, _)| *known == field)
                            .map_or("", |(_, name)| name),
                    ),
                }
            }
            _ => write!(out, "{what}.{owner}"),
        }
    }

    /// What the names of a surface's values start with.
    pub fn write_surface(
        surface: usize,
        layout: &'static Layout,
        out: &mut dyn fmt::Write,
    ) -> fmt::Result {
        let surface = &layout.surfaces[surface];
        out.write_str(match surface.role {
            Role::Switch { edge: Edge::Lower, .. } => "below.",
            Role::Switch { edge: Edge::Upper, .. } => "switch.",
            Role::Clock(Times::Delayed { .. }) => "delayed.",
            Role::Kink => "kink.",
            _ => "event.",
        })?;
        surface.mode.into_iter().try_for_each(|mode| write!(out, "{}.", layout.modes[mode]))?;
        surface.name.split_whitespace().try_for_each(|word| out.write_str(word))?;
        surface.indices.iter().try_for_each(|index| write!(out, "[{index}]"))?;
        out.write_str(".")
    }

    /// All that belong to no surface.
    #[cfg(feature = "serde")]
    pub fn plain(layout: &'static Layout) -> impl Iterator<Item = Self> {
        let components =
            (0..layout.state.len() as u16).flat_map(|i| [Self::State(i), Self::Arrival(i)]);
        SCALARS
            .into_iter()
            .map(|(scalar, _)| Self::Run(scalar))
            .chain([Self::Disturbed])
            .chain(components)
            .chain((0..layout.parameters.len() as u32).map(Self::Parameter))
    }
}

#[cfg(feature = "serde")]
impl Field {
    pub fn named(name: &str) -> Option<Self> {
        let history = History::SAVED
            .iter()
            .position(|known| *known == name)
            .map(|index| Self::History(index as u8));
        let waiting =
            || name.strip_prefix("waiting[")?.strip_suffix(']')?.parse().ok().map(Self::Waiting);
        FIELDS
            .iter()
            .find(|(_, known)| *known == name)
            .map(|(field, _)| *field)
            .or(history)
            .or_else(waiting)
    }
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// The most values that [`save`](Self::save) can give.
    pub const MAX_SAVED: usize = SCALARS.len()
        + 1
        + 2 * N
        + P::LAYOUT.parameters.len()
        + P::PerDelay::<u8>::LENGTH
        + P::SURFACES.len() * (FIELDS.len() + History::SAVED.len());

    pub fn save(&self, problem: &P, save: &mut dyn FnMut(Key, f64)) {
        let stage = match self.origin {
            Origin::Placed if !self.has_begun => Stage::Started,
            Origin::Placed => Stage::Placed,
            _ if self.stale >= Stale::Field => Stage::Changed,
            _ => Stage::Flowing,
        };
        let (Clock { t, rest }, flight) = (self.state.clock, &self.flight);
        let values = [
            t,
            rest,
            flight.direction(),
            self.branches().mode() as f64,
            f64::from(stage as u8),
            self.stepper.known_length().unwrap_or(0.0),
            flight.duration(),
            flight.longest_step(),
        ];
        SCALARS
            .into_iter()
            .zip(values)
            .for_each(|((scalar, _), value)| save(Key::Run(scalar), value));
        (0..).zip(self.state.x).for_each(|(i, value)| save(Key::State(i), value));
        (0..P::LAYOUT.parameters.len())
            .for_each(|index| save(Key::Parameter(index as u32), problem.eval_parameter(index)));
        for surface in
            (0..P::SURFACES.len()).filter(|&surface| P::SURFACES[surface].role != Role::Kink)
        {
            self.save_surface(surface, &mut |field, value| {
                save(Key::Surface(surface as u16, field), value)
            });
        }
        self.agenda.save(save);
    }

    fn save_surface(&self, surface: usize, save: &mut dyn FnMut(Field, f64)) {
        let (surfaces, role) = (&self.regime.surfaces, P::SURFACES[surface].role);
        let wall = &surfaces.walls()[surface];
        if let Origin::Acted(acted, rate) = self.origin
            && acted == surface
        {
            save(Field::Acted, rate);
        }
        if let Role::Switch { switch, edge: Edge::Upper } = role
            && self.branches().cell(switch).is_finite()
        {
            save(Field::Branch, self.branches().cell(switch));
            self.regime
                .sliders()
                .iter()
                .filter(|slider| slider.switch == switch)
                .for_each(|_| save(Field::Sliding, 1.0));
        }
        // Off a surface, the state itself says which side it is on.
        if surfaces.is_in_force(surface) && wall.is_touching() {
            save(Field::Side, -wall.side.sign());
            let values = [
                (Field::Placed, surfaces.is_placed(surface).into()),
                (Field::Band, wall.band),
                (Field::Jump, wall.jump),
                (Field::Rate, wall.rate),
            ];
            values
                .into_iter()
                .filter(|&(_, value)| value != 0.0)
                .for_each(|(field, value)| save(field, value));
        }
        if let (Role::Clock(times), Ok(clock)) = (role, P::LAYOUT.clocks.binary_search(&surface)) {
            let entry = &self.timetable.entries.as_ref()[clock];
            if let Some(Tick { time, count }) = entry.last {
                let values = [
                    (Field::LastTick, time.t),
                    (Field::TickWidth, time.width()),
                    (Field::TickCount, count),
                ];
                values
                    .into_iter()
                    .filter(|(_, value)| !value.is_nan())
                    .for_each(|(field, value)| save(field, value));
            }
            entry.held.into_iter().for_each(|held| save(Field::Holds, held.into()));
            if let Times::Delayed { first, pending } = times {
                let places = (0..).zip(&self.timetable.delays.as_ref()[first..=first + pending]);
                places.for_each(|(place, time)| {
                    time.iter().for_each(|&time| save(Field::Waiting(place), time))
                });
            }
        }
    }

    /// The run that was [saved](Self::save) as `values`, which are in that order. Its parameters go into `problem`.
    pub fn load(
        problem: &mut P,
        settings: &Settings<N>,
        values: &[(Key, f64)],
    ) -> Result<Self, Cause> {
        let damaged = |key: Key| key.damaged(P::LAYOUT);
        let is_sound = |&(key, value): &(Key, f64)| {
            value.is_finite() || (matches!(key, Key::Parameter(_)) && !value.is_nan())
        };
        values
            .iter()
            .find(|entry| !is_sound(entry))
            .map_or(Ok(()), |(key, _)| Err(damaged(*key)))?;
        // The scalars, the state and the parameters come first, and each is needed.
        let needed = SCALARS
            .iter()
            .map(|(scalar, _)| Key::Run(*scalar))
            .chain((0..N as u16).map(Key::State));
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
            is_index(mode, P::LAYOUT.modes.len().max(1)),
            is_index(stage, STAGES.len()),
            step >= 0.0,
            flight >= 0.0,
            longest_step >= 0.0,
        ];
        checks
            .iter()
            .position(|holds| !holds)
            .map_or(Ok(()), |index| Err(damaged(values[index].0)))?;
        (0..P::LAYOUT.parameters.len()).for_each(|index| {
            *problem.eval_parameter_mut(index) = values[SCALARS.len() + N + index].1
        });

        let (mut engine, stage, context) = (
            Self::new(t, core::array::from_fn(|i| values[SCALARS.len() + i].1)),
            STAGES[stage as usize],
            Context::new(&*problem, settings),
        );
        (engine.state.clock, engine.has_begun) = (clock, stage != Stage::Started);
        engine.origin = if matches!(stage, Stage::Started | Stage::Placed) {
            Origin::Placed
        } else {
            Origin::Continued
        };
        engine.regime.set_mode(mode as usize);
        engine.stepper.set_known_length(step);
        if direction < 0.0 {
            engine.flight.reverse();
        }
        engine.flight.extend(flight, longest_step, t, context.tolerance.relative);
        values[count..].iter().try_for_each(|&(key, value)| {
            engine.load_value(key, value).ok_or_else(|| damaged(key))
        })?;
        engine.regime.take_up_saved(&context, &engine.state);
        engine.take_up_saved(&context, stage)?;
        Ok(engine)
    }

    /// `None` if it makes no sense.
    fn load_value(&mut self, key: Key, value: f64) -> Option<()> {
        let Key::Surface(surface, field) = key else {
            return self.agenda.load(key, value, self.state.clock);
        };
        let (surface, role) = (usize::from(surface), P::SURFACES[usize::from(surface)].role);
        let (clock, is_whole) =
            (P::LAYOUT.clocks.binary_search(&surface).ok(), value as i64 as f64 == value);
        match (field, role) {
            (Field::Acted, _) => self.origin = Origin::Acted(surface, value),
            (Field::Branch, Role::Switch { switch, .. }) => {
                let is_cell = matches!(P::LAYOUT.switches[switch].cells, Cells::Stairs(_))
                    || value.abs() <= 1.0;
                (is_cell && (is_whole || value.abs() > 1e18))
                    .then(|| self.regime.restore(self.branches().with_cell(switch, value)))?;
            }
            (Field::Sliding, Role::Switch { switch, .. })
                if self.regime.sliders().iter().all(|slider| slider.switch != switch) =>
            {
                self.regime.start_slide(switch, Edge::Upper).ok()?
            }
            (Field::Side, Role::Barrier | Role::Section { .. } | Role::Switch { .. })
                if value == -1.0 || (value == 1.0 && role != Role::Barrier) =>
            {
                self.regime.surfaces.put_on(surface, Side::of(value));
            }
            (Field::Placed, _) => {
                self.regime.surfaces.wall_mut(surface).standing = Standing::Placed
            }
            (Field::Band, _) if value >= 0.0 => {
                self.regime.surfaces.wall_mut(surface).widen_band(value)
            }
            (Field::Jump, _) if value >= 0.0 => self.regime.surfaces.wall_mut(surface).jump = value,
            (Field::Rate, _) => self.regime.surfaces.wall_mut(surface).rate = value,
            (Field::LastTick, _) => {
                self.timetable.entries.as_mut()[clock?].last =
                    Some(Tick { time: Instant::at(value), count: f64::NAN })
            }
            (Field::TickWidth, _) => {
                let last = self.timetable.entries.as_mut()[clock?].last.as_mut()?;
                last.time = last.time.widened(value);
            }
            (Field::TickCount, Role::Clock(times)) if value >= 0.0 && is_whole => {
                let is_place = !matches!(times, Times::Delayed { first, pending } if !(first..=first + pending).contains(&(value as usize)));
                self.timetable.entries.as_mut()[clock?].last.as_mut().filter(|_| is_place)?.count =
                    value;
            }
            (Field::Holds, _) if value == 0.0 || value == 1.0 => {
                self.timetable.entries.as_mut()[clock?].held = Some(value == 1.0)
            }
            (Field::Waiting(place), Role::Clock(Times::Delayed { first, pending }))
                if usize::from(place) <= pending =>
            {
                self.timetable.delays.as_mut()[first + usize::from(place)] = Some(value)
            }
            (Field::Due | Field::Stopped | Field::FiredLast | Field::History(_), _)
                if role != Role::Kink =>
            {
                self.agenda.load(key, value, self.state.clock)?
            }
            _ => return None,
        }
        Some(())
    }

    /// Checks the state. One that was flowing also gets its field and its walls, since no call expects to work those out.
    fn take_up_saved(&mut self, context: &Context<P, N>, stage: Stage) -> Result<(), Cause> {
        let mut admitted = self.clone();
        admitted.admit(context, true)?;
        // The next call polls the conditions, and takes a barrier that the run is beyond.
        (admitted.agenda, admitted.timetable) = (self.agenda.clone(), self.timetable.clone());
        if stage == Stage::Flowing && admitted.stale == Stale::Field {
            let (now, Self { regime, state, flight, timetable, .. }) =
                (admitted.now(), &mut admitted);
            state.f = crate::surface::field_at(&regime.scene(context), state.clock.t, &state.x);
            let (surfaces, system) = regime.split(context);
            surfaces.refresh(system, state, flight, None);
            timetable.plan(system, now, flight.direction())?;
            if admitted.stepper.known_length().is_some()
                && crate::number::all_finite(&admitted.state.f)
            {
                admitted.stale = Stale::Events;
            }
        }
        if stage != Stage::Started && stage != Stage::Placed {
            *self = admitted;
        }
        Ok(())
    }
}
