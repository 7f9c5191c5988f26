//! Sets `cfg(optimised)` where the kernels will be compiled with optimisation. They then have vector instructions, and are
//! inlined whole. Without optimisation each inlined call keeps its own stack slots, and such a frame takes megabytes.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(optimised)");
    let variable = |name: &str| env::var(name).unwrap_or_default();
    // The kernels are generic, and so are compiled in the user's crate, whose level cannot be seen from here. Profiles that
    // derive from `dev` often optimise the dependencies alone, so only in those that derive from `release` is ours a guide.
    let is_release = variable("PROFILE") == "release";
    // The last level among the flags overrides that of the profile.
    let flags = variable("CARGO_ENCODED_RUSTFLAGS");
    let level = match flags.rsplit_once("opt-level=") {
        Some((_, rest)) => rest.to_owned(),
        None => variable("OPT_LEVEL"),
    };
    if is_release && !level.starts_with('0') {
        println!("cargo::rustc-cfg=optimised");
    }
}
