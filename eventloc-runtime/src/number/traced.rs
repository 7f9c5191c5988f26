//! A number whose arithmetic is written to a tape, for reverse-mode differentiation; see Griewank and Walther, *Evaluating
//! Derivatives*, chapter 6. It also carries its derivative in one direction.

use alloc::vec::Vec;
use core::ops::{Add, Div, Mul, Neg, Sub};

#[cfg(feature = "std")]
use num_dual::Dual64;
use spin::mutex::SpinMutex;

use super::dual::USUAL_SIZE;
use super::{
    Binary, Coefficient, Differences, Discrete, Function, Point, Real, Scalar, Unary, all_finite,
    half_power,
};

/// The number of a value on a tape.
pub(crate) type Node = u32;

/// How a node was computed.
#[derive(Clone, Copy)]
pub(crate) enum Operation {
    /// It is given, or is a sum of others along its edges.
    Given,
    Constant(f64),
    Unary(Unary, Node),
    Binary(Binary, Node, Node),
}

/// The partial derivative of one node by an earlier one.
#[derive(Clone, Copy)]
pub(crate) struct Edge<T = f64> {
    pub to: Node,
    pub from: Node,
    pub slope: T,
}

#[derive(Default)]
pub(crate) struct Record {
    pub operations: Vec<Operation>,
    /// In the order of the nodes that they lead to.
    pub edges: Vec<Edge>,
    /// Whether something other than `operations` has read a value that varies. If not, those hold at any point.
    pub is_local: bool,
    /// There is no derivative by what moves one of these.
    pub spoilt: Vec<Node>,
}

/// The lock is never contended. It makes a number `Sync`, as all those of a run are.
#[derive(Default)]
pub(crate) struct Tape(pub SpinMutex<Record>);

#[derive(Clone, Copy)]
pub(crate) struct Traced<'a> {
    pub value: f64,
    pub slope: f64,
    /// `None` for a constant.
    pub place: Option<(&'a Tape, Node)>,
    /// Whether it depends on the state or on t.
    pub varies: bool,
}

impl Record {
    pub fn add(&mut self, operation: Operation) -> Node {
        self.operations.push(operation);
        self.operations.len() as Node - 1
    }

    /// That of a `number`, which a constant gets now.
    pub fn node(&mut self, number: &Traced) -> Node {
        number.place.map_or_else(|| self.add(Operation::Constant(number.value)), |(_, node)| node)
    }
}

impl<'a> Traced<'a> {
    /// A function of some operands, each with its partial derivative.
    fn derived(
        value: f64,
        operands: &[(Self, f64)],
        operation: impl FnOnce(&mut Record) -> Operation,
    ) -> Self {
        let mut result = Self::constant(value);
        let Some((tape, _)) = operands.iter().find_map(|(operand, _)| operand.place) else {
            return result;
        };
        let record = &mut *tape.0.lock();
        let operation = operation(record);
        let to = record.add(operation);
        for &(operand, slope) in operands {
            record.edges.extend(operand.place.filter(|_| slope != 0.0).map(|(_, from)| Edge {
                to,
                from,
                slope,
            }));
            result.slope += operand.slope.gate(slope.gate(slope * operand.slope));
            result.varies |= operand.varies;
        }
        Self { place: Some((tape, to)), ..result }
    }

    /// The same, where the derivatives hold at this point alone.
    fn local(value: f64, operands: &[(Self, f64)]) -> Self {
        Self::derived(value, operands, |record| {
            record.is_local = true;
            Operation::Given
        })
    }

    #[inline(never)]
    fn unary(self, operation: Unary) -> Self {
        let value = operation.of(self.value);
        Self::derived(value, &[(self, operation.slope(self.value, value))], |record| {
            Operation::Unary(operation, record.node(&self))
        })
    }

    #[inline(never)]
    fn binary(self, operation: Binary, other: Self) -> Self {
        let value = operation.of(self.value, other.value);
        let [p, q] = operation.slopes(self.value, other.value, value);
        Self::derived(value, &[(self, p), (other, q)], |record| {
            Operation::Binary(operation, record.node(&self), record.node(&other))
        })
    }

