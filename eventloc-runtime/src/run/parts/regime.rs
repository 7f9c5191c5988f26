//! Which field is in force, and which surfaces bound it: the mode, the branches and the slides.

use super::surfaces::Surfaces;
use crate::model::{Array, Branches, Cells, Edge, Model, Role, System, Uses};
use crate::path::State;
use crate::report::{Cause, Quantity};
use crate::run::{Context, checks, name};
use crate::surface::{Scene, Side, Slider};

#[derive(Clone)]
#[repr(C)]
pub(crate) struct Regime<P: Model<N>, const N: usize> {
    branches: Branches<P, N>,
    pub surfaces: Surfaces<P, N>,
    /// The switches that the run slides on are the first `sliding` of these.
    sliders: P::PerSlide<Slider<P, N>>,
    sliding: usize,
}

/// Where a state that no step led to lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Admission {
    Inside,
    /// Beyond some barrier by round-off.
    Barely,
    /// Beyond this barrier, where g has this value. A barrier with a `goto` comes before the others.
    Beyond(usize, f64),
}

impl<P: Model<N>, const N: usize> Regime<P, N> {
    #[inline]
    pub fn new() -> Self {
        let branches = Branches::new();
        Self {
            branches,
            surfaces: Surfaces::new(),
            sliders: Array::filled(Slider { switch: 0, above: branches }),
            sliding: 0,
        }
    }

    #[inline(always)]
    pub fn scene<'a>(&'a self, context: &'a Context<P, N>) -> Scene<'a, P, N> {
        Scene {
            system: context.system(&self.branches),
            tolerance: &context.tolerance,
            walls: self.surfaces.walls(),
            watched: self.surfaces.bounds.near(),
            region: self.surfaces.bounds.region(),
            sliders: self.sliders(),
        }
    }

