use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], g: x1, reset: { x1: -1 }, otherwise: [-1] };
    event_problem! { f: [1], events: { wall: { g: x1, reset: { x1: -1 }, record: both } } };
}
