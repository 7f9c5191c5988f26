use eventloc::prelude::*;

fn main() {
    event_problem! { state: [r; 3], f: [r[i + 1] for i in 0..3] };
    event_problem! { state: [r; 3], f: r, g: sum(r[1..5]) };
}
