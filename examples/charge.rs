//! A battery's charge at constant current and then at constant voltage. In each mode an algebraic equation fixes the
//! current.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    /// A cell of 2.5 Ah. Time is in minutes.
    struct Cell;
    state: [charge, polarisation, current],
    params: { amperes, volts },
    let: {
        open_circuit: interp(charge, [0, 0.1, 0.5, 0.8, 1], [3.0, 3.5, 3.72, 3.97, 4.2]),
        // The last term is the overpotential of Butler and Volmer.
        voltage: open_circuit + polarisation + 0.03 * current + 0.05 * asinh(current / 2),
        rates: [current / 150, (0.02 * current - polarisation) / 2],
    },
    modes: {
        constant_current: {
            f: { charge: rates[0], polarisation: rates[1] },
            constraints: { current: current - amperes },
            events: { limit: { g: voltage - volts, goto: constant_voltage } },
        },
        constant_voltage: {
            f: { charge: rates[0], polarisation: rates[1] },
            constraints: { current: voltage - volts },
            events: { full: { on: current < amperes / 20 } },
        },
    },
    outputs: { voltage },
}

fn main() -> Outcome {
    let solution = Cell { amperes: 2.5, volts: 4.2 }.start(0.0, [0.02, 0.0, 0.0]).solve(600.0)?;
    for event in solution.events() {
        println!("{} after {:.2} min, at {:.1}% charge", event.name, event.t, 100.0 * event.x[0]);
    }
    let voltage: Points = solution
        .sample(0.1)
        .filter_map(|(t, _)| Some((t, solution.output_at("voltage", t)?)))
        .collect();
    let (current, charge) = (picture::history(&solution, 2), picture::history(&solution, 0));
    let series = [
        Series::Line("voltage, V", &voltage),
        Series::Line("current, A", &current),
        Series::Line("share of full charge", &charge),
    ];
    picture::draw("charge", "Constant current, then constant voltage", ["time, min", ""], &series)
}
