//! The five promises, on problems whose crossings are known in closed form.

use std::f64::consts::TAU;

use eventloc::prelude::*;
use eventloc::{Error, Event, Solver};
use proptest::prelude::*;

use crate::common::*;

event_problem! {
    /// A straight flight past a disc.
    struct Flight;
    state: [x, y, u, v],
    params: { radius },
    f: [u, v, note(radius.powi(2) - x * x - y * y), 0],
    g: radius^2 - x^2 - y^2,
}

event_problem! {
    /// A rotation past a peak in x, where g is no polynomial.
    struct Peak;
    state: [x, y],
    params: { centre, width },
    f: [y, -x + note((-((x - centre) / width).powi(2)).exp() - 0.5)],
    g: exp(-((x - centre) / width)^2) - 0.5,
}

event_problem! {
    /// A growing spiral inside a quartic, with a field that does not exist outside it.
    struct Spiral;
    state: [x, y],
    params: { growth },
    let: { g4: (x^2 + y^2)^2 - 1 },
    f: [growth * x - y * (1 + sqrt(-g4)), growth * y + x * (1 + sqrt(-g4)) + note(g4)],
    g: g4,
}

/// Runs to `t1` on every instruction set, and checks all promises but the fourth.
fn first_events<P: Problem<N>, const N: usize>(
    problem: P,
    tolerance: f64,
    x0: [f64; N],
    t1: f64,
    round_off: f64,
) -> Vec<Option<Event<N>>> {
    let solve = |solver: Solver<P, N>| {
        let mut outcome: Result<Option<Event<N>>, Error> = Ok(None);
        let heap = allocation_counter::measure(|| {
            outcome = solver.tolerance(tolerance).start(0.0, x0).advance(t1)
        });
        assert_eq!(heap.count_total, 0);
        assert_never_beyond();
        outcome.unwrap().inspect(|hit| {
            assert!(
                hit.g == problem.g(hit.t, hit.x) && hit.g <= 0.0 && hit.g >= -round_off,
                "{hit:?}"
            );
        })
    };
    on_each_level(problem.clone()).map(solve).collect()
}

fn power_of_ten(exponents: std::ops::Range<f64>) -> impl Strategy<Value = f64> {
    exponents.prop_map(|exponent| 10f64.powf(exponent))
}

fn any_number() -> impl Strategy<Value = f64> {
    prop_oneof![3 => -3.0..3.0, 2 => proptest::num::f64::ANY, 1 => Just(0.0)]
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_small_disc_is_hit_exactly_when_it_should_be(
        radius in power_of_ten(-6.0..0.0),
        offset in prop_oneof![-0.999..0.999f64, 1.001..2.0],
        heading in 0.0..TAU,
        speed in power_of_ten(-3.0..3.0),
        tolerance in power_of_ten(-13.0..-3.0),
    ) {
        let (sin, cos) = heading.sin_cos();
        let miss = offset * radius;
        let x0 = [-7.0 * cos - miss * sin, -7.0 * sin + miss * cos, speed * cos, speed * sin];
        for hit in first_events(Flight { radius }, tolerance, x0, 20.0 / speed, 2e-15 * radius * radius) {
            prop_assert_eq!(hit.is_some(), offset.abs() < 1.0);
            if let Some(hit) = hit {
                assert_close(hit.t * speed, 7.0 - radius * (1.0 - offset * offset).sqrt(), 80.0 * tolerance);
            }
        }
    }

    #[test]
    fn a_narrow_peak_is_met_on_its_first_passage(
        centre in -0.9..0.9f64,
        width in power_of_ten(-9.0..-2.0),
        tolerance in power_of_ten(-13.0..-4.0),
        backward in any::<bool>(),
    ) {
        let (t1, edge) = (if backward { -10.0 } else { 10.0 }, centre + width * 2f64.ln().sqrt());
        for hit in first_events(Peak { centre, width }, tolerance, [1.0, 0.0], t1, 1e-15 / width) {
            assert_close(hit.unwrap().t.abs(), edge.acos(), 40.0 * tolerance);
        }
    }

    #[test]
    fn a_field_that_ends_at_the_surface_is_never_asked_beyond_it(
        radius in 0.05..0.999f64,
        angle in 0.0..TAU,
        growth in power_of_ten(-1.0..1.0),
        tolerance in power_of_ten(-12.0..-3.0),
    ) {
        let x0 = [radius * angle.cos(), radius * angle.sin()];
        for hit in first_events(Spiral { growth }, tolerance, x0, 100.0, 4e-15) {
            assert_close(hit.unwrap().t * growth, -radius.ln(), 100.0 * tolerance / radius);
        }
    }

    #[test]
    fn any_input_ends_in_a_result_or_an_error(
        [a, b, x, y, t0, t1] in std::array::from_fn::<_, 6, _>(|_| any_number()),
    ) {
        fn survives<P: Problem<2>>(problem: P, t0: f64, x0: [f64; 2], t1: f64) {
            let sound = |hit: &Event<2>| hit.t.is_finite() && hit.x.iter().all(|x| x.is_finite());
            let mut run = problem.solver().max_steps(200).start(t0, x0);
            for _ in 0..3 {
                if let Ok(Some(hit)) = run.advance(t1) {
                    assert!(sound(&hit) && hit.g <= 0.0, "{hit:?}");
                }
            }
            assert!(problem.direct(x0, 3).iter().all(sound));
        }
        survives(Bouncer { restitution: a, floor: b }, t0, [x, y], t1);
        survives(Peak { centre: a, width: b }, t0, [x, y], t1);
        survives(Spiral { growth: a }, t0, [x, y], t1);
        survives(Friction { limit: a, belt: b }, t0, [x, y], t1);
    }
}

#[test]
fn no_call_allocates() {
    let mut results = [None; 4];
    let heap = allocation_counter::measure(|| {
        BALL.direct([1.0, -1.0], 10).unwrap();
        BALL.locate([-1.0, 0.0]).unwrap_err();
        BALL.solver().locate_batch(&mut results, |index, _| [index as f64, 0.0]);
        let mut run = Friction { limit: 0.1, belt: 0.0 }.start(0.0, [1.05, 0.0]);
        while run
            .advance_with(20.0, |step| assert!(step.at(step.t0()).norm() < 2.0))
            .unwrap()
            .is_some()
        {}
    });
    assert_eq!(heap.count_total, 0);
}
