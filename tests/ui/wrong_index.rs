use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x; 2], f: [x[2], 1], g: x[0] };
    event_problem! { state: [x; 2], f: [x(1), 1], g: x[0] };
}
