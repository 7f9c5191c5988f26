use eventloc::prelude::*;

fn main() {
    event_problem! { f: [if x1 == 0 { 1 } else { 2 }] };
    event_problem! { f: [1], g: x1 - 1, when: t != 2 };
}
