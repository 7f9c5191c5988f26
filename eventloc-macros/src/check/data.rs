//! The key `data`.

use proc_macro2::{Delimiter, Ident, TokenStream};
use quote::ToTokens;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Error, Result, Type};

use crate::parse::tokens::{attributes, contents, group, is_punct};
use crate::parse::{DataKind, Entry};

/// A field of the problem that is never differentiated.
pub struct Datum {
    pub attributes: TokenStream,
    pub name: Ident,
    pub kind: Type,
}

pub(super) fn list(Entry { key, value }: &Entry) -> Result<Vec<Datum>> {
    let expected = "fields with their types, as in `data: { ground: Table<'a> }`";
    let list = group(value, Delimiter::Brace, key.span(), expected)?;
    contents(&list)
        .split(|token| is_punct(token, ','))
        .try_for_each(|item| attributes(item).map(drop))?;
    let fields = |input: syn::parse::ParseStream| {
        Punctuated::<syn::Field, syn::Token![,]>::parse_terminated_with(
            input,
            syn::Field::parse_named,
        )
    };
    let fields = fields.parse2(list.stream()).map_err(|error| {
        Error::new(
            if list.stream().is_empty() { list.span() } else { error.span() },
            format!("expected {expected}"),
        )
    })?;
    let datum = |field: syn::Field| {
        Some(Datum {
            attributes: field.attrs.iter().map(ToTokens::to_token_stream).collect(),
            name: field.ident?,
            kind: field.ty,
        })
    };
    Ok(fields.into_iter().filter_map(datum).collect())
}

/// What a type is, as far as its spelling shows.
pub(super) fn kind_of(kind: &Type) -> DataKind {
    let is_number = |element: &Type| element.to_token_stream().to_string() == "f64";
    match kind {
        Type::Reference(reference) => kind_of(&reference.elem),
        Type::Group(inner) => kind_of(&inner.elem),
        Type::Slice(slice) if is_number(&slice.elem) => DataKind::Slice,
        Type::Array(array) if is_number(&array.elem) => DataKind::Slice,
        Type::Slice(syn::TypeSlice { elem, .. }) | Type::Array(syn::TypeArray { elem, .. })
            if matches!(kind_of(elem), DataKind::Table | DataKind::Grid) =>
        {
            DataKind::Tables
        }
        Type::Path(path) => match path.path.segments.last().map(|last| {
            (last.ident.to_string(), last.arguments.to_token_stream().to_string().replace(' ', ""))
        }) {
            Some((name, _)) if name == "Table" => DataKind::Table,
            Some((name, _)) if name == "Table2" => DataKind::Grid,
            Some((name, inner)) if name == "Vec" && inner.contains("Table") => DataKind::Tables,
            Some((name, inner)) if (name == "Vec" && inner == "<f64>") || inner == "<[f64]>" => {
                DataKind::Slice
            }
            _ => DataKind::Other,
        },
        _ => DataKind::Other,
    }
}
