//! The language of `event_problem!`: what it accepts, and what that means.

mod arrays;
mod degrees;
mod expressions;
mod forms;
mod functions;
mod lists;
mod meaning;
mod pasted;
mod rules;
mod values;
