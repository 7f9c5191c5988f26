//! Models of real size. Each is written twice: as formulas, and as a plain Rust function. The peers get
//! the function, and so does eventloc's closure.

use std::array::from_fn;

use eventloc::prelude::*;

/// A model, its start, and the level that one component has to reach.
pub trait RealCase<const N: usize>: Problem<N> + Copy + Sync + 'static {
    const NAME: &'static str;
    /// Whether it was kept out of all tuning.
    const HELD_OUT: bool;

    fn initial() -> [f64; N];
    fn field(t: f64, x: &[f64; N]) -> [f64; N];
    fn level(x: &[f64]) -> f64;
    /// The same problem, with `field` as a closure.
    fn closure() -> impl Problem<N> + Copy;
}

/// The event is where component `$watched` rises (`+`) or falls (`-`) to `$level`.
macro_rules! real {
    ($type:ident, $name:literal, $n:literal, held_out: $held_out:literal, { $($problem:tt)* },
     until: $sign:tt $watched:literal $level:literal, $start:expr, $field:expr) => {
        event_problem! { pub struct $type; $($problem)* }

        impl RealCase<$n> for $type {
            const NAME: &'static str = $name;
            const HELD_OUT: bool = $held_out;

            fn initial() -> [f64; $n] {
                $start
            }

            #[inline]
            fn field(t: f64, x: &[f64; $n]) -> [f64; $n] {
                let field: fn(f64, &[f64; $n]) -> [f64; $n] = $field;
                field(t, x)
            }

            fn level(x: &[f64]) -> f64 {
                0.0 $sign (x[$watched] - $level)
            }

            fn closure() -> impl Problem<$n> + Copy {
                event_problem! { state: [x; $n], f: |t, x| $type::field(t, x), g: $sign (x[$watched] - $level) }
            }
        }
    };
}

// Seven stars in a plane, from Hairer, Nørsett and Wanner.
real!(Pleiades, "pleiades", 28, held_out: false, {
    state: [x; 7, y; 7, u; 7, v; 7],
    let: { pull(i, j): (j + 1) / ((x[j] - x[i])^2 + (y[j] - y[i])^2)^1.5 },
    f: {
        x: u,
        y: v,
        u: [sum(pull(i, j) * (x[j] - x[i]) for j in 0..7 if j != i) for i in 0..7],
        v: [sum(pull(i, j) * (y[j] - y[i]) for j in 0..7 if j != i) for i in 0..7],
    },
    g: -2 - y[0],
}, until: - 7 -2.0, [
    3.0, 3.0, -1.0, -3.0, 2.0, -2.0, 2.0, 3.0, -3.0, 2.0, 0.0, 0.0, -4.0, 4.0,
    0.0, 0.0, 0.0, 0.0, 0.0, 1.75, -1.5, 0.0, 0.0, 0.0, -1.25, 1.0, 0.0, 0.0,
], |_, s| {
    let mut f = [0.0; 28];
    f[..14].copy_from_slice(&s[14..]);
    for i in 0..7 {
        for j in 0..i {
            let (dx, dy) = (s[j] - s[i], s[7 + j] - s[7 + i]);
            let square = dx * dx + dy * dy;
            let pull = 1.0 / (square * square.sqrt());
            let (on_i, on_j) = ((j + 1) as f64 * pull, (i + 1) as f64 * pull);
            (f[14 + i], f[21 + i]) = (f[14 + i] + on_i * dx, f[21 + i] + on_i * dy);
            (f[14 + j], f[21 + j]) = (f[14 + j] - on_j * dx, f[21 + j] - on_j * dy);
        }
    }
    f
});

// Lorenz's 1996 model of the weather along a circle of latitude.
real!(Weather, "weather", 40, held_out: false, {
    state: [x; 40],
    f: [(x[(i + 1) % 40] - x[(i + 38) % 40]) * x[(i + 39) % 40] - x[i] + 8 for i in 0..40],
    g: x[20] - 9,
}, until: + 20 9.0, from_fn(|i| 2.0 + 3.0 * (1.7 * i as f64).sin()), |_, x| {
    from_fn(|i| (x[(i + 1) % 40] - x[(i + 38) % 40]) * x[(i + 39) % 40] - x[i] + 8.0)
});

// The swing equations of a line of generators, which lose synchrony.
real!(Grid, "grid", 20, held_out: false, {
    state: [angle; 10, speed; 10],
    let: { flow: concat(0, [2 * sin(angle[i] - angle[i + 1]) for i in 0..9], 0) },
    f: { angle: speed, speed: [0.04 * (4.5 - i) - 0.05 * speed[i] + flow[i] - flow[i + 1] + 0.02 for i in 0..10] },
    g: angle[0] - 4,
}, until: + 0 4.0, [0.0; 20], |_, x| {
    let flow: [f64; 11] = from_fn(|i| if i % 10 == 0 { 0.0 } else { 2.0 * (x[i - 1] - x[i]).sin() });
    from_fn(|k| match k.checked_sub(10) {
        None => x[10 + k],
        Some(i) => 0.04 * (4.5 - i as f64) - 0.05 * x[k] + flow[i] - flow[i + 1] + 0.02,
    })
});

