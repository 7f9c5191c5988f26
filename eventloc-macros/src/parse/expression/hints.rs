//! What to say about tokens that are no maths, but are something in another language.

use proc_macro2::{Ident, Spacing, Span, TokenTree};
use syn::{Error, Result};

use super::call::{Callee, Prefix};
use crate::graph::Binary;
use crate::parse::functions::{self, Builtin, Reach};
use crate::parse::tokens::{hash_comment, is_punct, is_word, name_of, starts_with_pair, text};
use crate::parse::{Binding, Purpose, Scope, Value, suggestion};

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
        if is_punct(token, '?') && purpose != Purpose::Parameter {
            return fail(token, "write a choice as `if c { a } else { b }`");
        }
        if is_punct(token, '#') {
            return Err(hash_comment(token.span()));
        }
        let joined = index.checked_sub(1).is_some_and(|before| matches!(&tokens[before], TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint && "<>=!.~".contains(punct.as_char())));
        if is_punct(token, '=') && !joined && !starts_with_pair(&tokens[index..], '=', '=') {
            return fail(
                token,
                "there is no `=` here: `dx/dt = v` is `x: v` in `f`, the constraint a = b is `a - b`, and a comparison is `==`",
            );
        }
    }
    Ok(())
}

/// A call that is not of a built-in function or of a local one, where the name may be `declared` as something else.
pub(super) fn check_call(
    callee: &Callee,
    declared: Option<&Binding>,
    arguments: &[TokenTree],
) -> Result<()> {
    let name = name_of(callee.name);
    let message = match declared {
        None if name == "not"
            && arguments.iter().any(|token| "<>=".contains(&token.to_string())) =>
        {
            "write `!` for \"not\", as in `!(x > 0)`".to_owned()
        }
        None if callee.prefix != Prefix::Python => return Ok(()),
        None if name == "inv" => "write `solve(a, b)` for the inverse of a times b".to_owned(),
        None => format!(
            "`{name}` is not built in; write it out with a loop, or as a local function in `let`"
        ),
        Some(Binding::Function(_) | Binding::Pending) => {
            format!("`{name}` is not defined yet; a `let` can use only those before it")
        }
        Some(Binding::State(..)) if arguments.iter().any(|token| is_word(token, "t")) => format!(
            "`{name}` is its value at the present time, so write it alone. A field cannot read the past: add a component that lags, or delay an event with `after`"
        ),
        Some(binding) if binding.value().is_some_and(Value::is_array) => {
            format!("index with square brackets from 0, as in `{name}[0]`")
        }
        Some(_) => format!("`{name}` is a value; for a product write `{name}*(...)`"),
    };
    Err(Error::new(callee.name.span(), message))
}

pub(super) fn not_in_g(function: &Ident) -> Error {
    let name = name_of(function);
    let remedy = match suggestion(&name, functions::names()).filter(|near| *near != name) {
        _ if matches!(Builtin::named(&name), Some((_, Reach::NumPy))) => {
            format!("the built-in one is `np.{name}`")
        }
        Some(near) => format!("did you mean `{near}`?"),
        None => {
            "write it out with the built-in functions, or as a local function in `let`".to_owned()
        }
    };
    Error::new(
        function.span(),
        format!("g cannot call `{name}`, because that cannot be differentiated; {remedy}"),
    )
}

/// For a `field` of a value that was `written` so.
pub(super) fn no_field(value: &Value, written: &[TokenTree], field: &Ident) -> Error {
    let message = match ["x", "y", "z", "w"]
        .iter()
        .position(|axis| field == axis)
        .filter(|_| value.is_array())
    {
        Some(index) => format!("an array has no fields; write `{}[{index}]`", text(written)),
        None => {
            format!("a value has no fields; call a method, as in `.{field}()`, or use `params`")
        }
    };
    Error::new(field.span(), message)
}

/// Refuses what is a matrix product or power in some languages, and goes element by element in others.
pub(super) fn check_matrices(operation: Builtin, operands: &[&Value], at: Span) -> Result<()> {
    let matrices = operands.iter().filter(|operand| operand.columns().is_some()).count();
    let message = match (operation, matrices) {
        (Builtin::Binary(Binary::Mul), 2) => {
            "write `a @ b` for the product of matrices, or `a .* b` to go element by element"
        }
        (Builtin::Binary(Binary::Div), 2) => {
            "write `solve(b, a)` to divide by a matrix from the left, or `a ./ b` to go element by element"
        }
        (Builtin::Power | Builtin::Powf, 1..) => {
            "write `a @ a` or `solve(a, b)` for a power of a matrix, or `a .^ n` to go element by element"
        }
        _ => return Ok(()),
    };
    Err(Error::new(at, message))
}

/// Refuses `(tokens) as f64` in a parameter's value, if whole numbers in Rust would give it another value than maths does.
pub(super) fn check_cast(tokens: &[TokenTree]) -> Result<()> {
    let message = "this would differ in Rust; leave out `as f64` for maths, or put the whole in braces for Rust";
    let operator = tokens.iter().find(|token| "/%^".chars().any(|symbol| is_punct(token, symbol)));
    operator.map_or(Ok(()), |operator| Err(Error::new(operator.span(), message)))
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
        word if is_word(word, "as") => {
            "every number is real here, so only `as f64` is taken; in a parameter's value, put Rust in braces"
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
    if matches!(Builtin::named(name), Some((_, Reach::Everywhere))) {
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
