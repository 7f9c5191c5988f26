use eventloc::prelude::*;

fn main() {
    event_problem! { modes: { flight: { f: [1], events: { down: { g: x1, goto: stanse } } }, stance: { f: [0] } } };
    event_problem! { f: [1], g: x1, goto: stance };
}
