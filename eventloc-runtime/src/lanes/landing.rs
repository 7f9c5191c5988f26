//! The EPHBVM(k, s) landing of the runs whose step has ended just short of one surface.

use fearless_simd::Simd;

use super::LaneLanding;
use super::field::{LaneField, Runs};
use super::pack::{Pack, add, column, load};
use super::series::{Tuning, loosest_tolerance};
use crate::control::FIRST_EXPLICIT_MARGIN;
use crate::locate::{Enclosures, curvature_bound};
use crate::model::{Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real, Row, Task};
use crate::step::{Extended, GuardedField, Landing, Purpose, choose_rule};

/// The largest s that the lanes hold. With a higher one, each run's engine lands by itself.
const MAX_LANE_S: usize = 4;
/// The end is drawn this many round-offs of g inside the surface, where the field can be evaluated.
const INSET: f64 = 2.0;

pub(super) struct LandRuns<'a, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    pub pack: &'a mut Pack<P, N>,
    pub tuning: &'a mut Tuning,
    pub surface: usize,
    pub runs: u8,
}

/// The result for each run. The ends are on the surface to within the tolerance, and are yet to be projected.
pub(super) struct Landings<const N: usize> {
    /// The runs that have had their try. The others want another rule, and wait for the next round.
    pub tried: u8,
    /// The runs whose landing is accurate, and meets nothing else on its way.
    sound: u8,
    duration: Row,
    x: [Row; N],
    f: [Row; N],
}

impl<const N: usize> Landings<N> {
    /// The landing of a run, if it is sound.
    #[inline]
    pub fn of<P: Model<N>>(
        &self,
        lane: usize,
        surface: usize,
        pack: &Pack<P, N>,
    ) -> Option<LaneLanding<N>> {
        (self.sound >> lane & 1 == 1).then(|| LaneLanding {
            surface,
            measure: pack.sides.as_ref()[surface].contact(lane).measure(),
            horizon: pack.horizon[lane],
            duration: self.duration[lane],
            x: column(&self.x, lane),
            f: column(&self.f, lane),
        })
    }
}

impl<P: Model<N>, const N: usize> Task for LandRuns<'_, P, N> {
    type Output = Landings<N>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Landings<N> {
        let Self { problem, pack, .. } = self;
        let surface = if const { P::SINGLE } { 0 } else { self.surface };
        // The rule goes by the tolerance, and by whether the last step was aimed, so that the runs of a batch as a rule
        // share one.
        let (first, contacts) =
            (self.runs.trailing_zeros() as usize, pack.sides.as_ref()[surface].contacts(simd));
        let (rtol, gap, rate, noise) =
            (pack.rtol[first], contacts.gap(), contacts.rate(), contacts.noise());
        self.tuning.update::<P, N>(rtol);
        let (short, usual) =
            (self.tuning.longest_landing(), FIRST_EXPLICIT_MARGIN * self.tuning.high);
        let near = gap
            .at_most(rate * pack.step_sizes(simd).natural().times(short / self.tuning.high))
            .bits();
        let near = if rtol <= const { loosest_tolerance::<P, N>() } { near } else { 0 };
        let (alike, share) =
            if near >> first & 1 == 1 { (near, short.min(usual)) } else { (!near, usual) };
        let tried = self.runs & alike & Lanes::load(simd, &pack.rtol).equals(gap.lift(rtol)).bits();
        let rules = P::SURFACES[surface].rules;
        let held = rules.partition_point(|rule| rule.s <= MAX_LANE_S);
        let mut landings =
            Landings { tried, sound: 0, duration: [0.0; LANES], x: pack.x, f: pack.f };
        if held == 0 {
            return landings;
        }

        let (runs, f0) = (Runs::new(simd, problem, pack), load(simd, &pack.f));
        let (zero, one, time) = (gap.lift(0.0), gap.lift(1.0), gap / rate);
        let mut units =
            Extended { x: runs.x, t: Lanes::load(simd, &pack.longest_step).times(rtol) };
        for i in 0..N {
            units.x[i] = (runs.x[i].abs() + (time * f0[i]).abs())
                .mul_add(gap.lift(rtol), Lanes::load(simd, &pack.atol[i]));
        }
        let (landers, scale) = (Mask::of(simd, tried), one / rate);
        let landing = Landing {
            surface,
            rule: choose_rule(&rules[..held], share, rtol),
            purpose: Purpose::Event,
            c: runs.c(),
            t: runs.t,
            rest: runs.rest,
            x: &runs.x,
            f: &f0,
            scale: runs.sign(surface) * scale,
            h: landers.select(time, zero),
            rate: runs.direction,
            noise,
            units: &units,
        };
        let mut field = LaneField::new(&runs);
        let landed = landing.solve::<P, MAX_LANE_S>(&mut field, landers);

        // The field at the end, or rather at the nearest point that is surely inside.
        let (end, mut last) = (landing.end(&landed.phi[0]), Extended { x: [zero; N], t: zero });
        let (g, vector_error) = P::eval_guard(surface, runs.c(), end.t, &end.x);
        let inset =
            (g * runs.sign(surface) + (noise + vector_error).times(INSET)).larger(zero) * scale;
        let mut inside = end;
        for phi in &landed.phi {
            last.t = last.t + phi.t;
            for i in 0..N {
                last.x[i] = last.x[i] + phi.x[i];
            }
        }
        // The slope along the path is good to a few digits, so twice the move is surely enough.
        inside.t = end.t - (inset * last.t).times(2.0);
        for i in 0..N {
            inside.x[i] = end.x[i] - (inset * last.x[i]).times(2.0);
        }
        let mut f1 = f0;
        let mut sound = landed.converged & field.evaluate(1.0, inside.t, &mut inside.x, &mut f1);
        let (first, last) = (
            one / landing.rate,
            runs.direction / (runs.measure(pack, surface, inside.t, &inside.x, &f1).rate * scale),
        );

        let (pace, time_error) = landing.check(landed.of(None), first, last);
        sound = sound & time_error.at_most(units.t + noise / rate);
        let mut cells = Enclosures::new(
            Interval::between(runs.t, end.t),
            [landing.h * pace[0], curvature_bound(landing.h, &pace)],
        );
        for i in 0..N {
            let (slope, error) = landing.check(landed.of(Some(i)), f0[i] * first, f1[i] * last);
            sound = sound & error.at_most(units.x[i]);
            if P::COMPONENTS[i].watched {
                cells.enclose(
                    i,
                    [runs.x[i], end.x[i]],
                    [one; 2],
                    curvature_bound(landing.h, &slope),
                    [zero; 2],
                );
            }
            (landings.x[i], landings.f[i]) = (end.x[i].row(), f1[i].row());
        }
        (landings.sound, landings.duration) =
            ((sound & !runs.unproven(&cells, sound)).bits(), (landing.h * pace[0]).row());
        let evaluations = landed.iterations.times(landing.rule.nodes.len() as f64) + one;
        add(landers, &mut pack.counts.evaluations, evaluations);
        landings
    }
}
