//! Random expression trees, with poles, clipped domains, kinks, plateaus and jumps, and their values
//! by the standard library.

use std::fmt;

use eventloc::__private::{Binary, Function as Named, Op, Unary};
use fastrand::Rng;

use super::motion::Motion;

const MAX_OPS: usize = 40;
const CORNERS: [(f64, f64); 4] = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)];

#[derive(Clone, Copy)]
pub struct Ingredients {
    pub kinks: bool,
    pub time: bool,
}

pub struct Function {
    pub ops: Vec<Op>,
}

impl Function {
    /// A barrier that is never met.
    pub fn far() -> Self {
        Self { ops: vec![Op::Component(0), Op::Number(100.0), Op::Binary(Binary::Sub, 0, 1)] }
    }

    /// It is negative at the start. As a rule its zero is on the trajectory, and often a graze.
    pub fn draw(rng: &mut Rng, ingredients: Ingredients, motion: &Motion, t1: f64) -> Self {
        loop {
            let (mut g, depth) = (Self { ops: Vec::new() }, rng.u32(1..=4));
            let root = g.grow(rng, ingredients, depth);
            let mut sample = || {
                let t = t1 * rng.f64();
                g.value(t, &motion.at(t))
            };
            let (first, highest) = (sample(), (0..40).map(|_| sample()).fold(f64::MIN, f64::max));
            let level = [first, first, highest, 0.0][rng.usize(..4)];
            let start = g.value(0.0, &motion.at(0.0)) - level;
            if (1e-6..1e6).contains(&start.abs()) && highest != first {
                let level = g.push(Op::Number(level));
                let (a, b) = if start < 0.0 { (root, level) } else { (level, root) };
                g.push(Op::Binary(Binary::Sub, a, b));
                return g;
            }
        }
    }

    fn push(&mut self, op: Op) -> u16 {
        self.ops.push(op);
        self.ops.len() as u16 - 1
    }

    fn grow(&mut self, rng: &mut Rng, ingredients: Ingredients, depth: u32) -> u16 {
        use {Binary::*, Named::*, Unary::*};
        const UNARY: [Unary; 17] = [
            Neg,
            Sqrt,
            Sin,
            Cos,
            Powi(2),
            Powi(3),
            Powi(-1),
            Powi(-2),
            PowHalf(3),
            Apply(Exp),
            Apply(Ln),
            Apply(Tan),
            Apply(Atan),
            Apply(Tanh),
            Apply(Asin),
            Apply(Cbrt),
            Abs,
        ];
        const BINARY: [Binary; 12] =
            [Add, Add, Sub, Sub, Mul, Mul, Div, Pow, Hypot, Atan2, Min, Max];
        let smooth = usize::from(!ingredients.kinks);
        let op = match if depth == 0 { rng.u8(..7) } else { rng.u8(5..27) } {
            0 if ingredients.time => Op::Time,
            0..=3 | 5 => Op::Component(rng.u16(..3)),
            4 | 6 => Op::Number(f64::from(rng.i8(-8..=8)) / 4.0),
            7..=16 => {
                Op::Unary(UNARY[rng.usize(..17 - smooth)], self.grow(rng, ingredients, depth - 1))
            }
            _ => {
                let [a, b] = [(); 2].map(|()| self.grow(rng, ingredients, depth - 1));
                Op::Binary(BINARY[rng.usize(..12 - 2 * smooth)], a, b)
            }
        };
        self.push(op)
    }

    pub fn value(&self, t: f64, x: &[f64; 3]) -> f64 {
        let mut values = [0.0; MAX_OPS];
        for (position, op) in self.ops.iter().enumerate() {
            let [a, b] = operands(*op).map(|operand| values[operand]);
            values[position] = operate(*op, t, x, a, b);
        }
        values[self.ops.len() - 1]
    }

