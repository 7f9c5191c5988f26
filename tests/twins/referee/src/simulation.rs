//! The reference solver. Branches are fixed during a step, and bisection finds where a watch wants a change.

use crate::case::Case;
use crate::course::{Course, PileUp};
use crate::digest::SAME_TIME;
use crate::model::{MAX_COMPONENTS, MAX_INPUTS, MAX_WATCHES, Model, Point, Role, Watch};
use crate::step::{Field, ORDER, Vector};

/// Guards are sampled twice in a step, and the shortest pulse of a source lasts 0.1.
const LONGEST_STEP: f64 = 0.09;
/// Steps, counting those of bisection, for each unit of time. A model that needs more is beyond this solver.
const WORK_PER_TIME: f64 = 2000.0;
/// The same, for the start. A pile-up takes a hundred bisections.
const WORK_AT_LEAST: f64 = 20_000.0;
/// A guard of size 1 to 10 is surely past zero once it is this far past it.
const ROUND_OFF: f64 = 1e-14;
/// The same for a condition, whose guard may rest on zero with the errors of many steps.
const CONDITION_BAND: f64 = 1e-12;
/// The same for a record, whose guard may be the rate of a stiff component, which amplifies those errors.
const RECORD_BAND: f64 = 1e-9;
/// A nudge may narrow that to this, times what the guard makes of an error. A swing between the two is real, but whether a solver
/// resolves it is up to its tolerance.
const FINEST_BAND: f64 = 1e-13;

/// No model has a chain of causes this long at one instant, unless it is endless.
const LONGEST_CHAIN: usize = 100;

/// A nudge is the error that some ten steps gather. A stiff component forgets all but the last.
const NUDGED_ERRORS: f64 = 10.0;

type Guards = [f64; MAX_WATCHES];

/// The inputs of a run, and how it is made to err on purpose.
pub(crate) struct Setup {
    pub values: Vec<f64>,
    /// Factors for the rates of the components.
    pub factors: Vector,
    pub pace: f64,
    /// How much further than usual the guard of each condition and record has to go. If negative, a record's has to go less far.
    pub bands: Guards,
    pub longest_step: f64,
}

impl Setup {
    pub fn plain(case: &Case) -> Self {
        Self {
            values: case.values.clone(),
            factors: [1.0; MAX_COMPONENTS],
            pace: 1.0,
            bands: [0.0; MAX_WATCHES],
            longest_step: LONGEST_STEP,
        }
    }
}

/// A hop below this is part of a pile-up: a hundred errors of a step, and enough to last a time that can be compared.
pub(crate) fn lowest_hop(case: &Case) -> f64 {
    (100.0 * case.step_error()).max(1e-5)
}

/// The course of a case, or `None` if it takes too much work.
pub(crate) fn simulate(case: &Case, setup: &Setup) -> Option<Course> {
    let mut run = Simulation::new(case, setup);
    run.course.has_double_tie = starts_on_a_jump(case, setup)?;
    run.settle(true)?;
    for &end in &case.frames {
        while !run.has_come(end) {
            if run.course.pile_ups.iter().any(|pile| pile.is_error && pile.end.is_finite()) {
                return Some(run.course);
            }
            run.advance(end)?;
            run.settle(false)?;
        }
        let mut readings = vec![0.0; case.model.readings.len()];
        (case.model.read)(&run.point, &mut readings);
        run.course.frames.push(readings);
    }
    Some(run.course)
}

/// Whether a condition reads a quantity that jumps at the very start, from one side of its level to the other. So it is with the
/// effort of a relay that starts on its threshold, which has the value of the tie before it has the sliding one. A friction that
/// breaks away at once holds first, which may be beyond its values on both sides.
fn starts_on_a_jump(case: &Case, setup: &Setup) -> Option<bool> {
    let settled = |offset: f64| {
        let mut run = Simulation::new(case, setup);
        (0..case.model.components()).for_each(|i| run.point.values[i] += offset / (i + 2) as f64);
        run.settle_unseen().map(|()| run)
    };
    let (below, above) = (settled(-RECORD_BAND)?.guards(), settled(RECORD_BAND)?.guards());
    let on = settled(0.0)?.before_rule.unwrap_or(above);
    let jumps = |(watch, own): (usize, &Watch)| {
        matches!(own.role, Role::Condition { .. })
            && [above, on].iter().any(|other| below[watch] * other[watch] <= 0.0)
            && (above[watch] - below[watch]).abs() > RECORD_BAND.sqrt()
    };
    Some(case.model.watches.iter().enumerate().any(jumps))
}

