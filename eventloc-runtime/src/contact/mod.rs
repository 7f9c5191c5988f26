//! Where the run stands to a surface. This is the one place that says what it is to be *on* one.
//!
//! Each surface has a *band*: the values of g that the errors of the steps could have given. A run has crossed once it is
//! clear of the band on the other side, and the event is placed at the zero. As a rule the run comes in so fast or so
//! steadily that this is certain at the zero already. Otherwise it *rests* in the band, until a step shows it leaving.
//! This is a Schmitt trigger, with the thresholds that the tolerance gives it.

mod contacts;
mod heading;
mod near_set;
mod waiting;

use crate::number::PerRun;

pub(crate) use contacts::{Contacts, Gauge};
pub(crate) use heading::{Heading, heading, rate_noise, time_to_turn};
pub(crate) use waiting::FieldChange;

/// The half-width of the band, in tolerances of g. A settled run wavers by one or two, since its steps grow until their
/// error meets the tolerance. The rest is a margin of two.
pub(crate) const BAND_TOLERANCES: f64 = 4.0;
/// A motion is *fast* if it covers this many bands in a step. The errors of a step change g by about hL bands over it,
/// where L is the field's Lipschitz constant, and hL stays below 6 for every method but the stiff one.
const FAST_BANDS: f64 = 16.0;
/// A motion is *steady* while its rate is within this factor of that with which it came into the band. Then it goes
/// through the far half as it has through the near one. An approach that dies away loses its rate with its gap.
const STEADY_FACTOR: f64 = 1.5;

/// A quantity has turned once it has gone back by this many of its bands, which no wavering between their edges explains.
const TURNING_BANDS: f64 = 2.0;

/// A step resolves a ramp if it changes that g by no more than this. Its stages are then at most 3 apart in g, and a window of
/// two edges has a fifth of its height left at 1.5 from its middle.
pub(crate) const RESOLVED_RAMP: f64 = 6.0;

/// The share of a step by which the error of its path may hide a crossing at its end.
const MAX_OVERSHOOT: f64 = 1e-3;

/// A state that was put on a threshold, or has stepped to its time, is within this many round-offs of it.
const TIE_NOISES: f64 = 4.0;

/// Whether a point with this `g` and this round-off is on its threshold.
#[inline]
pub(crate) fn is_tie(g: f64, noise: f64) -> bool {
    g.abs() <= TIE_NOISES * noise
}

/// The sign of g on the run's side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Below,
    Above,
}

/// Where the field may be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    /// On the run's side, and on the surface.
    Closed,
    /// On the run's side only.
    Open,
    /// Anywhere.
    None,
}

/// How the run stands to a surface that is in force.
///
/// | from | to | when |
/// | --- | --- | --- |
/// | any | `Clear` | The run is outside the band. |
/// | `Clear` | `Clear`, `Arrived` | It comes in fast or steadily, and is short of the zero or at it. |
/// | `Bound` | `Arrived` | It is at the zero, and heading beyond. |
/// | `Resting`, `Crossed` | `Arrived` | It is at the zero, and going through fast. |
/// | `Resting` | `Arrived` | It is a `der`, whose quantity has plainly turned. |
/// | `Clear`, `Arrived`, `Crossed` | `Resting` | It is in the band in any other way. |
/// | `Bound` | `Resting` | Its approach has died away. |
/// | any | `Bound` | A step has shown that it leaves the band on the other side, or an action has turned it back. |
/// | any | `Crossed` | The crossing has been dealt with. |
/// | any | `Placed` | A start, the user or an action has put the run on the surface. |
/// | `Placed` | `Leaving` | It is going beyond fast, or a step has shown that. |
/// | `Placed`, `Undefined` | `Clear` | After a step it comes in fast, and is short of the zero. |
/// | any | `Undefined` | The run has skipped a jump of g, a kink's g is NaN, or a ramp is gentle. |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// On its side. The next zero is a crossing.
    Clear,
    /// The same, though the run may be in the band and not even heading for the zero yet.
    Bound,
    /// At the zero, and sure to go through.
    Arrived,
    /// In the band, where it has come to its side at this very instant.
    Crossed,
    /// In the band, on the side that it was last clear on or has crossed to.
    Resting,
    /// In the band with no side yet, so leaving is no event.
    Placed,
    /// The same, and about to go to the side that the contact does not name.
    Leaving,
    /// g has no value, or is that of a ramp which the steps resolve. They ignore the surface.
    Undefined,
}

