//! How far the rest of the model could move each component, and how far round-off does. No component can be held much tighter
//! than the tolerance of that, so it is a floor under its size. All of it is measured by differences of the field.

use crate::number::{all_finite, fill, larger, smaller, with_vectors};
use crate::path::StateRef;
use crate::slide::{field_in_force, jump_across};
use crate::surface::{Equations, admit};

/// A difference moves a component by this share of its motion. A smaller one would miss a force that starts as a power.
const SECANT: f64 = 1.0 / 16.0;

/// A move that the field does not admit is tried again this much shorter, this often.
const RETREAT: f64 = 1.0 / 1024.0;
const RETREATS: i32 = 3;

/// A disturbance counts if it is this many times the component's own size.
const SIGNIFICANT: f64 = 2.0;

/// The tolerance stays this many times the round-off of a step. The estimates of the error magnify that about thirtyfold.
const NOISE_MARGIN: f64 = 128.0;

/// A tighter tolerance asks for the round-off itself, and gets less margin.
const LEAST_RTOL: f64 = 1e-14;

/// The points at which round-off is measured, in spacings. They are on no common grid, so that no spacing rounds them all alike.
const NOISE_POINTS: [f64; 10] =
    [1.0, 2.236, 4.123, 6.557, 8.185, 10.63, 12.767, 14.526, 16.823, 19.0];
const THIRD_DIFFERENCES: usize = NOISE_POINTS.len() - 3;

/// Round-off shows at a spacing s, as a share of the motion, if its own share is between s³ and s. No real ripple is as fine as the
/// first. The others are for a term that moves in coarse stairs, as `exp(x) - 1` does for a tiny x.
const FINE_SPACING: f64 = 1e-9;
const COARSE_SPACINGS: [f64; 2] = [1e-5, 1.0 / 64.0];

/// Stairs are round-off if a line of points climbs this many, and not a few edges of the model's own.
const LEAST_STAIRS: f64 = 32.0;

/// And it is at least this many roundings of the component or of the clock. The forces of frictions that share a load have as many.
const NOISE_ROUNDINGS: f64 = 61.7;

/// A secant is taken again if it was this many times longer than the response that it has shown, this often.
const OVERREACH: f64 = 8.0;
const MAX_SECANTS: u32 = 8;

/// The first steps of a chain that starts at zero may be this many times as short as its links' response. A slower response
/// may outlast the run.
const LONGEST_RESPONSE: f64 = 1024.0;

/// A component is looked at again if its drive has grown by this factor, which no stable loop of feedback gives. That is
/// done this often for each component at most.
const REVISIT: f64 = 16.0;
const VISITS: usize = 4;

/// A point of a run, and the time over which its disturbances add up.
pub(crate) struct Disturbance<'a> {
    pub equations: &'a dyn Equations,
    pub state: StateRef<'a>,
    /// The length of a step, and of the longest that the run has taken since its last event.
    pub pace: f64,
    pub longest: f64,
    /// How far the field may be looked at in time, with the sign of the run.
    pub ahead: f64,
    pub evaluations: u64,
}

/// What is known of each component's size.
pub(crate) struct Sizes<'a> {
    /// The size that it has by itself.
    pub own: &'a [f64],
    /// The most that the motion of the others may make of it. Only round-off makes it larger.
    pub ceilings: &'a [f64],
    /// How far it moves in a step, and which way. A contact may push on one side only.
    pub motion: &'a [f64],
    /// Whether to measure round-off too, which takes five times as many evaluations as the rest.
    pub with_round_off: bool,
}

