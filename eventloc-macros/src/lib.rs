//! The macro behind `eventloc::event_problem!`. Depend on `eventloc`, not on this crate.
//!
//! Data flows one way: `parse` → `check` → `analyse` → `emit`, over the expressions of `graph`.

mod analyse;
mod check;
mod emit;
mod expand;
mod graph;
mod limits;
mod parse;

/// Takes the path of the `eventloc` crate, a comma, and the input of `event_problem!`.
#[doc(hidden)]
#[proc_macro]
pub fn expand(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand::expand(input.into()).into()
}