    /// The results of a call with these `values`, where `slopes` gives their derivatives by each argument.
    fn of_call<const IN: usize, const OUT: usize>(
        arguments: &[Self; IN],
        values: [f64; OUT],
        slopes: impl Fn(usize) -> [f64; OUT],
    ) -> [Self; OUT] {
        let columns = Vec::from_iter((0..IN).map(|index| {
            if arguments[index].place.is_some() { slopes(index) } else { [0.0; OUT] }
        }));
        core::array::from_fn(|i| {
            Self::local(
                values[i],
                &Vec::from_iter(
                    arguments.iter().zip(&columns).map(|(argument, column)| (*argument, column[i])),
                ),
            )
        })
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Traced<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$trait, other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Traced<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

impl Real for Traced<'_> {
    fn is_outweighed(self, other: Self) -> u8 {
        self.value().is_outweighed(other.value())
    }
    fn lift(self, value: f64) -> Self {
        Self::constant(value)
    }
    fn sign(self) -> Self {
        Self::constant(self.value().sign())
    }
    fn share(self, other: Self) -> Self {
        Self::constant(self.value().share(other.value()))
    }
    fn gate(self, term: Self) -> Self {
        if self.value() == 0.0 && !term.value().is_finite() { Self::constant(0.0) } else { term }
    }
    super::by_operation!();
}

impl Point for Traced<'_> {
    fn remainder(self, divisor: Self) -> Self {
        let [quotient, value] = [Discrete::Quotient, Discrete::Remainder]
            .map(|operation| operation.of(self.value, divisor.value));
        Self::local(value, &[(self, 1.0), (divisor, -quotient)])
    }

    #[inline(never)]
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT] {
        let point = arguments.map(|argument| argument.value);
        let values = function(t.value, &point);
        // A function that does not repeat its result, as a random draw, has no derivative.
        if function(t.value, &point).map(f64::to_bits) != values.map(f64::to_bits) {
            return values.map(|value| Self { slope: f64::NAN, ..Self::constant(value) });
        }
        Self::of_call(arguments, values, |index| {
            Differences::new(point[index], USUAL_SIZE).slope(&mut |offset| {
                let mut moved = point;
                moved[index] += offset;
                Some(function(t.value, &moved)).filter(|values| all_finite(values))
            })
        })
    }

    #[cfg(feature = "std")]
    #[inline(never)]
    fn each_exactly<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
        on_duals: impl Fn(&[Dual64; IN]) -> [Dual64; OUT],
    ) -> [Self; OUT] {
        let point = arguments.map(|argument| argument.value);
        Self::of_call(arguments, function(t.value, &point), |index| {
            on_duals(&core::array::from_fn(|other| {
                Dual64::new(point[other], f64::from(other == index))
            }))
            .map(|result| result.eps)
        })
    }
}

impl Coefficient<Self> for Traced<'_> {
    fn field_power(base: Self, halves: i32) -> Self {
        Self { value: half_power(base.value, halves), ..base.pow_half(halves) }
    }
    fn spread(self, _like: Self) -> Self {
        self
    }
    fn scale(self, value: Self) -> Self {
        value * self
    }
    fn divide(self, value: Self) -> Self {
        value / self
    }
    fn may_hold(self) -> bool {
        self.value != 0.0
    }
    fn may_fail(self) -> bool {
        self.value == 0.0
    }
    fn choose(self, if_true: Self, if_false: Self) -> Self {
        if self.value != 0.0 { if_true } else { if_false }
    }
}

impl Scalar for Traced<'_> {
    fn constant(value: f64) -> Self {
        Self { value, slope: 0.0, place: None, varies: false }
    }

    /// What the caller does next depends on the point, if the number does.
    fn value(self) -> f64 {
        if let (true, Some((tape, _))) = (self.varies, self.place) {
            tape.0.lock().is_local = true;
        }
        self.value
    }
}
