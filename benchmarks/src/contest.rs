//! Solvers of one task, compared at equal error.

use crate::solvers::{Child, loosest, tolerances};
use crate::timing::{Timer, race, timer};

pub struct Entrant<'a> {
    /// The result at a tolerance, or NaN.
    result: Box<dyn Fn(f64) -> f64 + 'a>,
    timer: Box<dyn Fn(f64) -> Timer<'a> + 'a>,
}

impl<'a> Entrant<'a> {
    /// `prepare` does what can be done once for a tolerance. Each call of its result is one solve.
    pub fn prepared<S: FnMut() -> Option<f64> + 'a>(
        prepare: impl Fn(f64) -> S + Copy + 'a,
    ) -> Self {
        Self {
            result: Box::new(move |tolerance| prepare(tolerance)().unwrap_or(f64::NAN)),
            timer: Box::new(move |tolerance| timer(prepare(tolerance))),
        }
    }

    pub fn new(solve: impl Fn(f64) -> Option<f64> + Copy + 'a) -> Self {
        Self::prepared(move |tolerance| move || solve(std::hint::black_box(tolerance)))
    }

    /// The result is the first number of the child's.
    pub fn child(child: &'a Child, request: impl Fn(f64) -> String + Copy + 'a) -> Self {
        Self {
            result: Box::new(move |tolerance| child.solve(&request(tolerance))[0]),
            timer: Box::new(move |tolerance| child.timer(request(tolerance), 1)),
        }
    }
}

/// One task at one error. The first entrant is eventloc.
pub struct Heat {
    pub error: f64,
    /// `None` for an entrant that does not reach the error.
    pub seconds: Vec<Option<f64>>,
}

/// Times each entrant at the loosest tolerance that gives `exact` to each relative error.
pub fn contest(entrants: &[Entrant], exact: f64, errors: &[f64]) -> Vec<Heat> {
    let ladder = |entrant: &Entrant| -> Vec<(f64, f64)> {
        tolerances()
            .map(|tolerance| (tolerance, ((entrant.result)(tolerance) / exact - 1.0).abs()))
            .collect()
    };
    let ladders: Vec<_> = entrants.iter().map(ladder).collect();
    let heat = |&error: &f64| {
        let chosen: Vec<Option<f64>> =
            ladders.iter().map(|ladder| loosest(ladder, error)).collect();
        let timers =
            entrants.iter().zip(&chosen).filter_map(|(entrant, at)| Some((entrant.timer)((*at)?)));
        let mut times = race(&mut timers.collect::<Vec<_>>()).into_iter();
        Heat { error, seconds: chosen.iter().map(|at| at.and_then(|_| times.next())).collect() }
    };
    errors.iter().map(heat).collect()
}

impl Heat {
    fn ratios(&self) -> impl Iterator<Item = Option<f64>> {
        let ours = self.seconds[0].unwrap_or(f64::INFINITY);
        self.seconds[1..].iter().map(move |theirs| Some((*theirs)? / ours))
    }

    /// The fastest peer's time over eventloc's.
    pub fn lead(&self) -> Option<f64> {
        self.lead_over(1..self.seconds.len())
    }

    /// The same among some of the `entrants`.
    pub fn lead_over(&self, entrants: std::ops::Range<usize>) -> Option<f64> {
        self.ratios().skip(entrants.start - 1).take(entrants.len()).flatten().reduce(f64::min)
    }

    /// Prints the [row](Self::row).
    pub fn print(&self, task: &str, parts: usize) {
        println!("{}", self.row(task, parts));
    }

    /// A row of a table, with eventloc's time for each of so many `parts`.
    pub fn row(&self, task: &str, parts: usize) -> String {
        let shown =
            |value: Option<f64>| value.map_or("–".to_owned(), |value| format!("{value:.2}"));
        let ratios: Vec<String> = self.ratios().map(shown).collect();
        let ours = shown(self.seconds[0].map(|seconds| seconds * 1e6 / parts as f64));
        format!("| {task} | {:e} | {ours} | {} |", self.error, ratios.join(" | "))
    }
}
