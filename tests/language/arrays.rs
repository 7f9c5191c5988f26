//! Each array form gives the f and g of its written-out form.

use eventloc::prelude::*;

const KNOTS: [f64; 3] = [-1.0, 0.5, 2.0];
const VALUES: [f64; 3] = [3.0, 0.0, 6.0];

/// The first of each pair is for the field of `r`, and the second for g.
macro_rules! same {
    ($([$($f:tt)*] [$($g:tt)*] => [$($plain_f:tt)*] [$($plain_g:tt)*];)*) => {$(
        let arrays = event_problem! {
            state: [r; 3, v; 3],
            params: { pole[3]: [0.0, 0.6, 0.8] },
            let: { n: 3, cube(z): z^3, gap(i, j): r[i] - r[j] },
            f: { v: 0, r: $($f)* },
            g: $($g)*,
        };
        let plain = event_problem! { state: [a, b, c, p, q, w], f: [$($plain_f)*, 0, 0, 0], g: $($plain_g)* };
        for seed in 0..20 {
            let x: [f64; 6] = std::array::from_fn(|i| 2.5 * f64::from(6 * seed + i as i32 + 1).sin());
            let apart = (arrays.f(0.0, x) - plain.f(0.0, x)).amax()
                + (arrays.g(0.0, x) - plain.g(0.0, x)).abs()
                + (arrays.gradient(0.0, x) - plain.gradient(0.0, x)).amax();
            assert!(apart < 1e-13, "{apart} in {}", stringify!($($f)*, $($g)*));
        }
    )*};
}

#[test]
fn arithmetic_and_functions_go_element_by_element() {
    same! {
        [2 * r - v / 4 + 1] [sum(r * v)] => [2 * a - p / 4 + 1, 2 * b - q / 4 + 1, 2 * c - w / 4 + 1] [a * p + b * q + c * w];
        [sin(r)^2 + max(v, 0)] [sum(abs(v))] => [sin(a)^2 + max(p, 0), sin(b)^2 + max(q, 0), sin(c)^2 + max(w, 0)] [abs(p) + abs(q) + abs(w)];
        [cross(r, v)] [dot(r, pole)] => [b * w - c * q, c * p - a * w, a * q - b * p] [0.6 * b + 0.8 * c];
        [[r[1..3], v[0]]] [cube(norm(r[0..2]))] => [b, c, p] [hypot(a, b)^3];
    }
}

#[test]
fn loops_and_tables_are_written_out() {
    same! {
        [[v[(i + 1) % n] * i for i in 0..n]] [sum(gap(0, j)^2 for j in 0..n if j != 0)] => [0, w, 2 * p] [(a - b)^2 + (a - c)^2];
        [[sum(gap(j, i) for j in 0..i) for i in 0..n]] [gap(n - 1, 0)] => [0, a - b, a + b - 2 * c] [c - a];
        [[interp(v[0], KNOTS, VALUES), 0, 0]] [interp(r[0], KNOTS, VALUES)] =>
            [max(min(1 - 2 * p, 3), min(4 * p - 2, 6)), 0, 0] [max(min(1 - 2 * a, 3), min(4 * a - 2, 6))];
    }
}

/// So long a field is compiled as loops.
#[test]
fn a_long_field_has_the_values_of_its_formula() {
    let ring = event_problem! {
        state: [x; 60],
        params: { gain[60]: [1 + i / 7 for i in 0..60] },
        f: [gain[i] * sin(x[(i + 1) % 60] - x[i]) + (x[i] - x[(i + 59) % 60])^2 * t - (x[(i + 59) % 60] - x[i])^2 + i for i in 0..60],
    };
    let x: [f64; 60] = std::array::from_fn(|i| (i as f64).sqrt().cos());
    for (i, found) in ring.f(3.0, x).iter().enumerate() {
        let behind = (x[i] - x[(i + 59) % 60]).powi(2);
        let expected =
            (1.0 + i as f64 / 7.0) * (x[(i + 1) % 60] - x[i]).sin() + 2.0 * behind + i as f64;
        assert!((found - expected).abs() < 1e-13, "{i}: {found}, not {expected}");
    }
}
