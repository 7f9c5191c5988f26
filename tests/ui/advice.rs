use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x; n], params: { n: 3 }, f: -x };
    event_problem! { f: [if not x1 > 0 { 1 } else { 0 }] };
    event_problem! { f: [sin(time)] };
    event_problem! { state: [x, y], let: { a: x > 0 ? x : y }, f: [a, a] };
    event_problem! { state: [x], f: [-x(t - 1)] };
}
