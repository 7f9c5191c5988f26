//! The forms in which a state goes in.

use nalgebra::SVector;

/// A state of `N` components: `[f64; N]`, `SVector<f64, N>`, or a reference to either.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// assert_eq!(ball.locate([1.0, 0.0])?, ball.locate(eventloc::nalgebra::Vector2::x())?);
/// # Ok::<(), eventloc::Error>(())
/// ```
pub trait IntoState<const N: usize> {
    /// The components.
    fn into_state(self) -> [f64; N];
}

impl<const N: usize> IntoState<N> for [f64; N] {
    fn into_state(self) -> [f64; N] {
        self
    }
}

impl<const N: usize> IntoState<N> for SVector<f64, N> {
    fn into_state(self) -> [f64; N] {
        self.data.0[0]
    }
}

impl<T: IntoState<N> + Copy, const N: usize> IntoState<N> for &T {
    fn into_state(self) -> [f64; N] {
        (*self).into_state()
    }
}
