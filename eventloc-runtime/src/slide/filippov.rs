//! Filippov's motion along one or several switching surfaces; see his *Differential Equations with Discontinuous
//! Righthand Sides*, section 4.
//!
//! With F the field below all of them and Δ_j its jump across the j-th, the motion is F + Σ λ_j Δ_j,
//! where the weights λ make it tangent to each surface. It goes on while they lie between 0 and 1.

use arrayvec::ArrayVec;

use super::MAX_SLIDES;
use crate::contact::Side;
use crate::model::Edge;
use crate::number::{Scalar, fill, larger, with_room, with_vectors};
use crate::path::StateRef;
use crate::surface::{Corner, Equations, ProjectionBounds, Projector, RequiredSide, admit};

/// A pivot this far below its own entry belongs to a surface that the others already hold.
const DEPENDENT: f64 = 1e-9;
/// An early iterate is far from the surface, in units of the tolerance. Its projection only decides
/// where the field is sampled, so it may be long.
const ITERATE_WIDENING: f64 = 1e12;
/// A limit is taken at this share of the time scale from its point. About √ε balances that distance against round-off.
const LIMIT_LEAD: f64 = 1e-8;
/// Jumps that add up do so to round-off. This leaves room for a field that loses half its digits.
const ADDITIVE: f64 = 1e-8;

/// How fast the field on each side carries the state toward a surface, while it slides on the
/// others. Time goes forward.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulls<C = f64> {
    pub below: C,
    pub above: C,
}

impl Pulls {
    /// The size of the two pulls together, which during a slide is the jump in the rate of g.
    pub fn jump(&self) -> f64 {
        self.below.abs() + self.above.abs()
    }
}

impl<C: Scalar> Pulls<C> {
    pub fn from(&self, side: Side) -> C {
        if side == Side::Below { self.below } else { self.above }
    }

    /// The weight of the field above the surface.
    pub fn weight(&self) -> C {
        let sum = self.below + self.above;
        if sum.value() == 0.0 { C::constant(0.0) } else { self.below / sum }
    }

    /// That weight as an observer sees it. At the instant at which a jump overloads a slide, it gives all that it can.
    pub fn share(&self) -> C {
        let weight = self.weight();
        let bounded = weight.value().clamp(0.0, 1.0);
        if bounded == weight.value() { weight } else { C::constant(bounded) }
    }
}

/// Puts into `f` the velocity of a run that goes through `x`, or NaN if a branch cannot be evaluated. In a slide that is
/// the sliding field, except where both fields are tangent to a surface. Its weight is 0/0 there, so the velocity is a
/// limit, which is taken a little further along.
pub(crate) fn field_in_force(equations: &dyn Equations, t: f64, x: &[f64], f: &mut [f64]) {
    if equations.slide_count() == 0 {
        return equations.branch_field(&[], t, x, f);
    }
    let mut is_tangent = false;
    if sliding_field(equations, t, x, f, &mut |_, pulls| is_tangent |= pulls.jump() == 0.0)
        .is_none()
    {
        return f.fill(f64::NAN);
    }
    let time_scales = (0..x.len()).map(|i| equations.units().size(i, x[i]) / f[i].abs());
    let Some(time_scale) =
        time_scales.take_while(|_| is_tangent).filter(|time| time.is_finite()).reduce(f64::min)
    else {
        return;
    };
    with_vectors(x.len(), |[ahead, limit]| {
        let (lead, mut t) = (LIMIT_LEAD * time_scale, t + LIMIT_LEAD * time_scale);
        fill(ahead, |i| x[i] + lead * f[i]);
        if admit(equations, &[], &mut t, ahead)
            && sliding_field(equations, t, ahead, limit, &mut |_, _| {}).is_some()
        {
            f.copy_from_slice(limit);
        }
    });
}

/// Gives `pulls` the position of each slide and the pulls on its surface at a point. `None` if a branch cannot be
/// evaluated.
pub(crate) fn with_pulls(
    equations: &dyn Equations,
    t: f64,
    x: &[f64],
    pulls: &mut dyn FnMut(usize, Pulls),
) -> Option<()> {
    with_vectors(x.len(), |[f]| sliding_field(equations, t, x, f, pulls))
}

