//! Named entries with loops around them, as events and machines are written.

use proc_macro2::{Delimiter, TokenTree};
use syn::{Error, Result};

use crate::parse::tokens::{attributes, contents, is_group, is_punct, is_word};
use crate::parse::{self, Entry, Loops, Reader};

/// An entry in one turn of the loops around it.
pub(super) struct Member {
    pub entry: Entry,
    pub indices: Vec<usize>,
    /// The loop variable of each of those.
    variables: Vec<String>,
}

impl Member {
    pub fn single(entry: &Entry) -> Self {
        Self { entry: entry.clone(), indices: Vec::new(), variables: Vec::new() }
    }

    /// Its indices, as in `[2][0]`.
    pub fn suffix(&self) -> String {
        self.indices.iter().map(|index| format!("[{index}]")).collect()
    }

    /// Lets `read` see its loop variables.
    pub fn within<C: AsMut<Reader>, T>(
        &self,
        context: &mut C,
        read: impl FnOnce(&mut C) -> T,
    ) -> T {
        context.as_mut().set_loop_variables(&self.variables, &self.indices);
        let result = read(context);
        context.as_mut().set_loop_variables(&[], &[]);
        result
    }
}

/// Gives `each` every entry of `tokens`, while the loops around it are under way. They are `what`.
pub(super) fn members<C: AsMut<Reader>>(
    context: &mut C,
    mut tokens: &[TokenTree],
    what: &str,
    each: &mut dyn FnMut(&mut C, Member) -> Result<()>,
) -> Result<()> {
    while !tokens.is_empty() {
        let item = attributes(tokens)?.1;
        let is_loop = item.first().is_some_and(|first| is_word(first, "for"))
            && !item.get(1).is_some_and(|next| is_punct(next, ':'));
        let end = if is_loop {
            let brace = item.iter().position(|token| is_group(token, Delimiter::Brace));
            let Some((brace, TokenTree::Group(body))) = brace.map(|brace| (brace, &item[brace]))
            else {
                return Err(Error::new(
                    item[0].span(),
                    format!("expected {what} in braces after the loop"),
                ));
            };
            let body = contents(body);
            Loops::parse(&item[..brace])?.run(context, &mut |context, indices| {
                if indices.iter().any(|&index| index < 0) {
                    return Err(Error::new(
                        item[0].span(),
                        format!("the indices of a family of {what} must not be negative"),
                    ));
                }
                members(context, &body, what, each)
            })?;
            tokens.len() - item.len() + brace + 1
        } else {
            let end = tokens.iter().position(|token| is_punct(token, ',')).unwrap_or(tokens.len());
            for entry in parse::entries(&tokens[..end.max(1)])? {
                let (variables, indices) = context.as_mut().loop_variables();
                each(context, Member { entry, indices, variables })?;
            }
            end
        };
        tokens =
            &tokens[end + usize::from(tokens.get(end).is_some_and(|token| is_punct(token, ',')))..];
    }
    Ok(())
}
