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
        .and_then(|entries| check::model(&entries, header.is_some()))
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
