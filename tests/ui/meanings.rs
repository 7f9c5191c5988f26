use eventloc::prelude::*;

fn mine(t: f64) -> f64 {
    t
}

fn main() {
    let (mass, n) = (2000.0, 10);
    event_problem! { f: [sign(mine(t))] };
    event_problem! { f: [1], g: power(x1, 2) - 1 };
    event_problem! { params: { mass: mass / 1000, weight: 9.81 * mass }, f: [weight] };
    event_problem! { params: { a: (n^2) as f64 }, f: [a] };
    event_problem! { params: { a: drag }, let: { drag: x1^2 }, f: [a] };
    event_problem! { state: [x; 2], f: np.max(x, 0) };
    event_problem! { f: [1], events: { #[cfg(test)] stop: { g: x1 - 1 } } };
    event_problem! { state: [a], f: [1], g: (a - 1)^2, record: both };
    event_problem! { state: [a], f: [1], g: -2 * abs(a - 1), direction: both };
    event_problem! { state: [a], f: [1], g: (a % 6) / 3, record: both };
    event_problem! { f: [1], g: if t < 2 { -1 } else { 1 }, direction: rising };
}
