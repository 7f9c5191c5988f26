//! The quantities that have to stay positive along a sliding step: at a point, and over a piece of the step.

use super::enclosed::enclose_pulls;
use super::{MAX_SLIDES, Pulls, with_pulls};
use crate::contact::Side;
use crate::number::{Bounds, Real, with_vectors};
use crate::path::{Curve, Piece};
use crate::surface::Equations;

/// A slide goes on while each pull is above minus this share of the two pulls together. So a pull that only touches
/// zero, or starts there, does not end it. The share is some thousand roundings of f.
pub(super) const NEGLIGIBLE_PULL: f64 = 1e-12;
/// Each slide has a margin for each of these.
pub(super) const SIDES: [Side; 2] = [Side::Below, Side::Above];
pub(super) const MAX_MARGINS: usize = SIDES.len() * MAX_SLIDES;

/// One margin at one point.
#[derive(Clone, Copy)]
pub(super) struct Margin {
    pub value: f64,
    /// The size that its errors go by.
    pub scale: f64,
}

/// One margin over a piece.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub bounds: Bounds,
    /// The least that its scale may be where it vanishes.
    pub scale: f64,
}

/// Margins that are worked out together. Each is known by its row.
pub(super) trait Margins {
    fn count(&self) -> usize;
    /// Gives `out` each one at `theta`, or none if the field cannot be evaluated there.
    fn sample(&self, theta: f64, out: &mut dyn FnMut(usize, Margin));
    /// Gives `out` each one over a `piece`, or `None` if Rust code hides it.
    fn enclose(&self, piece: Piece, out: &mut dyn FnMut(usize, Option<Range>));
}

/// A sliding step.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub equations: &'a dyn Equations,
    pub path: &'a dyn Curve,
    pub dimension: usize,
    pub direction: f64,
}

/// The pulls on all the surfaces that the run slides on.
pub(super) struct PullMargins<'a>(pub Stretch<'a>);

/// The gap to a surface whose g reads sliding values.
pub(super) struct BlendedGap<'a>(pub Stretch<'a>, pub usize);

/// The pull from one side plus its negligible part. It is negative where the slide ends.
pub(super) fn margin(pulls: &Pulls, side: Side, direction: f64) -> f64 {
    direction * pulls.from(side) + NEGLIGIBLE_PULL * pulls.jump()
}

impl Margins for PullMargins<'_> {
    fn count(&self) -> usize {
        SIDES.len() * self.0.equations.slide_count()
    }

    fn sample(&self, theta: f64, out: &mut dyn FnMut(usize, Margin)) {
        let Stretch { equations, path, dimension, direction } = self.0;
        with_vectors(dimension, |[x]| {
            with_pulls(equations, path.point(theta, x), x, &mut |position, pulls| {
                for (row, side) in (SIDES.len() * position..).zip(SIDES) {
                    out(
                        row,
                        Margin { value: margin(&pulls, side, direction), scale: pulls.jump() },
                    );
                }
            })
        });
    }

    fn enclose(&self, piece: Piece, out: &mut dyn FnMut(usize, Option<Range>)) {
        let Stretch { equations, path, direction, .. } = self.0;
        equations.with_enclosed_state(path, piece, &mut |t, x| {
            enclose_pulls(equations, t, x, &mut |position, pulls| {
                let [below, above] = SIDES.map(|side| pulls.from(side).times(direction).bounds());
                for (row, pair) in
                    (SIDES.len() * position..).zip([below.zip(above), above.zip(below)])
                {
                    out(row, pair.map(|(bounds, other)| Range { bounds, scale: other.abs().lo }));
                }
            });
        });
    }
}

impl BlendedGap<'_> {
    fn of_level<R: Real>(&self, g: R) -> R {
        let contact = self.0.equations.contact(self.1);
        let allowed =
            if contact.is_clear() { 0.0 } else { contact.allowed_excess() + f64::MIN_POSITIVE };
        g.lift(allowed) - g.times(contact.side().sign())
    }
}

impl Margins for BlendedGap<'_> {
    fn count(&self) -> usize {
        1
    }

    fn sample(&self, theta: f64, out: &mut dyn FnMut(usize, Margin)) {
        let Self(Stretch { equations, path, dimension, .. }, surface) = *self;
        let value = self.of_level(with_vectors(dimension, |[x]| {
            equations.blended_level(surface, path.point(theta, x), x)
        }));
        out(0, Margin { value, scale: 0.0 });
    }

    fn enclose(&self, piece: Piece, out: &mut dyn FnMut(usize, Option<Range>)) {
        let Self(Stretch { equations, path, .. }, surface) = *self;
        equations.with_enclosed_state(path, piece, &mut |t, x| {
            let g = equations.enclose_blended_level(surface, t, x);
            out(0, self.of_level(g).bounds().map(|bounds| Range { bounds, scale: 0.0 }));
        });
    }
}
