//! A scene without its types. Rare paths take it in this form, so they are compiled once and not for each problem.

use super::{ProjectionBounds, Scene, snap};
use crate::contact::Contact;
use crate::model::{
    Array, Correction, Layout, Model, Reading, Role, Surface, System, Tolerance, Uses,
};
use crate::number::{Enclosure, SideCoefficient, bits};
use crate::path::{Curve, Piece};
use crate::slide;

/// The event functions of a run, and where it stands to their surfaces.
pub(crate) trait Geometry {
    fn layout(&self) -> &'static Layout;
    fn units(&self) -> &Tolerance<[f64]>;
    fn contact(&self, surface: usize) -> &Contact;
    /// A bit for each surface that a step must not cross.
    fn watched_words(&self) -> &[u64];
    fn level(&self, surface: usize, t: f64, x: &[f64]) -> f64;
    /// `room` takes the gradient.
    fn reading<'r>(
        &self,
        surface: usize,
        t: f64,
        x: &[f64],
        room: &'r mut [f64],
    ) -> Reading<&'r [f64]>;
    /// See [`snap`].
    fn snap(&self, surface: usize, bounds: ProjectionBounds<&[f64]>, t: &mut f64, x: &mut [f64]);
}

/// The whole of a run's equations.
pub(crate) trait Equations: Geometry {
    /// Whether the surfaces that are not watched are known to be far from this point.
    fn covers(&self, t: f64, x: &[f64]) -> bool;
    /// Gives `out` each value of a formula.
    fn formula(&self, formula: usize, t: f64, x: &[f64], out: &mut dyn FnMut(f64));
    /// Those for the invariants and for the constraints of the field in force.
    fn corrections(&self) -> Option<&'static [Correction; 2]>;
    fn slide_count(&self) -> usize;
    /// The switch of the slide at this position.
    fn slid_switch(&self, position: usize) -> usize;
    /// The field in the cells above the slides at the positions `above`, and below the rest. It checks no surface.
    fn branch_field(&self, above: &[usize], t: f64, x: &[f64], f: &mut [f64]);
    /// Lends `work` the equations that hold beyond a surface of a switch.
    fn with_switch_crossed(&self, surface: usize, work: &mut dyn FnMut(&dyn Equations));
    /// The g of a surface that reads sliding values, which are worked out for this point.
    fn blended_level(&self, surface: usize, t: f64, x: &[f64]) -> f64;

    /// Lends `work` the time and the state over a `piece` of a sliding step. The methods that follow take those.
    fn with_enclosed_state(
        &self,
        path: &dyn Curve,
        piece: Piece,
        work: &mut dyn FnMut(Enclosure, &[Enclosure]),
    );
    /// Lends `work` the field above the slide at a position, or for `None` that below them all.
    fn with_enclosed_field(
        &self,
        above: Option<usize>,
        t: Enclosure,
        x: &[Enclosure],
        work: &mut dyn FnMut(&[Enclosure]),
    );
    /// Puts ∂g/∂t into `gradient`, and after it the derivative in each component that g reads.
    fn enclose_gradient(
        &self,
        surface: usize,
        t: Enclosure,
        x: &[Enclosure],
        gradient: &mut [Enclosure],
    );
    fn enclose_blended_level(&self, surface: usize, t: Enclosure, x: &[Enclosure]) -> Enclosure;
}

impl dyn Geometry + '_ {
    pub fn surface(&self, surface: usize) -> &'static Surface {
        &self.layout().surfaces[surface]
    }

    /// The surfaces that a step must not cross.
    pub fn watched(&self) -> impl Iterator<Item = usize> {
        let words = self.watched_words().iter().enumerate();
        words.flat_map(|(word, &members)| bits(members).map(move |bit| 64 * word + bit))
    }
}

impl dyn Equations + '_ {
    pub fn geometry(&self) -> &dyn Geometry {
        self
    }

    /// The surface of the slide at this position.
    pub fn slid_surface(&self, position: usize) -> usize {
        self.layout().switches[self.slid_switch(position)].upper
    }
}

/// A slice as the array that it came from.
#[inline(always)]
pub(crate) fn array<T, const N: usize>(x: &[T]) -> &[T; N] {
    x.first_chunk().expect("a state has all its components")
}

#[inline(always)]
fn array_mut<const N: usize>(x: &mut [f64]) -> &mut [f64; N] {
    x.first_chunk_mut().expect("a state has all its components")
}

/// The event functions of a problem with these coefficients, for a point that belongs to no run.
pub(crate) struct Barriers<'a, P: Model<N>, const N: usize> {
    pub c: &'a [f64],
    pub tolerance: &'a Tolerance<[f64; N]>,
    pub in_force: super::SurfaceSet<P, N>,
}

