//! Entries → a model in which every name is resolved and every count agrees.

mod actions;
mod data;
mod declarations;
mod equations;
mod events;
mod families;
mod field;
mod identity;
mod machines;
mod outputs;
mod owners;
mod parameters;
mod ranges;
mod start;

use std::collections::BTreeSet;
use std::convert::Infallible;

use proc_macro2::{Ident, Span, TokenTree};
use syn::{Error, Result};

use crate::graph::{Graph, Id, Leaf, Node};
use crate::limits;
use crate::parse::{self, Binding, Closure, Entry, Friction, Keys, Reader};
pub use actions::{Action, Target};
pub use data::Datum;
pub use equations::{Equation, Equations};
use field::Written;
pub use machines::Machine;
pub use outputs::Output;
pub use parameters::{Initial, Parameter};
pub use ranges::Limit;

const KEYS: [&str; 32] = [
    "state",
    "params",
    "let",
    "f",
    "g",
    "reset",
    "otherwise",
    "events",
    "modes",
    "machines",
    "generic",
    "limits",
    "initial",
    "held",
    "keep",
    "direction",
    "record",
    "when",
    "goto",
    "zeno",
    "at",
    "every",
    "on",
    "initially",
    "after",
    "pending",
    "data",
    "outputs",
    "constraints",
    "invariants",
    "s",
    "k",
];

#[derive(Default)]
pub struct Model {
    pub graph: Graph,
    /// The name of each component.
    pub components: Vec<String>,
    pub parameters: Vec<Parameter>,
    pub data: Vec<Datum>,
    pub outputs: Vec<Output>,
    pub lists: Vec<List>,
    /// The built-in functions that are called by a bare name.
    pub builtins: Vec<Ident>,
    /// One for each field.
    pub equations: Vec<Equations>,
    /// See [`identity`].
    pub identity: u64,
    pub machines: Vec<Machine>,
    /// The number of the machines and of the values that frictions and limits remember, and which of those is the relative tolerance.
    pub memories: usize,
    pub tolerance: Option<usize>,
    /// The events whose actions take the slip away from the frictions in a plane that hold.
    pub impulses: Vec<usize>,
    /// For each component, the most that such frictions add to its rate, and the size that their slips give it. It is empty if there are none.
    pub rubbing: Vec<Id>,
    pub limits: Vec<Limit>,
    pub frictions: Vec<Friction>,
    /// The values of `initial`.
    pub start: Option<Vec<Id>>,
    /// One for each combination of the modes that have fields of their own, or else `f` and perhaps `otherwise`.
    pub fields: Vec<Field>,
    /// For each of those, the condition under which it is the one in force.
    pub conditions: Vec<Id>,
    /// In the order declared.
    pub events: Vec<Event>,
    /// The top-level `g`, or else the first event that has one.
    pub main: Option<usize>,
    pub s: Option<usize>,
    pub k: Option<usize>,
}

/// The times after an `at`.
pub struct List {
    pub name: String,
    /// The Rust for a reference to them.
    pub code: proc_macro2::TokenStream,
    /// Whether the user can only replace them, and not edit them.
    pub is_fixed: bool,
    /// For a Rust constant: its path, and its value if it turns out to be one number.
    pub constant: Option<(usize, Id)>,
}

pub enum Field {
    Symbolic(Vec<Id>),
    Closure(Closure),
}

#[derive(Clone)]
pub struct Event {
    pub name: String,
    /// Its place in a family.
    pub indices: Vec<usize>,
    /// Where errors about its g point.
    pub span: Span,
    /// The only mode in which it holds, after that mode's machine.
    pub mode: Option<(usize, usize)>,
    /// Whether the macro has added it, and the user does not see it.
    pub is_silent: bool,
    pub trigger: Trigger,
    pub when: Option<Id>,
    pub response: Response,
    pub zeno: Option<Action>,
}

#[derive(Clone, Copy)]
pub enum Trigger {
    Barrier(Id),
    Section {
        g: Id,
        rising: bool,
        falling: bool,
    },
    /// The surface of `otherwise`.
    Switch(Id),
    Clock {
        at: Id,
        every: Option<Id>,
    },
    /// The times in the list that has this index.
    Listed(usize),
    /// `on`, and whether it fires if it holds at the start.
    Condition {
        holds: Id,
        initially: bool,
    },
    /// The times that the event before it has scheduled.
    Delayed(Delay),
}

