//! A solver as a careful user writes it: Dormand and Prince's 5(4) pair on stack arrays (Hairer, Nørsett and Wanner I, II.5 and II.6).
//! It checks signs at the ends of each step, finds roots on the dense output, and keeps its step size across events.

use std::array::from_fn;

use super::{Hybrid, Leg, simulate};

const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// The share of a step to which a root is found. It is far below the errors that are compared.
const ROOT_WIDTH: f64 = 1e-11;

#[multiversion::multiversion(targets("x86_64+avx2+fma"))]
pub fn final_state<H: Hybrid<N, M>, const N: usize, const M: usize>(
    tolerance: f64,
) -> Option<[f64; N]> {
    let mut length = 1e-6 * H::END;
    simulate(
        #[inline(always)]
        |model: &H, span, x| follow(model, span, *x, tolerance, &mut length),
    )
}

#[inline(always)]
fn follow<H: Hybrid<N, M>, const N: usize, const M: usize>(
    model: &H,
    [mut t, end]: [f64; 2],
    mut x: [f64; N],
    tolerance: f64,
    length: &mut f64,
) -> Option<Leg<N>> {
    let mut slopes = [[0.0; N]; 7];
    slopes[0] = model.f(t, &x);
    let mut before = model.g(t, &x);
    while t < end {
        let is_last = *length >= end - t;
        let h = if is_last { end - t } else { *length };
        let next = step(model, t, h, &x, &mut slopes);
        let estimate = combine(&[0.0; N], h, ERROR, &slopes);
        let scaled = |i: usize| estimate[i] / (1.0 + next[i].abs());
        let error = ((0..N).map(|i| scaled(i).powi(2)).sum::<f64>() / N as f64).sqrt() / tolerance;
        if !error.is_finite() {
            return None;
        }
        if error > 1.0 || !is_last {
            *length = (h * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0)).min(H::LONGEST_STEP);
        }
        if error > 1.0 {
            continue;
        }
        let after = model.g(t + h, &next);
        let mut crossed = (0..M).filter(|&k| before[k] < 0.0 && after[k] >= 0.0).peekable();
        if crossed.peek().is_some() {
            let path = dense_output(h, &x, &next, &slopes);
            let root = |k: usize| {
                (illinois(|share| model.g(t + share * h, &path(share))[k], before[k], after[k]), k)
            };
            let (share, k) = crossed.map(root).min_by(|a, b| a.0.total_cmp(&b.0))?;
            return Some(Leg { t: t + share * h, x: path(share), crossed: Some(k) });
        }
        (t, x, before, slopes[0]) = (if is_last { end } else { t + h }, next, after, slopes[6]);
    }
    Some(Leg { t, x, crossed: None })
}

/// x + h Σ weights[j] slopes[j].
#[inline(always)]
fn combine<const N: usize, const S: usize>(
    x: &[f64; N],
    h: f64,
    weights: [f64; S],
    slopes: &[[f64; N]; 7],
) -> [f64; N] {
    let mut sum = [0.0; N];
    for i in 0..N {
        let mut slope = weights[0] * slopes[0][i];
        for j in 1..S {
            slope += weights[j] * slopes[j][i];
        }
        sum[i] = x[i] + h * slope;
    }
    sum
}

/// The end of a step. It fills in all slopes but the first.
#[inline(always)]
fn step<H: Hybrid<N, M>, const N: usize, const M: usize>(
    model: &H,
    t: f64,
    h: f64,
    x: &[f64; N],
    slopes: &mut [[f64; N]; 7],
) -> [f64; N] {
    macro_rules! stage {
        ($($weight:expr),*) => {{
            let weights = [$($weight),*];
            let point = combine(x, h, weights, slopes);
            slopes[weights.len()] = model.f(t + NODES[weights.len()] * h, &point);
            point
        }};
    }
    stage!(0.2);
    stage!(3.0 / 40.0, 9.0 / 40.0);
    stage!(44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0);
    stage!(19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0);
    stage!(9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0);
    stage!(35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0)
}

/// The state at a share of the step, to order four.
#[inline(always)]
fn dense_output<const N: usize>(
    h: f64,
    x: &[f64; N],
    next: &[f64; N],
    slopes: &[[f64; N]; 7],
) -> impl Fn(f64) -> [f64; N] {
    let chord: [f64; N] = from_fn(|i| next[i] - x[i]);
    let second: [f64; N] = from_fn(|i| h * slopes[0][i] - chord[i]);
    let third: [f64; N] = from_fn(|i| chord[i] - h * slopes[6][i] - second[i]);
    let fourth = combine(&[0.0; N], h, DENSE, slopes);
    move |s| {
        let rest = 1.0 - s;
        from_fn(|i| x[i] + s * (chord[i] + rest * (second[i] + s * (third[i] + rest * fourth[i]))))
    }
}

/// A point in (0, 1] at or just past the zero of `g`, by the Illinois form of false position.
#[inline(always)]
fn illinois(g: impl Fn(f64) -> f64, mut below: f64, mut above: f64) -> f64 {
    let (mut left, mut right, mut was_below) = (0.0, 1.0, None);
    while right - left > ROOT_WIDTH && above > 0.0 {
        let middle = left + (right - left) * below / (below - above);
        let middle = middle.max(left + 0.5 * ROOT_WIDTH).min(right - 0.5 * ROOT_WIDTH);
        let value = g(middle);
        let damping = if was_below == Some(value < 0.0) { 0.5 } else { 1.0 };
        was_below = Some(value < 0.0);
        if value < 0.0 {
            (left, below, above) = (middle, value, damping * above);
        } else {
            (right, above, below) = (middle, value, damping * below);
        }
    }
    right
}
