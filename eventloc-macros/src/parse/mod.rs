//! Tokens → the `struct` line, `key: value` entries, closures and expressions.

mod closure;
mod entries;
mod expression;
mod functions;
mod header;
mod literal;
mod scope;
pub mod tokens;

pub use closure::Closure;
pub use entries::{Entry, Keys, entries};
pub use expression::{Purpose, expression};
pub use header::{Header, header};
pub use literal::count;
pub use scope::{Binding, Scope, suggestion};
