//! What `event_problem!` emits for a problem: straight-line functions and constant tables.

use crate::number::{Point, Real, Tile};

/// What happens when the run reaches a surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Stop,
    Reset,
    Switch,
    Record { rising: bool, falling: bool },
}

impl Role {
    #[inline]
    pub(crate) const fn is_barrier(self) -> bool {
        matches!(self, Role::Stop | Role::Reset)
    }

    #[inline]
    pub(crate) const fn is_record(self) -> bool {
        matches!(self, Role::Record { .. })
    }
}

/// The zero set of one event function.
#[derive(Debug)]
pub struct Surface {
    pub name: &'static str,
    pub role: Role,
    /// Whether g has degree one.
    pub flat: bool,
    pub rule: &'static Rule,
    /// A rule of the same s with fewer blocks, whose iterates predict those of `rule`.
    pub draft: Option<&'static Rule>,
}

/// The tables of EPHBVM(k, s), in Legendre polynomials P_j on [0, 1] with P_j(1) = 1.
#[derive(Debug)]
pub struct Rule {
    pub s: usize,
    pub k: usize,
    pub blocks: &'static [Block],
}

/// Eight of the k Gauss nodes. Spare lanes repeat the last node, with no weight.
#[derive(Debug)]
pub struct Block {
    pub nodes: [f64; 8],
    pub weights: [f64; 8],
    /// One for each eight of the s polynomials.
    pub pages: &'static [Page],
}

/// Eight polynomials at eight nodes. Polynomials of degree s and above are zero.
#[derive(Debug)]
pub struct Page {
    /// Column j holds P_j at the nodes.
    pub value: Tile,
    /// Column j holds the integral of P_j from 0 to the nodes.
    pub integral: Tile,
    /// Column i holds (2j + 1) b_i P_j(c_i) for each j.
    pub projection: Tile,
}

/// An event function and its partial derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Slope<R, const N: usize> {
    pub g: R,
    pub dt: R,
    pub dx: [R; N],
}

/// The generated side of a problem. `surface` is always an index into `SURFACES`.
pub trait Model<const N: usize>: Clone {
    /// In the order declared.
    const SURFACES: &'static [Surface];
    /// The surface of `direct`, `g` and `gradient`.
    const MAIN: usize;
    const SWITCH: Option<usize> = {
        let mut index = 0;
        while index < Self::SURFACES.len() && !matches!(Self::SURFACES[index].role, Role::Switch) {
            index += 1;
        }
        if index < Self::SURFACES.len() { Some(index) } else { None }
    };
    /// The components that some event function reads.
    const WATCHED: [bool; N];
    /// Whether some event function reads t.
    const MOVING: bool;
    /// Whether a field may read t.
    const FORCED: bool;
    /// `Some(j)` at i if x_i' is a constant gain times x_j in every field. Then j has `None`.
    const SOURCES: [Option<usize>; N];
    /// Whether a component without a source reads one that has a source, as a force reads a position.
    const SECOND_ORDER: bool;
    /// The components that an event function reads, or a field's component without a source.
    const READ: [bool; N];
    /// Whether the fields are too long to copy into each kernel.
    const LARGE: bool;

    /// An array with an entry for each surface.
    type PerSurface<T: Copy>: Copy + AsRef<[T]> + AsMut<[T]>;
    /// The costly parts of the fields that depend on t alone, so not on the iterate.
    type Forcing<R: Point>: Copy;

    fn per_surface<T: Copy>(value: T) -> Self::PerSurface<T>;
    /// The gains that go with `SOURCES`.
    fn eval_gains(&self) -> [f64; N];
    fn eval_forcing<R: Point>(&self, t: R) -> Self::Forcing<R>;
    fn eval_field<R: Point>(&self, forcing: &Self::Forcing<R>, t: R, x: &[R; N]) -> [R; N];
    fn eval_otherwise<R: Point>(&self, forcing: &Self::Forcing<R>, t: R, x: &[R; N]) -> [R; N] {
        self.eval_field(forcing, t, x)
    }
    fn eval_level<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> R;
    /// g, and a bound on how far its value in lanes may lie from its value for one state.
    #[inline(always)]
    fn eval_guard<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> (R, R) {
        (self.eval_level(surface, t, x), t.lift(0.0))
    }
    fn eval_slope<R: Real>(&self, surface: usize, t: R, x: &[R; N]) -> Slope<R, N>;
    /// The slope, and a bound on the round-off in g, that of its arguments included.
    fn eval_reading(&self, surface: usize, t: f64, x: &[f64; N]) -> (Slope<f64, N>, f64);
    fn eval_reset(&self, _surface: usize, _t: f64, x: &[f64; N]) -> [f64; N] {
        *x
    }
}

/// Gives the user's closure its signature. Its last argument holds the parameters.
#[inline(always)]
pub fn closure<const N: usize, const PARAMETERS: usize, F>(field: F) -> F
where
    F: Fn(f64, &[f64; N], [f64; PARAMETERS]) -> [f64; N],
{
    field
}
