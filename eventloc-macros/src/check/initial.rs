//! The value of a parameter. It is Rust wherever it can be, and otherwise maths whose operands may be Rust.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::{Error, Result};

use super::Parameter;
use crate::graph::Id;
use crate::parse::functions::{Builtin, LIBRARIES, PYTHON_LIBRARIES};
use crate::parse::tokens::{
    contents, find_word, first_span, is_group, is_punct, is_word, name_of, split, starts_with_pair,
    unwrapped,
};
use crate::parse::{self, Binding, Purpose, Reader, Scope, surroundings};

/// The methods of numbers in maths that take whole numbers as real ones.
const NUMBER_METHODS: [&str; 14] = [
    "max",
    "min",
    "powf",
    "pow",
    "power",
    "atan2",
    "hypot",
    "clamp",
    "clip",
    "mul_add",
    "rem_euclid",
    "div_euclid",
    "copysign",
    "log",
];

pub enum Initial {
    /// The variable of the same name.
    Variable,
    Rust(Vec<TokenTree>),
    /// An element for each of the parameter's, after some definitions. Both may read earlier parameters.
    Computed(Vec<Definition>, Computed),
}

pub enum Computed {
    Rust(TokenStream),
    Maths(Vec<Id>),
}

/// A local name in the code of a value.
pub enum Definition {
    /// A number that Rust computes.
    Operand(Ident, TokenStream),
    /// The user's function of this `name`, which these `globs` or the module may bring in. If there is none, it is the
    /// built-in one, whose `value` reads its arguments `__a0`, `__a1`, …
    Function { local: Ident, name: Ident, globs: Vec<String>, arity: usize, value: Id },
}

/// Ordered, so that the greatest among the parts is that of the whole.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// Plain maths that is Rust too, and stays Rust.
    Both,
    /// Plain maths that Rust would refuse.
    Maths,
    /// Anything else.
    Rust,
}

/// What a name stands for.
#[derive(Clone, Copy, PartialEq)]
enum Name {
    Parameter,
    Ours,
    Theirs,
}

pub(super) struct Values<'a> {
    pub reader: &'a mut Reader,
    /// The `let`s that are plain numbers. They may be bounds of loops.
    pub sizes: &'a Reader,
    pub earlier: &'a mut Scope,
    /// The earlier parameters that have a value of their own, and so may differ from a variable of their name.
    pub valued: &'a [String],
}

/// One value on its way.
struct Reading<'a, 'b> {
    values: &'a mut Values<'b>,
    loop_variables: Vec<String>,
    definitions: Vec<Definition>,
}

impl Values<'_> {
    pub fn read(
        &mut self,
        Parameter { name, length, .. }: &Parameter,
        tokens: &[TokenTree],
    ) -> Result<Initial> {
        let (tokens, at) = (unwrapped(tokens), first_span(tokens, name.span()));
        if let Some(whole) = whole_number(&tokens).filter(|_| length.is_none()) {
            return Ok(Initial::Rust(whole.into_iter().collect()));
        }
        let mut reading =
            Reading { values: self, loop_variables: Vec::new(), definitions: Vec::new() };
        note_loop_variables(&tokens, &mut reading.loop_variables);
        // Rust does not take a number for an array.
        let is_spread = length.is_some()
            && matches!(
                tokens[..],
                [TokenTree::Literal(_)] | [TokenTree::Punct(_), TokenTree::Literal(_)]
            );
        if reading.kind(&tokens) != Kind::Maths && !is_spread {
            let rust = reading.rust(&tokens)?;
            return Ok(Initial::Computed(reading.definitions, Computed::Rust(rust)));
        }
        let (maths, definitions) = (reading.maths(&tokens)?, reading.definitions);
        std::mem::swap(&mut self.reader.scope, self.earlier);
        let value = self
            .reader
            .with_constants_of(self.sizes, |reader| reader.value(&maths, at, Purpose::Parameter));
        std::mem::swap(&mut self.reader.scope, self.earlier);
        let (value, count) = (value?, length.unwrap_or(1));
        let wrong = || {
            Error::new(
                at,
                format!("`{name}` has length {count}, but this has length {}", value.items().len()),
            )
        };
        Ok(Initial::Computed(definitions, Computed::Maths(value.spread(count).ok_or_else(wrong)?)))
    }
}

