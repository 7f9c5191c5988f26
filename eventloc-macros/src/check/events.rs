//! Events and their families, and which of an event's keys go together.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::{quote, quote_spanned};
use syn::{Error, Result};

use super::modes::Mode;
use super::{Context, Event, List, Response, Trigger};
use crate::graph::{Home, Id};
use crate::limits;
use crate::parse::tokens::{
    attributes, contents, first_span, group, is_group, is_punct, is_word, name_of, text, unwrapped,
};
use crate::parse::{self, Entry, Keys, Loops, Purpose};

/// The events of one name that may wait for their delay at once, unless `pending` says otherwise.
const DEFAULT_PENDING: usize = 8;

const KEYS: [&str; 13] = [
    "g",
    "at",
    "every",
    "on",
    "initially",
    "after",
    "pending",
    "direction",
    "record",
    "when",
    "reset",
    "goto",
    "zeno",
];

/// Pairs of keys that exclude each other, and why.
const CONFLICTS: [(&[&str], &[&str], &str); 11] = [
    (&["on"], &["g", "at", "every"], "an event is at a condition, at a surface or at a time"),
    (&["on"], &["direction", "record", "otherwise"], "a condition fires when it becomes true"),
    (&["on"], &["when"], "join the two conditions with `&&`"),
    (
        &["after"],
        &["at", "every", "otherwise", "zeno"],
        "only an event with `on` or `direction` can be delayed, and its delays do not pile up",
    ),
    (
        &["reset"],
        &["record", "otherwise"],
        "one stays on its side of the surface and the other passes through",
    ),
    (&["goto", "zeno"], &["record"], "a record changes nothing, so use `direction`"),
    (&["direction"], &["record"], "`record` gives the direction itself"),
    (&["g"], &["at", "every"], "an event is at a surface or at a time"),
    (&["at", "every"], &["direction", "record"], "a time has no sides"),
    (&["at", "every"], &["zeno"], "set times do not pile up"),
    (&["otherwise"], &["direction", "when", "zeno"], "the field changes at every crossing"),
];

/// Where an event is declared.
#[derive(Clone, Copy)]
struct Place<'a> {
    mode: Option<usize>,
    indices: &'a [usize],
}

impl Context {
    /// Reads the events in the order written. Returns the index of the main one.
    pub(super) fn read_events(
        &mut self,
        entries: &[Entry],
        keys: &Keys,
        modes: &[Mode],
    ) -> Result<Option<usize>> {
        let trigger = ["g", "at", "every", "on"].into_iter().find_map(|key| keys.get(key));
        let dependent = [
            "otherwise",
            "reset",
            "goto",
            "direction",
            "record",
            "when",
            "zeno",
            "initially",
            "after",
            "pending",
        ]
        .into_iter()
        .find_map(|key| keys.get(key));
        if let Some(Entry { key, .. }) = dependent.filter(|entry| {
            trigger.is_none() || (entry.key == "otherwise" && keys.get("g").is_none())
        }) {
            return Err(Error::new(
                key.span(),
                format!("`{key}` acts at the surface of a top-level `g`; add `g: ...`"),
            ));
        }
        let (mut main, everywhere) = (None, Place { mode: None, indices: &[] });
        for entry in entries {
            if trigger.is_some_and(|trigger| trigger.key == entry.key) {
                main = Some(self.events.len()).filter(|_| entry.key == "g");
                self.event(&Ident::new("g", entry.key.span()), keys, everywhere)?;
            } else if entry.key == "events" {
                self.event_list(entry, None)?;
            } else if entry.key == "modes" {
                for (index, mode) in modes.iter().enumerate() {
                    mode.events.iter().try_for_each(|entry| self.event_list(entry, Some(index)))?;
                }
            }
        }
        Ok(main.or_else(|| self.events.iter().position(|event| event.trigger.g().is_some())))
    }

    fn event_list(&mut self, Entry { key, value }: &Entry, mode: Option<usize>) -> Result<()> {
        let expected = "named events, as in `events: { floor: { g: -y } }`";
        self.items(
            &contents(&group(value, Delimiter::Brace, key.span(), expected)?),
            Place { mode, indices: &[] },
        )
    }

    /// Named events, and loops around them.
    fn items(&mut self, mut tokens: &[TokenTree], place: Place) -> Result<()> {
        while !tokens.is_empty() {
            let item = attributes(tokens)?.1;
            let end = if item.first().is_some_and(|first| is_word(first, "for"))
                && !item.get(1).is_some_and(|next| is_punct(next, ':'))
            {
                let brace = item.iter().position(|token| is_group(token, Delimiter::Brace));
                let Some((brace, TokenTree::Group(body))) =
                    brace.map(|brace| (brace, &item[brace]))
                else {
                    return Err(Error::new(
                        item[0].span(),
                        "expected events in braces after the loop",
                    ));
                };
                let body = contents(body);
                Loops::parse(&item[..brace])?.run(self, &mut |context, indices| {
                    let negative = |_| {
                        Error::new(
                            item[0].span(),
                            "the indices of a family of events must not be negative",
                        )
                    };
                    let own = indices.iter().map(|&index| usize::try_from(index).map_err(negative));
                    let indices = place
                        .indices
                        .iter()
                        .copied()
                        .map(Ok)
                        .chain(own)
                        .collect::<Result<Vec<_>>>()?;
                    context.items(&body, Place { indices: &indices, ..place })
                })?;
                tokens.len() - item.len() + brace + 1
            } else {
                let end =
                    tokens.iter().position(|token| is_punct(token, ',')).unwrap_or(tokens.len());
                for entry in parse::entries(&tokens[..end.max(1)])? {
                    self.named_event(&entry, place)?;
                }
                end
            };
            tokens = &tokens
                [end + usize::from(tokens.get(end).is_some_and(|token| is_punct(token, ',')))..];
        }
        Ok(())
    }

