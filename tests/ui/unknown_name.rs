use eventloc::prelude::*;

fn main() {
    event_problem! { state: [height, speed], f: [sped, -1], g: -height };
    event_problem! { f: [gravity], g: x1 };
    event_problem! { f: [1], g: sinn(x1) };
    event_problem! { let: { a: b, b: 1 }, f: [a], g: x1 };
    event_problem! { f: [e^x1], g: x1 };
    event_problem! { f: [x2 -x1], g: x1 };
    event_problem! { state: [y], params: { x1: 1.0 }, f: [1], g: y - x2 };
    event_problem! { state: [x1, q; 2], f: [1, 1, 1], g: x2 };
}
