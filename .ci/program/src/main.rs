//! A user's program, with eventloc as its one dependency, under another name.

use events::nalgebra::Vector2;
use events::prelude::*;

fn main() -> Result<(), events::Error> {
    let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    let hit = ball.locate(Vector2::new(1.0, 0.0))?;
    assert!((hit.t - 1.0).abs() < 1e-9 && hit.g <= 0.0, "{hit:?}");
    println!("the ball lands at t = {}", hit.t);
    Ok(())
}
