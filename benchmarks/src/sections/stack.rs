//! Stack use, from the depth at which the field is called, which is in the deepest kernel.

use std::cell::Cell;
use std::hint::black_box;

use eventloc::Run;
use eventloc::prelude::*;

use super::table;
use crate::Outcome;

thread_local!(static LOWEST: Cell<usize> = const { Cell::new(usize::MAX) });

#[inline(never)]
fn stack_pointer() -> usize {
    let local = 0_u8;
    black_box(&raw const local).addr()
}

/// The identity, which notes how deep the stack is.
fn sounding(value: f64) -> f64 {
    LOWEST.set(LOWEST.get().min(stack_pointer()));
    value
}

macro_rules! rotor {
    ($name:ident, $dimension:literal) => {
        event_problem! {
            struct $name;
            state: [x; $dimension],
            f: |_, x| std::array::from_fn(|i| sounding(1.0 - x[(i + 1) % $dimension])),
            g: x[0]^4 - 0.1,
        }
    };
}

rotor!(Two, 2);
rotor!(Twelve, 12);
rotor!(Many, 120);

pub fn run() -> Outcome {
    table(&["components", "stack of `locate`, KiB", "size of a `Run`, KiB"]);
    measure(Two)?;
    measure(Twelve)?;
    measure(Many)
}

fn measure<P: Problem<N>, const N: usize>(problem: P) -> Outcome {
    #[inline(never)]
    fn solve<P: Problem<N>, const N: usize>(problem: &P) -> Outcome {
        black_box(problem.locate([0.0; N])?);
        Ok(())
    }
    LOWEST.set(usize::MAX);
    let top = stack_pointer();
    solve(&problem)?;
    let kib = |bytes: usize| bytes as f64 / 1024.0;
    println!("| {N} | {:.1} | {:.1} |", kib(top - LOWEST.get()), kib(size_of::<Run<P, N>>()));
    Ok(())
}
