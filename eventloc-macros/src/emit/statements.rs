//! A field cut into *statements*: trees whose value is a component of the result, or is kept in a temporary. The graph
//! has every loop written out. Statements of one form that do not depend on each other make a group, which can become a
//! loop again, or go side by side in a vector.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::body::{Body, Kind, Setting};
use crate::graph::{Binary, Id, Leaf, Node};

/// A deeper tree is cut, which bounds the recursion here.
const MAX_DEPTH: usize = 64;

/// A sum of more operations than this builds slowly as one statement, so its terms get statements of their own.
const LONG_SUM: usize = 300;

/// What the groups are for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A loop reads each input from one array.
    Loops,
    /// A vector takes its values from anywhere. Each library function is a statement of its own, so that all its
    /// calls make one group, whatever surrounds them.
    Packets,
}

/// Where a statement reads a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    Time,
    Number,
    State,
    Forcing,
    Coefficient,
    Temporary,
}

/// One node of a statement's form, in which nothing says which values it reads.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Part {
    /// With its place among the statement's distinct inputs.
    Input(Source, usize),
    Operation(u64),
}

/// The order of statements: by the library functions on the longest chain up to one, and then by the temporaries since.
type Level = (usize, usize);

pub struct Statement {
    pub root: Id,
    /// The component of the result, or none for a temporary.
    pub component: Option<usize>,
    pub inputs: Vec<(Id, Source)>,
    /// The nodes of its tree, but for the inputs.
    pub operations: Vec<Id>,
}

pub struct Statements<'a, 'e> {
    /// It has no code, and only says what each node reads.
    body: Body<'a, 'e>,
    forcing: &'a [Id],
    purpose: Purpose,
    /// Those of the nodes that are kept in temporaries.
    levels: HashMap<Id, Level>,
    /// A hash of each node's form, which puts the operands of sums and products in one order.
    forms: HashMap<Id, u64>,
    /// In an order in which each needs only those before it.
    pub groups: Vec<Vec<Statement>>,
    /// The nodes that the field reads.
    pub size: usize,
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl<'a, 'e> Statements<'a, 'e> {
    /// Those for `roots`, unless some node has no place in a statement. The nodes in `forcing` are given.
    pub fn new(
        emitter: &'a Emitter<'e>,
        roots: &[Id],
        forcing: &'a [Id],
        purpose: Purpose,
    ) -> Option<Self> {
        let hoisted = forcing.iter().map(|&id| (id, TokenStream::new(), Kind::Full));
        let body = Body::given(emitter, Setting::Field, hoisted);
        let (uses, certain) = (body.uses(roots), body.certain(roots));
        let mut this = Self {
            body,
            forcing,
            purpose,
            levels: HashMap::new(),
            forms: HashMap::new(),
            groups: Vec::new(),
            size: uses.len(),
        };
        // A temporary would call the user's function outside the branch that needs it.
        this.cut(&uses, |id| certain.contains(&id) || !emitter.graph().traits(id).calls)?;
        let temporaries =
            uses.keys().filter_map(|id| Some((this.levels.get(id).copied()?, *id, None)));
        let results =
            roots.iter().enumerate().map(|(component, &id)| ((usize::MAX, 0), id, Some(component)));
        let (mut groups, mut numbers) = (BTreeMap::<_, Vec<Statement>>::new(), HashMap::new());
        for (level, root, component) in temporaries.chain(results) {
            let (mut statement, mut form) = (
                Statement { root, component, inputs: Vec::new(), operations: Vec::new() },
                Vec::new(),
            );
            this.describe(root, component.is_none(), &mut statement, &mut form);
            let next = numbers.len();
            groups
                .entry((level, *numbers.entry(form).or_insert(next)))
                .or_default()
                .push(statement);
        }
        this.groups = groups.into_values().collect();
        Some(this)
    }

    /// The place of each temporary in their array. Those of a group are side by side.
    pub fn slots(&self) -> HashMap<Id, usize> {
        let temporaries =
            self.groups.iter().flatten().filter(|statement| statement.component.is_none());
        temporaries.map(|statement| statement.root).zip(0..).collect()
    }

    /// The place of an input in its array, or zero if it has none. A temporary has a [slot](Self::slots) instead.
    pub fn index(&self, (id, source): (Id, Source)) -> usize {
        match (source, self.body.emitter.graph().node(id)) {
            (Source::Forcing, _) => {
                self.forcing.iter().position(|&hoisted| hoisted == id).unwrap_or(0)
            }
            (Source::Coefficient, _) => self.body.emitter.coefficient(id),

            (_, &Node::Leaf(Leaf::State(component))) => component,
            _ => 0,
        }
    }

    /// Chooses the temporaries, and hashes the forms. `None` if a node has to be one that `may_be_kept` refuses.
    fn cut(&mut self, uses: &BTreeMap<Id, usize>, may_be_kept: impl Fn(Id) -> bool) -> Option<()> {
        let graph = self.body.emitter.graph();
        let is_apart = |id: Id| {
            self.purpose == Purpose::Packets
                && graph.node(id).is_library_function()
                && !graph.traits(id).calls
        };
        let apart: HashSet<Id> =
            uses.keys().copied().filter(|&id| self.source(id).is_none() && is_apart(id)).collect();
        let arguments: HashSet<Id> =
            apart.iter().flat_map(|&id| graph.node(id).operands()).collect();
        let terms = if self.purpose == Purpose::Loops {
            self.terms_of_long_sums(uses)
        } else {
            HashSet::new()
        };
        let mut depths = HashMap::<Id, (usize, Level)>::new();
        for (&id, &uses) in uses {
            if self.source(id).is_some() {
                continue;
            }
            let (operands, below) =
                (self.operands(id), |id: &Id| depths.get(id).copied().unwrap_or_default());
            let (depth, level) =
                operands.iter().map(below).fold((0, (0, 0)), |a, b| (a.0.max(b.0), a.1.max(b.1)));
            let level = if apart.contains(&id) { (level.0 + 1, 0) } else { level };
            let forms: Vec<u64> = operands.iter().map(|&operand| self.form(operand)).collect();
            self.forms.insert(id, hash((self.operation(id)?, forms)));
            let is_term = terms.contains(&id) && may_be_kept(id);
            if uses > 1
                || depth == MAX_DEPTH
                || apart.contains(&id)
                || arguments.contains(&id)
                || is_term
            {
                self.levels.insert(may_be_kept(id).then_some(id)?, level);
                depths.insert(id, (0, (level.0, level.1 + 1)));
            } else {
                depths.insert(id, (depth + 1, level));
            }
        }
        Some(())
    }

    /// Those that are more than one operation, as the neurons of a wide layer are.
    fn terms_of_long_sums(&self, uses: &BTreeMap<Id, usize>) -> HashSet<Id> {
        let (graph, mut sizes) = (self.body.emitter.graph(), BTreeMap::<Id, usize>::new());
        let own_operands = |id: Id| {
            let operands = self.body.operands(id).into_iter();
            operands.filter(|operand| uses[operand] == 1 && self.source(*operand).is_none())
        };
        for &id in uses.keys().filter(|&&id| self.source(id).is_none()) {
            sizes.insert(id, 1 + own_operands(id).map(|operand| sizes[&operand]).sum::<usize>());
        }
        let is_sum = |id: Id| matches!(graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..));
        let mut parts = HashSet::new();
        for (&id, &size) in sizes.iter().rev() {
            if is_sum(id) && (size > LONG_SUM || parts.contains(&id)) {
                parts.extend(own_operands(id));
            }
        }
        parts.into_iter().filter(|&id| !is_sum(id) && sizes[&id] > 1).collect()
    }

