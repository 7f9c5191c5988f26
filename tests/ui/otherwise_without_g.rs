use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], otherwise: [-1], events: { wall: { g: x1 } } };
}
