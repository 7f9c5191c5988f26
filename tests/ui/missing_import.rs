use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x, v], f: [v, -x - sign(v)] };
}
