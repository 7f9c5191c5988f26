use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], g: x1 - 1, rest: { x1: 0 } };
    event_problem! { f: [1], g: x1 - 1, tolerance: 1e-6 };
    event_problem! { f: [1], g: x1 - 1, record: both };
}
