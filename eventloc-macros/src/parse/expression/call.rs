//! What a call means: a local function, a built-in one, or the user's own.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::{Parser, hints};
use crate::graph::{Binary, Discrete, Home, Node, Path};
use crate::parse::functions::{Builtin, Reach, Whole};
use crate::parse::tokens::{contents, find_word, is_word, name_of, split};
use crate::parse::{Binding, LocalFunction, Purpose, Value};

/// How a function is named.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prefix {
    None,
    /// As a method, or through `f64::`.
    Rust,
    /// Through `np.` or the like.
    Python,
    /// Through any other path.
    Module,
}

/// A function, and how it was written.
pub(super) struct Callee<'a> {
    pub path: TokenStream,
    pub name: &'a Ident,
    pub prefix: Prefix,
    /// The whole call.
    pub written: &'a [TokenTree],
}

impl Callee<'_> {
    fn builtin(&self) -> Option<Builtin> {
        let (builtin, reach) = Builtin::named(&name_of(self.name))?;
        match (self.prefix, builtin) {
            (Prefix::Python, Builtin::Step(Discrete::Round)) => {
                Some(Builtin::Step(Discrete::RoundEven))
            }
            (Prefix::Python, _) => Some(builtin),
            (Prefix::Module, _) => None,
            (Prefix::None | Prefix::Rust, _) => (reach == Reach::Everywhere).then_some(builtin),
        }
    }
}

impl<'a> Parser<'a> {
    pub(super) fn call(&mut self, callee: &Callee, brackets: &Group) -> Result<Value> {
        let declared =
            self.reader.scope.get(&name_of(callee.name)).filter(|_| callee.prefix == Prefix::None);
        if let Some(Binding::Function(function)) = declared.cloned()
            && self.reader.inside.is_none_or(|inside| function.position < inside)
        {
            return self.call_local(&function, callee.name, brackets);
        } else if callee.builtin().is_none() {
            hints::check_call(callee, declared, &contents(brackets))?;
        } else if callee.prefix == Prefix::None && !self.reader.builtins.contains(callee.name) {
            self.reader.builtins.push(callee.name.clone());
        }
        self.invoke(callee, Vec::new(), brackets)
    }

    /// `start` is the rest as it was at the receiver.
    pub(super) fn method(
        &mut self,
        receiver: Value,
        method: &Ident,
        start: &'a [TokenTree],
    ) -> Result<Value> {
        let brackets = match self.rest.first() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis => group,
            _ => {
                return Err(hints::no_field(
                    &receiver,
                    &start[..start.len() - self.rest.len() - 2],
                    method,
                ));
            }
        };
        self.skip(1);
        let path = quote_spanned!(method.span()=> f64::#method);
        self.invoke(
            &Callee { path, name: method, prefix: Prefix::Rust, written: self.since(start) },
            vec![receiver],
            brackets,
        )
    }