/// g at the present state, as each of `R` runs sees it from its own side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measure<R = f64> {
    /// |g|, or its negative if the state is beyond the surface.
    pub gap: R,
    /// How fast the gap closes, in the direction of the run.
    pub rate: R,
    /// A bound on the round-off in g.
    pub noise: R,
    /// The change in g that the tolerance allows. It is zero where the field ends at the surface.
    pub tolerance: R,
}

/// The scales of time against which a motion is judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace<R = f64> {
    /// The time over which the errors of the steps add up to a tolerance.
    pub step: R,
    /// Times this close are the same.
    pub instant: R,
    /// The length of the step that has just been taken, if it shows how the rate changes. Otherwise zero.
    pub last_step: R,
}

/// Where one run stands to a surface. In the lanes of a batch `R` holds eight runs, which keep no [`Memory`] since they
/// are all clear of the surface.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact<R = f64, M = Memory> {
    measure: Measure<R>,
    /// How fast the rate grows. NaN unless the last step has shown that.
    acceleration: R,
    memory: M,
}

/// What a single run remembers of a surface.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    side: Side,
    boundary: Boundary,
    standing: Standing,
    /// The rate with which the run came into the band. NaN after steps that were taken elsewhere.
    entry_rate: f64,
    /// Whether the run was fast at the last update, or clear of the band.
    is_passing: bool,
    /// For a `der` in its band: how far its quantity has gone the other way, in that one's own bands. NaN until a step
    /// has ended in the band on this side, since that step may have held a crossing.
    descent: f32,
    /// How far beyond the surface the field in force may be used.
    leeway: f64,
}

/// What a contact keeps beside its measure.
pub(crate) trait Remembers<R>: Sized {
    /// Takes up a new measure, which is in the contact already.
    fn remember(contact: &mut Contact<R, Self>, pace: Pace<R>);
}

impl<R> Remembers<R> for () {
    #[inline(always)]
    fn remember(_: &mut Contact<R, Self>, _: Pace<R>) {}
}

impl Side {
    #[inline(always)]
    pub fn of(g: f64) -> Self {
        if g > 0.0 { Self::Above } else { Self::Below }
    }

    /// The factor that makes g negative on this side. Their product is the *excess*.
    #[inline(always)]
    pub fn sign(self) -> f64 {
        if self == Self::Below { 1.0 } else { -1.0 }
    }

    #[inline(always)]
    pub fn opposite(self) -> Self {
        if self == Self::Below { Self::Above } else { Self::Below }
    }
}

impl Boundary {
    #[inline(always)]
    pub fn admits(self, excess: f64) -> bool {
        match self {
            Self::Closed => excess <= 0.0,
            Self::Open => excess < 0.0,
            Self::None => true,
        }
    }
}

impl<R: PerRun, M: Remembers<R>> Contact<R, M> {
    /// Takes up the `measure` of g at the present state.
    #[cfg_attr(optimised, inline(always))]
    pub fn update(&mut self, measure: Measure<R>, pace: Pace<R>) {
        let (before, h) = (core::mem::replace(&mut self.measure, measure), pace.last_step);
        // The second derivative at the end of the cubic through the gaps and the rates at both ends of the step.
        let has_step = h.lift(0.0).is_below(h);
        self.acceleration = h.lift(f64::NAN);
        if crate::number::Flags::holds_for_any(has_step) {
            let closing = ((before.gap - measure.gap) / h).times(6.0);
            self.acceleration = (before.rate.times(2.0) + measure.rate.times(4.0) - closing) / h;
        }
        M::remember(self, pace);
    }

