//! Timing on a noisy machine: short turns, taken in rotation, of which the fastest counts.

use std::time::{Duration, Instant};

/// Long beside the clock's resolution, and short beside the machine's changes of speed.
const TURN_SECONDS: f64 = 2e-3;
const ROUNDS: usize = 25;

/// A shared core is slow for a second or so at a time, and not by the same factor for every solver.
const RACE: Duration = Duration::from_secs(2);

/// The seconds for one call.
#[derive(Clone, Copy)]
pub struct Turn {
    pub gross: f64,
    /// The part that is the cost of calling from Python.
    pub overhead: f64,
}

/// Takes a turn of so many calls.
pub type Timer<'a> = Box<dyn FnMut(usize) -> Turn + 'a>;

pub fn timer<'a, T>(mut call: impl FnMut() -> T + 'a) -> Timer<'a> {
    Box::new(move |repeats| {
        let began = Instant::now();
        for _ in 0..repeats {
            std::hint::black_box(&call());
        }
        Turn { gross: began.elapsed().as_secs_f64() / repeats as f64, overhead: 0.0 }
    })
}

/// The seconds for one call of each.
pub fn race(timers: &mut [Timer]) -> Vec<f64> {
    let mut calibrate = |timer: &mut Timer| (TURN_SECONDS / timer(3).gross).ceil() as usize;
    let repeats: Vec<usize> = timers.iter_mut().map(&mut calibrate).collect();
    let mut best = vec![Turn { gross: f64::INFINITY, overhead: f64::INFINITY }; timers.len()];
    let began = Instant::now();
    for _ in (0..).take_while(|&round| round < ROUNDS || began.elapsed() < RACE) {
        for ((timer, best), &repeats) in timers.iter_mut().zip(&mut best).zip(&repeats) {
            let turn = timer(repeats);
            *best = Turn {
                gross: best.gross.min(turn.gross),
                overhead: best.overhead.min(turn.overhead),
            };
        }
    }
    best.iter().map(|turn| turn.gross - turn.overhead).collect()
}

/// For work on different numbers of cores. The fastest turn would favour the one on fewer, which is
/// more often left in peace.
pub fn median_ratio(mut numerator: Timer, mut denominator: Timer) -> f64 {
    let mut ratios: Vec<f64> =
        (0..ROUNDS).map(|_| numerator(1).gross / denominator(1).gross).collect();
    ratios.sort_by(f64::total_cmp);
    ratios[ROUNDS / 2]
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

pub fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}
