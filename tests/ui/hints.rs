use eventloc::prelude::*;

fn main() {
    event_problem! { f: [-self.k * x1] };
    event_problem! { f: [-p.mass * x1] };
    event_problem! { f: [{ let a = 2.0; a * x1 }] };
    event_problem! { state: [x, v], f: [dx/dt = v, dv/dt = -x] };
    event_problem! { f: [1], g: |t, x| x[0] - 1.0 };
    event_problem! { f: [1, # comment
        2] };
}
