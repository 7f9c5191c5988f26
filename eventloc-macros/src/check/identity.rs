//! A number that tells a problem's equations from those of another. Snapshots store it, so it must come out the
//! same in every release.

use proc_macro2::{Delimiter, TokenTree};

use crate::parse::Entry;
use crate::parse::tokens::{contents, is_group, is_punct};

/// These keys do not change what a run does next.
const IGNORED: [&str; 7] = ["generic", "params", "data", "initial", "outputs", "s", "k"];

/// The 64-bit FNV-1a hash of the other keys' text, in the order of their names, without spaces, commas and comments.
pub(super) fn of(entries: &[Entry]) -> u64 {
    let mut entries: Vec<&Entry> =
        entries.iter().filter(|entry| !IGNORED.iter().any(|key| entry.key == key)).collect();
    entries.sort_by_key(|entry| entry.key.to_string());
    let mut text = String::new();
    for entry in entries {
        text += &entry.key.to_string();
        write(&entry.value, &mut text);
    }
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

fn write(mut tokens: &[TokenTree], text: &mut String) {
    while let Some((first, rest)) = tokens.split_first() {
        tokens = rest;
        match first {
            _ if is_punct(first, '#')
                && rest.first().is_some_and(|next| is_group(next, Delimiter::Bracket)) =>
            {
                tokens = &rest[1..]
            }
            _ if is_punct(first, ',') => {}
            TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                write(&contents(group), text)
            }
            TokenTree::Group(group) => {
                text.push('(');
                write(&contents(group), text);
                text.push(')');
            }
            other => *text += &other.to_string(),
        }
    }
}
