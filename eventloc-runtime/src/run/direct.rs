//! The paper's method: equal steps in g, from the start to the surface.

use nalgebra::SVector;

use crate::model::Model;
use crate::report::{Cause, Error, Event, EventKind, Quantity, Setting};
use crate::step::{Alone, LandingStep, Stats, all_finite, larger};
use crate::step::{Clock, Kernels, Landing, LandingFailure, Mode, Path, Scene, State, Tolerance};

/// A component far below the others still gets their round-off through f. With this floor the
/// iteration accepts a stall at that level.
const SMALL_COMPONENT: f64 = 1e-3;

pub(crate) fn direct<P: Model<N>, const N: usize>(
    kernels: Kernels<P, N>,
    surface: usize,
    x0: [f64; N],
    steps: usize,
) -> Result<Event<N>, Error> {
    let name = &P::SURFACES[surface].name;
    let mut state = State { clock: Clock::at(0.0), x: x0, f: [0.0; N] };
    let fail = |cause: Cause, state: &State<N>| Err(Error::new(cause, state.clock.t, &state.x));
    if steps == 0 {
        return fail(Cause::Invalid(Setting::Steps, 0.0), &state);
    }
    if !all_finite(&x0) {
        return fail(Cause::NonFinite(Quantity::Input), &state);
    }
    let h = -kernels.level(surface, 0.0, &x0) / steps as f64;
    let (mut stats, mut path, mut sign) = (Stats::default(), Path::EMPTY, 0.0);
    // What the sums of the increments have lost to rounding.
    let mut lost = [0.0; N];

    for _ in 0..if h == 0.0 { 0 } else { steps } {
        let reading = kernels.reading(surface, state.clock.t, &state.x);
        if !(h.is_finite() && reading.rate(&[0.0; N]).is_finite()) {
            return fail(Cause::NonFinite(Quantity::Level(name)), &state);
        }
        state.f = kernels.field(Mode::Below, state.clock.t, &state.x);
        let rate = reading.rate(&state.f);
        if !(all_finite(&state.f) && rate.is_finite()) {
            return fail(Cause::NonFinite(Quantity::Field), &state);
        }
        if rate * sign < 0.0 || !(h / rate).is_finite() {
            return fail(Cause::NotTransversal, &state);
        }
        sign = rate.signum();

        let size = (0..N)
            .fold(0.0, |size, i| larger(size, state.x[i].abs() + (h / rate * state.f[i]).abs()));
        let absolute = [SMALL_COMPONENT * f64::EPSILON * size; N];
        let tolerance = &Tolerance { relative: f64::EPSILON, absolute };
        let scene = Scene { kernels, walls: &[], tolerance, mode: Mode::Below };
        let time_unit = f64::EPSILON * (state.clock.t.abs() + (h / rate).abs());
        let landing = Landing { surface, scale: 1.0, h, rate, time_unit, guarded: false };
        let mut step =
            LandingStep { scene, from: &state, landing, path: &mut path, stats: &mut stats };
        let step = match kernels.instructions.run(Alone(&mut step)) {
            Ok(landed) => landed.step,
            Err(LandingFailure::Turning) => return fail(Cause::NotTransversal, &state),
            Err(LandingFailure::NonFinite) => {
                return fail(Cause::NonFinite(Quantity::Field), &state);
            }
            Err(LandingFailure::Diverged | LandingFailure::Blocked) => {
                return fail(Cause::NoConvergence(steps), &state);
            }
        };
        stats.evaluations += 1;
        stats.steps += 1;
        state.clock = state.clock.plus(step.t);
        for i in 0..N {
            let sum = Clock { t: state.x[i], rest: lost[i] }.plus(step.x[i]);
            (state.x[i], lost[i]) = (sum.t, sum.rest);
        }
    }

    let (t, g) = (state.clock.t, kernels.level(surface, state.clock.t, &state.x));
    if !(t.is_finite() && g.is_finite() && all_finite(&state.x)) {
        return fail(Cause::NonFinite(Quantity::Level(name)), &state);
    }
    Ok(Event { t, x: SVector::from(state.x), g, name, kind: EventKind::Stop, stats })
}
