use eventloc::prelude::*;

fn main() {
    event_problem! { f: |_, x| *x, g: x1 };
}
