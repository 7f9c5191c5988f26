//! Draws ordinary models, and writes each as twins for the macro and as plain Rust for the reference solver.

mod draft;
mod elements;
mod plain;
mod spellings;
mod text;
mod twin;

use std::fmt::Write;
use std::ops::Range;

/// The models of the quick part: enough for each plant to be dealt, and one smooth model.
const QUICK_MODELS: Range<u64> = 0..11;
/// It also has these, for their hard cases.
const HARD_MODELS: [u64; 5] = [19, 28, 36, 37, 41];
/// The twins of a model differ wherever there is a choice. More models find more than more twins do.
const TWINS: usize = 2;

fn setting(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed={name}");
    std::env::var(name).ok()
}

fn main() {
    println!("cargo::rerun-if-changed=generator");
    let models = setting("EVENTLOC_MODELS").map_or(
        Vec::from_iter(QUICK_MODELS.chain(HARD_MODELS)),
        |range| {
            let (first, end) = range.split_once("..").expect("a range such as 0..30");
            (first.parse().unwrap()..end.parse().unwrap()).collect()
        },
    );
    let has_units = setting("EVENTLOC_UNITS").is_some();

    let (mut code, mut families) = (String::new(), String::new());
    for number in models {
        let drafts = (0..TWINS).map(|variant| elements::compose(number, variant));
        let drafts: Vec<_> = drafts.collect();
        writeln!(code, "mod model_{number} {{\n{}", plain::write(&drafts[0], has_units)).unwrap();
        write!(families, "Family {{ number: {number}, model: &model_{number}::MODEL, twins: &[")
            .unwrap();
        for (variant, draft) in drafts.iter().enumerate() {
            let twin = twin::write(draft, has_units);
            writeln!(code, "pub mod twin_{variant} {{\n{twin}}}").unwrap();
            write!(families, "model_{number}::twin_{variant}::TWIN, ").unwrap();
        }
        code.push_str("}\n");
        families.push_str("] },\n");
    }
    writeln!(code, "pub static FAMILIES: &[Family] = &[\n{families}];").unwrap();
    let path = std::path::Path::new(&std::env::var("OUT_DIR").unwrap()).join("families.rs");
    std::fs::write(path, code).unwrap();
}
