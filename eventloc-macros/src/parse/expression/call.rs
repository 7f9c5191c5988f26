//! Calls of built-in functions, of local ones, and of the user's.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Discrete, Node};
use crate::parse::functions::{self, Builtin, Claim};
use crate::parse::tokens::{contents, find_word, is_word, name_of, split};
use crate::parse::{Binding, LocalFunction, Purpose, Value, suggestion, surroundings};

/// How a function is named.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prefix {
    None,
    /// As a method, or through `f64::` or `libm::`.
    Rust,
    /// Through `np.` or the like.
    Python,
    /// Through `math::` or the like, which may be a module of the user's.
    Library,
    /// Through any other module.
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

impl<'a> Parser<'a> {
    pub(super) fn call(&mut self, callee: &Callee, brackets: &Group) -> Result<Value> {
        let (name, at) = (name_of(callee.name), callee.name.span());
        let fail = |message: String| Err(Error::new(at, message));
        let bare = callee.prefix == Prefix::None;
        match (self.reader.scope.get(&name).filter(|_| bare).cloned(), Builtin::named(&name)) {
            (Some(Binding::Function(function)), _)
                if self.reader.inside.is_none_or(|inside| function.position < inside) =>
            {
                return self.call_local(&function, callee.name, brackets);
            }
            (None, _) if bare && name == "clip" && callee.path.clone().into_iter().count() == 1 => {
                return self.invoke(
                    &Callee { path: clip(callee.name), ..*callee },
                    Vec::new(),
                    brackets,
                );
            }
            (_, Some((_, claim)))
                if claim != Claim::ByPrefix || callee.prefix == Prefix::Python => {}
            (None, _)
                if bare
                    && name == "not"
                    && contents(brackets)
                        .iter()
                        .any(|token| "<>=".contains(&token.to_string())) =>
            {
                return fail("write `!` for \"not\", as in `!(x > 0)`".to_owned());
            }
            (Some(Binding::Function(_) | Binding::Pending), _) => {
                return fail(format!(
                    "`{name}` is not defined yet; a `let` can use only those before it"
                ));
            }
            (Some(Binding::State(..)), _)
                if contents(brackets).iter().any(|token| is_word(token, "t")) =>
            {
                return fail(format!(
                    "`{name}` is its value at the present time, so write it alone. A field cannot read the past: add a component that lags, or delay an event with `after`"
                ));
            }
            (Some(binding), _) if binding.value().is_some_and(Value::is_array) => {
                return fail(format!("index with square brackets from 0, as in `{name}[0]`"));
            }
            (Some(_), _) => {
                return fail(format!("`{name}` is a value; for a product write `{name}*(...)`"));
            }
            (None, _)
                if callee.prefix == Prefix::Python
                    && !["solve", "transpose", "matmul", "inv"].contains(&name.as_str()) =>
            {
                return fail(format!("`{name}` is not built in; write it as a Rust function"));
            }
            (None, _) => {}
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
                let message = format!(
                    "a value has no fields; call a method, as in `.{method}()`, or use `params`"
                );
                return Err(Error::new(method.span(), message));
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
        let (name, at, tokens) = (name_of(callee.name), callee.name.span(), contents(brackets));
        let builtin = Builtin::named(&name).filter(|&(_, claim)| {
            callee.prefix != Prefix::Module
                && (claim != Claim::ByPrefix || callee.prefix == Prefix::Python)
        });
        match builtin {
            Some((Builtin::Array, _)) => return self.numpy_array(brackets),
            Some((Builtin::Sum, _)) if arguments.is_empty() => {
                if let Some(sum) = self.sum_of(brackets)? {
                    return Ok(sum);
                }
            }
            _ => {}
        }
        let mut written = Vec::new();
        if find_word(&tokens, "for").is_some() {
            arguments.push(self.list(&tokens, brackets.span())?);
        } else {
            written = split(&tokens)?;
        }
        for (position, item) in written.iter().enumerate() {
            arguments.push(self.inner(item, brackets.span())?);
            if let (Some((Builtin::Where, _)), [test], 3, 0) =
                (builtin, &arguments[..], written.len(), position)
                && let Some(holds) = self.known(test)
            {
                return self.inner(written[if holds { 1 } else { 2 }], brackets.span());
            }
        }
        if callee.prefix != Prefix::Module
            && let Some(value) = self.of_matrices(callee, &arguments)?
        {
            return Ok(value);
        }
        if let ("der", Prefix::None, [only]) = (name.as_str(), callee.prefix, &arguments[..])
            && self.purpose != Purpose::Parameter
            && !surroundings::meaning(callee.name).is_some_and(|meaning| meaning.is_callable)
        {
            let graph = &mut self.reader.graph;
            return Value::zip(&[only], at, |a| {
                Ok(if graph.traits(a[0]).varies() {
                    graph.rate(callee.path.clone(), a[0])
                } else {
                    graph.call(callee.path.clone(), a.to_vec())
                })
            });
        }
        let Some((mut builtin, claim)) = builtin else { return self.call_rust(callee, &arguments) };
        if callee.prefix == Prefix::Python && builtin == Builtin::Step(Discrete::Round) {
            builtin = Builtin::Step(Discrete::RoundEven);
        }
        let tables = builtin == Builtin::Interp
            && arguments
                .iter()
                .skip(1)
                .filter(|table| self.reader.rust_constant(table).is_some())
                .count()
                == 2;
        // No function of the user's can take a slice of unknown length.
        let is_slice = |item: &&[TokenTree]| matches!(item, [.., TokenTree::Group(index)] if index.stream().to_string().ends_with(".."));
        let ours = claim == Claim::Always
            || written.iter().any(is_slice)
            || matches!(callee.prefix, Prefix::Rust | Prefix::Python)
            || self.purpose != Purpose::Other
            || tables
            || arguments.iter().any(|argument| argument.is_array() || argument.is_condition());
        if !ours && (claim == Claim::ByArguments || arguments.len() != builtin.arity()) {
            return self.call_rust(callee, &arguments);
        }

        let known = self.reader.graph.len();
        let value = match (builtin, &arguments[..]) {
            (Builtin::Where, [test, then, otherwise]) => self.choice(test, then, otherwise, at)?,
            (Builtin::Interp, _) => self.interpolation(&arguments, &written, at)?,
            _ => match self.reduce(builtin, &name, &arguments, at)? {
                Some(value) => value,
                None => match self.apply(builtin, &name, &arguments.iter().collect::<Vec<_>>(), at)
                {
                    // The user's own function may well take what ours does not.
                    Err(_) if !ours => return self.call_rust(callee, &arguments),
                    other => other?,
                },
            },
        };
        self.note_jumps(known, callee.written, at, callee.prefix == Prefix::Rust || !ours);
        if ours {
            return Ok(value);
        }
        let arguments = arguments.iter().map(|argument| argument.items()[0]).collect();
        Ok(self
            .reader
            .graph
            .imported(callee.path.clone(), callee.name, value.items()[0], arguments)
            .into())
    }

    /// A function of the user's, element by element.
    fn call_rust(&mut self, callee: &Callee, arguments: &[Value]) -> Result<Value> {
        let (name, at, graph) = (name_of(callee.name), callee.name.span(), &mut self.reader.graph);
        let arguments: Vec<&Value> = arguments.iter().collect();
        let value = Value::zip(&arguments, at, |operands| {
            Ok(graph.call(callee.path.clone(), operands.to_vec()))
        })?;
        if self.purpose != Purpose::Event
            || value.items().iter().all(|&id| !graph.traits(id).varies())
        {
            return Ok(value);
        }
        let remedy = match suggestion(&name, functions::names()).filter(|near| *near != name) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "write it out with the built-in functions, or as a local function in `let`"
                .to_owned(),
        };
        Err(Error::new(
            at,
            format!("g cannot call `{name}`, because that cannot be differentiated; {remedy}"),
        ))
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
        if !graph
            .since(known)
            .any(|id| matches!(graph.node(id), Node::Call(.., Some(_)) | Node::Method(.., Some(_))))
        {
            self.reader.calls.insert(key, value.clone());
        }
        Ok(value)
    }
}

/// The path for a bare `clip`: the user's if there is one, and otherwise that of `math`, which needs no import.
fn clip(name: &Ident) -> TokenStream {
    match surroundings::meaning(name).filter(|meaning| !meaning.is_callable) {
        Some(meaning) => {
            let function = functions::theirs_or(name, &meaning.globs, quote!(use __rt::#name;));
            quote!((#function))
        }
        None => quote!(#name),
    }
}
