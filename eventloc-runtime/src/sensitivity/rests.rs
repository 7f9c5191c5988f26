//! The derivatives of a run that stays on a switch or a kink for a whole step.

use super::{Block, Derivatives, Differential, Timing};
use crate::contact::{FieldChange, Standing, is_tie};
use crate::model::{Branches, Model, Role, Uses};
use crate::number::LANES;
use crate::path::{Clock, Path, State};
use crate::surface::Scene;

/// A path that is moved off a kink by this many times the round-off in g is on one side of it throughout, since a tie is within four.
const CLEARANCE: f64 = 16.0;

impl<P: Model<N>, const N: usize, D: Differential> Derivatives<P, N, D> {
    /// Takes up a step along `path` that has stayed exactly on a switch: on its tie, or with a field that only just fails to leave it.
    /// An input that would take the run off has no derivative, if that changes the field.
    pub(super) fn note_rests(&mut self, scene: &Scene<P, N>, path: &Path<N>) {
        for surface in scene.watched().filter(|&surface| scene.contacts[surface].is_at_tie()) {
            let Role::Switch { switch, edge } = P::SURFACES[surface].role else { continue };
            if !P::LAYOUT.steers(surface) {
                continue;
            }
            let (t, x) = path.at(1.0);
            let (end, reading) = (
                State { clock: Clock::at(t), x, f: path.velocity(1.0) },
                scene.system.reading(surface, t, &x),
            );
            if !(is_tie(reading.g, reading.noise)
                && is_tie(path.h * reading.rate(&end.f), reading.noise))
            {
                continue;
            }
            let (held, mut fields) = (scene.system.branches, None);
            for block in self.blocks_mut() {
                let (change, lanes) = block.change(scene, &end, surface, Timing::Own);
                if lanes == 0 {
                    continue;
                }
                let beside = || FieldChange::beside(scene, end.borrowed(), surface);
                let affected = match *fields.get_or_insert_with(beside) {
                    None => 0,
                    // The input may also bring about the jump, as a load does that of a friction.
                    Some(fields) if fields.is_none() && held.cell(switch) == 0.0 => {
                        let mut beyond = *held;
                        beyond.set_cell(switch, P::LAYOUT.switches[switch].cells.beyond(0.0, edge));
                        let (t, x) = path.at(0.5);
                        let middle = State { clock: Clock::at(t), x, ..end };
                        block.parting_lanes(scene, &middle, [held, &beyond])
                    }
                    Some(_) if held.cell(switch) == 0.0 => lanes,
                    // A run that has settled on the switch of a continuous field has the slopes of the side that it has come from.
                    Some(fields) if fields.is_continuous(path.h.abs()) => 0,
                    Some(_) => lanes,
                };
                block.undefined |= D::spoil(change, lanes & affected);
            }
        }
    }
}

impl<P: Model<N>, const N: usize, D: Differential> Block<P, N, D> {
    /// A bit for each lane in which the derivatives of the field differ between two `sides`.
    fn parting_lanes(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        sides: [&Branches<P, N>; 2],
    ) -> u8 {
        let (problem, (t, x)) = (scene.system.problem, self.duals(state));
        let [here, there] = sides.map(|branches| {
            let c = self.coefficients(problem, branches);
            problem.eval_field(c.as_ref(), &P::eval_forcing(c.as_ref(), t), t, &x)
        });
        let parts = |lane: usize| (0..N).any(|i| here[i].slopes()[lane] != there[i].slopes()[lane]);
        (0..LANES).fold(0, |bits, lane| bits | u8::from(parts(lane)) << lane)
    }
}

/// The `path` of a step, moved to the run's own side of each kink on which it has settled to round-off. Otherwise the roundings
/// would choose the Jacobian at each node, and no step would be short enough. `None` if there is no such kink.
#[inline]
pub(super) fn beside_kinks<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
) -> Option<Path<N>> {
    let is_settled = |&surface: &usize| {
        let contact = &scene.contacts[surface];
        let stays = |theta: f64| {
            let (t, x) = path.at(theta);
            is_tie(scene.system.level(surface, t, &x), contact.noise())
        };
        P::SURFACES[surface].role == Role::Kink
            && contact.standing() == Standing::Resting
            && [0.0, 0.5, 1.0].into_iter().all(stays)
    };
    let mut moved = None;
    for surface in scene.watched().take_while(|_| P::TWO_SIDED).filter(is_settled) {
        let (reading, sign) = (
            scene.system.reading(surface, path.start.t, &path.x0),
            scene.contacts[surface].side().sign(),
        );
        // Each component moves by the same share of itself.
        let share = -sign * CLEARANCE * reading.noise / reading.spread(|i| path.x0[i].abs());
        if share.is_finite() {
            let x0 = &mut moved.get_or_insert(*path).x0;
            reading.for_each(|i| x0[i] += share * x0[i].abs() * reading.slope(i).signum());
        }
    }
    moved
}
