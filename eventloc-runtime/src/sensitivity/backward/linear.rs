//! The derivative of the field at the stages of a step, as a graph with a slope on each edge. A product with it or with its transpose
//! costs about as much as the field, whatever the number of parameters.

use alloc::vec;
use alloc::vec::Vec;

use fearless_simd::Simd;
use spin::mutex::SpinMutex;

use crate::model::Model;
use crate::number::traced::{Edge, Node, Operation, Record, Tape, Traced};
use crate::number::{Binary, InstructionSet, LANES, Lanes, Row, Task};
use crate::sensitivity::jacobians::{Jacobians, by_differences, dual_field};
use crate::sensitivity::variational::Stages;
use crate::sensitivity::variational::products::AtStages;
use crate::surface::Scene;

const ZERO: Row = [0.0; LANES];

/// Its first nodes are the components, the parameters and t.
pub(super) struct Linear<const N: usize> {
    parameters: usize,
    /// The operations of the field, if they hold at any point.
    program: Option<Program<N>>,
    /// The edges that start from what depends on the state, and the others. Each list is in the order of the nodes that it leads to.
    moving: Vec<Edge<Row>>,
    still: Vec<Edge<Row>>,
    /// The first of the N nodes of the slopes, which are times dt/dθ.
    results: usize,
    /// The nodes from which an edge had no finite slope. It has zero instead.
    singular: Vec<Node>,
    /// A derivative or an adjoint for each node, and the part of the derivatives that comes from the parameters.
    values: Vec<Row>,
    forced: Vec<Row>,
}

struct Program<const N: usize> {
    operations: Vec<Operation>,
    roles: Vec<Role>,
    results: [Node; N],
    values: Vec<Row>,
}

/// What moves a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Nothing,
    Parameters,
    State,
}

impl<const N: usize> Linear<N> {
    pub fn new() -> Self {
        Self {
            parameters: 0,
            program: None,
            moving: Vec::new(),
            still: Vec::new(),
            results: 0,
            singular: Vec::new(),
            values: Vec::new(),
            forced: Vec::new(),
        }
    }

    /// Makes it that of these `stages`. Unless the scene `is_new`, it has the same field as the last.
    pub fn update<P: Model<N>>(&mut self, scene: &Scene<P, N>, stages: &Stages<N>, is_new: bool) {
        self.parameters = P::LAYOUT.parameters.len();
        self.moving.clear();
        self.still.clear();
        self.singular.clear();
        if Jacobians::are_differenced(scene) {
            self.difference(scene, stages);
        } else {
            if is_new {
                let (record, results) = trace(scene, stages, 0);
                self.program = (!record.is_local).then(|| Program::new(record, results, scene));
            }
            match self.program.is_some() {
                true => self.replay(scene.system.instructions, stages),
                false => self.trace_each(scene, stages),
            }
        }
        self.values.resize(self.results + N, ZERO);
    }

    pub fn is_singular(&self) -> bool {
        !self.singular.is_empty()
    }

    fn inputs(&self) -> usize {
        N + self.parameters + 1
    }

    #[cfg_attr(optimised, inline(always))]
    fn add(&mut self, to: usize, from: Node, role: Role, mut slope: Row) {
        if !crate::number::all_finite(&slope) && role != Role::Nothing {
            self.singular.push(from);
            slope = ZERO;
        }
        match role {
            Role::State => self.moving.push(Edge { to: to as Node, from, slope }),
            Role::Parameters => self.still.push(Edge { to: to as Node, from, slope }),
            Role::Nothing => {}
        }
    }

    /// An edge from each input to each slope.
    fn difference<P: Model<N>>(&mut self, scene: &Scene<P, N>, stages: &Stages<N>) {
        let mut columns = vec![[ZERO; N]; N + self.parameters];
        by_differences(scene, stages, &|_| true, &mut |column| {
            column.into_iter().for_each(|(input, stage, column)| {
                (0..N).for_each(|i| columns[input][i][stage] = column[i])
            });
        });
        self.results = self.inputs();
        for i in 0..N {
            for (input, column) in
                columns.iter().enumerate().filter(|(_, column)| column[i] != ZERO)
            {
                self.add(
                    self.results + i,
                    input as Node,
                    if input < N { Role::State } else { Role::Parameters },
                    column[i],
                );
            }
        }
    }

