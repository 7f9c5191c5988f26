//! The keys `g`, `reset` and `events`, and which of them go together.

use proc_macro2::{Delimiter, TokenTree};
use syn::{Error, Result};

use super::{Action, Context, Event, anchor};
use crate::graph::{Id, Leaf, Node};
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, first_span, group, name_of, split, starts_with_colon, unwrapped,
};
use crate::parse::{self, Binding, Entry, Keys, Purpose, suggestion};

impl Context {
    /// The events in the order written, and the index of the top-level one.
    pub(super) fn events(&mut self, entries: &[Entry], keys: &Keys) -> Result<(Vec<Event>, usize)> {
        if let (None, Some(Entry { key, .. })) =
            (keys.get("g"), keys.get("otherwise").or(keys.get("reset")))
        {
            let message = format!("`{key}` acts at the surface of a top-level `g`; add `g: ...`");
            return Err(Error::new(key.span(), message));
        }
        let (mut events, mut main) = (Vec::<Event>::new(), 0);
        let mut add = |event: Event, key: &syn::Ident| {
            if events.iter().any(|earlier| earlier.name == event.name) {
                return Err(Error::new(
                    key.span(),
                    format!("two events are named `{}`; rename one", event.name),
                ));
            }
            if events.len() == limits::EVENTS {
                let message = format!(
                    "there are more than {} events; merge barriers with `max`",
                    limits::EVENTS
                );
                return Err(Error::new(key.span(), message));
            }
            events.push(event);
            Ok(events.len() - 1)
        };
        for entry in entries {
            if entry.key == "g" {
                main = add(self.event("g".to_owned(), entry, keys)?, &entry.key)?;
            } else if entry.key == "events" {
                let expected = "named events, as in `events: { floor: { g: -y } }`";
                let list = group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?;
                for named in parse::entries(&contents(&list))? {
                    add(self.named_event(&named)?, &named.key)?;
                }
            }
        }
        if events.is_empty() {
            let message = "the key `g` is missing; add the event function, as in `g: x1 - 1`, or named `events`";
            return Err(Error::new(anchor(entries), message));
        }
        Ok((events, main))
    }

    fn named_event(&mut self, Entry { key, value }: &Entry) -> Result<Event> {
        let expected = format!("the event's keys in braces, as in `{key}: {{ g: -y }}`");
        let entries =
            parse::entries(&contents(&group(value, Delimiter::Brace, key.span(), &expected)?))?;
        let keys = Keys::new(&entries, &["g", "reset", "record"], |key| {
            ["otherwise", "s", "k"]
                .contains(&key)
                .then_some("it belongs at the top level, beside `f`")
        })?;
        match keys.get("g") {
            Some(g) => self.event(name_of(key), g, &keys),
            None => Err(Error::new(
                key.span(),
                format!("the event `{key}` has no `g`; add its event function"),
            )),
        }
    }

    fn event(&mut self, name: String, g: &Entry, keys: &Keys) -> Result<Event> {
        let action = match (keys.get("reset"), keys.get("record"), keys.get("otherwise")) {
            (Some(_), Some(Entry { key, .. }), _) | (Some(_), _, Some(Entry { key, .. })) => {
                let message = format!(
                    "`reset` and `{key}` exclude each other: one stays on its side of the surface and the \
                     other passes through; remove one"
                );
                return Err(Error::new(key.span(), message));
            }
            (Some(reset), ..) => Action::Reset(self.reset(reset)?),
            (None, Some(record), _) => direction(record)?,
            (None, None, Some(_)) => Action::Switch,
            (None, None, None) => Action::Stop,
        };
        let span = first_span(&g.value, g.key.span());
        Ok(Event { name, g: self.expression(&g.value, span, Purpose::Event)?, span, action })
    }

    fn reset(&mut self, entry: &Entry) -> Result<Vec<Id>> {
        let expected = "new values in braces, as in `reset: { v: -v }`";
        let list = contents(&group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?);
        let mut assigned: Vec<Option<Id>> = vec![None; self.dimension];
        for item in split(&list)? {
            let (at, item) = (item[0].span(), attributes(item).1);
            let Some(colon) = (1..item.len()).find(|&index| starts_with_colon(&item[index..]))
            else {
                return Err(Error::new(first_span(item, at), format!("expected {expected}")));
            };
            let component = self.component(&unwrapped(&item[..colon]), at)?;
            let value = self.expression(&item[colon + 1..], item[colon].span(), Purpose::Other)?;
            if assigned[component].replace(value).is_some() {
                return Err(Error::new(
                    item[0].span(),
                    "this component is reset twice; remove one",
                ));
            }
        }
        let kept = |(index, value): (usize, Option<Id>)| {
            value.unwrap_or_else(|| self.graph.leaf(Leaf::State(index)))
        };
        Ok(assigned.into_iter().enumerate().map(kept).collect())
    }

    /// The index of the component that `target` names.
    fn component(&mut self, target: &[TokenTree], at: proc_macro2::Span) -> Result<usize> {
        let name = match target.first() {
            Some(TokenTree::Ident(ident)) => name_of(ident),
            other => other.map(TokenTree::to_string).unwrap_or_default(),
        };
        if let Some(Binding::Component(_) | Binding::Array { .. }) = self.scope.get(&name) {
            let node = self.expression(target, at, Purpose::Other)?;
            if let Node::Leaf(Leaf::State(index)) = self.graph.node(node) {
                return Ok(*index);
            }
        }
        let remedy = match suggestion(&name, self.scope.components()).filter(|near| *near != name) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "a reset can assign only to the names in `state`".to_owned(),
        };
        Err(Error::new(
            first_span(target, at),
            format!("`{name}` is not a component of the state; {remedy}"),
        ))
    }
}

fn direction(record: &Entry) -> Result<Action> {
    match &unwrapped(&record.value)[..] {
        [TokenTree::Ident(word)] if word == "rising" || word == "falling" || word == "both" => {
            Ok(Action::Record { rising: word != "falling", falling: word != "rising" })
        }
        other => Err(Error::new(
            first_span(other, record.key.span()),
            "expected `rising`, `falling` or `both`",
        )),
    }
}
