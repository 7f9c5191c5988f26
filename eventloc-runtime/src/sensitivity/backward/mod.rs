//! The gradient of one sum by all the inputs, by reverse-mode differentiation of the run itself.
//!
//! The run is gone through once more, with [`Traced`] numbers in its block. Its instants are then on a tape, and a journal has the stages
//! of its steps. The way back transposes each of those, so the result is that of the forward derivatives. What an instant does may
//! depend on whether any input moves something, and one direction in which all the inputs move tells that. It also bounds the steps.

mod linear;
mod step;

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;
use core::marker::PhantomData;

use spin::mutex::SpinMutex;

use super::block::{Block, Differential, LEAST_TOLERANCE, NEGLIGIBLE};
use super::tracker::{Course, Followed, Follower};
use super::variational::{Stages, weights};
use super::{Derivatives, Inputs, usual_size};
use crate::contact::Contact;
use crate::control::Scheme;
use crate::model::{Branches, Item, Model, System, Tolerance};
use crate::number::traced::{Node, Operation, Record, Tape, Traced};
use crate::number::{InstructionSet, LANES, Row, Scalar, larger};
use crate::path::State;
use crate::report::{Cause, name};
use crate::slide::Slider;
use crate::step::Options;
use crate::surface::{Scene, SurfaceSet};
use linear::Linear;

/// The tape of a run, whose first nodes are the inputs.
pub(crate) struct Account {
    tape: Tape,
    /// How far each input moves in the one direction.
    direction: Vec<f64>,
}

/// The steps of a run.
pub(crate) struct Journal<P: Model<N>, const N: usize> {
    entries: Vec<Entry<P, N>>,
    /// The field over the last of them.
    linear: Linear<N>,
}

struct Entry<P: Model<N>, const N: usize> {
    stages: Stages<N>,
    scheme: Scheme,
    tolerance: Tolerance<[f64; N]>,
    setting: Arc<Setting<P, N>>,
    /// The nodes of x at its start, and the first of those at its end.
    from: [Option<Node>; N],
    to: Node,
}

/// What the field depends on, beside the point. Steps share it until an event changes it.
struct Setting<P: Model<N>, const N: usize> {
    branches: Branches<P, N>,
    sliders: Vec<Slider<P, N>>,
    /// For differences, which have to keep to the run's side of each surface.
    contacts: Vec<Contact>,
    watched: SurfaceSet<P, N>,
    /// The value and the node of each parameter that actions assign.
    assigned: Vec<(f64, Option<Node>)>,
}

/// Follows the steps of a run with these options, and writes them down.
pub(crate) struct Backward<'a, P: Model<N>, const N: usize, O> {
    pub account: &'a Account,
    pub journal: &'a SpinMutex<Journal<P, N>>,
    pub options: PhantomData<O>,
}

impl<P: Model<N>, const N: usize, O> Clone for Backward<'_, P, N, O> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize, O> Copy for Backward<'_, P, N, O> {}

impl<'a> Differential for Traced<'a> {
    type Inputs = Option<&'a Account>;
    type PerBlock<P: Model<N>, const N: usize, T: Item> = [T; 1];
    type PerInlineBlock<P: Model<N>, const N: usize, T: Item> = [T; 0];

    fn input(account: &Self::Inputs, input: usize, value: f64) -> Self {
        account.map_or(Self::constant(value), |account| Self {
            value,
            slope: account.direction[input],
            place: Some((&account.tape, input as Node)),
            varies: false,
        })
    }

    fn first_input(_: &Self::Inputs, _: u8) -> Option<usize> {
        None
    }

    fn at(self, value: f64) -> Self {
        Self { value, ..self }
    }

    fn slopes(&self) -> Row {
        core::array::from_fn(|lane| if lane == 0 { self.slope } else { 0.0 })
    }

    fn spoil(self, lanes: u8) -> u8 {
        self.place
            .filter(|_| lanes != 0)
            .into_iter()
            .for_each(|(tape, node)| tape.0.lock().spoilt.push(node));
        0
    }
}

