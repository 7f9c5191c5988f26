//! Functions of the user's that are generic over their numbers.

use eventloc::Seed;
use eventloc::nalgebra::{RealField, Vector2};
use eventloc::prelude::*;

use crate::common::assert_close;

fn gravity<T: RealField + Copy>(r: &Vector2<T>, mu: T) -> Vector2<T> {
    r * (-mu / r.norm().powi(3))
}

/// A difference by `small` is lost in the round-off of this sum.
fn offset<T: RealField + Copy>(values: [T; 2], small: T) -> T {
    values[0] * values[1] + small
}

#[test]
fn derivatives_are_those_of_the_same_formula() {
    let ours = event_problem! { state: [r; 2, v; 2], params: { mu: 1 }, generic: [gravity], f: { r: v, v: gravity(r, mu) }, g: -r[0] };
    let formula = event_problem! { state: [r; 2, v; 2], params: { mu: 1 }, f: { r: v, v: -mu * r / norm(r)^3 }, g: -r[0] };
    let x0 = [1.0, 0.0, 0.1, 1.2];
    let (mut run, mut twin) =
        (ours.start(0.0, x0).with_sensitivities(), formula.start(0.0, x0).with_sensitivities());
    run.advance(9.0).unwrap();
    twin.advance(9.0).unwrap();
    assert!((run.dx_dx0() - twin.dx_dx0()).amax() < 1e-11);
    let gradient = ours
        .solver()
        .adjoint(&ours.start(0.0, x0).solve(9.0).unwrap(), &[Seed::event_time(0, 1.0)])
        .unwrap();
    assert_close(gradient.dp("mu").unwrap(), twin.dt_dp("mu").unwrap(), 1e-8);
}

#[test]
fn no_derivative_is_lost_in_round_off() {
    let problem =
        event_problem! { params: { small: 1 }, generic: [offset], f: [offset([1e9, 1e9], small)] };
    let mut run = problem.start(0.0, [0.0]).with_sensitivities();
    run.advance(2.0).unwrap();
    assert_close(run.dx_dp("small").unwrap()[0], 2.0, 1e-12);
}
