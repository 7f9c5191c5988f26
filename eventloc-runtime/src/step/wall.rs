//! Where the run stands with respect to one surface.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wall {
    /// The run keeps `side · g ≤ 0`. Zero if the surface is out of play.
    pub side: f64,
    /// −side · g at the start of the step.
    pub gap: f64,
    /// How fast the gap closes, in the direction of the run.
    pub rate: f64,
    /// The round-off in g there.
    pub noise: f64,
    /// A floor for `noise`, while the run leaves the surface tangentially. The round-off in f can
    /// then carry it beyond, even where g itself has none.
    pub leeway: f64,
    /// The 1-norm of the gradient, in t and x.
    pub steepness: f64,
    /// Whether the gap is round-off.
    pub touching: bool,
}

impl Wall {
    /// Whether the gap is round-off, or closes in this much time.
    #[inline]
    pub fn is_within(&self, time: f64) -> bool {
        self.gap <= self.noise + super::larger(0.0, self.rate) * time
    }

    /// Whether a field may be evaluated where the event function is `g`. The surface itself
    /// belongs to the side of f.
    #[inline]
    pub fn admits(side: f64, g: f64) -> bool {
        if side > 0.0 { g <= 0.0 } else { g > 0.0 }
    }
}
