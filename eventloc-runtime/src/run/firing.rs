//! What happens at a surface: the arrival, and then each event in the order declared.

use nalgebra::SVector;

use super::{Change, Driver, scene};
use crate::control::Repeat;
use crate::model::{Model, Role};
use crate::report::{Cause, Error, Event, EventKind, Quantity};
use crate::step::{all_finite, bits, settle, snap};

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// Puts the state on the surfaces of `due`, and queues their events.
    pub(super) fn arrive(&mut self, mut due: u64) -> Result<(), Error> {
        let surfaces = P::SURFACES;
        for surface in bits(due) {
            if surfaces[surface].role.is_record() && self.histories[surface].quiet {
                self.pass(surface);
                due &= !(1 << surface);
            }
        }
        if due == 0 {
            return Ok(());
        }
        let switch = P::SWITCH.filter(|switch| due >> switch & 1 == 1);
        let (mut t, mut x) = (self.run.state.clock.t, self.run.state.x);
        if P::SURFACES.len() > 1 {
            self.close_corners(due, &mut t, &mut x);
        }
        let switch_side = (switch.is_some() || self.is_sliding()).then_some(1.0);
        bits(due)
            .try_for_each(|surface| snap(&scene!(self), surface, &mut t, &mut x).map(drop))
            .and_then(|()| settle(&scene!(self), switch_side, &mut t, &mut x))
            .map_err(|surface| self.error(Cause::Jump(self.name(surface))))?;
        self.move_to(t, x);
        self.queue(due);
        if let Some(switch) = switch {
            self.meet_switch(switch);
        }
        Ok(())
    }

    /// Queues events at the present state, which is on their surfaces.
    #[inline]
    pub(super) fn queue(&mut self, due: u64) {
        let run = &mut *self.run;
        (run.arrival.t, run.arrival.x) = (run.state.clock.t, run.state.x);
        run.arrival.pending |= due;
    }

    /// Goes on to the other side of a record's surface.
    fn pass(&mut self, surface: usize) {
        let wall = &mut self.walls[surface];
        (wall.side, wall.gap, wall.rate) = (-wall.side, -wall.gap, -wall.rate);
        self.run.landing_reach = f64::INFINITY;
    }

    /// Fires the first queued event. One that is filtered out gives `None`.
    pub(super) fn fire_next(&mut self) -> Result<Option<Event<N>>, Error> {
        let index = self.run.arrival.pending.trailing_zeros() as usize;
        let surface = &P::SURFACES[index];
        let kind = match surface.role {
            Role::Stop => EventKind::Stop,
            Role::Reset => EventKind::Reset,
            Role::Record { .. } => EventKind::Record,
            Role::Switch => self.run.arrival.switch_kind,
        };
        self.run.arrival.refused = true;
        let reset = match kind {
            EventKind::Reset if self.goal.resets => Some(self.checked_reset(index)?),
            _ => None,
        };
        if kind != EventKind::Record {
            self.check_pile_up(index)?;
        }
        self.run.arrival.refused = false;
        self.run.arrival.pending &= !(1 << index);
        if let Some(x) = reset {
            self.run.state.x = x;
        }
        if kind == EventKind::Stop {
            self.run.stopped_at = Some(index);
        }
        self.run.note(Change::Continued);
        if let Role::Record { rising, falling } = surface.role {
            let rose = self.walls[index].side * self.run.direction > 0.0;
            self.pass(index);
            if !(if rose { rising } else { falling }) {
                return Ok(None);
            }
        }
        let arrival = &self.run.arrival;
        Ok(Some(Event {
            t: arrival.t,
            x: SVector::from(arrival.x),
            g: self.kernels.level(index, arrival.t, &arrival.x),
            name: surface.name,
            kind,
            stats: self.run.stats,
        }))
    }

    fn check_pile_up(&mut self, surface: usize) -> Result<(), Error> {
        let (wall, mut history) = (&self.walls[surface], self.histories[surface]);
        let blur = if wall.rate > 0.0 && wall.side != 0.0 { wall.noise / wall.rate } else { 0.0 };
        match history.note(self.run.state.clock, blur, self.run.last_fired == Some(surface)) {
            Ok(()) => {
                (self.histories[surface], self.run.last_fired) = (history, Some(surface));
                Ok(())
            }
            Err(Repeat::Stuck) => Err(self.error(Cause::Stuck(self.name(surface)))),
            Err(Repeat::Zeno) => Err(self.error(Cause::Zeno(self.name(surface)))),
        }
    }

    fn checked_reset(&self, index: usize) -> Result<[f64; N], Error> {
        let (t, event) = (self.run.state.clock.t, self.name(index));
        let mut x = self.kernels.problem.eval_reset(index, t, &self.run.state.x);
        if !all_finite(&x) {
            return Err(self.error(Cause::NonFinite(Quantity::Reset(event))));
        }
        let mut unsettled = false;
        for (other, surface) in P::SURFACES.iter().enumerate() {
            let g = if surface.role.is_barrier() { self.kernels.level(other, t, &x) } else { 0.0 };
            if !(g <= 0.0) {
                if !self.is_on(other, t, &x) {
                    return Err(self.error(Cause::ResetBeyond {
                        event,
                        barrier: &surface.name,
                        g,
                    }));
                }
                unsettled = true;
            }
        }
        if unsettled {
            // The side of the switch is chosen afterward. What fails here is reported then, too.
            let _ = settle(&scene!(self), Some(0.0), &mut { t }, &mut x);
        }
        Ok(x)
    }
}
