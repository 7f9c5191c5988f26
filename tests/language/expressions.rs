//! Maths as people type it, against the same value in Rust.

use std::f64::consts::PI;

use eventloc::prelude::*;

const X: f64 = 0.7;
const Y: f64 = -1.3;
const T: f64 = 2.5;

/// Each expression must give the value of the Rust after it, to the bit.
macro_rules! same {
    ($([$($maths:tt)*] => $rust:expr;)*) => {{
        $(
            let problem = event_problem! { state: [x, y], f: [$($maths)*, 0], g: x, s: 1 };
            assert_eq!(problem.f(T, [X, Y])[0], $rust, "{}", stringify!($($maths)*));
        )*
    }};
}

#[test]
fn powers_bind_tighter_than_minus_and_group_to_the_right() {
    same! {
        [-x^2 + 1] => 1.0 - X * X;
        [-x**2] => -(X * X);
        [2^3^2] => 512.0;
        [2 * x^-2] => 2.0 * (1.0 / (X * X));
        [x - y - 1] => X - Y - 1.0;
        [x / y / 2] => X / Y / 2.0;
        [y.powi(3) + pow(y, 3) + y^3] => 3.0 * (Y * (Y * Y));
        [x^y] => X.powf(Y);
        [x^1.5] => X.powf(1.5);
        [x .* y ./ 2 .^ 2] => X * Y / 4.0;
    }
}

#[test]
fn every_number_is_real() {
    same! {
        [1/2] => 0.5;
        [2. * x] => 2.0 * X;
        [1e-3 + 1_000 + 2.0_f64] => 1e-3 + 1000.0 + 2.0;
        [.05] => 0.05;
        [1.e-3] => 1e-3;
        [3 as f64 / 2] => 1.5;
    }
}

#[test]
fn a_function_has_the_same_value_in_any_spelling() {
    same! {
        [sin(x) - x.sin() + f64::sin(x)] => X.sin();
        [np.arctan2(y, x)] => Y.atan2(X);
        [math.log(x) + ln(x)] => 2.0 * X.ln();
        [(x + 1).sqrt().recip()] => 1.0 / (X + 1.0).sqrt();
        [min(x, y, 0) + x.max(2) + abs(y)] => Y + 2.0 + Y.abs();
        [cbrt(y) + exp(y) + log10(x) + log2(x)] => Y.cbrt() + Y.exp() + X.log10() + X.log2();
        [cos(x) + tan(x) + asin(x) + acos(x) + atan(x)] => X.cos() + X.tan() + X.asin() + X.acos() + X.atan();
        [sinh(x) + cosh(x) + tanh(x) + hypot(x, y)] => X.sinh() + X.cosh() + X.tanh() + X.hypot(Y);
        [asinh(x) + acosh(t) + atanh(x)] => X.asinh() + T.acosh() + X.atanh();
    }
}

mod earth {
    pub const GRAVITY: f64 = 9.81;

    pub fn density(height: f64, scale: f64) -> f64 {
        (-height / scale).exp()
    }
}

#[test]
fn names_come_from_the_problem_and_then_from_rust() {
    const COUNT: u32 = 3;
    same! {
        [t * pi] => T * PI;
        [COUNT / 2 + earth::GRAVITY] => 1.5 + 9.81;
        [std::f64::consts::E + f64::consts::TAU] => std::f64::consts::E + 2.0 * PI;
        [earth::density(x, 8)] => (-X / 8.0).exp();
    }
    let shadowed =
        event_problem! { state: [t, θ], params: { pi: 3, ω: 1 }, f: [pi * θ, ω * t], g: t };
    assert_eq!(shadowed.f(T, [X, Y]).as_slice(), [3.0 * Y, X]);
}

#[test]
fn g_keeps_the_order_in_which_it_was_written() {
    let problem = event_problem! { f: [1, 1], g: (x1 - 1e6)^2 + 1e17 - 1e17 + x2 * 0.1 / 3 };
    assert_eq!(problem.g(0.0, [1e6 + 1.0, Y]), Y * 0.1 / 3.0);
}

#[test]
fn the_gradient_follows_the_chain_rule() {
    let problem = event_problem! {
        params: { a: 2 },
        let: { r: hypot(x1, x2) },
        f: [1, 1, 1],
        g: a * r + t * sin(x1 * x2),
    };
    let (r, wave) = (X.hypot(Y), T * (X * Y).cos());
    let expected = [2.0 * X / r + Y * wave, 2.0 * Y / r + X * wave, 0.0];
    for (found, expected) in problem.gradient(T, [X, Y, 5.0]).iter().zip(expected) {
        assert!((found - expected).abs() < 1e-15, "{found} for {expected}");
    }
}
