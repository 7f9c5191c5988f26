//! Each way to drive a run, against one long call.

use eventloc::prelude::*;
use eventloc::{Error, ErrorKind, Event, EventKind, Method, Run};

use crate::draw::Draw;

/// Every model runs for this many of its units of time.
const SPAN: f64 = 6.0;
/// In a time or a component. Runs have the default tolerance, and some models amplify its error.
const CLOSE: f64 = 1e-6;

/// A problem for this unit of time, and its start.
pub type Model<P, const N: usize> = fn(&mut Draw, f64) -> (P, [f64; N]);

/// What a run has done, with times in the model's own unit.
#[derive(Debug)]
struct Course {
    events: Vec<(&'static str, EventKind, f64)>,
    error: Option<Error>,
    x: Vec<f64>,
}

impl Course {
    fn new<const N: usize>(
        events: &[Event<N>],
        error: Option<Error>,
        x: &[f64],
        unit: f64,
    ) -> Self {
        let error = error.filter(|error| error.kind() != ErrorKind::Stopped);
        Self {
            events: events.iter().map(|event| (event.name, event.kind, event.t / unit)).collect(),
            error,
            x: x.to_vec(),
        }
    }

    /// `between` is called after each event and each frame.
    fn in_frames<P: Problem<N>, M: Method, const N: usize>(
        mut run: Run<P, N, M>,
        ends: &[f64],
        unit: f64,
        between: impl Fn(&mut Run<P, N, M>),
    ) -> Self {
        let mut events = Vec::new();
        let outcome = ends.iter().try_for_each(|end| {
            while let Some(event) = run.advance(end * unit)? {
                assert!(
                    event.t <= end * unit
                        && events.last().is_none_or(|last: &Event<N>| last.t <= event.t)
                );
                events.push(event);
                between(&mut run);
            }
            between(&mut run);
            Ok(())
        });
        Self::new(&events, outcome.err(), run.x().as_slice(), unit)
    }

    fn is_like(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&(_, _, f64), &(_, _, f64))| {
            (a.0, a.1) == (b.0, b.1) && (a.2 - b.2).abs() <= CLOSE
        };
        self.events.len() == other.events.len()
            && self.events.iter().zip(&other.events).all(is_same)
            && other.error.is_none()
            && self.x.iter().zip(&other.x).all(|(a, b)| (a - b).abs() <= CLOSE * (1.0 + a.abs()))
    }
}

