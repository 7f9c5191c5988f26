use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], g: x1^257 - 1, s: 1 };
}
