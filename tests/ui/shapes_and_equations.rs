use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x; 3], f: matrix![1, 2; 3, 4] @ x };
    event_problem! { state: [x; 2], f: solve(matrix![1, 2, 3; 4, 5, 6], x) };
    event_problem! { state: [x; 2], f: matrix![1, 2; 3] @ x };
    event_problem! { state: [q, i], f: { q: i, i: 1 }, constraints: { i: i + q } };
    event_problem! { state: [q, i], f: { q: i }, constraints: { i: q - 1 } };
    event_problem! { state: [x], f: [1], outputs: { x: 2 * x } };
    event_problem! { state: [x], f: [1], outputs: { t: 2 * x } };
    event_problem! { state: [x], f: [1], outputs: { event: 2 * x } };
    event_problem! { state: [x], f: [1], g: x - 1, after: 2 };
    event_problem! { state: [x], f: [1], g: x - 1, initially: true };
    event_problem! { state: [x], f: [1], on: x - 1 };
    event_problem! { state: [x], f: [der(x)] };
    event_problem! { state: [x], f: [tick] };
}
