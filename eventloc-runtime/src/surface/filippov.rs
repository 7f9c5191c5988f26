//! Filippov's motion along one or several switching surfaces.
//!
//! With F the field below all of them and Δ_j its jump across the j-th, the motion is F + Σ λ_j Δ_j,
//! where the weights λ make it tangent to each surface. It goes on while they lie between 0 and 1.

use super::{ProjectionBounds, Projector, RequiredSide, Scene, Side};
use crate::model::{Array, Branches, Edge, Gradient, Model, System, Uses};
use crate::number::{Scalar, larger};
use crate::path::State;

/// Filippov's field, and the pulls on each sliding surface.
type Sliding<C, P, const N: usize> = ([C; N], <P as Model<N>>::PerSlide<Pulls<C>>);

/// A pivot this far below its own entry belongs to a surface that the others already hold.
const DEPENDENT: f64 = 1e-9;

/// An early iterate is far from the surface, in units of the tolerance. Its projection only decides
/// where the field is sampled, so it may be long.
const ITERATE_WIDENING: f64 = 1e12;

/// A limit is taken at this share of the time scale from its point. About √ε balances that distance against round-off.
const LIMIT_LEAD: f64 = 1e-8;

/// Jumps that add up do so to round-off. This leaves room for a field that loses half its digits.
const ADDITIVE: f64 = 1e-8;

/// A switch that the run slides on: at the upper end of its cell.
pub(crate) struct Slider<P: Model<N>, const N: usize> {
    pub switch: usize,
    /// The branches with this switch in the cell above.
    pub above: Branches<P, N>,
}

impl<P: Model<N>, const N: usize> Clone for Slider<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Slider<P, N> {}

impl<P: Model<N>, const N: usize> Slider<P, N> {
    pub fn surface(&self) -> usize {
        P::LAYOUT.switches[self.switch].upper
    }
}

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

impl<C: Copy> Pulls<C> {
    pub fn from(&self, side: Side) -> C {
        if side == Side::Below { self.below } else { self.above }
    }
}

/// The sliding field at `x`. If a branch could tell, each is evaluated on its own side, within
/// round-off of the nearest point of the surfaces.
pub(crate) fn sliding_field<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    mut t: f64,
    x: &[f64; N],
) -> Option<Sliding<f64, P, N>> {
    let mut x = *x;
    let mut surfaces = P::PerSlide::filled(0);
    let surfaces = &mut surfaces.as_mut()[..scene.sliders.len()];
    surfaces.iter_mut().zip(scene.sliders).for_each(|(slot, slider)| *slot = slider.surface());
    if const { P::STRICT } {
        let wide =
            ProjectionBounds::of_evaluation(scene.tolerance, t, &x).widened(ITERATE_WIDENING).at(t);
        Projector::new(scene, &wide).snap_jointly(surfaces, &mut t, &mut x);
    }
    let field = |above: Option<usize>| scene.branch_field(above.as_slice(), None, t, &x);
    let slope = |index: usize| scene.system.reading(surfaces[index], t, &x).slope;
    combine::<f64, P, N>(surfaces.len(), field, slope)
}

/// The velocity of a run that slides through `x`. That is the sliding field, except where both fields are tangent to a
/// surface. Its weight is 0/0 there, so the velocity is a limit, which is taken a little further along.
pub(super) fn sliding_velocity<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> Option<[f64; N]> {
    let (f, pulls) = sliding_field(scene, t, x)?;
    let limit = || {
        let time_scales = (0..N).map(|i| scene.tolerance.size(i, x[i]) / f[i].abs());
        let lead = LIMIT_LEAD * time_scales.filter(|time| time.is_finite()).reduce(f64::min)?;
        let (mut t, mut ahead) = (t + lead, core::array::from_fn(|i| x[i] + lead * f[i]));
        scene.admit(&[], &mut t, &mut ahead).then(|| sliding_field(scene, t, &ahead))?
    };
    let is_tangent = pulls.as_ref()[..scene.sliders.len()].iter().any(|pulls| pulls.jump() == 0.0);
    Some(is_tangent.then(limit).flatten().map_or(f, |(limit, _)| limit))
}