/// A lone integer means the real number, as it does in the maths, whatever its base or suffix.
fn whole_number(tokens: &[TokenTree]) -> Option<TokenStream> {
    let (sign, magnitude) =
        tokens.split_at(usize::from(tokens.first().is_some_and(|token| is_punct(token, '-'))));
    let value =
        parse::count(magnitude, Span::call_site()).ok().filter(|&whole| whole < usize::MAX)? as f64;
    Some(quote!(#(#sign)* #value))
}

fn note_loop_variables(tokens: &[TokenTree], names: &mut Vec<String>) {
    for (index, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) if group.delimiter() != Delimiter::Brace => {
                note_loop_variables(&contents(group), names)
            }
            TokenTree::Ident(name)
                if tokens.get(index + 1).is_some_and(|next| is_word(next, "in")) =>
            {
                names.push(name_of(name))
            }
            _ => {}
        }
    }
}

fn regrouped(group: &Group, inner: impl IntoIterator<Item = TokenTree>) -> TokenTree {
    let mut new = Group::new(group.delimiter(), inner.into_iter().collect());
    new.set_span(group.span());
    new.into()
}

/// Whether the name at `index` stands alone, and not after a dot or in a path.
fn is_bare(tokens: &[TokenTree], index: usize) -> bool {
    let before = &tokens[index.saturating_sub(2)..index];
    let is_member = before.last().is_some_and(|token| is_punct(token, '.'))
        && !starts_with_pair(before, '.', '.');
    !(is_member
        || starts_with_pair(before, ':', ':')
        || tokens.get(index + 1).is_some_and(|next| is_punct(next, ':')))
}

/// The length of the operand that `tokens` starts with, with its path, fields, calls and indices.
fn operand_length(tokens: &[TokenTree]) -> usize {
    let mut end = 1;
    loop {
        end += match &tokens[end..] {
            [TokenTree::Group(group), ..] if group.delimiter() != Delimiter::Brace => 1,
            rest @ [_, _, TokenTree::Ident(_), ..] if starts_with_pair(rest, ':', ':') => 3,
            [dot, TokenTree::Ident(_) | TokenTree::Literal(_), ..] if is_punct(dot, '.') => 2,
            [mark, ..] if is_punct(mark, '?') => 1,
            _ => return end,
        };
    }
}

impl Reading<'_, '_> {
    fn name(&mut self, ident: &Ident) -> Name {
        let name = name_of(ident);
        let is_parameter = self.values.earlier.get(&name).is_some();
        let is_size = self.values.sizes.scope.get(&name).is_some();
        let is_ours = ["pi", "π"]
            .iter()
            .chain(&LIBRARIES)
            .chain(&PYTHON_LIBRARIES)
            .any(|known| *known == name);
        if self.loop_variables.contains(&name)
            || (is_size && !is_parameter && !self.loop_variables.is_empty())
        {
            return Name::Ours;
        } else if !(is_parameter || is_ours || is_size) {
            return Name::Theirs;
        }
        let is_variable = surroundings::meaning(ident).map(|meaning| meaning.is_value);
        let problem = match is_variable {
            Some(true) => "is the variable of that name, which hides the parameter",
            Some(false) => "",
            None => {
                "is taken to be the parameter, since the source file cannot be read to look for a variable"
            }
        };
        if !problem.is_empty() && self.values.valued.contains(&name) {
            let message = format!(
                "`{name}` here {problem}; write `params.{name}` for the parameter, or `{{ {name} }}` for the variable"
            );
            self.values.reader.graph.warn(ident.span(), message);
        }
        match is_variable {
            Some(true) => Name::Theirs,
            _ if is_parameter => Name::Parameter,
            _ => Name::Ours,
        }
    }

