//! Turning a run into the numbers of a snapshot.

use super::{FIELDS, Field, Key, SCALARS, Stage};
use crate::control::History;
use crate::model::{Array, Edge, Model, Role, Times, Uses};
use crate::path::Clock;
use crate::run::Engine;
use crate::run::engine::{Origin, Stale};
use crate::run::parts::Tick;

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// The most values that [`save`](Self::save) can give.
    pub const MAX_SAVED: usize = SCALARS.len()
        + 1
        + 2 * N
        + P::LAYOUT.parameters.len()
        + P::PerDelay::<u8>::LENGTH
        + P::SURFACES.len() * (FIELDS.len() + History::SAVED.len());

    /// Gives `save` each value of the run.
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
                (Field::Placed, wall.is_placed().into()),
                (Field::Hysteresis, wall.hysteresis()),
                (Field::Jump, wall.jump),
                (Field::Rate, wall.rate),
            ];
            values
                .into_iter()
                .filter(|&(_, value)| value != 0.0)
                .for_each(|(field, value)| save(field, value));
        }
        if let (Role::Clock(times), Some(clock)) = (role, P::clock_of(surface)) {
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
}
