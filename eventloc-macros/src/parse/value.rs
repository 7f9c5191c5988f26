//! What an expression stands for: a number, a condition, or an array of either.

use proc_macro2::Span;
use syn::{Error, Result};

use crate::graph::Id;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    items: Vec<Id>,
    shape: Shape,
    /// In arithmetic, a condition counts as 0 or 1.
    condition: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Single,
    List,
    /// A list that has been transposed.
    Row,
    /// By rows, with this many columns.
    Matrix(usize),
}

impl From<Id> for Value {
    fn from(id: Id) -> Self {
        Self { items: vec![id], shape: Shape::Single, condition: false }
    }
}

impl Value {
    pub fn array(items: Vec<Id>) -> Self {
        Self { items, shape: Shape::List, condition: false }
    }

    pub fn with_shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn into_condition(self) -> Self {
        Self { condition: true, ..self }
    }

    /// As a condition, if `other` is one.
    pub fn with_kind_of(self, other: &Self) -> Self {
        Self { condition: other.condition, ..self }
    }

    pub fn is_array(&self) -> bool {
        self.shape != Shape::Single
    }

    pub fn is_condition(&self) -> bool {
        self.condition
    }

    /// Those of a matrix.
    pub fn columns(&self) -> Option<usize> {
        if let Shape::Matrix(columns) = self.shape { Some(columns) } else { None }
    }

    /// Its shape, for a message.
    pub fn describe(&self) -> String {
        match self.shape {
            Shape::Single => "a number".to_owned(),
            Shape::Matrix(columns) => {
                format!("a {} × {columns} matrix", self.items.len() / columns)
            }
            Shape::List => format!("an array of {}", self.items.len()),
            Shape::Row => format!("a transposed array of {}", self.items.len()),
        }
    }

    pub fn items(&self) -> &[Id] {
        &self.items
    }

    /// The one value that this must be. `what` names it for the error.
    pub fn single(&self, what: &str, at: Span) -> Result<Id> {
        if self.is_array() {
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
        match self.is_array() {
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
        let mut arrays = values.iter().filter(|value| value.is_array());
        let (shape, length) =
            arrays.next().map_or((Shape::Single, 1), |first| (first.shape, first.items.len()));
        if let Some(other) =
            arrays.find(|other| (other.shape, other.items.len()) != (shape, length))
        {
            let first = values.iter().find(|value| value.is_array()).unwrap_or(other).describe();
            let advice = match (shape, other.shape) {
                (Shape::List, Shape::List) => "their lengths must be equal",
                _ => {
                    "for a matrix product write `a @ b`, and to lay arrays end to end `concat(a, b)`"
                }
            };
            return Err(Error::new(
                at,
                format!(
                    "{first} and {} do not go together element by element; {advice}",
                    other.describe()
                ),
            ));
        }
        let element = |index: usize| {
            let operands: Vec<Id> = values
                .iter()
                .map(|value| value.items[if value.is_array() { index } else { 0 }])
                .collect();
            operation(&operands)
        };
        let items = (0..length).map(element).collect::<Result<_>>()?;
        Ok(Self { items, shape, condition: false })
    }
}