/// The methods of [`Geometry`] that need only the coefficients `$c` and `self.tolerance`.
macro_rules! event_functions {
    (|$this:ident| $c:expr) => {
        fn layout(&self) -> &'static Layout {
            P::LAYOUT
        }

        fn units(&self) -> &Tolerance<[f64]> {
            self.tolerance
        }

        fn level(&$this, surface: usize, t: f64, x: &[f64]) -> f64 {
            P::eval_level(surface, $c, t, array(x))
        }

        fn reading<'r>(&$this, surface: usize, t: f64, x: &[f64], room: &'r mut [f64]) -> Reading<&'r [f64]> {
            Reading::new::<P>(surface, $c, t, array(x)).copied_to(room)
        }

        fn snap(&$this, surface: usize, bounds: ProjectionBounds<&[f64]>, t: &mut f64, x: &mut [f64]) {
            snap::<P, N>($this, $c, surface, bounds, t, array_mut(x));
        }
    };
}

impl<P: Model<N>, const N: usize> Geometry for Barriers<'_, P, N> {
    event_functions!(|self| self.c);

    fn contact(&self, _surface: usize) -> &Contact {
        &Contact::BARRIER
    }

    fn watched_words(&self) -> &[u64] {
        self.in_force.words()
    }
}

impl<P: Model<N>, const N: usize> Geometry for Scene<'_, P, N> {
    event_functions!(|self| self.system.c());

    fn contact(&self, surface: usize) -> &Contact {
        &self.contacts[surface]
    }

    fn watched_words(&self) -> &[u64] {
        self.watched.words()
    }
}

impl<P: Model<N>, const N: usize> Equations for Scene<'_, P, N> {
    fn covers(&self, t: f64, x: &[f64]) -> bool {
        self.is_in_region(t, array(x))
    }

    fn formula(&self, formula: usize, t: f64, x: &[f64], out: &mut dyn FnMut(f64)) {
        self.system.formula(formula, t, array(x), out);
    }

    fn corrections(&self) -> Option<&'static [Correction; 2]> {
        P::LAYOUT.corrections.get(self.system.branches.field())
    }

    fn slide_count(&self) -> usize {
        self.sliders.len()
    }

    fn slid_switch(&self, position: usize) -> usize {
        self.sliders[position].switch
    }

    fn branch_field(&self, above: &[usize], t: f64, x: &[f64], f: &mut [f64]) {
        let both;
        let branches = match *above {
            [one] if P::SLIDES => &self.sliders[one].above,
            [one, other] if P::SLIDES => {
                both = self.sliders[one].above_too(&self.sliders[other], self.system);
                &both
            }
            _ => self.system.branches,
        };
        *array_mut(f) = System { branches, ..self.system }.field(t, array(x));
    }

    fn with_switch_crossed(&self, surface: usize, work: &mut dyn FnMut(&dyn Equations)) {
        if const { P::SWITCHED }
            && let Role::Switch { switch, edge } = P::SURFACES[surface].role
        {
            let cell =
                P::LAYOUT.switches[switch].cells.beyond(self.system.branches.cell(switch), edge);
            self.with_changed_branches(
                self.system.problem,
                |branches| branches.set_cell(switch, cell),
                |crossed| work(crossed),
            );
        }
    }

    fn blended_level(&self, surface: usize, t: f64, x: &[f64]) -> f64 {
        if const { !P::BLENDS } {
            return f64::NAN;
        }
        let mut branches = *self.system.branches;
        slide::set_sliding_values(self, t, array(x), &mut branches);
        P::eval_level(surface, branches.coefficients(), t, array(x))
    }

    fn with_enclosed_state(
        &self,
        path: &dyn Curve,
        piece: Piece,
        work: &mut dyn FnMut(Enclosure, &[Enclosure]),
    ) {
        if const { P::SLIDES } {
            let x = &mut [Enclosure::UNKNOWN; N];
            work(path.enclose(piece, x), x);
        }
    }

    fn with_enclosed_field(
        &self,
        above: Option<usize>,
        t: Enclosure,
        x: &[Enclosure],
        work: &mut dyn FnMut(&[Enclosure]),
    ) {
        if const { P::SLIDES } {
            let (own, below) = (self.branches_above(above).coefficients(), self.system.c());
            let mut c = P::PerCoefficient::filled(SideCoefficient { value: 0.0, jumps: false });
            for (i, slot) in c.as_mut().iter_mut().enumerate() {
                *slot = SideCoefficient {
                    value: own[i],
                    jumps: own[i].to_bits() != below[i].to_bits(),
                };
            }
            let c = c.as_ref();
            work(&self.system.problem.eval_field(c, &P::eval_forcing(c, t), t, array(x)));
        }
    }

    fn enclose_gradient(
        &self,
        surface: usize,
        t: Enclosure,
        x: &[Enclosure],
        gradient: &mut [Enclosure],
    ) {
        if const { P::SLIDES } {
            let slope = P::eval_slope(surface, self.system.c(), t, array(x));
            gradient[0] = slope.dt;
            for (entry, &i) in gradient[1..].iter_mut().zip(P::SURFACES[surface].reads) {
                *entry = slope.dx[usize::from(i)];
            }
        }
    }

    fn enclose_blended_level(&self, surface: usize, t: Enclosure, x: &[Enclosure]) -> Enclosure {
        if const { P::SLIDES && P::BLENDS } {
            slide::enclose_blended_level(self, surface, t, array(x))
        } else {
            Enclosure::UNKNOWN
        }
    }
}
