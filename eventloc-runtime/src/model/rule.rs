//! The tables of EPHBVM(k, s).

use crate::number::Tile;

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
