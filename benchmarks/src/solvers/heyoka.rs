//! heyoka, through `heyoka_peer.py`.

use std::process::{Command, Stdio};

use super::child::{Child, succeeds};
use super::{Contender, Inspection};
use crate::suite::Case;
use crate::timing::Timer;
use crate::{Outcome, in_package};

pub struct Python {
    pub child: Child,
    pub version: String,
    /// The batch size that heyoka recommends on this machine.
    pub width: usize,
}

impl Python {
    /// Installs heyoka under `target/` the first time.
    pub fn start() -> Outcome<Self> {
        let environment = in_package("target/python");
        let python = environment.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
        let install = ["-m", "pip", "install", "--quiet", "--only-binary=:all:", "heyoka"];
        let ready =
            succeeds(Command::new(&python).args(["-c", "import heyoka"]).stderr(Stdio::null()))
                || (succeeds(Command::new("python3").args(["-m", "venv"]).arg(&environment))
                    && succeeds(Command::new(&python).args(install)));
        if !ready {
            return Err("heyoka could not be installed; it needs python3 with venv and pip".into());
        }
        let child = Child::start(Command::new(python).arg(in_package("heyoka_peer.py")))?;
        let (version, width) = child.greeting.split_once(' ').ok_or("heyoka did not start")?;
        Ok(Self { version: version.to_owned(), width: width.parse()?, child })
    }

    /// The script's comment explains the words.
    pub fn request(task: &str, problem: &str, tolerance: f64, count: usize, x0: &[f64]) -> String {
        let start: Vec<String> = x0.iter().map(f64::to_string).collect();
        format!("{task} {problem} {tolerance:e} {count} {}", start.join(" "))
    }
}

pub struct Heyoka<'a> {
    pub python: &'a Python,
    /// Zero for the scalar integrator.
    pub batch: usize,
}

impl<C: Case<N>, const N: usize> Contender<C, N> for Heyoka<'_> {
    fn name(&self) -> &'static str {
        "heyoka"
    }

    fn inspect(&self, _: C, tolerance: f64) -> Option<Inspection<N>> {
        let request = Python::request("locate", C::NAME, tolerance, self.batch, &C::START);
        let answer = self.python.child.solve(&request);
        let x = super::array(&answer[1..]);
        Some(Inspection { t: answer[0], x, evaluations: None, beyond: None, allocations: None })
    }

    fn timer(&self, _: C, tolerance: f64) -> Timer<'_> {
        let request = Python::request("locate", C::NAME, tolerance, self.batch, &C::START);
        self.python.child.timer(request, self.batch.max(1))
    }
}
