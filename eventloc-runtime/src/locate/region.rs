//! A box around the state, in which most of a crowded problem's surfaces are known to be far. While
//! the run stays inside, those surfaces cost nothing.

use fearless_simd::Simd;

use super::Enclosures;
use crate::contact::Contact;
use crate::model::{Model, System, Uses};
use crate::number::{Interval, LANES, Lanes, Real, Row, Task, bits};
use crate::surface::SurfaceSet;

/// The sizes that are tried, in lanes, as multiples of the next step's reach.
const SIZES: Row = [1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0, 4096.0];

/// A larger box lasts longer, and is worth this share of the surfaces, or a few if that is more.
const SHARE_WOKEN: usize = 64;
const FEW_WOKEN: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Region<const N: usize> {
    t: f64,
    x: [f64; N],
    duration: f64,
    radii: [f64; N],
}

impl<const N: usize> Region<N> {
    pub fn new(t: f64, x: [f64; N], duration: f64, radii: [f64; N]) -> Self {
        Self { t, x, duration, radii }
    }

    /// Grows the box as far as pays, and returns those of `surfaces` that may be in it.
    pub fn select<P: Model<N>>(
        &mut self,
        system: System<P, N>,
        contacts: &[Contact],
        surfaces: SurfaceSet<P, N>,
    ) -> SurfaceSet<P, N> {
        let near = system.instructions.run(Nearness { region: self, system, contacts, surfaces });
        let most = near[0].len() * 3 / 2 + FEW_WOKEN.max(surfaces.len() / SHARE_WOKEN);
        let lane = near.iter().take_while(|set| set.len() <= most).count() - 1;
        self.duration *= SIZES[lane];
        self.radii.iter_mut().for_each(|radius| *radius *= SIZES[lane]);
        near[lane]
    }

    pub fn contains<P: Model<N>>(&self, t: f64, x: &[f64; N]) -> bool {
        // Without a branch the components share vectors. One that no g reads has an infinite radius.
        let is_inside =
            (0..N).fold(true, |all, i| all & ((x[i] - self.x[i]).abs() <= self.radii[i]));
        (!P::MOVING || (t - self.t).abs() <= self.duration) && is_inside
    }

    /// Whether it contains these values of a component.
    #[cfg_attr(optimised, inline(always))]
    pub fn spans<S: Simd>(&self, component: usize, values: Lanes<S>) -> bool {
        (values - values.lift(self.x[component])).abs().all_at_most(self.radii[component])
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn lasts<S: Simd>(&self, times: Lanes<S>) -> bool {
        (times - times.lift(self.t)).abs().all_at_most(self.duration)
    }
}

/// Gives, for each size of box, the surfaces that may be in it.
struct Nearness<'a, P: Model<N>, const N: usize> {
    region: &'a Region<N>,
    system: System<'a, P, N>,
    contacts: &'a [Contact],
    surfaces: SurfaceSet<P, N>,
}

impl<P: Model<N>, const N: usize> Task for Nearness<'_, P, N> {
    type Output = [SurfaceSet<P, N>; LANES];

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self { region, system, contacts, surfaces } = self;
        // A little larger than the box, since its bounds are not rounded outward.
        let sizes = Lanes::load(simd, &SIZES).times(1.01);
        let time = Interval::around(sizes.lift(region.t), sizes.times(region.duration));
        let (mut cells, mut near) =
            (Enclosures::new(time, [sizes; 2]), [SurfaceSet::empty(); LANES]);
        for i in P::watched() {
            cells.ranges[i] =
                Interval::around(sizes.lift(region.x[i]), sizes.times(region.radii[i]));
        }
        for surface in surfaces.iter() {
            let [_, far] = cells.classify::<P, f64>(
                surface,
                system.c(),
                sizes.lift(contacts[surface].side().sign()),
            );
            bits((!far.bits()).into()).for_each(|lane| near[lane].insert(surface));
        }
        near
    }
}