struct Simulation<'a> {
    model: &'static Model,
    setup: &'a Setup,
    field: Field,
    point: Point,
    /// The side of each record: −1, 1, or 0 until it has left its surface.
    sides: Guards,
    /// How much each guard multiplies an error in the state, and at least 1. The rate of a stiff component does so a lot.
    gains: Guards,
    /// The furthest that the run has been from each impact.
    depths: Guards,
    /// Whether each guard was off zero at the start of the last step that was longer than an instant.
    was_off: [bool; MAX_WATCHES],
    /// The watches that wait to fire, and when.
    waiting: Vec<(usize, f64)>,
    /// The guards just before the last rule was applied.
    before_rule: Option<Guards>,
    next_step: f64,
    span: f64,
    work_left: usize,
    lowest_hop: f64,
    course: Course,
}

impl<'a> Simulation<'a> {
    fn new(case: &Case, setup: &'a Setup) -> Self {
        let (model, mut values) = (case.model, [0.0; MAX_INPUTS]);
        values[..setup.values.len()].copy_from_slice(&setup.values);
        Self {
            model,
            setup,
            field: Field { model, length: model.components(), factors: setup.factors },
            point: Point { t: 0.0, pace: setup.pace, values, holds: [false; MAX_WATCHES] },
            sides: [0.0; MAX_WATCHES],
            gains: [1.0; MAX_WATCHES],
            depths: [0.0; MAX_WATCHES],
            was_off: [false; MAX_WATCHES],
            waiting: Vec::new(),
            before_rule: None,
            next_step: setup.longest_step,
            span: case.span(),
            work_left: (WORK_AT_LEAST + WORK_PER_TIME * case.span()) as usize,
            lowest_hop: lowest_hop(case),
            course: Course::default(),
        }
    }

    fn roles(&self) -> impl Iterator<Item = (usize, Role)> + use<> {
        self.model.watches.iter().map(|watch| watch.role).enumerate()
    }

    fn evaluate(formulas: fn(&Point, &mut [f64]), point: &Point) -> Guards {
        let mut values = [0.0; MAX_WATCHES];
        formulas(point, &mut values);
        values
    }

    fn guards(&self) -> Guards {
        Self::evaluate(self.model.guards, &self.point)
    }

    /// Times that differ by the round-off of a product and a sum are one instant.
    fn has_come(&self, t: f64) -> bool {
        t <= self.point.t * (1.0 + 4.0 * f64::EPSILON)
    }

    /// Positive if the watch wants a change at this value of its guard.
    fn urge(&self, watch: usize, guard: f64) -> f64 {
        let away = if self.point.holds[watch] { -guard } else { guard };
        let Watch { surface, role, .. } = self.model.watches[watch];
        let (side, extra) = (self.sides[watch], self.setup.bands[surface] * self.gains[watch]);
        let record_band =
            if extra < 0.0 { FINEST_BAND * self.gains[watch] } else { RECORD_BAND + extra };
        match role {
            Role::Branch { .. } => away - ROUND_OFF,
            Role::Rule | Role::Impact => guard - ROUND_OFF,
            Role::Condition { .. } => away - CONDITION_BAND - extra.max(0.0),
            Role::Record { .. } if side == 0.0 => guard.abs() - record_band,
            Role::Record { .. } => -side * guard - record_band,
            Role::Clock | Role::PileUp { .. } => -1.0,
        }
    }

    fn urges(&self, point: &Point) -> Guards {
        let (guards, mut urges) = (Self::evaluate(self.model.guards, point), [-1.0; MAX_WATCHES]);
        self.roles().for_each(|(watch, _)| urges[watch] = self.urge(watch, guards[watch]));
        urges
    }

