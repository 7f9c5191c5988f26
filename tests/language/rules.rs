//! The macro differentiates a few event functions, and the runtime those of a crowd. Their rules must agree.

use eventloc::__private::{Gradient, Model};
use eventloc::prelude::*;

/// g, its gradient, its round-off, and the bound on how far lanes may differ.
fn reading<P: Model<2>>(problem: &P, surface: usize, t: f64, x: [f64; 2]) -> [f64; 6] {
    let c = problem.eval_coefficients(&|_, value| value, &[], &[]);
    let (Gradient { g, dt, dx }, noise) = P::eval_reading(surface, c.as_ref(), t, &x);
    [g, dt, dx[0], dx[1], noise, P::eval_guard(surface, c.as_ref(), t, &x).1]
}

macro_rules! compare {
    ($x:ident, $y:ident; $($name:ident: { $($g:tt)* })*) => {
        let crowd = event_problem! { state: [$x, $y], f: [1, 1], events: { $($name: { g: $($g)* }),* } };
        let mut surfaces = 0..;
        $(
            let (alone, surface) = (event_problem! { state: [$x, $y], f: [1, 1], g: $($g)* }, surfaces.next().unwrap());
            for (t, x) in [(0.4, [0.3, 0.8]), (0.2, [0.9, 0.15])] {
                let (compiled, taped) = (reading(&alone, 0, t, x), reading(&crowd, surface, t, x));
                let agree = (0..5).all(|i| (compiled[i] - taped[i]).abs() <= 1e-14 * compiled[i].abs());
                // A tape's bound for lanes covers every operation, and not only those after a library function.
                let is_covered = compiled[5] <= taped[5] * (1.0 + 1e-14) && (compiled[5] == 0.0) == (taped[5] == 0.0);
                assert!(agree && is_covered, "{}: {compiled:?}, {taped:?}", stringify!($($g)*));
            }
        )*
    };
}

#[test]
fn compiled_and_taped_functions_have_the_same_slopes_and_round_off() {
    compare! {
        x, y;
        e0: { x + y }
        e1: { x - y * x }
        e2: { x / y }
        e3: { -x * abs(y - 1) }
        e4: { x^3 * y^-2 }
        e5: { x^1.5 + y^-2.5 }
        e6: { x^y }
        e7: { sqrt(x) * cbrt(y) }
        e8: { exp(x) * exp_m1(y) }
        e9: { ln(x) + ln_1p(y) }
        e10: { log2(x) * log10(y) }
        e11: { sin(x) * cos(y) }
        e12: { tan(x * y) }
        e13: { asin(x) * acos(y) }
        e14: { atan(x) * atan2(x, y) }
        e15: { sinh(x) * cosh(y) }
        e16: { tanh(x) * asinh(y) }
        e17: { acosh(1 + x) * atanh(y) }
        e18: { hypot(x, y) * t }
        e19: { min(x, y) * max(x, t) }
        e20: { clamp(x, 0.1, y) }
    }
}
