use eventloc::prelude::*;

fn main() {
    event_problem! { state: [r; 3, v; 2], f: { r: r + v, v: 0 } };
    event_problem! { state: [r; 3, v; 2], f: { r: v, v: 0 } };
    event_problem! { state: [r; 2], f: r, g: cross(r, r)[0] };
    event_problem! { state: [r; 2], f: r, g: r };
}
