use eventloc::prelude::*;

fn ground(x: f64) -> f64 {
    x.sin()
}

fn main() {
    event_problem! { f: [1], g: ground(x1) - 1 };
    event_problem! { let: { h: ground(x1) }, f: [1], g: h - 1 };
}
