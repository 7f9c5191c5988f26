//! What an event does: the keys `reset`, `goto` and `zeno`.

use proc_macro2::{Delimiter, Span, TokenTree};
use syn::{Error, Result};

use super::Context;
use crate::graph::{Id, Leaf, Node};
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
    Mode,
    /// Whether the clock of this event is set anew.
    Clock(usize),
}

/// What a list of `name: value` gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Assigns {
    Derivatives,
    Constraints,
    Values,
}

impl Context {
    /// None if there is neither a `reset` nor a `goto`.
    pub(super) fn action(&mut self, keys: &Keys) -> Result<Option<Action>> {
        let mut action = None;
        if let Some(Entry { key, value }) = keys.get("reset") {
            let expected = "new values in braces, as in `reset: { v: -v }`";
            let list = contents(&group(value, Delimiter::Brace, key.span(), expected)?);
            action = Some(self.assignments(&list, expected, Assigns::Values)?);
        }
        if let Some(Entry { key, value }) = keys.get("goto") {
            if self.modes.is_empty() {
                return Err(Error::new(
                    key.span(),
                    "`goto` needs `modes` to go to; put `f` in one, as in `modes: { flight: { f: ... } }`",
                ));
            }
            let mode = self.destination(value, key.span(), 0)?;
            action.get_or_insert_default().push((Target::Mode, mode));
        }
        Ok(action)
    }

    pub(super) fn zeno(&mut self, Entry { key, value }: &Entry) -> Result<Action> {
        let expected = "what to do at the limit, as in `zeno: { reset: { v: 0 }, goto: rest }`";
        let list = group(value, Delimiter::Brace, key.span(), expected)?;
        let entries = parse::entries(&contents(&list))?;
        self.action(&Keys::new(&entries, &["reset", "goto"], |_| None)?)?
            .ok_or_else(|| Error::new(list.span(), format!("expected {expected}")))
    }

    /// A mode's number, from its name or from an `if`. Without an `else`, the mode stays.
    fn destination(&mut self, tokens: &[TokenTree], at: Span, depth: usize) -> Result<Id> {
        let tokens = unwrapped(tokens);
        let brace = tokens.iter().position(|token| is_group(token, Delimiter::Brace));
        match (&tokens[..], brace.map(|brace| &tokens[brace..])) {
            _ if depth > limits::NESTING => Err(limits::too_deep(at)),
            ([TokenTree::Ident(word)], _) => {
                let name = name_of(word);
                let remedy = || match suggestion(&name, self.modes.iter().map(String::as_str)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!("the modes are `{}`", self.modes.join("`, `")),
                };
                let unknown =
                    || Error::new(word.span(), format!("unknown mode `{name}`; {}", remedy()));
                let index = self.modes.iter().position(|mode| *mode == name).ok_or_else(unknown)?;
                Ok(self.reader.graph.integer(index as i32))
            }
            ([TokenTree::Group(block)], Some(_)) => {
                self.destination(&contents(block), block.span(), depth + 1)
            }
            ([word, ..], Some([block, rest @ ..]))
                if is_word(word, "if") && rest.first().is_none_or(|next| is_word(next, "else")) =>
            {
                let condition = self.reader.condition(
                    &tokens[1..tokens.len() - rest.len() - 1],
                    word.span(),
                    Purpose::Other,
                )?;
                let then = self.destination(std::slice::from_ref(block), at, depth)?;
                let otherwise = match rest.split_first() {
                    Some((word, rest)) => self.destination(rest, word.span(), depth + 1)?,
                    None => self.reader.graph.leaf(Leaf::Mode),
                };
                Ok(self.reader.graph.select(condition, then, otherwise))
            }
            _ => Err(Error::new(
                first_span(&tokens, at),
                "expected a mode's name, or `if c { a } else { b }`",
            )),
        }
    }

    pub(super) fn assignments(
        &mut self,
        list: &[TokenTree],
        expected: &str,
        assigns: Assigns,
    ) -> Result<Action> {
        let mut action = Action::new();
        for item in split(list)? {
            let (written, colon, value) = assignment(item, expected)?;
            let (left, targets) = self.targets(&unwrapped(written), item[0].span(), assigns)?;
            let is_parameter = matches!(targets.first(), Some(Target::Parameter(_)));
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
            for (target, value) in targets.into_iter().zip(value.spread(wanted).ok_or_else(wrong)?)
            {
                if action.iter().any(|(earlier, _)| *earlier == target) {
                    let message = match (assigns, target) {
                        (Assigns::Derivatives, _) => {
                            "this component has two derivatives; remove one"
                        }
                        (_, Target::Parameter(_)) => "this parameter is reset twice; remove one",
                        _ => "this component is reset twice; remove one",
                    };
                    return Err(Error::new(written[0].span(), message));
                }
                action.push((target, value));
            }
        }
        Ok(action)
    }

    /// What a name, an element or a slice stands for.
    fn targets(
        &mut self,
        written: &[TokenTree],
        at: Span,
        assigns: Assigns,
    ) -> Result<(Value, Vec<Target>)> {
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
            let target = |&id: &Id| match self.reader.graph.node(id) {
                Node::Leaf(Leaf::State(index)) => Some(Target::Component(*index)),
                Node::Leaf(Leaf::Parameter(index)) => Some(Target::Parameter(*index)),
                _ => None,
            };
            if let Some(targets) = value.items().iter().map(target).collect() {
                return Ok((value, targets));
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
