//! Small problems, from their text to their switches, and to the values that observers get on given branches.

use std::collections::HashMap;

use super::{Kind, Label, Problem, Shape, analyse};
use crate::check::{Action, Response, Target};
use crate::graph::{Id, Leaf, Node};
use crate::{check, parse};

fn analysed(text: &str) -> Problem {
    let tokens: Vec<_> = text.parse::<proc_macro2::TokenStream>().unwrap().into_iter().collect();
    analyse(check::model(&parse::entries(&tokens).unwrap()).unwrap()).unwrap()
}

/// Where a run is. Sliding values that are left out are NaN.
#[derive(Clone, Copy, Default)]
struct At<'a> {
    t: f64,
    x: &'a [f64],
    parameters: &'a [f64],
    branches: &'a [f64],
    sliding: &'a [f64],
}

impl At<'_> {
    fn value(self, problem: &Problem, root: Id) -> f64 {
        let (graph, mut values) = (&problem.model.graph, HashMap::<Id, f64>::new());
        for id in graph.cone(&[root]) {
            let value = match *graph.node(id) {
                Node::Leaf(Leaf::Time) => self.t,
                Node::Leaf(Leaf::State(index)) => self.x[index],
                Node::Leaf(Leaf::Parameter(index)) => self.parameters[index],
                Node::Leaf(Leaf::Branch(index)) => self.branches[index],
                Node::Leaf(Leaf::Side) => self.branches[problem.switches.len() - 1],
                Node::Leaf(Leaf::Sliding(index)) => *self.sliding.get(index).unwrap_or(&f64::NAN),
                Node::Unary(operation, a) => operation.rounded(values[&a]),
                Node::Binary(operation, a, b) => operation.rounded(values[&a], values[&b]),
                Node::Discrete(operation, a, b) => operation.rounded(values[&a], values[&b]),
                Node::Select(test, a, b) => values[if values[&test] != 0.0 { &a } else { &b }],
                _ => graph.value(id).unwrap_or(f64::NAN),
            };
            values.insert(id, value);
        }
        values[&root]
    }

    fn values(self, problem: &Problem, roots: &[Id]) -> Vec<f64> {
        roots.iter().map(|&root| self.value(problem, root)).collect()
    }

    fn field(self, problem: &Problem) -> Vec<f64> {
        self.values(problem, &problem.model.field_roots())
    }

    fn outputs(self, problem: &Problem) -> Vec<f64> {
        problem
            .model
            .outputs
            .iter()
            .flat_map(|output| self.values(problem, &output.values))
            .collect()
    }
}

fn action(problem: &Problem) -> &Action {
    let Response::Act(action) = &problem.model.events[0].response else { panic!("it acts") };
    action
}

fn label(name: &str, place: Option<usize>) -> Label {
    Label { name: name.to_owned(), place }
}

#[test]
fn the_spellings_of_a_threshold_share_one_switch() {
    for (first, second) in [
        ("sign(a - b)", "if 2*a > 2*b { 1 } else { 0 }"),
        ("sign(a - b)", "if a/r > b/r { 1 } else { 0 }"),
        ("sign(a - r*b)", "sign(a/r - b)"),
        ("sign(a - r*b*t)", "sign(a/r - b*t)"),
        ("if a > 0.1 { 1 } else { 0 }", "if 3*a > 0.3 { 1 } else { 0 }"),
        ("sign(r*a - r*b)", "sign(b - a)"),
        ("sign(r*a - m*b)", "sign(2*m*b - 2*r*a)"),
        ("sign(2*a - 2*b)", "max(a, b) + max(0, 1e5*(b - a)) + abs(r*a - r*b)"),
    ] {
        let problem =
            analysed(&format!("state: [a, b], params: {{ r: 1, m: 1 }}, f: [{first}, {second}]"));
        assert_eq!((problem.switches.len(), problem.surfaces.len()), (1, 2), "{first}, {second}");
    }
    assert_eq!(analysed("state: [a, b], f: [max(a, 0.1), max(3*a, 0.3)]").surfaces.len(), 1);
}

