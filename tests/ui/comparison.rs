use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], g: x1 >= 1 };
    event_problem! { f: [1], g: x1 == 1 };
}
