use eventloc::prelude::*;

fn main() {
    event_problem! { state: [y, v], f: [v], g: -y };
    event_problem! { state: [y], f: [1, 2], g: -y };
}