impl Disturbance<'_> {
    /// Puts into `found` how far each component is disturbed, if that is well above its own size. `found` is all zeros.
    pub fn measure(
        &mut self,
        Sizes { own, ceilings, motion, with_round_off }: Sizes,
        found: &mut [f64],
    ) {
        with_vectors(own.len(), |[here, drives, round_off, sizes]| {
            if self.sample(here, |_| 0.0, 0.0).is_none() || !self.is_repeatable(here) {
                return;
            }
            if with_round_off {
                self.add_round_off(round_off);
            }
            drives.copy_from_slice(round_off);
            let counts_motion = own.iter().zip(ceilings).any(|(own, ceiling)| own < ceiling);
            if counts_motion {
                self.add_motion(here, motion, drives);
                // A component without a size of its own also goes on at its own rate.
                raise(drives, |i| if own[i] == 0.0 { here[i].abs() } else { 0.0 });
            }
            // The round-off of a friction reaches a position by way of its speed, whatever floor that has.
            sizes.copy_from_slice(own);
            self.for_each_rubbed(|i, _| sizes[i] = 0.0);
            self.spread(here, drives, sizes, found);
            for (i, found) in found.iter_mut().enumerate().filter(|_| counts_motion) {
                *found = smaller(*found, larger(ceilings[i], *found * (round_off[i] / drives[i])));
            }
            // The direction of a slow slip in a plane is all round-off, and its slope is huge. But the friction damps that at once,
            // and can at most turn round. What counts is the round-off in the size of its force, and the speed of the surface.
            let noise = self.rubbing_noise() * self.longest;
            self.for_each_rubbed(|i, [rate, size]| {
                found[i] = smaller(found[i], 2.0 * self.pace * rate).max(noise * rate).max(size);
            });
        });
    }

    /// Puts into `rates` the field at the state that is moved by `offset`, this much `later`. For an algebraic component it
    /// adds the rate at which a step is put back on the constraints.
    fn sample(
        &mut self,
        rates: &mut [f64],
        offset: impl Fn(usize) -> f64,
        later: f64,
    ) -> Option<()> {
        with_vectors(rates.len(), |[x]| {
            fill(x, |i| self.state.x[i] + offset(i));
            self.rates_at(self.state.clock.t + later, x, rates)
        })
    }

    fn rates_at(&mut self, mut t: f64, x: &mut [f64], rates: &mut [f64]) -> Option<()> {
        admit(self.equations, &[], &mut t, x)
            .then(|| field_in_force(self.equations, t, x, rates))?;
        self.evaluations += 1;
        if let Some([_, constraints]) =
            self.equations.corrections().filter(|[_, own]| !own.targets.is_empty())
        {
            let mut targets = constraints.targets.iter();
            self.equations.formula(constraints.formula, t, x, &mut |step| {
                targets.next().into_iter().for_each(|&i| rates[usize::from(i)] += step / self.pace)
            });
        }
        all_finite(rates).then_some(())
    }

    /// Whether the field gives the same again. A random draw does not, and that is no round-off.
    fn is_repeatable(&mut self, here: &[f64]) -> bool {
        !self.equations.layout().opaque
            || with_vectors(here.len(), |[again]| {
                self.sample(again, |_| 0.0, 0.0).is_some() && again == here
            })
    }

    /// Puts into `change` what a `motion` of the state makes of the rates, by a secant to either side. Zero if none is admitted.
    fn response(&mut self, here: &[f64], motion: impl Fn(usize) -> f64, change: &mut [f64]) {
        let shares = core::iter::successors(Some(SECANT), |share| Some(share * RETREAT));
        let mut shares = shares.take(RETREATS as usize + 1).flat_map(|share| [share, -share]);
        match shares.find(|&share| self.sample(change, |i| share * motion(i), 0.0).is_some()) {
            Some(share) => change
                .iter_mut()
                .zip(here)
                .for_each(|(change, here)| *change = (*change - here) / share),
            None => change.fill(0.0),
        }
    }

    /// Raises `drives` to the change in each rate that a step's motion could make, if its terms did not cancel.
    fn add_motion(&mut self, here: &[f64], motion: &[f64], drives: &mut [f64]) {
        let pace = self.pace;
        let x = self.state.x;
        // A step that is too short to change a component would hide what its stages see.
        let visible = |i: usize| match motion[i] {
            0.0 => 0.0,
            own => larger(own.abs(), NOISE_ROUNDINGS * f64::EPSILON * x[i].abs()).copysign(own),
        };
        with_vectors(here.len(), |[change]| {
            // Terms that cancel in one pattern of signs hardly do in the other.
            for odd_sign in [1.0, -1.0] {
                let sign = |i: usize| if i % 2 == 1 { odd_sign } else { 1.0 };
                self.response(here, |i| sign(i) * uneven(i) * visible(i), change);
                raise(drives, |i| change[i].abs());
            }
            self.add_jumps(here, drives, change);
            let later = smaller(pace, self.ahead.abs()).copysign(self.ahead);
            if self.equations.layout().forced && self.sample(change, |_| 0.0, later).is_some() {
                raise(drives, |i| (change[i] - here[i]).abs());
            }
        });
    }

    /// Raises `drives` to the jumps of the field across the switches that the run is on. `change` is room for one.
    fn add_jumps(&self, here: &[f64], drives: &mut [f64], change: &mut [f64]) {
        let (equations, StateRef { clock, x, .. }) = (self.equations, self.state);
        for position in 0..equations.slide_count() {
            if jump_across(equations, position, clock.t, x, change).is_some() {
                raise(drives, |i| change[i].abs());
            }
        }
        let layout = equations.layout();
        let is_on = |&surface: &usize| {
            layout.steers(surface)
                && !layout.is_strict(surface)
                && equations.contact(surface).is_in_band()
        };
        for surface in equations.geometry().watched().filter(is_on) {
            equations.with_switch_crossed(surface, &mut |crossed| {
                field_in_force(crossed, clock.t, x, change)
            });
            raise(drives, |i| (change[i] - here[i]).abs());
        }
    }

    /// The size whose tolerance covers a unit of round-off.
    fn noise_margin(&self) -> f64 {
        NOISE_MARGIN / larger(self.equations.units().relative, LEAST_RTOL)
    }

    /// The share of the force of a friction in a plane whose tolerance covers its round-off. That stands for what a survey finds.
    fn rubbing_noise(&self) -> f64 {
        self.noise_margin() * NOISE_ROUNDINGS * f64::EPSILON
    }

    /// Raises `drives` to the rate whose tolerance covers the round-off in each.
    fn add_round_off(&mut self, drives: &mut [f64]) {
        let (StateRef { clock, x, f }, tolerance, longest) =
            (self.state, self.equations.units(), self.longest);
        let margin = self.noise_margin();
        let pace = self.pace;
        let reach = |i: usize| larger(pace * f[i].abs(), smaller(x[i].abs(), longest * f[i].abs()));
        let fine = |i: usize| FINE_SPACING * reach(i) + NOISE_ROUNDINGS * f64::EPSILON * x[i].abs();
        // The rounding of a large clock has an allowance of its own.
        let tick = larger(FINE_SPACING * longest, NOISE_ROUNDINGS * clock.resolution());
        let has_time = clock.resolution() < tolerance.relative * longest
            && tick * NOISE_POINTS[NOISE_POINTS.len() - 1] < self.ahead.abs();
        let tick = if has_time { tick.copysign(self.ahead) } else { 0.0 };
        let times = x.iter().zip(f).map(|(x, f)| (x / f).abs()).filter(|time| time.is_normal());
        let span = times.fold(smaller(longest, self.ahead.abs()), smaller);
        with_vectors(x.len(), |[spacings, noises, rises, fine_rises]| {
            // The field of a slide is what is left of the forces on both sides.
            for position in 0..self.equations.slide_count() {
                if jump_across(self.equations, position, clock.t, x, noises).is_some() {
                    raise(drives, |i| margin * f64::EPSILON * noises[i].abs());
                }
            }
            fill(spacings, fine);
            self.survey(spacings, tick, noises, fine_rises);
            raise(drives, |i| margin * noises[i]);
            for share in COARSE_SPACINGS {
                // A component that has sunk far below its floor still has to move.
                fill(spacings, |i| {
                    larger(share * reach(i), tolerance.absolute[i] - share * x[i].abs())
                });
                self.survey(
                    spacings,
                    if has_time { (share * span).copysign(tick) } else { 0.0 },
                    noises,
                    rises,
                );
                // Stairs are flat from close by.
                let are_stairs = |i: usize| {
                    LEAST_STAIRS * noises[i] < rises[i]
                        && 2.0 * fine_rises[i] * share < rises[i] * FINE_SPACING
                };
                raise(drives, |i| if are_stairs(i) { margin * noises[i] } else { 0.0 });
            }
        });
        self.for_each_rubbed(|i, [rate, _]| drives[i] = self.rubbing_noise() * rate);
    }

    /// Gives `visit` each component that frictions in a plane drive, and its [two values](crate::model::Layout::rubbing).
    fn for_each_rubbed(&self, mut visit: impl FnMut(usize, [f64; 2])) {
        let Some(formula) = self.equations.layout().rubbing else { return };
        let (mut values, mut count) = ([0.0; 2], 0);
        self.equations.formula(formula, self.state.clock.t, self.state.x, &mut |value| {
            values[count % 2] = value;
            if count % 2 == 1 && values[0] > 0.0 {
                visit(count / 2, values);
            }
            count += 1;
        });
    }

    /// Samples the rates along a line with these `spacings`, and a `tick` in time. Puts the round-off in each into `noises`, and
    /// its whole change into `rises`.
    fn survey(&mut self, spacings: &[f64], tick: f64, noises: &mut [f64], rises: &mut [f64]) {
        let StateRef { x, f, .. } = self.state;
        // The line leads the way that the run goes, but not through zero, where a root may end.
        let spacing = |i: usize| {
            let nears_zero = x[i] != 0.0
                && x[i].abs() < 2.0 * NOISE_POINTS[NOISE_POINTS.len() - 1] * spacings[i];
            (uneven(i) * spacings[i]).copysign(if nears_zero { x[i] } else { f[i] })
        };
        with_vectors(x.len(), |mut samples: [&mut [f64]; NOISE_POINTS.len()]| {
            let is_sampled = [1.0, -1.0].into_iter().any(|side| {
                let mut points = samples.iter_mut().zip(NOISE_POINTS);
                points.all(|(rates, point)| {
                    self.sample(rates, |i| side * point * spacing(i), point * tick).is_some()
                })
            });
            fill(noises, |i| {
                if is_sampled {
                    noise(core::array::from_fn(|point| samples[point][i]))
                } else {
                    0.0
                }
            });
            fill(rises, |i| (samples[NOISE_POINTS.len() - 1][i] - samples[0][i]).abs());
        });
    }

    /// Puts into `found` the response of each component whose drive could move it well beyond its size, and adds what that
    /// does to the others to their `drives`.
    fn spread(&mut self, here: &[f64], drives: &mut [f64], sizes: &[f64], found: &mut [f64]) {
        with_vectors(here.len(), |[column, answered]| {
            for _ in 0..VISITS * sizes.len() {
                let is_open = |&i: &usize| {
                    self.longest * drives[i] > SIGNIFICANT * sizes[i]
                        && drives[i] > REVISIT * answered[i]
                };
                let Some(i) = (0..sizes.len()).find(is_open) else { break };
                answered[i] = drives[i];
                let time = self.response_time(here, i, drives[i], column);
                if time * drives[i] > SIGNIFICANT * sizes[i] {
                    found[i] = larger(found[i], time * drives[i]);
                    raise(drives, |j| if j == i { 0.0 } else { column[j].abs() * time });
                }
            }
        });
    }

    /// How long a component follows this `drive`, until its own damping or the echo of its neighbours ends that. Without either
    /// it is a step. `column` gets what each unit of that time does to the rates.
    fn response_time(&mut self, here: &[f64], i: usize, drive: f64, column: &mut [f64]) -> f64 {
        let (mut time, direction) =
            (self.pace, if self.state.x[i] == 0.0 { here[i] } else { self.state.x[i] });
        for _ in 0..MAX_SECANTS {
            let (tried, motion) = (time, (time * drive).copysign(direction));
            self.response(here, |j| if j == i { motion } else { 0.0 }, column);
            if column[i] == 0.0 {
                // A rectifier at its kink is damped on one side only, and the drive may take it there.
                self.response(here, |j| if j == i { -motion } else { 0.0 }, column);
            }
            time = (motion / column[i]).abs();
            if OVERREACH * time >= tried {
                let lead = smaller(time, tried);
                with_vectors(here.len(), |[echo]| {
                    self.response(here, |j| if j == i { 0.0 } else { lead * column[j] }, echo);
                    time =
                        smaller(time, crate::number::Real::sqrt((lead * motion / echo[i]).abs()));
                });
            }
            column.iter_mut().for_each(|change| *change /= tried);
            if !(OVERREACH * time < tried) {
                break;
            }
        }
        if time <= LONGEST_RESPONSE * self.pace { time } else { smaller(time, self.longest) }
    }
}

