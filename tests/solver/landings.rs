//! Each arrival at a smooth surface is a step of EPHBVM(k, s).

use eventloc::prelude::*;

use crate::common::spy::{Readings, SIGHTS, Sight};
use crate::common::suite::*;
use crate::common::*;

#[test]
fn every_call_lands_on_each_problem_of_the_suite() {
    fn check<C: Case<N>, const N: usize>(case: C) {
        for tolerance in [1e-3, 1e-6, 1e-10, 1e-13] {
            let (solver, mut ends) = (case.solver().tolerance(tolerance), [None]);
            solver.run_batch(100.0, &mut ends, |_, _| C::START);
            let hits = [
                solver.locate(C::START).unwrap(),
                solver.start(0.0, C::START).solve(100.0).unwrap().events()[0],
                ends[0].unwrap().unwrap().stop.unwrap(),
            ];
            assert_eq!(hits.map(|hit| hit.stats.landings), [1; 3], "{} at {tolerance:e}", C::NAME);
        }
    }
    check(Example2);
    check(Kepler);
    check(Forced);
}

#[test]
fn each_of_a_thousand_bounces_is_a_landing() {
    let mut run = Bouncer { restitution: 1.0, floor: 0.0 }.start(0.0, [1.0, 0.0]);
    assert_eq!((events_until(&mut run, 2000.0).len(), run.stats().landings), (1000, 1000));
}

/// The largest |g| at the end of a landing, before any projection, over many starts.
fn residual(problem: impl Problem<2>) -> f64 {
    let each = |index: u32| {
        let spied = Readings { problem: problem.clone() };
        let hit = spied.solver().tolerance(1e-2).locate([0.0, 0.01 * f64::from(index)]).unwrap();
        assert_eq!(hit.stats.landings, 1);
        // The kernel takes gradients at its stages. The projection starts with the next reading.
        let log = SIGHTS.take();
        let kernel =
            log.iter().rposition(|sight| *sight == Sight::Gradient).expect("the kernel has run");
        let Sight::Reading(g) = log[kernel + 1] else {
            unreachable!("it comes after the last gradient")
        };
        g.abs()
    };
    (0..30).map(each).fold(0.0, f64::max)
}

#[test]
fn the_least_k_leaves_only_round_off_in_a_polynomial() {
    macro_rules! residual {
        ($degree:literal $($keys:tt)*) => {
            residual(event_problem! {
                f: [1 + x2 / 4, cos(x1) / 2],
                g: x1 + 0.3 * x1^$degree + 0.2 * x1 * x2^($degree - 1) - 1 $($keys)*
            })
        };
    }
    for chosen in [residual!(3), residual!(4), residual!(9), residual!(4, s: 1), residual!(3, s: 2)]
    {
        assert!(chosen < 6e-15, "{chosen:e}");
    }
    for one_too_few in [residual!(4, s: 1, k: 1), residual!(3, s: 2, k: 2)] {
        assert!(one_too_few > 1e-13, "{one_too_few:e}");
    }
}

#[test]
fn a_high_degree_gets_a_lower_s() {
    let problem = event_problem! { f: [1, 0.5], g: x1^66 + x2^66 - 1 };
    assert_eq!((problem.info().s, problem.info().k), (7, 231));
    let hit = problem.locate([0.0, 0.0]).unwrap();
    assert_close(hit.t, 1.0, 1e-12);
    assert_eq!(hit.stats.landings, 1);
}

#[test]
fn the_runs_of_a_batch_land_in_their_lanes() {
    let problem = Readings { problem: event_problem! { f: [x2, -sin(x1)], g: x1^2 + x2 - 2 } };
    let start = |index: usize| [0.0, 1.6 + 0.004 * index as f64];
    let scalar_stages =
        || SIGHTS.take().into_iter().filter(|sight| *sight == Sight::Gradient).count();
    let mut ends = [None; 64];
    problem.solver().run_batch(9.0, &mut ends, |index, _| start(index));
    let in_batch = scalar_stages();
    for (index, end) in ends.into_iter().enumerate() {
        let (stop, alone) =
            (end.unwrap().unwrap().stop.unwrap(), problem.locate(start(index)).unwrap());
        assert_eq!(stop.stats.landings, 1);
        assert_close(stop.t, alone.t, 1e-8);
    }
    assert!(10 * in_batch < scalar_stages(), "{in_batch}");
}

/// The Legendre polynomial P_j on [0, 1], by Bonnet's recursion.
fn legendre(j: usize, c: f64) -> f64 {
    let next = |(last, this): (f64, f64), n: f64| {
        (this, ((2.0 * n + 1.0) * (2.0 * c - 1.0) * this - n * last) / (n + 1.0))
    };
    (0..j).map(|n| n as f64).fold((0.0, 1.0), next).1
}

#[test]
fn the_tables_of_each_s_are_those_of_gauss_and_legendre() {
    fn check<P: Problem<2>>(_: P) -> Vec<usize> {
        let rules = P::LAYOUT.surfaces[0].rules;
        for rule in rules {
            for power in 0..2 * rule.nodes.len() as i32 {
                let sum: f64 = rule.nodes.iter().map(|node| node.weight * node.c.powi(power)).sum();
                assert_close(sum * f64::from(power + 1), 1.0, 1e-13);
            }
            for node in rule.nodes {
                assert_eq!(node.basis.len(), rule.s);
                for (j, basis) in node.basis.iter().enumerate() {
                    let (value, scale) = (legendre(j, node.c), (2 * j + 1) as f64);
                    let integral = if j == 0 {
                        node.c
                    } else {
                        (legendre(j + 1, node.c) - legendre(j - 1, node.c)) / (2.0 * scale)
                    };
                    assert_all_close(
                        &[basis.value, basis.integral, basis.projection],
                        [value, integral, scale * node.weight * value],
                        1e-13,
                    );
                }
            }
        }
        rules.iter().map(|rule| rule.s).collect()
    }
    let mut checked = check(event_problem! { f: [1, x1], g: x1 + x2 - 1 });
    checked.extend(check(event_problem! { f: [1, x1], g: x1^3 + x2 - 1 }));
    checked.extend(check(event_problem! { f: [1, x1], g: exp(x1) + x2 - 2 }));
    macro_rules! each_s {
        ($($s:literal)*) => { $(checked.extend(check(event_problem! { f: [1, x1], g: x1^2 + x2 - 1, s: $s }));)* };
    }
    each_s!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    assert!((1..=16).all(|s| checked.contains(&s)));
}