/// The sliding field at `x`. If a branch could tell, each is evaluated on its own side, within
/// round-off of the nearest point of the surfaces.
fn sliding_field(
    equations: &dyn Equations,
    mut t: f64,
    x: &[f64],
    f: &mut [f64],
    pulls: &mut dyn FnMut(usize, Pulls),
) -> Option<()> {
    let (layout, count) = (equations.layout(), equations.slide_count());
    with_vectors(x.len(), |[point, units]| {
        point.copy_from_slice(x);
        if layout.has_strict_switch() {
            let surfaces: Corner =
                (0..count).map(|position| equations.slid_surface(position)).collect();
            let bounds = ProjectionBounds::of_evaluation(units, layout, equations.units(), t, x);
            Projector::new(equations, &bounds.widened(ITERATE_WIDENING).at(t))
                .snap_jointly(&surfaces, &mut t, point);
        }
        let field = &mut |above: Option<usize>, f: &mut [f64]| {
            side_field(equations, above.as_slice(), t, point, f)
        };
        let gradient = &mut |position: usize, dx: &mut [f64]| {
            let reading = equations.reading(equations.slid_surface(position), t, point, dx);
            (reading.dt, reading.reads)
        };
        combine(count, field, gradient, f, pulls)
    })
}

/// The field in the cells above the slides at the positions `above`, and below the rest, at a point where it is defined.
fn side_field(
    equations: &dyn Equations,
    above: &[usize],
    mut t: f64,
    x: &[f64],
    f: &mut [f64],
) -> Option<()> {
    if !equations.layout().has_strict_switch() {
        equations.branch_field(above, t, x, f);
        return Some(());
    }
    let mut demands = ArrayVec::<RequiredSide, MAX_SLIDES>::new();
    for position in 0..equations.slide_count() {
        let switch = &equations.layout().switches[equations.slid_switch(position)];
        let edge = if above.contains(&position) { Edge::Lower } else { Edge::Upper };
        // The cell above has its lower end on the same surface.
        let side =
            RequiredSide { surface: switch.upper, ..RequiredSide::inside(switch, 1.0, edge) };
        demands.extend(switch.strict.then_some(side));
    }
    with_vectors(x.len(), |[point]| {
        point.copy_from_slice(x);
        admit(equations, &demands, &mut t, point)
            .then(|| equations.branch_field(above, t, point, f))
    })
}

/// Puts into `jump` the change in the field across the surface of the slide at this `position`.
pub(crate) fn jump_across(
    equations: &dyn Equations,
    position: usize,
    t: f64,
    x: &[f64],
    jump: &mut [f64],
) -> Option<()> {
    with_vectors(x.len(), |[below, above]| {
        side_field(equations, &[], t, x, below)?;
        side_field(equations, &[position], t, x, above)?;
        fill(jump, |i| above[i] - below[i]);
        Some(())
    })
}

/// Two surfaces that the run slides on, if the jump across one of them differs on the two sides of the other.
pub(crate) fn non_additive_pair(
    equations: &dyn Equations,
    StateRef { clock, x, .. }: StateRef,
) -> Option<[usize; 2]> {
    let count = Some(equations.slide_count()).filter(|&count| count > 1)?;
    with_room((count + 2) * x.len(), |room: &mut [f64]| {
        let (above_one, rest) = room.split_at_mut(count * x.len());
        let (below, both) = rest.split_at_mut(x.len());
        side_field(equations, &[], clock.t, x, below)?;
        for (position, above) in above_one.chunks_mut(x.len()).enumerate() {
            side_field(equations, &[position], clock.t, x, above)?;
        }
        let mut pairs = (0..count).flat_map(|second| (0..second).map(move |first| [first, second]));
        let breaks_sum = |pair: &[usize; 2]| {
            let [a, b] = pair.map(|position| &above_one[position * x.len()..]);
            let size = |i: usize| larger(below[i].abs(), larger(a[i].abs(), b[i].abs()));
            side_field(equations, pair, clock.t, x, both).is_some()
                && (0..x.len())
                    .any(|i| ((both[i] - a[i]) - (b[i] - below[i])).abs() > ADDITIVE * size(i))
        };
        Some(pairs.find(breaks_sum)?.map(|position| equations.slid_surface(position)))
    })
}

