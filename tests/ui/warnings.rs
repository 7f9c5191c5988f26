#![deny(deprecated)]

use eventloc::prelude::*;

fn main() {
    let a = 5.0;
    let _ = event_problem! { params: { a: 1.0, b: a * 2 }, f: [a + b] };
    let _ = event_problem! { state: [r; 2], f: r * sum(j * r for j in 1..3) };
    let _ = event_problem! { let: { m: [[0, 1], [-1, 0]] }, f: [m[1]] };
    let _ = event_problem! { f: [1], g: if t < 2 { -1 } else { 1 }, direction: rising };
    let _ = event_problem! { state: [h], f: [1], events: { midnight: { g: h % 24, record: both } } };
}
