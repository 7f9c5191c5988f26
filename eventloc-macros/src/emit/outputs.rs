//! The outputs. A solution does not keep the problem, so their function does without it wherever it can.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::body::{Body, Setting};

/// The method of the model, and the description of each element.
pub fn function(emitter: &Emitter) -> (TokenStream, Vec<TokenStream>) {
    let (mut arms, mut elements) = (Vec::new(), Vec::new());
    for output in &emitter.problem.model.outputs {
        let (body, first) = (Body::new(emitter, Setting::Output, &output.values), elements.len());
        let (statements, values, end) =
            (&body.statements, body.array(&output.values), first + output.values.len());
        let code = quote!(#statements (#values)[__output - #first]);
        let (needs_problem, present) =
            (code.to_string().contains("__problem"), emitter.flag(output.is_present));
        let reads_branches = output.values.iter().any(|&id| emitter.graph().traits(id).branch);
        let this = needs_problem.then(|| quote!(let ::core::option::Option::Some(__problem) = __this else { return __C::constant(f64::NAN) };));
        arms.push(quote!(#first..#end => { #this #code }));
        elements.extend(output.values.iter().map(
            |_| quote!(__rt::Output { needs_problem: #needs_problem, reads_branches: #reads_branches, present: #present }),
        ));
    }
    let n = emitter.dimension();
    let method = (!arms.is_empty()).then(|| quote! {
        fn eval_output<__C: __rt::Scalar>(
            __this: ::core::option::Option<&Self>, __output: usize, __parameter: &dyn ::core::ops::Fn(usize) -> __C,
            __c: &[__C], __t: __C, __x: &[__C; #n],
        ) -> __C {
            match __output { #(#arms)* _ => __C::constant(f64::NAN) }
        }
    });
    (quote!(#method), elements)
}
