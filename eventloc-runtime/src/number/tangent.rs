//! A value with its derivative by one input, for a field that calls the user's functions. The formulas around a call are
//! exact, and the call alone is differenced.
//!
//! The user's function may rely on a barrier, a branch or a `clamp` to keep its arguments in range. So each number also has
//! its values at two admitted moves of the input, and a difference keeps the arguments between those.

use core::ops::{Add, Div, Mul, Neg, Sub};

use super::difference::RELATIVE_INCREMENT;
use super::{
    Binary, Coefficient, Differences, Discrete, Function, Point, Real, Scalar, Unary, all_finite,
    larger, smaller,
};

/// The room that an argument needs, as a share of its size: the two increments of a one-sided difference, twice over.
const ROOM: f64 = 4.0 * RELATIVE_INCREMENT;
/// With a hundredth of that room, round-off still leaves a difference eight digits.
const TOLERABLE_SHORTFALL: f64 = 100.0;
/// In a wedge neither direction may be free. Then these shares of a move are tried.
const SHARES_OF_MOVE: [f64; 4] = [1.0, 1e-2, 1e-4, 1e-6];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tangent {
    value: f64,
    /// The derivative by the input, times the input's usual size.
    slope: f64,
    /// The values after the input has moved up, and down. Where it may not, that is `value`.
    beside: [f64; 2],
    cost: Cost,
}

/// The worst among the calls that a number comes from. Unlike a sum, that counts no call twice.
#[derive(Clone, Copy, Debug, Default)]
struct Cost {
    /// How often the function was run.
    runs: u32,
    /// The room that an argument needed, over that which it had.
    shortfall: f32,
}

impl Cost {
    #[inline]
    fn worst(self, other: Self) -> Self {
        Self { runs: self.runs.max(other.runs), shortfall: self.shortfall.max(other.shortfall) }
    }
}

/// How far an input moves, to give the arguments that read it their room.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    usual: f64,
    length: f64,
}

impl Reach {
    /// For an input of this `usual` size. Where there is none, the differences find their own.
    pub fn new(usual: f64) -> Self {
        let usual = if usual.is_normal() { usual } else { 1.0 };
        Self { usual, length: ROOM * usual }
    }

    /// The input of this `value`, which may take any that `is_admitted`.
    pub fn input(self, value: f64, mut is_admitted: impl FnMut(f64) -> bool) -> Tangent {
        // A barrier may cut a lengthened move off, and leave the usual one.
        let usual = SHARES_OF_MOVE.iter().map(|share| share * ROOM * self.usual);
        let lengthened = (self.length > ROOM * self.usual).then_some(self.length);
        let beside = lengthened.into_iter().chain(usual).find_map(|length| {
            let ends = [value + length, value - length];
            let ends = ends.map(|end| if is_admitted(end) { end } else { value });
            (ends != [value; 2]).then_some(ends)
        });
        Tangent {
            slope: self.usual,
            beside: beside.unwrap_or([value; 2]),
            ..Tangent::constant(value)
        }
    }

    /// The reach that the calls behind these `results` need, if this one is too short. That is so where the input is a small
    /// term of a large argument.
    pub fn lengthened(self, results: &[Tangent]) -> Option<Self> {
        let shortfall = f64::from(Tangent::cost(results).shortfall);
        (shortfall > TOLERABLE_SHORTFALL && shortfall.is_finite())
            .then_some(Self { length: shortfall * self.length, ..self })
    }

    /// That of a `result` by the input. NaN if a call had no room.
    pub fn derivative(self, result: Tangent) -> f64 {
        result.slope / self.usual
    }
}

impl Tangent {
    /// The evaluations of the field that these `results` count as: one for each run of its busiest call.
    pub fn evaluations(results: &[Self]) -> u64 {
        Self::cost(results).runs.max(1).into()
    }

    fn cost(numbers: &[Self]) -> Cost {
        numbers.iter().fold(Cost::default(), |cost, number| cost.worst(number.cost))
    }

    /// Whether it does not depend on the input, as most numbers of a long field do not.
    #[inline]
    fn is_still(&self) -> bool {
        self.slope == 0.0 && self.beside[0] == self.value && self.beside[1] == self.value
    }

    /// The slope times `factor`. It stays zero if either is, even where the other is infinite, as that of a root at zero is.
    #[inline]
    fn chained(&self, factor: f64) -> f64 {
        self.slope.gate(factor.gate(self.slope * factor))
    }

    #[inline]
    fn unary(self, operation: Unary) -> Self {
        let value = operation.of(self.value);
        if self.is_still() {
            return Self { cost: self.cost, ..Self::constant(value) };
        }
        let slope = self.chained(operation.slope(self.value, value));
        let beside = [operation.of(self.beside[0]), operation.of(self.beside[1])];
        Self { value, slope, beside, ..self }
    }

    #[inline]
    fn binary(self, operation: Binary, other: Self) -> Self {
        let value = operation.of(self.value, other.value);
        if self.is_still() && other.is_still() {
            return Self { cost: self.cost.worst(other.cost), ..Self::constant(value) };
        }
        self.combined(other, operation.slopes(self.value, other.value, value), |a, b| {
            operation.of(a, b)
        })
    }

    /// The result of an `operation` that has these partial derivatives.
    #[inline]
    fn combined(self, other: Self, [p, q]: [f64; 2], operation: impl Fn(f64, f64) -> f64) -> Self {
        let beside = |side: usize| operation(self.beside[side], other.beside[side]);
        Self {
            value: operation(self.value, other.value),
            slope: self.chained(p) + other.chained(q),
            beside: [beside(0), beside(1)],
            cost: self.cost.worst(other.cost),
        }
    }

