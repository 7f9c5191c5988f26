//! Entries → a model in which every name is resolved and every count agrees.

mod actions;
mod declarations;
mod events;
mod field;
mod initial;
mod modes;
mod parameters;

use proc_macro2::{Span, TokenTree};
use syn::{Error, Result};

use crate::graph::{Graph, Id, Leaf};
use crate::limits;
use crate::parse::{self, Closure, Entry, Keys, Reader};
pub use actions::{Action, Target};
use field::Written;
pub use initial::{Computed, Definition, Initial};
pub use parameters::{Parameter, initial_value};

const KEYS: [&str; 17] = [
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
    "when",
    "goto",
    "zeno",
    "at",
    "every",
    "s",
    "k",
];

pub struct Model {
    pub graph: Graph,
    /// The name of each component.
    pub components: Vec<String>,
    pub parameters: Vec<Parameter>,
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
}

pub enum Response {
    Stop,
    Report,
    Act(Action),
}

impl Field {
    /// None for a closure.
    pub fn components(&self) -> &[Id] {
        if let Self::Symbolic(components) = self { components } else { &[] }
    }
}

impl Trigger {
    pub fn g(self) -> Option<Id> {
        match self {
            Self::Barrier(g) | Self::Section { g, .. } | Self::Switch(g) => Some(g),
            Self::Clock { .. } => None,
        }
    }
}

/// The model so far.
#[derive(Default)]
struct Context {
    reader: Reader,
    components: Vec<String>,
    modes: Vec<String>,
    events: Vec<Event>,
}

impl AsMut<Reader> for Context {
    fn as_mut(&mut self) -> &mut Reader {
        &mut self.reader
    }
}

/// `named` is whether there is a `struct` line.
pub fn model(entries: &[Entry], named: bool) -> Result<Model> {
    let keys = Keys::new(entries, &KEYS, |key| {
        (key == "record")
            .then_some("it belongs to a named event: `events: { name: { g: ..., record: both } }`")
    })?;
    let modes = modes::read(&keys, anchor(entries))?;
    let mut context = Context {
        modes: modes.iter().filter_map(|mode| mode.name.clone()).collect(),
        ..Context::default()
    };
    let lets = keys.get("let").map_or(Ok(Vec::new()), declarations::lets)?;
    let mut sizes = declarations::sizes(&lets);
    context.declare_state(keys.get("state"), &modes[0].field, &mut sizes)?;
    let parameters = keys.get("params").map_or(Ok(Vec::new()), |entry| {
        parameters::declare(&mut context.reader, entry, named, &mut sizes)
    })?;
    context.declare_lets(&lets)?;

    let mut fields =
        modes.iter().map(|mode| context.field(&mode.field)).collect::<Result<Vec<_>>>()?;
    if let Some(entry) = keys.get("otherwise") {
        fields.push(context.field(&Written::parse(entry)?)?);
    }
    let main = context.read_events(entries, &keys, &modes)?;
    let (s, k) = (setting(keys.get("s"), limits::S)?, setting(keys.get("k"), limits::K)?);
    if let (Some(s), Some(k), Some(entry)) = (s, k, keys.get("k"))
        && k < s
    {
        let message = format!("k = {k} is less than s = {s}; give k ≥ {s}, or leave it out");
        return Err(Error::new(entry.value[0].span(), message));
    }
    let Context { reader, components, modes, events } = context;
    Ok(Model { graph: reader.graph, components, parameters, modes, fields, events, main, s, k })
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
    Model {
        graph,
        components,
        parameters,
        modes: Vec::new(),
        fields,
        events: Vec::new(),
        main: None,
        s: None,
        k: None,
    }
}
