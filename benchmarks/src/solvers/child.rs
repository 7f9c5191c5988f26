//! A peer in a child process, which answers each line of words with a line of numbers.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::process::{self, ChildStdout, Command, Stdio};

use crate::Outcome;
use crate::timing::{Timer, Turn};

pub struct Child {
    pipes: RefCell<(process::Child, BufReader<ChildStdout>)>,
    /// The first line that it printed.
    pub greeting: String,
}

pub fn succeeds(command: &mut Command) -> bool {
    command.status().is_ok_and(|status| status.success())
}

impl Child {
    pub fn start(command: &mut Command) -> Outcome<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut answers = BufReader::new(child.stdout.take().ok_or("no pipe from the peer")?);
        let mut greeting = String::new();
        if answers.read_line(&mut greeting)? == 0 {
            return Err("the peer did not start".into());
        }
        Ok(Self { pipes: RefCell::new((child, answers)), greeting: greeting.trim().to_owned() })
    }

    /// The result of one solve.
    pub fn solve(&self, request: &str) -> Vec<f64> {
        self.ask(1, request).split_off(2)
    }

    /// One request is so many `solves`.
    pub fn timer(&self, request: String, solves: usize) -> Timer<'_> {
        Box::new(move |repeats| {
            let answer = self.ask(repeats, &request);
            Turn { gross: answer[0] / solves as f64, overhead: answer[1] / solves as f64 }
        })
    }

    /// The answer starts with the seconds of one call, and the part of them that is overhead.
    fn ask(&self, repeats: usize, request: &str) -> Vec<f64> {
        let (child, answers) = &mut *self.pipes.borrow_mut();
        let mut answer = String::new();
        let sent =
            child.stdin.as_mut().is_some_and(|pipe| writeln!(pipe, "{repeats} {request}").is_ok());
        assert!(
            sent && answers.read_line(&mut answer).is_ok_and(|length| length > 0),
            "the peer ended"
        );
        answer
            .split_whitespace()
            .map(|word| word.parse().expect("the peer prints numbers"))
            .collect()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // This closes the child's input first, which ends it.
        _ = self.pipes.get_mut().0.wait();
    }
}
