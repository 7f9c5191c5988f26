//! The one value that a quantity has at an instant, for outputs, actions and conditions alike. In a slide it is the mix of
//! its values on the two sides of each surface, with the weights of Filippov's motion. On a threshold it is the tie as
//! written.

use super::{Pulls, Slider, with_pulls};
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
    set_mixed_values(scene, t, x, branches, Pulls::weight);
}

/// The same, with the `weight` that goes with the pulls on each surface.
fn set_mixed_values<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    branches: &mut Branches<P, N>,
    weight: fn(&Pulls) -> f64,
) {
    let Some(SlidingValues { formula, first_cell, count }) = P::LAYOUT.sliding_values else {
        return;
    };
    let mut values = P::PerSwitch::filled(f64::NAN);
    if scene.is_sliding() {
        let mut weights = P::PerSlide::filled(f64::NAN);
        with_pulls(scene, t, x, &mut |position, pulls| weights.as_mut()[position] = weight(&pulls));
        values =
            sliding_values::<f64, P, N>(&weights.as_ref()[..scene.sliders.len()], |above, out| {
                let branches = scene.branches_above(above);
                System { branches, ..scene.system }.formula(formula, t, x, out);
            });
    }
    (0..count).for_each(|k| branches.set_cell(first_cell + k, values.as_ref()[k]));
    branches.compute(scene.system.problem);
}

/// The branches that an observer sees at a point, if they are not those of the scene. Each switch that the run slides on is at its
/// tie, and so is that of each surface in `reached`. What reads those ties follows them: other switches, and the sliding values.
#[inline]
pub(crate) fn observed<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    (t, x): (f64, &[f64; N]),
    reached: impl Iterator<Item = usize>,
) -> Option<Branches<P, N>> {
    let (held, problem, mut observed) = (scene.system.branches, scene.system.problem, None);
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
                (Cells::Signs, _) if !is_slid(scene, switch) => set(switch, 0.0),
                (Cells::Stairs(_), Edge::Upper) => set(switch, held.cell(switch) + 1.0),
                _ => {}
            },
            _ => continue,
        }
    }
    let is_at_rest = |switch: usize| is_idle_friction(scene, held, switch);
    if P::RUBS && P::BLENDS && (0..P::LAYOUT.switches.len()).any(is_at_rest) {
        observed.get_or_insert(*held);
    }
    if let Some(seen) = &mut observed {
        follow_jumps(scene, (t, x), seen);
        if P::BLENDS {
            with_seen_slides(scene, (t, x), &{ *seen }, |scene| {
                set_mixed_values(scene, t, x, seen, Pulls::share)
            });
            follow_jumps(scene, (t, x), seen);
        }
    }
    if scene.is_sliding() {
        let (tied, seen) = (observed, observed.get_or_insert(*held));
        for (index, switch) in P::LAYOUT.switches.iter().enumerate() {
            let stays = || tied.is_none_or(|tied| !has_jumped(scene, (t, x), &tied, index));
            if switch.cells == Cells::Signs && is_slid(scene, index) && stays() {
                seen.set_cell(index, 0.0);
            }
        }
        seen.compute(problem);
    }
    observed
}

/// Whether the run slides on a switch, or on another of the same threshold.
fn is_slid<P: Model<N>, const N: usize>(scene: &Scene<P, N>, switch: usize) -> bool {
    let held = scene.system.branches.cell(switch);
    scene.sliders.iter().any(|slider| slider.above.cell(switch) != held)
}

/// Whether a switch is the slip of a friction that is `seen` at rest, although no slide holds it. So it is at the start, and as
/// the body stops or breaks away.
fn is_idle_friction<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    seen: &Branches<P, N>,
    switch: usize,
) -> bool {
    P::LAYOUT.switches[switch].is_slip && seen.cell(switch) == 0.0 && !is_slid(scene, switch)
}

/// Whether the g of a switch differs between the branches of the scene and those that are `seen`.
fn has_jumped<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    (t, x): (f64, &[f64; N]),
    seen: &Branches<P, N>,
    switch: usize,
) -> bool {
    let layout = &P::LAYOUT.switches[switch];
    let level = |branches| System { branches, ..scene.system }.level(layout.upper, t, x);
    layout.nested && level(seen) != level(scene.system.branches)
}

/// Computes the coefficients of what is `seen`, with each switch whose g has jumped in the cell that the point is in.
fn follow_jumps<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    point: (f64, &[f64; N]),
    seen: &mut Branches<P, N>,
) {
    if const { P::NESTED } {
        seen.update(scene.system.problem, point, Some(scene.tolerance), |moved, switch, _| {
            !has_jumped(scene, point, moved.branches, switch)
        });
    } else {
        seen.compute(scene.system.problem);
    }
}

/// Lends `work` the scene whose slides give an observer its values. Their forces have the ties that are `seen`. A slide whose g has
/// jumped is over, and a friction at rest has one, so that its force is what holds the body.
pub(crate) fn with_seen_slides<P: Model<N>, const N: usize, T>(
    scene: &Scene<P, N>,
    (t, x): (f64, &[f64; N]),
    seen: &Branches<P, N>,
    work: impl FnOnce(&Scene<P, N>) -> T,
) -> T {
    let (held, problem) = (scene.system.branches, scene.system.problem);
    let kept = || scene.sliders.iter().filter(|own| !has_jumped(scene, (t, x), seen, own.switch));
    let with_ties = |mut branches: Branches<P, N>| {
        for switch in 0..P::LAYOUT.switches.len() {
            if kept().all(|slider| slider.above.cell(switch) == held.cell(switch)) {
                branches.set_cell(switch, seen.cell(switch));
            }
        }
        branches.compute(problem);
        branches
    };
    let (mut below, mut count) = (with_ties(*held), 0);
    let mut sliders = P::PerSlide::filled(Slider { switch: 0, above: below });
    for (slot, slider) in sliders.as_mut().iter_mut().zip(kept()) {
        (*slot, count) = (Slider { above: with_ties(slider.above), ..*slider }, count + 1);
    }
    for (switch, layout) in P::LAYOUT.switches.iter().enumerate().take_while(|_| P::RUBS) {
        if count == sliders.as_ref().len() || !is_idle_friction(scene, seen, switch) {
            continue;
        }
        let mut put = |sliders: &mut [Slider<P, N>], [cell, grips]: [f64; 2]| {
            for branches in sliders.iter_mut().map(|slider| &mut slider.above).chain([&mut below]) {
                branches.set_cell(switch, cell);
                layout.grip.into_iter().for_each(|grip| branches.set_cell(grip, grips));
                branches.compute(problem);
            }
            below
        };
        let branches = &put(&mut sliders.as_mut()[..count], [-1.0, 1.0]);
        let mut above = *branches;
        above.set_cell(switch, 1.0);
        above.compute(problem);
        sliders.as_mut()[count] = Slider { switch, above };
        let (system, mut has_effect) = (System { branches, ..scene.system }, false);
        let tried = Scene { system, sliders: &sliders.as_ref()[..=count], ..*scene };
        with_pulls(&tried, t, x, &mut |_, pulls| has_effect = pulls.below + pulls.above != 0.0);
        if has_effect {
            count += 1;
        } else {
            // Other frictions hold this slip already.
            put(&mut sliders.as_mut()[..count], [0.0, 0.0]);
        }
    }
    let system = System { branches: &below, ..scene.system };
    work(&Scene { system, sliders: &sliders.as_ref()[..count], ..*scene })
}
