//! One round of a pack: an explicit step for the runs that want the same pair, unless it is time to land.

use fearless_simd::Simd;

use super::field::{Gaps, LaneField, Runs};
use super::pack::{Counts, Pack, add, assign};
use crate::control::{
    FIRST_EXPLICIT_MARGIN, HELD_BACK, STRETCH, bounded_growth, explicit_growth, explicit_shrink,
    low_pair_reach, predicted,
};
use crate::model::{Array, Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, PerRun, Real, Task};
use crate::path::tables::EIGHTHS;
use crate::run::{FOREVER, REACH};
use crate::step::{ExplicitStep, MAX_STAGES, Pair, Slopes};
use crate::surface::{Cells, closing_acceleration, crossing_share, curvature_bound, time_to_close};

/// After this many rejections in a row, the run's own engine takes the next steps.
const MAX_FAILURES: f64 = 4.0;
/// The same holds after this many more steps that are barely stable than others, with `stiff()`.
const MAX_STIFF_STEPS: f64 = 3.0;

/// Steps this far below the length of the flight are on the way to a singularity.
const TINY_STEP: f64 = 1e-12;
/// A gap within this many round-offs is for the engine to judge.
const CLEAR_NOISES: f64 = 4.0;
/// So is one that closes within this share of the clock and the flight, which exceeds any instant.
const INSTANT: f64 = 64.0 * f64::EPSILON;

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Step(Pair),
    Land,
}

const WORK: [Work; 3] = [Work::Step(Pair::High), Work::Step(Pair::Low), Work::Land];

/// What lasts from round to round, beside the pack.
pub(super) struct Scratch {
    /// For each kind of [`WORK`], the rounds that runs have spent waiting for it. A round costs the same
    /// for any number of runs, so the kind with the most goes next.
    waited: [u32; 3],
}

impl Scratch {
    pub fn new() -> Self {
        Self { waited: [0; 3] }
    }

