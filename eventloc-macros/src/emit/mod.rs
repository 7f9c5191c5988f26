//! An analysed problem → Rust: a type, its straight-line functions and its tables.
//!
//! The output names the runtime through one alias, `__rt`, and its own names all start with two
//! underscores. The one trait that it imports has a method of such a name, so that the user's calls keep their meaning.

mod body;
mod constants;
mod fields;
mod initial;
mod item;
mod layout;
mod levels;
mod lookup;
mod loops;
mod moments;
mod outputs;
mod packets;
mod scalars;
mod statements;
mod tables;
mod tape;

use std::cell::RefCell;
use std::collections::HashMap;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

use crate::analyse::{Problem, Rule};
use crate::check::{Parameter, Trigger};
use crate::graph::{Graph, Home, Id, Leaf, Node, Path};
use crate::parse::Header;
use layout::{Layout, option};
use tape::Tapes;

pub fn problem(facade: &TokenStream, header: Option<&Header>, problem: &Problem) -> TokenStream {
    match header {
        Some(header) => item::named(facade, header, problem),
        None => item::value(facade, problem),
    }
}

/// What the functions of one problem share.
struct Emitter<'a> {
    problem: &'a Problem,
    /// The index of each coefficient that has been asked for.
    coefficients: RefCell<HashMap<Id, usize>>,
    /// For the hidden type of a value: the code and the type of each path through `Self` that it has to keep.
    captures: Option<RefCell<Vec<(TokenStream, TokenStream)>>>,
}

impl<'a> Emitter<'a> {
    fn new(problem: &'a Problem, is_value: bool) -> Self {
        let captures = (is_value && problem.model.graph.reads_owner()).then(RefCell::default);
        Self { problem, coefficients: RefCell::default(), captures }
    }

