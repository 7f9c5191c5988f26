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
    /// A list that was written as rows of one length, laid end to end.
    Joined,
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
            Shape::List | Shape::Joined => format!("an array of {}", self.items.len()),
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
        let mut lengths =
            values.iter().filter(|value| value.is_array()).map(|value| value.items.len());
        let length = lengths.next();
        if let (Some(first), Some(other)) = (length, lengths.find(|&other| Some(other) != length)) {
            let is_plain = values.iter().all(|value| value.columns().is_none());
            return Err(if is_plain {
                Error::new(
                    at,
                    format!(
                        "the arrays here have lengths {first} and {other}, which must be equal"
                    ),
                )
            } else {
                mismatch(values, at)
            });
        }
        let mut columns =
            values.iter().filter(|value| value.is_array()).map(|value| value.columns());
        let shape = match columns.next() {
            None => Shape::Single,
            Some(first) if columns.any(|other| other != first) => return Err(mismatch(values, at)),
            Some(first) => first.map_or(Shape::List, Shape::Matrix),
        };
        let element = |index: usize| {
            let operands: Vec<Id> = values
                .iter()
                .map(|value| value.items[if value.is_array() { index } else { 0 }])
                .collect();
            operation(&operands)
        };
        let items = (0..length.unwrap_or(1)).map(element).collect::<Result<_>>()?;
        Ok(Self { items, shape, condition: false })
    }
}

fn mismatch(values: &[&Value], at: Span) -> Error {
    let shapes: Vec<String> =
        values.iter().filter(|value| value.is_array()).map(|value| value.describe()).collect();
    Error::new(
        at,
        format!(
            "{} do not go together element by element; for a matrix product write `a @ b`",
            shapes.join(" and ")
        ),
    )
}
