//! The crate `diffsol`: Tsitouras' method, with one solver that is rewound for each solve.

use std::hint::black_box;

use diffsol::{NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason, Vector};

use super::ivp::{Field, Level};
use super::{Contender, HORIZON, INSPECTED, Inspection, Tally, whole};
use crate::suite::Case;
use crate::timing::{Timer, timer};

pub struct Diffsol;

type Solve<const N: usize> = Option<(f64, [f64; N])>;

fn prepare<C: Case<N>, const N: usize>(
    case: C,
    tolerance: f64,
    watch: impl Fn(f64, [f64; N]) + 'static,
) -> Option<impl FnMut() -> Solve<N>> {
    let f = move |t: f64, x: &[f64; N]| {
        watch(t, *x);
        case.f(t, *x).into()
    };
    rewound_tsit45(f, move |t: f64, x: &[f64; N]| case.g(t, *x), tolerance, HORIZON, C::START)
}

/// Sets a solver up. Each call of the result is one solve, from t = 0 to the first zero of `g` before `horizon`.
pub fn rewound_tsit45<const N: usize>(
    f: impl Field<N> + 'static,
    g: impl Level<N> + 'static,
    tolerance: f64,
    horizon: f64,
    start: [f64; N],
) -> Option<impl FnMut() -> Solve<N>> {
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(tolerance)
        .atol([tolerance])
        .rhs(move |x, _, t, dx| dx.copy_from_slice(&f(t, whole(x))))
        .init(move |_, _, x| x.copy_from_slice(&start), N)
        .root(move |x, _, t, out| out[0] = g(t, whole(x)), 1)
        .build()
        .ok()?;
    // The solver borrows its problem, and has to outlive this function.
    let mut solver = Box::leak(Box::new(problem)).tsit45().ok()?;
    // The count of steps is never rewound.
    solver.config_mut().maximum_number_timesteps = usize::MAX;
    let start = solver.state();
    let (x0, dx0, h0, mut x) = (start.y.clone(), start.dy.clone(), start.h, start.y.clone());
    Some(move || {
        let state = solver.state_mut();
        state.y.copy_from(black_box(&x0));
        state.dy.copy_from(&dx0);
        (*state.t, *state.h) = (0.0, h0);
        while solver.state().t < horizon {
            if let OdeSolverStopReason::RootFound(t, _) = solver.step().ok()? {
                solver.interpolate_inplace(t, &mut x).ok()?;
                return Some((t, std::array::from_fn(|i| x.get_index(i))));
            }
        }
        None
    })
}

impl<C: Case<N>, const N: usize> Contender<C, N> for Diffsol {
    fn name(&self) -> &'static str {
        "tsit45"
    }

    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>> {
        let tally = std::rc::Rc::new(Tally::default());
        let watcher = tally.clone();
        let mut solve = prepare(case, tolerance, move |t, x| watcher.note(&case, t, x))?;
        // The controller remembers its last error, so a reused solver differs from a new one.
        solve()?;
        tally.evaluations.set(0);
        tally.beyond.set(0);
        let (t, x) = solve()?;
        Some(tally.inspection(t, x, || _ = solve()))
    }

    fn timer(&self, case: C, tolerance: f64) -> Timer<'_> {
        let mut solve = prepare(case, tolerance, |_, _| {}).expect(INSPECTED);
        timer(move || solve().expect(INSPECTED))
    }
}
