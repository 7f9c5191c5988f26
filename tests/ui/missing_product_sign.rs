use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x], f: [2x], g: x - 1 };
    event_problem! { state: [x], f: [2 (x + 1)], g: x - 1 };
    event_problem! { state: [x], f: [x(x + 1)], g: x - 1 };
}
