//! Cutting the argument of a condition into smooth pieces, at a `min`, a `max` or an `abs`.
//!
//! `u - clamp(u, -1, 1)` is zero for every u between the limits. Such a *plateau* has no gradient, so a run could
//! neither land on its edge nor slide along it. But the same function is `max(min(0, u + 1), u - 1)`, and the sign of a
//! `max` or a `min` follows from the signs of its operands, which are smooth.
//!
//! A `min` or `max` of two values that both move is cut too. So `x > max(y, z)` and `y > max(x, z)` share the surface
//! x = y, and the run sees both of them change there at once. So is a polygon in t, such as a triangular carrier, whose pieces
//! have zeros that are known in advance.

use std::collections::{HashMap, HashSet};
use std::convert::Infallible;

use super::degree;
use crate::graph::{Binary, Discrete, Graph, Id, Node, Unary};

/// Each level of kinks doubles the pieces. This many reach the plateau of two `clamp`s.
const MAX_DEPTH: u32 = 4;

/// A function in terms of its pieces.
pub enum Pieces {
    One(Id),
    /// The `Max` or `Min` of two where the constant `slope` is positive, and the other of those where it is negative.
    Extremum {
        operation: Binary,
        slope: Id,
        sides: Box<[Pieces; 2]>,
    },
}

/// The pieces of `g`, if it may have a plateau at zero, or picks among values that move. A polygon in t is cut on request.
pub fn pieces(graph: &mut Graph, g: Id, cuts_polygons: bool) -> Option<Pieces> {
    if !graph.traits(g).kinked {
        return None;
    }
    // A `clamp` is a `min` of a `max`, and keeps a NaN.
    let mut keep_nan = HashSet::new();
    for id in graph.varying(&[g]) {
        if let Node::Binary(Binary::KeepNan, clamped, _) = *graph.node(id) {
            keep_nan.insert(clamped);
            keep_nan.extend(graph.node(clamped).operands().first());
        }
    }
    Cutter { graph, keep_nan, cuts_polygons }.cut(g, MAX_DEPTH)
}

impl Pieces {
    /// A function that is positive where this one is, and has no piece that is zero. `None` if there is no such place.
    pub fn positive_part(&self, graph: &mut Graph) -> Option<Id> {
        match self {
            &Self::One(g) => Some(g).filter(|&g| graph.value(g) != Some(0.0)),
            Self::Extremum { operation, slope, sides } => {
                let [a, b] = sides.each_ref().map(|side| side.positive_part(graph));
                let never = graph.integer(-1);
                let least = a.zip(b).map(|(a, b)| graph.binary(Binary::Min, a, b));
                let most = a.zip(b).map(|(a, b)| graph.binary(Binary::Max, a, b)).or(a).or(b)?;
                let zero = graph.integer(0);
                let is_mirrored = graph.discrete(Discrete::Less, *slope, zero);
                let is_least =
                    if *operation == Binary::Min { graph.not(is_mirrored) } else { is_mirrored };
                Some(graph.select(is_least, least.unwrap_or(never), most)).filter(|&g| g != never)
            }
        }
    }
}

struct Cutter<'a> {
    graph: &'a mut Graph,
    /// The `min` and the `max` of each `clamp`.
    keep_nan: HashSet<Id>,
    cuts_polygons: bool,
}

