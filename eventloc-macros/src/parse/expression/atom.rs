//! Numbers, names and brackets.

use proc_macro2::{Delimiter, Ident, Literal, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Id, Leaf};
use crate::parse::functions::{Builtin, LIBRARIES};
use crate::parse::literal::{digits, number};
use crate::parse::tokens::{contents, is_punct, name_of, starts_with_pair};
use crate::parse::{Binding, suggestion};

impl<'a> Parser<'a> {
    pub(super) fn atom(&mut self) -> Result<Id> {
        match self.rest {
            [] => Err(Error::new(self.last, "expected an expression after this")),
            [TokenTree::Literal(literal), ..] => {
                self.skip(1);
                let text = digits(literal)? + &self.detached_exponent();
                self.literal(&text, literal)
            }
            [dot, TokenTree::Literal(literal), ..] if is_punct(dot, '.') => {
                self.skip(2);
                // Not `digits`, which drops the leading zeros of `.05`.
                digits(literal)?;
                self.literal(&format!("0.{literal}").replace('_', ""), literal)
            }
            [TokenTree::Group(group), ..] if group.delimiter() != Delimiter::Bracket => {
                self.skip(1);
                self.inner(&contents(group), group.span())
            }
            [TokenTree::Group(group), ..] => {
                Err(Error::new(group.span(), "expected one value; group with round brackets"))
            }
            [TokenTree::Ident(_), ..] => self.path(),
            _ if starts_with_pair(self.rest, ':', ':') => self.path(),
            [other, ..] => Err(self.unexpected(other)),
        }
    }

    fn literal(&mut self, text: &str, literal: &Literal) -> Result<Id> {
        Ok(self.graph.number(number(text, literal.span())?))
    }

    /// Rust splits `1.e-3` after the 1.
    fn detached_exponent(&mut self) -> String {
        let [dot, TokenTree::Ident(word), after @ ..] = self.rest else {
            return String::new();
        };
        let word = word.to_string();
        let (taken, exponent) = match (word.strip_prefix(['e', 'E']), after) {
            (Some(""), [TokenTree::Punct(sign), TokenTree::Literal(size), ..]) => {
                (4, format!("{sign}{size}"))
            }
            (Some(size), _) => (2, size.to_owned()),
            (None, _) => return String::new(),
        };
        if !is_punct(dot, '.') || exponent.parse::<i32>().is_err() {
            return String::new();
        }
        self.skip(taken);
        format!("e{exponent}")
    }

    /// A name or a path, and the call or index that may follow it.
    fn path(&mut self) -> Result<Id> {
        let start = self.rest;
        if starts_with_pair(self.rest, ':', ':') {
            self.skip(2);
        }
        let mut segments: Vec<&Ident> = Vec::new();
        loop {
            let Some(TokenTree::Ident(segment)) = self.rest.first() else {
                return Err(Error::new(self.last, "expected a name after this"));
            };
            segments.push(segment);
            self.skip(1);
            let name = name_of(segment);
            let library = LIBRARIES.contains(&name.as_str()) && self.scope.get(&name).is_none();
            if starts_with_pair(self.rest, ':', ':') {
                self.skip(2);
            } else if library && self.rest.first().is_some_and(|token| is_punct(token, '.')) {
                self.skip(1);
            } else {
                break;
            }
        }
        let path = &start[..start.len() - self.rest.len()];
        let ident = segments[segments.len() - 1];
        if ["if", "match"].iter().any(|keyword| ident == keyword) {
            let message = "there are no branches here; switch fields with `otherwise`, or use `min`, \
                           `max` or `abs`";
            return Err(Error::new(ident.span(), message));
        }
        let from_library = matches!(segments[..], [.., library, _] if LIBRARIES.iter().any(|name| library == name));
        match self.rest.first() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis => {
                self.skip(1);
                self.call(path, ident, path.len() == 1 || from_library, group)
            }
            _ if path.len() == 1 => self.name(ident),
            _ if from_library && (ident == "pi" || ident == "PI") => Ok(self.graph.pi()),
            _ if path.iter().any(|token| is_punct(token, '.')) => {
                Err(Error::new(ident.span(), "unknown constant; write it out, or use `params`"))
            }
            _ if segments.len() == 3 && segments[0] == "f64" && segments[1] == "consts" => {
                Ok(self.graph.constant(quote_spanned!(ident.span()=> ::core::#(#path)*)))
            }
            _ => Ok(self.graph.constant(path.iter().cloned().collect())),
        }
    }

    fn name(&mut self, ident: &Ident) -> Result<Id> {
        let name = name_of(ident);
        let fail = |message: String| Err(Error::new(ident.span(), message));
        let binding = self.scope.get(&name);
        let index = match self.rest.first() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket => Some(group),
            _ => None,
        };
        match (binding, index) {
            (Some(Binding::Array { first, length }), Some(group)) => {
                self.skip(1);
                let index = self.inner(&contents(group), group.span())?;
                match self
                    .graph
                    .value(index)
                    .filter(|i| i.fract() == 0.0 && (0.0..length as f64).contains(i))
                {
                    Some(index) => Ok(self.graph.leaf(Leaf::State(first + index as usize))),
                    None => Err(Error::new(
                        group.span(),
                        format!(
                            "the index of `{name}` must be a whole number from 0 to {}",
                            length - 1
                        ),
                    )),
                }
            }
            (Some(Binding::Array { .. }), None) => {
                fail(format!("`{name}` is an array; index it, as in `{name}[0]`"))
            }
            (_, Some(_)) => fail(format!(
                "`{name}` is not an array; to index the state, declare `state: [{name}; n]`"
            )),
            (Some(Binding::Value(value)), None)
                if self.purpose == super::Purpose::Event && self.graph.traits(value).calls =>
            {
                fail(format!(
                    "`{name}` calls a function of yours, so g cannot be differentiated; write it out with the built-in functions"
                ))
            }
            (Some(Binding::Value(value)), None) => Ok(value),
            (Some(Binding::Component(index)), None) => Ok(self.graph.leaf(Leaf::State(index))),
            (Some(Binding::Pending), None) => {
                fail(format!("`{name}` is not defined yet; a `let` can use only those before it"))
            }
            (None, None) if name == "t" => Ok(self.graph.leaf(Leaf::Time)),
            (None, None) if name == "pi" || name == "π" => Ok(self.graph.pi()),
            (None, None) if is_upper_case(&name) => {
                Ok(self.graph.constant(TokenTree::from(ident.clone()).into()))
            }
            (None, None) => fail(format!("unknown name `{name}`; {}", self.remedy(&name))),
        }
    }

    fn remedy(&self, name: &str) -> String {
        if Builtin::named(name).is_some() {
            return format!("the function needs brackets, as in `{name}(x)`");
        }
        if name == "e" {
            return "write `exp(x)` for e^x, or declare it in `params`".to_owned();
        }
        let numbered = name.strip_prefix('x').is_some_and(|number| number.parse::<usize>().is_ok());
        if numbered && let Some(count) = self.scope.numbered_length() {
            return format!("the state has length {count}, as `f` has, and starts at `x1`");
        }
        match suggestion(name, self.scope.names().chain(["pi"])) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!(
                "declare it in `state` or `let`, or bring in a variable with `params: {{ {name} }}`"
            ),
        }
    }
}

fn is_upper_case(name: &str) -> bool {
    name.chars().any(|letter| letter.is_ascii_uppercase()) && !name.chars().any(char::is_lowercase)
}