    fn named_event(&mut self, Entry { key, value }: &Entry, place: Place) -> Result<()> {
        let expected = format!("the event's keys in braces, as in `{key}: {{ g: -y }}`");
        let entries =
            parse::entries(&contents(&group(value, Delimiter::Brace, key.span(), &expected)?))?;
        let keys = Keys::new(&entries, &KEYS, |key| {
            ["otherwise", "s", "k"]
                .contains(&key)
                .then_some("it belongs at the top level, beside `f`")
        })?;
        self.event(key, &keys, place)
    }

    fn event(&mut self, key: &Ident, keys: &Keys, Place { mode, indices }: Place) -> Result<()> {
        let name = name_of(key);
        // Two modes may each have an event of one name.
        let clashes = |other: &Event| {
            other.indices == indices
                && other.name == name
                && (other.mode == mode || other.mode.is_none() || mode.is_none())
        };
        if self.events.iter().any(clashes) {
            return Err(Error::new(
                key.span(),
                format!("two events are named `{name}`; rename one"),
            ));
        }
        if self.events.len() >= limits::EVENTS {
            return Err(Error::new(
                key.span(),
                format!(
                    "there are more than {} events; leave out those that cannot happen, with `if` in the loop",
                    limits::EVENTS
                ),
            ));
        }
        for (ones, others, reason) in CONFLICTS {
            let find = |names: &[&str]| names.iter().find_map(|name| keys.get(name));
            if let (Some(one), Some(other)) = (find(ones), find(others)) {
                return Err(Error::new(
                    other.key.span(),
                    format!(
                        "`{}` and `{}` exclude each other: {reason}; remove one",
                        one.key, other.key
                    ),
                ));
            }
        }
        for (dependent, needs, what) in [
            ("initially", &["on"][..], "`on`"),
            ("pending", &["after"], "`after`"),
            (
                "after",
                &["on", "direction", "record", "when"],
                "`on` or `direction`, since a run cannot pass a barrier while it waits",
            ),
        ] {
            if let Some(entry) =
                keys.get(dependent).filter(|_| needs.iter().all(|key| keys.get(key).is_none()))
            {
                return Err(Error::new(
                    entry.key.span(),
                    format!("`{dependent}` goes with {what}"),
                ));
            }
        }
        let (trigger, span) = (
            self.trigger(key, keys)?,
            keys.get("g").map_or(key.span(), |g| first_span(&g.value, key.span())),
        );
        let when = keys
            .get("when")
            .map(|Entry { key, value }| self.reader.condition(value, key.span(), Purpose::Other))
            .transpose()?;
        let response = match self.action(keys)? {
            Some(action) => Response::Act(action),
            None if matches!(trigger, Trigger::Listed(_)) => Response::Report,
            None if ["record", "every", "otherwise"].iter().any(|key| keys.get(key).is_some()) => {
                Response::Report
            }
            None => Response::Stop,
        };
        let zeno = match (keys.get("zeno"), &response) {
            (Some(zeno), Response::Stop) => {
                return Err(Error::new(
                    zeno.key.span(),
                    "an event that stops the run cannot pile up; give it a `reset` or a `goto`",
                ));
            }
            (zeno, _) => zeno.map(|zeno| self.zeno(zeno)).transpose()?,
        };
        let indices = indices.to_vec();
        let Some(Entry { key, value }) = keys.get("after") else {
            self.events.push(Event { name, indices, span, mode, trigger, when, response, zeno });
            return Ok(());
        };
        let delay =
            Response::Schedule(self.reader.number(value, key.span(), Purpose::Other, "`after`")?);
        let pending =
            super::setting(keys.get("pending"), limits::PENDING)?.unwrap_or(DEFAULT_PENDING);
        self.events.push(Event {
            name: name.clone(),
            indices: indices.clone(),
            span,
            mode,
            trigger,
            when,
            response: delay,
            zeno: None,
        });
        self.events.push(Event {
            name,
            indices,
            span,
            mode,
            trigger: Trigger::Delayed(pending),
            when: None,
            response,
            zeno,
        });
        Ok(())
    }

