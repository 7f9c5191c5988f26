//! The key `outputs`, at the top level and in modes.

use proc_macro2::{Delimiter, Ident, TokenTree};
use syn::{Error, Result};

use super::Context;
use super::machines::Declared;
use crate::graph::Id;
use crate::parse::tokens::{attributes, contents, group, name_of, split, unwrapped};
use crate::parse::{self, Binding, Entry, Purpose, Shape, Value};

pub struct Output {
    pub name: Ident,
    shape: Shape,
    /// One for each element.
    pub values: Vec<Id>,
    /// The condition under which it has a value, which is that of the modes that give it.
    pub is_present: Id,
    /// The machine of those modes, and its indices as in `[2]`.
    owner: Option<(usize, String)>,
}

impl Output {
    pub fn element_names(&self) -> Vec<String> {
        let (name, suffix) =
            (name_of(&self.name), self.owner.as_ref().map_or("", |(_, suffix)| suffix));
        let names = super::declarations::names_of(&self.name, self.shape, self.values.len());
        names.iter().map(|element| format!("{name}{suffix}{}", &element[name.len()..])).collect()
    }
}

impl Context {
    pub(super) fn outputs(
        &mut self,
        shared: Option<&Entry>,
        machines: &[Declared],
    ) -> Result<Vec<Output>> {
        let (mut outputs, always) = (Vec::new(), self.reader.graph.integer(1));
        for (name, value) in self.output_list(shared)? {
            outputs.push(Output {
                name,
                shape: value.shape(),
                values: value.items().to_vec(),
                is_present: always,
                owner: None,
            });
        }
        for (machine, Declared { member, modes, .. }) in machines.iter().enumerate() {
            for (mode, is_in) in modes.iter().zip(self.machines[machine].conditions.clone()) {
                for (name, value) in
                    member.within(self, |this| this.output_list(mode.outputs.as_ref()))?
                {
                    let owner = Some((machine, member.suffix()));
                    let new = Output {
                        name,
                        shape: value.shape(),
                        values: value.items().to_vec(),
                        is_present: is_in,
                        owner,
                    };
                    let is_same = |known: &&mut Output| {
                        name_of(&known.name) == name_of(&new.name)
                            && known.owner.as_ref().map_or("", |owner| &owner.1) == member.suffix()
                    };
                    match outputs.iter_mut().find(is_same) {
                        Some(known) => self.merge(known, new, &value)?,
                        None => outputs.push(new),
                    }
                }
            }
        }
        Ok(outputs)
    }

    /// Gives an `output` the `value` of a mode's `own`.
    fn merge(&mut self, output: &mut Output, own: Output, value: &Value) -> Result<()> {
        let (name, length, graph) = (&own.name, output.values.len(), &mut self.reader.graph);
        if output.owner.is_some() && output.owner != own.owner {
            return Err(Error::new(
                name.span(),
                format!("two machines have an output `{name}`; rename one"),
            ));
        }
        let wrong = || {
            Error::new(
                name.span(),
                format!("`{name}` is {} here, but has length {length} elsewhere", value.describe()),
            )
        };
        for (other, value) in output.values.iter_mut().zip(value.spread(length).ok_or_else(wrong)?)
        {
            *other = graph.select(own.is_present, value, *other);
        }
        output.is_present = graph.or(output.is_present, own.is_present);
        Ok(())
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
