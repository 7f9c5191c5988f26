//! Tokens → the `struct` line, `key: value` entries, closures and expressions.

mod closure;
mod constants;
mod entries;
mod expression;
pub mod functions;
mod header;
pub mod literal;
mod loops;
mod modes;
mod reader;
mod scope;
pub mod tokens;
mod value;

pub use closure::Closure;
pub use entries::{Entry, Keys, entries, entry};
pub use expression::is_conversion;
pub use header::{Declaration, Header, header};
pub use literal::count;
pub use loops::Loops;
pub use modes::{Instance, unknown_mode};
pub use reader::{Friction, Purpose, Reader, initial_value};
pub use scope::{Binding, DataKind, LocalFunction, Scope, suggestion};
pub use value::{Shape, Value};