    /// A graph of its own for each stage, whose slopes are zero at the others.
    fn trace_each<P: Model<N>>(&mut self, scene: &Scene<P, N>, stages: &Stages<N>) {
        let (inputs, mut ends) = (self.inputs(), Vec::new());
        let mut roles = input_roles::<N>(self.parameters);
        for stage in 0..LANES {
            let ((record, results), offset) =
                (trace(scene, stages, stage), (roles.len() - inputs) as Node);
            let placed = |node: Node| if (node as usize) < inputs { node } else { node + offset };
            let alone =
                |slope: f64| core::array::from_fn(|lane| if lane == stage { slope } else { 0.0 });
            roles.resize(offset as usize + record.operations.len(), Role::Nothing);
            for Edge { to, from, slope } in record.edges {
                let (to, role) = (placed(to) as usize, roles[placed(from) as usize]);
                roles[to] = roles[to].max(role);
                self.add(to, placed(from), role, alone(slope));
            }
            ends.extend(
                results
                    .iter()
                    .enumerate()
                    .map(|(i, &node)| (i, placed(node), alone(stages.pace[stage]))),
            );
        }
        self.results = roles.len();
        ends.into_iter().for_each(|(i, node, pace)| {
            self.add(self.results + i, node, roles[node as usize], pace)
        });
    }

    #[inline(never)]
    fn replay(&mut self, instructions: InstructionSet, stages: &Stages<N>) {
        instructions.run(Replay(self, stages));
    }

    /// Takes up the derivative of each `parameter`, for the products that follow.
    #[cfg_attr(optimised, inline(always))]
    pub fn force<S: Simd>(&mut self, simd: S, parameter: &dyn Fn(usize) -> f64) {
        self.forced.clear();
        self.forced.resize(self.values.len(), ZERO);
        (0..self.parameters).for_each(|index| self.forced[N + index] = [parameter(index); LANES]);
        for edge in &self.still {
            pass(simd, &mut self.forced, edge.from, edge.to, &edge.slope);
        }
    }

    /// J·x, and what the parameters add.
    #[cfg_attr(optimised, inline(always))]
    pub fn product<S: Simd>(&mut self, simd: S, x: &AtStages<N>) -> AtStages<N> {
        self.values.copy_from_slice(&self.forced);
        self.values[..N].copy_from_slice(x);
        for edge in &self.moving {
            pass(simd, &mut self.values, edge.from, edge.to, &edge.slope);
        }
        core::array::from_fn(|i| self.values[self.results + i])
    }

    /// Jᵀ·y. If it `spoils`, each node that has met a slope which is not finite is added to the sum as well.
    #[cfg_attr(optimised, inline(always))]
    pub fn transposed<S: Simd>(&mut self, simd: S, y: &AtStages<N>, spoils: bool) -> AtStages<N> {
        self.values.fill(ZERO);
        self.values[self.results..].copy_from_slice(y);
        self.singular
            .iter()
            .filter(|_| spoils)
            .for_each(|&node| self.values[node as usize] = [super::uneven(node as usize); LANES]);
        for edge in self.moving.iter().rev() {
            pass(simd, &mut self.values, edge.to, edge.from, &edge.slope);
        }
        core::array::from_fn(|i| self.values[i])
    }

    /// Takes the last [transposed](Self::transposed) product on to the parameters.
    #[cfg_attr(optimised, inline(always))]
    pub fn reach_parameters<S: Simd>(&mut self, simd: S) {
        for edge in self.still.iter().rev() {
            pass(simd, &mut self.values, edge.to, edge.from, &edge.slope);
        }
    }

    /// Each parameter's index, and what that has given it over all the stages.
    pub fn parameter_adjoints(&self) -> impl Iterator<Item = (usize, f64)> {
        self.values[N..N + self.parameters].iter().map(|row| row.iter().sum()).enumerate()
    }
}

/// Adds `slope` times one of `values` to another.
#[cfg_attr(optimised, inline(always))]
fn pass<S: Simd>(simd: S, values: &mut [Row], from: Node, to: Node, slope: &Row) {
    let (from, to) = (Lanes::load(simd, &values[from as usize]), &mut values[to as usize]);
    *to = Lanes::load(simd, slope).mul_add(from, Lanes::load(simd, to)).row();
}

fn input_roles<const N: usize>(parameters: usize) -> Vec<Role> {
    [vec![Role::State; N], vec![Role::Parameters; parameters], vec![Role::Nothing]].concat()
}

