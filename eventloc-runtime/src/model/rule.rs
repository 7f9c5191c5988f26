//! The tables of EPHBVM(k, s).

/// The tables of EPHBVM(k, s), in the Legendre polynomials P_j on [0, 1] with P_j(1) = 1.
#[derive(Debug)]
pub struct Rule {
    pub s: usize,
    /// The k Gauss nodes, in rising order.
    pub nodes: &'static [Node],
}

#[derive(Debug)]
pub struct Node {
    /// Its place c, between 0 and 1.
    pub c: f64,
    /// Its quadrature weight b.
    pub weight: f64,
    /// For each j < s.
    pub basis: &'static [Basis],
}

/// One polynomial P_j at one node.
#[derive(Debug)]
pub struct Basis {
    /// P_j(c).
    pub value: f64,
    /// The integral of P_j from 0 to c.
    pub integral: f64,
    /// (2j + 1) b P_j(c).
    pub projection: f64,
}

impl Rule {
    /// Whether k > s. With k = s the method is Gauss collocation, and its correction terms vanish.
    #[inline(always)]
    pub(crate) const fn is_corrected(&self) -> bool {
        self.nodes.len() > self.s
    }
}
