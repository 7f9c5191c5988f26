//! Making a run from the numbers of a snapshot, each of which is checked.

use super::{Field, Key, SCALARS, STAGES, Stage};
use crate::control::Settings;
use crate::model::{Cells, Edge, Model, Role, Times, Uses};
use crate::number::all_finite;
use crate::path::{Clock, Instant};
use crate::report::Cause;
use crate::run::engine::{Origin, Stale};
use crate::run::parts::Tick;
use crate::run::{Context, Engine};
use crate::surface::{Side, Standing, field_at};

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// The run that was [saved](Self::save) as `values`, which are in the order of their keys. Its parameters go into
    /// `problem`.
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
        engine.regime.finish_loading(&context, &engine.state);
        engine.finish_loading(&context, stage)?;
        Ok(engine)
    }

    /// Takes up one value of a surface or of the agenda. `None` if the value makes no sense.
    fn load_value(&mut self, key: Key, value: f64) -> Option<()> {
        let Key::Surface(surface, field) = key else {
            return self.agenda.load(key, value, self.state.clock);
        };
        let (surface, role) = (usize::from(surface), P::SURFACES[usize::from(surface)].role);
        let (clock, is_whole) = (P::clock_of(surface), value as i64 as f64 == value);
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
            (Field::Hysteresis, _) if value >= 0.0 => {
                self.regime.surfaces.wall_mut(surface).widen_hysteresis(value)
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

    /// Checks the state. A run that was flowing also gets its field and its walls, since no call expects to work those
    /// out.
    fn finish_loading(&mut self, context: &Context<P, N>, stage: Stage) -> Result<(), Cause> {
        let mut admitted = self.clone();
        admitted.admit(context, true)?;
        // The next call polls the conditions, and takes a barrier that the run is beyond.
        (admitted.agenda, admitted.timetable) = (self.agenda.clone(), self.timetable.clone());
        if stage == Stage::Flowing && admitted.stale == Stale::Field {
            let (now, Self { regime, state, flight, timetable, .. }) =
                (admitted.now(), &mut admitted);
            state.f = field_at(&regime.scene(context), state.clock.t, &state.x);
            let (surfaces, system) = regime.split(context);
            surfaces.refresh(system, state, flight, None);
            timetable.plan(system, now, flight.direction())?;
            if admitted.stepper.known_length().is_some() && all_finite(&admitted.state.f) {
                admitted.stale = Stale::Events;
            }
        }
        if stage != Stage::Started && stage != Stage::Placed {
            *self = admitted;
        }
        Ok(())
    }
}