    /// The half-width of the band: what the errors of the steps can make of g, and at least its round-off.
    #[cfg_attr(optimised, inline(always))]
    pub fn band(&self) -> R {
        self.measure.noise.at_least(self.measure.tolerance.times(BAND_TOLERANCES))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn gap(&self) -> R {
        self.measure.gap
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn rate(&self) -> R {
        self.measure.rate
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn noise(&self) -> R {
        self.measure.noise
    }

    /// Whether the gap exceeds `width`, even an `instant` later.
    #[cfg_attr(optimised, inline(always))]
    pub fn is_further_than(&self, width: R, instant: R) -> R::Flag {
        (width + width.lift(0.0).at_least(self.rate()) * instant).is_below(self.gap())
    }

    /// Whether the run moves through the band faster than any error could, toward the surface or away from it.
    #[cfg_attr(optimised, inline(always))]
    pub fn is_fast(&self, step: R) -> R::Flag {
        self.is_outrun_by(self.rate() * step)
    }

    /// Whether this `change` of g over a step is more than any error could make.
    #[cfg_attr(optimised, inline(always))]
    pub fn is_outrun_by(&self, change: R) -> R::Flag {
        self.band().times(FAST_BANDS).is_below(change.abs())
    }

    /// The time in which the gap closes at the present rate and acceleration. It is infinite if that parabola does not
    /// reach zero, or is not known.
    #[cfg_attr(optimised, inline(always))]
    pub fn time_to_close(&self) -> R {
        // The root 2·gap/(rate + √(rate² + 2·acceleration·gap)), in a form that suits a g of any scale.
        let gap = self.gap();
        let (rate, acceleration) = (self.rate() / gap, self.acceleration / gap);
        let time = gap.lift(2.0) / (rate + (rate * rate + acceleration.times(2.0)).sqrt());
        R::select(gap.lift(0.0).is_below(time.capped(gap)), time, gap.lift(f64::INFINITY))
    }

    /// Whether the gap could close within this `time`, whatever the signs of the rate and the acceleration.
    #[cfg_attr(optimised, inline(always))]
    pub fn may_close_within(&self, time: R) -> R::Flag {
        self.gap().is_below(self.acceleration.abs().fused(time, self.rate().abs()) * time)
    }
}

impl<R: Copy> Contact<R, ()> {
    /// A contact for lanes, whose rate is taken to be constant.
    #[inline(always)]
    pub fn in_lanes(measure: Measure<R>, zero: R) -> Self {
        Self { measure, acceleration: zero, memory: () }
    }

    #[inline(always)]
    pub fn measure(&self) -> Measure<R> {
        self.measure
    }

    /// Its numbers, which [`from_numbers`](Self::from_numbers) takes back. Lanes keep them in rows.
    #[inline(always)]
    pub fn numbers(&self) -> [R; 5] {
        let Measure { gap, rate, noise, tolerance } = self.measure;
        [gap, rate, noise, tolerance, self.acceleration]
    }

    #[inline(always)]
    pub fn from_numbers([gap, rate, noise, tolerance, acceleration]: [R; 5]) -> Self {
        Self { measure: Measure { gap, rate, noise, tolerance }, acceleration, memory: () }
    }
}

impl Remembers<f64> for Memory {
    #[inline(always)]
    fn remember(contact: &mut Contact, pace: Pace) {
        if contact.is_further_than(contact.band(), pace.instant) {
            let memory = &mut contact.memory;
            (memory.is_passing, memory.descent) = (true, f32::NAN);
            (memory.standing, memory.entry_rate, memory.leeway) =
                (Standing::Clear, contact.measure.rate, 0.0);
        } else {
            contact.memory.standing = contact.standing_in_band(pace);
        }
    }
}

impl Contact {
    /// That of a barrier which is not known to be near.
    pub const BARRIER: Self = Self::new(Side::Below, Boundary::Closed, Standing::Clear);

    /// A contact that is yet to be [updated](Self::update).
    pub const fn new(side: Side, boundary: Boundary, standing: Standing) -> Self {
        Self {
            measure: Measure { gap: f64::NAN, rate: 0.0, noise: 0.0, tolerance: 0.0 },
            acceleration: f64::NAN,
            memory: Memory {
                side,
                boundary,
                standing,
                entry_rate: 0.0,
                is_passing: true,
                descent: f32::NAN,
                leeway: 0.0,
            },
        }
    }

    /// The standing of a run that is not outside the band on its own side.
    #[inline]
    fn standing_in_band(&mut self, pace: Pace) -> Standing {
        let (gap, rate, is_at_zero) = (self.gap(), self.rate(), self.is_at_zero(pace.instant));
        if self.memory.entry_rate.is_nan() {
            self.memory.entry_rate = rate;
        }
        let entry_rate = self.memory.entry_rate;
        let is_steady =
            rate > 0.0 && rate <= STEADY_FACTOR * entry_rate && entry_rate <= STEADY_FACTOR * rate;
        self.memory.is_passing = is_steady || self.is_fast(pace.step);
        // At a surface where the field ends, the rate may be all round-off that g knows nothing of.
        let is_fast = rate > 0.0 && !self.is_solid() && self.is_fast(pace.step);
        match self.standing() {
            Standing::Undefined if gap.is_nan() => Standing::Undefined,
            Standing::Placed | Standing::Leaving if is_fast && is_at_zero => Standing::Leaving,
            // One step may hold a whole hop, from the band back into it, and a skip may end in the wide band beside a pole.
            Standing::Placed | Standing::Undefined
                if is_fast && !is_at_zero && pace.instant > 0.0 =>
            {
                Standing::Clear
            }
            Standing::Placed | Standing::Leaving | Standing::Undefined => Standing::Placed,
            Standing::Bound if rate > 0.0 && is_at_zero => {
                self.memory.entry_rate = rate;
                Standing::Arrived
            }
            // An approach that has died away belies the attempt that showed a crossing.
            Standing::Bound if FAST_BANDS * rate.abs() < entry_rate.abs() => Standing::Resting,
            Standing::Bound => Standing::Bound,
            // The band of a solid surface is only round-off wide, so a short step into it shows no steadiness.
            Standing::Clear if self.is_solid() && !self.is_fast(pace.step) => Standing::Resting,
            Standing::Clear | Standing::Arrived if is_steady || is_fast => {
                if is_at_zero {
                    Standing::Arrived
                } else {
                    Standing::Clear
                }
            }
            _ if is_fast && is_at_zero && gap >= -self.noise() => Standing::Arrived,
            // An instant has no width before the first step of a flight.
            Standing::Crossed if pace.instant == 0.0 => Standing::Crossed,
            _ => Standing::Resting,
        }
    }

    #[inline(always)]
    pub fn side(&self) -> Side {
        self.memory.side
    }

    #[inline(always)]
    pub fn boundary(&self) -> Boundary {
        self.memory.boundary
    }

    #[inline(always)]
    pub fn standing(&self) -> Standing {
        self.memory.standing
    }

    /// Whether the run is on its way through the surface or away from it, and does not stay there.
    #[inline(always)]
    pub fn is_passing(&self) -> bool {
        self.memory.is_passing
    }

    /// The value of g that the last update found.
    #[inline(always)]
    pub fn level(&self) -> f64 {
        -self.side().sign() * self.gap()
    }

    /// Whether the field ends at the surface.
    #[inline(always)]
    pub fn is_solid(&self) -> bool {
        self.boundary() != Boundary::None
    }

    /// Whether the next zero is a crossing, and so is to be landed on.
    #[inline(always)]
    pub fn is_clear(&self) -> bool {
        matches!(self.standing(), Standing::Clear | Standing::Bound)
    }

    #[inline(always)]
    pub fn is_in_band(&self) -> bool {
        !self.is_clear() && self.standing() != Standing::Undefined
    }

    /// Whether the run is at the zero or beyond it, but for round-off and an `instant` of time.
    #[inline(always)]
    pub fn is_at_zero(&self, instant: f64) -> bool {
        self.gap() <= self.noise() + self.rate().max(0.0) * instant
    }

    /// Whether the run is clear of the band on the other side, where no step has shown it going.
    #[inline(always)]
    pub fn is_beyond(&self) -> bool {
        -self.gap() > self.band() && !self.is_solid()
    }

    /// Whether the run is beyond the band by no more than a projection moves it, which is two bands, and is on its way back.
    #[inline]
    pub fn is_relaxing(&self) -> bool {
        self.is_beyond() && -self.gap() <= 3.0 * self.band() && self.rate() < 0.0
    }

    /// Whether g has jumped to the other side. A step of this `length` that ends at a jump may end on either side of it, but one
    /// whose path has shown no crossing cannot have gone far past a zero.
    #[inline]
    pub fn has_jumped(&self, length: f64) -> bool {
        -self.gap() > self.band() + self.rate().max(0.0) * MAX_OVERSHOOT * length
    }

    /// Whether the run is clear of the surface, and at its present rate reaches it within this time.
    #[inline(always)]
    pub fn is_reached_within(&self, time: f64) -> bool {
        self.is_clear() && self.noise() < self.gap() && self.gap() < self.rate() * time
    }

    /// The excess up to which a point of the next step is no crossing. A run that rests beyond the zero may stay there.
    #[inline(always)]
    pub fn allowed_excess(&self) -> f64 {
        if self.standing() == Standing::Clear {
            0.0
        } else {
            self.memory.leeway.max(self.noise() + (-self.gap()).max(0.0))
        }
    }

    /// Whether the rate is so low that it changes g by no more than round-off in a `step`.
    #[inline(always)]
    pub fn is_still(&self, step: f64) -> bool {
        self.rate().abs() * step <= self.noise()
    }

    /// Whether the run rests in the band, and may go anywhere in it.
    #[inline(always)]
    pub fn may_waver(&self) -> bool {
        self.memory.leeway > 0.0 && self.memory.leeway >= self.band()
    }

    /// Whether the run has gone on beyond the zero with the field in force, since that does no harm anywhere in the band.
    #[inline]
    pub fn has_waited(&self) -> bool {
        self.may_waver() && self.gap() < -self.noise()
    }

    /// Lets a run that rests in the band go this far beyond the zero with the field in force.
    #[inline(always)]
    pub fn allow(&mut self, leeway: f64) {
        self.memory.leeway = leeway;
    }

    /// Notes that a step has shown the run leaving the band on the other side, from a zero that lies ahead.
    #[inline]
    pub fn expect_crossing(&mut self) {
        if self.standing() != Standing::Clear {
            (self.memory.standing, self.memory.entry_rate, self.memory.leeway) =
                (Standing::Bound, self.rate(), 0.0);
        }
    }

    /// Takes up a step of a `der` that rests in its band, in which its quantity has gone toward the other side by so many of its own
    /// `bands`. The field multiplies the error of a fast component, so a slow signal may never take the `der` out of its band.
    pub fn follow_quantity(&mut self, bands: f64) {
        let total = self.descent().map_or(0.0, |descent| descent + bands);
        self.memory.descent = if self.has_side() { total.max(0.0) } else { total } as f32;
        if total > TURNING_BANDS && self.has_side() {
            self.memory.standing = Standing::Arrived;
        } else if total.abs() > TURNING_BANDS && !self.has_side() {
            if total > 0.0 {
                self.pass();
            }
            (self.memory.standing, self.memory.descent) = (Standing::Resting, 0.0);
        }
    }

    /// What [`follow_quantity`](Self::follow_quantity) has added up.
    pub fn descent(&self) -> Option<f64> {
        (!self.memory.descent.is_nan()).then_some(self.memory.descent.into())
    }

    pub fn set_descent(&mut self, bands: f64) {
        self.memory.descent = bands as f32;
    }

    /// Notes that steps taken elsewhere have ended short of the surface, on a steady way.
    #[inline]
    pub fn mark_clear(&mut self) {
        (self.memory.standing, self.memory.entry_rate, self.memory.leeway) =
            (Standing::Clear, f64::NAN, 0.0);
    }

    /// Takes up a standing that does not follow from the motion.
    #[inline]
    pub fn set_standing(&mut self, standing: Standing) {
        self.memory.standing = standing;
    }

    /// Takes up a side. The next update measures the gap from there.
    pub fn set_side(&mut self, side: Side) {
        self.memory.side = side;
    }

    #[inline]
    pub fn set_boundary(&mut self, boundary: Boundary) {
        self.memory.boundary = boundary;
    }

    /// Notes that the run is about to cross. If it has no side yet, it only leaves.
    #[inline]
    pub fn arrive(&mut self) {
        self.memory.standing = if self.has_side() { Standing::Arrived } else { Standing::Leaving };
    }

    /// Goes on to the other side. A run that has no side yet still has none.
    #[inline]
    pub fn pass(&mut self) {
        (self.measure.gap, self.measure.rate, self.acceleration) =
            (-self.gap(), -self.rate(), f64::NAN);
        (self.memory.side, self.memory.descent) = (self.side().opposite(), f32::NAN);
        self.memory.standing = if self.has_side() { Standing::Crossed } else { Standing::Placed };
    }

    /// Whether leaving the band on the other side is a crossing.
    #[inline(always)]
    pub fn has_side(&self) -> bool {
        !matches!(self.standing(), Standing::Placed | Standing::Leaving)
    }

    /// Whether the run is about to go beyond the surface.
    #[inline(always)]
    pub fn is_due(&self) -> bool {
        matches!(self.standing(), Standing::Arrived | Standing::Leaving) || self.is_beyond()
    }

    /// Whether the run is on the threshold itself, so that an observer sees the tie.
    #[inline]
    pub fn is_at_tie(&self) -> bool {
        self.is_in_band() && is_tie(self.gap(), self.noise())
    }

    /// Whether the run keeps its side where something other than a step has made `g` of the last value. It does
    /// for a change of up to so many `bands`.
    #[inline]
    pub fn keeps_side_at(&self, g: f64, bands: f64) -> bool {
        (g - self.level()).abs() <= bands * self.band()
    }
}