    /// The value, and how far round-off and an error of `error` in each input can move it. That is
    /// infinite near a pole or the edge of a domain, of any part.
    pub fn ball(&self, t: f64, x: &[f64; 3], error: f64) -> (f64, f64) {
        let mut balls = [(0.0_f64, 0.0_f64); MAX_OPS];
        for (position, &op) in self.ops.iter().enumerate() {
            let [(a, by_a), (b, by_b)] = operands(op).map(|operand| balls[operand]);
            let value = operate(op, t, x, a, b);
            let moved = |(i, j): (f64, f64)| match operate(op, t, x, a + i * by_a, b + j * by_b) {
                corner if corner.is_nan() != value.is_nan() => f64::INFINITY,
                corner => (corner - value).abs(),
            };
            let own = (f64::EPSILON * value.abs()).max(0.0);
            let radius = match op {
                Op::Number(_) => 0.0,
                Op::Time | Op::Component(_) => error + own,
                _ if (by_a + by_b).is_infinite() || has_pole(op, (a, by_a), (b, by_b)) => {
                    f64::INFINITY
                }
                _ => CORNERS.map(moved).into_iter().fold(0.0, f64::max) + own,
            };
            balls[position] = (value, radius);
        }
        balls[self.ops.len() - 1]
    }
}

/// The corners of a ball do not show what is inside it.
fn has_pole(op: Op, (a, by_a): (f64, f64), (b, by_b): (f64, f64)) -> bool {
    match op {
        Op::Unary(Unary::Powi(..0), _) => a.abs() <= by_a,
        Op::Unary(Unary::Apply(Named::Tan), _) => a.cos().abs() <= by_a,
        Op::Unary(Unary::Sin | Unary::Cos, _) => by_a > 1.0,
        Op::Binary(Binary::Div, ..) => b.abs() <= by_b,
        Op::Binary(Binary::Pow, ..) => b < 0.0 && a.abs() <= by_a,
        _ => false,
    }
}

fn operands(op: Op) -> [usize; 2] {
    match op {
        Op::Unary(_, a) => [a.into(); 2],
        Op::Binary(_, a, b) => [a.into(), b.into()],
        _ => [0; 2],
    }
}

fn operate(op: Op, t: f64, x: &[f64; 3], a: f64, b: f64) -> f64 {
    match op {
        Op::Time => t,
        Op::Number(value) => value,
        Op::Component(i) => x[usize::from(i)],
        Op::Unary(operation, _) => match operation {
            Unary::Neg => -a,
            Unary::Abs => a.abs(),
            Unary::Sqrt => a.sqrt(),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Powi(exponent) => a.powi(exponent),
            Unary::PowHalf(halves) => a.powf(f64::from(halves) / 2.0),
            Unary::Apply(Named::Exp) => a.exp(),
            Unary::Apply(Named::Ln) => a.ln(),
            Unary::Apply(Named::Tan) => a.tan(),
            Unary::Apply(Named::Atan) => a.atan(),
            Unary::Apply(Named::Tanh) => a.tanh(),
            Unary::Apply(Named::Asin) => a.asin(),
            Unary::Apply(Named::Cbrt) => a.cbrt(),
            Unary::Apply(other) => unreachable!("{other:?} is never drawn"),
        },
        Op::Binary(operation, ..) => match operation {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Pow => a.powf(b),
            Binary::Hypot => a.hypot(b),
            Binary::Atan2 => a.atan2(b),
            Binary::Share => unreachable!("it is never drawn"),
            Binary::KeepNan => {
                if b.is_nan() {
                    b
                } else {
                    a
                }
            }
        },
        Op::Coefficient(_) | Op::Choose(..) => unreachable!("{op:?} is never drawn"),
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut texts: Vec<String> = Vec::new();
        for &op in &self.ops {
            let [a, b] = operands(op);
            texts.push(match op {
                Op::Number(value) => value.to_string(),
                Op::Component(i) => format!("x{}", i + 1),
                Op::Unary(Unary::Apply(function), _) => format!("{function:?}({})", texts[a]),
                Op::Unary(operation, _) => format!("{operation:?}({})", texts[a]),
                Op::Binary(operation, ..) => format!("{operation:?}({}, {})", texts[a], texts[b]),
                _ => "t".to_owned(),
            });
        }
        f.write_str(&texts[texts.len() - 1])
    }
}
