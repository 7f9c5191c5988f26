//! Which field is in force, and which surfaces bound it: the mode, the branches and the slides.

use arrayvec::ArrayVec;

use super::{Context, checks, name};
use crate::contact::{Boundary, Contact, Contacts, Measure, Side, Standing};
use crate::flight::{Course, Motion, PROBE};
use crate::locate::LEAST_HOP;
use crate::model::{
    Algebraic, Array, Branches, Cells, Edge, Model, Role, Signs, System, Tolerance, Uses,
};
use crate::number::larger;
use crate::path::State;
use crate::report::{Cause, Quantity};
use crate::slide::{Slider, ends_at_releases, set_sliding_values};
use crate::surface::{Equations, Scene, SurfaceSet, array};

/// Gradients that differ by less than this share belong to one surface. They would agree to round-off if both were
/// written alike, and this leaves room for one that loses half its digits.
const SAME_NORMAL: f64 = 1e-8;
/// A band reaches to both sides of its surface.
const WHOLE_BAND: f64 = 2.0;
/// This many spellings of one threshold are taken as one surface.
const MAX_SPELLINGS: usize = 8;

#[derive(Clone)]
#[repr(C)]
pub(crate) struct Regime<P: Model<N>, const N: usize> {
    branches: Branches<P, N>,
    pub tolerance: Tolerance<[f64; N]>,
    /// What moves its absolute part, unless the user has given that.
    pub floors: Option<crate::control::Floors<N>>,
    pub contacts: Contacts<P, N>,
    /// The switches that the run slides on are the first `sliding` of these.
    sliders: P::PerSlide<Slider<P, N>>,
    /// The upper surfaces of the other switches that lie on those.
    followers: SurfaceSet<P, N>,
    sliding: u8,
    /// The field whose constraints were last solved, and the signs that tell which of their roots the run is on.
    pub root: Option<(u16, Signs)>,
}

/// Switches whose surfaces coincide where the run is. Each comes with 1 if its g rises with that of the first, or else −1.
#[derive(Clone, Default)]
pub(crate) struct Threshold(ArrayVec<(usize, f64), MAX_SPELLINGS>);

/// What has changed at a state that no step led to.
#[derive(Clone, Copy)]
pub(crate) enum Change<'a> {
    /// An action or the user has assigned values.
    Assignment,
    /// An impulse of friction has taken away what was left of a slip. To a section that is a part of the motion.
    Impulse,
    /// The problem may read other data, or the run has been put back.
    Surroundings,
    /// These switches have been put in new cells.
    Cells(&'a Threshold),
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

impl Threshold {
    /// The switches that lie on the surface of this one at `state`.
    pub fn of<P: Model<N>, const N: usize>(
        system: System<P, N>,
        tolerance: &Tolerance<[f64; N]>,
        state: &State<N>,
        switch: usize,
    ) -> Self {
        let (switches, mut threshold) = (P::LAYOUT.switches, Self::default());
        threshold.0.push((switch, 1.0));
        for other in switches[switch].kin.iter().map(|&other| usize::from(other)) {
            let reading = system.reading_at(switches[other].upper, state);
            if !(reading.is_zero(tolerance, &state.x)
                && (system.branches.has(switches[other].upper)
                    || system.branches.has(switches[other].lower)))
            {
                continue;
            }
            let own = system.reading_at(switches[switch].upper, state);
            let ratio = reading.sum(|i| reading.slope(i) * own.slope(i))
                / own.sum(|i| own.slope(i) * own.slope(i));
            let agree = |a: f64, b: f64| (a - ratio * b).abs() <= SAME_NORMAL * a.abs();
            if ratio.is_normal()
                && agree(reading.dt, own.dt)
                && reading
                    .reads
                    .iter()
                    .all(|&i| agree(reading.slope(i.into()), own.slope(i.into())))
            {
                _ = threshold.0.try_push((other, ratio.signum()));
            }
        }
        threshold
    }

    /// A switch of it that the field reads, and the edge of that which lies on this `edge` of the first.
    pub fn steering<P: Model<N>, const N: usize>(&self, edge: Edge) -> Option<(usize, Edge)> {
        let (switch, sign) =
            *self.0.iter().find(|(switch, _)| P::LAYOUT.switches[*switch].steers)?;
        Some((switch, if sign > 0.0 { edge } else { edge.opposite() }))
    }

    /// The switch that it was found for.
    pub fn switch(&self) -> usize {
        self.0[0].0
    }

    pub fn switches(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&(switch, _)| switch)
    }

    /// Each switch and its cell, where the first is in this one.
    fn cells(&self, cell: f64) -> impl Iterator<Item = (usize, f64)> {
        self.0.iter().map(move |&(switch, sign)| (switch, sign * cell + 0.0))
    }
}