    /// The surfaces to change, and the system to read them with.
    #[inline(always)]
    pub fn split<'a>(
        &'a mut self,
        context: &'a Context<P, N>,
    ) -> (&'a mut Surfaces<P, N>, System<'a, P, N>) {
        (&mut self.surfaces, context.system(&self.branches))
    }

    #[inline(always)]
    pub fn branches(&self) -> &Branches<P, N> {
        &self.branches
    }

    #[inline(always)]
    pub fn sliders(&self) -> &[Slider<P, N>] {
        &self.sliders.as_ref()[..if P::SLIDES { self.sliding } else { 0 }]
    }

    /// Sets the mode, which takes effect at the next [`admit`](Self::admit).
    pub fn set_mode(&mut self, mode: usize) {
        self.branches.set_mode(mode);
    }

    /// Works out what a snapshot leaves out: the coefficients, and the gaps of the surfaces that the run is on.
    pub fn finish_loading(&mut self, context: &Context<P, N>, state: &State<N>) {
        self.branches.compute(context.problem);
        for slider in &mut self.sliders.as_mut()[..self.sliding] {
            slider.above = self.branches.with_cell(slider.switch, slider.above.cell(slider.switch));
        }
        for surface in (0..P::SURFACES.len()).filter(|&surface| !P::SURFACES[surface].is_clock()) {
            let (surfaces, system) = self.split(context);
            if surfaces.is_in_force(surface)
                && surfaces.is_on(system, &context.tolerance, surface, state)
            {
                let wall = surfaces.wall_mut(surface);
                wall.gap = -wall.side.sign() * system.level_at(surface, state);
            }
        }
    }

    /// Gives the formulas the number of the tick that is firing.
    pub fn set_tick(&mut self, problem: &P, count: f64) {
        self.branches = self.branches.with_cell(P::LAYOUT.switches.len(), count);
        self.branches.compute(problem);
    }

    /// The branches as a condition sees them. During a slide the run is on the surface, and on neither side.
    pub fn polled_branches(&self, problem: &P) -> Branches<P, N> {
        let mut branches = self.branches;
        for slider in self
            .sliders()
            .iter()
            .filter(|slider| P::LAYOUT.switches[slider.switch].cells == Cells::Signs)
        {
            branches = branches.with_cell(slider.switch, 0.0);
            branches.compute(problem);
        }
        branches
    }

    /// Goes back to what [`branches`](Self::branches) gave before.
    pub fn restore(&mut self, branches: Branches<P, N>) {
        self.branches = branches;
    }

    /// Works out the branches, the slides that go on, the surfaces in force and the sides of those, for a state that no
    /// step led to, and solves its constraints. The switch `entered` has just been put in a new cell.
    #[inline]
    pub fn admit(
        &mut self,
        context: &Context<P, N>,
        state: &mut State<N>,
        entered: Option<usize>,
    ) -> Result<Admission, Cause> {
        let (before, slid) = (self.branches, !self.sliders().is_empty());
        // A new solution of the constraints may lie in other cells, whose equations are others again.
        for _ in 0..=P::LAYOUT.switches.len() {
            if const { P::SWITCHED } {
                self.choose_branches(context, state, entered);
            } else {
                self.branches.compute(context.problem);
            }
            checks::check(context.system(&self.branches), P::LAYOUT.checks, state)?;
            if !P::CONSTRAINED
                || checks::solve(
                    context.system(&self.branches),
                    &context.tolerance,
                    state.clock.t,
                    &mut state.x,
                )? <= context.tolerance.relative
            {
                break;
            }
        }
        let (t, x, tolerance) = (state.clock.t, &state.x, &context.tolerance);
        // Which surfaces are in force depends on the branches and the slides.
        let unchanged =
            P::MANY_SURFACES && entered.is_none() && !slid && before.is_same(&self.branches);
        if !(unchanged && self.surfaces.keep_regions(t, x)) {
            self.put_in_force();
        }
        let (mut admission, system) = (Admission::Inside, context.system(&self.branches));
        // `x > 0 && ln(x) > 1` is infinite just where its second condition comes into force.
        let is_unusable = |surface: usize, g: f64| {
            g.is_nan() || (g.is_infinite() && !P::SURFACES[surface].is_hidden())
        };
        for surface in self.surfaces.near() {
            let g = system.level(surface, t, x);
            match P::SURFACES[surface].role {
                Role::Section { .. } | Role::Barrier | Role::Switch { .. }
                    if is_unusable(surface, g) =>
                {
                    return Err(Cause::NonFinite(Quantity::Level(name::<P, N>(surface))));
                }
                Role::Section { .. } | Role::Kink => {
                    self.surfaces.choose_side(system, tolerance, surface, state, g)
                }
                Role::Barrier if g <= 0.0 => {}
                Role::Barrier if self.surfaces.is_on(system, tolerance, surface, state) => {
                    if admission == Admission::Inside {
                        admission = Admission::Barely;
                    }
                }
                Role::Barrier => match admission {
                    Admission::Beyond(first, _)
                        if P::SURFACES[first].changes_mode()
                            || !P::SURFACES[surface].changes_mode() => {}
                    _ => admission = Admission::Beyond(surface, g),
                },
                Role::Switch { .. } | Role::Clock(_) => {}
            }
        }
        Ok(admission)
    }

    /// Puts each switch in the cell that its expression gives, and ends the slides that the state has left.
    ///
    /// On its surface, a switch keeps its cell if it slides, if nothing has changed its g, or if the user sees its
    /// crossings. Otherwise the expression decides, as for a flag that a reset sets. A switch that another one puts out
    /// of force keeps its cell too, since it may be back at the same instant.
    fn choose_branches(
        &mut self,
        context: &Context<P, N>,
        state: &State<N>,
        entered: Option<usize>,
    ) {
        let (t, x, tolerance) = (state.clock.t, &state.x, &context.tolerance);
        let Self { branches, surfaces, sliders, sliding } = self;
        let slides = |switch: usize| {
            sliders.as_ref()[..*sliding].iter().any(|slider| slider.switch == switch)
        };
        let keeps = |system: System<P, N>, switch: usize, cell: f64| {
            let (layout, held) = (&P::LAYOUT.switches[switch], system.branches.cell(switch));
            let surface = layout.surface(if cell > held { Edge::Upper } else { Edge::Lower });
            let is_in_force = surfaces.is_in_force(surface);
            entered == Some(switch)
                || ((slides(switch) || (is_in_force && layout.cells == Cells::Sides))
                    && surfaces.is_on(system, tolerance, surface, state))
                || ((entered.is_some() || is_in_force)
                    && surfaces.walls()[surface].is_touching_at(system.level(surface, t, x)))
        };
        branches.update(context.problem, (t, x), Some(tolerance), keeps);
        let (mut kept, mut next) = (0, *sliders);
        for slider in &sliders.as_ref()[..*sliding] {
            let (layout, system) = (&P::LAYOUT.switches[slider.switch], context.system(branches));
            let cell = layout.cells.beyond(branches.cell(slider.switch), Edge::Upper);
            if cell == slider.above.cell(slider.switch)
                && surfaces.is_on(system, tolerance, layout.upper, state)
            {
                // The switches that read this one's branch follow it.
                let mut above = branches.with_cell(slider.switch, cell);
                above.update(context.problem, (t, x), Some(tolerance), |moved, switch, _| {
                    let upper = P::LAYOUT.switches[switch].upper;
                    slides(switch) || moved.level(upper, t, x) == system.level(upper, t, x)
                });
                if branches.has(layout.upper) || above.has(layout.lower) {
                    next.as_mut()[kept] = Slider { switch: slider.switch, above };
                    kept += 1;
                }
            }
        }
        (*sliders, *sliding) = (next, kept);
    }

    /// Puts the surfaces in force that the branches need. During a slide those are the ones of either side, but for the
    /// sliding switch itself.
    #[inline]
    fn put_in_force(&mut self) {
        let (branches, sliders) =
            (&self.branches, &self.sliders.as_ref()[..if P::SLIDES { self.sliding } else { 0 }]);
        self.surfaces.put_in_force(branches, |surface| {
            let slid = |slider: &Slider<P, N>| {
                matches!(P::SURFACES[surface].role, Role::Switch { switch, .. } if switch == slider.switch)
            };
            (branches.has(surface) || sliders.iter().any(|slider| slider.above.has(surface))) && !sliders.iter().any(slid)
        });
    }

    /// Puts a switch in the next cell. It takes effect at the next [`admit`](Self::admit).
    pub fn cross(&mut self, switch: usize, edge: Edge) {
        self.set_cell(
            switch,
            P::LAYOUT.switches[switch].cells.beyond(self.branches.cell(switch), edge),
        );
    }

    /// Puts a switch in any cell, with new walls. It takes effect at the next [`admit`](Self::admit).
    pub fn set_cell(&mut self, switch: usize, cell: f64) {
        self.branches = self.branches.with_cell(switch, cell);
        self.surfaces.retire(P::LAYOUT.switches[switch].lower);
        self.surfaces.retire(P::LAYOUT.switches[switch].upper);
    }

    /// Starts to slide along this end of a switch's cell.
    pub fn start_slide(&mut self, switch: usize, edge: Edge) -> Result<(), Cause> {
        let layout = &P::LAYOUT.switches[switch];
        if self.sliding == self.sliders.as_ref().len() {
            return Err(Cause::TooManySlides(name::<P, N>(layout.upper)));
        }
        if edge == Edge::Lower {
            self.cross(switch, edge);
        }
        let above = self
            .branches
            .with_cell(switch, layout.cells.beyond(self.branches.cell(switch), Edge::Upper));
        self.sliders.as_mut()[self.sliding] = Slider { switch, above };
        self.sliding += 1;
        Ok(())
    }

    /// Leaves a sliding switch to one side. Returns the surface that the run is then touching.
    pub fn end_slide(&mut self, switch: usize, side: Side) -> usize {
        let sliders = &mut self.sliders.as_mut()[..self.sliding];
        if let Some(position) = sliders.iter().position(|slider| slider.switch == switch) {
            sliders[position..].rotate_left(1);
            self.sliding -= 1;
        }
        if side == Side::Above {
            self.cross(switch, Edge::Upper);
        }
        P::LAYOUT.switches[switch].surface(if side == Side::Above {
            Edge::Lower
        } else {
            Edge::Upper
        })
    }
}
