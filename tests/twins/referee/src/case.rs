//! The numbers of one run, drawn as people choose them.

use std::hash::{DefaultHasher, Hash, Hasher};

use fastrand::Rng;

use crate::model::{Input, Kind, Model, Range};

/// A hair's breadth: far above round-off, and far below every tolerance.
const HAIR: f64 = 1e-12;
/// The fourth power of this is still above the bands of the reference.
const MAGNIFIED_HAIR: f64 = 1e-2;
/// The elements take about 1 to respond, so these hold up to a few swings.
const USUAL_SPANS: [f64; 5] = [1.0, 2.0, 3.0, 4.0, 6.0];
/// A step may be off by no more than this, so that the thresholds, which are 0.1 apart, stay distinct.
const LOOSEST_ERROR: f64 = 1e-3;

/// A model with numbers for its inputs, a span and settings. Times are in the model's own unit, from 0.
pub struct Case {
    /// The model.
    pub model: &'static Model,
    /// The seed that drew the rest.
    pub seed: u64,
    /// The rising ends of frames. The last is the end of the span.
    pub frames: Vec<f64>,
    /// The relative and absolute tolerance.
    pub tolerance: f64,
    /// The length of the model's unit of time on the twins' clock.
    pub unit: f64,
    /// The start on the twins' clock.
    pub epoch: f64,
    /// The value of each input.
    pub(crate) values: Vec<f64>,
    /// The same, without their bases.
    offsets: Vec<f64>,
}

impl Case {
    /// Three of four seeds draw round numbers only, so that events coincide and runs start on thresholds.
    pub fn draw(model: &'static Model, seed: u64) -> Self {
        let mut rng = Rng::with_seed(hash((seed, model.elements)));
        let is_round = seed % 4 != 3;
        let offsets: Vec<f64> =
            model.inputs.iter().map(|input| draw_offset(&mut rng, input, is_round)).collect();
        let values = add_bases(model, &offsets);
        // Long runs cost in proportion, so they are rare.
        let span = match rng.u32(..256) {
            0 => 300.0,
            1..12 => 30.0,
            _ => pick(&mut rng, &USUAL_SPANS),
        };
        let frames = draw_frames(&mut rng, span, is_round);
        let tolerance = pick(&mut rng, &[1e-10, 1e-10, 1e-10, 1e-8, 1e-6, 1e-4_f64])
            .min(LOOSEST_ERROR / size(model, &values));
        let unit = if rng.u32(..3) == 0 { 10f64.powi(rng.i32(-12..=9)) } else { 1.0 };
        let epoch = unit * pick(&mut rng, &[0.0, 0.0, 0.0, 0.0, 0.0, -3.0, 100.0, 1e4]);
        Self { model, seed, frames, tolerance, unit, epoch, values, offsets }
    }

    /// The end of the last frame.
    pub fn span(&self) -> f64 {
        self.frames[self.frames.len() - 1]
    }

    /// Whether the span is one of the rare long ones.
    pub fn is_long(&self) -> bool {
        self.span() > USUAL_SPANS[USUAL_SPANS.len() - 1]
    }

    /// A time of the model on the twins' clock.
    pub fn clock(&self, t: f64) -> f64 {
        self.epoch + t * self.unit
    }

    /// The inverse of [`Self::clock`].
    pub fn model_time(&self, clock: f64) -> f64 {
        (clock - self.epoch) / self.unit
    }

    /// An input as the twins take it, or `None` if there is none of that name.
    pub fn input(&self, name: &str) -> Option<f64> {
        let index = self.model.position(name)?;
        let origin = match self.model.inputs[index].kind {
            Kind::Moment | Kind::Deadline => self.epoch,
            _ => 0.0,
        };
        Some(origin + self.values[index] * self.factor(index))
    }

    /// The twins' unit of an input, in that of the model.
    pub fn factor(&self, input: usize) -> f64 {
        let Input { name, kind, .. } = self.model.inputs[input];
        match kind {
            Kind::Moment | Kind::Deadline | Kind::Duration => self.unit,
            Kind::Component => self.scale(name),
            Kind::Number | Kind::Memory => 1.0,
        }
    }

    /// What the twins multiply this component by.
    pub fn scale(&self, component: &str) -> f64 {
        let exponent = Rng::with_seed(hash((self.seed, component))).i32(-15..=12);
        if self.model.has_units { 10f64.powi(exponent) } else { 1.0 }
    }

    /// These inputs, as the twins take them.
    pub fn times<const N: usize>(&self, names: [&str; N]) -> Vec<f64> {
        names.iter().map(|name| self.input(name).expect(name)).collect()
    }

    /// The ticks of a clock with this first time and period on the twins' clock, to just past the span.
    pub fn ticks(&self, names: [&str; 2]) -> Vec<f64> {
        let [first, period] = names.map(|name| self.input(name).expect(name));
        let ticks = (0..).map(|tick| first + f64::from(tick) * period);
        ticks.take_while(|&t| t <= self.clock(self.span()) + period).collect()
    }

