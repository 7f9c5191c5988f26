use eventloc::prelude::*;

fn main() {
    event_problem! { f: [sum(x1 * i for i in 0..1000000)] };
    event_problem! { f: [sum(sum(x1^2 * i * j for j in 0..5000) for i in 0..5000)] };
}
