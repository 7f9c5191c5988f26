use eventloc::prelude::*;

fn main() {
    event_problem! { g: x1 - 1 };
    event_problem! { f: [1], events: { wall: { record: both } } };
    event_problem! { modes: { up: { events: { top: { g: x1 } } } } };
}
