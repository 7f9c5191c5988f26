//! Formulas as text.

/// Replaces each name and each number for which `replace` has something, but for indices.
pub fn map_words(text: &str, replace: impl Fn(&str) -> Option<String>) -> String {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let (mut result, mut rest) = (String::new(), text);
    while let Some(start) = rest.find(is_in_word) {
        result.push_str(&rest[..start]);
        rest = &rest[start..];
        let (word, tail) = rest.split_at(rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()));
        let is_index = result.ends_with('[') && word.starts_with(|c: char| c.is_ascii_digit());
        result.push_str(replace(word).filter(|_| !is_index).as_deref().unwrap_or(word));
        rest = tail;
    }
    result + rest
}

/// A formula as Rust, in which a whole number needs a point.
pub fn rust(formula: &str) -> String {
    map_words(formula, |word| word.parse::<u64>().ok().map(|whole| format!("{whole}.0")))
}

pub fn join(items: impl IntoIterator<Item = String>, separator: &str) -> String {
    items.into_iter().collect::<Vec<_>>().join(separator)
}
