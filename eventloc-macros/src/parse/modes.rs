//! The mode of a machine, as in `inlet[2].open`.

use proc_macro2::{Delimiter, Ident, Span, TokenTree};
use syn::{Error, Result};

use super::tokens::{contents, first_span, is_group, is_punct, name_of, split, text};
use super::{Binding, Reader, suggestion};

/// One machine of a name.
pub struct Instance {
    pub indices: Vec<usize>,
    /// Its number among all the machines.
    pub machine: usize,
    pub modes: Vec<String>,
}

impl Instance {
    pub(super) fn mode(&self, word: &Ident) -> Result<usize> {
        self.modes
            .iter()
            .position(|mode| *mode == name_of(word))
            .ok_or_else(|| unknown_mode(word, &self.modes))
    }
}

pub fn unknown_mode(word: &Ident, modes: &[String]) -> Error {
    let name = name_of(word);
    let remedy = match suggestion(&name, modes.iter().map(String::as_str)) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the modes are `{}`", modes.join("`, `")),
    };
    Error::new(word.span(), format!("unknown mode `{name}`; {remedy}"))
}

/// The brackets and the mode after a machine's name, which is the first of `tokens`.
pub(super) fn split_mode(tokens: &[TokenTree]) -> Option<(&[TokenTree], &Ident)> {
    let count =
        tokens.iter().skip(1).take_while(|token| is_group(token, Delimiter::Bracket)).count();
    match tokens.get(1 + count..)? {
        [dot, TokenTree::Ident(mode), ..] if is_punct(dot, '.') => Some((&tokens[1..=count], mode)),
        _ => None,
    }
}

impl Reader {
    /// The numbers of a machine and of its mode, where the indices are known at build time.
    pub fn qualified_mode(&mut self, tokens: &[TokenTree], at: Span) -> Result<(usize, usize)> {
        let at = first_span(tokens, at);
        let parts = split_mode(tokens).filter(|(brackets, _)| brackets.len() + 3 == tokens.len());
        let name = if let Some(TokenTree::Ident(name)) = tokens.first() {
            name_of(name)
        } else {
            String::new()
        };
        let (Some((brackets, mode)), Some(Binding::Machine(instances))) =
            (parts, self.scope.get(&name).cloned())
        else {
            return Err(Error::new(
                at,
                "expected a mode's name, `machine.mode`, or `if c { a } else { b }`",
            ));
        };
        let mut indices = Vec::new();
        for group in brackets {
            let TokenTree::Group(group) = group else { continue };
            for index in split(&contents(group))? {
                indices.push(self.whole(index, group.span(), "a machine's index")? as usize);
            }
        }
        let missing = || {
            Error::new(at, format!("there is no machine `{}`", text(&tokens[..=brackets.len()])))
        };
        let instance =
            instances.iter().find(|instance| instance.indices == indices).ok_or_else(missing)?;
        Ok((instance.machine, instance.mode(mode)?))
    }
}