#[test]
fn thresholds_stay_apart_if_they_differ_or_one_may_vanish_alone() {
    for field in ["sign(a - b), sign(a - r*b)", "sign(r*a - r*b), sign(m*a - m*b)"] {
        let problem = analysed(&format!("state: [a, b], params: {{ r: 1, m: 1 }}, f: [{field}]"));
        assert_eq!(problem.switches.len(), 2, "{field}");
    }
}

#[test]
fn a_shared_branch_takes_the_sign_of_the_factor() {
    let problem = analysed("state: [a, b], params: { r: 1 }, f: [sign(r*a - r*b), sign(a - b)]");
    for (r, sign) in [(2.0, 1.0), (0.0, 0.0), (-2.0, -1.0)] {
        let at = At { x: &[3.0, 1.0], parameters: &[r], branches: &[1.0], ..At::default() };
        assert_eq!(at.value(&problem, problem.switches[0].ends[0]), 2.0);
        assert_eq!(at.field(&problem), [sign, 1.0]);
    }
}

#[test]
fn switches_keep_their_labels() {
    let problem = analysed(
        "state: [x; 3], f: [sign(x[0]), sign(x[0] + x[0]), 0] + [sign(x[i] + x[i] - 2*i) for i in 0..3]
            + [if x[i] > 1 { 1 } else { 0 } for i in 0..3]",
    );
    let places: Vec<_> = problem.switches.iter().map(|switch| switch.label.place).collect();
    assert_eq!(places, [None, Some(0), Some(1), Some(0), Some(2)]);
    assert_eq!(problem.merged.len(), 2);
    assert_eq!(problem.merged[1], label(&problem.switches[3].label.name, Some(1)));
}

#[test]
fn a_nested_switch_keeps_its_label_and_its_sign() {
    let problem = analysed(
        "state: [a, b], let: { u: a * sign(2*a - 2*b), w: b^2 }, f: [sign(a - b), sign(u - w)]",
    );
    let at = At { x: &[3.0, 1.0], branches: &[1.0], ..At::default() };
    assert_eq!((problem.switches.len(), problem.merged.len()), (2, 1));
    // Without merging, `w` is older than the held `u`, and so comes first.
    assert_eq!(at.value(&problem, problem.switches[1].ends[0]), -2.0);
}

#[test]
fn only_what_the_field_depends_on_steers() {
    let problem = analysed("state: [a, b], f: [sign(a - sign(b)), 1], on: a > 5");
    assert_eq!(Vec::from_iter(problem.switches.iter().map(|it| it.steers)), [true, true, false]);
    assert!(analysed("state: [a], f: [1], g: a, otherwise: [-1]").switches[0].steers);
}

#[test]
fn actions_and_outputs_see_the_held_branch_in_any_spelling() {
    let problem = analysed(
        "state: [a], f: [if t > 1 { 1 } else { 0 }], at: 1, when: 3 < 3*t,
         reset: { a: sign(2 - 2*t) }, outputs: { late: if t/2 > 0.5 { 1 } else { 0 } }",
    );
    let at = At { t: 1.0, x: &[0.0], branches: &[1.0], ..At::default() };
    let roots = [problem.model.events[0].when.unwrap(), action(&problem)[0].1];
    assert_eq!((at.values(&problem, &roots), at.outputs(&problem)), (vec![1.0, -1.0], vec![1.0]));
    assert!(problem.sliding_values.is_empty());
}

const FRICTION: &str = "state: [a, b], let: { q: 2 * sign(a - b) }, f: [t - q, q]";

#[test]
fn observers_compute_from_the_sliding_value() {
    let problem = analysed(&format!(
        "{FRICTION}, outputs: {{ square: q^2, own: 4 * if 2*a > 2*b {{ 1 }} else {{ 0 }}, rate: der(a) }}"
    ));
    let at = At { t: 3.0, x: &[0.0, 0.0], branches: &[1.0], ..At::default() };
    assert_eq!(at.values(&problem, &problem.sliding_values), [2.0, 1.0, 1.0]);
    assert_eq!(at.outputs(&problem), [4.0, 4.0, 1.0]);
    assert_eq!(At { sliding: &[1.5, 1.25, 0.875], ..at }.outputs(&problem), [2.25, 3.5, 1.25]);
    let graph = &problem.model.graph;
    let mut unblended = problem.model.field_roots().into_iter().chain(problem.sliding_values);
    assert!(unblended.all(|id| !graph.traits(id).blended));
}