#[derive(Clone, Copy)]
pub struct Delay {
    /// So many events may wait at once, each with so many values.
    pub pending: usize,
    pub kept: usize,
    /// Whether the wait ends early when the condition that began it no longer holds.
    pub is_held: bool,
}

#[derive(Clone)]
pub enum Response {
    Stop,
    Report,
    Act(Action),
    /// Schedules the next event, later by the first of these values. It keeps the others.
    Schedule(Vec<Id>),
}

impl Field {
    /// None for a closure.
    pub fn components(&self) -> &[Id] {
        if let Self::Symbolic(components) = self { components } else { &[] }
    }
}

impl Event {
    /// One that comes whenever a condition `holds` anew, and that the user does not see.
    pub fn silent(name: String, index: usize, span: Span, holds: Id, action: Action) -> Self {
        let trigger = Trigger::Condition { holds, initially: true };
        Self {
            name,
            indices: vec![index],
            span,
            mode: None,
            trigger,
            when: None,
            response: Response::Act(action),
            zeno: None,
            is_silent: true,
        }
    }

    /// Its action, and its `zeno`.
    pub fn actions(&mut self) -> impl Iterator<Item = &mut Action> {
        let action =
            if let Response::Act(action) = &mut self.response { Some(action) } else { None };
        action.into_iter().chain(&mut self.zeno)
    }

    /// The values of its [formulas](Self::formulas).
    pub fn values(&self) -> Vec<Id> {
        self.clone().formulas().into_iter().map(|id| *id).collect()
    }

    /// The values of its condition and its actions, which are computed at one instant.
    pub fn formulas(&mut self) -> Vec<&mut Id> {
        let (action, delay) = match &mut self.response {
            Response::Act(action) => (Some(action), None),
            Response::Schedule(values) => (None, Some(values)),
            Response::Stop | Response::Report => (None, None),
        };
        let values = action.into_iter().chain(&mut self.zeno).flatten().map(|(_, value)| value);
        values.chain(delay.into_iter().flatten()).chain(&mut self.when).collect()
    }
}

