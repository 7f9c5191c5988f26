//! The paper's method: equal steps in g, from the start to the surface.

use super::{Options, event, name};
use crate::model::{Algebraic, Branches, Model, Signs, System, Tolerance, Uses};
use crate::number::{InstructionSet, all_finite, larger};
use crate::path::{Clock, State};
use crate::report::{Cause, Error, Event, EventKind, Quantity, Setting};
use crate::step::{Extended, GuardedField, Landing, MAX_S, Purpose, Stats, newton_step};
use crate::surface::{Scene, SurfaceSet, array};

/// A component far below the others still gets their round-off through f. With this floor the
/// iteration accepts a stall at that level.
const SMALL_COMPONENT: f64 = 1e-3;

/// The field without a guard, since the paper's method evaluates it on either side.
struct Unguarded<'a, P: Model<N>, const N: usize> {
    system: System<'a, P, N>,
    evaluations: u64,
}

impl<P: Model<N>, const N: usize> GuardedField<f64, N> for Unguarded<'_, P, N> {
    fn evaluate(&mut self, _node: f64, t: f64, x: &mut [f64; N], f: &mut [f64; N]) -> bool {
        *f = self.system.field(t, x);
        self.evaluations += 1;
        true
    }
}

/// A scene that watches `none` of the surfaces.
fn open_scene<'a, P: Model<N>, const N: usize>(
    system: System<'a, P, N>,
    tolerance: &'a Tolerance<[f64; N]>,
    none: &'a SurfaceSet<P, N>,
) -> Scene<'a, P, N> {
    Scene { system, tolerance, contacts: &[], watched: none, region: None, sliders: &[] }
}

/// The progress of a call.
struct Descent<'a, P, const N: usize> {
    problem: &'a P,
    instructions: InstructionSet,
    surface: usize,
    state: State<N>,
    /// What the sums of the increments have lost to rounding.
    lost: [f64; N],
    /// ∇g·f at the last step.
    rate: Option<f64>,
    /// The slope in g at the end of the last step, once Newton's method has been needed.
    stiff_slope: Option<Extended<f64, N>>,
    stats: Stats,
}

/// Takes this many equal steps in the main event's g, from `x0` at t = 0 to g = 0.
pub(crate) fn direct<P: Model<N>, O: Options, const N: usize>(
    problem: &P,
    instructions: InstructionSet,
    x0: [f64; N],
    steps: usize,
) -> Result<Event<N>, Error> {
    let surface = P::LAYOUT.main.ok_or_else(|| Error::new(Cause::NoSurface, 0.0, &x0))?;
    let state = State { clock: Clock::at(0.0), x: x0, f: [0.0; N] };
    let mut descent = Descent {
        problem,
        instructions,
        surface,
        state,
        lost: [0.0; N],
        rate: None,
        stiff_slope: None,
        stats: Stats::default(),
    };
    let outcome = descent.run::<O>(steps);
    let Descent { state: State { clock: Clock { t, .. }, x, .. }, stats, .. } = descent;
    let g = descent.system(&Branches::at(problem, t, &x)).level(surface, t, &x);
    match outcome {
        Ok(()) if t.is_finite() && g.is_finite() && all_finite(&x) => {
            Ok(event::<P, N>(surface, EventKind::Stop, t, x, g, stats))
        }
        Ok(()) => Err(Error::new(Cause::NonFinite(Quantity::Level(name::<P, N>(surface))), t, &x)),
        Err(cause) => Err(Error::new(cause, t, &x)),
    }
}

