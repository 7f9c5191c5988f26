use eventloc::prelude::*;

event_problem! {
    struct Ball;
    state: [y, v],
    params: { gravity },
    f: [v, -gravty],
    g: -y,
}

fn main() {
    let _ = Ball { gravity: 9.81 }.locate([1.0, 0.0]);
}
