use eventloc::Table;
use eventloc::prelude::*;

type Terrain<'a> = Table<'a>;

event_problem! { struct Alias<'a>; data: { ground: Terrain<'a> }, f: [ground.at(x1)] }
event_problem! { struct Many<'a>; data: { tables: [Table<'a>; 2] }, f: [tables[0](t)] }
event_problem! { struct Late<'a>; params: { lag }, data: { hours: &'a [f64] }, f: [1], at: hours + lag }

fn name(_: &str) -> f64 {
    0.0
}

fn main() {
    event_problem! { state: [v, i], f: { v: i }, constraints: { i: i = v } };
    event_problem! { let: { e: 1 - x1 }, f: [e + der(e)] };
    event_problem! { state: [r; 3], f: r * r.z };
    event_problem! { state: [x; N], f: -x };
    event_problem! { state: [x; 2], f: np.cumsum(x) };
    event_problem! { f: [name(x1)] };
}
