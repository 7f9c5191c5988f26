//! heyoka, through `heyoka_peer.py` in a child process.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use super::{Contender, Inspection};
use crate::suite::Case;
use crate::timing::{Timer, Turn};
use crate::{Outcome, in_package};

pub struct Python {
    pipes: RefCell<(Child, BufReader<ChildStdout>)>,
    pub version: String,
    /// The batch size that heyoka recommends on this machine.
    pub width: usize,
}

impl Python {
    /// Installs heyoka under `target/` the first time.
    pub fn start() -> Outcome<Self> {
        let environment = in_package("target/python");
        let python = environment.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
        let works = |command: &mut Command| command.status().is_ok_and(|status| status.success());
        let install = ["-m", "pip", "install", "--quiet", "--only-binary=:all:", "heyoka"];
        let ready =
            works(Command::new(&python).args(["-c", "import heyoka"]).stderr(Stdio::null()))
                || (works(Command::new("python3").args(["-m", "venv"]).arg(&environment))
                    && works(Command::new(&python).args(install)));
        if !ready {
            return Err("heyoka could not be installed; it needs python3 with venv and pip".into());
        }
        let mut command = Command::new(python);
        command.arg(in_package("heyoka_peer.py")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn()?;
        let mut answers = BufReader::new(child.stdout.take().ok_or("no pipe from Python")?);
        let mut greeting = String::new();
        answers.read_line(&mut greeting)?;
        let (version, width) = greeting.trim().split_once(' ').ok_or("heyoka did not start")?;
        Ok(Self {
            pipes: RefCell::new((child, answers)),
            version: version.to_owned(),
            width: width.parse()?,
        })
    }

    fn ask(&self, request: &str) -> Vec<f64> {
        let (child, answers) = &mut *self.pipes.borrow_mut();
        let mut answer = String::new();
        let sent = child.stdin.as_mut().is_some_and(|pipe| writeln!(pipe, "{request}").is_ok());
        assert!(
            sent && answers.read_line(&mut answer).is_ok_and(|length| length > 0),
            "heyoka ended"
        );
        answer
            .split_whitespace()
            .map(|word| word.parse().expect("the script prints numbers"))
            .collect()
    }
}

impl Drop for Python {
    fn drop(&mut self) {
        // This closes the script's input first, which ends it.
        _ = self.pipes.get_mut().0.wait();
    }
}

pub struct Heyoka<'a> {
    pub python: &'a Python,
    /// Zero for the scalar integrator.
    pub batch: usize,
}

impl Heyoka<'_> {
    fn solve<C: Case<N>, const N: usize>(&self, tolerance: f64, repeats: usize) -> Vec<f64> {
        let start = C::START.map(|value| value.to_string()).join(" ");
        self.python.ask(&format!("{} {tolerance:e} {} {repeats} {start}", C::NAME, self.batch))
    }
}

impl<C: Case<N>, const N: usize> Contender<C, N> for Heyoka<'_> {
    fn name(&self) -> &'static str {
        "heyoka"
    }

    fn inspect(&self, _: C, tolerance: f64) -> Option<Inspection<N>> {
        let answer = self.solve::<C, N>(tolerance, 1);
        let x = super::array(&answer[3..]);
        Some(Inspection { t: answer[2], x, evaluations: None, beyond: None, allocations: None })
    }

    fn timer(&self, _: C, tolerance: f64) -> Timer<'_> {
        let solves = self.batch.max(1) as f64;
        Box::new(move |repeats| {
            let answer = self.solve::<C, N>(tolerance, repeats);
            Turn { gross: answer[0] / solves, overhead: answer[1] / solves }
        })
    }
}
