//! `friction` and `grad`.

use proc_macro2::{Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use crate::analyse::along;
use crate::graph::{Binary, Discrete, Id, Leaf, Node};
use crate::limits;
use crate::parse::tokens::text;
use crate::parse::{Friction, Shape, Value};

impl Parser<'_> {
    /// `friction(slip, kinetic)` or `friction(slip, kinetic, holding)`, as it was `written`.
    pub(super) fn friction(
        &mut self,
        arguments: &[Value],
        written: &[TokenTree],
        at: Span,
    ) -> Result<Value> {
        let ([slip, kinetic] | [slip, kinetic, _]) = arguments else {
            return Err(Error::new(
                at,
                "expected `friction(slip, kinetic)` or `friction(slip, kinetic, holding)`",
            ));
        };
        if slip.columns().is_some() || arguments[1..].iter().any(Value::is_array) {
            return Err(Error::new(
                at,
                "one `friction` has one slip, a number or a vector, and one number for each force; for several write `[friction(v[i], k[i]) for i in 0..n]`",
            ));
        }
        let (kinetic, holding, reader) =
            (kinetic.items()[0], arguments[arguments.len() - 1].items()[0], &mut *self.reader);
        if let (Some(kinetic), Some(holding)) =
            (reader.graph.value(kinetic), reader.graph.value(holding))
            && !(0.0..=holding).contains(&kinetic)
        {
            return Err(Error::new(
                at,
                format!(
                    "`kinetic` is {kinetic} and `holding` is {holding}, but they must be in the order 0 ≤ kinetic ≤ holding"
                ),
            ));
        }
        let is_same = |known: &Friction| {
            (&known.slip[..], known.kinetic, known.holding) == (slip.items(), kinetic, holding)
        };
        let index = reader.frictions.iter().position(is_same).unwrap_or(reader.frictions.len());
        if index == reader.frictions.len() {
            let first = limits::DIMENSION
                + reader.frictions.iter().map(|known| known.slip.len() + 1).sum::<usize>();
            let (graph, zero) = {
                let zero = reader.graph.integer(0);
                (&mut reader.graph, zero)
            };
            let (forces, sticks) = match *slip.items() {
                [slip] => {
                    graph.slips.insert(slip);
                    let (sticks, sign) = (
                        graph.discrete(Discrete::Equal, slip, zero),
                        graph.step(Discrete::Sign, slip),
                    );
                    let size = graph.select(sticks, holding, kinetic);
                    (vec![graph.binary(Binary::Mul, size, sign)], sticks)
                }
                ref all => (
                    (1..=all.len()).map(|axis| graph.leaf(Leaf::State(first + axis))).collect(),
                    graph.leaf(Leaf::State(first)),
                ),
            };
            reader.frictions.push(Friction {
                slip: slip.items().to_vec(),
                kinetic,
                holding,
                forces,
                sticks,
                text: text(written),
                span: at,
            });
        }
        Ok(Value::array(reader.frictions[index].forces.clone()).with_shape(slip.shape()))
    }

    /// Whether a vector that is compared with zero sticks, if it is the slip of a friction.
    pub(super) fn sticks(&self, [a, b]: [&Value; 2]) -> Option<Id> {
        let is_zero = |value: &Value| {
            value.items().iter().all(|&id| self.reader.graph.value(id) == Some(0.0))
        };
        let slip = if is_zero(b) { a } else { is_zero(a).then_some(b)? };
        self.reader
            .frictions
            .iter()
            .find(|friction| slip.is_array() && friction.slip == slip.items())
            .map(|friction| friction.sticks)
    }

    /// `grad(quantity, components)`.
    pub(super) fn gradient(&mut self, quantity: &Value, by: &Value, at: Span) -> Result<Value> {
        let (quantity, graph) =
            (quantity.single("the first argument of `grad`", at)?, &mut self.reader.graph);
        let [zero, one] = [0, 1].map(|value| graph.integer(value));
        let slopes = Value::zip(&[by], at, |by| match *graph.node(by[0]) {
            Node::Leaf(Leaf::State(own)) if own < limits::DIMENSION => Ok(along(
                graph,
                &[quantity],
                zero,
                &|other| if other == own { one } else { zero },
                at,
            )?[0]),
            _ => Err(Error::new(
                at,
                "`grad` differentiates by components of the state, as in `grad(height, r)` or `grad(height, [x, y])`",
            )),
        })?;
        Ok(if by.shape() == Shape::Row { slopes.with_shape(Shape::List) } else { slopes })
    }
}