    /// Reads the arguments after those given, and applies the function.
    fn invoke(
        &mut self,
        callee: &Callee,
        mut arguments: Vec<Value>,
        brackets: &Group,
    ) -> Result<Value> {
        let (name, at, tokens, builtin) =
            (name_of(callee.name), callee.name.span(), contents(brackets), callee.builtin());
        if builtin == Some(Builtin::Whole(Whole::Sum)) {
            return self.sum_of(arguments.pop(), brackets, callee.prefix != Prefix::None);
        }
        let mut written = Vec::new();
        if find_word(&tokens, "for").is_some() {
            arguments.push(self.list(&tokens, brackets.span())?);
        } else {
            written = split(&tokens)?;
        }
        for (position, item) in written.iter().enumerate() {
            let joins = builtin == Some(Builtin::Whole(Whole::Concat));
            arguments.push(super::read(self.reader, item, brackets.span(), self.purpose, joins)?);
            if let (Some(Builtin::Where), [test], 3, 0) =
                (builtin, &arguments[..], written.len(), position)
                && let Some(holds) = self.known(test)
            {
                return self.inner(written[if holds { 1 } else { 2 }], brackets.span());
            }
        }
        let (known, is_numpy) = (self.reader.graph.len(), callee.prefix == Prefix::Python);
        let value = match (builtin, &arguments[..]) {
            (None, _) => return self.call_theirs(callee, &arguments, &written),
            (Some(Builtin::Where), [test, then, otherwise]) => {
                self.choice(test, then, otherwise, at)?
            }
            (Some(Builtin::Whole(Whole::Interp)), _) => {
                self.interpolation(&arguments, &written, at)?
            }
            (Some(Builtin::Whole(function)), _) => self.of_arrays(function, callee, &arguments)?,
            (Some(Builtin::Binary(operation @ (Binary::Min | Binary::Max))), [only]) => {
                self.extremum(operation, only, at)?
            }
            (Some(Builtin::Binary(Binary::Min | Binary::Max)), _)
                if is_numpy
                    && name.len() == 3
                    && ["np", "numpy", "jnp"]
                        .iter()
                        .any(|library| is_word(&callee.written[0], library)) =>
            {
                let message = format!(
                    "in NumPy the second argument of `{name}` is an axis; write `np.{name}imum(a, b)` or `{name}(a, b)`"
                );
                return Err(Error::new(at, message));
            }
            (Some(builtin), _) => {
                if !is_numpy {
                    hints::check_matrices(builtin, &Vec::from_iter(&arguments), at)?;
                }
                self.apply(builtin, &name, &Vec::from_iter(&arguments), at)?
            }
        };
        self.note_jumps(known, callee.written, at, callee.prefix == Prefix::Rust);
        Ok(value)
    }

    fn call_theirs(
        &mut self,
        callee: &Callee,
        arguments: &[Value],
        written: &[&[TokenTree]],
    ) -> Result<Value> {
        let home = if callee
            .path
            .clone()
            .into_iter()
            .next()
            .is_some_and(|first| is_word(&first, "Self"))
        {
            Home::Owner
        } else {
            Home::Item
        };
        let value = self.call_rust(
            &Path::new(callee.path.clone(), home, callee.name.span()),
            arguments,
            written,
        )?;
        match self.purpose == Purpose::Event
            && value.items().iter().any(|&id| self.reader.graph.traits(id).varies())
        {
            true => Err(hints::not_in_g(callee.name)),
            false => Ok(value),
        }
    }

    fn call_local(
        &mut self,
        function: &LocalFunction,
        name: &Ident,
        brackets: &Group,
    ) -> Result<Value> {
        let tokens = contents(brackets);
        let arguments: Vec<Value> = split(&tokens)?
            .into_iter()
            .map(|item| self.inner(item, brackets.span()))
            .collect::<Result<_>>()?;
        let (expected, found) = (function.arguments.len(), arguments.len());
        if expected != found {
            let plural = if expected == 1 { "" } else { "s" };
            return Err(Error::new(
                name.span(),
                format!("`{name}` takes {expected} argument{plural}, but has {found}"),
            ));
        }
        let key = (function.position, self.purpose, arguments);
        if let Some(value) = self.reader.calls.get(&key) {
            return Ok(value.clone());
        }
        // The body sees its own arguments, and not the caller's loop variables.
        let locals = function.arguments.iter().cloned().zip(key.2.iter().cloned()).collect();
        let outer = (
            std::mem::replace(&mut self.reader.locals, locals),
            self.reader.inside.replace(function.position),
        );
        let known = self.reader.graph.len();
        let value = self.inner(&function.body, name.span())?;
        (self.reader.locals, self.reader.inside) = outer;
        // A function of the user's may be a random draw, which each call has to make anew.
        let graph = &self.reader.graph;
        if !graph.since(known).any(|id| matches!(graph.node(id), Node::Call(.., Some(_)))) {
            self.reader.calls.insert(key, value.clone());
        }
        Ok(value)
    }
}
