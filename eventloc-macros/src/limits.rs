//! The limits of a problem. They lie above real use, and keep the compiler's time and stack bounded.

use proc_macro2::TokenTree;
use syn::{Error, Result};

/// The parser recurses once for each level. Horner's form of a polynomial needs one for each degree.
pub const NESTING: usize = 256;
/// Far longer problems take minutes to compile, and are better written as a closure.
pub const TOKENS: usize = 50_000;
/// A step keeps about a kilobyte of stack for each component.
pub const DIMENSION: usize = 512;
/// The components of a stiff step with a dense Jacobian. The runtime has the same number.
pub const DENSE_COMPONENTS: usize = 128;
/// A run keeps about 150 bytes for each event, on the stack.
pub const EVENTS: usize = 2048;
/// A run keeps eight bytes for each machine, and again for each slide.
pub const MACHINES: usize = 512;
/// The combinations of modes that have equations of their own. Each is compiled as a field.
pub const FIELDS: usize = 64;
/// The values of one `keep`. Each takes a place beside each event that waits.
pub const KEPT: usize = 256;
/// The events, two for each jump, and one for each kink.
pub const SURFACES: usize = 4096;
/// The slides that a run can hold at once. The runtime has the same number.
pub const SLIDES: usize = 32;
/// The turns of a loop, or of nested loops together, and the length of an array.
pub const LOOP: usize = 100_000;
/// What loops and local functions may expand to: operands read, and distinct operations. Beyond, the
/// compiler takes many minutes.
pub const OPERANDS: usize = 1_000_000;
pub const OPERATIONS: usize = 200_000;
/// The length of an array parameter. A longer table is better kept in a Rust constant.
pub const PARAMETER: usize = 4096;
/// The unknowns of one linear system. In lanes its matrix takes a quarter of a megabyte of stack.
pub const UNKNOWNS: usize = 64;
/// The events of one name that may wait for their delay at once. Each takes 16 bytes of a run.
pub const PENDING: usize = 4096;
/// The entries of the sparse factors of Newton's matrix. Each takes 64 bytes of stack, so this is a megabyte,
/// as for 128 dense components.
pub const FACTOR_ENTRIES: usize = 16_384;
/// A run has derivatives by all its inputs only up to so many components and inputs, and otherwise by those that the user chooses.
/// The runtime has the same numbers.
pub const TRACKED_COMPONENTS: usize = 64;
pub const INPUTS: usize = 128;
pub const CHOSEN_INPUTS: usize = 64;
/// The operations of one tape, as in the runtime.
pub const TAPE: usize = 2048;
pub const DEGREE: u32 = 256;
/// The runtime holds two vectors of coefficients. Order 32 is beyond any use in `f64`.
pub const S: usize = 16;
pub const K: usize = 256;

/// Runs first and does not recurse, so that no later pass meets input beyond these two limits.
pub fn check_size(tokens: &[TokenTree]) -> Result<()> {
    let mut pending: Vec<(TokenTree, usize)> =
        tokens.iter().rev().map(|token| (token.clone(), 0)).collect();
    let mut count = 0;
    while let Some((token, depth)) = pending.pop() {
        count += 1;
        if count > TOKENS {
            let message = format!(
                "the problem has more than {TOKENS} tokens; name repeated parts in `let`, or give \
                 `f` as a closure that calls a function"
            );
            return Err(Error::new(token.span(), message));
        }
        if let TokenTree::Group(group) = token {
            if depth == NESTING {
                return Err(too_deep(group.span_open()));
            }
            let start = pending.len();
            pending.extend(group.stream().into_iter().map(|inner| (inner, depth + 1)));
            pending[start..].reverse();
        }
    }
    Ok(())
}

pub fn too_deep(span: proc_macro2::Span) -> Error {
    Error::new(span, format!("nested more than {NESTING} levels deep; name inner parts in `let`"))
}
