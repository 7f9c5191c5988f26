use eventloc::prelude::*;

fn main() {
    event_problem! { state: [y, speed], f: [speed, -1], g: -y, reset: { sped: 0 } };
    event_problem! { f: [1], g: x1, reset: { t: 0 } };
    event_problem! { f: [1], g: x1, reset: { x1: 0, x1: 1 } };
}
