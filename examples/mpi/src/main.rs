//! How far does a ball bounce over wavy ground, for each angle and speed of the throw? The ranks
//! share the sweep, and the first prints it as CSV.

use std::io::{BufWriter, Write, stdout};

use eventloc::prelude::*;
use mpi::traits::*;

event_problem! {
    struct Throw;
    state: [x, y, u, v],
    let: {
        drag: 0.05 * hypot(u, v),
        slope: 0.1 * cos(x),
        kick: 1.8 * (v - slope * u) / (1 + slope^2),
    },
    f: [u, v, -drag * u, -9.81 - drag * v],
    g: 0.1 * sin(x) - y,
    reset: { u: u + slope * kick, v: v - kick },
}

const SIDE: usize = 200;
const THROWS: usize = SIDE * SIDE;
const SECONDS: f64 = 3.0;

/// Its angle in degrees, and its speed.
fn throw(index: usize) -> (f64, f64) {
    let share = |place: usize| place as f64 / SIDE as f64;
    (20.0 + 50.0 * share(index / SIDE), 10.0 + 10.0 * share(index % SIDE))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let universe = mpi::initialize().ok_or("MPI is already initialised")?;
    let world = universe.world();
    let (rank, ranks) = (usize::try_from(world.rank())?, usize::try_from(world.size())?);

    // The throws are dealt out in turn, so each rank gets cheap and costly ones alike. The last
    // round may run past the sweep, which keeps the shares equal.
    let share = THROWS.div_ceil(ranks);
    let mut ends = vec![None; share];
    Throw.solver().run_batch(SECONDS, &mut ends, |round, _| {
        let (angle, speed) = throw(round * ranks + rank);
        [0.0, 1.0, speed * angle.to_radians().cos(), speed * angle.to_radians().sin()]
    });
    // A rank that returned an error here would leave the others waiting.
    let distances: Vec<f64> = ends
        .into_iter()
        .flatten()
        .map(|end| end.inspect_err(|error| eprintln!("{error}")).map_or(f64::NAN, |end| end.x[0]))
        .collect();

    let root = world.process_at_rank(0);
    if rank != 0 {
        root.gather_into(&distances[..]);
        return Ok(());
    }
    let mut all = vec![0.0; share * ranks];
    root.gather_into_root(&distances[..], &mut all[..]);
    let mut table = BufWriter::new(stdout().lock());
    writeln!(table, "angle,speed,distance")?;
    for index in 0..THROWS {
        let (angle, speed) = throw(index);
        writeln!(table, "{angle},{speed},{}", all[index % ranks * share + index / ranks])?;
    }
    Ok(table.flush()?)
}
