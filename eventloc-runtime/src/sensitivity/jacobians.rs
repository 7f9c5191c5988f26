//! The derivatives of the field at the stages of a step: by the state, and along the parameters' part of each column.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use super::block::{Block, sliding_field};
use super::differences::gradient;
use super::tangents::field_gradient;
use super::variational::Stages;
use super::{MAX_COMPONENTS, MAX_INPUTS};
use crate::model::{Array, Branches, Model, Uses};
use crate::number::{Dual, LANES, Row, Scalar, Task, all_finite, bits};
use crate::surface::{Scene, field_at};

/// One component's, at the stages: by each component, and for each block and lane.
pub(super) struct Entries<P: Model<N>, const N: usize> {
    state: [Row; N],
    forcing: P::PerEightInputs<[Row; LANES]>,
}

impl<P: Model<N>, const N: usize> Clone for Entries<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Entries<P, N> {}

/// Each is times dt/dθ. They borrow their entries, of which an unoptimised build would make a copy on the stack with each move.
pub(super) struct Jacobians<'a, P: Model<N>, const N: usize> {
    entries: &'a mut [Entries<P, N>; N],
    /// A bit for each component by which the field has no finite slope, as a root has none at zero. Those entries are zero.
    singular: u64,
    /// For each block, a bit for each lane whose forcing is not finite, and has been set to zero.
    unforced: P::PerEightInputs<u8>,
}

/// The directions in which the field is differentiated.
#[derive(Clone, Copy)]
enum Direction {
    Component(u8),
    Forcing { block: u8, lane: u8 },
}

impl<'a, P: Model<N>, const N: usize> Jacobians<'a, P, N> {
    #[inline(always)]
    pub fn zeros() -> [Entries<P, N>; N] {
        [Entries { state: [[0.0; LANES]; N], forcing: Array::filled([[0.0; LANES]; LANES]) }; N]
    }

    /// Also gives the number of evaluations.
    pub fn at_stages(
        entries: &'a mut [Entries<P, N>; N],
        scene: &Scene<P, N>,
        stages: &Stages<N>,
        blocks: &[Block<P, N>],
    ) -> (Self, u64) {
        let mut jacobians = Self { entries, singular: 0, unforced: Array::filled(0) };
        let evaluations = if const { P::LAYOUT.differenced || (P::STRICT && P::SLIDES) }
            && Self::are_differenced(scene)
        {
            jacobians.difference(scene, stages, blocks)
        } else {
            scene.system.instructions.run_minor(Exactly {
                entries: jacobians.entries,
                scene,
                stages,
                blocks,
            });
            LANES as u64
        };
        jacobians.clear_singular(blocks.len());
        (jacobians, evaluations)
    }

    /// ∂f_i/∂x_j.
    #[inline(always)]
    pub fn at(&self, i: usize, j: usize) -> &Row {
        &self.entries[i].state[j]
    }

    /// What the parameters add to the slope of component i, in a `lane` of the block at this `position`.
    #[inline(always)]
    pub fn forcing(&self, i: usize, position: usize, lane: usize) -> &Row {
        &self.entries[i].forcing.as_ref()[position][lane]
    }

    /// Whether differences go into them, and so have some ten digits.
    #[inline(always)]
    pub fn are_differenced(scene: &Scene<P, N>) -> bool {
        P::LAYOUT.differenced || (P::STRICT && scene.is_sliding())
    }

    /// Notes in the `block` at this `position` the inputs that have met a slope which is not finite, once it has its `ahead`.
    pub fn spoil(&self, position: usize, block: &mut Block<P, N>) {
        block.spoilt = self.unforced.as_ref()[position];
        for j in bits(self.singular) {
            (0..LANES).for_each(|lane| {
                block.spoilt |=
                    u8::from(block.x[j].slope[lane] != 0.0 || block.ahead[j].slope[lane] != 0.0)
                        << lane
            });
        }
    }

    fn clear_singular(&mut self, blocks: usize) {
        for Entries { state, forcing } in self.entries.iter_mut() {
            let forcing = &mut forcing.as_mut()[..blocks];
            if all_finite(state.as_flattened()) && all_finite(forcing.as_flattened().as_flattened())
            {
                continue;
            }
            for (j, row) in state.iter_mut().enumerate().filter(|(_, row)| !all_finite(&row[..])) {
                (*row, self.singular) = ([0.0; LANES], self.singular | 1 << j);
            }
            for (column, row) in forcing
                .as_flattened_mut()
                .iter_mut()
                .enumerate()
                .filter(|(_, row)| !all_finite(&row[..]))
            {
                *row = [0.0; LANES];
                self.unforced.as_mut()[column / LANES] |= 1 << (column % LANES);
            }
        }
    }

    #[inline(never)]
    fn difference(
        &mut self,
        scene: &Scene<P, N>,
        stages: &Stages<N>,
        blocks: &[Block<P, N>],
    ) -> u64 {
        let slopes = |block: &Block<P, N>, input: usize| block.parameter()(input - N, 0.0).slope;
        let is_wanted = |input: usize| {
            input < N || blocks.iter().any(|block| slopes(block, input) != [0.0; LANES])
        };
        by_differences(scene, stages, &is_wanted, &mut |event| {
            let Some((input, stage, column)) = event else {
                return self
                    .entries
                    .iter_mut()
                    .for_each(|entries| entries.forcing.as_mut().fill([[0.0; LANES]; LANES]));
            };
            if input < N {
                return (0..N).for_each(|i| self.entries[i].state[input][stage] = column[i]);
            }
            for (position, block) in blocks.iter().enumerate() {
                for (lane, slope) in
                    slopes(block, input).into_iter().enumerate().filter(|(_, slope)| *slope != 0.0)
                {
                    (0..N).for_each(|i| {
                        self.entries[i].forcing.as_mut()[position][lane][stage] += slope * column[i]
                    });
                }
            }
        })
    }
}

