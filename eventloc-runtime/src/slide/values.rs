//! The one value that a quantity has at an instant, for outputs, actions and conditions alike. In a slide it is the mix of
//! its values on the two sides of each surface, with the weights of Filippov's motion. On a threshold it is the tie as
//! written.

use super::with_pulls;
use crate::model::{Array, Branches, Cells, Edge, Model, Role, SlidingValues, System, Uses};
use crate::number::Scalar;
use crate::surface::Scene;

/// Gives `out` each sliding value, in order. `side_values` gives its last argument those above the slide at a position,
/// or for `None` those below them all. `weights` has a weight for each slide.
pub(crate) fn sliding_values<C: Scalar, P: Model<N>, const N: usize>(
    weights: &[C],
    side_values: impl Fn(Option<usize>, &mut dyn FnMut(C)),
) -> P::PerSwitch<C> {
    let (mut below, mut count) = (P::PerSwitch::filled(C::constant(0.0)), 0);
    side_values(None, &mut |value| (below.as_mut()[count], count) = (value, count + 1));
    let mut mixed = below;
    for (position, &weight) in weights.iter().enumerate() {
        let mut slots = mixed.as_mut().iter_mut().zip(below.as_ref());
        side_values(Some(position), &mut |above| {
            slots
                .next()
                .into_iter()
                .for_each(|(mixed, &below)| *mixed = *mixed + weight * (above - below));
        });
    }
    mixed
}

/// Gives `branches` the sliding values at a point, or NaN for each if the run does not slide.
#[inline]
pub(crate) fn set_sliding_values<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    branches: &mut Branches<P, N>,
) {
    let Some(SlidingValues { formula, first_cell, count }) = P::LAYOUT.sliding_values else {
        return;
    };
    let mut values = P::PerSwitch::filled(f64::NAN);
    if scene.is_sliding() {
        let mut weights = P::PerSlide::filled(f64::NAN);
        with_pulls(scene, t, x, &mut |position, pulls| weights.as_mut()[position] = pulls.weight());
        values =
            sliding_values::<f64, P, N>(&weights.as_ref()[..scene.sliders.len()], |above, out| {
                let branches = scene.branches_above(above);
                System { branches, ..scene.system }.formula(formula, t, x, out);
            });
    }
    (0..count).for_each(|k| branches.set_cell(first_cell + k, values.as_ref()[k]));
    branches.compute(scene.system.problem);
}

/// The branches that an observer sees, if they are not those of the scene. Each switch that the run slides on is at its
/// tie, and so is that of each surface in `reached`.
#[inline]
pub(crate) fn observed<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    reached: impl Iterator<Item = usize>,
) -> Option<Branches<P, N>> {
    let (held, mut observed) = (scene.system.branches, None);
    let mut set = |switch: usize, cell: f64| {
        if cell != held.cell(switch) {
            observed.get_or_insert(*held).set_cell(switch, cell);
        }
    };
    // A run that stays on a surface with another branch in its field shows that one.
    for surface in reached
        .filter(|&surface| scene.contacts[surface].is_passing() || !P::LAYOUT.steers(surface))
    {
        match P::SURFACES[surface].role {
            Role::Switch { switch, edge } => match (P::LAYOUT.switches[switch].cells, edge) {
                (Cells::Signs, _) => set(switch, 0.0),
                (Cells::Stairs(_), Edge::Upper) => set(switch, held.cell(switch) + 1.0),
                _ => {}
            },
            _ => continue,
        }
    }
    // The switches that share a slide's surface are those whose cells differ across it.
    for (index, switch) in P::LAYOUT.switches.iter().enumerate().filter(|_| scene.is_sliding()) {
        if switch.cells == Cells::Signs
            && scene.sliders.iter().any(|slider| slider.above.cell(index) == -held.cell(index))
        {
            set(index, 0.0);
        }
    }
    observed.iter_mut().for_each(|branches| branches.compute(scene.system.problem));
    observed
}
