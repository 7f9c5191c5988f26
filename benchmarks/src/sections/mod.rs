//! One measurement each.

pub mod batch;
pub mod build;
pub mod debug;
pub mod derivatives;
pub mod embedding;
pub mod equations;
pub mod fits;
pub mod long;
mod plot;
pub mod real;
pub mod rod;
pub mod runs;
pub mod scaling;
pub mod solve;
pub mod stack;
pub mod stiff;
pub mod whole;

/// Prints the head of a Markdown table.
fn table(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}
