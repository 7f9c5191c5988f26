use eventloc::prelude::*;

fn main() {
    event_problem! { params: { a: 1 }, f: [1], g: a - 2 };
    event_problem! { f: [1], g: (x1 + 1)^2 - x1^2 - 2 * x1 };
}
