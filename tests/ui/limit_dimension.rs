use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x; 513], f: |_, x| *x, g: x[0] };
}
