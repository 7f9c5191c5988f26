//! A long field as loops, so that the compiler's time does not grow with the number of its components.
//!
//! The graph has every loop written out. Here it is cut into *statements*: trees whose value is a component of
//! the result, or is read more than once. Statements of one form that do not depend on each other become a loop.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::body::{Body, Kind, Setting, number_literal};
use crate::graph::{Binary, Id, Leaf, Node};

/// A field with fewer nodes builds quickly as it is, and runs faster in registers.
const MIN_NODES: usize = 300;
/// A shorter loop saves no code.
const MIN_TURNS: usize = 4;
/// A deeper tree is cut, which bounds the recursion here.
const MAX_DEPTH: usize = 64;

/// Where a statement reads a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Source {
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

struct Statement {
    root: Id,
    /// The component of the result, or none for a temporary.
    component: Option<usize>,
    inputs: Vec<(Id, Source)>,
}

struct Roller<'a, 'e> {
    /// It has no code, and only says what each node reads.
    body: Body<'a, 'e>,
    forcing: &'a [Id],
    /// For each node that is kept in a temporary, the length of the longest chain of such up to it.
    levels: HashMap<Id, usize>,
    /// A hash of each node's form, which puts the operands of sums and products in one order.
    forms: HashMap<Id, u64>,
    slots: HashMap<Id, usize>,
}