    /// The parameter that `tokens` starts by naming as `params.name`.
    fn qualified<'t>(&self, tokens: &'t [TokenTree]) -> Option<&'t Ident> {
        let [TokenTree::Ident(holder), dot, TokenTree::Ident(name), ..] = tokens else {
            return None;
        };
        let is_ours = holder == "params"
            && is_punct(dot, '.')
            && self.values.earlier.get(&name_of(name)).is_some();
        (is_ours && !surroundings::meaning(holder).is_some_and(|meaning| meaning.is_value))
            .then_some(name)
    }

    /// Whether `tokens` has a name that only the maths can read: a loop variable or π, and with `parameters` those too.
    fn mentions(&mut self, tokens: &[TokenTree], parameters: bool) -> bool {
        (0..tokens.len()).any(|index| match &tokens[index] {
            TokenTree::Group(group) => {
                group.delimiter() != Delimiter::Brace && self.mentions(&contents(group), parameters)
            }
            _ if self.qualified(&tokens[index..]).is_some() => parameters,
            TokenTree::Ident(name) if is_bare(tokens, index) => match self.name(name) {
                Name::Parameter => parameters,
                name => name == Name::Ours,
            },
            _ => false,
        })
    }

    /// Whether Rust can compute these arguments or this index. `theirs` is whether only Rust knows the function.
    fn are_rust(&mut self, brackets: &Group, theirs: bool) -> bool {
        let tokens = contents(brackets);
        if theirs && !self.mentions(&tokens, true) {
            return !(0..tokens.len()).any(|index| {
                brackets.delimiter() == Delimiter::Bracket
                    && starts_with_pair(&tokens[index..], '.', '.')
            });
        }
        let items = split(&tokens).unwrap_or_default();
        let is_plain = |item: &[TokenTree]| {
            whole_number(&unwrapped(item)).is_some() || matches!(item, [TokenTree::Ident(_)])
        };
        !self.mentions(&tokens, false)
            && find_word(&tokens, "for").is_none()
            && items.into_iter().all(|item| {
                is_plain(item)
                    || (self.kind(item) != Kind::Maths
                        && (theirs || !is_group(&item[0], Delimiter::Bracket)))
            })
    }

    /// How many of an operand's tokens are Rust as they stand.
    fn rust_length(&mut self, operand: &[TokenTree]) -> usize {
        let is_foreign = |index: usize| matches!(&operand[index], TokenTree::Ident(member) if Builtin::named(&name_of(member)).is_none() && member != "len");
        match &operand[0] {
            _ if self.qualified(operand).is_some() => return 0,
            TokenTree::Ident(name)
                if is_bare(operand, 0)
                    && !operand
                        .get(1)
                        .is_some_and(|next| is_group(next, Delimiter::Parenthesis))
                    && self.name(name) != Name::Theirs =>
            {
                return 0;
            }
            TokenTree::Ident(_) => {}
            TokenTree::Group(group)
                if group.delimiter() == Delimiter::Brace
                    || self.kind(&contents(group)) == Kind::Rust => {}
            // `(n / 2).into()` is no maths.
            TokenTree::Group(group)
                if (1..operand.len()).any(is_foreign)
                    && !self.mentions(&contents(group), false) => {}
            TokenTree::Group(group)
                if group.delimiter() == Delimiter::None
                    && self.kind(&contents(group)) == Kind::Both => {}
            _ => return 0,
        }
        for index in 1..operand.len() {
            let TokenTree::Group(brackets) = &operand[index] else { continue };
            let is_call = brackets.delimiter() == Delimiter::Parenthesis;
            let is_method = is_call && index > 1 && is_punct(&operand[index - 2], '.');
            let is_library =
                index > 3 && LIBRARIES.iter().any(|library| is_word(&operand[index - 4], library));
            let theirs = match &operand[index - 1] {
                TokenTree::Ident(name) if is_call && !is_foreign(index - 1) && index == 1 => {
                    surroundings::meaning(name).is_some_and(|meaning| meaning.is_callable)
                }
                TokenTree::Ident(name) if is_call => {
                    is_foreign(index - 1) || !(is_method || is_library) || name == "powi"
                }
                _ => true,
            };
            let has_whole = split(&contents(brackets))
                .unwrap_or_default()
                .into_iter()
                .any(|item| whole_number(item).is_some());
            let takes_arrays = matches!(&operand[index - 1], TokenTree::Ident(name) if name == "interp" || name == "cross");
            if !self.are_rust(brackets, theirs)
                || (!theirs && ((is_library && has_whole) || (index == 1 && takes_arrays)))
            {
                return if is_method {
                    index - 2
                } else if is_call {
                    0
                } else {
                    index
                };
            }
        }
        operand.len()
    }

    fn kind(&mut self, tokens: &[TokenTree]) -> Kind {
        if find_word(tokens, "for").is_some_and(|position| position > 0) {
            return Kind::Maths;
        }
        let (mut kind, mut index) = (Kind::Both, 0);
        while let Some(token) = tokens.get(index) {
            let rest = &tokens[index..];
            let follows_value = index > 0 && !matches!(tokens[index - 1], TokenTree::Punct(_));
            let (part, length) = match token {
                TokenTree::Punct(_) if starts_with_pair(rest, '*', '*') && follows_value => {
                    (Kind::Maths, 2)
                }
                TokenTree::Punct(punct) => match punct.as_char() {
                    '^' => (Kind::Maths, 1),
                    '.' if !follows_value => (Kind::Maths, 1),
                    // The count of `[0.5; 3]` is whole in Rust too.
                    ';' => (Kind::Both, rest.len()),
                    '@' => (Kind::Maths, 1),
                    '+' | '-' | '*' | '/' | '%' | '.' | ':' | ',' => (Kind::Both, 1),
                    _ => (Kind::Rust, 1),
                },
                _ if is_word(token, "matrix")
                    && rest.get(1).is_some_and(|next| is_punct(next, '!')) =>
                {
                    (Kind::Maths, 3)
                }
                _ if ["as", "if", "match", "unsafe", "const"]
                    .iter()
                    .any(|word| is_word(token, word)) =>
                {
                    (Kind::Rust, 1)
                }
                _ => {
                    let operand = &rest[..operand_length(rest)];
                    let part = match token {
                        _ if self.rust_length(operand) == operand.len() => Kind::Both,
                        // Rust does not mix whole numbers with real ones.
                        TokenTree::Literal(literal)
                            if operand.len() == 1
                                && literal.to_string().contains(['.', 'e', 'E', 'f']) =>
                        {
                            Kind::Both
                        }
                        TokenTree::Literal(literal)
                            if literal.to_string().contains('f')
                                && !self.mentions(operand, true) =>
                        {
                            Kind::Both
                        }
                        TokenTree::Group(group) if operand.len() == 1 => {
                            self.kind(&contents(group))
                        }
                        _ => Kind::Maths,
                    };
                    (part, operand.len())
                }
            };
            (kind, index) = (kind.max(part), index + length);
        }
        kind
    }

    /// The tokens for the maths, with a local name for each operand that Rust computes.
    fn maths(&mut self, mut tokens: &[TokenTree]) -> Result<Vec<TokenTree>> {
        let mut result: Vec<TokenTree> = Vec::new();
        while let Some(first) = tokens.first() {
            let starts_operand = result.last().is_none_or(|last| matches!(last, TokenTree::Punct(punct) if punct.as_char() != '*' || punct.spacing() == proc_macro2::Spacing::Alone));
            let stars = usize::from(
                starts_operand
                    && is_punct(first, '*')
                    && tokens.len() > 1
                    && !result.last().is_some_and(|last| is_punct(last, '.')),
            );
            if stars == 0
                && (matches!(first, TokenTree::Punct(_))
                    || ["for", "in", "if"].iter().any(|word| is_word(first, word)))
            {
                result.push(first.clone());
                tokens = &tokens[1..];
                continue;
            }
            if let [word, bang, TokenTree::Group(rows), rest @ ..] = tokens
                && is_word(word, "matrix")
                && is_punct(bang, '!')
            {
                result.extend([
                    word.clone(),
                    bang.clone(),
                    regrouped(rows, self.maths(&contents(rows))?),
                ]);
                tokens = rest;
                continue;
            }
            let (operand, rest) = tokens.split_at(stars + operand_length(&tokens[stars..]));
            let (rust, mut others) = operand.split_at(stars + self.rust_length(&operand[stars..]));
            if let Some(name) = self.qualified(operand) {
                result.push(name.clone().into());
                others = &operand[3..];
            } else if !rust.is_empty() {
                let (local, code) = (
                    format_ident!("__operand{}", self.definitions.len(), span = first.span()),
                    self.rust(rust)?,
                );
                // A place may be an array, and is read where it stands.
                let is_place = stars == 0 && !rust.iter().any(|token| matches!(token, TokenTree::Group(group) if group.delimiter() != Delimiter::None));
                let path = if is_place || !others.is_empty() {
                    if rust.len() == 1 { code } else { quote!((#code)) }
                } else {
                    self.definitions.push(Definition::Operand(local.clone(), code));
                    quote!(#local)
                };
                let constant = self.values.reader.graph.variable(path);
                let alias = format_ident!("__rust{}", constant.index(), span = first.span());
                self.values.earlier.define(&alias, Binding::Let(constant.into()));
                result.push(alias.into());
            }
            for token in others {
                result.push(match token {
                    TokenTree::Group(group) => regrouped(group, self.maths(&contents(group))?),
                    other => other.clone(),
                });
            }
            tokens = rest;
        }
        Ok(result)
    }

    /// The tokens for Rust, in which the earlier parameters and the built-in functions have local names.
    fn rust(&mut self, tokens: &[TokenTree]) -> Result<TokenStream> {
        let (mut result, mut index) = (TokenStream::new(), 0);
        while let Some(token) = tokens.get(index) {
            let arguments =
                tokens.get(index + 1).filter(|next| is_group(next, Delimiter::Parenthesis));
            let is_method = index > 0 && is_punct(&tokens[index - 1], '.');
            match (token, self.qualified(&tokens[index..]), arguments) {
                (_, Some(name), _) => {
                    result.extend(super::initial_value(name));
                    index += 2;
                }
                (TokenTree::Ident(name), _, Some(TokenTree::Group(arguments)))
                    if is_bare(tokens, index) =>
                {
                    result.extend(self.function(name, arguments)?)
                }
                (TokenTree::Ident(name), _, Some(TokenTree::Group(arguments)))
                    if is_method && NUMBER_METHODS.iter().any(|method| name == method) =>
                {
                    let (arguments, mut typed) = (contents(arguments), Vec::new());
                    for item in split(&arguments).unwrap_or_else(|_| vec![&arguments]) {
                        let code = self.rust(item)?;
                        typed.push(if whole_number(item).is_some() {
                            quote!(__rt::Whole::whole(#code))
                        } else {
                            code
                        });
                    }
                    result.extend(quote!(#name(#(#typed),*)));
                    index += 1;
                }
                (TokenTree::Ident(name), ..)
                    if is_bare(tokens, index) && self.is_surely_parameter(name) =>
                {
                    result.extend(super::initial_value(name))
                }
                (TokenTree::Group(group), ..)
                    if group.delimiter() == Delimiter::Brace
                        && contents(group).len() == 1
                        && matches!(contents(group)[0], TokenTree::Ident(_))
                        && !self.is_only_parameter(&contents(group)[0]) =>
                {
                    result.extend([token.clone()])
                }
                (TokenTree::Group(group), ..) => {
                    result.extend([regrouped(group, self.rust(&contents(group))?)])
                }
                _ => result.extend([token.clone()]),
            }
            index += 1;
        }
        Ok(result)
    }

    /// Whether a name is a parameter, and the source shows that it is no variable.
    fn is_only_parameter(&self, token: &TokenTree) -> bool {
        let TokenTree::Ident(name) = token else { return false };
        self.values.earlier.get(&name_of(name)).is_some()
            && surroundings::meaning(name).is_some_and(|meaning| !meaning.is_value)
    }

    /// The same, with the warning if a variable hides it.
    fn is_surely_parameter(&mut self, name: &Ident) -> bool {
        self.values.earlier.get(&name_of(name)).is_some() && self.name(name) == Name::Parameter
    }

    /// What a bare name calls: the user's function if there is one, and otherwise the built-in one.
    fn function(&mut self, name: &Ident, arguments: &Group) -> Result<TokenStream> {
        let (text, arity) =
            (name_of(name), split(&contents(arguments)).map_or(0, |items| items.len()));
        let Some((builtin, _)) = Builtin::named(&text) else { return Ok(quote!(#name)) };
        let (meaning, graph) =
            (surroundings::meaning(name).unwrap_or_default(), &mut self.values.reader.graph);
        let arguments: Vec<Id> = (0..arity)
            .map(|index| format_ident!("__a{index}"))
            .map(|argument| graph.variable(quote!(#argument)))
            .collect();
        match builtin.call(graph, &text, &arguments, name.span()) {
            _ if meaning.is_callable => Ok(quote!(#name)),
            Ok(value) => {
                let local = format_ident!("__function{}", self.definitions.len());
                self.definitions.push(Definition::Function {
                    local: local.clone(),
                    name: name.clone(),
                    globs: meaning.globs,
                    arity,
                    value,
                });
                Ok(quote!(#local))
            }
            Err(_) if matches!(builtin, Builtin::Sum | Builtin::Norm | Builtin::Dot) => {
                let function = parse::functions::theirs_or(
                    name,
                    &meaning.globs,
                    quote!(use __rt::whole_arrays::#name;),
                );
                Ok(quote_spanned!(name.span()=> (#function)))
            }
            Err(_) => Ok(quote!(#name)),
        }
    }
}