    /// Whether it takes this `value` on the way to one of the input's moves.
    fn attains(&self, value: f64) -> bool {
        let lowest = self.beside.into_iter().fold(self.value, smaller);
        let highest = self.beside.into_iter().fold(self.value, larger);
        (lowest..=highest).contains(&value)
    }

    /// The move of the input, in its usual sizes, over which it would change by its own size.
    fn span(&self) -> f64 {
        (self.value / self.slope).abs()
    }

    /// As in [`Cost`]. Where the move is lost in its rounding, the slope tells the room.
    fn shortfall(&self) -> f64 {
        let room = self.beside.iter().fold(0.0, |room, end| larger(room, (end - self.value).abs()));
        if room > 0.0 { ROOM * self.value.abs() / room } else { self.span() }
    }
}

impl Point for Tangent {
    fn remainder(self, divisor: Self) -> Self {
        let quotient = Discrete::Quotient.of(self.value, divisor.value);
        self.combined(divisor, [1.0, -quotient], |a, b| Discrete::Remainder.of(a, b))
    }

    #[inline]
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT] {
        call(arguments, &|point| function(t.value, point))
    }
}

/// The arguments move together, as the input moves them, since a barrier may lie between two of them. The one that changes
/// fastest for its size leads.
#[inline(never)]
fn call<const IN: usize, const OUT: usize>(
    arguments: &[Tangent; IN],
    function: &dyn Fn(&[f64; IN]) -> [f64; OUT],
) -> [Tangent; OUT] {
    let point = arguments.map(|argument| argument.value);
    let (values, mut own) = (function(&point), Cost { runs: 1, shortfall: 0.0 });
    let (mut slopes, mut beside) = ([0.0; OUT], [values; 2]);
    let moving = || arguments.iter().filter(|argument| argument.slope != 0.0);
    if let Some(lead) = moving().min_by(|a, b| a.span().total_cmp(&b.span())) {
        own.shortfall = moving().map(Tangent::shortfall).fold(0.0, larger) as f32;
        let is_free = [0, 1].map(|side| {
            moving().any(|argument| (argument.beside[side] - argument.value).abs() > 0.0)
        });
        // No argument may lose its increment in its own rounding.
        let usual = lead.slope.abs() * moving().map(Tangent::span).fold(1.0, larger);
        let mut furthest = [0.0; 2];
        let at = &mut |offset: f64| {
            if offset == 0.0 {
                return Some(values);
            }
            let side = usize::from((offset > 0.0) != (lead.slope > 0.0));
            let moved =
                arguments.map(|argument| argument.value + offset * (argument.slope / lead.slope));
            let has_room = |k: usize| moved[k] == point[k] || arguments[k].attains(moved[k]);
            if !(is_free[side] && (0..IN).all(has_room)) {
                return None;
            }
            own.runs += 1;
            let results = Some(function(&moved)).filter(|results| all_finite(results))?;
            // The function is not run at the input's moves, which may be long. So its results have the room that was seen.
            if offset.abs() > furthest[side] {
                (furthest[side], beside[side]) = (offset.abs(), results);
            }
            Some(results)
        };
        slopes = match lead.slope.is_finite() && usual.is_finite() {
            true => Differences::new(lead.value, usual).slope(at).map(|slope| lead.chained(slope)),
            false => [f64::NAN; OUT],
        };
    }
    let cost = own.worst(Tangent::cost(arguments));
    core::array::from_fn(|i| Tangent {
        value: values[i],
        slope: slopes[i],
        beside: [beside[0][i], beside[1][i]],
        cost,
    })
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Tangent {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$trait, other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Tangent {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

impl Real for Tangent {
    #[inline]
    fn is_outweighed(self, other: Self) -> u8 {
        self.value.is_outweighed(other.value)
    }
    #[inline]
    fn lift(self, value: f64) -> Self {
        Self::constant(value)
    }
    #[inline]
    fn sign(self) -> Self {
        Self { cost: self.cost, ..Self::constant(self.value.sign()) }
    }
    #[inline]
    fn share(self, other: Self) -> Self {
        Self { cost: self.cost.worst(other.cost), ..Self::constant(self.value.share(other.value)) }
    }
    #[inline]
    fn gate(self, term: Self) -> Self {
        if self.value == 0.0 && !term.value.is_finite() { Self::constant(0.0) } else { term }
    }
    super::by_operation!();
}

impl Coefficient<Self> for Tangent {
    #[inline]
    fn spread(self, _like: Self) -> Self {
        self
    }
    #[inline]
    fn scale(self, value: Self) -> Self {
        value * self
    }
    #[inline]
    fn divide(self, value: Self) -> Self {
        value / self
    }
    #[inline]
    fn may_hold(self) -> bool {
        self.value != 0.0
    }
    #[inline]
    fn may_fail(self) -> bool {
        self.value == 0.0
    }
    #[inline]
    fn choose(self, if_true: Self, if_false: Self) -> Self {
        if self.value != 0.0 { if_true } else { if_false }
    }
}

impl Scalar for Tangent {
    #[inline]
    fn constant(value: f64) -> Self {
        Self { value, slope: 0.0, beside: [value; 2], cost: Cost::default() }
    }
    #[inline]
    fn value(self) -> f64 {
        self.value
    }
}
