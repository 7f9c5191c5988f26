//! The type of a problem: a named struct, or the hidden type of a value.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use super::{Emitter, constants, initial, initial_value};
use crate::analyse::Problem;
use crate::check::{Field, Parameter};
use crate::graph::{Node, Table};
use crate::parse::tokens::{contents, is_group, is_punct, is_word, name_of, unwrapped};
use crate::parse::{Closure, Header};

/// The user's order of operations must stay, and maths names its parameters in any case. No lint is
/// named unless it must be, since the user may have forbidden it.
fn allowances(problem: &Problem) -> TokenStream {
    let capitals = problem
        .model
        .parameters
        .iter()
        .any(|parameter| name_of(&parameter.name).chars().any(char::is_uppercase));
    let case = capitals.then(|| quote!(#[allow(non_snake_case)]));
    quote!(#case #[allow(warnings, clippy::all, clippy::pedantic, clippy::nursery)])
}

pub fn named(facade: &TokenStream, header: &Header, problem: &Problem) -> TokenStream {
    let Header { attributes, visibility, name } = header;
    let parameters = &problem.model.parameters;
    let fields = parameters.iter().map(field);
    let fields = if parameters.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let derives =
        [quote!(clone::Clone), quote!(marker::Copy), quote!(fmt::Debug), quote!(cmp::PartialEq)];
    let derives = derives.iter().filter(|path| !is_derived(attributes, path));
    let closures = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));
    let implementations = Emitter::new(problem, Vec::new()).implementations(
        facade,
        &quote!(),
        &quote!(#name),
        closures.collect(),
        matches!(visibility, syn::Visibility::Public(_)),
    );
    let (allowances, dimension) = (allowances(problem), problem.model.components.len());
    let warnings = constants::warnings(problem);
    quote! {
        #warnings
        #[derive(#(::core::#derives),*)]
        #attributes
        #allowances
        #visibility struct #name #fields

        #allowances
        const _: () = {
            use #facade::__private as __rt;
            impl #name {
                /// The dimension, the degree of g and the method.
                #visibility const INFO: __rt::Info = <Self as __rt::Problem<#dimension>>::INFO;
            }
            #implementations
        };
    }
}

/// The user's expressions are evaluated outside the block that defines the type.
pub fn value(facade: &TokenStream, problem: &Problem) -> TokenStream {
    let (parameters, dimension, captures) =
        (&problem.model.parameters, problem.model.components.len(), captures(problem));
    let emitter = Emitter::new(
        problem,
        captures.iter().map(|capture| (capture.path, capture.slot.clone())).collect(),
    );
    let names: Vec<&Ident> = parameters.iter().map(|parameter| &parameter.name).collect();
    let (locals, kinds): (Vec<_>, Vec<_>) = parameters
        .iter()
        .map(|parameter| (initial_value(&parameter.name), kind(parameter)))
        .unzip();
    let values = parameters.iter().map(|parameter| initial::value(facade, &emitter, parameter));
    let slots: Vec<Ident> = closures(problem).map(|(slot, _)| slot).collect();
    let types: Vec<Ident> = (0..slots.len()).map(|index| format_ident!("__F{index}")).collect();
    let definitions = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));
    let captured: Vec<_> = captures.iter().map(|capture| &capture.slot).collect();
    let (captured_types, captured_values) = (
        captures.iter().map(|capture| &capture.kind),
        captures.iter().map(|capture| &capture.value),
    );

    let bound =
        quote!(::core::ops::Fn(f64, &[f64; #dimension], (#(#kinds,)*)) -> [f64; #dimension]);
    let (generics, this) =
        (quote!(<#(#types: ::core::clone::Clone + #bound),*>), quote!(__Problem<#(#types),*>));
    let implementations = emitter.implementations(
        facade,
        &generics,
        &this,
        slots.iter().map(|slot| quote!(&self.#slot)).collect(),
        false,
    );
    let (fields, labels, allowances) = (
        parameters.iter().map(field),
        names.iter().map(|name| name.to_string()),
        allowances(problem),
    );
    let allowances_each = std::iter::repeat(&allowances);
    let closures = slots
        .iter()
        .zip(definitions)
        .zip(allowances_each)
        .map(|((slot, definition), allowances)| quote!(#allowances let #slot = #definition;));
    let warnings = constants::warnings(problem);
    quote! {{
        #warnings
        #(let #locals: #kinds = #values;)*
        #(#closures)*
        #allowances
        let __problem = {
            use #facade::__private as __rt;
            #[derive(::core::clone::Clone, ::core::marker::Copy)]
            struct #this { #(#fields,)* #(#slots: #types,)* #(#captured: #captured_types,)* }
            impl<#(#types),*> ::core::fmt::Debug for #this {
                fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __out.debug_struct("Problem")#(.field(#labels, &self.#names))*.finish()
                }
            }
            #implementations
            __Problem { #(#names: #locals,)* #(#slots,)* #(#captured: #captured_values,)* }
        };
        ::core::convert::identity(__problem)
    }}
}

fn kind(parameter: &Parameter) -> TokenStream {
    kind_of(parameter.length)
}

pub fn kind_of(length: Option<usize>) -> TokenStream {
    length.map_or(quote!(f64), |length| quote!([f64; #length]))
}

fn field(parameter: &Parameter) -> TokenStream {
    let (Parameter { attributes, name, .. }, kind) = (parameter, kind(parameter));
    let default = attributes.is_empty().then(|| quote!(#[doc = "A parameter of the problem."]));
    quote!(#default #attributes pub #name: #kind)
}

/// What a value stores in place of a path through `Self`, which means the user's type only outside.
struct Capture {
    path: usize,
    slot: TokenStream,
    kind: TokenStream,
    value: TokenStream,
}

fn captures(problem: &Problem) -> Vec<Capture> {
    let graph = &problem.model.graph;
    let capture = |(index, path): (usize, &TokenStream)| {
        let arity = graph.since(0).find_map(|id| match graph.node(id) {
            Node::Call(called, arguments, _) if *called == index => {
                Some(vec![quote!(f64); arguments.len()])
            }
            _ => None,
        });
        let is_indexed = graph.paths().iter().any(|other| {
            other.to_string().starts_with(&format!("{path} ["))
                || other.to_string().starts_with(&format!("{path}["))
        });
        let (kind, value) = match arity {
            Some(arguments) => (quote!(fn(#(#arguments),*) -> f64), quote!(#path)),
            None if is_indexed
                || graph.tables.iter().any(|(table, _)| *table == Table::Constant(index)) =>
            {
                (quote!(&'static [f64]), quote!(&#path))
            }
            None => (quote!(f64), quote!(#path as f64)),
        };
        let slot = format_ident!("__captured{index}");
        Capture { path: index, slot: quote!(#slot), kind, value }
    };
    graph
        .paths()
        .iter()
        .enumerate()
        .filter(|(_, path)| super::reads_self(path))
        .map(capture)
        .collect()
}

/// Whether the user's attributes already derive the trait that `path` ends in.
fn is_derived(attributes: &TokenStream, path: &TokenStream) -> bool {
    let name = path.clone().into_iter().last().map(|name| name.to_string());
    let mut pending = vec![(attributes.clone(), false)];
    while let Some((stream, in_derive)) = pending.pop() {
        let mut after_derive = false;
        for token in stream {
            match &token {
                TokenTree::Group(group) => {
                    pending.push((group.stream(), in_derive || after_derive))
                }
                TokenTree::Ident(word) if in_derive && Some(word.to_string()) == name => {
                    return true;
                }
                _ => {}
            }
            after_derive = crate::parse::tokens::is_word(&token, "derive");
        }
    }
    false
}

/// The fields that are closures, each with the name under which a value stores it.
fn closures(problem: &Problem) -> impl Iterator<Item = (Ident, &Closure)> {
    problem.model.fields.iter().enumerate().filter_map(|(index, field)| match field {
        Field::Closure(closure) => {
            Some((Ident::new(&format!("__f{index}"), Span::mixed_site()), closure))
        }
        Field::Symbolic(_) => None,
    })
}

/// The parameters are an argument and not a capture, so that the closure sees them change. Its
/// arguments count as used, since a field need not read them all.
fn typed_closure(
    facade: &TokenStream,
    Closure { capture, time, state, body, .. }: &Closure,
    problem: &Problem,
) -> TokenStream {
    let (dimension, parameters) = (problem.model.components.len(), &problem.model.parameters);
    let (names, kinds): (Vec<_>, Vec<_>) =
        parameters.iter().map(|parameter| (&parameter.name, kind(parameter))).unzip();
    let bound = [time, state]
        .into_iter()
        .flat_map(|pattern| bindings(&pattern.clone().into_iter().collect::<Vec<_>>()));
    let body: Vec<TokenTree> = body.clone().into_iter().collect();
    let (signature, body) = match &body[..] {
        [arrow, _, _, ..] if is_punct(arrow, '-') => body.split_at(body.len() - 1),
        _ => body.split_at(0),
    };
    quote!(#facade::__private::closure::<#dimension, (#(#kinds,)*), _>(
        #capture |#time, #state, (#(#names,)*)| #(#signature)* { let _ = (#(&#names,)* #(&#bound,)*); #(#body)* }
    ))
}

/// The names that a simple pattern binds.
fn bindings(pattern: &[TokenTree]) -> Vec<Ident> {
    let pattern = unwrapped(pattern);
    let names =
        pattern.iter().take_while(|token| !is_punct(token, ':')).flat_map(|token| match token {
            TokenTree::Ident(name)
                if !["_", "mut", "ref"].iter().any(|word| is_word(token, word)) =>
            {
                vec![name.clone()]
            }
            TokenTree::Group(group) if !is_group(token, Delimiter::Brace) => {
                bindings(&contents(group))
            }
            _ => Vec::new(),
        });
    names.collect()
}
