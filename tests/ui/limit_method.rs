use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], g: x1 - 1, s: 17 };
    event_problem! { f: [1], g: x1 - 1, k: 257 };
    event_problem! { f: [1], g: x1^100 - 1, s: 8 };
}
