//! The tables of EPHBVM(k, s).

mod gauss;
mod wide;

use proc_macro2::TokenStream;
use quote::quote;

use super::body::number_literal;
use crate::analyse::Rule;

pub fn rule(Rule { s, k }: Rule) -> TokenStream {
    let nodes = gauss::points(s, k).into_iter().map(|point| {
        let basis = (0..s).map(|j| {
            let [value, integral, projection] =
                [&point.values, &point.integrals, &point.projections]
                    .map(|row| number_literal(row[j]));
            quote!(__rt::Basis { value: #value, integral: #integral, projection: #projection })
        });
        let [c, weight] = [point.node, point.weight].map(number_literal);
        quote!(__rt::Node { c: #c, weight: #weight, basis: &[#(#basis),*] })
    });
    quote!(__rt::Rule { s: #s, nodes: &[#(#nodes),*] })
}