/// A number from 1/2 to 3/2 for each `index`. The golden ratio keeps any two from being alike, so they do not cancel by chance.
fn uneven(index: usize) -> f64 {
    0.5 + ((index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11) as f64
        / (1_u64 << 53) as f64
}

impl Account {
    /// For a run that starts at `x`.
    pub fn new<P: Model<N>, const N: usize>(
        problem: &P,
        tolerance: &Tolerance<[f64; N]>,
        x: &[f64; N],
    ) -> Self {
        let direction = Vec::from_iter(
            (0..N + P::LAYOUT.parameters.len())
                .map(|input| uneven(input) * usual_size(problem, tolerance, x, input)),
        );
        let record =
            Record { operations: vec![Operation::Given; direction.len()], ..Record::default() };
        Self { tape: Tape(SpinMutex::new(record)), direction }
    }

    /// Derivatives that write to it.
    pub fn derivatives<P: Model<N>, const N: usize>(&self) -> Derivatives<P, N, Traced<'_>> {
        Derivatives::new(1, Some(self), Inputs::All)
    }

    /// The derivative by each input of the weighted sum of some `terms`. It is NaN where there is none. `problem` gets other parameters.
    pub fn gradient<P: Model<N>, const N: usize, O: Options>(
        &self,
        journal: &mut Journal<P, N>,
        problem: &mut P,
        instructions: InstructionSet,
        terms: &[(Traced, f64)],
    ) -> Result<Vec<f64>, Cause> {
        let record = &mut *self.tape.0.lock();
        let mut adjoints = vec![0.0; record.operations.len()];
        for (term, weight) in terms {
            term.place.into_iter().for_each(|(_, node)| adjoints[node as usize] += weight);
        }
        let singular =
            journal.go_back::<O>(record, problem, instructions, &mut adjoints, Sought::Gradient)?;
        adjoints.truncate(self.direction.len());
        if singular || !record.spoilt.is_empty() {
            let mut moved = vec![0.0; record.operations.len()];
            record.spoilt.iter().for_each(|&node| moved[node as usize] += uneven(node as usize));
            journal.go_back::<O>(record, problem, instructions, &mut moved, Sought::Spoilt)?;
            let shares = Vec::from_iter(
                moved.iter().zip(&self.direction).map(|(moved, size)| (moved * size).abs()),
            );
            let least = NEGLIGIBLE * LEAST_TOLERANCE * shares.iter().copied().fold(0.0, larger);
            adjoints
                .iter_mut()
                .zip(shares)
                .filter(|(_, share)| *share > least)
                .for_each(|(slope, _)| *slope = f64::NAN);
        }
        Ok(adjoints)
    }
}

/// What a way back is for.
#[derive(Clone, Copy, PartialEq)]
enum Sought {
    Gradient,
    /// The inputs that move a value at which there is no derivative.
    Spoilt,
}

