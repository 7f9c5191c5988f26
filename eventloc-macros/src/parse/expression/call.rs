//! Calls of built-in functions, and of the user's.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::{Parser, Purpose};
use crate::graph::Id;
use crate::parse::functions::{self, Builtin};
use crate::parse::tokens::{contents, is_punct, name_of, split};
use crate::parse::{Binding, suggestion};

impl Parser<'_> {
    /// `may_be_builtin` is false for a path into the user's own modules.
    pub(super) fn call(
        &mut self,
        path: &[TokenTree],
        function: &Ident,
        may_be_builtin: bool,
        brackets: &Group,
    ) -> Result<Id> {
        let name = name_of(function);
        let builtin = Builtin::named(&name).filter(|_| may_be_builtin);
        let mistake = match self.scope.get(&name).filter(|_| path.len() == 1) {
            _ if builtin.is_some() => None,
            Some(Binding::Array { .. }) => {
                Some(format!("index with square brackets from 0, as in `{name}[0]`"))
            }
            Some(_) => Some(format!("`{name}` is a value; for a product write `{name}*(...)`")),
            None if path.iter().any(|token| is_punct(token, '.')) => {
                Some(format!("`{name}` is not built in; write it as a Rust function"))
            }
            None => None,
        };
        if let Some(message) = mistake {
            return Err(Error::new(function.span(), message));
        }
        let arguments = self.arguments(Vec::new(), brackets)?;
        self.apply(builtin, path.iter().cloned().collect(), function, arguments)
    }

    pub(super) fn method(&mut self, receiver: Id, method: &Ident) -> Result<Id> {
        let brackets = match self.rest.first() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis => group,
            _ => {
                let message = format!(
                    "a value has no fields; call a method, as in `.{method}()`, or use `params`"
                );
                return Err(Error::new(method.span(), message));
            }
        };
        self.skip(1);
        let arguments = self.arguments(vec![receiver], brackets)?;
        let path = quote_spanned!(method.span()=> f64::#method);
        self.apply(Builtin::named(&name_of(method)), path, method, arguments)
    }

    fn arguments(&mut self, mut arguments: Vec<Id>, brackets: &Group) -> Result<Vec<Id>> {
        for tokens in split(&contents(brackets))? {
            arguments.push(self.inner(tokens, brackets.span())?);
        }
        Ok(arguments)
    }

    fn apply(
        &mut self,
        builtin: Option<Builtin>,
        path: TokenStream,
        function: &Ident,
        arguments: Vec<Id>,
    ) -> Result<Id> {
        let (name, at) = (name_of(function), function.span());
        if let Some(builtin) = builtin {
            let value = builtin.call(self.graph, &name, &arguments, at)?;
            return self.finite(value, at);
        }
        if self.purpose == Purpose::Other {
            return Ok(self.graph.call(path, arguments));
        }
        let remedy = match suggestion(&name, functions::names()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "write it out with the built-in functions".to_owned(),
        };
        Err(Error::new(
            at,
            format!("g cannot call `{name}`, because that cannot be differentiated; {remedy}"),
        ))
    }
}
