use eventloc::prelude::*;

const YS: [f64; 3] = [5.0, 7.0, 3.0];

fn main() {
    event_problem! { f: [YS[3]] };
    event_problem! { state: [r; 2], f: r * dot(YS, r) };
    event_problem! { state: [r; 2], f: -YS * r };
    event_problem! { f: [interp(x1, YS, YS)] };
}
