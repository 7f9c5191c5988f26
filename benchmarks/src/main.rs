//! Measures eventloc beside its peers. `docs/performance.md` gives the method.
//!
//! With no arguments it runs every section. Otherwise it runs those named.

mod contest;
mod fits;
mod hybrid;
#[path = "../../tests/common/models.rs"]
#[allow(dead_code, unused_macros, reason = "the tests use more of the models")]
mod models;
mod real;
mod sections;
mod solvers;
#[path = "../../tests/common/spy.rs"]
#[allow(dead_code, reason = "the tests use more of it")]
mod spy;
#[path = "../../tests/common/suite.rs"]
mod suite;
mod timing;

use std::path::PathBuf;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Section = fn() -> Outcome;

const SECTIONS: [(&str, Section); 16] = [
    ("whole", sections::whole::run),
    ("solve", sections::solve::run),
    ("real", sections::real::run),
    ("batch", sections::batch::run),
    ("long", sections::long::run),
    ("stiff", sections::stiff::run),
    ("rod", sections::rod::run),
    ("equations", sections::equations::run),
    ("embedding", sections::embedding::run),
    ("derivatives", sections::derivatives::run),
    ("fits", sections::fits::run),
    ("scaling", sections::scaling::run),
    ("runs", sections::runs::run),
    ("stack", sections::stack::run),
    ("build", sections::build::run),
    ("debug", sections::debug::run),
];

fn main() -> Outcome {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("no section `{unknown}`; there are {}", names.join(", ")).into());
    }
    if cfg!(debug_assertions) {
        if wanted == ["debug"] {
            return sections::debug::run();
        }
        return Err("times from a debug build mean nothing; add --release".into());
    }
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            section()?;
        }
    }
    Ok(())
}

/// A path inside this package.
fn in_package(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Calls a generic function on each problem of the suite, and collects the results.
macro_rules! each_case {
    ($function:ident $(, $argument:expr)*) => {{
        use $crate::suite::*;
        [
            $function(Example1 $(, $argument)*),
            $function(Example2 $(, $argument)*),
            $function(Septic $(, $argument)*),
            $function(Kepler $(, $argument)*),
            $function(Shell $(, $argument)*),
            $function(Forced $(, $argument)*),
            $function(Chain $(, $argument)*),
            $function(Pendulum $(, $argument)*),
            $function(Lorenz $(, $argument)*),
        ]
    }};
}
use each_case;