/// A factor from ½ to 1 that differs between neighbours, from the multiples of the golden ratio.
fn uneven(component: usize) -> f64 {
    1.0 - 0.5 * f64::from((component as u32).wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX)
}

fn raise(values: &mut [f64], least: impl Fn(usize) -> f64) {
    values.iter_mut().enumerate().for_each(|(i, value)| *value = larger(*value, least(i)));
}

/// The typical round-off in the `values` at the [`NOISE_POINTS`], or zero if they show none. The third differences of round-off keep
/// changing their sign, and those of a smooth field or a kink do not. See Moré and Wild, *Estimating Computational Noise* (2011).
fn noise(values: [f64; NOISE_POINTS.len()]) -> f64 {
    // Each is scaled to the size of the noise in one value, and leaves out the first, which keeps its own round-off small.
    let mut differences: [f64; THIRD_DIFFERENCES] = core::array::from_fn(|first| {
        let (points, mut sum, mut squares) = (&NOISE_POINTS[first..first + 4], 0.0, 0.0);
        for (k, point) in points.iter().enumerate() {
            let weight = 1.0
                / points
                    .iter()
                    .filter(|other| *other != point)
                    .map(|other| point - other)
                    .product::<f64>();
            (sum, squares) =
                (sum + weight * (values[first + k] - values[first]), squares + weight * weight);
        }
        sum / crate::number::Real::sqrt(squares)
    });
    let turns = differences.windows(2).filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0)).count();
    differences = differences.map(f64::abs);
    differences.sort_unstable_by(f64::total_cmp);
    // A kink or a jump spoils three differences, with two turns among them.
    let typical = if turns > 2 { differences[THIRD_DIFFERENCES / 2] } else { 0.0 };
    // The move itself may have made the values so large that they round coarsely.
    if typical > NOISE_ROUNDINGS * f64::EPSILON * (values[values.len() - 1] - values[0]).abs() {
        typical
    } else {
        0.0
    }
}

