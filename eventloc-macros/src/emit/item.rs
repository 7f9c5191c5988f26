//! The type of a problem: a named struct, or the hidden type of a value.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};

use super::{Emitter, constants, initial};
use crate::analyse::Problem;
use crate::check::{Datum, Field, Model, Parameter};
use crate::parse::tokens::{contents, is_group, is_punct, is_word, name_of, unwrapped};
use crate::parse::{Closure, Declaration, Header, initial_value};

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
    let (Declaration { attributes, visibility, name, generics }, data) =
        (&header.problem, &problem.model.data);
    let (implementing, arguments, _) = generics.split_for_impl();
    let parameters = &problem.model.parameters;
    let fields = parameters
        .iter()
        .map(field)
        .chain(data.iter().map(|datum| data_field(datum, datum.kind.to_token_stream())));
    let fields =
        if parameters.is_empty() && data.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let derives =
        [quote!(clone::Clone), quote!(marker::Copy), quote!(fmt::Debug), quote!(cmp::PartialEq)];
    let derives: Vec<&TokenStream> =
        derives.iter().filter(|path| !is_derived(attributes, path)).collect();
    // Beyond `Clone`, the data's types decide.
    let (derives, optional): (Vec<_>, Vec<_>) = derives
        .into_iter()
        .partition(|path| data.is_empty() || path.to_string().starts_with("clone"));
    let optional = optional.into_iter().map(|path| {
        if_allowed(
            path,
            &quote!(#implementing),
            &quote!(#name #arguments),
            &name.to_string(),
            problem,
        )
    });
    let moments = header
        .moments
        .as_ref()
        .map(|moments| super::moments::declare(facade, moments, &problem.model));
    let emitter = Emitter::new(problem, false);
    let closures = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));
    let implementations = emitter.implementations(
        facade,
        &quote!(#implementing),
        &quote!(#name #arguments),
        closures.collect(),
        matches!(visibility, syn::Visibility::Public(_)),
    );
    let default = default(facade, &emitter, &header.problem);
    let (allowances, dimension) = (allowances(problem), problem.model.components.len());
    let clashes = constants::clashes(problem);
    quote! {
        #clashes
        #[derive(#(::core::#derives),*)]
        #attributes
        #allowances
        #visibility struct #name #generics #fields

        #moments

        #allowances
        const _: () = {
            use #facade::__private::{self as __rt, Converting as _};
            #(#optional)* #default
            impl #implementing #name #arguments {
                /// The dimension, the degree of g and the method.
                #visibility const INFO: __rt::Info = <Self as __rt::Problem<#dimension>>::INFO;
            }
            #implementations
        };
    }
}

