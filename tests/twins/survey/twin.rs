//! What the generator hands over, and how a twin's names relate to those of its model.

use eventloc::prelude::*;
use eventloc_referee::{Case, Model, Observed};

use crate::driving::Trial;

/// The ending of each name in the copy of a model.
pub const COPY: &str = "_copy";
/// The ending of a component that has a unit. The output without it has the model's own unit.
pub const SCALED: &str = "_scaled";

/// A model and its twins.
pub struct Family {
    pub number: u64,
    pub model: &'static Model,
    pub twins: &'static [Twin],
}

pub struct Twin {
    /// The call of the macro, and the functions that it uses.
    pub text: &'static str,
    /// How it is written, by the index of the element.
    pub rewritings: &'static [(usize, &'static str)],
    pub has_copy: bool,
    /// The parameters that went into a list of times, so that there is no derivative by them.
    pub listed: &'static [&'static str],
    /// Each component that has `limits`, with its two bounds.
    pub limits: &'static [[&'static str; 3]],
    /// Its parameters and its start, as text.
    pub describe: fn(&Case) -> String,
    /// What the model and its copy did. It is empty if the way of driving does not apply.
    pub drive: fn(&Trial) -> Vec<Observed>,
}

/// The start of these components. An algebraic one gets the guess 0.
pub fn start<const N: usize>(state: &[&str], case: &Case) -> [f64; N] {
    let own_name = |index: usize| state[index].trim_end_matches(COPY).trim_end_matches(SCALED);
    std::array::from_fn(|index| case.input(own_name(index)).unwrap_or(0.0))
}

pub fn describe<P: Problem<N> + std::fmt::Debug, const N: usize>(
    problem: &P,
    case: &Case,
) -> String {
    format!("{problem:?}\nstart {:?} at t = {:?}", start::<N>(P::NAMES.state, case), case.epoch)
}
