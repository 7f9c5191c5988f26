//! Sets `cfg(optimised)` where the kernels will be compiled with optimisation. They then have vector instructions, and are
//! inlined whole. Without optimisation each inlined call keeps its own stack slots, and such a frame takes megabytes.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(optimised)");
    let variable = |name: &str| env::var(name).unwrap_or_default();
    // The kernels are generic, and so are compiled in the user's crate, whose level cannot be seen from here.
    let is_optimised = match variable("CARGO_ENCODED_RUSTFLAGS").rsplit_once("opt-level=") {
        // The last level among the flags holds for every crate.
        Some((_, level)) => !level.starts_with('0'),
        // Profiles that derive from `dev` often optimise the dependencies alone, so there our own level is no guide.
        None => variable("PROFILE") == "release" && variable("OPT_LEVEL") != "0",
    };
    if is_optimised {
        println!("cargo::rustc-cfg=optimised");
    }
}
