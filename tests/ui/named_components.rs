use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x, v], f: { x: v } };
    event_problem! { state: [x, v], f: { x: v, v: -x, x: 1 } };
    event_problem! { state: [x, v], f: { x: v, w: -x } };
}
