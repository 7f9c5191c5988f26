//! The fields, and the parts of them that a step computes once.

use proc_macro2::TokenStream;
use quote::quote;

use super::body::{Body, Kind, Setting, element};
use super::levels::sparse_array;
use super::{Emitter, loops, packets};
use crate::analyse::Structure;
use crate::check::Field;
use crate::graph::Id;

/// `closures` has an expression for each field that is one, in order.
pub fn functions(emitter: &Emitter, closures: Vec<TokenStream>) -> TokenStream {
    // A closure that is written in place sees the data by name. One in a value has taken the variables themselves.
    let (this, borrows_data) =
        (emitter.this(), closures.first().is_some_and(|first| !first.to_string().starts_with('&')));
    let (problem, n, mut closures) = (emitter.problem, emitter.dimension(), closures.into_iter());
    let Structure { gains, forcing, .. } = &problem.structure;
    let array = |roots: &[Id], forcing: &[Id]| {
        if let Some(loops) = loops::rolled(emitter, roots, forcing) {
            let length = roots.len();
            return quote!({ let mut __y = [__rt::Real::lift(__t, 0.0); #length]; #loops __y });
        }
        let hoisted = forcing
            .iter()
            .enumerate()
            .map(|(slot, &id)| (id, element("__forcing", slot), Kind::Full));
        let body = Body::given(emitter, Setting::Field, hoisted).with(roots);
        let (statements, array) = (&body.statements, sparse_array(emitter, &body, roots));
        quote!({ #statements #array })
    };
    let block = |field: &Field| match field {
        Field::Symbolic(components) => array(components, forcing),
        Field::Closure(_) => {
            let (closure, names) =
                (closures.next(), problem.model.parameters.iter().map(|parameter| &parameter.name));
            let data = problem.model.data.iter().map(|datum| &datum.name).filter(|_| borrows_data);
            quote!({ #(let #data = &self.#data;)* let __field = #closure;
                __rt::Point::each(__t, __x, |__t, __x| __field(__t, __x, (#(self.#names,)*)))
            })
        }
    };
    let rolled = match &problem.model.fields[..] {
        [Field::Symbolic(components)] => loops::rolled(emitter, components, forcing),
        _ => None,
    };
    let blocks: Vec<TokenStream> = match rolled {
        Some(_) => vec![
            quote!({ let mut __y = [__rt::Real::lift(__t, 0.0); #n]; __rt::Model::write_field(self, __c, __forcing, __t, __x, &mut __y); __y }),
        ],
        None => problem.model.fields.iter().map(block).collect(),
    };
    let field = match &blocks[..] {
        [only] => only.clone(),
        _ => {
            let conditions: Vec<_> = problem
                .conditions
                .iter()
                .map(|&id| element("__c", emitter.coefficient(id)))
                .collect();
            quote!({
                let mut __f = *__x;
                #(if #conditions.may_hold() { __rt::blend(#conditions, #blocks, &mut __f); })*
                __f
            })
        }
    };
    let field = if this.is_some() { quote!({ #this #field }) } else { field };
    let (count, gains, forcing) = (forcing.len(), array(gains, &[]), array(forcing, &[]));
    let writer = rolled.map(|loops| quote! {
    __rt::in_kernel! { fn write_field<__R: __rt::Point, __C: __rt::Coefficient<__R>>(&self, __c: &[__C], __forcing: &Self::Forcing<__R>, __t: __R, __x: &[__R; #n], __y: &mut [__R; #n]) { #this #loops } } });
    let packed = in_packets(emitter);
    quote! { #writer #packed
        type Forcing<__R: __rt::Point> = [__R; #count];
        __rt::in_kernel! { fn eval_gains<__R: __rt::Real, __C: __rt::Coefficient<__R>>(__c: &[__C], __t: __R) -> [__R; #n] #gains }
        __rt::in_kernel! { fn eval_forcing<__R: __rt::Point, __C: __rt::Coefficient<__R>>(__c: &[__C], __t: __R) -> Self::Forcing<__R> #forcing }
        __rt::in_kernel! { fn eval_field<__R: __rt::Point, __C: __rt::Coefficient<__R>>(&self, __c: &[__C], __forcing: &Self::Forcing<__R>, __t: __R, __x: &[__R; #n]) -> [__R; #n] #field }
    }
}

/// The function for the field in packets, if some field gains from them.
fn in_packets(emitter: &Emitter) -> Option<TokenStream> {
    let (problem, this) = (emitter.problem, emitter.this());
    if problem.model.components.len() < packets::MIN_COMPONENTS {
        return None;
    }
    let block = |field: &Field| match field {
        Field::Symbolic(components) => {
            packets::packed(emitter, components, &problem.structure.forcing)
        }
        Field::Closure(_) => None,
    };
    let blocks: Vec<Option<TokenStream>> = problem.model.fields.iter().map(block).collect();
    let body = match &blocks[..] {
        [only] => only.clone()?,
        _ if blocks.iter().all(Option::is_none) => return None,
        _ => {
            let choices = blocks.iter().zip(&problem.conditions).filter_map(|(block, &id)| {
                let (block, condition) = (block.as_ref()?, element("__c", emitter.coefficient(id)));
                Some(quote!(if #condition.may_hold() { #block return; }))
            });
            let rest = blocks
                .iter()
                .any(Option::is_none)
                .then(|| quote!(__rt::write_unpacked(self, __c, __forcing, __t, __x, __y);));
            quote!(#(#choices)* #rest)
        }
    };
    Some(quote! {
        const PACKED: bool = true;
        __rt::in_kernel! { fn write_packed_field<__C: __rt::Coefficient<f64>, __V: __rt::Packet>(&self, __c: &[__C], __forcing: &Self::Forcing<f64>, __t: f64, __x: &[__V], __y: &mut [__V]) { #this #body } }
    })
}