    /// The next work, and the runs that want it.
    #[inline(always)]
    fn choose(&mut self, wanted: [u8; 3]) -> (Work, u8) {
        let mut next = 0;
        for kind in 0..3 {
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
    pub scratch: &'a mut Scratch,
    pub runs: u8,
    /// Whether the runs' engines have a method for stiff problems.
    pub watches_stiffness: bool,
}

/// A run that is in none of these sets stays in its lane.
pub(super) struct Stepped {
    /// They are at their horizon, or have used the steps that the lanes may take.
    pub finished: u8,
    /// They keep failing, or seem stiff or close to a singularity.
    pub failed: u8,
    /// A surface, and the runs that are to land on it now.
    pub landing: Option<(usize, u8)>,
}

/// The next attempt of each run.
struct Plan<S: Simd> {
    h: Lanes<S>,
    /// It goes all the way to the horizon.
    last: Mask<S>,
    /// A surface is near enough to land on, and this is its number.
    lands: Mask<S>,
    target: Lanes<S>,
}

impl<P: Model<N>, const N: usize> Task for Round<'_, P, N> {
    type Output = Stepped;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(mut self, simd: S) -> Stepped {
        let (runs, mut k) =
            (Runs::new(simd, self.problem, self.pack), [[Lanes::splat(simd, 0.0); N]; MAX_STAGES]);
        k[0] = super::pack::load(simd, &self.pack.f);
        if self.pack.fresh != 0 {
            self.welcome(&runs, &k[0]);
        }
        let plan = self.plan(&runs);
        let [low, high] =
            [Lanes::load(simd, &self.pack.low_length), Lanes::load(simd, &self.pack.high_length)];
        let reach = low_pair_reach(low, high, P::LAYOUT.polynomial);
        let (lands, low) = (plan.lands.bits(), plan.h.at_most(reach).bits());
        match self.scratch.choose([
            self.runs & !lands & !low,
            self.runs & !lands & low,
            self.runs & lands,
        ]) {
            (Work::Step(pair), movers) => {
                self.step(&runs, pair, &plan, Mask::of(simd, movers), &mut k)
            }
            (Work::Land, landers) => {
                let surface = plan.target.lane(landers.trailing_zeros() as usize);
                let landers = landers & plan.target.equals(plan.h.lift(surface)).bits();
                Stepped { finished: 0, failed: 0, landing: Some((surface as usize, landers)) }
            }
        }
    }
}

impl<P: Model<N>, const N: usize> Round<'_, P, N> {
    /// Sets the walls and the counts of the runs that have just entered.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn welcome<S: Simd>(&mut self, runs: &Runs<S, P, N>, f: &[Lanes<S>; N]) {
        let (fresh, zero) =
            (Mask::of(runs.t.simd(), core::mem::take(&mut self.pack.fresh)), runs.t.lift(0.0));
        for (surface, walls) in self.pack.walls.as_mut().iter_mut().enumerate() {
            if runs.watches(surface).any() {
                let Gaps { gap, rate, noise } = runs.gaps(surface, runs.t, &runs.x, f);
                assign(fresh, &mut walls.gap, gap);
                assign(fresh, &mut walls.rate, rate);
                assign(fresh, &mut walls.noise, noise);
                assign(fresh, &mut walls.acceleration, zero);
            }
        }
        let Counts { steps, rejected, evaluations, failures, stiff_steps, ideal, per_limit } =
            &mut self.pack.counts;
        for row in [steps, rejected, evaluations, failures, stiff_steps, ideal, per_limit] {
            assign(fresh, row, zero);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan<S: Simd>(&self, runs: &Runs<S, P, N>) -> Plan<S> {
        let (simd, pack) = (runs.t.simd(), &*self.pack);
        let natural =
            Lanes::load(simd, &pack.high_length).smaller(Lanes::load(simd, &pack.max_step));
        let remaining = ((Lanes::load(simd, &pack.horizon) - runs.t) - runs.rest).abs();
        let mut bound = Lanes::load(simd, &pack.max_step)
            .smaller(natural.lift(1.0) / Lanes::load(simd, &pack.counts.per_limit));
        let mut soonest =
            natural.smaller(Lanes::load(simd, &pack.duration)).times(REACH).smaller(remaining);
        let (mut lands, mut target) = (Mask::of(simd, 0), natural.lift(0.0));
        for (surface, walls) in pack.walls.as_ref().iter().enumerate() {
            let (gap, rate) = (Lanes::load(simd, &walls.gap), Lanes::load(simd, &walls.rate));
            let clear = runs.watches(surface)
                & Lanes::load(simd, &walls.noise).times(CLEAR_NOISES).below(gap);
            if clear.any() {
                let time = time_to_close(gap, rate, Lanes::load(simd, &walls.acceleration));
                bound = clear.select(bound.smaller(time.times(1.0 - FIRST_EXPLICIT_MARGIN)), bound);
                let sooner = clear & gap.below(rate * soonest);
                (soonest, lands) = (sooner.select(gap / rate, soonest), lands | sooner);
                target = sooner.select(gap.lift(surface as f64), target);
            }
        }
        let last = remaining.at_most(natural.times(STRETCH).smaller(bound));
        Plan { h: last.select(remaining, natural.smaller(bound)), last, lands, target }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step<S: Simd>(
        &mut self,
        runs: &Runs<S, P, N>,
        pair: Pair,
        &Plan { h, last, .. }: &Plan<S>,
        movers: Mask<S>,
        k: &mut Slopes<Lanes<S>, N>,
    ) -> Stepped {
        let (simd, pack, zero, one) = (h.simd(), &mut *self.pack, h.lift(0.0), h.lift(1.0));
        let signed = movers.select(h * runs.direction, zero);
        let mut step =
            ExplicitStep { simd, pair, t: runs.t, rest: runs.rest, x0: &runs.x, h: signed, k };
        let (mut field, mut ends) = (LaneField::new(runs), [runs.x; 2]);
        let inside = step.evaluate(&mut field, &mut ends, movers);
        let (mut weights, rtol) = (runs.x, Lanes::load(simd, &pack.rtol));
        for i in 0..N {
            weights[i] = one
                / runs.x[i]
                    .abs()
                    .larger(ends[0][i].abs())
                    .mul_add(rtol, Lanes::load(simd, &pack.atol[i]));
        }
        let accuracy = step.accuracy::<P>(&ends, &weights, self.watches_stiffness);
        let accurate = inside & accuracy.error.at_most(one);

        // The two parts of the clock, as `Clock::plus` gives them.
        let (addend, horizon) = (signed + runs.rest, Lanes::load(simd, &pack.horizon));
        let t = runs.t + addend;
        let rest = last.select(zero, (runs.t - (t - (t - runs.t))) + (addend - (t - runs.t)));
        let (t, duration) = (last.select(horizon, t), Lanes::load(simd, &pack.duration) + h);
        let (instant, mut accepted) =
            ((t.abs() + duration).times(INSTANT), accurate & zero.below(h));
        let mut gaps = P::PerSurface::filled(Gaps { gap: zero, rate: zero, noise: zero });
        for (surface, own) in gaps.as_mut().iter_mut().enumerate() {
            if runs.watches(surface).any() {
                *own = runs.gaps(surface, t, &ends[0], step.last_slope());
                let near = own.rate.larger(zero).mul_add(instant, own.noise.times(CLEAR_NOISES));
                accepted = accepted & (near.below(own.gap) | !runs.watches(surface));
            }
        }
        if const { P::SEARCHED } && accepted.any() {
            accepted = accepted & !unproven(runs, &step, &weights, accepted);
        }

        let (rejected, mut limit) = (movers & !accepted, h.times(0.5));
        for (surface, walls) in pack.walls.as_mut().iter_mut().enumerate() {
            let (own, blocked) = (gaps.as_ref()[surface], field.blocked.as_ref()[surface]);
            let (gap, rate) = (Lanes::load(simd, &walls.gap), Lanes::load(simd, &walls.rate));
            if (blocked.runs & movers).any() {
                let way = h * blocked.node;
                let cut = (way * crossing_share(gap, rate * way, blocked.excess))
                    .times(1.0 - FIRST_EXPLICIT_MARGIN);
                limit = blocked.runs.select(cut, limit);
            }
            assign(
                accepted,
                &mut walls.acceleration,
                closing_acceleration(h, [gap, own.gap], [rate, own.rate]),
            );
            assign(accepted, &mut walls.gap, own.gap);
            assign(accepted, &mut walls.rate, own.rate);
            assign(accepted, &mut walls.noise, own.noise);
        }
        for i in 0..N {
            assign(accepted, &mut pack.x[i], ends[0][i]);
            assign(accepted, &mut pack.f[i], step.last_slope()[i]);
        }
        assign(accepted, &mut pack.t, t);
        assign(accepted, &mut pack.rest, rest);
        assign(accepted, &mut pack.duration, duration);
        let longest = Lanes::load(simd, &pack.longest_step).larger(h);
        assign(accepted, &mut pack.longest_step, longest);

        // The step control is the single run's: see `Stepper::accept` and `Stepper::reject`.
        let (inaccurate, counts) = (inside & !accurate, &mut pack.counts);
        let (natural, low_length) = (
            Lanes::load(simd, &pack.high_length),
            h * explicit_growth(Pair::Low, accuracy.low_error),
        );

        let failures = Lanes::load(simd, &counts.failures);
        if pair == Pair::High {
            let ideal =
                h * bounded_growth(explicit_growth(pair, accuracy.error), P::LAYOUT.polynomial);
            let informative = accepted & !(h.times(2.0).at_most(ideal) & ideal.below(natural));
            let next = predicted(ideal, Lanes::load(simd, &counts.ideal));
            assign(
                informative,
                &mut pack.high_length,
                failures.is_zero().select(next, next.smaller(natural)),
            );
            assign(informative, &mut counts.ideal, ideal);
            assign(inaccurate, &mut pack.high_length, h * explicit_shrink(pair, accuracy.error));
        } else {
            assign(
                accepted,
                &mut pack.high_length,
                natural.larger(h * bounded_growth(low_length / h, P::LAYOUT.polynomial)),
            );
        }
        assign(accepted | inaccurate, &mut pack.low_length, accepted.select(low_length, zero));
        assign(movers, &mut counts.per_limit, (accepted | inaccurate).select(zero, one / limit));
        assign(movers, &mut counts.failures, accepted.select(zero, failures + one));
        add(accepted, &mut counts.steps, one);
        add(rejected, &mut counts.rejected, one);
        add(movers, &mut counts.evaluations, h.lift(pair.tableau().stages.len() as f64));

        let finished = accepted
            & (last | Lanes::load(simd, &pack.max_steps).at_most(Lanes::load(simd, &counts.steps)));
        let mut unusual = h.below(duration.times(TINY_STEP)) | h.lift(FOREVER).below(duration);
        if self.watches_stiffness {
            let change = h.lift(HELD_BACK).below(accuracy.stiffness).select(one, -one);
            let signs = (Lanes::load(simd, &counts.stiff_steps) + change).at_least(zero);
            assign(accepted, &mut counts.stiff_steps, signs);
            unusual = unusual | h.lift(MAX_STIFF_STEPS).at_most(signs);
        }
        let failed = (accepted & !finished & unusual)
            | (rejected & h.lift(MAX_FAILURES - 1.0).at_most(failures));
        Stepped { finished: finished.bits(), failed: failed.bits(), landing: None }
    }
}

/// Those of `candidates` whose step is not shown to cross no surface: as one cell, or else in eighths.
#[cfg_attr(not(debug_assertions), inline(always))]
fn unproven<S: Simd, P: Model<N>, const N: usize>(
    runs: &Runs<S, P, N>,
    step: &ExplicitStep<S, Lanes<S>, N>,
    weights: &[Lanes<S>; N],
    mut candidates: Mask<S>,
) -> Mask<S> {
    let (h, zero) = (step.h, step.h.lift(0.0));
    let (mut cells, mut unproven) =
        (Cells::new(Interval::new(zero, zero), [h, zero]), candidates & !candidates);
    // Round zero is the whole step. The others are its eighths, for which the path is worked out anew
    // rather than kept, since few steps get that far.
    for round in 0..=LANES {
        let (first, last) = if round == 0 { (0, LANES) } else { (round - 1, round) };
        let width = (last - first) as f64 / LANES as f64;
        let start = h.mul_add(h.lift(first as f64 / LANES as f64), runs.t);
        cells.time = Interval::between(start, h.mul_add(h.lift(width), start));
        for i in P::watched() {
            let ((slope, error), mut ends) = (step.path(i), [zero; 2]);
            for j in 0..if round == 0 { 1 } else { LANES } {
                let before = if first == 0 { 0.0 } else { EIGHTHS.0[j][first - 1] };
                ends[0] = slope[j].mul_add(h.lift(before), ends[0]);
                ends[1] = slope[j].mul_add(h.lift(EIGHTHS.0[j][last - 1]), ends[1]);
            }
            let ends = [ends[0].mul_add(h, runs.x[i]), ends[1].mul_add(h, runs.x[i])];
            let error = h.lift(1.0).below(error * weights[i]).select(error, zero);
            let errors = [error, error.times(crate::surface::SLOPE_ERROR)];
            cells.enclose(
                i,
                ends,
                [h.lift(width), h.lift(1.0 / width)],
                curvature_bound(h, &slope),
                errors,
            );
        }
        let open = runs.unproven(&cells, candidates);
        (candidates, unproven) =
            if round == 0 { (open, unproven) } else { (candidates & !open, unproven | open) };
        if !candidates.any() {
            break;
        }
    }
    unproven
}
