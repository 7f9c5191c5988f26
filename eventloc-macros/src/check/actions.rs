//! What an event does: the keys `reset`, `goto` and `zeno`.

use std::collections::BTreeMap;

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::Context;
use crate::graph::{Graph, Id, Leaf, Node};
use crate::limits;
use crate::parse::tokens::{
    assignment, contents, first_span, group, is_group, is_word, name_of, split, unwrapped,
};
use crate::parse::{self, Binding, Entry, Keys, Purpose, Shape, Value, suggestion};

/// New values, all from the state before.
pub type Action = Vec<(Target, Id)>;

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Component(usize),
    Parameter(usize),
    /// The mode of this machine. A negative value leaves it as it is.
    Mode(usize),
    /// A value that a friction remembers.
    Memory(usize),
    /// Whether the clock of this event is set anew.
    Clock(usize),
}

/// What a list of `name: value` gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Assigns {
    Derivatives,
    Constraints,
    Values,
    /// Components alone, as `initial` and `limits` do.
    Start,
}

/// The places that one element of the left of an assignment may stand for, each with the condition under which it does.
type Places = Vec<(Target, Id)>;

impl Context {
    /// None if there is neither a `reset` nor a `goto`. The event may be `within` a machine.
    pub(super) fn action(&mut self, keys: &Keys, within: Option<usize>) -> Result<Option<Action>> {
        let mut action = None;
        if let Some(Entry { key, value }) = keys.get("reset") {
            let expected = "new values in braces, as in `reset: { v: -v }`";
            let list = contents(&group(value, Delimiter::Brace, key.span(), expected)?);
            action = Some(self.assignments(&list, expected, Assigns::Values)?);
        }
        if let Some(Entry { key, value }) = keys.get("goto") {
            if self.machines.is_empty() {
                return Err(Error::new(
                    key.span(),
                    "`goto` needs `modes` to go to; put `f` in one, as in `modes: { flight: { f: ... } }`",
                ));
            }
            let modes = self.destination(value, key.span(), within, 0)?;
            action
                .get_or_insert_default()
                .extend(modes.into_iter().map(|(machine, mode)| (Target::Mode(machine), mode)));
        }
        Ok(action)
    }

    pub(super) fn zeno(
        &mut self,
        Entry { key, value }: &Entry,
        within: Option<usize>,
    ) -> Result<Action> {
        let expected = "what to do at the limit, as in `zeno: { reset: { v: 0 }, goto: rest }`";
        let list = group(value, Delimiter::Brace, key.span(), expected)?;
        let entries = parse::entries(&contents(&list))?;
        self.action(&Keys::new(&entries, &["reset", "goto"], |_| None)?, within)?
            .ok_or_else(|| Error::new(list.span(), format!("expected {expected}")))
    }

    /// The number of the new mode of each machine, from a name, a list of them, or an `if`. Without an `else`, the mode stays.
    fn destination(
        &mut self,
        tokens: &[TokenTree],
        at: Span,
        within: Option<usize>,
        depth: usize,
    ) -> Result<BTreeMap<usize, Id>> {
        let tokens = unwrapped(tokens);
        let brace = tokens.iter().position(|token| is_group(token, Delimiter::Brace));
        match (&tokens[..], brace.map(|brace| &tokens[brace..])) {
            _ if depth > limits::NESTING => Err(limits::too_deep(at)),
            ([TokenTree::Group(list)], _) => {
                let mut modes = BTreeMap::new();
                for item in split(&contents(list))? {
                    for (machine, mode) in self.destination(item, list.span(), within, depth + 1)? {
                        if modes.insert(machine, mode).is_some() {
                            return Err(Error::new(
                                item[0].span(),
                                "this machine is sent to two modes; remove one",
                            ));
                        }
                    }
                }
                Ok(modes)
            }
            ([word, ..], Some([block, rest @ ..]))
                if is_word(word, "if") && rest.first().is_none_or(|next| is_word(next, "else")) =>
            {
                let condition = self.reader.condition(
                    &tokens[1..tokens.len() - rest.len() - 1],
                    word.span(),
                    Purpose::Other,
                )?;
                let then = self.destination(std::slice::from_ref(block), at, within, depth)?;
                let otherwise = match rest.split_first() {
                    Some((word, rest)) => self.destination(rest, word.span(), within, depth + 1)?,
                    None => BTreeMap::new(),
                };
                let stays = self.reader.graph.integer(-1);
                let chosen = then.keys().chain(otherwise.keys()).map(|machine| {
                    let [a, b] =
                        [&then, &otherwise].map(|modes| *modes.get(machine).unwrap_or(&stays));
                    (*machine, self.reader.graph.select(condition, a, b))
                });
                Ok(chosen.collect())
            }
            _ => {
                let (machine, mode) = self.named_mode(&tokens, at, within)?;
                Ok([(machine, self.reader.graph.integer(mode as i32))].into())
            }
        }
    }