/// The field at one `stage`, and the nodes of its components.
#[inline(never)]
fn trace<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    stages: &Stages<N>,
    stage: usize,
) -> (Record, [Node; N]) {
    let (parameters, branches) = (P::LAYOUT.parameters.len(), scene.system.branches);
    let tape = Tape(SpinMutex::new(Record {
        operations: vec![Operation::Given; N + parameters + 1],
        ..Record::default()
    }));
    let input = |node: usize, value: f64, varies: bool| Traced {
        value,
        slope: 0.0,
        place: Some((&tape, node as Node)),
        varies,
    };
    // No field reads a sliding value or a kept one.
    let parameter = |index: usize, value: f64| Traced {
        place: (index < parameters).then_some((&tape, (N + index) as Node)),
        ..input(0, value, false)
    };
    let c = scene.system.problem.eval_coefficients(&parameter, branches.modes(), branches.cells());
    let (t, x) = (
        input(N + parameters, stages.t[stage], true),
        core::array::from_fn(|i| input(i, stages.x[i][stage], true)),
    );
    let f = dual_field(scene, &parameter, c.as_ref(), t, &x);
    let results = f.map(|f| tape.0.lock().node(&f));
    (core::mem::take(&mut *tape.0.lock()), results)
}

impl<const N: usize> Program<N> {
    fn new<P: Model<N>>(
        Record { mut operations, .. }: Record,
        results: [Node; N],
        scene: &Scene<P, N>,
    ) -> Self {
        let (parameters, mut is_needed) =
            (P::LAYOUT.parameters.len(), vec![false; operations.len()]);
        let operands = |operation: Operation| match operation {
            Operation::Unary(_, a) => [Some(a), None],
            Operation::Binary(_, a, b) => [Some(a), Some(b)],
            Operation::Given | Operation::Constant(_) => [None; 2],
        };
        // The coefficients of the events, and the branches that are not taken, may have no slope.
        results.iter().for_each(|&node| is_needed[node as usize] = true);
        for node in (0..operations.len()).rev() {
            operations[node] = if is_needed[node] { operations[node] } else { Operation::Given };
            operands(operations[node])
                .into_iter()
                .flatten()
                .for_each(|operand| is_needed[operand as usize] = true);
        }
        let (mut roles, mut values) = (input_roles::<N>(parameters), vec![ZERO; operations.len()]);
        (0..parameters).for_each(|index| {
            values[N + index] = [scene.system.problem.eval_parameter(index); LANES]
        });
        for &operation in &operations[roles.len()..] {
            roles.push(
                operands(operation)
                    .into_iter()
                    .flatten()
                    .map(|operand| roles[operand as usize])
                    .max()
                    .unwrap_or(Role::Nothing),
            );
        }
        Self { operations, roles, results, values }
    }
}

/// Runs the program at all the stages side by side, and notes the slopes.
struct Replay<'a, const N: usize>(&'a mut Linear<N>, &'a Stages<N>);

impl<const N: usize> Task for Replay<'_, N> {
    type Output = ();

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) {
        let Self(linear, stages) = self;
        let Some(mut program) = linear.program.take() else { return };
        let Program { operations, roles, results, values } = &mut program;
        values[..N].copy_from_slice(&stages.x);
        values[linear.inputs() - 1] = stages.t;
        for node in linear.inputs()..operations.len() {
            match operations[node] {
                Operation::Given => {}
                Operation::Constant(value) => values[node] = [value; LANES],
                Operation::Unary(operation, from) => {
                    let a = Lanes::load(simd, &values[from as usize]);
                    let y = operation.of(a);
                    values[node] = y.row();
                    if roles[node] != Role::Nothing {
                        linear.add(node, from, roles[node], operation.slope(a, y).row());
                    }
                }
                Operation::Binary(operation, first, second) => {
                    let (a, b) = (
                        Lanes::load(simd, &values[first as usize]),
                        Lanes::load(simd, &values[second as usize]),
                    );
                    let y = Binary::of(operation, a, b);
                    let [p, q] = operation.slopes(a, b, y);
                    values[node] = y.row();
                    linear.add(node, first, roles[first as usize], p.row());
                    linear.add(node, second, roles[second as usize], q.row());
                }
            }
        }
        linear.results = operations.len();
        for i in 0..N {
            linear.add(linear.results + i, results[i], roles[results[i] as usize], stages.pace);
        }
        linear.program = Some(program);
    }
}
