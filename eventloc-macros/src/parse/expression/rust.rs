//! Calls of the user's Rust, and the Rust operands of a parameter's value.

use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Home, Id, Leaf, Node, Path};
use crate::parse::constants::Openness;
use crate::parse::functions::{Builtin, PYTHON_LIBRARIES, Reach};
use crate::parse::tokens::{
    contents, first_span, is_group, is_punct, is_word, name_of, split, starts_with_pair, unwrapped,
};
use crate::parse::{Binding, Purpose, Value, initial_value};

/// A function may take or give a whole list of this length unasked. A longer one is as a rule a field on a grid, whose loops and
/// sparse Jacobian rest on going element by element. There `&list` and a slice of the result say otherwise.
const LONGEST_VECTOR: usize = 16;
/// The runtime converts the arguments of a function that has at most this many.
const MOST_CONVERTED: usize = 12;
/// Methods whose result has whichever type is wanted of it.
const CONVERSIONS: [&str; 3] = ["into", "try_into", "parse"];

/// Whether some Rust, or the end of its block, takes its type from its place.
pub fn is_conversion(tokens: &[TokenTree]) -> bool {
    match &unwrapped(tokens)[..] {
        [TokenTree::Group(block)] if block.delimiter() == Delimiter::Brace => {
            contents(block).rsplit(|token| is_punct(token, ';')).next().is_some_and(is_conversion)
        }
        tokens => tokens.windows(2).any(|pair| {
            CONVERSIONS.iter().any(|name| is_word(&pair[0], name))
                && is_group(&pair[1], Delimiter::Parenthesis)
        }),
    }
}

