//! The implementations of the runtime's `Model` and `Problem`.

use std::collections::BTreeSet;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::body::{Body, Numbers};
use super::tables;
use crate::analyse::{Problem, Structure, Surface};
use crate::check::{Action, Event, Field};
use crate::graph::Id;

/// `closures` has an expression for each field that is one, in the order `f`, `otherwise`.
pub fn implementations(
    problem: &Problem,
    generics: &TokenStream,
    this: &TokenStream,
    closures: Vec<TokenStream>,
) -> TokenStream {
    let (model, s) = (&problem.model, problem.s);
    let n = Literal::usize_unsuffixed(model.dimension);
    let orders: BTreeSet<usize> = problem
        .surfaces
        .iter()
        .flat_map(|surface| [Some(surface.k), surface.draft_k])
        .flatten()
        .collect();
    let rules = orders.into_iter().map(|k| {
        let (name, rule) = (format_ident!("__RULE_{k}"), tables::rule(s, k));
        quote!(const #name: &__rt::Rule = &#rule;)
    });
    let Surface { degree, k, .. } = &problem.surfaces[model.main];
    let degree = option(degree.as_ref());
    let (constants, fields, events) =
        (constants(problem, &n), fields(problem, &n, closures), events(problem, &n));
    quote! {
        #(#rules)*
        impl #generics __rt::Model<#n> for #this {
            #constants
            #fields
            #events
        }
        impl #generics __rt::Problem<#n> for #this {
            const INFO: __rt::Info = __rt::info(#n, #degree, #s, #k);
        }
    }
}

