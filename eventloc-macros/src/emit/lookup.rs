//! The code that reads the tables of `interp`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::body::{Body, Setting, number_literal};
use crate::graph::{Id, Table};

impl<'e> Body<'_, 'e> {
    /// If a table is a run of one array parameter: the index of the first, and the slice.
    fn parameters_of(&self, elements: &[Id]) -> Option<(usize, TokenStream)> {
        self.emitter
            .parameter_slice(elements)
            .filter(|_| !matches!(self.setting, Setting::Parameter | Setting::Output))
    }

    /// The elements of a table that has to be computed. None for one that can be read in place.
    pub fn computed(&self, table: usize) -> &'e [Id] {
        let graph = self.emitter.graph();
        match &graph.tables[table].0 {
            Table::Elements(elements)
                if self.parameters_of(elements).is_none()
                    && elements.iter().any(|&id| graph.value(id).is_none()) =>
            {
                elements
            }
            _ => &[],
        }
    }

    /// Computes a table once, however often it is read. Its elements must have their code.
    pub fn declare_table(&mut self, table: usize) {
        if !self.computed(table).is_empty() && self.tables.insert(table) {
            let (name, array) = (format_ident!("__table{table}"), self.array(self.computed(table)));
            self.statements.extend(quote!(let #name = #array;));
        }
    }

    /// A table as a slice of plain numbers.
    pub fn table(&self, table: usize) -> TokenStream {
        let graph = self.emitter.graph();
        match &graph.tables[table].0 {
            Table::Constant(path) => {
                self.rust(*path, quote!(&'static [f64]), |code, _| quote!(&#code[..]))
            }
            Table::Elements(_) if !self.computed(table).is_empty() => {
                let name = format_ident!("__table{table}");
                quote!(&#name.map(__rt::Scalar::value))
            }
            Table::Elements(elements) => self.parameters_of(elements).map_or_else(
                || {
                    let numbers =
                        elements.iter().filter_map(|&id| graph.value(id)).map(number_literal);
                    quote!(&[#(#numbers),*])
                },
                |(_, slice)| slice,
            ),
        }
    }

    /// The element nearest to `index`. It has derivatives unless the table is plain numbers.
    pub(super) fn table_element(&self, table: usize, index: Id) -> TokenStream {
        if let Table::Elements(elements) = &self.emitter.graph().tables[table].0 {
            let (length, index) = (elements.len(), self.result(index));
            let position = quote!(__rt::knot(#length, __rt::Scalar::value(#index)));
            if let Some((first, slice)) = self.parameters_of(elements) {
                return quote!(({ let __i = #position; __parameter(#first + __i, (#slice)[__i]) }));
            } else if !self.computed(table).is_empty() {
                let name = format_ident!("__table{table}");
                return quote!(#name[#position]);
            }
        }
        let slice = self.table(table);
        self.of_values(&[index], |index| quote!({ let __table: &[f64] = #slice; __table[__rt::knot(__table.len(), #(#index)*)] }))
    }
}