// A pulse along a nerve of FitzHugh–Nagumo cells, until it reaches the far end.
real!(Nerve, "nerve", 100, held_out: false, {
    state: [v; 50, w; 50],
    let: { side: concat(v[0], v, v[49]) },
    f: { v: v - v^3 / 3 - w + 0.5 * (side[0..50] - 2 * v + side[2..52]), w: 0.08 * (v + 0.7 - 0.8 * w) },
    g: v[49] - 1,
}, until: + 49 1.0, from_fn(|i| if i < 4 { 2.0 } else if i < 50 { -1.2 } else { -0.625 }), |_, x| {
    let (mut f, (v, w)) = ([0.0; 100], x.split_at(50));
    for i in 0..50 {
        let spread = v[i.max(1) - 1] - 2.0 * v[i] + v[i.min(48) + 1];
        f[i] = v[i] - v[i].powi(3) / 3.0 - w[i] + 0.5 * spread;
        f[50 + i] = 0.08 * (v[i] + 0.7 - 0.8 * w[i]);
    }
    f
});

// Goodwin's genetic oscillator, with a chain of six products.
real!(Gene, "gene", 6, held_out: false, {
    state: [x; 6],
    f: [1 / (1 + x[5]^8) - 0.4 * x[0], [0.5 * x[i - 1] - 0.4 * x[i] + 0.001 * t for i in 1..6]],
    g: x[5] - 3.5,
}, until: + 5 3.5, [0.5, 0.6, 0.7, 0.8, 0.9, 1.0], |t, x| {
    from_fn(|i| match i {
        0 => 1.0 / (1.0 + x[5].powi(8)) - 0.4 * x[0],
        _ => 0.5 * x[i - 1] - 0.4 * x[i] + 0.001 * t,
    })
});

// An epidemic in six age groups, until the oldest has many sick.
real!(Epidemic, "epidemic", 18, held_out: true, {
    state: [healthy; 6, exposed; 6, sick; 6],
    let: { caught: healthy * [sum(0.2 * sick[j] / (1 + abs(i - j)) for j in 0..6) for i in 0..6] },
    f: { healthy: -caught, exposed: caught - 0.3 * exposed, sick: 0.3 * exposed - 0.15 * sick },
    g: sick[5] - 0.15,
}, until: + 17 0.15, from_fn(|i| if i < 6 { 1.0 } else if i == 12 { 0.01 } else { 0.0 }), |_, x| {
    let mut f = [0.0; 18];
    for i in 0..6 {
        let force: f64 = (0..6).map(|j: usize| 0.2 * x[12 + j] / (1 + j.abs_diff(i)) as f64).sum();
        (f[i], f[6 + i]) = (-x[i] * force, x[i] * force - 0.3 * x[6 + i]);
        f[12 + i] = 0.3 * x[6 + i] - 0.15 * x[12 + i];
    }
    f
});

// Bando's cars on a ring road, until a jam slows the first one.
real!(Traffic, "traffic", 32, held_out: false, {
    state: [gap; 16, v; 16],
    f: { gap: [v[(i + 1) % 16] - v[i] for i in 0..16], v: tanh(gap - 2) + 0.964 - v },
    g: 0.3 - v[0],
}, until: - 16 0.3, from_fn(|i| if i < 16 { 2.0 + 0.1 * (2.4 * i as f64).sin() } else { 0.964 }), |_, x| {
    from_fn(|k| if k < 16 { x[16 + (k + 1) % 16] - x[16 + k] } else { (x[k - 16] - 2.0).tanh() + 0.964 - x[k] })
});

// Six stirred tanks in a row with an exothermic reaction, until the last one ignites.
real!(Reactors, "reactors", 12, held_out: true, {
    state: [done; 6, heat; 6],
    let: { rate: 0.03 * (1 - done) * exp(heat / (1 + heat / 20)) },
    f: { done: concat(0, done[0..5]) - done + rate, heat: concat(0, heat[0..5]) - 1.3 * heat + 14 * rate },
    g: heat[5] - 4,
}, until: + 11 4.0, [0.0; 12], |_, x| {
    let rate: [f64; 6] = from_fn(|i| 0.03 * (1.0 - x[i]) * (x[6 + i] / (1.0 + x[6 + i] / 20.0)).exp());
    let inflow = |k: usize| if k.is_multiple_of(6) { 0.0 } else { x[k - 1] };
    from_fn(|k| if k < 6 { inflow(k) - x[k] + rate[k] } else { inflow(k) - 1.3 * x[k] + 14.0 * rate[k - 6] })
});

/// A rod that is heated at one end and by a reaction, until its far end reaches 4. It is stiff.
macro_rules! rod {
    ($name:ident, $n:literal) => {
        event_problem! {
            pub struct $name;
            state: [u; $n],
            let: { side: concat(1, u, u[$n - 1]) },
            f: $n^2 / 10 * (side[0..$n] - 2 * u + side[2..]) + 0.2 * exp(u / (1 + u / 10)),
            g: u[$n - 1] - 4,
        }
    };
}
rod!(Rod20, 20);
rod!(Rod50, 50);
rod!(Rod120, 120);
