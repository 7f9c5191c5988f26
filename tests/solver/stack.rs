//! The largest problems fit the stack of a new thread. These tests are not optimised, and so have the largest frames.

use eventloc::prelude::*;

use crate::common::*;

/// An overflow aborts the program.
fn on_a_new_thread(work: fn()) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_stiff_problem_of_the_most_components_fits() {
    on_a_new_thread(|| {
        // The factors of this twisted torus are near their limit too.
        let grid = event_problem! {
            state: [x; 512],
            f: [1e4 * (x[(i + 1) % 512] + x[(i + 25) % 512] - 2 * x[i]) + 1 for i in 0..512],
            g: x[0] - 0.5,
        };
        let event = grid.solver().stiff().tolerance(1e-3).locate(ripple::<512>()).unwrap();
        assert_close(event.t, 0.4, 1e-2);
    });
}

#[test]
fn derivatives_by_the_most_inputs_fit() {
    on_a_new_thread(|| {
        let ring = event_problem! {
            state: [x; 64],
            params: { k[64]: [1.0; 64] },
            f: [1e3 * (x[(i + 1) % 64] - x[i]) + k[i] for i in 0..64],
            outputs: { first: x[0] },
            events: {
                pass: { g: x[7] - 0.3, record: rising },
                back: { g: x[0] - 0.5, reset: { x: x - 0.1 } },
            },
        };
        let solver = ring.solver().stiff().tolerance(1e-3);
        let mut run = solver.start(0.0, [0.1; 64]).with_sensitivities();
        for (name, time) in [("pass", 0.2), ("back", 0.4)] {
            assert_eq!(run.advance(1.0).unwrap().unwrap().name, name);
            assert_close(run.t(), time, 1e-3);
        }
        assert_close(run.dt_dp("k[9]").unwrap(), -0.4 / 64.0, 1e-3);
        assert_close(run.doutput_dp("first", "k[9]").unwrap(), 0.0, 1e-6);
        run.sample(&[0.42, 0.45], |_, sample| assert_close(sample.x()[0], sample.t(), 1e-3))
            .unwrap();
    });
}

#[test]
fn derivatives_of_the_most_components_fit() {
    event_problem! {
        struct Ring;
        state: [x; 512],
        params: { k: 1 },
        f: [1e3 * (x[(i + 1) % 512] - x[i]) + k for i in 0..512],
        events: { pass: { g: x[7] - 0.3, record: rising }, back: { g: x[0] - 0.5, reset: { x: x - 0.1 } } },
    }
    on_a_new_thread(|| {
        let solver = Ring::default().solver().stiff().tolerance(1e-3);
        let mut run = solver.start(0.0, [0.1; 512]).with_sensitivities_by(["k"]).unwrap();
        run.sample(&[0.3, 0.45], |_, sample| {
            assert_close(sample.dx_dp("k").unwrap()[9], sample.t(), 1e-3)
        })
        .unwrap();
    });
    on_a_new_thread(|| {
        let solver = Ring::default().solver().stiff().tolerance(1e-3);
        let solution = solver.start(0.0, [0.1; 512]).solve(0.45).unwrap();
        let gradient = solver.adjoint(&solution, &[eventloc::Seed::event_time(1, 1.0)]).unwrap();
        assert_close(gradient.dp("k").unwrap(), -0.4, 1e-3);
    });
}

/// About 0.1, with a disturbance that is stiff.
fn ripple<const N: usize>() -> [f64; N] {
    std::array::from_fn(|i| 0.1 + 1e-3 * (i as f64).sin())
}
