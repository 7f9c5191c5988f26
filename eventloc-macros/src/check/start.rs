//! The key `initial`.

use proc_macro2::Delimiter;
use syn::{Error, Result};

use super::actions::Assigns;
use super::{Context, Target};
use crate::graph::{Id, Leaf, Node};
use crate::parse::Entry;
use crate::parse::tokens::{contents, group};

impl Context {
    /// The start of each component. One that is left out starts at zero, and a value may read those before it.
    pub(super) fn start(&mut self, Entry { key, value }: &Entry) -> Result<Vec<Id>> {
        let expected = "the start by name, as in `initial: { y: height, v: 0 }`";
        let list = contents(&group(value, Delimiter::Brace, key.span(), expected)?);
        let mut start = vec![None; self.components.len()];
        for (target, value) in self.assignments(&list, expected, Assigns::Start)? {
            let Target::Component(component) = target else { continue };
            let fail = |what: String| {
                Err(Error::new(
                    key.span(),
                    format!(
                        "the start of `{}` reads {what}; it may read the parameters, t and the components before it",
                        self.components[component]
                    ),
                ))
            };
            let value = self.reader.graph.substitute(&[value], |graph, old, new| {
                match *graph.node(old) {
                    Node::Leaf(Leaf::State(other)) => {
                        match (start.get(other), self.components.get(other)) {
                            (Some(&Some(value)), _) => Ok(value),
                            (_, name) => {
                                fail(name.map_or("a force of friction".to_owned(), |name| {
                                    format!("`{name}`")
                                }))
                            }
                        }
                    }
                    Node::Rate(_) | Node::Leaf(Leaf::Tick) => fail("a rate or a tick".to_owned()),
                    _ => Ok(new),
                }
            })?;
            start[component] = Some(value[0]);
        }
        let zero = self.reader.graph.integer(0);
        Ok(start.into_iter().map(|value| value.unwrap_or(zero)).collect())
    }
}