/// Statements that put `roots` into the array `__y`, unless straight-line code is better. The nodes in `forcing` are read
/// from `__forcing`.
pub fn rolled(emitter: &Emitter, roots: &[Id], forcing: &[Id]) -> Option<TokenStream> {
    let hoisted = forcing.iter().map(|&id| (id, TokenStream::new(), Kind::Full));
    let body = Body::given(emitter, Setting::Field, hoisted);
    let (uses, certain) = (body.uses(roots), body.certain(roots));
    // A temporary would call the user's function outside the branch that needs it.
    let is_lazy = |(&id, &uses): (&Id, &usize)| {
        uses > 1
            && emitter.graph().traits(id).calls
            && !certain.contains(&id)
            && !body.operands(id).is_empty()
    };
    if uses.len() < MIN_NODES || uses.iter().any(is_lazy) {
        return None;
    }
    let mut roller = Roller {
        body,
        forcing,
        levels: HashMap::new(),
        forms: HashMap::new(),
        slots: HashMap::new(),
    };
    roller.cut(&uses, |id| certain.contains(&id) || !emitter.graph().traits(id).calls)?;
    let temporaries =
        uses.keys().filter_map(|id| Some((roller.levels.get(id).copied()?, *id, None)));
    let results =
        roots.iter().enumerate().map(|(component, &id)| (usize::MAX, id, Some(component)));
    let (mut groups, mut numbers) = (BTreeMap::<_, Vec<Statement>>::new(), HashMap::new());
    for (level, root, component) in temporaries.chain(results) {
        let (mut statement, mut form) =
            (Statement { root, component, inputs: Vec::new() }, Vec::new());
        roller.describe(root, component.is_none(), &mut statement.inputs, &mut form);
        let next = numbers.len();
        groups.entry((level, *numbers.entry(form).or_insert(next))).or_default().push(statement);
    }
    if groups.values().all(|group| group.len() < MIN_TURNS) {
        return None;
    }
    let code: TokenStream = groups.values().map(|group| roller.group(group)).collect();
    let temporaries = roller.slots.len();
    Some(quote!(let mut __w = [__rt::Real::lift(__t, 0.0); #temporaries]; #code))
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Roller<'_, '_> {
    /// Chooses the temporaries, and hashes the forms. `None` if a node has to be one that `may_be_kept` refuses.
    fn cut(&mut self, uses: &BTreeMap<Id, usize>, may_be_kept: impl Fn(Id) -> bool) -> Option<()> {
        let mut depths = HashMap::<Id, (usize, usize)>::new();
        for (&id, &uses) in uses {
            if self.source(id).is_some() {
                continue;
            }
            let (operands, below) =
                (self.operands(id), |id: &Id| depths.get(id).copied().unwrap_or_default());
            let (depth, level) =
                operands.iter().map(below).fold((0, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)));
            let forms: Vec<u64> = operands.iter().map(|&operand| self.form(operand)).collect();
            self.forms.insert(id, hash((self.operation(id)?, forms)));
            if uses > 1 || depth == MAX_DEPTH {
                self.levels.insert(may_be_kept(id).then_some(id)?, level);
                depths.insert(id, (0, level + 1));
            } else {
                depths.insert(id, (depth + 1, level));
            }
        }
        Some(())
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

    /// A hash of what a node does. `None` for a kind that has no place in a loop.
    fn operation(&self, id: Id) -> Option<u64> {
        let graph = self.body.emitter.graph();
        Some(match *graph.node(id) {
            Node::Unary(operation, _) => hash((0, operation)),
            Node::Binary(operation, ..) => hash((1, operation)),
            Node::Call(path, ref arguments, _) => hash((2, path, arguments.len())),
            Node::Select(test, ..) if self.is_flag(test) => hash((3, test)),
            Node::Select(test, ..) if !graph.traits(test).calls && self.body.is_fixed(test) => {
                hash(4)
            }
            _ => return None,
        })
    }

    fn is_flag(&self, id: Id) -> bool {
        matches!(self.body.emitter.graph().node(id), Node::Leaf(Leaf::Imported(_)))
    }

    fn form(&self, id: Id) -> u64 {
        self.source(id).map_or_else(|| self.forms.get(&id).copied().unwrap_or_default(), hash)
    }

    fn operands(&self, id: Id) -> Vec<Id> {
        match *self.body.emitter.graph().node(id) {
            Node::Binary(Binary::Add | Binary::Mul, a, b) if self.form(b) < self.form(a) => {
                vec![b, a]
            }
            Node::Select(test, a, b) if self.is_flag(test) => vec![a, b],
            ref node => node.operands(),
        }
    }

    /// Appends the form of a tree, and its inputs. The node that a temporary `is_defined` as is no input.
    fn describe(
        &self,
        id: Id,
        is_defined: bool,
        inputs: &mut Vec<(Id, Source)>,
        form: &mut Vec<Part>,
    ) {
        if let Some(source) = self.source(id).filter(|_| !is_defined) {
            let place = inputs.iter().position(|&(known, _)| known == id).unwrap_or(inputs.len());
            inputs.extend((place == inputs.len()).then_some((id, source)));
            return form.push(Part::Input(source, place));
        }
        form.extend(self.operation(id).map(Part::Operation));
        self.operands(id)
            .into_iter()
            .for_each(|operand| self.describe(operand, false, inputs, form));
    }

    /// The place of each input of a statement in its array, and last that of the statement's own value.
    fn indices(&mut self, statement: &Statement) -> Vec<i64> {
        let next = self.slots.len();
        let target = statement
            .component
            .unwrap_or_else(|| *self.slots.entry(statement.root).or_insert(next));
        let index =
            |&(id, source): &(Id, Source)| match (source, self.body.emitter.graph().node(id)) {
                (Source::Forcing, _) => {
                    self.forcing.iter().position(|&hoisted| hoisted == id).unwrap_or(0)
                }
                (Source::Coefficient, _) => self.body.emitter.coefficient(id),
                (Source::Temporary, _) => self.slots[&id],
                (_, &Node::Leaf(Leaf::State(component))) => component,
                _ => 0,
            };
        statement.inputs.iter().map(index).chain([target]).map(|index| index as i64).collect()
    }

    /// Runs whose indices change by equal steps get loops of their own, which the compiler can vectorise.
    fn group(&mut self, group: &[Statement]) -> TokenStream {
        let members: Vec<(&Statement, Vec<i64>)> =
            group.iter().map(|statement| (statement, self.indices(statement))).collect();
        let step = |at: usize| {
            Vec::from_iter(members[at].1.iter().zip(&members[at + 1].1).map(|(a, b)| b - a))
        };
        let (mut code, mut irregular, mut first) = (TokenStream::new(), Vec::new(), 0);
        while first < members.len() {
            let length =
                1 + (first..members.len() - 1).take_while(|&at| step(at) == step(first)).count();
            if length >= MIN_TURNS {
                code.extend(self.one_loop(&Vec::from_iter(&members[first..first + length])));
                first += length;
            } else {
                irregular.push(&members[first]);
                first += 1;
            }
        }
        let turns = if irregular.len() >= MIN_TURNS { irregular.len() } else { 1 };
        code.extend(irregular.chunks(turns).map(|members| self.one_loop(members)));
        code
    }

    /// A loop over statements of one form, or a single statement.
    fn one_loop(&self, members: &[&(&Statement, Vec<i64>)]) -> TokenStream {
        let (emitter, first, turns, mut tables) =
            (self.body.emitter, members[0].0, members.len(), TokenStream::new());
        let mut table = |place: usize, kind: TokenStream, values: Vec<TokenStream>| {
            let name = format_ident!("__TABLE{place}");
            tables.extend(quote!(const #name: &[#kind; #turns] = &[#(#values),*];));
            quote!(#name[__i])
        };
        let number = |value: i64| Literal::u64_unsuffixed(value.unsigned_abs());
        let mut code = |place: usize| {
            if let Some((_, Source::Number)) = first.inputs.get(place) {
                let values: Vec<f64> = members
                    .iter()
                    .filter_map(|(member, _)| emitter.graph().value(member.inputs[place].0))
                    .collect();
                return match values.iter().all(|value| value.to_bits() == values[0].to_bits()) {
                    true => number_literal(values[0]),
                    false => {
                        table(place, quote!(f64), values.into_iter().map(number_literal).collect())
                    }
                };
            }
            let indices: Vec<i64> = members.iter().map(|(_, indices)| indices[place]).collect();
            let step = indices.get(1).map_or(0, |second| second - indices[0]);
            let (start, size) = (number(indices[0]), number(step));
            match step {
                _ if indices.windows(2).any(|pair| pair[1] - pair[0] != step) => {
                    let entry = table(
                        place,
                        quote!(u32),
                        indices.into_iter().map(number).map(|index| quote!(#index)).collect(),
                    );
                    quote!(#entry as usize)
                }
                0 => quote!(#start),
                1.. => quote!(#start + #size * __i),
                _ => quote!(#start - #size * __i),
            }
        };
        let target = code(first.inputs.len());
        let input = |(place, &(id, source)): (usize, &(Id, Source))| {
            let index = code(place);
            match source {
                Source::Time => (id, quote!(__t), Kind::Full),
                Source::Number => (id, index, Kind::Number),
                Source::State => (id, quote!(__x[#index]), Kind::Full),
                Source::Forcing => (id, quote!(__forcing[#index]), Kind::Full),
                Source::Coefficient => (id, quote!(__c[#index]), Kind::Coefficient),
                Source::Temporary => (id, quote!(__w[#index]), Kind::Full),
            }
        };
        let body = Body::given(emitter, Setting::Field, first.inputs.iter().enumerate().map(input))
            .with(&[first.root]);
        let (statements, value) = (&body.statements, body.result(first.root));
        let array = if first.component.is_some() { quote!(__y) } else { quote!(__w) };
        let assignment = quote!({ #statements #array[#target] = #value; });
        if turns == 1 { assignment } else { quote!({ #tables for __i in 0..#turns #assignment }) }
    }
}
