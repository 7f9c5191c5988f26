use eventloc::prelude::*;

fn main() {
    event_problem! { f: [atan2(x1)], g: x1 };
    event_problem! { f: [log(x1, 2)], g: x1 };
}