impl<'a, P: Model<N>, const N: usize> Descent<'a, P, N> {
    fn system<'b>(&self, branches: &'b Branches<P, N>) -> System<'b, P, N>
    where
        'a: 'b,
    {
        System { problem: self.problem, branches, instructions: self.instructions }
    }

    fn run<O: Options>(&mut self, steps: usize) -> Result<(), Cause> {
        if steps == 0 {
            return Err(Cause::Invalid(Setting::Steps, 0.0));
        }
        if !all_finite(&self.state.x) {
            return Err(Cause::NonFinite(Quantity::Input));
        }
        let first = Branches::at(self.problem, 0.0, &self.state.x);
        let system = self.system(&first);
        let tolerance =
            &Tolerance::sized(f64::EPSILON, self.state.x.map(|x| f64::EPSILON * x.abs()));
        if const { P::CONSTRAINED } {
            let corrections = &P::LAYOUT.corrections[first.field()];
            let formulas = &|formula, x: &[f64], out: &mut dyn FnMut(f64)| {
                system.formula(formula, 0.0, array(x), out)
            };
            super::checks::solve(
                &Algebraic { corrections, formulas, tolerance },
                &mut self.state.x,
                Signs::default(),
            )?;
        }
        if const { !P::LAYOUT.checks.is_empty() } {
            let none = &SurfaceSet::empty();
            super::checks::check(
                &open_scene(system, tolerance, none),
                P::LAYOUT.checks,
                self.state.borrowed(),
            )?;
        }
        let h =
            -P::eval_level(self.surface, first.coefficients(), 0.0, &self.state.x) / steps as f64;
        for _ in 0..if h == 0.0 { 0 } else { steps } {
            let branches = self.branches(h).on_the_side_of_f(self.problem);
            let step = self.step::<O>(&branches, h, steps)?;
            self.stats.steps += 1;
            self.state.clock = self.state.clock.plus(step.t);
            for i in 0..N {
                let sum = Clock { t: self.state.x[i], rest: self.lost[i] }.plus(step.x[i]);
                (self.state.x[i], self.lost[i]) = (sum.t, sum.rest);
            }
        }
        Ok(())
    }

    /// The branches at the middle of the next step. The step holds them throughout.
    fn branches(&self, h: f64) -> Branches<P, N> {
        let (t, x) = (self.state.clock.t, &self.state.x);
        let branches = Branches::at(self.problem, t, x);
        if P::LAYOUT.switches.is_empty() {
            return branches;
        }
        let system = self.system(&branches);
        let f = system.field(t, x);
        let half = 0.5 * h / system.reading(self.surface, t, x).rate(&f);
        if half.is_finite() {
            Branches::at(self.problem, t + half, &core::array::from_fn(|i| x[i] + half * f[i]))
        } else {
            branches
        }
    }

    /// The increments of one step.
    fn step<O: Options>(
        &mut self,
        branches: &Branches<P, N>,
        h: f64,
        steps: usize,
    ) -> Result<Extended<f64, N>, Cause> {
        let (system, surface) = (self.system(branches), self.surface);
        let Self { state, stats, .. } = self;
        let reading = system.reading_at(surface, state);
        if !(h.is_finite() && reading.rate(&[1.0; N]).is_finite()) {
            return Err(Cause::NonFinite(Quantity::Level(name::<P, N>(surface))));
        }
        state.f = match self.stiff_slope {
            Some(slope) => slope.x.map(|x| x / slope.t),
            None => system.field(state.clock.t, &state.x),
        };
        stats.evaluations += 1;
        let rate = reading.rate(&state.f);
        if !(all_finite(&state.f) && rate.is_finite()) {
            return Err(Cause::NonFinite(Quantity::Field));
        }
        if self.rate.replace(rate).is_some_and(|last| last.signum() * rate < 0.0)
            || !(h / rate).is_finite()
        {
            return Err(Cause::NotTransversal);
        }

        let size = (0..N)
            .fold(0.0, |size, i| larger(size, state.x[i].abs() + (h / rate * state.f[i]).abs()));
        let tolerance = &Tolerance::given(f64::EPSILON, [SMALL_COMPONENT * f64::EPSILON * size; N]);
        let none = &SurfaceSet::empty();
        let scene = open_scene(system, tolerance, none);
        let units = Extended {
            x: core::array::from_fn(|i| {
                tolerance.unit(i, state.x[i].abs() + (h / rate * state.f[i]).abs())
            }),
            t: f64::EPSILON * (state.clock.t.abs() + (h / rate).abs()),
        };
        let landing = Landing {
            surface,
            rule: P::SURFACES[surface].full_rule(),
            purpose: Purpose::Direct,
            c: system.c(),
            t: state.clock.t,
            rest: state.clock.rest,
            x: &state.x,
            f: &state.f,
            scale: 1.0,
            h,
            rate,
            noise: reading.noise,
            units: &units,
        };
        let mut cause = Cause::NoConvergence(steps);
        if self.stiff_slope.is_none() {
            let mut field = Unguarded { system, evaluations: 0 };
            let landed = landing.solve::<P, MAX_S>(&mut field, true);
            stats.iterations += landed.iterations as u64;
            stats.evaluations += field.evaluations;
            if landed.converged {
                return Ok(Extended {
                    x: landed.phi[0].x.map(|slope| h * slope),
                    t: h * landed.phi[0].t,
                });
            } else if landed.turned {
                cause = Cause::NotTransversal;
            } else if landed.not_finite {
                cause = Cause::NonFinite(Quantity::Field);
            }
        }
        if const { !O::STIFF || N > crate::step::MAX_DENSE_COMPONENTS } {
            return Err(cause);
        }
        let slope = Extended { x: state.f.map(|f| f / rate), t: 1.0 / rate };
        let [step, end] = newton_step(&scene, surface, state, slope, h, stats)
            .ok_or(Cause::NoConvergence(steps))?;
        self.stiff_slope = Some(end);
        Ok(step)
    }
}
