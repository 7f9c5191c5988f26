//! The pulls, and the event functions that read sliding values, over a whole piece of a path.

use super::filippov::{exchange, solved_pulls};
use super::{Pulls, sliding_values};
use crate::model::{Array, Branches, Model, SlidingValues};
use crate::number::{Enclosure, Scalar, with_room};
use crate::surface::{Equations, Scene};

/// The gradients that are kept at once have this many entries at most, which with 32 slides takes 250 kB of stack.
const GRADIENT_ENTRIES: usize = 960;

/// Gives `pulls` the position of each slide, and the pulls on its surface.
pub(super) fn enclose_pulls(
    equations: &dyn Equations,
    t: Enclosure,
    x: &[Enclosure],
    pulls: &mut dyn FnMut(usize, Pulls<Enclosure>),
) {
    let count = equations.slide_count();
    let reads =
        |position: usize| equations.layout().surfaces[equations.slid_surface(position)].reads;
    // A gradient is ∂g/∂t, and then an entry for each component that g reads.
    let length = 1 + (0..count).map(|position| reads(position).len()).max().unwrap_or(0);
    let at_once = count.min(GRADIENT_ENTRIES / length);
    with_room(at_once * length + count * (count + 1), |room: &mut [Enclosure]| {
        let (gradients, rest) = room.split_at_mut(at_once * length);
        let (matrix, rates) = rest.split_at_mut(count * count);
        for first in (0..count).step_by(at_once) {
            for (row, gradient) in (first..count).zip(gradients.chunks_mut(length)) {
                equations.enclose_gradient(equations.slid_surface(row), t, x, gradient);
            }
            for above in [None].into_iter().chain((0..count).map(Some)) {
                equations.with_enclosed_field(above, t, x, &mut |f| {
                    for (row, gradient) in (first..count).zip(gradients.chunks(length)) {
                        let terms = reads(row).iter().zip(&gradient[1..]);
                        *above
                            .map_or(&mut rates[row], |column| &mut matrix[row * count + column]) =
                            terms.fold(gradient[0], |sum, (&i, &dx)| sum + dx * f[usize::from(i)]);
                    }
                });
            }
        }
        // If no rate jumps across another surface, the pulls need no differences, which double the width of an interval.
        let is_diagonal = |entry: usize| entry.is_multiple_of(count + 1);
        if (0..count * count).all(|entry| is_diagonal(entry) || !matrix[entry].may_jump()) {
            for position in 0..count {
                pulls(
                    position,
                    Pulls { below: rates[position], above: -matrix[position * (count + 1)] },
                );
            }
            return;
        }
        for (entries, &below) in matrix.chunks_mut(count).zip(&*rates) {
            for entry in entries {
                *entry = if entry.may_jump() { *entry - below } else { Enclosure::constant(0.0) };
            }
        }
        let solved = with_room(2 * count, |diagonals| exchange(matrix, rates, diagonals));
        (0..count)
            .for_each(|position| pulls(position, solved_pulls(matrix, rates, solved, position)));
    });
}

/// The g of a surface that reads sliding values.
pub(crate) fn enclose_blended_level<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    t: Enclosure,
    x: &[Enclosure; N],
) -> Enclosure {
    // A formula takes a jump that is not located at one value of its argument.
    let Some(SlidingValues { formula, .. }) = P::LAYOUT.sliding_values.filter(|_| !P::LAYOUT.rough)
    else {
        return Enclosure::UNKNOWN;
    };
    let (problem, mut weights) = (scene.system.problem, P::PerSlide::filled(Enclosure::UNKNOWN));
    enclose_pulls(scene, t, x, &mut |position, Pulls { below, above }| {
        weights.as_mut()[position] = below / (below + above)
    });
    // The sliding values are read as the parameters after the last.
    let coefficients = |branches: &Branches<P, N>, values: &[Enclosure]| {
        let parameter = |index: usize, value: f64| {
            let sliding = index.checked_sub(P::LAYOUT.parameters.len()).and_then(|k| values.get(k));
            sliding.copied().unwrap_or(Enclosure::constant(value))
        };
        problem.eval_coefficients(&parameter, branches.modes(), branches.cells())
    };
    let values = sliding_values::<Enclosure, P, N>(
        &weights.as_ref()[..scene.sliders.len()],
        |above, mut out| {
            let c = coefficients(scene.branches_above(above), &[]);
            let parameter = |_, value: f64| Enclosure::constant(value);
            problem.eval_formula(formula, &parameter, c.as_ref(), t, x, &mut out);
        },
    );
    P::eval_level(surface, coefficients(scene.system.branches, values.as_ref()).as_ref(), t, x)
}
