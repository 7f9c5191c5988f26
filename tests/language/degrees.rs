//! The degree of g, and the k that follows from it.

use eventloc::prelude::*;

/// The degree and k, for s = 3.
macro_rules! found {
    ($($g:tt)*) => {{
        let info = event_problem! { state: [x, y], params: { a: 1 }, f: [1, 1], s: 3, g: $($g)* }.info();
        (info.degree, info.k)
    }};
}

#[test]
fn k_is_the_least_that_conserves_g() {
    assert_eq!(found!(x + y), (Some(1), 3));
    assert_eq!(found!(x * y - 1), (Some(2), 3));
    assert_eq!(found!(x ^ 3 - y), (Some(3), 5));
    assert_eq!(found!(t ^ 2 * x ^ 2), (Some(4), 6));
    assert_eq!(found!(x ^ 85), (Some(85), 128));
}

#[test]
fn the_degree_is_that_after_exact_cancellation() {
    assert_eq!(found!(0.1 * x ^ 5 + 0.2 * x ^ 5 - 0.3 * x ^ 5 + y).0, Some(1));
    assert_eq!(found!(x ^ 5 + 1e-30 * x ^ 5 - x ^ 5 + y).0, Some(5));
    assert_eq!(found!((x + y) ^ 3 - (x - y) ^ 3 - 6 * x ^ 2 * y - 2 * y ^ 3 + x * y).0, Some(2));
    assert_eq!(found!(x ^ 4 / 3 * 3 - x ^ 4 + x).0, Some(1));
    assert_eq!(found!(sin(x) + y ^ 2 - sin(x)).0, Some(2));
}

#[test]
fn parameters_are_coefficients() {
    assert_eq!(found!(sin(a) * x ^ 5 / a).0, Some(5));
    assert_eq!(found!(a * x ^ 2 - x ^ 2 + y).0, Some(2));
    assert_eq!(found!(x ^ a).0, None);
}

#[test]
fn any_other_g_fills_the_lanes() {
    for found in [found!(sin(x)), found!(1 / x), found!(abs(x) - 1), found!(x ^ 0.5 - y)] {
        assert_eq!(found, (None, 8));
    }
}

#[test]
fn a_power_of_a_long_sum_is_not_expanded() {
    let problem = event_problem! {
        state: [x; 20],
        f: |_, x| *x,
        g: (x[0] + x[1] + x[2] + x[3] + x[4] + x[5] + x[6] + x[7] + x[8] + x[9] + x[10] + x[11]
            + x[12] + x[13] + x[14] + x[15] + x[16] + x[17] + x[18] + x[19])^12 - 1,
    };
    assert_eq!(problem.info().degree, Some(12));
    assert_eq!(problem.gradient(0.0, [0.125; 20])[7], 12.0 * 2.5f64.powi(11));
}

#[test]
fn fifty_lets_that_each_use_the_last_twice_are_shared() {
    macro_rules! doubling {
        ([$($lets:tt)*] $last:ident $next:ident $($rest:ident)*) => {
            doubling!([$($lets)* $next: $last + $last,] $next $($rest)*)
        };
        ([$($lets:tt)*] $last:ident) => {
            event_problem! { let: { $($lets)* }, f: [$last], g: $last - 1 }
        };
    }
    let problem = doubling!([] x1
        a0 a1 a2 a3 a4 a5 a6 a7 a8 a9 b0 b1 b2 b3 b4 b5 b6 b7 b8 b9 c0 c1 c2 c3 c4 c5 c6 c7 c8 c9
        d0 d1 d2 d3 d4 d5 d6 d7 d8 d9 e0 e1 e2 e3 e4 e5 e6 e7 e8 e9);
    assert_eq!(problem.info().degree, Some(1));
    assert_eq!(problem.gradient(0.0, [1.0])[0], 2f64.powi(50));
}
