//! A checked model → its derivatives, degrees, methods and structure.

mod degree;
mod differentiate;
mod method;
mod rounding;
mod structure;
#[cfg(test)]
mod tests;

use syn::{Error, Result};

use crate::check::Model;
use crate::graph::{Id, Leaf, Node};
pub use structure::Structure;

pub struct Problem {
    pub model: Model,
    pub s: usize,
    /// One for each event.
    pub surfaces: Vec<Surface>,
    pub structure: Structure,
}

pub struct Surface {
    pub degree: Option<u32>,
    pub k: usize,
    /// A cheaper k, for the early iterations of a landing.
    pub draft_k: Option<usize>,
    pub dt: Id,
    pub dx: Vec<Id>,
    /// A bound on the round-off in g.
    pub noise: Id,
    /// A bound on the difference between g in lanes and for one state, if there can be any.
    pub doubt: Option<Id>,
}

pub fn analyse(mut model: Model) -> Result<Problem> {
    let s = method::choose_s(model.s, model.k);
    let mut surfaces = Vec::new();
    for event in &model.events {
        let graph = &mut model.graph;
        let degree =
            degree::find(graph, event.g).map_err(|message| Error::new(event.span, message))?;
        let k = model.k.map_or_else(|| method::choose_k(s, degree), Ok);
        let k = k.map_err(|message| Error::new(event.span, message))?;

        let adjoints = differentiate::adjoints(graph, event.g);
        let zero = graph.integer(0);
        let (mut dt, mut dx) = (zero, vec![zero; model.dimension]);
        for (&node, &adjoint) in &adjoints {
            match graph.node(node) {
                Node::Leaf(Leaf::Time) => dt = adjoint,
                Node::Leaf(Leaf::State(index)) => dx[*index] = adjoint,
                _ => {}
            }
        }
        let (noise, doubt) = (rounding::noise(graph, &adjoints), rounding::doubt(graph, &adjoints));
        surfaces.push(Surface { degree, k, draft_k: method::draft_k(s, k), dt, dx, noise, doubt });
    }
    let structure = Structure::of(&mut model);
    Ok(Problem { model, s, surfaces, structure })
}
