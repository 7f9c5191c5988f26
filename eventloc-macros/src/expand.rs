//! The passes, in order.

use proc_macro2::{TokenStream, TokenTree};

use crate::{analyse, check, emit, limits, parse};

pub fn expand(input: TokenStream) -> TokenStream {
    let mut tokens = input.into_iter();
    let is_comma = |token: &TokenTree| parse::tokens::is_punct(token, ',');
    let facade: TokenStream = tokens.by_ref().take_while(|token| !is_comma(token)).collect();
    let tokens: Vec<TokenTree> = tokens.collect();
    let (header, body) = match parse::header(&tokens) {
        Ok(parts) => parts,
        Err(error) => return error.to_compile_error(),
    };
    let analysed = limits::check_size(body)
        .and_then(|()| parse::entries(body))
        .and_then(|entries| check::model(&entries))
        .and_then(analyse::analyse);
    match (analysed, header) {
        (Ok(problem), header) => emit::problem(&facade, header.as_ref(), &problem),
        (Err(error), None) => error.to_compile_error(),
        // The type is still defined, so that its uses raise no further errors.
        (Err(error), Some(header)) => {
            let mut output = error.to_compile_error();
            if let Ok(stub) = analyse::analyse(check::stub(body)) {
                output.extend(emit::problem(&facade, Some(&header), &stub));
            }
            output
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const PROBLEM: &str = "pub struct P ; state : [ x ; 2 , y ] , params : { a } , let : { r : x [ 0 ] \
        ^ 2 } , f : [ - r , np . sin ( y ) , 1. / a ] , otherwise : | t , x | [ t ; 3 ] , g : r . \
        powi ( 2 ) - y , events : { e : { g : y , reset : { x [ 1 ] : t } } } , s : 2 , k : 3";
    const SLIPS: &str = ", : :: ; . | ^ ** - < # 0 1e999 2x 'c' () [] {} x f struct move as r#type";

    #[test]
    fn the_manual_shows_a_real_expansion() {
        let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/architecture.md");
        let page = std::fs::read_to_string(page).unwrap();
        let section = page.split("## What it generates").nth(1).unwrap();
        let blocks: Vec<&str> = section.split("```").collect();
        let body = &blocks[1][blocks[1].find('{').unwrap() + 1..blocks[1].rfind('}').unwrap()];
        let output = expand(format!("::eventloc, {body}").parse().unwrap()).to_string();
        // The page is formatted, which moves spaces and trailing commas.
        let bare = |code: &str| code.replace([' ', '\n', ','], "");
        for item in blocks[3].trim_start_matches("text").split("\n\n") {
            assert!(bare(&output).contains(&bare(item)), "{item}\nis not in\n{output}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(1000)
        })]

        #[test]
        fn slips_give_no_panic_and_at_most_one_error(
            edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index)>(), 1..3),
        ) {
            let mut words: Vec<&str> = PROBLEM.split_whitespace().collect();
            let slips: Vec<&str> = SLIPS.split(' ').chain([""; 8]).collect();
            for (place, slip) in edits {
                let word = place.get_mut(&mut words);
                if !"()[]{}".contains(*word) {
                    *word = slips[slip.index(slips.len())];
                }
            }
            let input = format!("::eventloc, {}", words.join(" "));
            let output = expand(input.parse().unwrap()).to_string();
            prop_assert!(!output.is_empty() && output.matches("compile_error").count() <= 1);
        }
    }
}