impl<P: Model<N>, const N: usize> Scene<'_, P, N> {
    /// Whether the field is the same on both sides of a surface that the run slides on.
    pub fn has_void_slide(&self, state: &State<N>) -> bool {
        let field = |above: &[usize]| self.branch_field(above, None, state.clock.t, &state.x);
        (0..self.sliders.len()).any(|position| field(&[position]) == field(&[]))
    }

    /// The jump in the field across each surface that the run slides on.
    pub fn jumps(&self, t: f64, x: &[f64; N]) -> Option<P::PerSlide<[f64; N]>> {
        let (below, mut jumps) =
            (self.branch_field(&[], None, t, x)?, P::PerSlide::filled([0.0; N]));
        for (position, jump) in jumps.as_mut()[..self.sliders.len()].iter_mut().enumerate() {
            let above = self.branch_field(&[position], None, t, x)?;
            *jump = core::array::from_fn(|i| above[i] - below[i]);
        }
        Some(jumps)
    }

    /// Two surfaces that the run slides on, if the jump across one of them differs on the two sides of the other.
    pub fn non_additive_pair(&self, state: &State<N>) -> Option<[usize; 2]> {
        let field = |above: &[usize], branches: Option<&Branches<P, N>>| {
            self.branch_field(above, branches, state.clock.t, &state.x)
        };
        let below = (self.sliders.len() > 1).then(|| field(&[], None))??;
        let mut above_one = P::PerSlide::filled(below);
        for (second, slider) in self.sliders.iter().enumerate() {
            above_one.as_mut()[second] = field(&[second], None).unwrap_or(below);
            for (first, other) in self.sliders[..second].iter().enumerate() {
                let mut both =
                    other.above.with_cell(slider.switch, slider.above.cell(slider.switch));
                both.compute(self.system.problem);
                let (a, b) = (&above_one.as_ref()[first], &above_one.as_ref()[second]);
                let Some(ab) = field(&[first, second], Some(&both)) else { continue };
                let size = |i: usize| larger(below[i].abs(), larger(a[i].abs(), b[i].abs()));
                if (0..N).any(|i| ((ab[i] - a[i]) - (b[i] - below[i])).abs() > ADDITIVE * size(i)) {
                    return Some([other.surface(), slider.surface()]);
                }
            }
        }
        None
    }

    /// The field in the cells above the sliders at the positions `above`, and below the rest. If
    /// `above` has several, `branches` must be those of that combination.
    fn branch_field(
        &self,
        above: &[usize],
        branches: Option<&Branches<P, N>>,
        mut t: f64,
        x: &[f64; N],
    ) -> Option<[f64; N]> {
        let mut x = *x;
        if const { P::STRICT } {
            let (mut demands, mut count) = (P::PerSlide::filled(RequiredSide::near_side(0)), 0);
            for (position, slider) in self.sliders.iter().enumerate() {
                let switch = &P::LAYOUT.switches[slider.switch];
                let edge = if above.contains(&position) { Edge::Lower } else { Edge::Upper };
                // The cell above has its lower end on the same surface.
                demands.as_mut()[count] = RequiredSide {
                    surface: switch.upper,
                    ..RequiredSide::inside(switch, 1.0, edge)
                };
                count += usize::from(switch.strict);
            }
            self.admit(&demands.as_ref()[..count], &mut t, &mut x).then_some(())?;
        }
        let own = above.first().map_or(self.system.branches, |&first| &self.sliders[first].above);
        Some(System { branches: branches.unwrap_or(own), ..self.system }.field(t, &x))
    }
}