impl<P: Model<N>, const N: usize> Journal<P, N> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), linear: Linear::new() }
    }

    /// Takes `adjoints` from the last node to the inputs. Tells whether a slope on the way was not finite.
    fn go_back<O: Options>(
        &mut self,
        record: &Record,
        problem: &mut P,
        instructions: InstructionSet,
        adjoints: &mut [f64],
        sought: Sought,
    ) -> Result<bool, Cause> {
        let (mut edges, mut is_singular) = (record.edges.iter().rev().peekable(), false);
        let mut last: Option<&Arc<Setting<P, N>>> = None;
        for entry in self.entries.iter().rev().map(Some).chain([None]) {
            while let Some(edge) =
                edges.next_if(|edge| entry.is_none_or(|entry| edge.to > entry.to))
            {
                let adjoint = adjoints[edge.to as usize];
                adjoints[edge.from as usize] +=
                    if adjoint == 0.0 { 0.0 } else { adjoint * edge.slope };
            }
            let Some(Entry { stages, scheme, tolerance, setting, from, to }) = entry else { break };
            let end: [f64; N] = core::array::from_fn(|i| adjoints[*to as usize + i]);
            if end == [0.0; N] && sought == Sought::Gradient {
                continue;
            }
            let is_new = !last.replace(setting).is_some_and(|last| Arc::ptr_eq(last, setting));
            P::LAYOUT
                .assigned_parameters()
                .zip(&setting.assigned)
                .for_each(|(index, (value, _))| *problem.eval_parameter_mut(index) = *value);
            let Setting { branches, sliders, contacts, watched, assigned } = &**setting;
            let scene = Scene {
                system: System { problem, branches, instructions },
                tolerance,
                contacts,
                watched,
                region: None,
                sliders,
            };
            self.linear.update(&scene, stages, is_new);
            is_singular |= self.linear.is_singular();
            let sizes = core::array::from_fn(|i| {
                tolerance.size(i, stages.x[i].iter().fold(0.0, |size, x| larger(size, x.abs())))
            });
            let back = step::Back {
                linear: &mut self.linear,
                end,
                sizes,
                tolerance: tolerance.relative,
                spoils: sought == Sought::Spoilt,
            };
            let start = step::go_back::<O, N>(instructions, *scheme, back)
                .ok_or(Cause::DerivativeOverflow)?;
            from.iter().zip(start).for_each(|(node, adjoint)| {
                node.iter().for_each(|&node| adjoints[node as usize] += adjoint)
            });
            for (index, adjoint) in self.linear.parameter_adjoints() {
                let node = P::LAYOUT.assigned[index]
                    .map_or(Some((N + index) as Node), |place| assigned[usize::from(place)].1);
                node.into_iter().for_each(|node| adjoints[node as usize] += adjoint);
            }
        }
        Ok(is_singular)
    }

    /// That of a step in a `scene`, and whether it differs from that of the last.
    fn setting(
        &self,
        scene: &Scene<P, N>,
        block: &Block<P, N, Traced>,
    ) -> (Arc<Setting<P, N>>, bool) {
        let values =
            P::LAYOUT.assigned_parameters().map(|index| scene.system.problem.eval_parameter(index));
        let assigned = values.zip(
            block.assigned.as_ref().iter().map(|parameter| parameter.place.map(|(_, node)| node)),
        );
        let is_same = |last: &&Arc<Setting<P, N>>| {
            last.branches.is_same(scene.system.branches)
                && last.branches.modes() == scene.system.branches.modes()
                && last
                    .sliders
                    .iter()
                    .map(|slider| slider.switch)
                    .eq(scene.sliders.iter().map(|slider| slider.switch))
                && last.assigned.iter().copied().eq(assigned.clone())
                && (!P::LAYOUT.differenced
                    || (last.watched.iter().eq(scene.watched.iter())
                        && scene.watched.iter().all(|surface| {
                            last.contacts[surface].side() == scene.contacts[surface].side()
                        })))
        };
        match self.entries.last().map(|entry| &entry.setting).filter(is_same) {
            Some(last) => (last.clone(), false),
            None => {
                let (branches, sliders, contacts) =
                    (*scene.system.branches, scene.sliders.to_vec(), scene.contacts.to_vec());
                (
                    Arc::new(Setting {
                        branches,
                        sliders,
                        contacts,
                        watched: *scene.watched,
                        assigned: assigned.collect(),
                    }),
                    true,
                )
            }
        }
    }
}

impl<'a, P: Model<N>, const N: usize, O: Options> Follower<P, N> for Backward<'a, P, N, O> {
    type Number = Traced<'a>;

    fn follow(self, course: &Course<P, N>, blocks: &mut [Block<P, N, Traced<'a>>]) -> Followed {
        let (&Course { scene, scheme, .. }, stages, block) =
            (course, Stages::of(course), &mut blocks[0]);
        let journal = &mut *self.journal.lock();
        let (setting, is_new) = journal.setting(scene, block);
        journal.linear.update(scene, &stages, is_new);
        let (weights, parameter) = (weights(course, block), block.parameter());
        let ahead = step::Ahead {
            linear: &mut journal.linear,
            start: block.ahead.map(|x| x.slope),
            parameter: &|index| parameter(index, 0.0).slope,
            weights: &weights,
            tolerance: scene.tolerance.relative,
        };
        let (followed, end) = step::go_ahead::<O, N>(scene.system.instructions, scheme, ahead);
        drop(parameter);
        // A step that is rejected leaves nodes that nothing reads.
        let (from, record) =
            (block.ahead.map(|x| x.place.map(|(_, node)| node)), &mut *self.account.tape.0.lock());
        let to = record.operations.len() as Node;
        block.ahead = end.map(|slope| Traced {
            slope,
            place: Some((&self.account.tape, record.add(Operation::Given))),
            ..Traced::constant(0.0)
        });
        journal.entries.push(Entry {
            stages,
            scheme,
            tolerance: *scene.tolerance,
            setting,
            from,
            to,
        });
        Followed { evaluations: LANES as u64, ..followed }
    }
}

impl<'a, P: Model<N>, const N: usize> Derivatives<P, N, Traced<'a>> {
    pub(crate) fn time(&self) -> Result<Traced<'a>, Cause> {
        self.grazed.map_or(Ok(self.blocks()[0].t), |record| Err(Cause::Graze(name::<P, N>(record))))
    }

    pub(crate) fn state(&self) -> [Traced<'a>; N] {
        self.blocks()[0].x
    }

    /// One output, which sees these `branches`.
    pub(crate) fn output(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        branches: &Branches<P, N>,
        output: usize,
    ) -> Traced<'a> {
        self.blocks()[0].output(scene, state, branches, output)
    }
}
