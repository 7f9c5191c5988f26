//! Entries → a model in which every name is resolved and every count agrees.

mod actions;
mod data;
mod declarations;
mod equations;
mod events;
mod field;
mod identity;
mod modes;
mod outputs;
mod parameters;

use proc_macro2::{Ident, Span, TokenTree};
use syn::{Error, Result};

use crate::graph::{Graph, Id, Leaf, Node};
use crate::limits;
use crate::parse::{self, Binding, Closure, Entry, Keys, Reader};
pub use actions::{Action, Target};
pub use data::Datum;
pub use equations::{Equation, Equations};
use field::Written;
pub use outputs::Output;
pub use parameters::{Initial, Parameter};

const KEYS: [&str; 26] = [
    "state",
    "params",
    "let",
    "f",
    "g",
    "reset",
    "otherwise",
    "events",
    "modes",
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
    pub modes: Vec<String>,
    /// One for each mode, or else `f` and perhaps `otherwise`.
    pub fields: Vec<Field>,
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

pub struct Event {
    pub name: String,
    /// Its place in a family.
    pub indices: Vec<usize>,
    /// Where errors about its g point.
    pub span: Span,
    /// The only mode in which it holds.
    pub mode: Option<usize>,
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
    /// The times that the event before it has scheduled, of which this many may wait at once.
    Delayed(usize),
}

pub enum Response {
    Stop,
    Report,
    Act(Action),
    /// Schedules the next event, this much later.
    Schedule(Id),
}

impl Field {
    /// None for a closure.
    pub fn components(&self) -> &[Id] {
        if let Self::Symbolic(components) = self { components } else { &[] }
    }
}

impl Event {
    /// The values of its [formulas](Self::formulas).
    pub fn values(&self) -> Vec<Id> {
        let (action, delay) = match &self.response {
            Response::Act(action) => (Some(action), None),
            Response::Schedule(delay) => (None, Some(*delay)),
            Response::Stop | Response::Report => (None, None),
        };
        action
            .into_iter()
            .chain(&self.zeno)
            .flatten()
            .map(|(_, value)| *value)
            .chain(delay)
            .chain(self.when)
            .collect()
    }

    /// The values of its condition and its actions, which are computed at one instant.
    pub fn formulas(&mut self) -> Vec<&mut Id> {
        let (action, delay) = match &mut self.response {
            Response::Act(action) => (Some(action), None),
            Response::Schedule(delay) => (None, Some(delay)),
            Response::Stop | Response::Report => (None, None),
        };
        let values = action.into_iter().chain(&mut self.zeno).flatten().map(|(_, value)| value);
        values.chain(delay).chain(&mut self.when).collect()
    }
}

impl Model {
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
    modes: Vec<String>,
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
    let modes = modes::read(&keys, anchor(entries))?;
    let mut context = Context {
        modes: modes.iter().filter_map(|mode| mode.name.clone()).collect(),
        ..Context::default()
    };
    let lets = keys.get("let").map_or(Ok(Vec::new()), declarations::lets)?;
    let mut sizes = declarations::sizes(&lets);
    let constraints = keys.get("constraints").into_iter().chain(&modes[0].constraints);
    let algebraic =
        constraints.filter_map(|entry| Written::parse(entry).ok()?.names()).flatten().collect();
    context.declare_state(keys.get("state"), &modes[0].field, algebraic, &mut sizes)?;
    let mut parameters = keys.get("params").map_or(Ok(Vec::new()), |entry| {
        parameters::declare(&mut context.reader, entry, &mut sizes)
    })?;
    context.data = keys.get("data").map_or(Ok(Vec::new()), data::list)?;
    for Datum { name, kind, .. } in &context.data {
        context.reader.scope.declare(name, Binding::Data(name.clone(), data::kind_of(kind)))?;
    }
    context.declare_lets(&lets)?;
    parameters::read_values(&mut context.reader, &mut parameters)?;
    let shared = context.equations(
        &Equations::default(),
        keys.get("constraints"),
        keys.get("invariants"),
    )?;
    let (mut fields, mut equations) = (Vec::new(), Vec::new());
    for mode in &modes {
        let own =
            context.equations(&shared, mode.constraints.as_ref(), mode.invariants.as_ref())?;
        fields.push(context.field(&mode.field, &own)?);
        equations.push(own);
    }
    if let Some(entry) = keys.get("otherwise") {
        fields.push(context.field(&Written::parse(entry)?, &shared)?);
        equations.push(shared);
    }
    let main = context.read_events(entries, &keys, &modes)?;
    let outputs = context.outputs(
        keys.get("outputs"),
        &Vec::from_iter(modes.iter().map(|mode| mode.outputs.as_ref())),
    )?;
    let (s, k) = (setting(keys.get("s"), limits::S)?, setting(keys.get("k"), limits::K)?);
    if let (Some(s), Some(k), Some(entry)) = (s, k, keys.get("k"))
        && k < s
    {
        let message = format!("k = {k} is less than s = {s}; give k ≥ {s}, or leave it out");
        return Err(Error::new(entry.value[0].span(), message));
    }
    let (Context { reader, components, modes, data, lists, events }, identity) =
        (context, identity::of(entries));
    let mut model = Model {
        graph: reader.graph,
        builtins: reader.builtins,
        lists,
        components,
        parameters,
        data,
        outputs,
        equations,
        identity,
        modes,
        fields,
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
    let data = find("data").and_then(|entry| data::list(entry).ok()).unwrap_or_default();
    Model {
        graph,
        components,
        parameters,
        data,
        fields,
        equations: vec![Equations::default()],
        ..Model::default()
    }
}