/// Puts the field above the surface at a position into its last argument, or for `None` that below them all.
type SideField<'a, C> = &'a mut dyn FnMut(Option<usize>, &mut [C]) -> Option<()>;
/// Puts the gradient of the g at a position into its last argument. Returns ∂g/∂t, and the components that g reads.
type SurfaceGradient<'a, C> = &'a mut dyn FnMut(usize, &mut [C]) -> (C, &'static [u16]);

/// Puts into `f` the motion along `count` surfaces, and gives `pulls` each position and the pulls there.
pub(crate) fn combine<C: Scalar>(
    count: usize,
    field: SideField<C>,
    gradient: SurfaceGradient<C>,
    f: &mut [C],
    pulls: &mut dyn FnMut(usize, Pulls<C>),
) -> Option<()> {
    let (dimension, zero) = (f.len(), C::constant(0.0));
    with_room((count + 1) * dimension + count * (count + 3), |room: &mut [C]| {
        let (jumps, rest) = room.split_at_mut(count * dimension);
        let (dx, rest) = rest.split_at_mut(dimension);
        let (matrix, rest) = rest.split_at_mut(count * count);
        let (rates, diagonals) = rest.split_at_mut(count);
        field(None, f)?;
        for (position, jump) in jumps.chunks_mut(dimension).enumerate() {
            field(Some(position), jump)?;
            jump.iter_mut().zip(&*f).for_each(|(jump, &below)| *jump = *jump - below);
        }
        // The rates of the surfaces are `rates + matrix · λ`.
        for (row, entries) in matrix.chunks_mut(count).enumerate() {
            let (dt, reads) = gradient(row, dx);
            let along = |start: C, f: &[C]| {
                reads.iter().map(|&i| usize::from(i)).fold(start, |sum, i| sum + dx[i] * f[i])
            };
            rates[row] = along(dt, f);
            fill(entries, |column| along(zero, &jumps[column * dimension..]));
        }
        let solved = exchange(matrix, rates, diagonals);
        (0..count)
            .for_each(|position| pulls(position, solved_pulls(matrix, rates, solved, position)));
        for (i, f) in f.iter_mut().enumerate() {
            let mut size = f.value().abs();
            for position in crate::number::bits(solved) {
                let term = rates[position] * jumps[position * dimension + i];
                (*f, size) = (*f + term, size + term.value().abs());
            }
            // What cancellation leaves is zero, so that a body that sticks does not creep.
            if f.value().abs() <= 4.0 * f64::EPSILON * size {
                *f = *f - C::constant(f.value());
            }
        }
        Some(())
    })
}

/// The pulls on the surface at a `position`, from what [`exchange`] has left.
pub(super) fn solved_pulls<C: Scalar>(
    matrix: &[C],
    rates: &[C],
    solved: u64,
    position: usize,
) -> Pulls<C> {
    let (value, diagonal) = (rates[position], matrix[position * (rates.len() + 1)]);
    match solved >> position & 1 {
        1 => Pulls { below: -value / diagonal, above: (value - C::constant(1.0)) / diagonal },
        _ => Pulls { below: value, above: -value },
    }
}

/// Gauss and Jordan's exchanges, which turn `rates + matrix · λ` into λ as a function of the rates.
/// Returns a bit for each weight that was solved for. The others are zero. `diagonals` is room for two.
///
/// A diagonal entry scales a weight to its pulls. It vanishes if another slide holds only by way of
/// this one, as in a cascade of relays, and then keeps the value that it had without the later slides.
pub(super) fn exchange<C: Scalar>(matrix: &mut [C], rates: &mut [C], diagonals: &mut [C]) -> u64 {
    let (count, mut solved) = (rates.len(), 0);
    let (given, first) = diagonals.split_at_mut(count);
    fill(given, |k| matrix[k * (count + 1)]);
    for k in 0..count {
        let pivot = matrix[k * (count + 1)];
        if pivot.value().abs() <= DEPENDENT * given[k].value().abs() {
            continue;
        }
        solved |= 1 << k;
        matrix[k * (count + 1)] = C::constant(-1.0);
        matrix[k * count..][..count].iter_mut().for_each(|entry| *entry = -*entry / pivot);
        rates[k] = -rates[k] / pivot;
        for row in (0..count).filter(|&row| row != k) {
            let factor = core::mem::replace(&mut matrix[row * count + k], C::constant(0.0));
            for column in 0..count {
                matrix[row * count + column] =
                    matrix[row * count + column] + factor * matrix[k * count + column];
            }
            rates[row] = rates[row] + factor * rates[k];
        }
        first[k] = matrix[k * (count + 1)];
    }
    for (k, &first) in first.iter().enumerate() {
        if matrix[k * (count + 1)].value().abs() <= DEPENDENT * first.value().abs() {
            matrix[k * (count + 1)] = first;
        }
    }
    solved
}