pub fn check<P: Problem<N>, const N: usize>(model: Model<P, N>) {
    let seeds = std::env::var("EVENTLOC_SEEDS").ok().map_or(0..40, |range| {
        let (first, end) = range.split_once("..").expect("a range such as 0..1000");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let faults: Vec<String> = seeds
        .filter_map(|seed| Some(format!("seed {seed}: {}", trial(model, seed).err()?)))
        .collect();
    assert!(
        faults.is_empty(),
        "{} faults\n{}",
        faults.len(),
        faults[..faults.len().min(3)].join("\n")
    );
}

fn trial<P: Problem<N>, const N: usize>(model: Model<P, N>, seed: u64) -> Result<(), String> {
    let mut draw = Draw::new(seed);
    let (plain, x0) = model(&mut draw, 1.0);
    let expected = Course::in_frames(plain.start(0.0, x0), &[SPAN], 1.0, |_| {});
    let (frames, unit) = (draw.frames(SPAN), draw.unit_of_time());
    let (problem, _) = model(&mut Draw::new(seed), unit);
    let start = || problem.start(0.0, x0);

    let mut run = start();
    let solved = match run.solve(SPAN * unit) {
        Ok(solution) => Course::new(solution.events(), None, run.x().as_slice(), unit),
        Err(failure) => Course::new(failure.solution.events(), Some(failure.error), &[], unit),
    };
    let (mut runs, mut events, mut error) = ([start()], Vec::new(), None);
    for end in &frames {
        Run::advance_all(&mut runs, end * unit, |_, outcome| {
            outcome.map_or_else(|failure| error = Some(failure), |event| events.push(event))
        });
    }
    let through_json = |run: &mut Run<P, N>| {
        let text = serde_json::to_string(&run.snapshot()).unwrap();
        *run = problem.solver().resume(&serde_json::from_str(&text).unwrap()).expect(&text);
    };
    let courses = [
        ("one call", Course::in_frames(start(), &[SPAN], unit, |_| {})),
        ("frames", Course::in_frames(start(), &frames, unit, |_| {})),
        ("saved", Course::in_frames(start(), &frames, unit, through_json)),
        ("solve", solved),
        ("lanes", Course::new(&events, error, runs[0].x().as_slice(), unit)),
        (
            "stiff",
            Course::in_frames(problem.solver().stiff().start(0.0, x0), &[SPAN], unit, |_| {}),
        ),
    ];
    if let Some((way, course)) =
        courses.iter().find(|(_, course)| expected.error.is_some() || !expected.is_like(course))
    {
        let same = expected
            .events
            .iter()
            .zip(&course.events)
            .take_while(|(a, b)| a.0 == b.0 && (a.2 - b.2).abs() <= CLOSE)
            .count();
        let rest = |course: &Course| {
            format!(
                "{:?}, {:?}, {:?}",
                &course.events[same..course.events.len().min(same + 3)],
                course.error,
                course.x
            )
        };
        let parameters: Vec<f64> =
            (0..P::LAYOUT.parameters.len()).map(|index| plain.eval_parameter(index)).collect();
        return Err(format!(
            "{parameters:?} from {x0:?} in units of {unit:e}, by {way}:\n  {}, not\n  {}",
            rest(course),
            rest(&expected)
        ));
    }
    let mut ends = [None];
    problem.solver().run_batch(SPAN * unit, &mut ends, |_, _| x0);
    match ends[0] {
        Some(Ok(end))
            if end.events == expected.events.len()
                && (end.x - runs[0].x()).amax() <= CLOSE * (1.0 + end.x.amax()) => {}
        other => return Err(format!("the batch gives {other:?}")),
    }
    if draw.is_round() { Ok(()) } else { check_derivatives(&plain, x0) }
}

/// By the start and by each parameter, against central differences.
fn check_derivatives<P: Problem<N>, const N: usize>(
    problem: &P,
    x0: [f64; N],
) -> Result<(), String> {
    let mut run = problem.start(0.0, x0).with_sensitivities();
    run.solve(SPAN).map_err(|failure| format!("with derivatives: {failure}"))?;
    for input in 0..N + P::LAYOUT.parameters.len() {
        let end = |offset: f64| {
            let (mut problem, mut x0) = (problem.clone(), x0);
            *x0.get_mut(input).unwrap_or_else(|| problem.eval_parameter_mut(input - N)) += offset;
            let mut run = problem.solver().tolerance(1e-13).start(0.0, x0);
            run.solve(SPAN).ok().map(|_| run.x())
        };
        let [Some(before), Some(here), Some(after)] = [-1e-6, 0.0, 1e-6].map(end) else { continue };
        let found = match input.checked_sub(N) {
            None => run.dx_dx0().column(input).into(),
            Some(index) => run.dx_dp(P::LAYOUT.parameters[index]).unwrap(),
        };
        // Where the two sides differ, as for a flag or a start on a switch, there is no derivative to compare.
        let (slope, bend) = ((after - before) / 2e-6, (after - 2.0 * here + before).amax() / 1e-6);
        let allowed = 1e-4 * (1.0 + slope.amax());
        if bend <= allowed && !(found - slope).iter().all(|error| error.abs() <= allowed) {
            return Err(format!(
                "by input {input} from {x0:?} the derivative is {found:?}, not {slope:?}"
            ));
        }
    }
    Ok(())
}
