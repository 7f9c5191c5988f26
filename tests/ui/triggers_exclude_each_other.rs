use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], events: { tick: { g: x1, every: 1 } } };
    event_problem! { f: [1], events: { tick: { at: 1, direction: rising } } };
    event_problem! { f: [1], modes: { up: { f: [1] } } };
    event_problem! { f: [1], events: { e: { g: x1, record: both, direction: rising } } };
    event_problem! { f: [1], g: x1, direction: up };
}
