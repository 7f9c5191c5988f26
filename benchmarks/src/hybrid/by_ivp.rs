//! The crate `ivp`, started again at each event and each timer.

use ivp::prelude::{EventConfig, FirstOrderSystem, Ivp, Method};

use super::{Hybrid, Leg, simulate};

struct System<'a, H, const N: usize, const M: usize>(&'a H);

fn whole<const N: usize>(x: &[f64]) -> &[f64; N] {
    x.try_into().expect("`ivp` keeps the length of the state")
}

impl<H: Hybrid<N, M>, const N: usize, const M: usize> FirstOrderSystem for System<'_, H, N, M> {
    fn derivative(&self, t: f64, x: &[f64], dx: &mut [f64]) {
        dx.copy_from_slice(&self.0.f(t, whole(x)));
    }

    fn events(&self, t: f64, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.0.g(t, whole(x)));
    }

    fn n_events(&self) -> usize {
        M
    }

    fn event_config(&self, _: usize) -> EventConfig {
        let mut config = EventConfig::default();
        config.terminal();
        config.positive();
        config
    }
}

pub fn final_state<H: Hybrid<N, M>, const N: usize, const M: usize>(
    method: Method,
    tolerance: f64,
) -> Option<[f64; N]> {
    simulate(|model: &H, [t0, t1], x| {
        let system = System(model);
        let problem = Ivp::first_order(&system, t0, t1, x).method(method).max_step(H::LONGEST_STEP);
        let solution = problem.rtol(tolerance).atol(tolerance).t_eval(vec![t1]).solve().ok()?;
        Some(match solution.t_events.iter().position(|times| !times.is_empty()) {
            Some(k) => Leg {
                t: solution.t_events[k][0],
                x: *whole(&solution.y_events[k][0]),
                crossed: Some(k),
            },
            None => Leg { t: t1, x: *whole(solution.y.last()?), crossed: None },
        })
    })
}