/// The motion along `count` surfaces. `field` gives the field above the surface at a position, or for `None`
/// that below them all.
pub(crate) fn combine<C: Scalar, P: Model<N>, const N: usize>(
    count: usize,
    field: impl Fn(Option<usize>) -> Option<[C; N]>,
    slope: impl Fn(usize) -> Gradient<C, N>,
) -> Option<Sliding<C, P, N>> {
    let (zero, one) = (C::constant(0.0), C::constant(1.0));
    let below = field(None)?;
    let mut jumps = P::PerSlide::filled(below);
    let jumps = &mut jumps.as_mut()[..count];
    for (position, jump) in jumps.iter_mut().enumerate() {
        let above = field(Some(position))?;
        *jump = core::array::from_fn(|i| above[i] - below[i]);
    }
    // The rates of the surfaces are `rates + matrix · λ`.
    let (mut rates, mut matrix) =
        (P::PerSlide::filled(zero), P::PerSlide::filled(P::PerSlide::filled(zero)));
    let (rates, matrix) = (&mut rates.as_mut()[..count], &mut matrix.as_mut()[..count]);
    for row in 0..count {
        let slope = slope(row);
        let along = |start: C, f: &[C; N]| (0..N).fold(start, |sum, i| sum + slope.dx[i] * f[i]);
        rates[row] = along(slope.dt, &below);
        (0..count).for_each(|column| matrix[row].as_mut()[column] = along(zero, &jumps[column]));
    }
    let solved = exchange::<C, P, N>(matrix, rates);

    let mut pulls = P::PerSlide::filled(Pulls { below: zero, above: zero });
    let (mut f, mut sizes) = (below, below.map(|value| value.value().abs()));
    for position in 0..count {
        let (value, diagonal) = (rates[position], matrix[position].as_ref()[position]);
        pulls.as_mut()[position] = match solved >> position & 1 {
            1 => Pulls { below: -value / diagonal, above: (value - one) / diagonal },
            _ => Pulls { below: value, above: -value },
        };
        for i in 0..if solved >> position & 1 == 1 { N } else { 0 } {
            let term = value * jumps[position][i];
            (f[i], sizes[i]) = (f[i] + term, sizes[i] + term.value().abs());
        }
    }
    // What cancellation leaves is zero, so that a body that sticks does not creep.
    for i in 0..N {
        if f[i].value().abs() <= 4.0 * f64::EPSILON * sizes[i] {
            f[i] = f[i] - C::constant(f[i].value());
        }
    }
    Some((f, pulls))
}

/// Gauss and Jordan's exchanges, which turn `rates + matrix · λ` into λ as a function of the rates.
/// Returns a bit for each weight that was solved for. The others are zero.
///
/// A diagonal entry scales a weight to its pulls. It vanishes if another slide holds only by way of
/// this one, as in a cascade of relays, and then keeps the value that it had without the later slides.
fn exchange<C: Scalar, P: Model<N>, const N: usize>(
    matrix: &mut [P::PerSlide<C>],
    rates: &mut [C],
) -> u64 {
    let (count, mut solved) = (rates.len(), 0);
    let mut sizes = P::PerSlide::filled(0.0);
    (0..count).for_each(|k| sizes.as_mut()[k] = matrix[k].as_ref()[k].value().abs());
    let mut diagonal = P::PerSlide::filled(C::constant(0.0));
    for k in 0..count {
        let mut pivot_row = matrix[k];
        let pivot_row = &mut pivot_row.as_mut()[..count];
        let pivot = pivot_row[k];
        if pivot.value().abs() <= DEPENDENT * sizes.as_ref()[k] {
            continue;
        }
        solved |= 1 << k;
        pivot_row[k] = C::constant(-1.0);
        pivot_row.iter_mut().for_each(|entry| *entry = -*entry / pivot);
        rates[k] = -rates[k] / pivot;
        for row in (0..count).filter(|&row| row != k) {
            let entries = matrix[row].as_mut();
            let factor = core::mem::replace(&mut entries[k], C::constant(0.0));
            (0..count)
                .for_each(|column| entries[column] = entries[column] + factor * pivot_row[column]);
            rates[row] = rates[row] + factor * rates[k];
        }
        diagonal.as_mut()[k] = pivot_row[k];
        matrix[k].as_mut()[..count].copy_from_slice(pivot_row);
    }
    for (k, (row, &first)) in matrix.iter_mut().zip(diagonal.as_ref()).enumerate() {
        if row.as_ref()[k].value().abs() <= DEPENDENT * first.value().abs() {
            row.as_mut()[k] = first;
        }
    }
    solved
}
