use eventloc::prelude::*;

fn main() {
    event_problem! { state: [x], f: { x: 1 }, machines: { pump: { on: { f: { x: 2 } } } } };
    event_problem! { state: [x, y], machines: { pump: { on: { f: { x: 2 } } } } };
    event_problem! { state: [x, y], machines: { pump: { on: { f: { x: 2, y: 1 } }, off: { f: { x: 0 } } } } };
    event_problem! { f: [if pump.onn { 1 } else { 0 }], machines: { pump: { on: {}, off: {} } } };
    event_problem! { f: [1], machines: { a: { on: {} }, b: { on: {} } }, events: { e: { at: 1, goto: on } } };
    event_problem! { state: [x], f: [1], limits: { x: 1..=0 } };
    event_problem! { state: [x], f: [1], limits: { x: 0..1 } };
    event_problem! { state: [x], f: [1], limits: { x: t.. } };
    event_problem! { state: [x], f: [1], events: { e: { after: 1 } } };
    event_problem! { state: [x], f: [1], events: { e: { on: x > 1, after: 1, keep: { x: x } } } };
    event_problem! { state: [x, y], f: [1, 1], initial: { x: y, y: 1 } };
    event_problem! { state: [v], f: [-friction(v, 2, 1)] };
    event_problem! { state: [v; 2], f: { v: -friction(v, 1)^2 } };
}