    fn step(&mut self, h: f64) -> Option<(Point, f64)> {
        self.work_left = self.work_left.checked_sub(1)?;
        Some(self.field.step(&self.point, h))
    }

    /// Takes one step, to no later than `end`, the next tick or the first change that a watch wants.
    fn advance(&mut self, end: f64) -> Option<()> {
        let guards = self.guards();
        if self.setup.bands != [0.0; MAX_WATCHES] {
            self.measure_gains(&guards);
        }
        let is_off = guards.map(|guard| guard.abs() >= CONDITION_BAND);
        let ticks = self.roles().filter(|&(_, role)| role == Role::Clock).map(|(i, _)| guards[i]);
        let horizon = ticks.chain(self.waiting.iter().map(|&(_, t)| t)).fold(end, f64::min);
        let horizon = if end <= horizon * (1.0 + 4.0 * f64::EPSILON) { end } else { horizon };
        let (h, mut to) = loop {
            let h = self.next_step.min(horizon - self.point.t);
            let (to, error) = self.step(h)?;
            // The usual controller, with a margin and with bounds on the change.
            let growth = (0.8 * error.powf(-1.0 / ORDER as f64)).clamp(0.1, 4.0);
            if error > 1.0 || h == self.next_step {
                self.next_step = (h * growth).min(self.setup.longest_step);
            }
            if error <= 1.0 {
                break (h, to);
            }
        };
        if h == horizon - self.point.t {
            to.t = horizon;
        }
        let from = self.point.t;
        self.point = match self.find_urge(h, &to)? {
            Some(length) => self.bisect(length)?,
            None => to,
        };
        if self.point.t - from > SAME_TIME {
            self.was_off = is_off;
        }
        self.note_ties();
        self.course.steps += 1;
        Some(())
    }

    /// Notes where the state reaches the threshold of a branch or a rule, and how far the run has been from each impact.
    fn note_ties(&mut self) {
        let guards = self.guards();
        let is_reached = |&(watch, role): &(usize, Role)| {
            matches!(role, Role::Branch { .. } | Role::Rule)
                && self.was_off[watch]
                && guards[watch].abs() < CONDITION_BAND
        };
        let reads_state = |(watch, _): (usize, Role)| {
            let mut moved = self.point;
            (0..self.model.components()).for_each(|i| moved.values[i] += 1.0 / (i + 2) as f64);
            Self::evaluate(self.model.guards, &moved)[watch] != guards[watch]
        };
        if self.roles().filter(is_reached).any(reads_state) {
            self.course.departures.push(self.point.t);
        }
        for (watch, _) in self.roles().filter(|&(_, role)| role == Role::Impact) {
            if self.urge(watch, guards[watch]) > 0.0 && self.depths[watch] > 0.0 {
                self.course.approaches.push(self.depths[watch]);
            }
            self.depths[watch] = self.depths[watch].max(-guards[watch]);
        }
    }

    fn measure_gains(&mut self, guards: &Guards) {
        const OFFSET: f64 = 1e-6;
        self.gains = [1.0; MAX_WATCHES];
        for i in 0..self.model.components() {
            let mut moved = self.point;
            moved.values[i] += OFFSET;
            let changed = Self::evaluate(self.model.guards, &moved);
            (0..MAX_WATCHES).for_each(|watch| {
                self.gains[watch] = self.gains[watch]
                    .max((changed[watch] - guards[watch]).abs() / OFFSET / NUDGED_ERRORS)
            });
        }
    }

    /// A length of step after which some watch wants a change. It tries the middle, the end, and where a parabola through
    /// the samples of an urge peaks near zero.
    fn find_urge(&mut self, h: f64, to: &Point) -> Option<Option<f64>> {
        let (middle, _) = self.step(h / 2.0)?;
        let [first, second, third] = [&self.point, &middle, to].map(|point| self.urges(point));
        let mut lengths: Vec<f64> = [(h / 2.0, second), (h, third)]
            .into_iter()
            .filter_map(|(length, urges)| is_urgent(&urges).then_some(length))
            .collect();
        for (watch, _) in self.roles() {
            let slope = (third[watch] - first[watch]) / 2.0;
            let bend = 2.0 * second[watch] - first[watch] - third[watch];
            if slope.abs() < bend && second[watch] > -bend {
                let length = h / 2.0 * (1.0 + slope / bend);
                let (peak, _) = self.step(length)?;
                lengths.extend(is_urgent(&self.urges(&peak)).then_some(length));
            }
        }
        Some(lengths.into_iter().reduce(f64::min))
    }