    pub(super) fn assignments(
        &mut self,
        list: &[TokenTree],
        expected: &str,
        assigns: Assigns,
    ) -> Result<Action> {
        let (mut action, mut certain) = (Action::new(), Vec::new());
        for item in split(list)? {
            let (written, colon, value) = assignment(item, expected)?;
            let (left, targets) = self.targets(&unwrapped(written), item[0].span(), assigns)?;
            let is_parameter =
                matches!(targets.iter().flatten().next(), Some((Target::Parameter(_), _)));
            let value = match is_parameter {
                true => self.reader.value(value, colon.span(), Purpose::Other)?,
                false => self.reader.components(value, colon.span())?,
            };
            let wanted = targets.len();
            let value = self.reader.broadcast(
                &value,
                if wanted > 1 { left.shape() } else { Shape::Single },
                wanted,
                colon.span(),
            );
            let wrong = || {
                Error::new(
                    colon.span(),
                    format!(
                        "the left of this is {}, but the right is {}",
                        left.describe(),
                        value.describe()
                    ),
                )
            };
            if is_parameter && value.is_array() && value.columns() != left.columns() {
                return Err(wrong());
            }
            for (places, value) in targets.into_iter().zip(value.spread(wanted).ok_or_else(wrong)?)
            {
                for (target, condition) in places {
                    let graph = &mut self.reader.graph;
                    if graph.value(condition).is_some() && certain.contains(&target) {
                        let message = match (assigns, target) {
                            (Assigns::Derivatives, _) => {
                                "this component has two derivatives; remove one"
                            }
                            (Assigns::Start, _) => "this component has two starts; remove one",
                            (_, Target::Parameter(_)) => {
                                "this parameter is reset twice; remove one"
                            }
                            _ => "this component is reset twice; remove one",
                        };
                        return Err(Error::new(written[0].span(), message));
                    }
                    certain.extend(graph.value(condition).map(|_| target));
                    // Where two indices turn out to be equal, the later value wins.
                    let place = action.iter().position(|(earlier, _)| *earlier == target);
                    let before = place
                        .map_or_else(|| graph.leaf(target.leaf()), |place| action.remove(place).1);
                    action.push((target, graph.select(condition, value, before)));
                }
            }
        }
        Ok(action)
    }

    /// What a name, an element or a slice stands for.
    pub(super) fn targets(
        &mut self,
        written: &[TokenTree],
        at: Span,
        assigns: Assigns,
    ) -> Result<(Value, Vec<Places>)> {
        let name = match unwrapped(&written[..written.len().min(1)]).first() {
            Some(TokenTree::Ident(ident)) => name_of(ident),
            other => other.map(TokenTree::to_string).unwrap_or_default(),
        };
        let assignable = match self.reader.scope.get(&name) {
            Some(Binding::State(..)) => true,
            Some(Binding::Parameter(_)) => assigns == Assigns::Values,
            _ => false,
        };
        if assignable {
            let value = self.reader.value(written, at, Purpose::Other)?;
            let (always, graph) = (self.reader.graph.integer(1), &mut self.reader.graph);
            let targets: Option<Vec<Places>> =
                value.items().iter().map(|&id| places(graph, id, always)).collect();
            match targets {
                Some(targets)
                    if assigns != Assigns::Values
                        && targets.iter().flatten().any(|place| place.1 != always) =>
                {
                    return Err(Error::new(
                        first_span(written, at),
                        "this index must be known at build time; only a reset can choose its component as it runs",
                    ));
                }
                Some(targets) => return Ok((value, targets)),
                None => {}
            }
        }
        let remedy = match (
            suggestion(&name, self.reader.scope.variables()).filter(|near| *near != name),
            assigns,
        ) {
            (_, Assigns::Derivatives)
                if written.iter().any(|token| parse::tokens::is_punct(token, '/')) =>
            {
                "write the component's own name, as in `x: v`".to_owned()
            }
            (Some(near), _) => format!("did you mean `{near}`?"),
            (None, Assigns::Values) => {
                "a reset can assign only to the names in `state` and `params`".to_owned()
            }
            (None, Assigns::Start) => "this key takes only the names in `state`".to_owned(),
            (None, Assigns::Constraints) => {
                "an algebraic component is listed in `state` too".to_owned()
            }
            (None, Assigns::Derivatives) => {
                "a field gives derivatives only for the names in `state`".to_owned()
            }
        };
        Err(Error::new(
            first_span(written, at),
            format!("`{name}` is not a component of the state; {remedy}"),
        ))
    }
}

impl Target {
    /// What reads its value.
    fn leaf(self) -> Leaf {
        match self {
            Self::Component(index) => Leaf::State(index),
            Self::Parameter(index) => Leaf::Parameter(index),
            Self::Mode(index) | Self::Memory(index) => Leaf::Mode(index),
            Self::Clock(_) => Leaf::Tick,
        }
    }
}

/// What an `element` stands for under a `condition`. With an index that is not known at build time it is a tree of choices, whose
/// branch for a bad index is NaN.
fn places(graph: &mut Graph, element: Id, condition: Id) -> Option<Places> {
    match *graph.node(element) {
        Node::Leaf(Leaf::State(index)) => Some(vec![(Target::Component(index), condition)]),
        Node::Leaf(Leaf::Parameter(index)) => Some(vec![(Target::Parameter(index), condition)]),
        Node::Select(test, a, b) => {
            let fails = graph.not(test);
            let [of_a, of_b] = [test, fails].map(|own| graph.and(condition, own));
            Some([places(graph, a, of_a)?, places(graph, b, of_b)?].concat())
        }
        _ => graph.value(element).filter(|value| value.is_nan()).map(|_| Vec::new()),
    }
}