fn option(value: Option<impl quote::ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

fn constants(problem: &Problem, n: &Literal) -> TokenStream {
    let surfaces = problem.model.events.iter().zip(&problem.surfaces).map(|(event, surface)| {
        let role = match event.action {
            Action::Stop => quote!(Stop),
            Action::Reset(_) => quote!(Reset),
            Action::Switch => quote!(Switch),
            Action::Record { rising, falling } => quote!(Record { rising: #rising, falling: #falling }),
        };
        let (name, flat, rule) = (&event.name, surface.degree == Some(1), format_ident!("__RULE_{}", surface.k));
        let draft = option(surface.draft_k.map(|k| format_ident!("__RULE_{k}")));
        quote!(__rt::Surface { name: #name, role: __rt::Role::#role, flat: #flat, rule: #rule, draft: #draft })
    });
    let Structure { watched, moving, forced, large, sources, second_order, read, .. } =
        &problem.structure;
    let sources = sources.iter().map(|source| option(source.as_ref()));
    let (main, count) = (problem.model.main, problem.surfaces.len());
    quote! {
        const SURFACES: &'static [__rt::Surface] = &[#(#surfaces),*];
        const MAIN: usize = #main;
        const WATCHED: [bool; #n] = [#(#watched),*];
        const MOVING: bool = #moving;
        const FORCED: bool = #forced;
        const SOURCES: [::core::option::Option<usize>; #n] = [#(#sources),*];
        const SECOND_ORDER: bool = #second_order;
        const READ: [bool; #n] = [#(#read),*];
        const LARGE: bool = #large;
        type PerSurface<__T: ::core::marker::Copy> = [__T; #count];
        #[inline]
        fn per_surface<__T: ::core::marker::Copy>(__value: __T) -> Self::PerSurface<__T> {
            [__value; #count]
        }
    }
}

/// A block that computes an array of nodes.
fn array(problem: &Problem, numbers: Numbers, roots: &[Id], forcing: &[Id]) -> TokenStream {
    let body = Body::new(&problem.model, numbers, roots, forcing);
    let (statements, array) = (&body.statements, body.array(roots));
    quote!({ #statements #array })
}

fn fields(problem: &Problem, n: &Literal, closures: Vec<TokenStream>) -> TokenStream {
    let (model, Structure { gains, forcing, .. }) = (&problem.model, &problem.structure);
    let mut closures = closures.into_iter();
    let fields = [
        (quote!(eval_field), Some(&model.field)),
        (quote!(eval_otherwise), model.otherwise.as_ref()),
    ];
    let fields = fields.into_iter().filter_map(|(name, field)| {
        let block = match field? {
            Field::Symbolic(components) => array(problem, Numbers::Generic, components, forcing),
            Field::Closure(_) => {
                let (closure, names) = (closures.next()?, model.parameters.iter().map(|parameter| &parameter.name));
                quote!({
                    let __field = #closure;
                    __rt::Point::each(__t, __x, |__t, __x| __field(__t, __x, [#(self.#names),*]))
                })
            }
        };
        Some(quote! {
            #[inline(always)]
            fn #name<__R: __rt::Point>(&self, __forcing: &Self::Forcing<__R>, __t: __R, __x: &[__R; #n]) -> [__R; #n] #block
        })
    });
    let (count, gains) = (forcing.len(), array(problem, Numbers::Scalar, gains, &[]));
    let forcing = array(problem, Numbers::Generic, forcing, &[]);
    quote! {
        type Forcing<__R: __rt::Point> = [__R; #count];
        #[inline(always)]
        fn eval_gains(&self) -> [f64; #n] #gains
        #[inline(always)]
        fn eval_forcing<__R: __rt::Point>(&self, __t: __R) -> Self::Forcing<__R> #forcing
        #(#fields)*
    }
}

fn events(problem: &Problem, n: &Literal) -> TokenStream {
    let model = &problem.model;
    let each = |arm: &dyn Fn(&Event, &Surface) -> TokenStream| {
        let mut arms: Vec<TokenStream> =
            model.events.iter().zip(&problem.surfaces).map(|(e, s)| arm(e, s)).collect();
        let (last, indices) = (arms.pop(), 0..arms.len());
        if arms.is_empty() {
            quote!(#last)
        } else {
            quote!({ match __surface { #(#indices => #arms)* _ => #last } })
        }
    };
    let values = |roots: &[Id]| {
        let body = Body::new(model, Numbers::Generic, roots, &[]);
        let (statements, results) = (&body.statements, roots.iter().map(|&id| body.result(id)));
        let results = quote!(#(#results),*);
        if roots.len() == 1 {
            quote!({ #statements #results })
        } else {
            quote!({ #statements (#results) })
        }
    };
    let slope = |numbers: Numbers, event: &Event, surface: &Surface| {
        let noise = (numbers == Numbers::Scalar).then_some(surface.noise);
        let roots: Vec<Id> = [event.g, surface.dt]
            .into_iter()
            .chain(surface.dx.iter().copied())
            .chain(noise)
            .collect();
        let body = Body::new(model, numbers, &roots, &[]);
        let (g, dt, dx) = (body.result(event.g), body.result(surface.dt), body.array(&surface.dx));
        let (statements, slope) =
            (&body.statements, quote!(__rt::Slope { g: #g, dt: #dt, dx: #dx }));
        match noise.map(|noise| body.result(noise)) {
            Some(noise) => quote!({ #statements (#slope, #noise) }),
            None => quote!({ #statements #slope }),
        }
    };
    let generic = quote!(<__R: __rt::Real>(&self, __surface: usize, __t: __R, __x: &[__R; #n]));
    let scalar = quote!((&self, __surface: usize, __t: f64, __x: &[f64; #n]));

    let level = each(&|event, _| values(&[event.g]));
    let gradient = each(&|event, surface| slope(Numbers::Generic, event, surface));
    let reading = each(&|event, surface| slope(Numbers::Scalar, event, surface));
    let guard = problem.surfaces.iter().any(|surface| surface.doubt.is_some()).then(|| {
        let block = each(&|event, surface| match surface.doubt {
            Some(doubt) => values(&[event.g, doubt]),
            None => {
                let level = values(&[event.g]);
                quote!({ (#level, __t.lift(0.0)) })
            }
        });
        quote!(#[inline(always)] fn eval_guard #generic -> (__R, __R) #block)
    });
    let reset =
        model.events.iter().any(|event| matches!(event.action, Action::Reset(_))).then(|| {
            let block = each(&|event, _| match &event.action {
                Action::Reset(state) => array(problem, Numbers::Scalar, state, &[]),
                _ => quote!({ *__x }),
            });
            quote!(#[inline] fn eval_reset #scalar -> [f64; #n] #block)
        });
    quote! {
        #[inline(always)]
        fn eval_level #generic -> __R #level
        #[inline(always)]
        fn eval_slope #generic -> __rt::Slope<__R, #n> #gradient
        #[inline]
        fn eval_reading #scalar -> (__rt::Slope<f64, #n>, f64) #reading
        #guard
        #reset
    }
}
