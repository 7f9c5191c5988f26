//! Code from elsewhere.

use eventloc::prelude::*;

const X: f64 = 0.7;
const Y: f64 = -1.3;

/// Each expression must give the value of the Rust after it, in f and in g.
macro_rules! close {
    ($([$($maths:tt)*] => $rust:expr;)*) => {{
        $(
            let problem = event_problem! { state: [x, y], f: [$($maths)*, 0], g: $($maths)*, s: 1 };
            for found in [problem.f(0.0, [X, Y])[0], problem.g(0.0, [X, Y])] {
                assert!((found - $rust).abs() < 1e-15, "{found} for {}", stringify!($($maths)*));
            }
        )*
    }};
}

#[test]
fn library_names_work_in_f_and_in_g() {
    close! {
        [jnp.sin(x) + sp.cos(y) + torch.tanh(x)] => X.sin() + Y.cos() + X.tanh();
        [np.linalg.norm([x, y])] => X.hypot(Y);
        [x.to_radians() + np.deg2rad(y)] => (X + Y).to_radians();
        [x.ln_1p() - np.log1p(x * x)] => X.ln_1p() - (X * X).ln_1p();
        [y.exp_m1() + np.expm1(x)] => Y.exp_m1() + X.exp_m1();
        [x.mul_add(y, .5f64)] => X * Y + 0.5;
        [y % 1 + mod(x, -1) + y.rem_euclid(-1)] => 0.7 - 0.3 + 0.7;
        [np.where(x > 0 && y < 0, x, y) + ifelse(x < y || !(x < 1), 1, y)] => X + Y;
        [np.sign(y) + x.round() + np.ceil(x) + y.floor() + np.clip(y, -1, x)] => -2.0;
    }
}

#[test]
fn powf_rounds_as_in_rust() {
    let problem = event_problem! { f: [x1.powf(7.0)] };
    for x in (1..200).map(|n| 0.013 * f64::from(n)) {
        assert_eq!(problem.f(0.0, [x])[0], x.powf(std::hint::black_box(7.0)));
    }
}

mod theirs {
    pub fn floor(x: f64) -> f64 {
        x + 10.0
    }
}

#[test]
fn a_step_is_located() {
    let mut run = event_problem! { f: [floor(t)] }.start(0.0, [0.0]);
    run.advance(3.5).unwrap();
    assert!((run.x()[0] - 4.5).abs() < 1e-14 && run.stats().crossings == 3);
}

#[test]
fn a_call_on_parameters_is_a_constant_in_g() {
    fn height(storeys: f64) -> f64 {
        3.0 * storeys
    }
    let lift = event_problem! { params: { storeys: 2 }, f: [1], g: x1 - height(storeys) };
    assert!((lift.locate([0.0]).unwrap().t - 6.0).abs() < 1e-14);
}

#[test]
fn a_value_is_maths_and_sees_self() {
    struct Spring;
    impl Spring {
        const K: f64 = 4.0;
        fn force(x: f64) -> f64 {
            event_problem! { params: { k: Self::K }, f: [k * x1 + Self::K] }.f(0.0, [x])[0]
        }
    }
    assert_eq!(Spring::force(2.0), 12.0);

    let maths = event_problem! { params: { a: 1 / 8, b: 10^3, c: 2 * pi * a }, f: [a + b + c] };
    assert_eq!((maths.a, maths.b, maths.c), (0.125, 1000.0, std::f64::consts::FRAC_PI_4));
}

#[test]
#[forbid(unused_variables)]
fn fragments_of_macro_rules_are_functions_and_types() {
    macro_rules! through {
        ($path:path, $expr:expr, $type:ty) => {
            event_problem! { params: { unused: 1 }, f: [$path(x1) + $expr(x1)], g: x1 }.f(0.0, [X])
                [0]
                + event_problem! { state: [y], f: |_t, x: $type| [x[0]], g: y }.f(0.0, [X])[0]
        };
    }
    assert_eq!(through!(theirs::floor, f64::sin, &[f64; 1]), X + 10.0 + X.sin() + X);
}
