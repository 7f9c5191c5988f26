//! What stays the same over a flight, and keeping the contacts up to date along it.

use super::{Arrival, Motion, Place, Singularity, Touchdown, Way};
use crate::contact::{Contacts, Gauge, Pace, Standing};
use crate::control::Scheme;
use crate::model::{Model, Reading, System, Tolerance, Uses};
use crate::path::{Clock, Path};
use crate::slide::Slider;
use crate::surface::Scene;

/// Two rates are one if they differ by this share of a band. That is far above their round-off, and far below any term of the user's.
const SAME_RATE: f64 = 0.25;

/// The field in force, and the tolerance.
pub(crate) struct Course<'a, P: Model<N>, const N: usize> {
    pub system: System<'a, P, N>,
    pub tolerance: &'a Tolerance<[f64; N]>,
    pub sliders: &'a [Slider<P, N>],
}

impl<P: Model<N>, const N: usize> Clone for Course<'_, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Course<'_, P, N> {}

impl<'a, P: Model<N>, const N: usize> Course<'a, P, N> {
    #[cfg_attr(optimised, inline(always))]
    pub fn scene<'b>(self, contacts: &'b Contacts<P, N>) -> Scene<'b, P, N>
    where
        'a: 'b,
    {
        let Self { system, tolerance, sliders } = self;
        Scene {
            system,
            tolerance,
            contacts: contacts.all(),
            watched: contacts.bounds.awake(),
            region: contacts.bounds.region(),
            sliders,
        }
    }

    /// Whether the run is in a slide whose end, or a g that reads its values, has to be searched for along each step.
    #[cfg_attr(optimised, inline(always))]
    pub fn searches_slide(self, contacts: &Contacts<P, N>) -> bool {
        self.scene(contacts).hides_slide_end() || !contacts.blended().is_empty()
    }

    /// What measures g at the present state of a `motion`, after a step of this length or after none.
    #[cfg_attr(optimised, inline(always))]
    pub fn gauge<'b>(self, motion: &'b Motion<N>, last_step: f64) -> Gauge<'b, P, N>
    where
        'a: 'b,
    {
        let Motion { state, span, stepper, .. } = motion;
        let pace = Pace { step: stepper.pace(), instant: span.instant(), last_step };
        Gauge {
            system: self.system,
            tolerance: self.tolerance,
            state,
            direction: span.direction(),
            pace,
            is_stiff: stepper.is_stiff(),
        }
    }

    /// Brings the contacts of these `surfaces` up to date with the present state.
    #[cfg_attr(optimised, inline(always))]
    pub fn refresh(
        self,
        contacts: &mut Contacts<P, N>,
        motion: &Motion<N>,
        surfaces: impl Iterator<Item = usize>,
        last_step: f64,
    ) {
        let (gauge, mut reading) = (self.gauge(motion, last_step), Reading::BLANK);
        for surface in surfaces {
            if const { P::MANY_SURFACES } {
                reading.renew::<P>(surface, self.system.c(), motion.state.clock.t, &motion.state.x);
            } else {
                reading = self.system.reading_at(surface, &motion.state);
            }
            gauge.update(surface, &mut contacts[surface], &reading);
        }
    }

    /// Brings the contacts up to date with a state that a projection has moved. The run stands to each surface that it is on as
    /// it did.
    pub fn remeasure(self, contacts: &mut Contacts<P, N>, motion: &Motion<N>) {
        for surface in contacts.located() {
            let before = contacts[surface];
            self.refresh(contacts, motion, [surface].into_iter(), 0.0);
            if before.is_in_band() {
                contacts[surface].set_standing(before.standing());
            }
        }
    }

    /// Updates the contact of the surface that a landing has put the state on, from the reading that the landing has made.
    #[cfg_attr(optimised, inline(always))]
    pub fn note_landing(
        self,
        contacts: &mut Contacts<P, N>,
        motion: &mut Motion<N>,
        surface: usize,
        touchdown: &Touchdown<N>,
    ) {
        motion.stepper.interrupt();
        self.gauge(motion, 0.0).update(surface, &mut contacts[surface], &touchdown.reading);
    }

    /// Shows each `der` that rests in its band what the step along `path` has done to its quantity. The contacts of both are up to date.
    #[inline(never)]
    pub fn follow_quantities(self, contacts: &mut Contacts<P, N>, path: &Path<N>) {
        for surface in contacts.near() {
            let (contact, Some(quantity)) = (contacts[surface], P::SURFACES[surface].rate_of)
            else {
                continue;
            };
            if !matches!(contact.standing(), Standing::Resting | Standing::Placed) {
                continue;
            }
            // In `der(x) - 1` or `y * der(x)`, g is not the rate of what is left without the `der`.
            let (own, direction) = (&contacts[quantity], path.h.signum());
            let rate = own.side().sign() * direction * own.rate();
            if (rate - contact.level()).abs() <= SAME_RATE * contact.band() && own.band() > 0.0 {
                let change = own.level() - self.system.level(quantity, path.start.t, &path.x0);
                // A quantity that is conserved drifts by the errors of the steps, and its rate does not bear that out.
                let most = 2.0 * contact.gap().abs() * path.duration().abs();
                let bands =
                    (contact.side().sign() * direction * change).clamp(-most, most) / own.band();
                contacts[surface].follow_quantity(bands);
            }
        }
    }

    /// Brings the contacts up to date with an `arrival` along `path`. Those of the surfaces that the run is about to cross
    /// are then [`Standing::Arrived`].
    #[cfg_attr(optimised, inline(always))]
    pub fn arrive(
        self,
        contacts: &mut Contacts<P, N>,
        motion: &mut Motion<N>,
        arrival: Arrival,
        path: &Path<N>,
    ) {
        let (mut known, mut last_step) = (None, 0.0);
        match arrival.place {
            Place::Landed(surface) => known = Some(surface),
            Place::Skipped(surface, singularity) if singularity != Singularity::Continuous => {
                contacts[surface].set_standing(Standing::Undefined)
            }
            // A Gauss step aims itself at a surface. The others need to know beforehand how the rates change.
            Place::Open if motion.stepper.scheme() != Scheme::Gauss => last_step = path.h.abs(),
            _ => {}
        }
        if arrival.way != Way::None {
            self.refresh(
                contacts,
                motion,
                contacts.changed_by_step().filter(|&surface| known != Some(surface)),
                last_step,
            );
        }
        match arrival.place {
            // No step can look beyond a surface at which the field ends, so a landing is all the proof there is.
            Place::Landed(surface) if P::BARRIERS_ONLY || contacts[surface].is_solid() => {
                contacts[surface].set_standing(Standing::Arrived)
            }
            Place::Reached(surface) => contacts[surface].arrive(),
            Place::Open | Place::Slide(_) if self.searches_slide(contacts) => {
                motion.stepper.limit(motion.slide_end.next_step(&motion.span))
            }
            _ => {}
        }
    }
}

/// `limit`, or before it the time of a surface on t alone.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn horizon<P: Model<N>, const N: usize>(
    contacts: &Contacts<P, N>,
    motion: &Motion<N>,
    limit: Clock,
) -> Clock {
    let (mut horizon, direction) = (limit, motion.span.direction());
    for surface in contacts.watched().take_while(|_| P::SCHEDULED) {
        let contact = &contacts[surface];
        if P::SURFACES[surface].is_scheduled() && contact.rate() > 0.0 {
            let t = motion.state.clock.t + direction * contact.gap() / contact.rate();
            // A surface that is at the horizon but for round-off fires there, which saves a step of no length.
            if (horizon.t - t) * direction * contact.rate() > 0.5 * contact.noise() {
                horizon = Clock::at(t);
            }
        }
    }
    horizon
}
