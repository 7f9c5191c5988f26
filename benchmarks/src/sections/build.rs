//! What a problem adds to a user's build once the dependencies are compiled, and how a run grows
//! with the size of its model.

use std::fs;
use std::path::Path;
use std::process::Command;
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

/// The same, for `stiff()`.
const STIFF: [(&str, &str, &str); 2] = [
    (
        "a battery of 41 components, with four modes",
        "state: [a; 20, b; 20, heat], \
         let: { flow(c, d, i): d * (concat(c[0], c[0..19]) - 2 * c + concat(c[1..], c[19] + i)), \
                volts: 3.4 + 0.7 * b[19] + 0.1 * tanh(5 * (a[19] - 0.5)) - 0.2 * exp(-20 * a[19]), \
                cell(i): concat(flow(a, 40 * exp(heat / 50), i), flow(b, 90, i), i^2 + asinh(i) - heat) }, \
         modes: { cc: { f: cell(0.01), events: { knee: { g: volts - 4.1, goto: cv } } }, \
                  cv: { f: cell(4.11 - volts), events: { full: { g: volts - 4.109, goto: rest } } }, \
                  rest: { f: cell(0), events: { cool: { g: 1e-4 - heat, goto: drain } } }, \
                  drain: { f: cell(-0.02), events: { empty: { g: 3.3 - volts, goto: cc } } } }",
        "0.3; 41",
    ),
    (
        "a rod of 100 components, with two modes",
        "state: [u; 100], let: { rod(end): 1000 * (concat(end, u[0..99]) - 2 * u + concat(u[1..], u[99])) + 0.2 * exp(u / (1 + u / 10)) }, \
         modes: { hot: { f: rod(1), events: { off: { g: u[9] - 0.8, goto: cold } } }, \
                  cold: { f: rod(0), events: { on: { g: 0.5 - u[9], goto: hot } } } }",
        "0.0; 100",
    ),
];

const SPACECRAFT: &str = "state: [r; 3, v; 3, mass], params: { mu: 1, j2: 1e-3, thrust: 0.01, exhaust: 3, shadow: 0.5 }, \
    let: { d: norm(r), z: 5 * r[2]^2 / d^2, gravity: -mu * r / d^3 * (1 + 1.5 * j2 / d^2 * [1 - z, 1 - z, 3 - z]) }, \
    modes: { burn: { f: { r: v, v: gravity + thrust / mass * v / norm(v), mass: -thrust / exhaust }, \
                     events: { dusk: { g: -r[0] - shadow, goto: coast } } }, \
             coast: { f: { r: v, v: gravity, mass: 0 }, events: { dawn: { g: r[0] + shadow, goto: burn } } } }, \
    events: { apoapsis: { g: dot(r, v), record: falling }, arrival: { g: d - 2 } }";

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
    table(&[
        "program",
        "`cargo build --release`, s of CPU",
        "its memory, MB",
        "`cargo check`, s of CPU",
    ]);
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
    for (name, problem, start) in STIFF {
        let call = format!(
            "event_problem! {{ {problem} }}.solver().stiff().start(0.0, [{start}]).advance(1.0)"
        );
        report(name, &printing(&call))?;
    }
    let call = format!(
        "event_problem! {{ {SPACECRAFT} }}.start(0.0, [0.1; 7]).with_sensitivities().advance(1.0)"
    );
    report("a spacecraft of 7 components, with derivatives", &printing(&call))?;
    application(&package, &report)?;
    fs::write(package.join("Cargo.toml"), manifest)?;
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
    printing(&format!("event_problem! {{ {problem} }}.locate([{start}])"))
}

fn printing(call: &str) -> String {
    format!("use eventloc::prelude::*;\nfn main() {{ println!(\"{{:?}}\", {call}); }}\n")
}

/// A program that runs ten problems of a library crate.
fn application(package: &Path, report: &dyn Fn(&str, &str) -> Outcome) -> Outcome {
    let library = package.join("models");
    fs::create_dir_all(library.join("src"))?;
    let manifest = "[package]\nname = \"models\"\nedition = \"2024\"\n[dependencies]\neventloc = { path = \"../../../..\" }\n";
    fs::write(library.join("Cargo.toml"), manifest)?;
    let problems = || SMALL.iter().cycle().take(10).enumerate();
    let definitions = problems().map(|(index, (_, problem, _))| {
        format!("eventloc::event_problem! {{ pub struct P{index}; {problem} }}\n")
    });
    fs::write(library.join("src/lib.rs"), definitions.collect::<String>())?;
    let manifest =
        fs::read_to_string(package.join("Cargo.toml"))? + "models = { path = \"models\" }\n";
    fs::write(package.join("Cargo.toml"), manifest)?;
    let calls = problems().map(|(index, (.., start))| {
        format!("models::P{index}.start(0.0, [{start}]).advance(1.0).is_ok(), ")
    });
    report("ten problems in another crate", &printing(&format!("[{}]", calls.collect::<String>())))
}

/// The seconds of CPU, and the bytes of the largest process.
fn compile(package: &Path, source: &str, arguments: &[&str]) -> Outcome<(f64, u64)> {
    let mut best = (f64::INFINITY, u64::MAX);
    // The first round may also build the dependencies.
    for _ in 0..2 {
        // Writing the file makes Cargo compile it again.
        fs::write(package.join("src/main.rs"), source)?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(arguments).arg("--quiet").env("CARGO_INCREMENTAL", "0").current_dir(package);
        let ended = cargo.spawn()?.wait4()?;
        if !ended.status.success() {
            return Err("the user's program does not build".into());
        }
        best = (
            best.0.min((ended.rusage.utime + ended.rusage.stime).as_secs_f64()),
            best.1.min(ended.rusage.maxrss),
        );
    }
    Ok(best)
}
