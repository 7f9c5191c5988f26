//! What one small problem adds to a user's build, once the dependencies are compiled.

use std::fs;
use std::process::Command;
use std::time::Instant;

use super::table;
use crate::{Outcome, in_package};

/// A name, a problem and a start.
const PROGRAMS: [(&str, &str, &str); 3] = [
    ("example1", "f: [x2, 1 / (1.2 - x2) - x1], g: x1 + x2 - 0.4", "-0.2, -0.2"),
    (
        "septic",
        "f: [1 / (1.2 + sin(x2)), 1 / (1.2 - cos(x1)), 1 + cos(x1^2 + x2^2 + x3^2)], \
         g: (x1^3 + 4 * x2^7 + x3^5) / 1000",
        "-3.0, -2.0, -4.0",
    ),
    (
        "shell",
        "let: { w: sqrt(x3^2 + x4^2) }, f: [x3, x4, -0.1 * w * x3, -9.81 - 0.1 * w * x4], \
         g: 0.3 * sin(x1) - x2",
        "0.0, 1.0, 12.0, 9.0",
    ),
];

pub fn run() -> Outcome {
    let package = in_package("target/user");
    fs::create_dir_all(package.join("src"))?;
    let manifest = "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n\
                    [dependencies]\neventloc = { path = \"../../..\" }\n";
    fs::write(package.join("Cargo.toml"), manifest)?;
    let time = |source: &str, arguments: &[&str]| -> Outcome<f64> {
        let mut fastest = f64::INFINITY;
        // The first round may also build the dependencies.
        for _ in 0..2 {
            // Writing the file makes Cargo compile it again.
            fs::write(package.join("src/main.rs"), source)?;
            let mut cargo = Command::new(env!("CARGO"));
            cargo
                .args(arguments)
                .arg("--quiet")
                .env("CARGO_INCREMENTAL", "0")
                .current_dir(&package);
            let began = Instant::now();
            if !cargo.status()?.success() {
                return Err("the user's program does not build".into());
            }
            fastest = fastest.min(began.elapsed().as_secs_f64());
        }
        Ok(fastest)
    };
    table(&["program", "`cargo build --release`, s", "`cargo check`, s"]);
    let programs = PROGRAMS.map(|(name, problem, start)| {
        let call = format!("event_problem! {{ {problem} }}.locate([{start}])");
        (
            name,
            format!("use eventloc::prelude::*;\nfn main() {{ println!(\"{{:?}}\", {call}); }}\n"),
        )
    });
    for (name, source) in [("empty", "fn main() {}\n".to_owned())].into_iter().chain(programs) {
        let (build, check) = (time(&source, &["build", "--release"])?, time(&source, &["check"])?);
        println!("| {name} | {build:.2} | {check:.2} |");
    }
    Ok(())
}
