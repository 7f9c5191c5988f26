//! Whole runs of hybrid models. Each is written twice: in `event_problem!`, and with its modes and timers as plain Rust.

pub mod blocks;
pub mod bowl;
pub mod building;
pub mod by_hand;
pub mod by_ivp;
pub mod doses;
pub mod inverter;
pub mod neurons;
pub mod orchard;
pub mod tanks;

/// More events than any of the models has. A peer that gets there is stuck.
const MAX_EVENTS: usize = 200_000;

/// The value of an event function that cannot fire in the present mode.
const IDLE: f64 = -1.0;

/// A model of `N` components and `M` event functions, as a capable user of a plain solver would code it.
/// The value holds the discrete state.
pub trait Hybrid<const N: usize, const M: usize>: Default {
    const NAME: &str;
    const START: [f64; N];
    const END: f64;
    /// Short enough that no event function changes its sign twice in a step.
    const LONGEST_STEP: f64 = Self::END;

    /// The final state of the same model in eventloc.
    fn by_eventloc(tolerance: f64) -> Option<[f64; N]>;

    fn f(&self, t: f64, x: &[f64; N]) -> [f64; N];

    /// An event comes where one of these rises through zero.
    fn g(&self, t: f64, x: &[f64; N]) -> [f64; M];

    /// The first time after `t` at which a timer is due.
    fn next_timer(&self, _t: f64) -> f64 {
        f64::INFINITY
    }

    /// Acts at the start, at each timer, and where an event function has `crossed`.
    fn act(&mut self, crossed: Option<usize>, t: f64, x: &mut [f64; N]);
}

/// How far a solver has taken the state: to the end of its span, or to where an event function has `crossed`.
struct Leg<const N: usize> {
    t: f64,
    x: [f64; N],
    crossed: Option<usize>,
}

/// The final state of the model, with `follow` taking it along each span between timers.
#[inline(always)]
fn simulate<H: Hybrid<N, M>, const N: usize, const M: usize>(
    mut follow: impl FnMut(&H, [f64; 2], &[f64; N]) -> Option<Leg<N>>,
) -> Option<[f64; N]> {
    let mut model = H::default();
    let mut leg = Leg { t: 0.0, x: std::hint::black_box(H::START), crossed: None };
    for _ in 0..MAX_EVENTS {
        if leg.t >= H::END {
            return Some(leg.x);
        }
        model.act(leg.crossed, leg.t, &mut leg.x);
        leg = follow(&model, [leg.t, model.next_timer(leg.t).min(H::END)], &leg.x)?;
    }
    None
}

/// The state of eventloc's run at `end`.
fn final_state<P: eventloc::Problem<N>, const N: usize>(
    problem: P,
    tolerance: f64,
    start: [f64; N],
    end: f64,
) -> Option<[f64; N]> {
    let mut run = problem.solver().tolerance(tolerance).start(0.0, start);
    while run.advance(end).ok()?.is_some() {}
    Some(run.x().into())
}

/// The earliest of the `times` that lies after `t`.
fn first_after(t: f64, times: impl IntoIterator<Item = f64>) -> f64 {
    times.into_iter().filter(|&time| time > t).fold(f64::INFINITY, f64::min)
}