/// An input, a stage, and the derivative of the field there times dt/dθ. `None` takes back all that came before.
pub(super) type Column<const N: usize> = Option<(usize, usize, [f64; N])>;

/// Gives `out` the columns by the inputs that it wants, and returns the number of evaluations. Among formulas only the user's calls are
/// differenced. A closure, a slide between branches that are not defined everywhere, and a field in which a call finds no room are
/// differenced as a whole.
pub(super) fn by_differences<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    stages: &Stages<N>,
    is_wanted: &dyn Fn(usize) -> bool,
    out: &mut dyn FnMut(Column<N>),
) -> u64 {
    let points: [(f64, [f64; N]); LANES] = core::array::from_fn(|stage| {
        let (mut t, mut x) = (stages.t[stage], stages.point(stage));
        // If this fails, so does each sample.
        _ = scene.admit(&mut t, &mut x);
        (t, x)
    });
    let scaled = |input: usize, stage: usize, column: [f64; N]| {
        Some((input, stage, column.map(|slope| stages.pace[stage] * slope)))
    };
    let mut evaluations = 0;
    if const { P::LAYOUT.opaque && !P::LAYOUT.closure } && !(P::STRICT && scene.is_sliding()) {
        if field_gradient(
            scene,
            &points,
            is_wanted,
            &mut evaluations,
            &mut |input, stage, column| out(scaled(input, stage, column)),
        )
        .is_some()
        {
            return evaluations;
        }
        out(None);
    }
    evaluations
        + gradient(scene, &points, is_wanted, None, field_at, |input, stage, column| {
            out(scaled(input, stage, column))
        })
}

/// The field in force at a point. `c` are the coefficients of the run's own branches, from the same `parameter`.
#[cfg_attr(optimised, inline(always))]
pub(super) fn dual_field<P: Model<N>, const N: usize, D: Scalar>(
    scene: &Scene<P, N>,
    parameter: &impl Fn(usize, f64) -> D,
    c: &[D],
    t: D,
    x: &[D; N],
) -> [D; N] {
    let problem = scene.system.problem;
    if const { P::SLIDES } && scene.is_sliding() {
        let coefficients = |branches: &Branches<P, N>| {
            problem.eval_coefficients(parameter, branches.modes(), branches.cells())
        };
        sliding_field(scene, &coefficients, t, x, &mut |_, _| {})
    } else {
        problem.eval_field(c, &P::eval_forcing(c, t), t, x)
    }
}

/// Fills in the entries by dual numbers, eight directions at a time.
struct Exactly<'a, P: Model<N>, const N: usize> {
    entries: &'a mut [Entries<P, N>; N],
    scene: &'a Scene<'a, P, N>,
    stages: &'a Stages<N>,
    blocks: &'a [Block<P, N>],
}

impl<P: Model<N>, const N: usize> Task for Exactly<'_, P, N> {
    type Output = ();

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, _: S) {
        let Self { entries, scene, stages, blocks } = self;
        let mut directions = ArrayVec::<Direction, { MAX_COMPONENTS + MAX_INPUTS }>::from_iter(
            (0..N as u8).map(Direction::Component),
        );
        for (position, block) in (0..).zip(blocks) {
            directions.extend(
                bits(block.forced_lanes().into())
                    .map(|lane| Direction::Forcing { block: position, lane: lane as u8 }),
            );
        }
        for (first, directions) in (0..).step_by(LANES).zip(directions.chunks(LANES)) {
            let parameter = |index: usize, value: f64| {
                let mut parameter = Dual::constant(value);
                for (slope, direction) in parameter.slope.iter_mut().zip(directions) {
                    if let &Direction::Forcing { block, lane } = direction {
                        *slope = blocks[usize::from(block)].parameter_slope(index, lane.into());
                    }
                }
                parameter
            };
            let branches = scene.system.branches;
            let c = scene.system.problem.eval_coefficients(
                &parameter,
                branches.modes(),
                branches.cells(),
            );
            for stage in 0..LANES {
                let mut point = [Dual::constant(0.0); N];
                for i in 0..N {
                    point[i] = Dual::variable(stages.x[i][stage], i, first);
                }
                let f = dual_field(
                    scene,
                    &parameter,
                    c.as_ref(),
                    Dual::constant(stages.t[stage]),
                    &point,
                );
                for (slot, &direction) in directions.iter().enumerate() {
                    for i in 0..N {
                        let row = match direction {
                            Direction::Component(j) => &mut entries[i].state[usize::from(j)],
                            Direction::Forcing { block, lane } => &mut entries[i].forcing.as_mut()
                                [usize::from(block)][usize::from(lane)],
                        };
                        row[stage] = stages.pace[stage] * f[i].slope[slot];
                    }
                }
            }
        }
    }
}
