//! The key `outputs`, at the top level and in modes.

use proc_macro2::{Delimiter, Ident, TokenTree};
use syn::{Error, Result};

use super::Context;
use crate::graph::{Discrete, Id, Leaf};
use crate::parse::tokens::{attributes, contents, group, name_of, split, unwrapped};
use crate::parse::{self, Binding, Entry, Purpose, Shape, Value};

pub struct Output {
    pub name: Ident,
    shape: Shape,
    /// One for each element.
    pub values: Vec<Id>,
    /// Whether each mode has it.
    pub modes: Vec<bool>,
}

impl Output {
    pub fn element_names(&self) -> Vec<String> {
        super::declarations::names_of(&self.name, self.shape, self.values.len())
    }
}

impl Context {
    /// `own` has the entry of each mode.
    pub(super) fn outputs(
        &mut self,
        shared: Option<&Entry>,
        own: &[Option<&Entry>],
    ) -> Result<Vec<Output>> {
        let mut outputs = Vec::new();
        for (name, value) in self.output_list(shared)? {
            outputs.push(Output {
                name,
                shape: value.shape(),
                values: value.items().to_vec(),
                modes: vec![true; own.len()],
            });
        }
        for (mode, entry) in own.iter().enumerate() {
            for (name, value) in self.output_list(*entry)? {
                let known = outputs
                    .iter()
                    .position(|output| name_of(&output.name) == name_of(&name))
                    .unwrap_or(outputs.len());
                if known == outputs.len() {
                    outputs.push(Output {
                        name: name.clone(),
                        shape: value.shape(),
                        values: value.items().to_vec(),
                        modes: vec![false; own.len()],
                    });
                }
                let (output, graph) = (&mut outputs[known], &mut self.reader.graph);
                let wrong = || {
                    Error::new(
                        name.span(),
                        format!(
                            "`{name}` is {} here, but has length {} elsewhere",
                            value.describe(),
                            output.values.len()
                        ),
                    )
                };
                let values = value.spread(output.values.len()).ok_or_else(wrong)?;
                let (present, number) = (graph.leaf(Leaf::Mode), graph.integer(mode as i32));
                let is_present = graph.discrete(Discrete::Equal, present, number);
                output
                    .values
                    .iter_mut()
                    .zip(values)
                    .for_each(|(other, own)| *other = graph.select(is_present, own, *other));
                output.modes[mode] = true;
            }
        }
        Ok(outputs)
    }

    fn output_list(&mut self, entry: Option<&Entry>) -> Result<Vec<(Ident, Value)>> {
        let Some(Entry { key, value }) = entry else { return Ok(Vec::new()) };
        let list = contents(&group(
            value,
            Delimiter::Brace,
            key.span(),
            "named quantities, as in `outputs: { energy: v^2 / 2 }`",
        )?);
        let mut outputs: Vec<(Ident, Value)> = Vec::new();
        for item in split(&list)? {
            let Entry { key, value } = match &unwrapped(attributes(item)?.1)[..] {
                [name @ TokenTree::Ident(key)] => {
                    Entry { key: key.clone(), value: vec![name.clone()] }
                }
                _ => parse::entry(item)?,
            };
            let name = name_of(&key);
            let owner = match self.reader.scope.get(&name) {
                _ if outputs.iter().any(|(other, _)| name_of(other) == name) => "another output",
                Some(Binding::State(..)) => "a component of the state",
                _ if name == "t" => "the time",
                _ => "",
            };
            if !owner.is_empty() {
                return Err(Error::new(
                    key.span(),
                    format!(
                        "`{name}` is already the column of {owner}; give this output another name"
                    ),
                ));
            }
            outputs.push((key.clone(), self.reader.value(&value, key.span(), Purpose::Other)?));
        }
        Ok(outputs)
    }
}