    /// Whether a component starts at zero, on its base or on a parameter, which is where the thresholds are.
    pub(crate) fn has_start_on_threshold(&self) -> bool {
        let count = self.model.components();
        let is_on = |x: f64| self.values[count..].iter().any(|p| (x.abs() - p.abs()).abs() <= HAIR);
        (0..count).any(|i| self.offsets[i].abs() <= HAIR || is_on(self.values[i]))
    }

    /// The inputs with each start that is a hair off its threshold magnified, or `None` if there is no such start.
    pub(crate) fn magnified_values(&self) -> Option<Vec<f64>> {
        let magnified =
            |&value: &f64| if value.abs() == HAIR { MAGNIFIED_HAIR.copysign(value) } else { value };
        let offsets: Vec<f64> = self.offsets.iter().map(magnified).collect();
        (offsets != self.offsets).then(|| add_bases(self.model, &offsets))
    }

    /// The error that the tolerance allows in one step of the largest component.
    pub(crate) fn step_error(&self) -> f64 {
        self.tolerance * size(self.model, &self.values)
    }

    /// The inputs, each changed by the share that `share` gives, unless the twins are sure to see it exactly.
    pub(crate) fn nudged_values(&self, mut share: impl FnMut() -> f64) -> Vec<f64> {
        let is_converted = self.unit != 1.0 || self.epoch != 0.0 || self.model.has_units;
        let nudge = |(input, &offset): (&Input, &f64)| {
            // Sums and products of a few such numbers have no round-off, so a tie among them is meant.
            let is_zero = offset == 0.0 && !(self.model.has_units && input.base.is_some());
            let is_exact = is_zero || ((offset * 64.0).fract() == 0.0 && !is_converted);
            match input.kind {
                Kind::Deadline => offset + share(),
                // Times of clocks that differ by round-off are one instant.
                Kind::Moment | Kind::Duration | Kind::Memory => offset,
                Kind::Component | Kind::Number if is_exact => offset,
                Kind::Component => offset + share(),
                Kind::Number => offset * (1.0 + share()),
            }
        };
        let offsets: Vec<f64> = self.model.inputs.iter().zip(&self.offsets).map(nudge).collect();
        add_bases(self.model, &offsets)
    }
}

fn hash(key: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    key.hash(&mut hasher);
    hasher.finish()
}

fn pick(rng: &mut Rng, choices: &[f64]) -> f64 {
    choices[rng.usize(..choices.len())]
}

fn size(model: &Model, values: &[f64]) -> f64 {
    1.0 + values[..model.components()].iter().fold(0.0, |largest, x| x.abs().max(largest))
}

/// From `low` to `high`, and if round a multiple of 0.1, 0.25, 0.5 or 1.
fn draw_between(rng: &mut Rng, low: f64, high: f64, is_round: bool) -> f64 {
    let value = low + (high - low) * rng.f64();
    let per_unit = pick(rng, &[10.0, 4.0, 2.0, 1.0]);
    // Adding zero turns −0 into 0.
    if is_round { ((value * per_unit).round() / per_unit).clamp(low, high) + 0.0 } else { value }
}

/// Where the range has a zero, that is rest or a threshold. So it is drawn often, and for a start so is a hair off it.
fn draw_offset(rng: &mut Rng, input: &Input, is_round: bool) -> f64 {
    let (low, high) = match input.range {
        Range::Among(choices) => return pick(rng, choices),
        Range::Between(low, high) => (low, high),
    };
    let favours_zero = is_round && (low..=high).contains(&0.0);
    match (input.kind, rng.u32(..16)) {
        (Kind::Component, 0) if favours_zero => pick(rng, &[-HAIR, HAIR]).clamp(low, high),
        (Kind::Component, 1..9) | (_, 1..4) if favours_zero => 0.0,
        _ => draw_between(rng, low, high, is_round),
    }
}

fn add_bases(model: &Model, offsets: &[f64]) -> Vec<f64> {
    fn value(model: &Model, offsets: &[f64], index: usize) -> f64 {
        let base = model.inputs[index].base.map(|name| model.position(name).expect(name));
        offsets[index] + base.map_or(0.0, |base| value(model, offsets, base))
    }
    (0..offsets.len()).map(|index| value(model, offsets, index)).collect()
}

/// At a fixed rate, or at random and some twice.
fn draw_frames(rng: &mut Rng, span: f64, is_round: bool) -> Vec<f64> {
    let count = pick(rng, &[2.0, 4.0, 10.0, 12.0, 20.0]);
    let mut ends: Vec<f64> = if rng.bool() {
        (1..count as u32).map(|frame| span * f64::from(frame) / count).collect()
    } else {
        (0..count as u32).map(|_| draw_between(rng, 0.1, span, is_round)).collect()
    };
    ends.sort_by(f64::total_cmp);
    ends.push(span);
    ends
}
