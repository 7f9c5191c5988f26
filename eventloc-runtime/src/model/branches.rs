//! The discrete part of a run's state, and the coefficients that follow from it.

use super::{Array, Cells, Model, Role, System, Tolerance};
use crate::number::{InstructionSet, Real};

pub(crate) struct Branches<P: Model<N>, const N: usize> {
    /// The number of each machine's mode, and then what the frictions remember.
    modes: P::PerMemory<f64>,
    /// The cell that each switch is held in.
    cells: P::PerSwitch<f64>,
    coefficients: P::PerCoefficient<f64>,
}

impl<P: Model<N>, const N: usize> Clone for Branches<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Branches<P, N> {}

impl<P: Model<N>, const N: usize> Branches<P, N> {
    /// In the first modes. It means nothing until it is [updated](Self::update).
    #[inline]
    pub fn new() -> Self {
        let mut cells = P::PerSwitch::filled(f64::NAN);
        if P::LAYOUT.counts_ticks {
            cells.as_mut()[P::LAYOUT.switches.len()] = 0.0;
        }
        P::LAYOUT
            .switches
            .iter()
            .filter_map(|switch| switch.grip)
            .for_each(|grip| cells.as_mut()[grip] = 0.0);
        Self { modes: Array::filled(0.0), cells, coefficients: Array::filled(0.0) }
    }

    /// The branches that the expressions take at a point, as they were written.
    #[inline]
    pub fn at(problem: &P, t: f64, x: &[f64; N]) -> Self {
        let mut branches = Self::new();
        branches.update(problem, (t, x), None, |_, _, _| false);
        branches
    }

    /// Puts each switch in the cell that the point is in, and computes the coefficients. Where that
    /// is another cell, `holds` gets the switch and that cell, and may keep the old one. A staircase
    /// that is finer than the `tolerance` is not held.
    #[inline]
    pub fn update(
        &mut self,
        problem: &P,
        (t, x): (f64, &[f64; N]),
        tolerance: Option<&Tolerance<[f64; N]>>,
        holds: impl Fn(System<P, N>, usize, f64) -> bool,
    ) {
        self.compute(problem);
        let mut stale = false;
        for (index, switch) in P::LAYOUT.switches.iter().enumerate() {
            if switch.nested && core::mem::take(&mut stale) {
                self.compute(problem);
            }
            let system =
                System { problem, branches: self, instructions: InstructionSet::baseline() };
            let cell = match switch.cells {
                Cells::Signs => system.level(switch.upper, t, x).sign(),
                Cells::Sides if system.level(switch.upper, t, x) > 0.0 => 1.0,
                Cells::Sides => -1.0,
                Cells::Stairs(formula)
                    if switch.optional && is_too_fine(system, formula, (t, x), tolerance) =>
                {
                    f64::INFINITY
                }
                Cells::Stairs(formula) => system.value(formula, t, x),
            };
            if cell != self.cell(index) && !holds(system, index, cell) {
                (self.cells.as_mut()[index], stale) = (cell, true);
            }
        }
        if stale {
            self.compute(problem);
        }
    }

    #[inline]
    pub fn compute(&mut self, problem: &P) {
        self.coefficients =
            problem.eval_coefficients(&super::system::as_it_is, self.modes(), self.cells());
    }

    /// With the switch of `otherwise`, if there is one, where g ≤ 0.
    #[inline]
    pub fn on_the_side_of_f(mut self, problem: &P) -> Self {
        if let Some(switch) =
            P::LAYOUT.switches.iter().position(|switch| switch.cells == Cells::Sides)
        {
            self.set_cell(switch, -1.0);
            self.compute(problem);
        }
        self
    }

    /// The coefficients are out of date after this.
    pub fn modes_mut(&mut self) -> &mut P::PerMemory<f64> {
        &mut self.modes
    }

    /// The coefficients are out of date after this.
    #[inline]
    pub fn set_cell(&mut self, switch: usize, cell: f64) {
        self.cells.as_mut()[switch] = cell;
    }

    /// The cell of the switch that a surface belongs to, or NaN if there is none.
    #[inline(always)]
    pub fn cell_of(&self, surface: usize) -> f64 {
        if let Role::Switch { switch, .. } = P::LAYOUT.surfaces[surface].role {
            self.cell(switch)
        } else {
            f64::NAN
        }
    }

    /// The number of the field in force.
    pub fn field(&self) -> usize {
        let sides = P::LAYOUT.switches.iter().position(|switch| switch.cells == Cells::Sides);
        let of_modes = P::LAYOUT
            .machines
            .iter()
            .zip(self.modes())
            .map(|(machine, &mode)| machine.stride * mode as usize);
        sides.map_or(of_modes.sum(), |switch| usize::from(self.cell(switch) > 0.0))
    }

    #[inline(always)]
    pub fn modes(&self) -> &[f64] {
        self.modes.as_ref()
    }

    #[inline(always)]
    pub fn cell(&self, switch: usize) -> f64 {
        self.cells()[switch]
    }

    #[inline(always)]
    pub fn cells(&self) -> &[f64] {
        self.cells.as_ref()
    }

    #[inline(always)]
    pub fn coefficients(&self) -> &[f64] {
        self.coefficients.as_ref()
    }

    #[inline]
    pub fn is_same(&self, other: &Self) -> bool {
        // A sliding value is NaN outside slides.
        let same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits());
        same(self.cells(), other.cells()) && same(self.coefficients(), other.coefficients())
    }

    /// Whether the mode and the branches have any use for this surface.
    #[inline(always)]
    pub fn has(&self, surface: usize) -> bool {
        P::LAYOUT.surfaces[surface].active.is_none_or(|flag| self.coefficients()[flag] != 0.0)
    }
}

/// Whether the steps of a staircase cannot be told apart at this tolerance, or else in floating point. Its `formula`
/// numbers them.
#[inline(never)]
fn is_too_fine<P: Model<N>, const N: usize>(
    system: System<P, N>,
    formula: usize,
    (t, x): (f64, &[f64; N]),
    tolerance: Option<&Tolerance<[f64; N]>>,
) -> bool {
    /// Steps count as one up to this many tolerances, as long as that is below this share of the state.
    const TOLERANCES: f64 = 100.0;
    const SHARE: f64 = 1e-6;
    let reach = |i: usize| match tolerance {
        Some(tolerance) => {
            tolerance.unit(i, x[i]) * (SHARE / tolerance.relative).clamp(1.0, TOLERANCES)
        }
        None => f64::EPSILON * x[i].abs(),
    };
    // Uneven factors keep the changes of two components from cancelling. Two steps apart rules out mere luck.
    let moved = core::array::from_fn(|i| x[i] + reach(i) * (2.0 + 2.0 / (1 + i) as f64));
    (system.value(formula, t, &moved) - system.value(formula, t, x)).abs() >= 2.0
}