impl<P: Model<N>, const N: usize> Regime<P, N> {
    #[inline]
    pub fn new(tolerance: Tolerance<[f64; N]>, floors: Option<crate::control::Floors<N>>) -> Self {
        let mut branches = Branches::<P, N>::new();
        P::LAYOUT
            .tolerance
            .into_iter()
            .for_each(|memory| branches.modes_mut().as_mut()[memory] = tolerance.relative);
        let sliders = Array::filled(Slider { switch: 0, above: branches });
        Self {
            branches,
            tolerance,
            floors,
            contacts: Contacts::new(),
            sliders,
            sliding: 0,
            followers: SurfaceSet::empty(),
            root: None,
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn scene<'a>(&'a self, context: Context<'a, P, N>) -> Scene<'a, P, N> {
        Course {
            system: context.system(&self.branches),
            tolerance: &self.tolerance,
            sliders: self.sliders(),
        }
        .scene(&self.contacts)
    }

    /// The contacts to change, and the equations to read them with.
    #[cfg_attr(optimised, inline(always))]
    pub fn split<'a>(
        &'a mut self,
        context: Context<'a, P, N>,
    ) -> (Course<'a, P, N>, &'a mut Contacts<P, N>) {
        let (course, contacts, _) = self.split_with_floors(context);
        (course, contacts)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn split_with_floors<'a>(
        &'a mut self,
        context: Context<'a, P, N>,
    ) -> (Course<'a, P, N>, &'a mut Contacts<P, N>, Option<&'a crate::control::Floors<N>>) {
        let sliders = &self.sliders.as_ref()[..if P::SLIDES { self.sliding.into() } else { 0 }];
        (
            Course { system: context.system(&self.branches), tolerance: &self.tolerance, sliders },
            &mut self.contacts,
            self.floors.as_ref(),
        )
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn branches(&self) -> &Branches<P, N> {
        &self.branches
    }

    /// The branches to change. That takes effect at the next [`admit`](Self::admit).
    #[cfg_attr(optimised, inline(always))]
    pub fn branches_mut(&mut self) -> &mut Branches<P, N> {
        &mut self.branches
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn sliders(&self) -> &[Slider<P, N>] {
        &self.sliders.as_ref()[..if P::SLIDES { self.sliding.into() } else { 0 }]
    }

    /// Brings all the near contacts up to date with the state of a `motion`.
    #[inline]
    pub fn refresh(&mut self, context: Context<P, N>, motion: &Motion<N>) {
        let (course, contacts) = self.split(context);
        course.refresh(contacts, motion, contacts.located(), 0.0);
        if const { P::IDLES } && course.sliders.is_empty() {
            contacts.find_idle(&motion.state.f);
        }
        self.refresh_blended(context, motion);
    }

    /// Brings the sliding values up to date, and the surfaces that read them.
    #[cfg_attr(optimised, inline(always))]
    pub fn refresh_blended(&mut self, context: Context<P, N>, motion: &Motion<N>) {
        if const { P::BLENDS } && self.sliding > 0 {
            self.update_sliding_values(context, &motion.state);
            for surface in self.contacts.blended().iter() {
                let measure = blended_measure(&self.scene(context), motion, surface);
                let (course, contacts) = self.split(context);
                course.gauge(motion, 0.0).take_up(surface, &mut contacts[surface], measure);
            }
        }
    }

    /// Notes the value with which the run has arrived of each quantity whose rate is an event function. A corner is a jump of
    /// that rate in an instant that leaves the quantity as it was.
    #[cfg_attr(optimised, inline(always))]
    pub fn note_quantities(&mut self, context: Context<P, N>, motion: &Motion<N>) {
        if const { P::RATES } {
            let (course, contacts) = self.split(context);
            let quantities = P::SURFACES.iter().filter_map(|surface| surface.rate_of);
            quantities.clone().for_each(|quantity| contacts[quantity].set_boundary(Boundary::None));
            course.refresh(contacts, motion, quantities, 0.0);
        }
    }

    fn update_sliding_values(&mut self, context: Context<P, N>, state: &State<N>) {
        let mut branches = self.branches;
        set_sliding_values(&self.scene(context), state.clock.t, &state.x, &mut branches);
        self.branches = branches;
    }

    /// Whether a switch that has shared the surface of a slide has parted from it.
    #[inline]
    pub fn has_parted(&self, context: Context<P, N>, state: &State<N>) -> bool {
        self.followers.iter().any(|surface| {
            !context
                .system(&self.branches)
                .reading_at(surface, state)
                .is_zero(&self.tolerance, &state.x)
        })
    }

    /// Works out the branches, the slides that go on, the surfaces in force and the sides of those, for a state that no
    /// step led to, and solves its constraints.
    #[inline]
    pub fn admit(
        &mut self,
        context: Context<P, N>,
        state: &mut State<N>,
        change: Change,
    ) -> Result<Admission, Cause> {
        let mut has_changed = self.choose_branches(context, state, change);
        while P::GRIPS && self.update_grips() {
            self.choose_branches(context, state, change);
            has_changed = true;
        }
        checks::check(&self.scene(context), P::LAYOUT.checks, state.borrowed())?;
        if const { P::CONSTRAINED } {
            self.solve_constraints(context, state, change)?;
            has_changed |= self.choose_branches(context, state, change);
        }
        // Which surfaces are in force, and which of them are far, depends on the coefficients and the slides.
        let is_kept = P::MANY_SURFACES
            && !(has_changed || self.sliding > 0 || matches!(change, Change::Cells(_)));
        if !(is_kept && self.contacts.keep_regions(state.clock.t, &state.x)) {
            self.put_in_force();
        }
        if const { P::BLENDS } {
            self.update_sliding_values(context, state);
            self.choose_branches(context, state, change);
            self.put_in_force();
        }
        self.choose_sides(context, state, change)
    }

    /// By how many bands `change` may alter the g of a surface while the run keeps its side. A new value that was assigned counts,
    /// however small the change, and so does a jump with another switch. The errors can explain the rest, such as what solving
    /// the constraints again does.
    #[cfg_attr(optimised, inline(always))]
    fn explained_bands(change: Change, branches: &Branches<P, N>, surface: usize) -> f64 {
        let is_algebraic = |&i: &u16| P::LAYOUT.is_algebraic(branches.field(), i.into());
        match change {
            _ if P::CONSTRAINED && P::SURFACES[surface].reads.iter().any(is_algebraic) => {
                WHOLE_BAND
            }
            Change::Assignment | Change::Impulse => 0.0,
            Change::Cells(_) => LEAST_HOP,
            Change::Surroundings => WHOLE_BAND,
        }
    }

    /// Whether a switch stays in its cell, although its expression gives this other `cell` at the point. It does if it has
    /// just been put there, if the run slides on it or has it at the edge of `f`, or if its contact keeps its side. A switch
    /// that another one puts out of force keeps its side too, since it may be back at the same instant.
    fn holds(
        &self,
        system: System<P, N>,
        (t, x): (f64, &[f64; N]),
        change: Change,
        switch: usize,
        cell: f64,
    ) -> bool {
        let layout = &P::LAYOUT.switches[switch];
        let surface = layout.surface(if cell > system.branches.cell(switch) {
            Edge::Upper
        } else {
            Edge::Lower
        });
        let (is_in_force, is_switching) =
            (self.contacts.is_in_force(surface), matches!(change, Change::Cells(_)));
        let slides = self.sliders().iter().any(|slider| slider.switch == switch)
            || self.followers.contains(layout.upper);
        let keeps_side = || {
            self.contacts[surface].keeps_side_at(
                system.level(surface, t, x),
                Self::explained_bands(change, system.branches, surface),
            )
        };
        matches!(change, Change::Cells(threshold) if threshold.switches().any(|entered| entered == switch))
            || ((slides || (is_in_force && layout.cells == Cells::Sides))
                && system.reading(surface, t, x).is_zero(&self.tolerance, x))
            || ((is_switching || is_in_force) && keeps_side())
    }

    /// Puts each switch in the cell that its expression gives, unless it [`holds`](Self::holds), and ends the slides that the
    /// state has left. Tells whether the coefficients may have changed.
    #[cfg_attr(optimised, inline(always))]
    fn choose_branches(
        &mut self,
        context: Context<P, N>,
        state: &State<N>,
        change: Change,
    ) -> bool {
        let (point, mut branches) = ((state.clock.t, &state.x), self.branches);
        let holds = |system: System<P, N>, switch: usize, cell: f64| {
            self.holds(system, point, change, switch, cell)
        };
        branches.update(context.problem, point, Some(&self.tolerance), holds);
        let has_changed =
            !P::MANY_SURFACES || !branches.is_same(&self.branches) || self.sliding > 0;
        self.branches = branches;
        if const { P::SLIDES } {
            self.followers = SurfaceSet::empty();
            if self.sliding > 0 {
                self.keep_slides(context, state, change);
            }
        }
        has_changed
    }

    /// Tells each friction whether the run slides on its slip. Returns whether that has changed for one.
    fn update_grips(&mut self) -> bool {
        let mut has_changed = false;
        for (index, switch) in P::LAYOUT.switches.iter().enumerate() {
            let Some(grip) = switch.grip else { continue };
            let sticks = f64::from(
                self.followers.contains(switch.upper)
                    || self.sliders().iter().any(|slider| slider.switch == index),
            );
            has_changed |= self.branches.cell(grip) != sticks;
            self.branches.set_cell(grip, sticks);
        }
        has_changed
    }

    /// Keeps the slides whose surfaces the state is on, and works out the branches above each.
    #[inline(never)]
    fn keep_slides(&mut self, context: Context<P, N>, state: &State<N>, change: Change) {
        let (mut thresholds, point) =
            (ArrayVec::<Threshold, { crate::slide::MAX_SLIDES }>::new(), (state.clock.t, &state.x));
        for position in 0..usize::from(core::mem::take(&mut self.sliding)) {
            let (Slider { switch, ref above }, system) =
                (self.sliders.as_ref()[position], context.system(&self.branches));
            let (layout, below) = (&P::LAYOUT.switches[switch], self.branches.cell(switch));
            let is_on = system.reading_at(layout.upper, state).is_zero(&self.tolerance, &state.x);
            if is_on
                && layout.cells.beyond(below, Edge::Upper) == above.cell(switch)
                && !self.followers.contains(layout.upper)
            {
                let threshold = Threshold::of(system, &self.tolerance, state, switch);
                for (follower, cell) in threshold.cells(below).skip(1) {
                    self.followers.insert(P::LAYOUT.switches[follower].upper);
                    self.branches.set_cell(follower, cell);
                    self.branches.compute(context.problem);
                }
                thresholds.push(threshold);
            }
        }
        let system = context.system(&self.branches);
        let slides = |switch: usize| {
            thresholds.iter().flat_map(Threshold::switches).any(|slid| slid == switch)
        };
        for threshold in &thresholds {
            let (switch, mut above) = (threshold.switch(), self.branches);
            let layout = &P::LAYOUT.switches[switch];
            threshold
                .cells(layout.cells.beyond(above.cell(switch), Edge::Upper))
                .for_each(|(switch, cell)| above.set_cell(switch, cell));
            // The switches that read this one's branch follow it.
            above.update(context.problem, point, Some(&self.tolerance), |moved, switch, _| {
                let upper = P::LAYOUT.switches[switch].upper;
                slides(switch) || moved.level_at(upper, state) == system.level_at(upper, state)
            });
            // A slide that another switch has put out of force ends by its pulls, which tell the side that it is left on.
            if self.branches.has(layout.upper)
                || above.has(layout.lower)
                || matches!(change, Change::Cells(_))
            {
                self.sliders.as_mut()[usize::from(self.sliding)] = Slider { switch, above };
                self.sliding += 1;
            }
        }
    }

    /// Solves the constraints from the guess in `state`, with the branches chosen anew at each iterate.
    #[inline(never)]
    fn solve_constraints(
        &mut self,
        context: Context<P, N>,
        state: &mut State<N>,
        change: Change,
    ) -> Result<(), Cause> {
        let (t, tolerance) = (state.clock.t, &self.tolerance);
        let formulas = &|formula: usize, x: &[f64], out: &mut dyn FnMut(f64)| {
            let (point, mut branches) = ((t, array(x)), self.branches);
            if const { P::SWITCHED } {
                branches.update(context.problem, point, Some(tolerance), |system, switch, cell| {
                    self.holds(system, point, change, switch, cell)
                });
            }
            context.system(&branches).formula(formula, t, point.1, out);
        };
        let field = self.branches.field();
        let equations =
            &Algebraic { corrections: &P::LAYOUT.corrections[field], formulas, tolerance };
        let folds = self
            .root
            .filter(|&(solved, _)| usize::from(solved) == field)
            .map_or(Signs::default(), |(_, folds)| folds);
        checks::solve(equations, &mut state.x, folds)?;
        self.root = Some((field as u16, equations.folds(&state.x)));
        Ok(())
    }

    /// Lets `attempt` change the regime of its `owner`, and puts that back if it returns `None`. The room for slides is large and
    /// as a rule empty, so it is copied only in a slide.
    #[inline]
    pub fn on_trial<O, T>(
        owner: &mut O,
        regime: fn(&mut O) -> &mut Self,
        attempt: impl FnOnce(&mut O) -> Option<T>,
    ) -> Option<T> {
        let this = regime(owner);
        let before =
            (this.branches, this.contacts.clone(), this.followers, this.sliding, this.root);
        let sliders;
        let kept = if this.sliding > 0 {
            sliders = this.sliders;
            &sliders.as_ref()[..this.sliding.into()]
        } else {
            &[]
        };
        let outcome = attempt(owner);
        if outcome.is_none() {
            let this = regime(owner);
            (this.branches, this.contacts, this.followers, this.sliding, this.root) = before;
            this.sliders.as_mut()[..kept.len()].copy_from_slice(kept);
        }
        outcome
    }

    /// Whether a component is algebraic in the field in force.
    pub fn is_algebraic(&self, component: usize) -> bool {
        P::CONSTRAINED && P::LAYOUT.is_algebraic(self.branches.field(), component)
    }

    /// Puts the surfaces in force that the branches need. During a slide those are the ones of either side, but for the
    /// switches on the slide's own surface.
    #[inline]
    fn put_in_force(&mut self) {
        let Self { branches, contacts, sliders, sliding, followers, .. } = self;
        let sliders = &sliders.as_ref()[..if P::SLIDES { usize::from(*sliding) } else { 0 }];
        let is_slid = |surface: usize| {
            P::LAYOUT.switch_of(surface).is_some_and(|switch| {
                followers.contains(switch.upper)
                    || sliders.iter().any(|slider| slider.surface() == switch.upper)
            })
        };
        let has_releases = ends_at_releases(sliders);
        let is_release = |surface: usize| {
            has_releases
                && matches!(P::SURFACES[surface].role, Role::Release { switch, .. } if sliders.iter().any(|slider| slider.switch == switch))
        };
        contacts.put_in_force(branches, !sliders.is_empty(), |surface| match sliders {
            [] => branches.has(surface),
            _ if is_release(surface) => true,
            _ => {
                (branches.has(surface) || sliders.iter().any(|slider| slider.above.has(surface)))
                    && !is_slid(surface)
            }
        });
    }

    /// Finds the side of each near section and kink, and whether the state is inside the barriers.
    #[cfg_attr(optimised, inline(always))]
    fn choose_sides(
        &mut self,
        context: Context<P, N>,
        state: &State<N>,
        change: Change,
    ) -> Result<Admission, Cause> {
        let (mut admission, system) = (Admission::Inside, context.system(&self.branches));
        for surface in self.contacts.near() {
            let layout = &P::SURFACES[surface];
            // The branch of a switch has been chosen from its g already, and is NaN if that is.
            if layout.is_hidden() && !self.branches.cell_of(surface).is_nan() {
                continue;
            }
            let g = system.level_at(surface, state);
            let is_zero = || system.reading_at(surface, state).is_zero(&self.tolerance, &state.x);
            // `der` of a quantity that is continuous crosses zero when it jumps past it.
            let has_corner = |quantity: usize| {
                self.contacts[quantity].keeps_side_at(system.level_at(quantity, state), WHOLE_BAND)
            };
            match layout.role {
                Role::Section { .. } | Role::Barrier | Role::Switch { .. } if !g.is_finite() => {
                    return Err(Cause::NonFinite(Quantity::Level(name::<P, N>(surface))));
                }
                Role::Section { .. } | Role::Kink if const { P::TWO_SIDED } => {
                    let contact = &self.contacts[surface];
                    let explained = Self::explained_bands(change, &self.branches, surface);
                    let keeps_side = match layout.rate_of.filter(|&quantity| {
                        P::RATES && !(contact.gap() + self.contacts[quantity].gap()).is_nan()
                    }) {
                        _ if matches!(change, Change::Impulse) && !contact.gap().is_nan() => true,
                        Some(quantity) if has_corner(quantity) => true,
                        Some(_) if matches!(change, Change::Assignment) => false,
                        _ => contact.keeps_side_at(g, explained),
                    };
                    if !keeps_side {
                        let standing = match g.is_nan() {
                            true => Standing::Undefined,
                            // The round-off in a sliding value shows only once that is measured.
                            false if is_zero() || self.contacts.blended().contains(surface) => {
                                Standing::Placed
                            }
                            false => Standing::Clear,
                        };
                        self.contacts[surface] =
                            Contact::new(Side::of(g), Boundary::None, standing);
                    }
                }
                // In a run that goes backward, both pulls of a slide are negative.
                Role::Release { switch, .. }
                    if P::RELEASES && self.contacts[surface].gap().is_nan() =>
                {
                    let both = P::LAYOUT.switches[switch]
                        .releases
                        .into_iter()
                        .flat_map(|first| [first, first + 1]);
                    self.contacts[surface].set_side(Side::of(
                        both.map(|release| system.level_at(release, state)).sum(),
                    ));
                }
                Role::Barrier if g > 0.0 => match admission {
                    Admission::Inside if is_zero() => admission = Admission::Barely,
                    _ if is_zero() => {}
                    Admission::Beyond(first, _)
                        if P::SURFACES[first].changes_mode() || !layout.changes_mode() => {}
                    _ => admission = Admission::Beyond(surface, g),
                },
                _ => {}
            }
        }
        Ok(admission)
    }

    /// Puts the first switch of a threshold in a `cell`, and the others in theirs, with new contacts. It takes effect at
    /// the next [`admit`](Self::admit).
    pub fn set_cell(&mut self, threshold: &Threshold, cell: f64) {
        for (switch, cell) in threshold.cells(cell) {
            self.branches.set_cell(switch, cell);
            self.contacts.retire(P::LAYOUT.switches[switch].lower);
            self.contacts.retire(P::LAYOUT.switches[switch].upper);
        }
    }

    /// Starts to slide along the upper end of a switch's cell.
    pub fn start_slide(&mut self, switch: usize) -> Result<(), Cause> {
        let (layout, mut above) = (&P::LAYOUT.switches[switch], self.branches);
        // A constraint whose branches each lead to the other has no solution beyond this point.
        let reads = P::SURFACES[layout.upper].reads.iter().map(|&i| usize::from(i));
        if let Some(i) = reads.take_while(|_| layout.constrains).find(|&i| self.is_algebraic(i)) {
            return Err(Cause::SingularConstraint(&P::LAYOUT.state[i]));
        }
        let slot = self
            .sliders
            .as_mut()
            .get_mut(usize::from(self.sliding))
            .ok_or(Cause::TooManySlides(name::<P, N>(layout.upper)))?;
        above.set_cell(switch, layout.cells.beyond(above.cell(switch), Edge::Upper));
        *slot = Slider { switch, above };
        self.sliding += 1;
        Ok(())
    }

    /// Ends the slide on a switch, if there is one. The switch stays in the cell below.
    pub fn end_slide(&mut self, switch: usize) {
        let sliders = &mut self.sliders.as_mut()[..self.sliding.into()];
        if let Some(position) = sliders.iter().position(|slider| slider.switch == switch) {
            sliders[position..].rotate_left(1);
            self.sliding -= 1;
        }
    }
}

/// The measure of a surface whose g reads sliding values. Those have no gradient, so its rate and its tolerance are
/// differences.
fn blended_measure<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    Motion { state, span, stepper, .. }: &Motion<N>,
    surface: usize,
) -> Measure {
    let (State { clock, x, f }, sign) = (state, scene.contacts[surface].side().sign());
    let (g, lead) =
        (scene.system.level_at(surface, state), PROBE * stepper.natural() * span.direction());
    let ahead = scene.blended_level(
        surface,
        clock.t + lead,
        &core::array::from_fn::<_, N, _>(|i| x[i] + lead * f[i]),
    );
    // Uneven factors keep the changes of two components from cancelling. One that rests at zero has no error.
    let off = core::array::from_fn::<_, N, _>(|i| {
        let share = if (x[i], f[i]) == (0.0, 0.0) { 0.0 } else { 0.5 + 0.5 / (1 + i) as f64 };
        x[i] + share * scene.tolerance.unit(i, x[i])
    });
    let [advance, change] =
        [sign * (ahead - g), (scene.blended_level(surface, clock.t, &off) - g).abs()]
            .map(|value| if value.is_finite() { value } else { 0.0 });
    // The mix is a difference of the values on the two sides, and has their round-off.
    let one_sided = |mut branches: Branches<P, N>| {
        let cells = P::LAYOUT
            .sliding_values
            .iter()
            .flat_map(|values| values.first_cell..values.first_cell + values.count);
        cells.for_each(|cell| branches.set_cell(cell, f64::NAN));
        branches.compute(scene.system.problem);
        System { branches: &branches, ..scene.system }.level_at(surface, state)
    };
    let sides = scene.sliders.iter().map(|slider| slider.above).chain([*scene.system.branches]);
    let size = sides.map(|branches| (one_sided(branches) - g).abs()).fold(0.0, larger);
    let tolerance = change + scene.tolerance.relative * (size + advance.abs() / PROBE);
    let noise = scene.system.reading_at(surface, state).noise
        + tolerance * (8.0 * f64::EPSILON / scene.tolerance.relative);
    let rate = if advance.abs() > noise { advance / lead.abs() } else { 0.0 };
    Measure { gap: -sign * g, rate, noise, tolerance }
}