/// The least size of a component at which some event function has its threshold, by the secant from here to zero. A threshold
/// at zero gives none, and records count only if asked for.
pub(crate) fn least_threshold(
    equations: &dyn Equations,
    StateRef { clock, x, .. }: StateRef,
    component: usize,
    with_records: bool,
) -> f64 {
    let surfaces = equations
        .layout()
        .surfaces
        .iter()
        .enumerate()
        .filter(|(_, surface)| with_records || !surface.is_record());
    let readers =
        surfaces.filter(|(_, surface)| surface.reads.binary_search(&(component as u16)).is_ok());
    with_vectors(x.len(), |[gradient, without]| {
        fill(without, |i| if i == component { 0.0 } else { x[i] });
        let threshold = |(surface, _)| {
            let (reading, rest) = (
                equations.reading(surface, clock.t, x, gradient),
                equations.level(surface, clock.t, without),
            );
            let others = rest.abs() + reading.spread(|i| without[i]);
            match others {
                // At zero itself there is no secant.
                _ if x[component] == 0.0 && others > 0.0 => others / reading.slope(component).abs(),
                0.0 => f64::INFINITY,
                _ if rest.is_finite() => (x[component] * (others / (reading.g - rest))).abs(),
                _ => x[component].abs(),
            }
        };
        readers.map(threshold).fold(f64::INFINITY, smaller)
    })
}