#[test]
fn truth_values_do_not_slide() {
    let problem = analysed(&format!(
        "{FRICTION}, events: {{ up: {{ on: a > b || !(t > 1) }}, due: {{ at: 1, when: a > b }} }}"
    ));
    assert!(problem.sliding_values.is_empty());
}

#[test]
fn a_condition_on_a_sliding_value_has_a_switch() {
    let problem = analysed(&format!("{FRICTION}, on: abs(q) > 1"));
    let [_, switch] = &problem.switches[..] else { panic!("there are two switches") };
    assert!(switch.is_polled && !switch.steers);
    assert!(problem.levels.iter().all(|level| level.shape == Shape::Flat));
    let at = At { x: &[0.0, 0.0], branches: &[1.0], sliding: &[-0.25], ..At::default() };
    assert_eq!(at.value(&problem, switch.ends[0]).abs(), 0.75);
    assert!(analysed(&format!("{FRICTION}, g: q - 1, direction: both")).sliding_values.len() == 1);
}

#[test]
fn a_rate_slides_on_the_surface_of_otherwise() {
    let problem = analysed("state: [a], f: [1], g: a, otherwise: [-3], outputs: { rate: der(a) }");
    let at = At { x: &[0.0], branches: &[1.0], ..At::default() };
    assert_eq!(at.values(&problem, &problem.sliding_values), [-3.0]);
}

#[test]
fn a_rate_has_the_surface_of_its_quantity() {
    for field in ["1", "if t < 1 { 1 } else { -1 }", "-c"] {
        let problem =
            analysed(&format!("state: [c], f: [{field}], g: 2 * der(c), direction: falling"));
        let last = problem.surfaces.last().unwrap();
        assert_eq!(problem.surfaces[0].rate_of, Some(problem.surfaces.len() - 1));
        assert!(last.kind == Kind::Kink);
        let at = At { x: &[3.0], ..At::default() };
        assert_eq!(at.values(&problem, &[last.g.unwrap(), last.active]), [6.0, 0.0]);
    }
}

#[test]
fn a_clock_is_set_by_a_change_or_by_the_time() {
    for (value, expected) in [
        ("next + 1", 1.0),
        ("t", 1.0),
        ("next", 0.0),
        ("min(next + 1, 4)", 0.0),
        ("min(t, 4)", 0.0),
        ("max(t, 3)", 1.0),
        ("if a > 0 { t + 1 } else { next }", 0.0),
        ("if a < t { t } else { next }", 1.0),
    ] {
        let problem = analysed(&format!(
            "state: [a], params: {{ next: 4 }}, f: [1], at: next, reset: {{ next: {value} }}"
        ));
        let [_, (Target::Clock(0), is_set)] = action(&problem)[..] else { panic!("{value}") };
        let at = At { t: 4.0, x: &[0.0], parameters: &[4.0], ..At::default() };
        assert_eq!(at.value(&problem, is_set), expected, "{value}");
    }
}

#[test]
fn a_draw_is_made_once() {
    let problem = analysed(&format!(
        "{FRICTION}, params: {{ next: 1 }}, at: next, reset: {{ next: max(t, draw(q) * sign(a - b)) }}"
    ));
    let graph = &problem.model.graph;
    let cone = graph.cone(&Vec::from_iter(action(&problem).iter().map(|(_, id)| *id)));
    let is_draw = |id: &&Id| matches!(graph.node(**id), Node::Call(path, ..) if graph.path(*path).code.to_string().contains("draw"));
    assert_eq!(cone.iter().filter(is_draw).count(), 1);
}

#[test]
fn a_constraint_takes_the_branch_in_force() {
    for (kink, switches) in [("abs(x)", 1), ("max(x, -x)", 1), ("clamp(x, -1, 1)", 2)] {
        let text = format!("state: [x, u], f: {{ x: 1 + u }}, constraints: {{ u: u - {kink} }}");
        let problem = analysed(&text);
        let (_, step) = problem.corrections[0][1].steps[0];
        let at = At { x: &[-2.0, 0.0], branches: &[1.0, -1.0], ..At::default() };
        assert_eq!((at.value(&problem, step), problem.switches.len()), (-2.0, switches), "{kink}");
    }
}
