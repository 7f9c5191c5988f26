//! One round of a pack: a step for the runs that want the same method, unless it is time to land.

use fearless_simd::Simd;

use super::field::Runs;
use super::pack::{Counts, Pack, add, assign, load};
use super::series::{self, Terms, Tuning};
use super::trial::CLEAR_NOISES;
use crate::contact::Contact;
use crate::control::{FIRST_EXPLICIT_MARGIN, Stride};
use crate::flight::{FOREVER, REACH};
use crate::model::{Model, Uses};
use crate::number::{Lanes, Mask, PerRun, Real};
use crate::step::{Pair, Slopes};

/// After this many rejections in a row, the run's own engine takes the next steps.
const MAX_FAILURES: f64 = 4.0;
/// With `stiff()`, the engine also takes over once the barely stable steps outnumber the others by this many.
const MAX_STIFF_STEPS: f64 = 3.0;
/// Steps this far below the length of the flight are on the way to a singularity.
const TINY_STEP: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Explicit(Pair),
    Series,
    Land,
}

const WORK: [Work; 4] =
    [Work::Explicit(Pair::High), Work::Explicit(Pair::Low), Work::Series, Work::Land];

/// What lasts from round to round, beside the pack.
pub(super) struct Scratch<P: Model<N>, const N: usize> {
    /// For each kind of [`WORK`], the rounds that runs have spent waiting for it. A round costs the same
    /// for any number of runs, so the kind with the most goes next.
    waited: [u32; WORK.len()],
    pub tuning: Tuning,
    /// Room for a series. It is made by the first step that needs it, since a call for a short frame has none.
    terms: Option<Terms<P, N>>,
}

impl<P: Model<N>, const N: usize> Scratch<P, N> {
    pub fn new() -> Self {
        Self { waited: [0; WORK.len()], tuning: Tuning::NONE, terms: None }
    }

    /// The next work, and the runs that want it.
    #[inline(always)]
    fn choose(&mut self, wanted: [u8; WORK.len()]) -> (Work, u8) {
        let mut next = 0;
        for kind in 0..WORK.len() {
            self.waited[kind] =
                if wanted[kind] == 0 { 0 } else { self.waited[kind] + wanted[kind].count_ones() };
            next = if self.waited[kind] > self.waited[next] { kind } else { next };
        }
        self.waited[next] = 0;
        (WORK[next], wanted[next])
    }
}

pub(super) struct Round<'a, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    pub pack: &'a mut Pack<P, N>,
    pub scratch: &'a mut Scratch<P, N>,
    pub runs: u8,
    /// Whether the runs' engines have a method for stiff problems. Only explicit steps show stiffness.
    pub watches_stiffness: bool,
}

/// The runs that a round has ended. A run that is in none of these sets stays in its lane.
pub(super) struct Stepped {
    /// The runs that are at their horizon, have used the steps that the lanes may take, or have floors to review.
    pub finished: u8,
    /// The runs that keep failing, or seem stiff or close to a singularity.
    pub failed: u8,
    /// A surface, and the runs that are to land on it now.
    pub landing: Option<(usize, u8)>,
}

/// The next attempt of each run.
struct Plan<S: Simd> {
    /// The length of an explicit step.
    h: Lanes<S>,
    /// The runs whose step goes all the way to the horizon.
    last: Mask<S>,
    /// The bound on any step, and the time to the horizon.
    limits: [Lanes<S>; 2],
    /// The runs that are near enough to a surface to land, and the number of that surface.
    lands: Mask<S>,
    target: Lanes<S>,
}

