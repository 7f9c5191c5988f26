//! Taking up a state that no step led to: a start, a reset, new parameters.

use super::{Change, Driver, scene};
use crate::control::{Stall, StepSize};
use crate::model::{Model, Role};
use crate::report::{Cause, Error, Quantity};
use crate::step::{Guess, Mode, State, all_finite, settle, snap};

/// The probe's share of the time scale. It leaves five digits in x'' either way.
pub(super) const PROBE: f64 = 1e-5;

/// A state at rest has no time scale. A wrong one costs a step for each factor of ten.
const FALLBACK_SPAN: f64 = 1e-3;

/// The field a short way ahead.
pub(super) struct Probe<const N: usize> {
    /// How far, with the sign of the run.
    pub lead: f64,
    pub t: f64,
    pub x: [f64; N],
    pub f: [f64; N],
}

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// Works out the walls, the field and a predictor, and looks for events that are due at once.
    pub(super) fn refresh(&mut self) -> Result<(), Error> {
        self.admit()?;
        let state = self.run.state;
        self.run.state.f = self.field(state.clock.t, &state.x);
        if !all_finite(&self.run.state.f) {
            return Err(self.refuse(Cause::NonFinite(Quantity::Field)));
        }
        let run = &mut *self.run;
        let placed = run.change == Change::Placed;
        (run.change, run.replaced, run.stall) = (Change::None, None, Stall::default());
        (run.flight, run.longest, run.jitter, run.slide_blur) = (0.0, 0.0, 0.0, 0.0);
        [run.size.cut, run.landing_reach, run.slide_left] = [f64::INFINITY; 3];
        self.sense(None);
        for (index, surface) in P::SURFACES.iter().enumerate() {
            let passable = surface.role.is_record() || (surface.role == Role::Switch && placed);
            self.histories[index].quiet = passable && self.walls[index].touching;
        }
        self.predict_afresh();
        if self.is_sliding() {
            self.resume_sliding()?;
        }
        self.examine(0)
    }

    /// Checks the state against every surface, chooses the sides, and takes off round-off.
    pub(super) fn admit(&mut self) -> Result<(), Error> {
        let (mut t, mut x) = (self.run.state.clock.t, self.run.state.x);
        if !(t.is_finite() && all_finite(&x)) {
            return Err(self.refuse(Cause::NonFinite(Quantity::Input)));
        }
        let (mut mode, mut unsettled) = (self.run.mode, false);
        for (index, surface) in P::SURFACES.iter().enumerate() {
            let g = self.kernels.level(index, t, &x);
            if !g.is_finite() {
                return Err(self.refuse(Cause::NonFinite(Quantity::Level(&surface.name))));
            }
            let natural = if g > 0.0 { -1.0 } else { 1.0 };
            self.walls[index].side = match surface.role {
                Role::Record { .. } => {
                    // One that has just fired keeps the side that it went on to.
                    let passed = self.run.change == Change::Continued
                        && self.walls[index].side == -natural
                        && self.is_on(index, t, &x);
                    if passed { -natural } else { natural }
                }
                Role::Stop | Role::Reset if g <= 0.0 => 1.0,
                Role::Stop | Role::Reset if self.is_on(index, t, &x) => {
                    unsettled = true;
                    1.0
                }
                Role::Stop | Role::Reset => {
                    return Err(self.refuse(Cause::StartBeyond { barrier: &surface.name, g }));
                }
                Role::Switch => {
                    let side = if g > 0.0 { Mode::Above } else { Mode::Below };
                    // On the surface, the run stays with the field that it had.
                    if mode != side {
                        match self.is_on(index, t, &x) {
                            true => unsettled = true,
                            false => mode = side,
                        }
                    }
                    mode.side()
                }
            };
        }
        let before = core::mem::replace(&mut self.run.mode, mode);
        if unsettled {
            if let Err(index) = self.project(&mut t, &mut x) {
                self.run.mode = before;
                let (barrier, g) = (self.name(index), self.kernels.level(index, t, &x));
                return Err(self.refuse(Cause::StartBeyond { barrier, g }));
            }
            self.move_to(t, x);
        }
        Ok(())
    }

    /// Puts a point that is beyond walls by round-off on their near side, and on the switching
    /// surface while sliding.
    pub(super) fn project(&self, t: &mut f64, x: &mut [f64; N]) -> Result<(), usize> {
        let scene = &scene!(self);
        match P::SWITCH {
            Some(switch) if self.is_sliding() => {
                snap(scene, switch, t, x)?;
                settle(scene, Some(1.0), t, x)
            }
            _ => settle(scene, None, t, x),
        }
    }

    /// An error about the present state, which gives way to the one before `set_x`.
    #[cold]
    fn refuse(&mut self, cause: Cause) -> Error {
        let error = self.error(cause);
        if let Some((x, stopped_at)) = self.run.replaced.take() {
            (self.run.state.x, self.run.stopped_at) = (x, stopped_at);
        }
        error
    }

    /// Measures x'' for the predictor, and from it guesses the first step if there is none yet.
    pub(super) fn predict_afresh(&mut self) {
        let (x, f) = (self.run.state.x, self.run.state.f);
        let (size, speed) = self.size_and_speed();
        let span = if (size / speed).is_normal() { size / speed } else { FALLBACK_SPAN };
        let known = self.run.size.natural.min(self.run.size.cut);
        let mut acceleration = [0.0; N];
        if let Some(probe) = self.probe(PROBE * if known > 0.0 { known.min(span) } else { span }) {
            acceleration = core::array::from_fn(|i| (probe.f[i] - f[i]) / probe.lead);
        }
        for i in 0..N {
            self.run.path.slope[i][0] = acceleration[i];
        }
        self.run.guess = Guess::Acceleration;
        if self.run.size.natural == 0.0 {
            let acceleration = self.tolerance.norm(&x, |i| acceleration[i]);
            let guess = StepSize::guess(size, speed, acceleration, span);
            self.run.size.natural = if guess.is_normal() { guess } else { span };
        }
    }

    /// The time in which the state changes by its own size, unless it is at rest.
    pub(super) fn turnover(&self) -> Option<f64> {
        let (size, speed) = self.size_and_speed();
        Some(size / speed).filter(|time| time.is_normal())
    }

    /// In units of the tolerance.
    #[inline]
    fn size_and_speed(&self) -> (f64, f64) {
        let (State { x, f, .. }, tolerance) = (&self.run.state, &self.tolerance);
        (tolerance.norm(x, |i| tolerance.size(i, x[i])), tolerance.norm(x, |i| f[i]))
    }

    /// An Euler step of at most `lead`, kept on the near side of every wall.
    pub(super) fn probe(&mut self, mut lead: f64) -> Option<Probe<N>> {
        for wall in
            self.walls[..P::SURFACES.len()].iter().filter(|wall| wall.side != 0.0 && !wall.touching)
        {
            if 2.0 * lead * wall.rate > wall.gap {
                lead = 0.5 * wall.gap / wall.rate;
            }
        }
        let (lead, from) = (lead * self.run.direction, &self.run.state);
        let mut t = from.clock.plus(lead).t;
        let mut x = core::array::from_fn(|i| from.x[i] + lead * from.f[i]);
        settle(&scene!(self), None, &mut t, &mut x).ok()?;
        let f = self.field(t, &x);
        (all_finite(&f) && lead.is_normal()).then_some(Probe { lead, t, x, f })
    }
}