    /// The first point at which a watch wants a change, given that one does after `late`.
    fn bisect(&mut self, mut late: f64) -> Option<Point> {
        let mut early = 0.0;
        while late - early > f64::EPSILON * (self.point.t + self.setup.longest_step) {
            let middle = (early + late) / 2.0;
            let (point, _) = self.step(middle)?;
            *if is_urgent(&self.urges(&point)) { &mut late } else { &mut early } = middle;
        }
        Some(self.step(late)?.0)
    }

    /// Does all that is due at this instant.
    fn settle(&mut self, is_start: bool) -> Option<()> {
        let mut arrival = self.guards();
        let carriers = Self::evaluate(self.model.carriers, &self.point);
        if !is_start {
            self.update_records(&carriers);
            self.report_arrivals(&arrival);
            self.note_chance_records(&arrival);
        }
        for round in 0..LONGEST_CHAIN {
            let changes = self.course.changes.len();
            self.settle_unseen()?;
            if round > 0 && self.course.changes.len() > changes {
                self.course.departures.push(self.point.t);
            }
            self.update_conditions(&mut arrival, is_start && round == 0);
            self.update_pile_ups();
            let Some(watch) = self.take_due() else {
                self.update_records(&carriers);
                return Some(());
            };
            self.course.events.push((self.model.watches[watch].name, self.point.t));
            self.course.changes.push(self.point.t);
            (self.model.act)(watch, &mut self.point);
        }
        None
    }

    /// Switches branches and applies rules, until none wants to.
    fn settle_unseen(&mut self) -> Option<()> {
        for _ in 0..LONGEST_CHAIN {
            let guards = self.guards();
            let wants_change = |&(watch, role): &(usize, Role)| match role {
                Role::Branch { tie } if guards[watch] == 0.0 => self.point.holds[watch] != tie,
                Role::Branch { .. } | Role::Rule => self.urge(watch, guards[watch]) > 0.0,
                _ => false,
            };
            match self.roles().find(wants_change) {
                Some((watch, Role::Rule)) => {
                    self.before_rule = Some(guards);
                    // A stick begins and ends on its threshold.
                    self.course.departures.push(self.point.t);
                    (self.model.act)(watch, &mut self.point)
                }
                Some((watch, _)) => self.point.holds[watch] ^= true,
                None => return Some(()),
            }
            if self.point.t > 0.0 {
                self.course.changes.push(self.point.t);
            }
        }
        None
    }

    /// Makes those wait that have turned true. One without a delay stops waiting if it turns false again. `earlier` has a
    /// value that each guard has had at this instant, which is not zero if it can help it.
    fn update_conditions(&mut self, earlier: &mut Guards, is_start: bool) {
        let guards = self.guards();
        for (watch, role) in self.roles() {
            let Role::Condition { tie, initially, delay } = role else { continue };
            let (held, guard) = (self.point.holds[watch], guards[watch]);
            // An action may also set a run going that rests on the threshold.
            let has_acted = self.course.events.last().is_some_and(|&(_, t)| t == self.point.t);
            if has_acted && guard == 0.0 && !held && self.has_come(self.span) {
                self.course.departures.push(self.point.t);
            }
            let was_put_on_threshold = guard == 0.0 && (is_start || earlier[watch] != 0.0);
            if guard != 0.0 {
                earlier[watch] = guard;
            }
            let holds =
                if was_put_on_threshold { tie } else { held ^ (self.urge(watch, guard) > 0.0) };
            self.point.holds[watch] = holds;
            if was_put_on_threshold && !holds {
                self.course.departures.push(self.point.t);
            }
            if holds && !held && (initially || !is_start) {
                let delay = delay.and_then(|name| self.model.position(name));
                let delay = delay.map_or(0.0, |index| self.point.values[index]);
                self.waiting.push((watch, self.point.t + delay));
            } else if !holds && delay.is_none() {
                self.waiting.retain(|&(other, _)| other != watch);
            }
        }
    }