impl Model {
    /// Those that some action assigns, in order.
    pub fn assigned_parameters(&self) -> Vec<usize> {
        let actions = self.events.iter().flat_map(|event| {
            Vec::from_iter(event.clone().actions().flatten().map(|(target, _)| *target))
        });
        let indices = actions.filter_map(|target| {
            if let Target::Parameter(index) = target { Some(index) } else { None }
        });
        indices.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Whether a field is a closure, or calls a function that is not generic with arguments that vary.
    pub fn is_differenced(&self) -> bool {
        let calls_plainly = |id: Id| matches!(self.graph.node(id), Node::Call(path, ..) if !self.graph.generic.contains_key(path));
        self.fields.iter().any(|field| {
            matches!(field, Field::Closure(_))
                || self.graph.varying(field.components()).into_iter().any(calls_plainly)
        })
    }

    /// Gives all the formulas other nodes. `replace` gets each node, and the same on its new operands.
    pub fn rewrite(&mut self, mut replace: impl FnMut(&mut Graph, Id, Id) -> Id) {
        let mut rewrite = |graph: &mut Graph, places: Vec<&mut Id>| {
            let Ok(values) = graph.substitute::<Infallible>(
                &Vec::from_iter(places.iter().map(|id| **id)),
                |graph, old, new| Ok(replace(graph, old, new)),
            );
            places.into_iter().zip(values).for_each(|(place, value)| *place = value);
        };
        let mut places =
            Vec::from_iter(self.outputs.iter_mut().flat_map(|output| &mut output.values));
        for (field, Equations { constraints, invariants }) in
            self.fields.iter_mut().zip(&mut self.equations)
        {
            places.extend(
                constraints
                    .iter_mut()
                    .map(|(_, equation)| equation)
                    .chain(invariants)
                    .map(|equation| &mut equation.residual),
            );
            if let Field::Symbolic(rates) = field {
                places.extend(rates);
            }
        }
        places.extend(
            self.frictions
                .iter_mut()
                .flat_map(|friction| [&mut friction.kinetic, &mut friction.holding]),
        );
        places.extend(self.events.iter_mut().filter_map(|event| event.trigger.expression()));
        rewrite(&mut self.graph, places);
        rewrite(&mut self.graph, self.events.iter_mut().flat_map(Event::formulas).collect());
    }

    /// Checks that only the action of a clock reads `tick`.
    fn check_ticks(&mut self, anchor: Span) -> Result<()> {
        let fields = self
            .fields
            .iter()
            .flat_map(Field::components)
            .chain(self.outputs.iter().flat_map(|output| &output.values));
        let mut lists = vec![(anchor, Vec::from_iter(fields.copied()))];
        for event in &mut self.events {
            let mut roots = Vec::from_iter(event.trigger.expression().map(|id| *id));
            match event.trigger {
                Trigger::Clock { at, every } => roots.extend(every.into_iter().chain([at])),
                Trigger::Listed(_) => {}
                _ => roots.extend(event.formulas().into_iter().map(|id| *id)),
            }
            lists.push((event.span, roots));
        }
        let reads_tick = |roots: &[Id]| {
            self.graph
                .cone(roots)
                .into_iter()
                .any(|id| *self.graph.node(id) == Node::Leaf(Leaf::Tick))
        };
        match lists.iter().find(|(_, roots)| self.graph.contains(Leaf::Tick) && reads_tick(roots)) {
            Some((span, _)) => Err(Error::new(
                *span,
                "`tick` has a value only in the action of an event with `at` or `every`; to keep it, assign it to a parameter there",
            )),
            None => Ok(()),
        }
    }
}

impl Trigger {
    /// Its g or its condition.
    pub fn expression(&mut self) -> Option<&mut Id> {
        match self {
            Self::Barrier(id)
            | Self::Section { g: id, .. }
            | Self::Switch(id)
            | Self::Condition { holds: id, .. } => Some(id),
            _ => None,
        }
    }
    pub fn g(self) -> Option<Id> {
        match self {
            Self::Barrier(g) | Self::Section { g, .. } | Self::Switch(g) => Some(g),
            _ => None,
        }
    }
}

/// The model so far.
#[derive(Default)]
struct Context {
    reader: Reader,
    components: Vec<String>,
    machines: Vec<Machine>,
    data: Vec<Datum>,
    lists: Vec<List>,
    events: Vec<Event>,
}

impl AsMut<Reader> for Context {
    fn as_mut(&mut self) -> &mut Reader {
        &mut self.reader
    }
}

pub fn model(entries: &[Entry]) -> Result<Model> {
    let keys = Keys::new(entries, &KEYS, |_| None)?;
    let (mut context, lets) =
        (Context::default(), keys.get("let").map_or(Ok(Vec::new()), declarations::lets)?);
    let mut sizes = declarations::sizes(&lets);
    let (field, machines) =
        (keys.get("f").map(Written::parse).transpose()?, machines::read(&keys, &mut sizes)?);
    let mut written = field.iter().chain(
        machines
            .iter()
            .filter_map(|machine| machine.modes.iter().find_map(|mode| mode.field.as_ref())),
    );
    let missing = || {
        Error::new(anchor(entries), "the key `f` is missing; add the field, as in `f: [x2, -x1]`")
    };
    let first = written.next().ok_or_else(missing)?;
    let constraints = keys
        .get("constraints")
        .into_iter()
        .chain(machines.iter().filter_map(|machine| machine.modes[0].constraints.as_ref()));
    let others = written
        .filter_map(Written::names)
        .chain(constraints.filter_map(|entry| Written::parse(entry).ok()?.names()));
    context.declare_state(keys.get("state"), first, others.flatten().collect(), &mut sizes)?;
    let mut parameters = keys.get("params").map_or(Ok(Vec::new()), |entry| {
        parameters::declare(&mut context.reader, entry, &mut sizes)
    })?;
    context.data = keys.get("data").map_or(Ok(Vec::new()), data::list)?;
    for Datum { name, kind, .. } in &context.data {
        context.reader.scope.declare(name, Binding::Data(name.clone(), data::kind_of(kind)))?;
    }
    context.reader.generic = keys.get("generic").map_or(Ok(Vec::new()), declarations::generic)?;
    context.declare_machines(&machines)?;
    context.declare_lets(&lets)?;
    parameters::read_values(&mut context.reader, &mut parameters)?;
    let shared = context.equations(keys.get("constraints"), keys.get("invariants"))?;
    let mut fields = context.fields(field.as_ref(), &shared, &machines, anchor(entries))?;
    if let Some(entry) = keys.get("otherwise") {
        let other = context.fields(Some(&Written::parse(entry)?), &shared, &[], anchor(entries))?;
        fields.fields.extend(other.fields);
        fields.equations.push(shared);
    }
    let main = context.read_events(entries, &keys, &machines)?;
    let outputs = context.outputs(keys.get("outputs"), &machines)?;
    let limits = keys.get("limits").map_or(Ok(Vec::new()), |entry| context.limits(entry))?;
    let start = keys.get("initial").map(|entry| context.start(entry)).transpose()?;
    if let Some((name, span, _)) = context.reader.generic.iter().find(|(.., is_called)| !is_called)
    {
        return Err(Error::new(
            *span,
            format!("no formula calls `{name}`; write its path as the call does, or remove it"),
        ));
    }
    let (s, k) = (setting(keys.get("s"), limits::S)?, setting(keys.get("k"), limits::K)?);
    if let (Some(s), Some(k), Some(entry)) = (s, k, keys.get("k"))
        && k < s
    {
        let message = format!("k = {k} is less than s = {s}; give k ≥ {s}, or leave it out");
        return Err(Error::new(entry.value[0].span(), message));
    }
    let (Context { reader, components, machines, data, lists, events }, identity) =
        (context, identity::of(entries));
    let mut model = Model {
        graph: reader.graph,
        builtins: reader.builtins,
        lists,
        components,
        parameters,
        data,
        outputs,
        equations: fields.equations,
        identity,
        memories: machines.len(),
        machines,
        tolerance: None,
        impulses: Vec::new(),
        rubbing: Vec::new(),
        limits,
        frictions: reader.frictions,
        start,
        fields: fields.fields,
        conditions: fields.conditions,
        events,
        main,
        s,
        k,
    };
    model.check_ticks(anchor(entries)).map(|()| model)
}

/// Where an error about something missing points.
fn anchor(entries: &[Entry]) -> Span {
    entries.last().map_or(Span::call_site(), |entry| entry.key.span())
}

fn setting(entry: Option<&Entry>, most: usize) -> Result<Option<usize>> {
    let Some(Entry { key, value }) = entry else { return Ok(None) };
    match parse::count(value, key.span())? {
        count if (1..=most).contains(&count) => Ok(Some(count)),
        _ => Err(Error::new(value[0].span(), format!("`{key}` must be from 1 to {most}"))),
    }
}

/// A trivial model with as much of the shape of a faulty one as can be made out.
pub fn stub(body: &[TokenTree]) -> Model {
    // Entry by entry, so that a fault in one does not hide the others.
    let parts = parse::tokens::split(body).unwrap_or_default();
    let entries: Vec<Entry> = parts.iter().filter_map(|part| parse::entry(part).ok()).collect();
    let find = |key: &str| entries.iter().find(|entry| entry.key == key);
    let mut sizes = declarations::sizes(
        &find("let").and_then(|entry| declarations::lets(entry).ok()).unwrap_or_default(),
    );
    let mut context = Context::default();
    let declared = find("state")
        .and_then(|entry| context.declare_components(entry, &mut sizes).ok())
        .map(|()| context.components.len());
    let counted = || Written::parse(find("f")?).ok()?.length();
    let dimension =
        declared.or_else(counted).filter(|n| (1..=limits::DIMENSION).contains(n)).unwrap_or(1);

    let mut parameters = find("params")
        .and_then(|entry| parameters::list(entry, &mut sizes).ok())
        .unwrap_or_default();
    let mut seen = std::collections::HashSet::new();
    parameters.retain(|parameter| seen.insert(parameter.name.clone()));
    let mut graph = Graph::default();
    let fields = vec![Field::Symbolic(vec![graph.leaf(Leaf::Time); dimension])];
    let components = vec![String::new(); dimension];
    let (conditions, start) = (vec![graph.integer(1)], Some(vec![graph.integer(0); dimension]));
    let data = find("data").and_then(|entry| data::list(entry).ok()).unwrap_or_default();
    Model {
        graph,
        components,
        parameters,
        data,
        fields,
        conditions,
        start,
        equations: vec![Equations::default()],
        ..Model::default()
    }
}
