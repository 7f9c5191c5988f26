//! What an expression stands for: a number, a condition, or an array of either.

use proc_macro2::Span;
use syn::{Error, Result};

use crate::graph::Id;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    items: Vec<Id>,
    array: bool,
    /// In arithmetic, a condition counts as 0 or 1.
    condition: bool,
}

impl From<Id> for Value {
    fn from(id: Id) -> Self {
        Self { items: vec![id], array: false, condition: false }
    }
}

impl Value {
    pub fn array(items: Vec<Id>) -> Self {
        Self { items, array: true, condition: false }
    }

    pub fn into_condition(self) -> Self {
        Self { condition: true, ..self }
    }

    pub fn is_array(&self) -> bool {
        self.array
    }

    pub fn is_condition(&self) -> bool {
        self.condition
    }

    pub fn items(&self) -> &[Id] {
        &self.items
    }

    /// The one value that this must be. `what` names it for the error.
    pub fn single(&self, what: &str, at: Span) -> Result<Id> {
        if self.array {
            let length = self.items.len();
            let message = format!(
                "{what} must be one value, but this is an array of {length}; index it, or use `sum`, `norm` or `dot`"
            );
            return Err(Error::new(at, message));
        }
        Ok(self.items[0])
    }

    /// `length` values: its own, or one that is repeated.
    pub fn spread(&self, length: usize) -> Option<Vec<Id>> {
        match self.array {
            true => (self.items.len() == length).then(|| self.items.clone()),
            false => Some(vec![self.items[0]; length]),
        }
    }

    /// Applies `operation` to each element. A number among arrays goes with each of their elements.
    pub fn zip(
        values: &[&Self],
        at: Span,
        mut operation: impl FnMut(&[Id]) -> Result<Id>,
    ) -> Result<Self> {
        let mut lengths = values.iter().filter(|value| value.array).map(|value| value.items.len());
        let length = lengths.next();
        if let (Some(first), Some(other)) = (length, lengths.find(|&other| Some(other) != length)) {
            return Err(Error::new(
                at,
                format!("the arrays here have lengths {first} and {other}, which must be equal"),
            ));
        }
        let element = |index: usize| {
            let operands: Vec<Id> = values
                .iter()
                .map(|value| value.items[if value.array { index } else { 0 }])
                .collect();
            operation(&operands)
        };
        let items = (0..length.unwrap_or(1)).map(element).collect::<Result<_>>()?;
        Ok(Self { items, array: length.is_some(), condition: false })
    }
}
