use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1, 1], otherwise: [-1], g: x1 };
}
