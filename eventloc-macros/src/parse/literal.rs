//! Numbers as they are written.

use proc_macro2::{Literal, Span, TokenTree};
use syn::{Error, Lit, Result};

use super::tokens::{first_span, unwrapped};
use crate::graph::{Number, Residue};

/// The digits of a numeric literal, without separators or suffix.
pub fn digits(literal: &Literal) -> Result<String> {
    let (digits, suffix) = match Lit::new(literal.clone()) {
        Lit::Int(int) => (int.base10_digits().to_owned(), int.suffix().to_owned()),
        Lit::Float(float) => (float.base10_digits().to_owned(), float.suffix().to_owned()),
        _ => {
            return Err(Error::new(
                literal.span(),
                "expected a number; write maths without quotes",
            ));
        }
    };
    let widths = ["8", "16", "32", "64", "128", "size"];
    let is_type = suffix.strip_prefix(['f', 'i', 'u']).is_some_and(|width| widths.contains(&width));
    if suffix.is_empty() || is_type {
        return Ok(digits);
    }
    Err(Error::new(literal.span(), format!("a product needs its sign: write `{digits}*{suffix}`")))
}

/// The digits after a leading point, with the zeros that [`digits`] would drop.
pub fn fraction(literal: &Literal) -> Result<String> {
    digits(literal)?;
    let text = literal.to_string().replace('_', "");
    Ok(format!("0.{}", text.split(['f', 'i', 'u']).next().unwrap_or_default()))
}

/// The value of decimal text such as `-1.5e3`, both rounded and exact.
pub fn number(text: &str, span: Span) -> Result<Number> {
    let value: f64 = text.parse().map_err(|_| Error::new(span, "this is not a number"))?;
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (Ok(exponent), true) = (exponent.parse::<i32>(), value.is_finite()) else {
        return Err(Error::new(
            span,
            "this number is out of the range of `f64`; rescale the problem",
        ));
    };
    let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let ten = Residue::from(10);
    let whole = (mantissa.chars().filter_map(|digit| digit.to_digit(10)))
        .fold(Residue::from(0), |sum, digit| sum * ten + Residue::from(i64::from(digit)));
    let exact = whole * ten.pow(i64::from(exponent) - decimals as i64);
    Ok(Number::new(value, if text.starts_with('-') { -exact } else { exact }))
}

/// A whole number that the macro itself must know.
pub fn count(tokens: &[TokenTree], at: Span) -> Result<usize> {
    let tokens = unwrapped(tokens);
    if let [TokenTree::Literal(literal)] = tokens.as_slice() {
        let text = digits(literal)?;
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            // Too large a number meets the caller's own limit.
            return Ok(text.parse().unwrap_or(usize::MAX));
        }
    }
    Err(Error::new(first_span(&tokens, at), "expected a whole number, written out, such as `3`"))
}
