//! The tables of EPHBVM(k, s), in the runtime's layout of eight nodes to a block.

mod gauss;
mod wide;

use proc_macro2::TokenStream;
use quote::quote;

use super::body::number_literal;
use gauss::Point;

const LANES: usize = 8;

pub fn rule(s: usize, k: usize) -> TokenStream {
    let points = gauss::points(s, k);
    let blocks = points.chunks(LANES).map(|points| block(s, points));
    quote!(__rt::Rule { s: #s, k: #k, blocks: &[#(#blocks),*] })
}

fn block(s: usize, points: &[Point]) -> TokenStream {
    // A spare lane repeats a node, so that f is never evaluated anywhere new, and has no weight.
    let at = |lane: usize| &points[lane.min(points.len() - 1)];
    let weighted = |lane: usize, value: f64| if lane < points.len() { value } else { 0.0 };
    let pages = (0..s).step_by(LANES).map(|first| {
        let entry = |values: &[f64], j: usize| values.get(first + j).copied().unwrap_or(0.0);
        let value = tile(|j, lane| entry(&at(lane).values, j));
        let integral = tile(|j, lane| entry(&at(lane).integrals, j));
        let projection = tile(|node, j| weighted(node, entry(&at(node).projections, j)));
        quote!(__rt::Page { value: #value, integral: #integral, projection: #projection })
    });
    let (nodes, weights) = (row(|lane| at(lane).node), row(|lane| weighted(lane, at(lane).weight)));
    quote!(__rt::Block { nodes: #nodes, weights: #weights, pages: &[#(#pages),*] })
}

fn row(entry: impl Fn(usize) -> f64) -> TokenStream {
    let entries = (0..LANES).map(|lane| number_literal(entry(lane)));
    quote!([#(#entries),*])
}

/// `entry` takes the column, then the lane.
fn tile(entry: impl Fn(usize, usize) -> f64) -> TokenStream {
    let columns = (0..LANES).map(|column| row(|lane| entry(column, lane)));
    quote!(__rt::Tile([#(#columns),*]))
}