    fn source(&self, id: Id) -> Option<Source> {
        Some(match self.body.emitter.graph().node(id) {
            _ if self.forcing.contains(&id) => Source::Forcing,
            Node::Leaf(Leaf::Time) => Source::Time,
            Node::Leaf(Leaf::Number(_)) => Source::Number,
            Node::Leaf(Leaf::State(_)) => Source::State,
            _ if self.body.is_coefficient(id) => Source::Coefficient,
            _ => self.levels.get(&id).map(|_| Source::Temporary)?,
        })
    }

    /// A hash of what a node does. `None` for a kind that has no place in a statement.
    fn operation(&self, id: Id) -> Option<u64> {
        let graph = self.body.emitter.graph();
        Some(match *graph.node(id) {
            Node::Unary(operation, _) => hash((0, operation)),
            Node::Binary(operation, ..) => hash((1, operation)),
            Node::Call(path, ref arguments, _) => hash((2, path, arguments.len())),
            Node::Select(test, ..) if !graph.traits(test).calls && self.body.is_fixed(test) => {
                hash(3)
            }
            _ => return None,
        })
    }

    fn form(&self, id: Id) -> u64 {
        self.source(id).map_or_else(
            || self.forms.get(&id).copied().unwrap_or_default(),
            |source| hash(self.class(source)),
        )
    }

    fn operands(&self, id: Id) -> Vec<Id> {
        match *self.body.emitter.graph().node(id) {
            Node::Binary(Binary::Add | Binary::Mul, a, b) if self.form(b) < self.form(a) => {
                vec![b, a]
            }
            ref node => node.operands(),
        }
    }

    /// The source that stands for all those which statements of one form may read in one place.
    fn class(&self, source: Source) -> Source {
        match source {
            Source::Time | Source::State | Source::Forcing if self.purpose == Purpose::Packets => {
                Source::Temporary
            }
            _ => source,
        }
    }

    /// Appends the form of a tree, and notes its nodes. The node that a temporary `is_defined` as is no input.
    fn describe(&self, id: Id, is_defined: bool, statement: &mut Statement, form: &mut Vec<Part>) {
        if let Some(source) = self.source(id).filter(|_| !is_defined) {
            let inputs = &mut statement.inputs;
            let known = inputs.iter().position(|&(known, _)| known == id);
            let place = known.unwrap_or(inputs.len());
            inputs.extend(known.is_none().then_some((id, source)));
            return form.push(Part::Input(self.class(source), place));
        }
        form.extend(self.operation(id).map(Part::Operation));
        statement.operations.push(id);
        self.operands(id)
            .into_iter()
            .for_each(|operand| self.describe(operand, false, statement, form));
    }
}

impl Source {
    /// The code that reads a value from here, and its kind. `index` is its place, or for a number the value itself.
    pub fn read(self, index: TokenStream) -> (TokenStream, Kind) {
        match self {
            Self::Time => (quote!(__t), Kind::Full),
            Self::Number => (index, Kind::Number),
            Self::State => (quote!(__x[#index]), Kind::Full),
            Self::Forcing => (quote!(__forcing[#index]), Kind::Full),
            Self::Coefficient => (quote!(__c[#index]), Kind::Coefficient),
            Self::Temporary => (quote!(__w[#index]), Kind::Full),
        }
    }
}
