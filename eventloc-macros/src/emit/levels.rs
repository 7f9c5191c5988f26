//! The event functions and their derivatives.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::Emitter;
use super::body::{Body, Setting};
use super::tape::Tapes;
use crate::analyse::{Code, Derivatives};
use crate::graph::Id;

/// The methods of the model, and the constant that they need.
pub fn functions(emitter: &Emitter, tapes: &mut Tapes) -> (TokenStream, TokenStream) {
    let (problem, n) = (emitter.problem, emitter.dimension());
    let taped = problem.levels.iter().any(|level| matches!(level.code, Code::Taped));
    let recorded: Vec<Option<TokenStream>> = problem
        .levels
        .iter()
        .map(|level| matches!(level.code, Code::Taped).then(|| tapes.record(emitter, &[level.g]).0))
        .collect();
    let blank = quote!(__rt::Tape { form: 0, ops: &[], components: &[], coefficients: &[] });
    let list = problem
        .surfaces
        .iter()
        .map(|surface| surface.level.and_then(|level| recorded[level].as_ref()).unwrap_or(&blank));
    let forms = tapes.compiled_forms();
    let (levels, readings): (Vec<_>, Vec<_>) =
        forms.iter().map(|form| (&form.level, &form.reading)).unzip();
    let constant = taped.then(|| quote! {
    const __TAPES: &[__rt::Tape<'static>] = &[#(#list),*];

    #[inline(never)]
    fn __compiled<__R: __rt::Real, __C: __rt::Coefficient<__R>>(__tape: &__rt::Tape<'_>, __c: &[__C], __t: __R, __x: &[__R]) -> ::core::option::Option<__R> {
        __rt::Real::vectorized(__t, #[inline(always)] || ::core::option::Option::Some(match __tape.form { #(#levels)* _ => return ::core::option::Option::None }))
    }

    #[inline(never)]
    fn __read<__R: __rt::Real, __C: __rt::Coefficient<__R>>(__tape: &__rt::Tape<'_>, __c: &[__C], __t: __R, __x: &[__R], __dx: &mut [__R]) -> (__R, __R, __R) {
        __rt::Real::vectorized(__t, #[inline(always)] || match __tape.form { #(#readings)* _ => __tape.differentiate(__c, __t, __x, ::core::option::Option::Some(__dx)) })
    }
});
    let compiled_or = |result: TokenStream, on_tape: TokenStream| match forms.is_empty() {
        true => quote!(__TAPES[__surface].#on_tape),
        false => {
            quote!(match __compiled(&__TAPES[__surface], __c, __t, __x) { ::core::option::Option::Some(__g) => #result, _ => __TAPES[__surface].#on_tape })
        }
    };

    // `on_tape` is the call for a taped one. It serves for a problem without any, which never makes it.
    let each = |compiled: &dyn Fn(Id, &Derivatives) -> TokenStream, on_tape: TokenStream| {
        let mut arms: Vec<(Vec<Literal>, TokenStream)> = Vec::new();
        for (index, level) in problem.levels.iter().enumerate() {
            if let Code::Compiled(derivatives) = &level.code {
                let surfaces = problem
                    .surfaces
                    .iter()
                    .enumerate()
                    .filter(|(_, surface)| surface.level == Some(index));
                // A function that is too long for the kernels, but fits no tape, has a frame of its own.
                let block = compiled(level.g, derivatives);
                arms.push((
                    surfaces.map(|(surface, _)| Literal::usize_unsuffixed(surface)).collect(),
                    if derivatives.is_long { quote!({ __rt::apart(|| __rt::Real::vectorized(__t, #[inline(always)] || #block)) }) } else { block },
                ));
            }
        }
        let last = match (taped, arms.is_empty()) {
            (true, _) => quote!({ #on_tape }),
            (false, true) => quote!({ ::core::unreachable!("there is no event function") }),
            (false, false) => arms.remove(arms.len() - 1).1,
        };
        let (patterns, blocks): (Vec<_>, Vec<_>) =
            arms.into_iter().map(|(surfaces, block)| (quote!(#(#surfaces)|*), block)).unzip();
        if blocks.is_empty() {
            last
        } else {
            quote!({ match __surface { #(#patterns => #blocks)* _ => #last } })
        }
    };
    let block = |roots: &[Id], result: &dyn Fn(&Body) -> TokenStream| {
        let body = Body::new(emitter, Setting::Level, roots);
        let (statements, result) = (&body.statements, result(&body));
        quote!({ #statements #result })
    };
    let slope = |g: Id, derivatives: &Derivatives, noise: Option<Id>| {
        let roots: Vec<Id> = [g, derivatives.dt]
            .into_iter()
            .chain(derivatives.dx.iter().copied())
            .chain(noise)
            .collect();
        block(&roots, &|body| {
            let (g, dt) = (body.result(g), body.result(derivatives.dt));
            let dx = sparse_array(emitter, body, &derivatives.dx);
            let slope = quote!(__rt::Gradient { g: #g, dt: #dt, dx: #dx });
            noise
                .map(|noise| body.result(noise))
                .map_or(slope.clone(), |noise| quote!((#slope, #noise)))
        })
    };
    let level = each(
        &|g, _| block(&[g], &|body| body.result(g)),
        compiled_or(quote!(__g), quote!(level(__c, __t, __x))),
    );
    let read = quote! {
        let mut __slope = __rt::Gradient { g: __t, dt: __t, dx: [__rt::Real::lift(__t, 0.0); #n] };
        let __noise;
        (__slope.g, __slope.dt, __noise) = __read(&__TAPES[__surface], __c, __t, __x, &mut __slope.dx);
    };
    let gradient = each(&|g, derivatives| slope(g, derivatives, None), quote!(#read __slope));
    let reading = each(
        &|g, derivatives| slope(g, derivatives, Some(derivatives.noise)),
        quote!(#read (__slope, __noise)),
    );
    let are_all_taped =
        taped && problem.levels.iter().all(|level| matches!(level.code, Code::Taped));
    let sparse = are_all_taped.then(|| quote! {
        #[inline]
        fn write_reading(__surface: usize, __c: &[f64], __t: f64, __x: &[f64; #n], __dx: &mut [f64; #n]) -> (f64, f64, f64) {
            __read(&__TAPES[__surface], __c, __t, __x, __dx)
        }
    });

    let signature = quote!(<__R: __rt::Real, __C: __rt::Coefficient<__R>>(__surface: usize, __c: &[__C], __t: __R, __x: &[__R; #n]));
    let is_doubtful =
        |code: &Code| !matches!(code, Code::Compiled(Derivatives { doubt: None, .. }));
    let guard = problem.levels.iter().any(|level| is_doubtful(&level.code)).then(|| {
        let compiled = |g: Id, derivatives: &Derivatives| {
            block(
                &[g, derivatives.doubt.unwrap_or(g)]
                    [..1 + usize::from(derivatives.doubt.is_some())],
                &|body| {
                    let (g, doubt) = (
                        body.result(g),
                        derivatives
                            .doubt
                            .map_or(quote!(__rt::Real::lift(__t, 0.0)), |doubt| body.result(doubt)),
                    );
                    quote!((#g, #doubt))
                },
            )
        };
        let block = each(
            &compiled,
            compiled_or(quote!((__g, __rt::Real::lift(__t, 0.0))), quote!(guard(__c, __t, __x))),
        );
        quote!(__rt::in_kernel! { fn eval_guard #signature -> (__R, __R) #block })
    });
    let methods = quote! {
        __rt::in_kernel! { fn eval_level #signature -> __R #level }
        __rt::in_kernel! { fn eval_slope #signature -> __rt::Gradient<__R, #n> #gradient }
        __rt::in_kernel! { fn eval_reading #signature -> (__rt::Gradient<__R, #n>, __R) #reading }
                #guard #sparse
    };
    (methods, quote!(#constant))
}

/// An array with many zeros is cleared first. Written out, each would take stack in a debug build.
pub fn sparse_array(emitter: &Emitter, body: &Body, ids: &[Id]) -> TokenStream {
    const FEW_ZEROS: usize = 16;
    let is_zero = |id: Id| emitter.graph().value(id) == Some(0.0);
    if ids.iter().filter(|&&id| is_zero(id)).count() <= FEW_ZEROS {
        return body.array(ids);
    }
    let entries = ids.iter().enumerate().filter(|(_, id)| !is_zero(**id)).map(|(index, &id)| {
        let value = body.result(id);
        quote!(__array[#index] = #value;)
    });
    let n = ids.len();
    quote!({ let mut __array = [__rt::Real::lift(__t, 0.0); #n]; #(#entries)* __array })
}
