//! Whether the Rust around the macro declares a name.
//!
//! In `params: { a: 1.0, b: a * 2.0 }`, the second `a` is the user's variable if there is one, as in
//! any Rust, and otherwise the parameter. A macro cannot ask the compiler which, and generated code
//! cannot fall back from one name to another. So this looks at the source before the macro. It is
//! asked only about a value that is valid either way.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

use crate::parse::tokens::{contents, is_group, is_punct, is_word};

const MARK: &str = "__eventloc_site";

/// `site` is a token at the top level of the macro's input. False if the source cannot be read.
pub(super) fn declares(site: Span, name: &str) -> bool {
    marked_source(site).is_some_and(|source| source_declares(&source, name))
}

fn marked_source(site: Span) -> Option<String> {
    let site = proc_macro::is_available().then(|| site.unwrap())?;
    let mut source = std::fs::read_to_string(site.local_file()?).ok()?;
    let line: usize =
        source.split_inclusive('\n').take(site.line().checked_sub(1)?).map(str::len).sum();
    let (column, _) = source[line..].char_indices().nth(site.column().checked_sub(1)?)?;
    source.insert_str(line + column, &format!(" {MARK} "));
    Some(source)
}

/// Goes down through the brackets around the mark.
fn source_declares(source: &str, name: &str) -> bool {
    let Ok(stream) = source.parse::<TokenStream>() else { return false };
    let mut tokens: Vec<TokenTree> = stream.into_iter().collect();
    loop {
        let inner = tokens.iter().enumerate().find_map(|(index, token)| match token {
            TokenTree::Group(group) if mentions(&contents(group), MARK) => {
                Some((index, contents(group)))
            }
            _ => None,
        });
        let Some((position, inner)) = inner else { return false };
        let ends = |token: &TokenTree| is_punct(token, ';') || is_group(token, Delimiter::Brace);
        let start = tokens[..position].iter().rposition(ends).map_or(0, |end| end + 1);
        let is_let = |statement: &[TokenTree]| {
            (0..statement.len()).any(|index| {
                is_word(&statement[index], "let") && binds(&statement[index + 1..], name)
            })
        };
        if tokens[..start].split(|token| is_punct(token, ';')).any(is_let)
            || opens_with(&tokens[start..position], name)
            || has_item(&tokens, name)
        {
            return true;
        }
        tokens = inner;
    }
}

fn mentions(tokens: &[TokenTree], name: &str) -> bool {
    tokens.iter().any(|token| match token {
        TokenTree::Group(group) => mentions(&contents(group), name),
        other => is_word(other, name),
    })
}

/// Whether the pattern that `tokens` starts with has the name.
fn binds(tokens: &[TokenTree], name: &str) -> bool {
    let end = tokens.iter().position(|token| is_punct(token, '=') || is_word(token, "in"));
    mentions(&tokens[..end.unwrap_or(tokens.len())], name)
}

/// Whether the head of a function, a closure, a loop, an `if let` or a match arm has the name. The
/// name of a plain `let` is not in scope in its own value.
fn opens_with(head: &[TokenTree], name: &str) -> bool {
    let value = match head.first() {
        Some(first) if is_word(first, "let") => {
            head.iter().position(|token| is_punct(token, '=')).unwrap_or(0)
        }
        _ => 0,
    };
    mentions(&head[value..], name)
}

fn has_item(tokens: &[TokenTree], name: &str) -> bool {
    (1..tokens.len()).any(|index| {
        let (keyword, rest) = (&tokens[index - 1], &tokens[index..]);
        let statement = rest.split(|token| is_punct(token, ';')).next().unwrap_or_default();
        (["fn", "const", "static"].iter().any(|word| is_word(keyword, word))
            && is_word(&rest[0], name))
            || (is_word(keyword, "use")
                && mentions(statement, name)
                && !mentions(statement, "math"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_counts_only_where_it_is_in_scope() {
        let declares = |source: &str| {
            source_declares(
                &source.replace('@', &format!("m! {{ {MARK} params: {{ a: 1.0 }} }}")),
                "a",
            )
        };
        for source in [
            "fn f() { let a = 1.0; let p = @; }",
            "fn f() { let (b, mut a): (f64, f64) = g(); if b > 0.0 { @ } }",
            "fn f(a: f64) -> u8 { g(@) }",
            "fn f() { for a in x { @; } }",
            "fn f() { let g = |a: f64| @; }",
            "fn f() { @ } const a: f64 = 1.0;",
        ] {
            assert!(declares(source), "{source}");
        }
        for source in [
            "fn g(a: f64) { let a = 1.0; } fn f() { @ }",
            "fn f() { { let a = 1.0; } let b = c.a; @; let a = 2.0; }",
            "fn f() { let a = @; }",
        ] {
            assert!(!declares(source), "{source}");
        }
    }
}
