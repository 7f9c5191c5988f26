//! The point at which the trajectory crosses a record's surface.

use super::track::Traced;
use super::{Next, RecordSearch, SideRunFailed, Track};
use crate::model::{Model, Uses};
use crate::number::smaller;
use crate::path::{Clock, Path, State};
use crate::run::Options;
use crate::run::parts::LandingStart;
use crate::surface::{
    Excess, MAX_HYSTERESIS, ProjectionBounds, Projector, RequiredSide, SignChange,
};

impl<P: Model<N>, O: Options, const N: usize> RecordSearch<'_, P, O, N> {
    /// The crossing that is next on the track, which is not before the time `earliest`. `None` if a path that meets the
    /// tolerance shows something else to be next.
    #[inline]
    pub(in crate::run) fn arrive(
        &mut self,
        record: usize,
        track: &mut Track,
        earliest: Clock,
    ) -> Result<Option<State<N>>, SideRunFailed> {
        match self.land(record, track)? {
            Some(state) if state.clock.since(earliest) * self.flight.direction() >= 0.0 => {
                Ok(Some(state))
            }
            _ => self.arrive_closely(record, track, earliest),
        }
    }

    /// A step of EPHBVM(k, s) onto the surface, from the approach to the crossing.
    #[inline(never)]
    fn land(&mut self, record: usize, track: &Track) -> Result<Option<State<N>>, SideRunFailed> {
        let (Next::Crossing { approach, until }, false) = (track.next, self.is_stiff()) else {
            return Ok(None);
        };
        let from = self.state_at(approach)?;
        let Self { ref scene, step, stepper, flight, ref mut stats, .. } = *self;
        let mut wall = track.sign.wall();
        wall.update(&scene.system.reading_at(record, &from), &from.f, flight.direction(), 0.0);
        if !wall.is_reached_within(until - approach) {
            return Ok(None);
        }
        // The step has shown that nothing else is in the way.
        let start = LandingStart {
            scene,
            surface: record,
            wall: &wall,
            from: &from,
            flight,
            horizon: step.clock_at(until).t,
            cleared: f64::INFINITY,
        };
        let share = wall.gap
            / (wall.rate * smaller(stepper.time_scale(scene.tolerance.relative), step.length()));
        let arrival = start.land(share, stepper.jitter(), &mut { Path::EMPTY }, stats);
        stats.landings += u64::from(arrival.is_some());
        Ok(arrival.map(|arrival| arrival.state))
    }

    /// Looks at the crossing on a path that meets the tolerance. Where g cannot serve as time there, as at a tangent, a
    /// singular or a stiff arrival, the point is that of the path.
    #[inline(never)]
    fn arrive_closely(
        &mut self,
        record: usize,
        track: &mut Track,
        earliest: Clock,
    ) -> Result<Option<State<N>>, SideRunFailed> {
        let tried = track.next;
        let traced = self.trace_closely(record, track)?;
        let (SignChange::Crossing(bracket), Next::Crossing { .. }) = (traced.change, track.next)
        else {
            return Ok(None);
        };
        let landed = if track.next == tried { None } else { self.land(record, track)? };
        let mut state = match landed {
            Some(state) => state,
            None => {
                let excess = Excess {
                    system: self.scene.system,
                    path: &traced.path,
                    surface: record,
                    side: track.sign.side,
                };
                let theta = excess.bisect(bracket.ends[0], bracket.ends[1].theta).theta;
                self.point_of(&traced, record, theta)?
            }
        };
        if state.clock.since(earliest) * self.flight.direction() < 0.0 {
            state.clock = earliest;
        }
        let span = [earliest.t, self.step.end.clock.t];
        let bounds = ProjectionBounds::of_arrival(
            self.scene.tolerance,
            &state,
            self.flight.instant(),
            self.flight.time_unit(self.scene.tolerance.relative),
            span,
        );
        // A crossing that a hysteresis has hidden up to this step is that much further from its surface.
        let bounds =
            if bracket.ends[0].excess > 0.0 { bounds.widened(MAX_HYSTERESIS) } else { bounds };
        let (mut corner, mut t) = (self.scene.slid_surfaces(), state.clock.t);
        corner.push(record);
        Projector::new(&self.scene, &bounds)
            .place(&mut corner, &[RequiredSide::near_side(record)], &mut t, &mut state.x)
            .map_err(|_| SideRunFailed)?;
        state.move_clock(t);
        Ok(Some(state))
    }

    /// The last point at which the record's g is defined, if a closer look finds that to be next too.
    #[cold]
    pub(in crate::run) fn edge_of_domain(
        &mut self,
        record: usize,
        track: &mut Track,
    ) -> Result<Option<State<N>>, SideRunFailed> {
        let traced = self.trace_closely(record, track)?;
        let SignChange::Undefined(theta) = traced.change else { return Ok(None) };
        self.point_of(&traced, record, theta).map(Some)
    }

    /// The state at `theta` on a path. If the path has only what the event functions read, a side run gives the rest.
    fn point_of(
        &mut self,
        Traced { path, is_dense, .. }: &Traced<N>,
        record: usize,
        theta: f64,
    ) -> Result<State<N>, SideRunFailed> {
        if *is_dense {
            return self.state_on(path, theta);
        }
        let (mut state, reads) =
            (self.run_to(path.start.plus(path.elapsed(theta)), None)?, P::SURFACES[record].reads);
        let (_, x) = path.components_at(theta, reads);
        reads.iter().for_each(|&i| state.x[usize::from(i)] = x[usize::from(i)]);
        self.admitted(state)
    }
}