    /// Those of the runtime's `Model` and `Problem`. `closures` has an expression for each field that
    /// is one, in order. A problem that `is_public` has its solver compiled in its own crate.
    fn implementations(
        &self,
        facade: &TokenStream,
        generics: &TokenStream,
        this: &TokenStream,
        closures: Vec<TokenStream>,
        is_public: bool,
    ) -> TokenStream {
        let (problem, n, mut layout, mut tapes) =
            (self.problem, self.dimension(), Layout::new(self), Tapes::default());
        let (fields, (levels, level_tapes), lists) = (
            fields::functions(self, closures),
            levels::functions(self, &mut tapes),
            layout.lists(),
        );
        let (formulas, formula_tapes) = scalars::formulas(self, &layout.formulas, &mut tapes);
        let (outputs, output_list) = outputs::function(self);
        let (parameters, coefficients, items) =
            (scalars::parameters(self), scalars::coefficients(self), layout.items(&output_list));
        let (lengths, operations) = (constants::checks(self), tapes.constants);
        let (degree, Rule { s, k }) =
            (option(problem.main.and_then(|(_, degree)| degree)), problem.main_rule());
        let entry = is_public.then(|| quote! {
    #[inline(never)]
    fn __advance(__job: &mut __rt::Job<'_, Self, #n>) -> ::core::result::Result<::core::option::Option<#facade::Event<#n>>, #facade::Error> {
        __job.run_plainly()
    }
});
        quote! {
            #lengths #lists #operations #level_tapes #formula_tapes
            impl #generics __rt::Model<#n> for #this {
                #items #parameters #coefficients #formulas
                #outputs
                #fields #levels
            }
            impl #generics __rt::Problem<#n> for #this {
                const INFO: __rt::Info = __rt::info(#n, #degree, #s, #k);
                #entry
            }
        }
    }

    /// Gives the generated code its name for the problem, if it reads any data.
    fn this(&self) -> Option<TokenStream> {
        (!(self.problem.model.data.is_empty() && self.captures.is_none()))
            .then(|| quote!(let __problem = self;))
    }

    fn graph(&self) -> &'a Graph {
        &self.problem.model.graph
    }

    fn dimension(&self) -> Literal {
        Literal::usize_unsuffixed(self.problem.model.components.len())
    }

    /// Whether the cell after those of the switches has the number of the tick that is firing.
    fn counts_ticks(&self) -> bool {
        let mut events = self.problem.model.events.iter();
        self.graph().contains(Leaf::Tick)
            || events.any(|event| matches!(event.trigger, Trigger::Delayed(_)))
    }

    /// The coefficient of a `condition`, unless it always holds.
    fn flag(&self, condition: Id) -> TokenStream {
        option((self.graph().value(condition) != Some(1.0)).then(|| self.coefficient(condition)))
    }

    fn first_sliding_cell(&self) -> usize {
        self.problem.switches.len() + usize::from(self.counts_ticks())
    }

    fn first_kept_cell(&self) -> usize {
        self.first_sliding_cell() + self.problem.sliding_values.len()
    }

    /// The cell that tells whether the run slides on a switch. For the number of the switches it is the number of the cells.
    fn grip_cell(&self, switch: usize) -> usize {
        let kept =
            self.problem.model.events.iter().map(|event| {
                if let Trigger::Delayed(delay) = event.trigger { delay.kept } else { 0 }
            });
        self.first_kept_cell()
            + kept.max().unwrap_or(0)
            + self.problem.switches[..switch].iter().filter(|switch| switch.grips).count()
    }

    fn parameter_count(&self) -> usize {
        self.problem.model.parameters.iter().map(|parameter| parameter.length.unwrap_or(1)).sum()
    }

    fn coefficient(&self, id: Id) -> usize {
        let mut coefficients = self.coefficients.borrow_mut();
        let next = coefficients.len();
        *coefficients.entry(id).or_insert(next)
    }

    /// In the order of their indices.
    fn coefficients(&self) -> Vec<Id> {
        let mut list: Vec<(usize, Id)> =
            self.coefficients.borrow().iter().map(|(&id, &index)| (index, id)).collect();
        list.sort_unstable();
        list.into_iter().map(|(_, id)| id).collect()
    }

    /// The code of a path inside the problem's type, which for one of this `kind` through `Self` is a field.
    fn captured(&self, path: Path, kind: TokenStream) -> TokenStream {
        let Some(captures) = self.captures.as_ref().filter(|_| path.home == Home::Owner) else {
            return path.code;
        };
        let mut captures = captures.borrow_mut();
        let known = captures.iter().position(|(code, _)| code.to_string() == path.code.to_string());
        let slot = Literal::usize_unsuffixed(known.unwrap_or(captures.len()));
        captures.extend(known.is_none().then_some((path.code, kind)));
        quote!(__problem.__captured.#slot)
    }

    /// The parameter that holds the element of this index, and the element's place in it if it is an array.
    fn locate(&self, mut index: usize) -> (&'a Parameter, Option<usize>) {
        for parameter in &self.problem.model.parameters {
            match index.checked_sub(parameter.length.unwrap_or(1)) {
                Some(rest) => index = rest,
                None => return (parameter, parameter.length.map(|_| index)),
            }
        }
        unreachable!("each element belongs to a parameter")
    }

    /// An element of the parameters. `holder` gives the place of a whole one.
    fn parameter(&self, index: usize, holder: impl Fn(&Ident) -> TokenStream) -> TokenStream {
        let (parameter, element) = self.locate(index);
        let (holder, element) = (
            holder(&parameter.name),
            element.into_iter().flat_map(|element| match parameter.columns {
                Some(columns) => vec![element / columns, element % columns],
                None => vec![element],
            }),
        );
        quote!(#holder #([#element])*)
    }

    /// If `elements` are a run of one array parameter: the index of the first, and the slice.
    fn parameter_slice(&self, elements: &[Id]) -> Option<(usize, TokenStream)> {
        let Node::Leaf(Leaf::Parameter(first)) = *self.graph().node(elements[0]) else {
            return None;
        };
        let in_order = elements
            .iter()
            .zip(first..)
            .all(|(&id, index)| *self.graph().node(id) == Node::Leaf(Leaf::Parameter(index)));
        let ((name, start), (last_name, end)) = (
            self.locate(first),
            self.locate(first + if in_order { elements.len() - 1 } else { 0 }),
        );
        let (start, end) = start
            .zip(end)
            .filter(|_| in_order && name.name == last_name.name && name.columns.is_none())?;
        let name = &name.name;
        Some((first, quote!(&self.#name[#start..=#end])))
    }
}
