//! What a problem adds to a user's build once the dependencies are compiled, and how a run grows
//! with the size of its model.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use wait4::Wait4;

use super::table;
use crate::{Outcome, in_package};

/// A name, a problem and a start.
const SMALL: [(&str, &str, &str); 3] = [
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

/// The share of the box that the discs cover, whatever their number.
const COVER: f64 = 0.08;

/// It prints the seconds for one collision.
const DISCS: &str = r#"
#![allow(dead_code)]
use eventloc::prelude::*;
#[path = "../../../../tests/common/models.rs"]
mod models;
models::discs!(Discs, COUNT, RADIUS);
fn main() {
    let mut run = Discs.start(0.0, models::disc_grid::<{ 4 * COUNT }>());
    let mut turn = || {
        let began = std::time::Instant::now();
        (0..1000).for_each(|_| _ = run.advance(f64::INFINITY).unwrap());
        began.elapsed().as_secs_f64() / 1000.0
    };
    println!("{}", (0..50).map(|_| turn()).fold(f64::INFINITY, f64::min));
}
"#;

pub fn run() -> Outcome {
    let package = in_package("target/user");
    fs::create_dir_all(package.join("src"))?;
    let manifest = "[package]\nname = \"user\"\nedition = \"2024\"\n[workspace]\n\
                    [dependencies]\neventloc = { path = \"../../..\" }\n";
    fs::write(package.join("Cargo.toml"), manifest)?;
    table(&["program", "`cargo build --release`, s", "its memory, MB", "`cargo check`, s"]);
    let report = |name: &str, source: &str| -> Outcome {
        let (seconds, bytes) = compile(&package, source, &["build", "--release"])?;
        let (check, _) = compile(&package, source, &["check"])?;
        println!("| {name} | {seconds:.2} | {} | {check:.2} |", bytes / 1_000_000);
        Ok(())
    };
    report("empty", "fn main() {}\n")?;
    for (name, problem, start) in SMALL {
        report(name, &locating(problem, start))?;
    }
    let circle = |i: usize| format!("0.01 - (x1 - {})^2 - (x2 - {})^2", i % 8 + 1, i / 8 + 1);
    let events: String = (0..64).map(|i| format!("e{i}: {{ g: {} }}, ", circle(i))).collect();
    report("64 events", &locating(&format!("f: [1, 1], events: {{ {events} }}"), "0.0, 0.0"))?;
    let terms = (0..65).map(circle).collect::<Vec<_>>().join(", ");
    report("`max` of 65 terms", &locating(&format!("f: [1, 1], g: max({terms})"), "0.0, 0.0"))?;

    let mut collisions = Vec::new();
    for count in [10, 30] {
        let radius = (COVER / std::f64::consts::PI / f64::from(count)).sqrt();
        let source =
            DISCS.replace("COUNT", &count.to_string()).replace("RADIUS", &radius.to_string());
        report(&format!("{count} discs"), &source)?;
        let output = Command::new(package.join("target/release/user")).output()?;
        collisions.push(String::from_utf8(output.stdout)?.trim().parse::<f64>()? * 1e6);
    }
    let (few, many) = (collisions[0], collisions[1]);
    println!(
        "\nA collision takes {few:.1} µs among 10 discs, and {many:.1} µs among 30: {:.1} times as long.",
        many / few
    );
    Ok(())
}

fn locating(problem: &str, start: &str) -> String {
    let call = format!("event_problem! {{ {problem} }}.locate([{start}])");
    format!("use eventloc::prelude::*;\nfn main() {{ println!(\"{{:?}}\", {call}); }}\n")
}

/// The seconds, and the bytes of the largest process.
fn compile(package: &Path, source: &str, arguments: &[&str]) -> Outcome<(f64, u64)> {
    let mut best = (f64::INFINITY, u64::MAX);
    // The first round may also build the dependencies.
    for _ in 0..2 {
        // Writing the file makes Cargo compile it again.
        fs::write(package.join("src/main.rs"), source)?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(arguments).arg("--quiet").env("CARGO_INCREMENTAL", "0").current_dir(package);
        let began = Instant::now();
        let ended = cargo.spawn()?.wait4()?;
        if !ended.status.success() {
            return Err("the user's program does not build".into());
        }
        best = (best.0.min(began.elapsed().as_secs_f64()), best.1.min(ended.rusage.maxrss));
    }
    Ok(best)
}
