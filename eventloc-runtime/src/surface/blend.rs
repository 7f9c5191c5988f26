//! The value of an expression during a slide: the mix of its values on the two sides of each surface, with the weights
//! that Filippov's motion has.

use super::{Pulls, Scene, combine, sliding_field};
use crate::model::{Array, Branches, Model};
use crate::number::Scalar;

/// The weight of the field above a surface.
fn weight<C: Scalar>(&Pulls { below, above }: &Pulls<C>) -> C {
    if below.value() + above.value() == 0.0 { C::constant(0.0) } else { below / (below + above) }
}

/// The weight of each surface that the run slides on, at a point.
fn weights<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> P::PerSlide<f64> {
    let mut weights = P::PerSlide::filled(f64::NAN);
    if let Some((_, pulls)) = scene.is_sliding().then(|| sliding_field(scene, t, x)).flatten() {
        weights
            .as_mut()
            .iter_mut()
            .zip(pulls.as_ref())
            .for_each(|(slot, pulls)| *slot = weight(pulls));
    }
    weights
}

/// The `value` of an expression, from the coefficients in force.
pub(crate) fn blended_value<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    value: impl Fn(&[f64]) -> f64,
) -> f64 {
    let (plain, weights) = (value(scene.system.c()), weights(scene, t, x));
    scene.sliders.iter().zip(weights.as_ref()).fold(plain, |sum, (slider, weight)| {
        sum + weight * (value(slider.above.coefficients()) - plain)
    })
}

/// [`blended_value`] for numbers with derivatives, which the weights have too.
pub(crate) fn blended<C: Scalar, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    coefficients: impl Fn(&Branches<P, N>) -> P::PerCoefficient<C>,
    t: C,
    x: &[C; N],
    value: impl Fn(&[C]) -> C,
) -> C {
    let below = coefficients(scene.system.branches);
    let plain = value(below.as_ref());
    let field = |above: Option<usize>| {
        let c = above.map_or(below, |position| coefficients(&scene.sliders[position].above));
        Some(scene.system.problem.eval_field(c.as_ref(), &P::eval_forcing(c.as_ref(), t), t, x))
    };
    let slope =
        |position: usize| P::eval_slope(scene.sliders[position].surface(), below.as_ref(), t, x);
    let Some((_, pulls)) =
        scene.is_sliding().then(|| combine::<C, P, N>(scene.sliders.len(), field, slope)).flatten()
    else {
        return plain;
    };
    scene.sliders.iter().zip(pulls.as_ref()).fold(plain, |sum, (slider, pulls)| {
        sum + weight(pulls) * (value(coefficients(&slider.above).as_ref()) - plain)
    })
}