    /// The first watch that has to fire now.
    fn take_due(&mut self) -> Option<usize> {
        let guards = self.guards();
        for (watch, role) in self.roles() {
            let is_due = |&(other, t): &(usize, f64)| other == watch && self.has_come(t);
            if let Some(place) = self.waiting.iter().position(is_due) {
                return Some(self.waiting.remove(place).0);
            }
            match role {
                Role::Clock if self.has_come(guards[watch]) => return Some(watch),
                Role::Impact if self.urge(watch, guards[watch]) > 0.0 => return Some(watch),
                _ => {}
            }
        }
        None
    }

    /// Reports those that have changed sides, unless their carrier has jumped from its value in `before`.
    fn update_records(&mut self, before: &Guards) {
        let (guards, carriers) = (self.guards(), Self::evaluate(self.model.carriers, &self.point));
        for (watch, role) in self.roles() {
            let Role::Record { both_ways } = role else { continue };
            if (carriers[watch] - before[watch]).abs() > RECORD_BAND {
                self.sides[watch] = 0.0;
            }
            if self.urge(watch, guards[watch]) > 0.0 {
                let left = std::mem::replace(&mut self.sides[watch], guards[watch].signum());
                if left > 0.0 || (left < 0.0 && both_ways) {
                    self.course.events.push((self.model.watches[watch].name, self.point.t));
                }
            }
        }
    }

    /// Reports the records on the surface of an impact that is due. The run has arrived there, though it will not get past.
    fn report_arrivals(&mut self, guards: &Guards) {
        let is_due = |(watch, role): (usize, Role)| {
            role == Role::Impact && self.urge(watch, guards[watch]) > 0.0
        };
        if !self.roles().any(is_due) {
            return;
        }
        for (watch, role) in self.roles().filter(|&(watch, _)| guards[watch].abs() < CONDITION_BAND)
        {
            self.course.has_double_tie |=
                matches!(role, Role::Condition { .. }) && self.was_off[watch];
            let Role::Record { both_ways } = role else { continue };
            let left = std::mem::take(&mut self.sides[watch]);
            if self.was_off[watch] && (left > 0.0 || (left < 0.0 && both_ways)) {
                self.course.events.push((self.model.watches[watch].name, self.point.t));
                self.course.changes.push(self.point.t);
            } else if !self.was_off[watch] {
                self.sides[watch] = left;
                // The rate of a quantity at its limit reads a branch, and that may be on the impact's surface too.
                let is_reached = |(other, role): (usize, Role)| {
                    matches!(role, Role::Branch { .. })
                        && self.was_off[other]
                        && guards[other].abs() < CONDITION_BAND
                };
                self.course.has_double_tie |= left != 0.0 && self.roles().any(is_reached);
            }
        }
    }

    /// Notes a record whose zero is at a tick but for the error of the steps, so that a solver may see either come first.
    fn note_chance_records(&mut self, guards: &Guards) {
        let ticks =
            self.roles().any(|(watch, role)| role == Role::Clock && self.has_come(guards[watch]));
        let is_reached = |(watch, role): (usize, Role)| {
            matches!(role, Role::Record { .. })
                && self.was_off[watch]
                && guards[watch] != 0.0
                && guards[watch].abs() < RECORD_BAND
        };
        self.course.has_double_tie |= ticks && self.roles().any(is_reached);
    }

    fn update_pile_ups(&mut self) {
        let (guards, t) = (self.guards(), self.point.t);
        for (watch, role) in self.roles() {
            let Role::PileUp { is_error } = role else { continue };
            let piles = &mut self.course.pile_ups;
            match piles.iter_mut().find(|pile| pile.watch == watch) {
                Some(pile) if guards[watch] < 0.0 => pile.end = pile.end.min(t),
                None if guards[watch] < self.lowest_hop => {
                    piles.push(PileUp { watch, start: t, end: f64::INFINITY, is_error });
                }
                _ => {}
            }
        }
    }
}

fn is_urgent(urges: &Guards) -> bool {
    urges.iter().any(|&urge| urge > 0.0)
}