    fn trigger(&mut self, name: &Ident, keys: &Keys) -> Result<Trigger> {
        if let Some(Entry { key, value }) = keys.get("on") {
            let initially = match keys
                .get("initially")
                .map(|entry| (unwrapped(&entry.value), entry))
            {
                None => false,
                Some((value, _))
                    if value.len() == 1
                        && (is_word(&value[0], "true") || is_word(&value[0], "false")) =>
                {
                    is_word(&value[0], "true")
                }
                Some((_, entry)) => {
                    return Err(Error::new(entry.value[0].span(), "expected `true` or `false`"));
                }
            };
            return Ok(Trigger::Condition {
                holds: self.reader.condition(value, key.span(), Purpose::Event)?,
                initially,
            });
        }
        let Some(Entry { key, value }) = keys.get("g") else {
            let every = keys.get("every").map(|entry| self.time(entry)).transpose()?;
            let missing = || {
                Error::new(
                    name.span(),
                    format!(
                        "the event `{name}` has no `g`; add its event function, or `on`, `at` or `every`"
                    ),
                )
            };
            return Ok(match (keys.get("at"), every) {
                (Some(at), None) => self.times(at)?,
                (Some(at), Some(_)) => Trigger::Clock { at: self.time(at)?, every },
                (None, _) => Trigger::Clock { at: every.ok_or_else(missing)?, every },
            });
        };
        let written = self.reader.value(value, key.span(), Purpose::Event)?;
        if written.is_condition() {
            let comparator =
                value.iter().find(|token| "<>=!".chars().any(|symbol| is_punct(token, symbol)));
            let message = "g is a signed value, negative before the event, and not a comparison; for \"when a reaches b from below\" write `a - b`, or `on: a > b` in place of g";
            return Err(Error::new(comparator.unwrap_or(&value[0]).span(), message));
        }
        let g = written.single("g", first_span(value, key.span()))?;
        Ok(
            match (
                keys.get("direction").or(keys.get("record")),
                keys.get("when"),
                keys.get("otherwise"),
            ) {
                (Some(entry), ..) => direction(g, entry)?,
                (None, Some(_), _) => Trigger::Section { g, rising: true, falling: false },
                (None, None, Some(_)) => Trigger::Switch(g),
                (None, None, None) => Trigger::Barrier(g),
            },
        )
    }

    /// The trigger for an `at` without a period, which may be a list.
    fn times(&mut self, entry @ Entry { key, value }: &Entry) -> Result<Trigger> {
        let (times, reader) =
            (self.reader.value(value, key.span(), Purpose::Other)?, &mut self.reader);
        let numbers: Option<Vec<f64>> = times
            .items()
            .iter()
            .map(|&id| reader.graph.value(id).filter(|time| time.is_finite()))
            .collect();
        let datum = self.data.iter().find(|datum| {
            datum.name == text(&unwrapped(value)) && reader.slices.contains(&times.items()[0])
        });
        let (code, is_fixed, constant) = match (numbers, datum, reader.rust_constant(&times)) {
            (Some(numbers), ..) if times.is_array() => (quote!(&[#(#numbers),*]), true, None),
            (_, Some(super::Datum { name, kind, .. }), _) => {
                (quote!(&self.#name[..]), matches!(kind, syn::Type::Reference(_)), None)
            }
            (.., Some(path))
                if reader.graph.path(path).home == Home::Item && reader.may_be_array(&times) =>
            {
                let code = reader
                    .graph
                    .path(path)
                    .map(|code, span| quote_spanned!(span=> __rt::Schedule::times(&#code)))
                    .code;
                (
                    code,
                    true,
                    Some((
                        path,
                        reader.derived(
                            path,
                            |code, span| quote_spanned!(span=> __rt::Schedule::time(&#code)),
                        ),
                    )),
                )
            }
            _ => return Ok(Trigger::Clock { at: self.time(entry)?, every: None }),
        };
        self.lists.push(List { name: text(value), code, is_fixed, constant });
        Ok(Trigger::Listed(self.lists.len() - 1))
    }

    fn time(&mut self, Entry { key, value }: &Entry) -> Result<Id> {
        let time = self.reader.value(value, key.span(), Purpose::Other)?;
        let cone = self.reader.graph.cone(time.items());
        if time.is_array() || self.reader.slices.iter().any(|slice| cone.contains(slice)) {
            let message = "a list of times is made of plain numbers, and has no `every`; shift one with `after: lag`, and for parameters write a family: `for i in 0..n { dose: { at: hours[i] } }`";
            return Err(Error::new(first_span(value, key.span()), message));
        }
        let time = time.items()[0];
        if self.reader.graph.traits(time).varies() {
            let message = format!(
                "`{key}` cannot read the state or t; use a parameter, which a reset may assign, or write `g: t - ...`"
            );
            return Err(Error::new(first_span(value, key.span()), message));
        }
        Ok(time)
    }
}

fn direction(g: Id, entry: &Entry) -> Result<Trigger> {
    match &unwrapped(&entry.value)[..] {
        [TokenTree::Ident(word)] if word == "rising" || word == "falling" || word == "both" => {
            Ok(Trigger::Section { g, rising: word != "falling", falling: word != "rising" })
        }
        other => Err(Error::new(
            first_span(other, entry.key.span()),
            "expected `rising`, `falling` or `both`",
        )),
    }
}
