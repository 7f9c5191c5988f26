use eventloc::prelude::*;

fn main() {
    event_problem! { f: [interp(x1, [0, 2, 1], [0, 1, 2])] };
    event_problem! { f: [interp(x1, [0, 1, 2], [0, 1])] };
}