/// If some parameters have values: `Default`, or where the others or the data have to be given, `with_defaults`.
fn default(
    facade: &TokenStream,
    emitter: &Emitter,
    Declaration { attributes, visibility, name, generics }: &Declaration,
) -> TokenStream {
    let Model { parameters, data, .. } = &emitter.problem.model;
    let (bare, valued): (Vec<_>, Vec<_>) =
        parameters.iter().partition(|parameter| !parameter.has_value);
    let (names, locals): (Vec<_>, Vec<_>) = parameters
        .iter()
        .map(|parameter| (&parameter.name, initial_value(&parameter.name)))
        .unzip();
    let (values, data_names) = (
        parameters.iter().map(|parameter| initial::value(facade, emitter, parameter)),
        data.iter().map(|datum| &datum.name),
    );
    let body =
        quote!({ #(let #locals = #values;)* Self { #(#names: #locals,)* #(#data_names),* } });
    let given = bare
        .iter()
        .map(|parameter| (&parameter.name, kind(parameter)))
        .chain(data.iter().map(|datum| (&datum.name, datum.kind.to_token_stream())));
    let (given, (implementing, arguments, _)) =
        (Vec::from_iter(given.map(|(name, kind)| quote!(#name: #kind))), generics.split_for_impl());
    match valued.first() {
        None => quote!(),
        Some(Parameter { name, .. }) if is_derived(attributes, &quote!(Default)) => {
            syn::Error::new(
                name.span(),
                "a derived `Default` would pass over these values; remove it",
            )
            .to_compile_error()
        }
        Some(_) if given.is_empty() => {
            quote!(impl ::core::default::Default for #name { fn default() -> Self #body })
        }
        Some(_) => quote!(impl #implementing #name #arguments {
            /// The problem with these values, and the defaults for its other parameters.
            #visibility fn with_defaults(#(#given),*) -> Self #body
        }),
    }
}

/// The user's expressions are evaluated outside the block that defines the type.
pub fn value(facade: &TokenStream, problem: &Problem) -> TokenStream {
    let (parameters, dimension) = (&problem.model.parameters, problem.model.components.len());
    let emitter = Emitter::new(problem, true);
    let names: Vec<&Ident> = parameters.iter().map(|parameter| &parameter.name).collect();
    let (locals, kinds): (Vec<_>, Vec<_>) = parameters
        .iter()
        .map(|parameter| (initial_value(&parameter.name), kind(parameter)))
        .unzip();
    let values = parameters.iter().map(|parameter| initial::value(facade, &emitter, parameter));
    let slots: Vec<Ident> = closures(problem).map(|(slot, _)| slot).collect();
    let types: Vec<Ident> = (0..slots.len()).map(|index| format_ident!("__F{index}")).collect();
    let definitions = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));
    let bound =
        quote!(::core::ops::Fn(f64, &[f64; #dimension], (#(#kinds,)*)) -> [f64; #dimension]);
    let data = &problem.model.data;
    let (data_names, data_types): (Vec<_>, Vec<_>) = data
        .iter()
        .map(|datum| (&datum.name, with_one_lifetime(datum.kind.to_token_stream())))
        .unzip();
    let lifetime = data_types
        .iter()
        .any(|kind| kind.to_string().contains("'__data"))
        .then(|| quote!('__data,));
    let (generics, this) = (
        quote!(<#lifetime #(#types: ::core::clone::Clone + #bound),*>),
        quote!(__Problem<#lifetime #(#types),*>),
    );
    let data_fields =
        data.iter().zip(&data_types).map(|(datum, kind)| data_field(datum, kind.clone()));
    let implementations = emitter.implementations(
        facade,
        &generics,
        &this,
        slots.iter().map(|slot| quote!(&self.#slot)).collect(),
        false,
    );
    let (captured_values, captured_types): (Vec<_>, Vec<_>) =
        emitter.captures.iter().flat_map(|captures| captures.take()).unzip();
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
    let clashes = constants::clashes(problem);
    quote! {{
        #clashes
        #(let #locals: #kinds = #values;)*
        #(#closures)*
        #allowances
        let __problem = {
            use #facade::__private::{self as __rt, Converting as _};
            #[derive(::core::clone::Clone)]
            struct #this { #(#fields,)* #(#data_fields,)* #(#slots: #types,)* __captured: (#(#captured_types,)*) }
            impl<#lifetime #(#types: ::core::marker::Copy),*> ::core::marker::Copy for #this where #(for<'__any> #data_types: ::core::marker::Copy),* {}
            impl<#lifetime #(#types),*> ::core::fmt::Debug for #this {
                fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __out.debug_struct("Problem")#(.field(#labels, &self.#names))*.finish()
                }
            }
            #implementations
            __Problem { #(#names: #locals,)* #(#data_names,)* #(#slots,)* __captured: (#(#captured_values,)*) }
        };
        ::core::convert::identity(__problem)
    }}
}

pub fn kind(parameter: &Parameter) -> TokenStream {
    match (parameter.length, parameter.columns) {
        (Some(length), Some(columns)) => {
            let rows = length / columns;
            quote!([[f64; #columns]; #rows])
        }
        (Some(length), None) => quote!([f64; #length]),
        (None, _) => quote!(f64),
    }
}

fn data_field(Datum { attributes, name, .. }: &Datum, kind: TokenStream) -> TokenStream {
    let default = attributes.is_empty().then(|| quote!(#[doc = "Data of the problem."]));
    quote!(#default #attributes pub #name: #kind)
}

/// A type of a value's data, with one lifetime for all that are written or left out.
fn with_one_lifetime(kind: TokenStream) -> TokenStream {
    let (tokens, mut result) = (Vec::from_iter(kind), TokenStream::new());
    for (index, token) in tokens.iter().enumerate() {
        let next = |symbol: char| tokens.get(index + 1).is_some_and(|next| is_punct(next, symbol));
        result.extend(match token {
            TokenTree::Group(group) => TokenTree::from(proc_macro2::Group::new(
                group.delimiter(),
                with_one_lifetime(group.stream()),
            ))
            .into(),
            _ if index > 0 && is_punct(&tokens[index - 1], '\'') && !is_word(token, "static") => {
                quote!(__data)
            }
            _ if is_punct(token, '&') && !next('\'') => quote!(&'__data),
            _ if (is_word(token, "Table") || is_word(token, "Table2")) && !next('<') => {
                quote!(#token<'__data>)
            }
            _ => quote!(#token),
        });
    }
    result
}

/// The implementation of the trait at `path`, which holds if the data's types have that trait. Under `for`, a bound that
/// fails is no error.
fn if_allowed(
    path: &TokenStream,
    generics: &TokenStream,
    this: &TokenStream,
    name: &str,
    problem: &Problem,
) -> TokenStream {
    let (data, kinds) = (&problem.model.data, problem.model.data.iter().map(|datum| &datum.kind));
    let fields: Vec<&Ident> = problem
        .model
        .parameters
        .iter()
        .map(|parameter| &parameter.name)
        .chain(data.iter().map(|datum| &datum.name))
        .collect();
    let labels = fields.iter().map(|field| name_of(field));
    let body = match path.to_string() {
        text if text.starts_with("fmt") => quote! {
            fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                __out.debug_struct(#name)#(.field(#labels, &self.#fields))*.finish()
            }
        },
        text if text.starts_with("cmp") => {
            quote!(fn eq(&self, __other: &Self) -> bool { #(self.#fields == __other.#fields)&&* })
        }
        _ => quote!(),
    };
    quote!(impl #generics ::core::#path for #this where #(for<'__any> #kinds: ::core::#path),* { #body })
}

fn field(parameter: &Parameter) -> TokenStream {
    let (Parameter { attributes, name, .. }, kind) = (parameter, kind(parameter));
    let default = attributes.is_empty().then(|| quote!(#[doc = "A parameter of the problem."]));
    quote!(#default #attributes pub #name: #kind)
}

/// Whether the user's attributes already derive the trait that `path` ends in.
pub fn is_derived(attributes: &TokenStream, path: &TokenStream) -> bool {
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
