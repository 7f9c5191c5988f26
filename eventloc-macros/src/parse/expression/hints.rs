//! What to say about tokens that are no maths, but are something in another language.

use proc_macro2::{Spacing, TokenTree};
use syn::{Error, Result};

use crate::parse::functions::Builtin;
use crate::parse::tokens::{hash_comment, is_punct, is_word, starts_with_pair};
use crate::parse::{Purpose, Scope, suggestion};

/// Forms whose first name would otherwise get the blame.
pub(super) fn check_form(tokens: &[TokenTree], purpose: Purpose) -> Result<()> {
    let Some(first) = tokens.first() else { return Ok(()) };
    let fail = |token: &TokenTree, message: &str| Err(Error::new(token.span(), message));
    if is_word(first, "let") {
        return fail(
            first,
            "there are no statements here; name parts under the key `let`, as in `let: { a: x^2 }`",
        );
    }
    let bars: Vec<usize> =
        (0..tokens.len()).filter(|&index| is_punct(&tokens[index], '|')).collect();
    let opens = is_word(first, "move") || bars.first() == Some(&0);
    let has_body = |&bar: &usize| {
        tokens.get(bar + 1).is_some_and(|next| {
            !matches!(next, TokenTree::Punct(_))
                || tokens[..bar].iter().any(|token| is_punct(token, ','))
        })
    };
    if opens && bars.get(1).is_some_and(has_body) {
        return match purpose {
            Purpose::Event => fail(
                first,
                "g cannot be a closure, because it is differentiated at build time; write it as a formula in the state's names",
            ),
            _ => fail(
                first,
                "only a whole field can be a closure; name a function in `let`, as in `cube(z): z^3`",
            ),
        };
    }
    for (index, token) in tokens.iter().enumerate() {
        if is_punct(token, '?') {
            return fail(token, "write a choice as `if c { a } else { b }`");
        }
        if is_punct(token, '#') {
            return Err(hash_comment(token.span()));
        }
        let joined = index.checked_sub(1).is_some_and(|before| matches!(&tokens[before], TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint && "<>=!.~".contains(punct.as_char())));
        if is_punct(token, '=') && !joined && !starts_with_pair(&tokens[index..], '=', '=') {
            return fail(
                token,
                "write only the right-hand side: `dx/dt = v` is `v` in the list, or `x: v` in braces; to compare, use `==`",
            );
        }
    }
    Ok(())
}

/// For the first of `rest`, which no rule takes.
pub(super) fn unexpected(rest: &[TokenTree]) -> Error {
    let message = match &rest[0] {
        TokenTree::Punct(punct) => match punct.as_char() {
            '&' | '|' => "write `&&` and `||` to combine conditions, and `abs(a)` for |a|",
            '~' => "write `!` for \"not\", and `!=` for \"is not\"",
            '?' => "write a choice as `if c { a } else { b }`",

            ';' | ',' => "expected one expression here; separate entries with commas",
            _ => "expected an operand, or one of the operators `+ - * / % ^`",
        },
        word if is_word(word, "if") => "write a choice as `if c { a } else { b }`",
        word if is_word(word, "and") || is_word(word, "or") => {
            "write `&&` and `||` to combine conditions"
        }
        word if is_word(word, "for") => {
            "a loop needs brackets, as in `[x[i] for i in 0..n]` or `sum(x[i] for i in 0..n)`"
        }
        _ => "expected an operator or a comma before this; a product needs its `*`",
    };
    Error::new(rest[0].span(), message)
}

/// What to do about a name that is not known. `rest` follows it.
pub(super) fn remedy(name: &str, rest: &[TokenTree], scope: &Scope) -> String {
    if let [dot, TokenTree::Ident(field), after @ ..] = rest
        && is_punct(dot, '.')
        && !matches!(after.first(), Some(TokenTree::Group(_)))
    {
        return format!(
            "bring the field in with `params: {{ {field}: {name}.{field} }}`, and write `{field}` here"
        );
    }
    if name == "self" {
        return "bring in what it gives with `params`, as in `params: { k: self.k() }`, or give `f` as a closure".to_owned();
    }
    if matches!(Builtin::named(name), Some((_, crate::parse::functions::Claim::Always))) {
        return format!("the function needs brackets, as in `{name}(x)`");
    }
    if name == "not" {
        return "write `!` for \"not\", as in `!(x > 0)`".to_owned();
    }
    if name == "time" {
        return "the time is `t`".to_owned();
    }
    if name == "e" {
        return "write `exp(x)` for e^x, or declare it in `params`".to_owned();
    }
    let numbered = name.strip_prefix('x').is_some_and(|number| number.parse::<usize>().is_ok());
    if numbered && let Some(count) = scope.numbered_length() {
        return format!("the state has length {count}, as `f` has, and starts at `x1`");
    }
    match suggestion(name, scope.names().chain(["pi"])) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!(
            "declare it in `state` or `let`, or bring in a variable with `params: {{ {name} }}`"
        ),
    }
}
