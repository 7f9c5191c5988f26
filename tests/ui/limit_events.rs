use eventloc::prelude::*;

fn main() {
    event_problem! { f: [1], events: { for i in 0..3000 { wall: { g: x1 - i } } } };
}
