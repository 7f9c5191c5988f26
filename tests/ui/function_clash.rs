use eventloc::prelude::*;

fn floor(x: f64) -> f64 {
    0.1 * x
}

fn main() {
    fn sign(x: f64) -> f64 {
        x.tanh()
    }
    event_problem! { f: [1], g: floor(x1) - 1 };
    event_problem! { state: [x, u], f: { x: u }, constraints: { u: u - sign(x) } };
}
