//! Whether a run is stiff just now, and so which method `stiff()` takes its next step with.

/// The fixed-point iteration, or the stability of an explicit pair, holds a step back from about this hL on.
pub(crate) const HELD_BACK: f64 = 2.0;

/// A Radau step costs about two of Gauss, so it pays from twice the longest Gauss step.
const WORTH_NEWTON: f64 = 5.0;

/// In a stiff problem a step of that length changes the state by far less than this share. In an
/// oscillation such a step changes the whole state.
const SLOW_CHANGE: f64 = 0.25;

/// The signs that it takes to change the method at first.
const MIN_PATIENCE: u32 = 2;
/// A problem that turns stiff late is still noticed within this many steps.
const MAX_PATIENCE: u32 = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stiffness {
    stiff: bool,
    /// Recent signs that the other method would do better.
    signs: u32,
    /// The signs that it takes to change the method. Their number doubles at each return from Radau, so a problem on
    /// the border does not keep changing.
    patience: u32,
}

impl Stiffness {
    pub const NONE: Self = Self { stiff: false, signs: 0, patience: MIN_PATIENCE };

    #[inline]
    pub fn is_stiff(&self) -> bool {
        self.stiff
    }

    /// Whether a step was kept short by its iteration or its stability, although the state changed by only the
    /// share that `change` gives.
    #[inline]
    pub fn is_sign(h_lipschitz: f64, change: impl FnOnce() -> f64) -> bool {
        h_lipschitz > HELD_BACK && change() < SLOW_CHANGE
    }

    /// Notes an accepted step, which the next may exceed by the factor `growth`.
    #[inline]
    pub fn accept(&mut self, h_lipschitz: f64, growth: f64, change: impl FnOnce() -> f64) {
        match self.stiff {
            false => self.note(Self::is_sign(h_lipschitz, change)),
            true => self.note(growth < 2.0 && h_lipschitz * growth < WORTH_NEWTON),
        }
    }

    /// Notes an attempt whose iteration ran wild.
    #[inline]
    pub fn diverge(&mut self) {
        self.note(!self.stiff);
    }

    #[inline]
    fn note(&mut self, sign: bool) {
        self.signs = if sign { self.signs + 2 } else { self.signs.saturating_sub(1) };
        if self.signs < 2 * self.patience {
            return;
        }
        let patience =
            if self.stiff { (2 * self.patience).min(MAX_PATIENCE) } else { self.patience };
        *self = Self { stiff: !self.stiff, signs: 0, patience };
    }
}
