//! Entries → a model in which every name is resolved and every count agrees.

mod declarations;
mod events;
mod field;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use syn::{Error, Result};

use crate::graph::{Graph, Id, Leaf};
use crate::limits;
use crate::parse::{self, Closure, Entry, Keys, Purpose, Scope};
use field::Written;

const KEYS: [&str; 10] =
    ["state", "params", "let", "f", "g", "reset", "otherwise", "events", "s", "k"];

pub struct Model {
    pub graph: Graph,
    pub dimension: usize,
    pub parameters: Vec<Parameter>,
    pub field: Field,
    pub otherwise: Option<Field>,
    /// In the order declared.
    pub events: Vec<Event>,
    /// The index of the top-level `g`, or zero.
    pub main: usize,
    pub s: Option<usize>,
    pub k: Option<usize>,
}

pub struct Parameter {
    pub attributes: TokenStream,
    pub name: Ident,
    /// A Rust expression, in the value form.
    pub value: TokenStream,
}

pub enum Field {
    Symbolic(Vec<Id>),
    Closure(Closure),
}

pub struct Event {
    pub name: String,
    pub g: Id,
    /// Where errors about g point.
    pub span: Span,
    pub action: Action,
}

pub enum Action {
    Stop,
    /// The whole new state.
    Reset(Vec<Id>),
    Switch,
    Record {
        rising: bool,
        falling: bool,
    },
}

/// What expressions are read into.
#[derive(Default)]
struct Context {
    scope: Scope,
    graph: Graph,
    dimension: usize,
}

impl Context {
    fn expression(&mut self, tokens: &[TokenTree], at: Span, purpose: Purpose) -> Result<Id> {
        parse::expression(tokens, at, &self.scope, &mut self.graph, purpose)
    }
}

/// `named` is whether there is a `struct` line.
pub fn model(entries: &[Entry], named: bool) -> Result<Model> {
    let keys = Keys::new(entries, &KEYS, |key| {
        (key == "record")
            .then_some("it belongs to a named event: `events: { name: { g: ..., record: both } }`")
    })?;
    let Some(f) = keys.get("f") else {
        return Err(Error::new(
            anchor(entries),
            "the key `f` is missing; add the field, as in `f: [x2, -x1]`",
        ));
    };
    let written = Written::parse(f)?;
    let mut context = Context::default();
    context.declare_state(keys.get("state"), &written)?;
    let parameters = keys
        .get("params")
        .map_or(Ok(Vec::new()), |entry| declarations::parameters(entry, named))?;
    context.declare_parameters(&parameters)?;
    keys.get("let").map_or(Ok(()), |entry| context.declare_lets(entry))?;

    let field = context.field(written)?;
    let otherwise =
        keys.get("otherwise").map(|entry| context.field(Written::parse(entry)?)).transpose()?;
    let (events, main) = context.events(entries, &keys)?;
    let (s, k) = (setting(keys.get("s"), limits::S)?, setting(keys.get("k"), limits::K)?);
    if let (Some(s), Some(k), Some(entry)) = (s, k, keys.get("k"))
        && k < s
    {
        let message = format!("k = {k} is less than s = {s}; give k ≥ {s}, or leave it out");
        return Err(Error::new(entry.value[0].span(), message));
    }
    let Context { graph, dimension, .. } = context;
    Ok(Model { graph, dimension, parameters, field, otherwise, events, main, s, k })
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
    let entries: Vec<Entry> =
        parts.iter().filter_map(|part| parse::entries(part).ok()).flatten().collect();
    let find = |key: &str| entries.iter().find(|entry| entry.key == key);
    let declared =
        find("state").and_then(|entry| Context::default().declare_components(entry).ok());
    let counted = || Written::parse(find("f")?).ok()?.length;
    let dimension =
        declared.or_else(counted).filter(|n| (1..=limits::DIMENSION).contains(n)).unwrap_or(1);

    let mut parameters = find("params")
        .and_then(|entry| declarations::parameters(entry, false).ok())
        .unwrap_or_default();
    let mut seen = std::collections::HashSet::new();
    parameters.retain(|parameter| seen.insert(parameter.name.clone()));
    let mut graph = Graph::default();
    let g = graph.leaf(Leaf::State(0));
    let events =
        vec![Event { name: "g".to_owned(), g, span: Span::call_site(), action: Action::Stop }];
    let field = Field::Symbolic(vec![g; dimension]);
    Model {
        graph,
        dimension,
        parameters,
        field,
        otherwise: None,
        events,
        main: 0,
        s: None,
        k: None,
    }
}