impl Cutter<'_> {
    /// With g = slope·max(a, b) + rest, g is max(slope·a + rest, slope·b + rest) for a positive slope.
    fn cut(&mut self, g: Id, depth: u32) -> Option<Pieces> {
        let zero = self.graph.integer(0);
        if degree::is_zero(self.graph, g) {
            return Some(Pieces::One(zero));
        } else if !self.graph.traits(g).varies() {
            return self.graph.value(g).is_none().then_some(Pieces::One(g));
        }
        let (depth, kink) = (depth.checked_sub(1)?, self.outermost_kink(g)?);
        let (operation, operands) = match *self.graph.node(kink) {
            Node::Binary(operation, a, b) => (operation, [a, b]),
            Node::Unary(_, a) => (Binary::Max, [a, self.graph.unary(Unary::Neg, a)]),
            _ => return None,
        };
        let picks_among_moving = !matches!(self.graph.node(kink), Node::Unary(..))
            && operands.iter().all(|&operand| self.graph.traits(operand).varies());
        let slope = self.slope(g, kink)?;
        let [a, b] = operands.map(|operand| self.replace(g, kink, operand));
        let sides = match [self.cut(a, depth), self.cut(b, depth)] {
            [None, None] if !(picks_among_moving || self.are_lines_in_time([a, b])) => return None,
            [of_a, of_b] => [of_a.unwrap_or(Pieces::One(a)), of_b.unwrap_or(Pieces::One(b))],
        };
        Some(Pieces::Extremum { operation, slope, sides: Box::new(sides) })
    }

    fn are_lines_in_time(&self, pieces: [Id; 2]) -> bool {
        let graph = &*self.graph;
        self.cuts_polygons
            && pieces.into_iter().all(|g| {
                graph.traits(g).time
                    && !(graph.traits(g).state || graph.traits(g).blended)
                    && degree::is_polynomial(graph, g)
                    && degree::of_surface(graph, g, false) == Some(1)
            })
    }

    /// The kink to cut `g` at. A plain `min` or `max` passes over an operand that is NaN, as in `min(a / b, 1)` at 0/0,
    /// which a piece could not. So it is not cut if it may have such an operand.
    fn outermost_kink(&self, g: Id) -> Option<Id> {
        let graph = &*self.graph;
        let divides = |id: Id| match *graph.node(id) {
            Node::Binary(Binary::Div, _, divisor) | Node::Unary(Unary::Powi(..0), divisor) => {
                graph.traits(divisor).varies()
            }
            _ => false,
        };
        let may_be_nan =
            |id: Id| graph.traits(id).partial || graph.varying(&[id]).into_iter().any(divides);
        let kink = graph.varying(&[g]).into_iter().rfind(|&id| graph.node(id).is_kink());
        kink.filter(|&id| {
            self.keep_nan.contains(&id)
                || matches!(graph.node(id), Node::Unary(..))
                || !may_be_nan(id)
        })
    }

    /// ∂g/∂kink, if that is constant over a step.
    fn slope(&mut self, g: Id, kink: Id) -> Option<Id> {
        let graph = &mut *self.graph;
        let (zero, mut slopes) = (graph.integer(0), HashMap::from([(kink, graph.integer(1))]));
        for id in graph.varying(&[g]) {
            let node = graph.node(id).clone();
            if !node.operands().iter().any(|operand| slopes.contains_key(operand)) {
                continue;
            }
            let of = |operand: Id| slopes.get(&operand).copied().unwrap_or(zero);
            let slope = match node {
                Node::Unary(Unary::Neg, a) => graph.unary(Unary::Neg, of(a)),
                Node::Binary(Binary::KeepNan, a, _) => of(a),
                Node::Binary(operation @ (Binary::Add | Binary::Sub), a, b) => {
                    graph.binary(operation, of(a), of(b))
                }
                Node::Binary(operation @ (Binary::Mul | Binary::Div), a, b)
                    if !graph.traits(b).varies() =>
                {
                    graph.binary(operation, of(a), b)
                }
                Node::Binary(Binary::Mul, a, b) if !graph.traits(a).varies() => {
                    graph.binary(Binary::Mul, a, of(b))
                }
                _ => return None,
            };
            slopes.insert(id, slope);
        }
        slopes.get(&g).copied()
    }

    /// `g` with `operand` in place of `kink`. A `clamp` drops its check for NaN, which its piece that varies makes too.
    fn replace(&mut self, g: Id, kink: Id, operand: Id) -> Id {
        let Ok(results) = self.graph.substitute::<Infallible>(&[g], |graph, old, new| {
            Ok(match *graph.node(old) {
                _ if old == kink => operand,
                Node::Binary(Binary::KeepNan, clamped, _) if clamped == kink => operand,
                _ => new,
            })
        });
        results[0]
    }
}