impl<'a> Parser<'a> {
    /// A call of the user's `function`, whose arguments were `written` so.
    pub(super) fn call_rust(
        &mut self,
        function: &Path,
        arguments: &[Value],
        written: &[&[TokenTree]],
    ) -> Result<Value> {
        let is_long =
            |value: &Value| value.columns().is_none() && value.items().len() > LONGEST_VECTOR;
        if function.home <= Home::Owner
            && arguments.iter().any(is_long)
            && !written.iter().any(|item| is_punct(&item[0], '&'))
        {
            let call = |this: &mut Self, operands: &[Id]| {
                this.call_rust(function, &Vec::from_iter(operands.iter().map(|&id| id.into())), &[])
            };
            return Value::zip(&Vec::from_iter(arguments), function.span, |operands| {
                Ok(call(self, operands)?.items()[0])
            });
        }
        let arguments: Vec<Value> =
            arguments.iter().map(|value| self.reader.unfolded(value, function.span)).collect();
        let mut indices = (0..).map(Literal::usize_unsuffixed).map(|index| quote!(__a[#index]));
        let operand = |value: &Value| {
            let items: Vec<TokenStream> = indices.by_ref().take(value.items().len()).collect();
            match value.columns().map(|columns| items.chunks(columns)) {
                Some(rows) => {
                    let rows = rows.map(|row| quote!([#(#row),*]));
                    quote!(&__rt::matrix([#(#rows),*]))
                }
                None if value.is_array() => quote!(&__rt::list([#(#items),*])),
                None => quote!(#(#items)*),
            }
        };
        let operands: Vec<TokenStream> = arguments.iter().map(operand).collect();
        let mut indices = (0..).map(Literal::usize_unsuffixed).map(|index| quote!(__a[#index]));
        let dual_operands = Vec::from_iter(arguments.iter().map(|value| {
            let items = indices.by_ref().take(value.items().len());
            if value.is_array() {
                quote!(&__rt::dual_list([#(#items),*]))
            } else {
                quote!(#(#items)*)
            }
        }));
        let mut arrays = arguments.iter().filter(|value| value.is_array());
        let length = arrays.next().map(|first| first.items().len());
        let is_mapped = arguments.iter().all(|value| value.columns().is_none())
            && arrays.all(|other| Some(other.items().len()) == length);
        let path = function.map(|callee, span| {
            let kind = length.filter(|_| is_mapped).map_or(
                quote_spanned!(span=> Callee),
                |length| quote_spanned!(span=> MappedCallee::<#length, _, _>),
            );
            match operands.len() {
                1..=MOST_CONVERTED => {
                    quote_spanned!(span=> __rt::#kind(#callee, (#(#operands,)*)).__call())
                }
                _ => quote_spanned!(span=> (#callee)(#(#operands),*)),
            }
        });
        let most = if function.home <= Home::Owner { LONGEST_VECTOR } else { usize::MAX };
        let call = self
            .reader
            .graph
            .call(path, arguments.iter().flat_map(Value::items).copied().collect());
        let name = function.code.to_string().replace(' ', "");
        if let (Some((.., is_called)), &Node::Call(path, ..)) = (
            self.reader.generic.iter_mut().find(|(known, ..)| *known == name),
            self.reader.graph.node(call),
        ) {
            *is_called = true;
            let on_duals = function.map(|callee, span| quote_spanned!(span=> __rt::call_generic(#callee, (#(#dual_operands,)*))));
            self.reader.graph.generic.insert(path, on_duals);
        }
        self.reader.open.insert(call, length.map_or(Openness::UpTo(most), Openness::Like));
        Ok(call.into())
    }

    /// A Rust constant, a variable or a field of the data, which may be an array.
    pub(super) fn place(&mut self, path: Path) -> Value {
        let constant = self.reader.graph.constant(path);
        self.opened(constant)
    }

    /// Whether the rest of a parameter's value starts with something that only Rust knows.
    pub(super) fn starts_with_rust(&self, tokens: &[TokenTree]) -> bool {
        let is_builtin =
            |name: &Ident| matches!(Builtin::named(&name_of(name)), Some((_, Reach::Everywhere)));
        let is_call = |token: &TokenTree| is_group(token, Delimiter::Parenthesis);
        self.purpose == Purpose::Parameter
            && self.reader.inside.is_none()
            && match tokens {
                _ if self.qualified(tokens).is_some() => false,
                [TokenTree::Ident(name), ..] if self.lookup(&name_of(name)).is_some() => {
                    // A value is never called, so that is the function of its name.
                    tokens.get(1).is_some_and(is_call)
                        && !is_builtin(name)
                        && !matches!(self.lookup(&name_of(name)), Some(Binding::Function(_)))
                }
                [TokenTree::Ident(name), next, ..] if is_call(next) && is_builtin(name) => false,
                [first, _, _, TokenTree::Ident(name), next, ..]
                    if is_word(first, "f64") && is_call(next) && is_builtin(name) =>
                {
                    false
                }
                [first, next, ..]
                    if is_punct(next, '!')
                        && (is_word(first, "matrix") || is_word(first, "vector")) =>
                {
                    false
                }
                [first, next, ..]
                    if is_punct(next, '.')
                        && PYTHON_LIBRARIES.iter().any(|name| is_word(first, name)) =>
                {
                    false
                }
                [TokenTree::Ident(name), ..] => {
                    !["pi", "π", "true", "false", "if", "match"].contains(&&*name_of(name))
                }
                [first, ..] => {
                    is_group(first, Delimiter::Brace)
                        || is_punct(first, '*')
                        || starts_with_pair(tokens, ':', ':')
                }
                [] => false,
            }
    }

    /// The earlier parameter that `tokens` starts by naming as `params.name`.
    pub(super) fn qualified<'t>(&self, tokens: &'t [TokenTree]) -> Option<&'t Ident> {
        let [holder, dot, TokenTree::Ident(name), ..] = tokens else { return None };
        let is_parameter = matches!(self.lookup(&name_of(name)), Some(Binding::Parameter(_)));
        (self.purpose == Purpose::Parameter
            && is_word(holder, "params")
            && is_punct(dot, '.')
            && is_parameter)
            .then_some(name)
    }

    /// A Rust operand of a value, with its path, fields, indices and calls. An argument that is maths stays maths.
    pub(super) fn rust_operand(&mut self) -> Result<Value> {
        let (start, mut code, mut arguments) = (self.rest, TokenStream::new(), Vec::new());
        let mut has_effect =
            is_group(&start[0], Delimiter::Brace) && start[0].to_string().contains('(');
        let at = if let TokenTree::Group(block) = &start[0] {
            first_span(&contents(block), block.span())
        } else {
            start[0].span()
        };
        let mut length = 1 + start
            .iter()
            .take_while(|token| is_punct(token, '*') || is_punct(token, ':'))
            .count()
            .min(start.len() - 1);
        while length > 0 {
            match &self.rest[..length] {
                [TokenTree::Group(brackets)] if brackets.delimiter() == Delimiter::Parenthesis => {
                    code.extend(self.rust_arguments(brackets, &mut arguments)?);
                    has_effect = true;
                }
                [TokenTree::Group(brackets)] if brackets.delimiter() == Delimiter::Bracket => {
                    code.extend(self.rust_index(brackets)?)
                }
                [TokenTree::Group(block)]
                    if matches!(contents(block)[..], [TokenTree::Ident(_)]) =>
                {
                    code.extend(block.stream())
                }
                // Braces and the names of the operand itself are Rust's alone.
                tokens => code.extend(
                    self.with_our_names(tokens, tokens.len() == 2 && is_punct(&tokens[0], '!'))?,
                ),
            }
            has_effect |= is_punct(&self.rest[0], '!');
            self.skip(length);
            length = link_length(self.rest);
        }
        let path = Path::new(code, Home::Value, at).map(|code, span| {
            match is_conversion(self.since(start)) {
                true => quote_spanned!(span=> ::core::convert::identity::<f64>(#code)),
                false if has_effect => quote_spanned!(span=> (#code)),
                false => quote_spanned!(span=> (*__rt::Probe(&#code).__number().__list().0)),
            }
        });
        if !has_effect {
            return Ok(self.place(path));
        } else if arguments.is_empty() {
            let call = self.reader.graph.call(path, Vec::new());
            return Ok(self.opened(call));
        }
        let names = (0..arguments.len()).map(|index| format_ident!("__b{index}"));
        self.call_rust(
            &path.map(|code, span| quote_spanned!(span=> |#(#names),*| #code)),
            &arguments,
            &[],
        )
    }

    /// The brackets of a call in a value. Each argument that is maths is added to `maths`, and is named for its place there.
    fn rust_arguments(&mut self, brackets: &Group, maths: &mut Vec<Value>) -> Result<TokenStream> {
        let (tokens, mut arguments) = (contents(brackets), Vec::new());
        let is_closure = tokens.iter().any(|token| is_punct(token, '|'));
        for item in split(&tokens).ok().filter(|_| !is_closure).unwrap_or(vec![&tokens]) {
            let has = |symbols: &str| {
                item[1..].iter().any(|token| symbols.chars().any(|symbol| is_punct(token, symbol)))
            };
            let is_rust = is_closure
                || is_punct(&item[0], '&')
                || (0..item.len()).any(|at| starts_with_pair(&item[at..], '.', '.'));
            let is_plain = match &unwrapped(item)[..] {
                [TokenTree::Literal(literal)] => {
                    !matches!(syn::Lit::new(literal.clone()), syn::Lit::Int(_))
                }
                item => self.starts_with_rust(item) && !has("+-*/%^@"),
            };
            if is_rust || is_plain {
                arguments.push(self.with_our_names(item, true)?);
            } else {
                let name = format_ident!("__b{}", maths.len());
                maths.push(self.inner(item, brackets.span())?);
                arguments.push(quote!(#name));
            }
        }
        Ok(quote_spanned!(brackets.span()=> (#(#arguments),*)))
    }

    /// An index in a Rust operand. It is maths if the macro knows its value, and otherwise Rust.
    fn rust_index(&mut self, brackets: &Group) -> Result<TokenStream> {
        let (tokens, depth) = (contents(brackets), self.reader.depth);
        let index = match self.reader.whole(&tokens, brackets.span(), "an index") {
            Ok(index) => TokenTree::from(Literal::i64_unsuffixed(index)).into(),
            Err(_) => self.with_our_names(&tokens, true)?,
        };
        self.reader.depth = depth;
        Ok(quote_spanned!(brackets.span()=> [#index]))
    }

    /// Rust, with the value of each `params.name` in it. If it `is_maths_too`, so with that of each bare name of ours.
    pub(super) fn with_our_names(
        &mut self,
        tokens: &[TokenTree],
        is_maths_too: bool,
    ) -> Result<TokenStream> {
        let (mut result, mut index) = (TokenStream::new(), 0);
        while let Some(token) = tokens.get(index) {
            let before = &tokens[index.saturating_sub(2)..index];
            let is_member =
                before.last().is_some_and(|last| is_punct(last, '.') || is_punct(last, ':'))
                    && !starts_with_pair(before, '.', '.');
            let is_value = !is_member
                && !tokens.get(index + 1).is_some_and(|next| {
                    is_punct(next, ':') || is_group(next, Delimiter::Parenthesis)
                });
            result.extend(match (token, self.qualified(&tokens[index..])) {
                (_, Some(name)) if !is_member => {
                    index += 2;
                    initial_value(name)
                }
                (TokenTree::Group(group), _) => {
                    let inner = self.with_our_names(
                        &contents(group),
                        is_maths_too && group.delimiter() != Delimiter::Brace,
                    )?;
                    let mut new = Group::new(group.delimiter(), inner);
                    new.set_span(group.span());
                    quote!(#new)
                }
                (TokenTree::Ident(name), _)
                    if is_maths_too
                        && is_value
                        && (name == "pi" || self.lookup(&name_of(name)).is_some()) =>
                {
                    self.in_rust(name)?
                }
                _ if is_maths_too && is_punct(token, '^') => {
                    return Err(mixed(token.span(), "`^` is XOR"));
                }
                _ => quote!(#token),
            });
            index += 1;
        }
        Ok(result)
    }

    /// The Rust for a name of ours.
    fn in_rust(&mut self, name: &Ident) -> Result<TokenStream> {
        let value = self.name(name)?;
        match value.items().first().map(|&id| self.reader.graph.node(id)) {
            _ if matches!(self.lookup(&name_of(name)), Some(Binding::Parameter(_))) => {
                Ok(initial_value(name))
            }
            Some(Node::Leaf(Leaf::Number(number))) if !value.is_array() => {
                Ok(number.value().to_string().parse()?)
            }
            _ => Err(mixed(name.span(), &format!("`{name}` is not known"))),
        }
    }
}

fn mixed(at: Span, fault: &str) -> Error {
    Error::new(
        at,
        format!(
            "this is Rust, in which {fault}; compute that in an earlier parameter, or put the Rust in braces"
        ),
    )
}

/// The length of what continues a Rust operand. A function of maths as a method, `.T` and a slice do not.
fn link_length(tokens: &[TokenTree]) -> usize {
    match tokens {
        [_, _, angle, ..] if starts_with_pair(tokens, ':', ':') && is_punct(angle, '<') => {
            let mut depth = 0;
            let closes = |token: &TokenTree| {
                depth += i32::from(is_punct(token, '<')) - i32::from(is_punct(token, '>'));
                is_punct(token, '>') && depth == 0
            };
            tokens.iter().position(closes).map_or(0, |end| end + 1)
        }
        [_, _, TokenTree::Ident(_), ..] if starts_with_pair(tokens, ':', ':') => 3,
        [dot, TokenTree::Ident(name), rest @ ..] if is_punct(dot, '.') => {
            let is_call = rest.first().is_some_and(|next| is_group(next, Delimiter::Parenthesis));
            let is_maths = matches!(Builtin::named(&name_of(name)), Some((builtin, Reach::Everywhere)) if !matches!(builtin, Builtin::Whole(_)));
            if (is_call && is_maths) || name == "T" { 0 } else { 2 }
        }
        [dot, TokenTree::Literal(_), ..] if is_punct(dot, '.') => 2,
        [bang, TokenTree::Group(_), ..] if is_punct(bang, '!') => 2,
        [TokenTree::Group(group), ..] => match (group.delimiter(), contents(group)) {
            (Delimiter::Bracket, index) => {
                usize::from(!(0..index.len()).any(|at| starts_with_pair(&index[at..], '.', '.')))
            }
            (delimiter, _) => usize::from(delimiter == Delimiter::Parenthesis),
        },
        [mark, ..] => usize::from(is_punct(mark, '?')),
        [] => 0,
    }
}
