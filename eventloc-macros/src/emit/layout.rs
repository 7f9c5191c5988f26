//! The description of the problem, as constants.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::scalars::unchecked_tables;
use super::{Emitter, constants, tables};
use crate::analyse::{
    Cells, Check, Correction, Edge, Kind, Label, Rule, Shape, Sparsity, Structure, Surface,
};
use crate::check::{Action, Delay, Machine, Response, Target, Trigger};
use crate::graph::Id;
use crate::limits;

/// With more surfaces than this, it pays to find out which are near.
const FEW_SURFACES: usize = 12;

pub struct Layout<'a, 'e> {
    emitter: &'a Emitter<'e>,
    /// The lists of values that the constants refer to by number.
    pub formulas: Vec<Vec<Id>>,
    /// The places for delayed events that have been given out.
    delays: usize,
    /// The formula of the sliding values, if there are any.
    sliding_formula: Option<usize>,
    damping_formula: Option<usize>,
    rubbing_formula: Option<usize>,
    start_formula: Option<usize>,
}

pub fn option(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

impl<'a, 'e> Layout<'a, 'e> {
    pub fn new(emitter: &'a Emitter<'e>) -> Self {
        Self {
            emitter,
            formulas: Vec::new(),
            delays: 0,
            sliding_formula: None,
            damping_formula: None,
            rubbing_formula: None,
            start_formula: None,
        }
    }

    /// The tables of each rule, and the lists of surfaces and switches.
    pub fn lists(&mut self) -> TokenStream {
        let problem = self.emitter.problem;
        let collocation = |rules: &[Rule]| rules.last().map(|rule| Rule { k: rule.s, ..*rule });
        let used = problem
            .levels
            .iter()
            .flat_map(|level| level.rules.iter().copied().chain(collocation(&level.rules)));
        let rules = used.collect::<BTreeSet<Rule>>().into_iter().map(|rule| {
            let (name, table) = (rule_name(rule), tables::rule(rule));
            quote!(const #name: &__rt::Rule = &#table;)
        });
        let surfaces: Vec<TokenStream> = problem
            .surfaces
            .iter()
            .zip(problem.groups())
            .map(|(surface, group)| self.surface(surface, group))
            .collect();
        let constraining = problem.constraining_switches();
        let switches = problem.switches.iter().enumerate().map(|(index, switch)| {
            let lower = problem.surfaces.iter().position(|surface| surface.kind == Kind::Switch(index, Edge::Lower)).unwrap_or(0);
            let cells = match switch.cells {
                Cells::Signs => quote!(Signs),
                Cells::Sides => quote!(Sides),
                Cells::Stairs(cell) => {
                    let formula = self.formula(vec![cell]);
                    quote!(Stairs(#formula))
                }
            };
            let (strict, nested) = (switch.strict, switch.arguments.iter().any(|&id| problem.model.graph.traits(id).branch));
            let (optional, polled, steers, is_slip) = (switch.is_optional, switch.is_polled, switch.steers, switch.is_slip);
                        let (constrains, holds, releases) = (constraining.contains(&index), option(switch.holds), option(switch.releases));
            let grip = option(switch.grips.then(|| self.emitter.grip_cell(index)));
            let kin = switch.kin.iter().map(|&other| Literal::usize_unsuffixed(other));
quote!(__rt::Switch { is_slip: #is_slip, grip: #grip, optional: #optional, polled: #polled, steers: #steers, holds: #holds, releases: #releases, constrains: #constrains, kin: &[#(#kin),*], cells: __rt::Cells::#cells, lower: #lower, upper: #lower + 1, strict: #strict, nested: #nested })
        });
        let switches: Vec<TokenStream> = switches.collect();
        let (checks, has_equations) = (
            self.checks(&problem.checks),
            problem.corrections.iter().flatten().any(|correction| !correction.steps.is_empty()),
        );
        let corrections: Vec<TokenStream> = problem
            .corrections
            .iter()
            .filter(|_| has_equations)
            .flatten()
            .map(|correction| self.correction(correction))
            .collect();
        if !problem.sliding_values.is_empty() {
            self.sliding_formula = Some(self.formula(problem.sliding_values.clone()));
        }
        let dampings = &problem.structure.sizings.dampings;
        self.damping_formula = (!dampings.is_empty()).then(|| self.formula(dampings.clone()));
        let rubbing = &problem.model.rubbing;
        self.rubbing_formula = (!rubbing.is_empty()).then(|| self.formula(rubbing.clone()));
        self.start_formula = problem.model.start.clone().map(|start| self.formula(start));
        let limits = problem.model.limits.iter().map(|limit| {
            let (component, [lower, upper]) = (
                limit.component,
                limit
                    .bounds
                    .map(|bound| option(bound.map(|bound| self.emitter.coefficient(bound)))),
            );
            quote!(__rt::Limit { component: #component, lower: #lower, upper: #upper })
        });
        let pairs = corrections.chunks(2).map(|pair| quote!([#(#pair),*]));
        // The compiler folds a short constant table into the code. Of a long one, each unit of code would get a copy.
        let (surface_count, switch_count) = (problem.surfaces.len(), problem.switches.len());
        let storage = if surface_count > FEW_SURFACES { quote!(static) } else { quote!(const) };
        quote! {
            #(#rules)*
            #storage __SURFACE_TABLE: [__rt::Surface; #surface_count] = [#(#surfaces),*];
            #storage __SWITCH_TABLE: [__rt::Switch; #switch_count] = [#(#switches),*];
            const __SURFACES: &[__rt::Surface] = &__SURFACE_TABLE;
            const __SWITCHES: &[__rt::Switch] = &__SWITCH_TABLE;
            const __LIMITS: &[__rt::Limit] = &[#(#limits),*];
            const __CHECKS: &[__rt::Check] = #checks;
            const __CORRECTIONS: &[[__rt::Correction; 2]] = &[#(#pairs),*];
        }
    }

    fn formula(&mut self, values: Vec<Id>) -> usize {
        self.formulas.push(values);
        self.formulas.len() - 1
    }

    fn checks(&mut self, checks: &[Check]) -> TokenStream {
        let checks = checks.iter().map(|Check { kind, name, values }| {
            let kind = format_ident!("{kind:?}");
            let formula = self.formula(values.clone());
            quote!(__rt::Check { kind: __rt::Checked::#kind, name: #name, formula: #formula })
        });
        quote!(&[#(#checks),*])
    }

    fn correction(
        &mut self,
        Correction { steps, equations, poles, folds }: &Correction,
    ) -> TokenStream {
        let formula = self.formula(
            steps
                .iter()
                .map(|(_, step)| *step)
                .chain(equations.iter().map(|equation| equation.residual))
                .chain(poles.iter().chain(folds).copied())
                .collect(),
        );
        let (targets, names) = (
            steps.iter().map(|(component, _)| Literal::usize_unsuffixed(*component)),
            equations.iter().map(|equation| &equation.name),
        );
        let (poles, folds) = (poles.len(), folds.len());
        quote!(__rt::Correction { poles: #poles, folds: #folds, formula: #formula, targets: &[#(#targets),*], names: &[#(#names),*] })
    }

    fn action(&mut self, action: &Action) -> TokenStream {
        let surfaces = &self.emitter.problem.surfaces;
        let targets = action.iter().map(|(target, _)| match target {
            Target::Component(index) => quote!(__rt::Target::Component(#index)),
            Target::Parameter(index) => quote!(__rt::Target::Parameter(#index)),
            Target::Mode(machine) => quote!(__rt::Target::Mode(#machine)),
            Target::Memory(index) => quote!(__rt::Target::Memory(#index)),
            Target::Clock(event) => {
                let surface = surfaces.iter().position(|surface| surface.event == Some(*event));
                quote!(__rt::Target::Clock(#surface))
            }
        });
        let formula = self.formula(action.iter().map(|(_, value)| *value).collect());
        quote!(__rt::Action { formula: #formula, targets: &[#(#targets),*] })
    }

    fn surface(&mut self, surface: &Surface, group: usize) -> TokenStream {
        let (emitter, problem) = (self.emitter, self.emitter.problem);
        let event = surface.event.map(|event| &problem.model.events[event]);
        // Only the compiler knows whether a constant after `at` is a list, or one time.
        let list = event.and_then(|event| {
            if let Trigger::Listed(list) = event.trigger { Some(list) } else { None }
        });
        let single =
            list.and_then(|list| problem.model.lists[list].constant).map(|(path, time)| {
                let probe = constants::probe(emitter.graph().path(path));
                (quote!(__rt::is_list(#probe)), emitter.coefficient(time))
            });
        let (role, hidden_name) = match (surface.kind, event.map(|event| event.trigger)) {
            (kind @ (Kind::Switch(switch, edge) | Kind::Release(switch, edge)), _) => {
                let role =
                    if let Kind::Switch(..) = kind { quote!(Switch) } else { quote!(Release) };
                let edge = format_ident!("{}", format!("{edge:?}"));
                (
                    quote!(#role { switch: #switch, edge: __rt::Edge::#edge }),
                    problem.switches[switch].label.name.as_str(),
                )
            }
            (Kind::Kink | Kind::Ramp, _) => (quote!(Kink), "abs, min, max or a pulse"),
            (_, Some(Trigger::Section { rising, falling, .. })) => {
                (quote!(Section { rising: #rising, falling: #falling }), "")
            }
            (_, Some(Trigger::Clock { at, every })) => {
                let at = emitter.coefficient(at);
                match every.map(|every| emitter.coefficient(every)) {
                    Some(every) => {
                        (quote!(Clock(__rt::Times::Periodic { at: #at, every: #every })), "")
                    }
                    None => (quote!(Clock(__rt::Times::Once { at: #at })), ""),
                }
            }
            (_, Some(Trigger::Listed(list))) => {
                let crate::check::List { name, is_fixed, .. } = &problem.model.lists[list];
                let listed =
                    quote!(__rt::Times::Listed { list: #list, name: &#name, is_fixed: #is_fixed });
                let times = single.as_ref().map_or(listed.clone(), |(is_list, at)| quote!(if #is_list { #listed } else { __rt::Times::Once { at: #at } }));
                (quote!(Clock(#times)), "")
            }
            (_, Some(Trigger::Condition { holds, initially })) => {
                let holds = emitter.coefficient(holds);
                (quote!(Clock(__rt::Times::When { holds: #holds, initially: #initially })), "")
            }
            (_, Some(Trigger::Delayed(Delay { pending, kept, is_held }))) => {
                // One more holds the event that is firing.
                let first = self.delays;
                self.delays += (pending + 1) * (1 + kept);
                (
                    quote!(Clock(__rt::Times::Delayed(__rt::Queue { first: #first, pending: #pending, kept: #kept, is_held: #is_held }))),
                    "",
                )
            }
            _ => (quote!(Barrier), ""),
        };
        let effect = match event.map(|event| &event.response) {
            None => quote!(Hidden),
            Some(Response::Stop) => quote!(Stop),
            Some(Response::Report) => quote!(Report),
            Some(Response::Schedule(values)) => {
                let formula = self.formula(values.clone());
                quote!(Schedule(#formula))
            }
            Some(Response::Act(action)) => {
                let action = self.action(action);
                quote!(Act(#action))
            }
        };
        let effect = match (single, event.map(|event| &event.response)) {
            (Some((is_list, _)), Some(Response::Report)) => {
                quote!(if #is_list { __rt::Effect::Report } else { __rt::Effect::Stop })
            }
            _ => quote!(__rt::Effect::#effect),
        };
        let when = option(event.and_then(|event| event.when).map(|when| self.formula(vec![when])));
        let zeno =
            option(event.and_then(|event| event.zeno.as_ref()).map(|zeno| self.action(zeno)));
        let (active, silent) =
            (emitter.flag(surface.active), event.is_some_and(|event| event.is_silent));
        let level = surface.level.map(|level| &problem.levels[level]);
        let shape =
            format_ident!("{}", format!("{:?}", level.map_or(Shape::Smooth, |level| level.shape)));
        let reads_time = surface.g.is_some_and(|g| emitter.graph().traits(g).time);
        let reads_branches = event.is_some_and(|event| {
            event.values().into_iter().any(|id| emitter.graph().traits(id).branch)
        });
        let blended = surface.g.is_some_and(|g| emitter.graph().traits(g).blended);
        let (rate_of, ramp) = (option(surface.rate_of), surface.kind == Kind::Ramp);
        let is_steady = |&component: &usize| {
            let is_constant = |&rate: &Id| {
                !(emitter.graph().traits(rate).varies() || emitter.graph().traits(rate).calls)
            };
            problem
                .model
                .fields
                .iter()
                .all(|field| field.components().get(component).is_some_and(is_constant))
        };
        let steady = !(reads_time || blended)
            && level.is_some_and(|level| level.reads.iter().all(is_steady));
        let reads = level
            .iter()
            .flat_map(|level| &level.reads)
            .map(|&index| Literal::usize_unsuffixed(index));
        // The switches of one array or loop are written alike, so their place among those tells them apart.
        let hidden_index = match surface.kind {
            Kind::Switch(switch, _) | Kind::Release(switch, _) => {
                problem.switches[switch].label.place
            }
            _ => None,
        };
        let (name, indices) = event
            .map_or((hidden_name, hidden_index.as_slice()), |event| (&event.name, &event.indices));
        let rules = level.iter().flat_map(|level| &level.rules).map(|&rule| rule_name(rule));
        let collocation = option(
            level
                .and_then(|level| level.rules.last())
                .map(|rule| rule_name(Rule { k: rule.s, ..*rule })),
        );
        let (checks, mode) = (
            self.checks(surface.event.map_or(&[], |event| &problem.event_checks[event])),
            option(event.and_then(|event| event.mode).map(|(machine, mode)| {
                problem.model.machines[..machine]
                    .iter()
                    .map(|machine| machine.modes.len())
                    .sum::<usize>()
                    + mode
            })),
        );
        quote!(__rt::Surface {
            silent: #silent, checks: #checks, mode: #mode, name: #name, indices: &[#(#indices),*], role: __rt::Role::#role, effect: #effect, when: #when, zeno: #zeno,
            active: #active, shape: __rt::Shape::#shape, reads: &[#(#reads),*], reads_time: #reads_time, steady: #steady, ramp: #ramp, rules: &[#(#rules),*], collocation: #collocation,
            blended: #blended, reads_branches: #reads_branches, rate_of: #rate_of, group: #group,
        })
    }

    /// The model's constant and array types. This comes after all that asks for coefficients.
    pub fn items(&self, outputs: &[TokenStream]) -> TokenStream {
        let (problem, graph) = (self.emitter.problem, self.emitter.graph());
        let Structure {
            watched,
            bounding,
            forced,
            opaque,
            polynomial,
            closure,
            transcendental,
            large,
            sources,
            second_order,
            read,
            sparsity,
            sizings,
            ..
        } = &problem.structure;
        let (names, sources, modes) =
            (
                &problem.model.components,
                sources.iter().map(|source| option(source.as_ref())),
                problem.model.machines.iter().flat_map(|machine| {
                    (0..machine.modes.len()).map(|mode| machine.qualified(mode))
                }),
            );
        let machines = problem.model.machines.iter().scan(0, |count: &mut usize, Machine { name, modes, stride, .. }| {
            let first = std::mem::replace(count, *count + modes.len());
            Some(quote!(__rt::Machine { name: #name, modes: &[#(#modes),*], first: #first, stride: #stride }))
        });
        let crate::check::Model { memories, impulses, .. } = &problem.model;
        let (start, tolerance, first_kept) = (
            option(self.start_formula),
            option(problem.model.tolerance),
            self.emitter.first_kept_cell(),
        );
        let parameters: Vec<String> = problem
            .model
            .parameters
            .iter()
            .flat_map(|parameter| parameter.element_names())
            .collect();
        let clocks: Vec<usize> = (0..problem.surfaces.len())
            .filter(|&index| problem.surfaces[index].g.is_none())
            .collect();
        let tables = unchecked_tables(self.emitter).into_iter().map(|table| &graph.tables[table].1);
        let main = option(problem.main.map(|(surface, _)| surface));
        let volatile = self.emitter.coefficients().into_iter().any(|id| graph.traits(id).calls);
        let (rough, compared) = (*opaque || problem.has_unlocated, &problem.compared);
        let sliding =
            problem.switches.iter().filter(|switch| graph.traits(switch.ends[0]).state).count();
        let rubbing = option(self.rubbing_formula);
        let (counts_ticks, dampings) = (self.emitter.counts_ticks(), option(self.damping_formula));
        let (first_cell, count) = (self.emitter.first_sliding_cell(), problem.sliding_values.len());
        let sliding_values = option(self.sliding_formula.map(|formula| {
            quote!(__rt::SlidingValues { formula: #formula, first_cell: #first_cell, count: #count })
        }));
        let merged = problem
            .merged
            .iter()
            .map(|Label { name, place }| quote!(__rt::Merged { name: #name, indices: &[#place] }));
        let (events, identity) = (super::moments::names(&problem.model), problem.model.identity);
        let output_names = problem.model.outputs.iter().flat_map(|output| output.element_names());
        let records =
            problem.surfaces.iter().filter(|surface| surface.is_record(&problem.model)).count();
        let count = problem.surfaces.iter().filter(|surface| !surface.is_release()).count();
        let crowded = count - records > FEW_SURFACES;
        let assigned = problem.model.assigned_parameters();
        let places = (0..parameters.len()).map(|index| {
            option(assigned.binary_search(&index).ok().map(Literal::usize_unsuffixed))
        });
        let all = names.len() + parameters.len();
        let inputs = if names.len() <= limits::TRACKED_COMPONENTS && all <= limits::INPUTS {
            all
        } else {
            limits::CHOSEN_INPUTS
        };
        let differenced = *opaque && problem.model.is_differenced();
        let lengths = [
            ("PerSurface", problem.surfaces.len()),
            ("PerSurfaceWord", problem.surfaces.len().div_ceil(64)),
            ("PerSwitch", self.emitter.grip_cell(problem.switches.len())),
            ("PerMemory", problem.model.memories),
            ("PerDelay", self.delays),
            ("PerSlide", sliding.min(limits::SLIDES)),
            ("PerClock", clocks.len()),
            ("PerRegion", usize::from(count > FEW_SURFACES)),
            ("PerRecorder", usize::from(records > 0)),
            (
                "PerEntry",
                sparsity.as_ref().map_or(names.len().pow(2), |sparsity| sparsity.columns.len()),
            ),
            ("PerSeries", usize::from(problem.structure.histories.is_some())),
            ("PerHistory", problem.structure.histories.unwrap_or(0)),
            ("PerParameter", parameters.len()),
            ("PerEight", names.len().div_ceil(8)),
            ("PerEightInputs", inputs.div_ceil(8)),
            ("PerAssigned", assigned.len()),
        ];
        let (types, lengths): (Vec<_>, Vec<_>) =
            lengths.into_iter().map(|(name, length)| (format_ident!("{name}"), length)).unzip();
        let is_stiff = problem.model.tolerance.is_some()
            && (names.len() <= limits::DENSE_COMPONENTS || sparsity.is_some());
        let steps = if is_stiff { quote!(__rt::Stiff) } else { quote!(__M) };
        let (components, blocks) = (names.len(), inputs.div_ceil(8));
        let watched_list = (0..names.len()).filter(|&i| watched[i]).map(Literal::usize_unsuffixed);
        let sparsity = option(sparsity.as_ref().map(pattern));
        let sizings = sizings.components.iter().map(|sizing| quote::format_ident!("{sizing:?}"));
        quote! { const LAYOUT: &'static __rt::Layout = &__rt::Layout {
                components: &[#(__rt::Component { name: #names, watched: #watched, bounding: #bounding, read: #read, source: #sources, sizing: __rt::Sizing::#sizings }),*],
                watched: &[#(#watched_list),*],
                parameters: &[#(#parameters),*],
                assigned: &[#(#places),*], differenced: #differenced,
                compared: &[#(#compared),*],
                modes: &[#(#modes),*],
                machines: &[#(#machines),*],
                limits: __LIMITS, memories: #memories, start: #start, tolerance: #tolerance, impulses: &[#(#impulses),*],
                first_kept_cell: #first_kept,
                state: &[#(#names),*],
                events: &[#(#events),*],
                output_names: &[#(#output_names),*],
                outputs: &[#(#outputs),*],
                identity: #identity,
                counts_ticks: #counts_ticks,
                checks: __CHECKS,
                corrections: __CORRECTIONS,
                surfaces: __SURFACES,
                switches: __SWITCHES,
                merged: &[#(#merged),*],
                                sliding_values: #sliding_values,
                dampings: #dampings, rubbing: #rubbing,
                clocks: &[#(#clocks),*],
                tables: &[#(__rt::Table { name: #tables }),*],
                main: #main,
                sparsity: #sparsity,
                crowded: #crowded,
                forced: #forced,
                second_order: #second_order,
                transcendental: #transcendental, polynomial: #polynomial, closure: #closure, large: #large,
                opaque: #opaque,
                volatile: #volatile,
                rough: #rough,
            };
            type Steps<__M: __rt::Method> = #steps;
            #(type #types<__T: __rt::Item> = [__T; #lengths];)*
            type PerInlineBlock<__T: __rt::Item> = [__T; __rt::inline_blocks(#components, #blocks)];
        }
    }
}

fn rule_name(Rule { s, k }: Rule) -> Ident {
    format_ident!("__RULE_{k}_{s}")
}

fn pattern(Sparsity { order, rows, columns, own, colours }: &Sparsity) -> TokenStream {
    let list = |values: &[usize]| {
        let values = values.iter().map(|&value| Literal::usize_unsuffixed(value));
        quote!(#(#values),*)
    };
    let (rows, count) =
        (rows.iter().map(|row| list(row)), colours.iter().max().map_or(0, |last| last + 1));
    let [order, columns, colours] = [order, columns, colours].map(|values| list(values));
    quote!(&__rt::Sparsity {
        order: &[#order],
        rows: &[#(__rt::SparseRow(#rows)),*],
        columns: &[#columns],
        own: &[#(#own),*],
        colours: &[#colours],
        colour_count: #count,
    })
}
