//! Events and their families, and which of an event's keys go together.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::{quote, quote_spanned};
use syn::{Error, Result};

use super::families::{Member, members};
use super::machines::Declared;
use super::{Context, Delay, Event, List, Response, Trigger};
use crate::graph::{Home, Id, Leaf};
use crate::limits;
use crate::parse::tokens::{
    contents, first_span, group, is_punct, is_word, name_of, text, unwrapped,
};
use crate::parse::{self, Entry, Keys, Purpose, Reader, Value};

/// The names of a `keep` with what each reads, and the values to keep.
type Kept = (Vec<(String, Value)>, Vec<Id>);

/// The events of one name that may wait for their delay at once, unless `pending` says otherwise.
const DEFAULT_PENDING: usize = 8;

const KEYS: [&str; 15] = [
    "g",
    "at",
    "every",
    "on",
    "initially",
    "after",
    "held",
    "keep",
    "pending",
    "direction",
    "record",
    "when",
    "reset",
    "goto",
    "zeno",
];

/// Pairs of keys that exclude each other, and why.
const CONFLICTS: [(&[&str], &[&str], &str); 12] = [
    (&["on"], &["g", "at", "every"], "an event is at a condition, at a surface or at a time"),
    (&["on"], &["direction", "record", "otherwise"], "a condition fires when it becomes true"),
    (&["on"], &["when"], "join the two conditions with `&&`"),
    (
        &["after", "held"],
        &["otherwise", "zeno"],
        "a delayed event changes no field, and its delays do not pile up",
    ),
    (
        &["held"],
        &["after", "pending"],
        "`held` is a delay that ends early if the condition does, so only one can wait",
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
    /// A machine, and its mode.
    mode: Option<(usize, usize)>,
    indices: &'a [usize],
}

impl Context {
    /// Reads the events in the order written. Returns the index of the main one.
    pub(super) fn read_events(
        &mut self,
        entries: &[Entry],
        keys: &Keys,
        machines: &[Declared],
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
            "held",
            "keep",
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
            } else if entry.key == "modes" || entry.key == "machines" {
                let is_here = |(_, machine): &(usize, &Declared)| {
                    machine.is_named == (entry.key == "machines")
                };
                for (machine, Declared { member, modes, .. }) in
                    machines.iter().enumerate().filter(is_here)
                {
                    for (mode, entry) in modes
                        .iter()
                        .enumerate()
                        .filter_map(|(index, mode)| Some((index, mode.events.as_ref()?)))
                    {
                        member
                            .within(self, |this| this.event_list(entry, Some((machine, mode))))?;
                    }
                }
            }
        }
        Ok(main.or_else(|| self.events.iter().position(|event| event.trigger.g().is_some())))
    }

    fn event_list(
        &mut self,
        Entry { key, value }: &Entry,
        mode: Option<(usize, usize)>,
    ) -> Result<()> {
        let expected = "named events, as in `events: { floor: { g: -y } }`";
        members(
            self,
            &contents(&group(value, Delimiter::Brace, key.span(), expected)?),
            "events",
            &mut |this, Member { entry, indices, .. }| {
                this.named_event(&entry, Place { mode, indices: &indices })
            },
        )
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
            ("held", &["on"], "`on`"),
            ("pending", &["after"], "`after`"),
            ("keep", &["after", "held"], "`after` or `held`"),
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
        let is_timer = keys.get("after").is_some()
            && ["g", "on", "at", "every"].iter().all(|key| keys.get(key).is_none());
        let trigger = if is_timer {
            Trigger::Condition { holds: self.reader.graph.integer(1), initially: true }
        } else {
            self.trigger(key, keys)?
        };
        match (keys.get("after"), trigger) {
            (Some(Entry { key, .. }), Trigger::Barrier(_)) => {
                return Err(Error::new(
                    key.span(),
                    "`after` goes with `on` or `direction`, since a run cannot pass a barrier while it waits",
                ));
            }
            (Some(Entry { key, .. }), _) if is_timer && mode.is_none() => {
                return Err(Error::new(
                    key.span(),
                    "`after` alone counts from when its mode was entered; put the event in a mode, or write `at`",
                ));
            }
            _ => {}
        }
        let span = keys.get("g").map_or(key.span(), |g| first_span(&g.value, key.span()));
        let when = keys
            .get("when")
            .map(|Entry { key, value }| self.reader.condition(value, key.span(), Purpose::Other))
            .transpose()?;
        let (names, mut kept) = self.kept(keys, trigger)?;
        let within = mode.map(|(machine, _)| machine);
        let response = match Reader::with_names(self, names, |this| this.action(keys, within))? {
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
            (zeno, _) => zeno.map(|zeno| self.zeno(zeno, within)).transpose()?,
        };
        let mut event = Event {
            name,
            indices: indices.to_vec(),
            span,
            mode,
            trigger,
            when,
            response,
            zeno,
            is_silent: false,
        };
        if let Some(Entry { key, value }) = keys.get("after").or(keys.get("held")) {
            let is_held = is_timer || key == "held";
            let pending = super::setting(keys.get("pending"), limits::PENDING)?
                .unwrap_or(if is_held { 1 } else { DEFAULT_PENDING });
            let delayed = Trigger::Delayed(Delay { pending, kept: kept.len(), is_held });
            kept.insert(
                0,
                self.reader.number(value, key.span(), Purpose::Other, &format!("`{key}`"))?,
            );
            // A timer asks its `when` once its time is up, and any other delay at its trigger.
            let when = event.when.take_if(|_| !is_timer);
            self.events.push(Event { when, response: Response::Schedule(kept), ..event.clone() });
            event.trigger = delayed;
            if matches!(trigger, Trigger::Clock { .. } | Trigger::Listed(_)) {
                let graph = &mut self.reader.graph;
                let values = [(graph.leaf(Leaf::Tick), graph.leaf(Leaf::Kept(0)))].into();
                event.formulas().into_iter().for_each(|id| *id = graph.replace(&[*id], &values)[0]);
            }
        }
        self.events.push(event);
        Ok(())
    }

    /// The names of a `keep`, and the values to keep. Those of a delayed clock start with its tick.
    fn kept(&mut self, keys: &Keys, trigger: Trigger) -> Result<Kept> {
        let keeps_tick = keys.get("after").is_some()
            && matches!(trigger, Trigger::Clock { .. } | Trigger::Listed(_));
        let (mut names, mut kept) = (
            Vec::<(String, Value)>::new(),
            Vec::from_iter(keeps_tick.then(|| self.reader.graph.leaf(Leaf::Tick))),
        );
        let Some(Entry { key, value }) = keys.get("keep") else { return Ok((names, kept)) };
        let list =
            group(value, Delimiter::Brace, key.span(), "named values, as in `keep: { load: m }`")?;
        for Entry { key, value } in parse::entries(&contents(&list))? {
            let (name, value) =
                (name_of(&key), self.reader.value(&value, key.span(), Purpose::Other)?);
            if self.reader.scope.get(&name).is_some()
                || names.iter().any(|(known, _)| *known == name)
            {
                return Err(Error::new(
                    key.span(),
                    format!(
                        "`{name}` is taken, so the action could not tell the kept value from the present one; rename this"
                    ),
                ));
            } else if kept.len() + value.items().len() > limits::KEPT {
                return Err(Error::new(
                    key.span(),
                    format!("an event keeps at most {} values", limits::KEPT),
                ));
            }
            let cells = (kept.len()..)
                .take(value.items().len())
                .map(|index| self.reader.graph.leaf(Leaf::Kept(index)));
            names.push((
                name,
                Value::array(cells.collect()).with_shape(value.shape()).with_kind_of(&value),
            ));
            kept.extend(value.items());
        }
        Ok((names, kept))
    }

    fn trigger(&mut self, name: &Ident, keys: &Keys) -> Result<Trigger> {
        if let Some(Entry { key, value }) = keys.get("on") {
            let initially = match keys
                .get("initially")
                .map(|entry| (unwrapped(&entry.value), entry))
            {
                None => keys.get("held").is_some(),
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
