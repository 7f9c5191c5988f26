//! The work that a run has done.

/// Counts of work.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// assert_eq!(ball.locate([1.0, 0.0])?.stats.landings, 1);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Accepted steps.
    pub steps: u64,
    /// Attempts that were given up, most of them at once because they met a surface.
    pub rejected: u64,
    /// Fixed-point and Newton iterations, over all attempts.
    pub iterations: u64,
    /// Points at which the field was evaluated. A vector of stages counts as eight.
    pub evaluations: u64,
    /// Arrivals at hidden surfaces: the jumps and kinks of the expressions, which are no events.
    pub crossings: u64,
    /// Accepted EPHBVM(k, s) steps onto a surface, hidden or not. Those that move the run count among `steps` too. One
    /// onto a record is taken beside the run.
    pub landings: u64,
}