impl<P: Model<N>, const N: usize> Round<'_, P, N> {
    /// Takes the round. `stages` is room for the stages of an explicit step.
    #[cfg_attr(optimised, inline(always))]
    pub fn run<S: Simd>(mut self, simd: S, stages: &mut Slopes<[Lanes<S>; N]>) -> Stepped {
        let runs = Runs::new(simd, self.problem, self.pack);
        if self.pack.fresh != 0 {
            self.set_up_new_runs(&runs);
        }
        let (plan, pack) = (self.plan(&runs), &mut *self.pack);

        let (rtol, loosest) =
            (Lanes::load(simd, &pack.rtol), const { series::loosest_tolerance::<P, N>() });
        let (lands, low) = (
            plan.lands.bits(),
            plan.h.is_at_most(pack.step_sizes(simd).low_pair_reach(P::LAYOUT.polynomial)).bits(),
        );
        // One explicit step costs less than a series, so it takes a run to a horizon that it can reach.
        let series = if self.watches_stiffness {
            0
        } else {
            (rtol.at_most(rtol.lift(loosest)) & !plan.last).bits()
        };
        let (steps, explicit) = (self.runs & !lands, self.runs & !lands & !series);
        let (work, wanted) = self.scratch.choose([
            explicit & !low,
            explicit & low,
            steps & series,
            self.runs & lands,
        ]);
        let (mut movers, first) = (Mask::of(simd, wanted), wanted.trailing_zeros() as usize);
        let accepted = match work {
            Work::Explicit(pair) => super::explicit::step(
                &runs,
                pack,
                (pair, self.watches_stiffness),
                (plan.h, plan.last),
                movers,
                stages,
            ),
            Work::Series if const { series::loosest_tolerance::<P, N>() > 0.0 } => {
                let Scratch { tuning, terms, .. } = &mut *self.scratch;
                tuning.update::<P, N>(rtol.lane(first));
                movers = movers & rtol.equals(rtol.lift(rtol.lane(first)));
                series::step(
                    &runs,
                    pack,
                    (terms.get_or_insert_with(Terms::new), tuning),
                    plan.limits,
                    movers,
                )
            }
            Work::Series | Work::Land => {
                let surface = plan.target.lane(first);
                let landers = wanted & plan.target.equals(rtol.lift(surface)).bits();
                return Stepped {
                    finished: 0,
                    failed: 0,
                    landing: Some((surface as usize, landers)),
                };
            }
        };
        self.count(&runs, movers, accepted)
    }

    /// Sets the contacts and the counts of the runs that have just entered.
    #[cfg_attr(optimised, inline(always))]
    fn set_up_new_runs<S: Simd>(&mut self, runs: &Runs<S, P, N>) {
        let f = &load(runs.t.simd(), &self.pack.f);
        let (fresh, zero) =
            (Mask::of(runs.t.simd(), core::mem::take(&mut self.pack.fresh)), runs.t.lift(0.0));
        for surface in 0..P::SURFACES.len() {
            if runs.watches(surface).any() {
                let contacts =
                    Contact::in_lanes(runs.measure(self.pack, surface, runs.t, &runs.x, f), zero);
                self.pack.sides.as_mut()[surface].set_contacts(fresh, &contacts);
            }
        }
        let Counts { steps, rejected, evaluations, failures, stiff_steps } = &mut self.pack.counts;
        for row in [steps, rejected, evaluations, failures, stiff_steps] {
            assign(fresh, row, zero);
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn plan<S: Simd>(&self, runs: &Runs<S, P, N>) -> Plan<S> {
        let (simd, pack) = (runs.t.simd(), &*self.pack);
        let max_step = Lanes::load(simd, &pack.max_step);
        let step_sizes = pack.step_sizes(simd);
        let natural = step_sizes.natural().smaller(max_step);
        let remaining = ((Lanes::load(simd, &pack.horizon) - runs.t) - runs.rest).abs();
        let limit = max_step.smaller(step_sizes.bound());
        let mut soonest =
            natural.smaller(Lanes::load(simd, &pack.duration)).times(REACH).smaller(remaining);
        let (mut bound, mut lands, mut target) = (limit, Mask::of(simd, 0), natural.lift(0.0));
        for (surface, sides) in pack.sides.as_ref().iter().enumerate() {
            let contacts = sides.contacts(simd);
            let (gap, rate) = (contacts.gap(), contacts.rate());
            let clear = runs.watches(surface) & contacts.noise().times(CLEAR_NOISES).below(gap);
            // A gap that would outlast twice the step bounds nothing, and most rounds save the root.
            if (clear & contacts.may_close_within(natural.smaller(remaining).times(2.0))).any() {
                let time = contacts.time_to_close();
                bound = clear.select(bound.smaller(time.times(1.0 - FIRST_EXPLICIT_MARGIN)), bound);
                let sooner = clear & gap.below(rate * soonest);
                (soonest, lands) = (sooner.select(gap / rate, soonest), lands | sooner);
                target = sooner.select(gap.lift(surface as f64), target);
            }
        }
        let Stride { h, last } = step_sizes.stride(remaining, bound);
        Plan { h, last, limits: [limit, remaining], lands, target }
    }

    /// Counts the attempt of the `movers`, and finds the runs that leave their lanes.
    #[cfg_attr(optimised, inline(always))]
    fn count<S: Simd>(
        &mut self,
        runs: &Runs<S, P, N>,
        movers: Mask<S>,
        accepted: Mask<S>,
    ) -> Stepped {
        let (simd, pack, zero, one) =
            (runs.t.simd(), &mut *self.pack, runs.t.lift(0.0), runs.t.lift(1.0));
        let (counts, rejected) = (&mut pack.counts, movers & !accepted);
        let failures = accepted.select(zero, Lanes::load(simd, &counts.failures) + one);
        assign(movers, &mut counts.failures, failures);
        add(accepted, &mut counts.steps, one);
        add(rejected, &mut counts.rejected, one);

        let (t, rest) = (Lanes::load(simd, &pack.t), Lanes::load(simd, &pack.rest));
        let is_at_horizon = t.equals(Lanes::load(simd, &pack.horizon)) & rest.is_zero();
        let is_spent = Lanes::load(simd, &pack.max_steps).at_most(Lanes::load(simd, &counts.steps));
        let h = ((t - runs.t) + (rest - runs.rest)).abs();
        let finished = accepted & (is_at_horizon | is_spent | pack.follow_floors(accepted, h));
        let (counts, duration) = (&pack.counts, Lanes::load(simd, &pack.duration));
        let unusual = h.below(duration.times(TINY_STEP))
            | one.lift(FOREVER).below(duration)
            | one.lift(MAX_STIFF_STEPS).at_most(Lanes::load(simd, &counts.stiff_steps));
        let failed = (accepted & !finished & unusual)
            | (rejected & one.lift(MAX_FAILURES).at_most(failures));
        Stepped { finished: finished.bits(), failed: failed.bits(), landing: None }
    }
}
