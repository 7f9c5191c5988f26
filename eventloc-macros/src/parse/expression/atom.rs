//! Numbers, names and brackets.

use proc_macro2::{Delimiter, Ident, Literal, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::call::{Callee, Prefix};
use super::{Parser, hints};
use crate::graph::{Home, Leaf, Node, Path};
use crate::parse::functions::PYTHON_LIBRARIES;
use crate::parse::literal::{digits, fraction, number};
use crate::parse::modes::split_mode;
use crate::parse::tokens::{
    contents, is_group, is_punct, is_word, name_of, starts_with_pair, unwrapped,
};
use crate::parse::{Binding, Instance, Purpose, Value};

impl<'a> Parser<'a> {
    pub(super) fn atom(&mut self) -> Result<Value> {
        if let Some(name) = self.qualified(self.rest) {
            self.skip(3);
            return Ok(self
                .lookup(&name_of(name))
                .and_then(|binding| binding.value().cloned())
                .expect("it is a parameter"));
        }
        match self.rest {
            _ if self.starts_with_rust(self.rest) => self.rust_operand(),
            [] => Err(Error::new(self.last, "expected an expression after this")),
            [TokenTree::Literal(literal), ..] => {
                self.skip(1);
                let text = digits(literal)? + &self.detached_exponent();
                self.literal(&text, literal)
            }
            [dot, TokenTree::Literal(literal), ..] if is_punct(dot, '.') => {
                self.skip(2);
                self.literal(&fraction(literal)?, literal)
            }
            // A fragment of `macro_rules!` that names a function.
            [fragment, brackets, ..]
                if is_group(fragment, Delimiter::None)
                    && is_group(brackets, Delimiter::Parenthesis) =>
            {
                let call = [unwrapped(&self.rest[..1]), vec![brackets.clone()]].concat();
                self.skip(2);
                self.inner(&call, fragment.span())
            }
            [TokenTree::Group(group), ..] => {
                self.skip(1);
                match group.delimiter() {
                    Delimiter::Bracket => self.list(&contents(group), group.span()),
                    _ => self.part(&contents(group), group.span()),
                }
            }
            [word, ..] if is_word(word, "if") => {
                self.skip(1);
                self.branches()
            }
            [word, ..] if is_word(word, "match") => Err(Error::new(
                word.span(),
                "there is no `match` here; write `if c { a } else { b }`",
            )),
            [word, bang, TokenTree::Group(rows), ..]
                if is_punct(bang, '!') && (is_word(word, "matrix") || is_word(word, "vector")) =>
            {
                self.skip(3);
                if is_word(word, "matrix") {
                    self.apart(|this| this.matrix(&contents(rows), rows.span()))
                } else {
                    self.list(&contents(rows), rows.span())
                }
            }
            [TokenTree::Ident(name), ..] => match self.lookup(&name_of(name)) {
                Some(Binding::Data(field, kind)) => {
                    let start = self.rest;
                    self.skip(1);
                    self.data(&field, kind, start)
                }
                Some(Binding::Machine(instances))
                    if !self
                        .rest
                        .get(1)
                        .is_some_and(|next| is_group(next, Delimiter::Parenthesis)) =>
                {
                    self.mode(&instances)
                }
                _ => self.path(),
            },
            _ if starts_with_pair(self.rest, ':', ':') => self.path(),
            _ => Err(hints::unexpected(self.rest)),
        }
    }

    /// The condition `machine.mode`. The machines of a family from 0 on give an array of those, which may be indexed.
    fn mode(&mut self, instances: &[Instance]) -> Result<Value> {
        let (start, name) = (self.rest, &self.rest[0]);
        let Some((brackets, mode)) = split_mode(start) else {
            return Err(Error::new(
                name.span(),
                format!(
                    "`{name}` is a machine; ask for a mode, as in `{name}.{}`",
                    instances[0].modes[0]
                ),
            ));
        };
        self.skip(brackets.len() + 3);
        let is_list =
            instances.iter().enumerate().all(|(index, instance)| instance.indices == [index]);
        if !is_list || brackets.len() > 1 {
            let (machine, mode) = self.reader.qualified_mode(self.since(start), name.span())?;
            return Ok(Value::from(self.reader.graph.in_mode(machine, mode)).into_condition());
        }
        let conditions = instances
            .iter()
            .map(|instance| Ok(self.reader.graph.in_mode(instance.machine, instance.mode(mode)?)));
        let conditions = Value::array(conditions.collect::<Result<_>>()?).into_condition();
        match brackets {
            [TokenTree::Group(index)] => self.index(&conditions, &start[..1], index),
            _ => Ok(conditions),
        }
    }

    fn literal(&mut self, text: &str, literal: &Literal) -> Result<Value> {
        Ok(self.reader.graph.number(number(text, literal.span())?).into())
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

    /// A name or a path, and the call that may follow it.
    fn path(&mut self) -> Result<Value> {
        let (start, mut segments) = (self.rest, Vec::<&Ident>::new());
        self.pair(':', ':');
        loop {
            let Some(TokenTree::Ident(segment)) = self.rest.first() else {
                return Err(Error::new(self.last, "expected a name after this"));
            };
            segments.push(segment);
            self.skip(1);
            let name = name_of(segment);
            let library = PYTHON_LIBRARIES.contains(&&*name) && self.lookup(&name).is_none();
            if library && self.rest.first().is_some_and(|token| is_punct(token, '.')) {
                self.skip(1);
            } else if self.pair(':', ':').is_none() {
                break;
            }
        }
        let (path, ident) = (self.since(start), segments[segments.len() - 1]);
        let prefix = match segments[..] {
            _ if path.len() == 1 => Prefix::None,
            _ if path.iter().any(|token| is_punct(token, '.')) => Prefix::Python,
            [.., library, _] if library == "f64" => Prefix::Rust,
            _ => Prefix::Module,
        };
        let graph = &mut self.reader.graph;
        match (self.rest.first(), prefix) {
            (Some(TokenTree::Group(group)), _) if group.delimiter() == Delimiter::Parenthesis => {
                self.skip(1);
                self.call(
                    &Callee {
                        path: path.iter().cloned().collect(),
                        name: ident,
                        prefix,
                        written: self.since(start),
                    },
                    group,
                )
            }
            (_, Prefix::None) => self.name(ident),
            (_, Prefix::Python | Prefix::Rust) if ident == "pi" || ident == "PI" => {
                Ok(graph.pi().into())
            }
            (_, Prefix::Python) if ident == "e" => Ok(graph.irrational(std::f64::consts::E).into()),
            (_, Prefix::Python) if ident == "tau" => {
                Ok(graph.irrational(std::f64::consts::TAU).into())
            }
            (_, Prefix::Python) if ident == "inf" || ident == "Inf" => {
                Ok(graph.irrational(f64::INFINITY).into())
            }
            (_, Prefix::Python) => {
                Err(Error::new(ident.span(), "unknown constant; write it out, or use `params`"))
            }
            _ if segments.len() == 3 && segments[0] == "f64" && segments[1] == "consts" => {
                let path = quote_spanned!(ident.span()=> ::core::#(#path)*);
                Ok(graph.constant(Path::new(path, Home::Item, ident.span())).into())
            }
            _ => {
                let home = if segments[0] == "Self" { Home::Owner } else { Home::Item };
                Ok(self.place(Path::new(path.iter().cloned().collect(), home, ident.span())))
            }
        }
    }

    /// What a name means here. A parameter's value sees neither the state and the data, nor the parameters from its own on.
    pub(super) fn lookup(&self, name: &str) -> Option<Binding> {
        let reader = &*self.reader;
        let is_earlier = |value: &Value| matches!(reader.graph.node(value.items()[0]), Node::Leaf(Leaf::Parameter(index)) if *index < reader.earlier_parameters);
        let is_seen = |binding: &&Binding| match binding {
            _ if self.purpose != Purpose::Parameter || reader.inside.is_some() => true,
            Binding::Parameter(value) => is_earlier(value),
            binding => matches!(binding, Binding::Let(_) | Binding::Function(_)),
        };
        let local = reader.locals.iter().rev().find(|(known, _)| known == name);
        local
            .map(|(_, value)| Binding::Let(value.clone()))
            .or_else(|| reader.scope.get(name).filter(is_seen).cloned())
    }

    pub(super) fn name(&mut self, ident: &Ident) -> Result<Value> {
        let name = name_of(ident);
        let fail = |message: String| Err(Error::new(ident.span(), message));
        let (binding, graph) = (self.lookup(&name), &mut self.reader.graph);
        match binding {
            Some(Binding::Parameter(_))
                if self.purpose == Purpose::Parameter
                    && self.reader.inside.is_none()
                    && self.reader.rescaled.contains(&name) =>
            {
                fail(format!(
                    "`{name}` is both a variable and the parameter made from it; write `params.{name}` for the parameter, or `{{ {name} }}` for the variable"
                ))
            }
            Some(Binding::Let(value))
                if self.purpose == Purpose::Event
                    && value.items().iter().any(|&id| graph.traits(id).opaque) =>
            {
                fail(format!(
                    "`{name}` calls a function of yours, so g cannot be differentiated; write it out with the built-in functions"
                ))
            }
            Some(Binding::State(value, _) | Binding::Parameter(value) | Binding::Let(value)) => {
                Ok(value)
            }
            Some(Binding::Function(_) | Binding::Data(..) | Binding::Machine(_)) => {
                fail(format!("`{name}` is a function; call it, as in `{name}(x)`"))
            }
            Some(Binding::Pending) => {
                fail(format!("`{name}` is not defined yet; a `let` can use only those before it"))
            }
            None if name == "t" => Ok(graph.leaf(Leaf::Time).into()),
            None if name == "tick" && self.purpose == Purpose::Other => {
                Ok(graph.leaf(Leaf::Tick).into())
            }
            None if name == "pi" || name == "π" => Ok(graph.pi().into()),
            None if name == "true" || name == "false" => {
                Ok(Value::from(graph.integer(i32::from(name == "true"))).into_condition())
            }
            None if is_upper_case(&name) => Ok(self.place(Path::new(
                TokenTree::from(ident.clone()).into(),
                Home::Item,
                ident.span(),
            ))),
            None => fail(format!(
                "unknown name `{name}`; {}",
                hints::remedy(&name, self.rest, &self.reader.scope)
            )),
        }
    }
}

fn is_upper_case(name: &str) -> bool {
    name.chars().any(|letter| letter.is_ascii_uppercase()) && !name.chars().any(char::is_lowercase)
}
