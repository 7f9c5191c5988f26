//! Random expressions, from their text to their derivatives and degrees, against evaluators that
//! share nothing with the passes: dual numbers, and full expansion.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{Code, Problem, analyse};
use crate::graph::{Id, Leaf, Node};
use crate::{check, parse};

const VARIABLES: [&str; 3] = ["x1", "x2", "t"];

#[derive(Clone, Debug)]
enum Tree {
    Tenths(i32),
    Variable(usize),
    Power(Box<Tree>, i32),
    Operator(char, Box<Tree>, Box<Tree>),
    Call(&'static str, Vec<Tree>),
}

impl Tree {
    fn text(&self) -> String {
        match self {
            Self::Tenths(tenths) => format!("({:?})", f64::from(*tenths) / 10.0),
            Self::Variable(index) => VARIABLES[*index].to_owned(),
            Self::Power(base, exponent) => format!("({}^{exponent})", base.text()),
            Self::Operator(symbol, a, b) => format!("({} {symbol} {})", a.text(), b.text()),
            Self::Call(name, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Self::text).collect();
                format!("{name}({})", arguments.join(", "))
            }
        }
    }

    fn analysed(&self) -> syn::Result<Problem> {
        let text = format!("f: [0, 0], s: 1, g: {}", self.text());
        let tokens: Vec<_> = text.parse::<proc_macro2::TokenStream>()?.into_iter().collect();
        analyse(check::model(&parse::entries(&tokens)?)?)
    }

    /// The value, the derivative in one variable, and the size of the terms that make that up.
    fn dual(&self, at: [f64; 3], variable: usize) -> [f64; 3] {
        let (value, parts): (f64, Vec<(f64, [f64; 3])>) = match self {
            Self::Tenths(tenths) => (f64::from(*tenths) / 10.0, vec![]),
            Self::Variable(i) => (at[*i], vec![(f64::from(*i == variable), [0.0, 1.0, 1.0])]),
            Self::Power(base, n) => {
                let a = base.dual(at, variable);
                (a[0].powi(*n), vec![(f64::from(*n) * a[0].powi(n - 1), a)])
            }
            Self::Operator(symbol, a, b) => {
                let (a, b) = (a.dual(at, variable), b.dual(at, variable));
                let (value, [da, db]) = binary(&symbol.to_string(), a[0], b[0]);
                (value, vec![(da, a), (db, b)])
            }
            Self::Call(name, arguments) => {
                let duals: Vec<_> = arguments.iter().map(|tree| tree.dual(at, variable)).collect();
                let (value, slopes) = match duals[..] {
                    [a] => unary(name, a[0]),
                    _ => binary(name, duals[0][0], duals[1][0]),
                };
                (value, slopes.into_iter().zip(duals).collect())
            }
        };
        let derivative = parts.iter().map(|(slope, dual)| slope * dual[1]).sum();
        [value, derivative, parts.iter().map(|(slope, dual)| slope.abs() * dual[2]).sum()]
    }

    /// The coefficient of each monomial, times ten to the power that comes second.
    fn expanded(&self) -> (BTreeMap<[u32; 3], i128>, u32) {
        let (mut terms, scale) = match self {
            Self::Tenths(tenths) => ([([0; 3], i128::from(*tenths))].into(), 1),
            Self::Variable(i) => ([([0, 1, 2].map(|j| u32::from(j == *i)), 1)].into(), 0),
            Self::Power(base, 1) => base.expanded(),
            Self::Power(base, n) => {
                Self::Operator('*', base.clone(), Self::Power(base.clone(), n - 1).into())
                    .expanded()
            }
            Self::Operator(symbol, a, b) => {
                let ((a, a_scale), (b, b_scale)) = (a.expanded(), b.expanded());
                let mut terms = BTreeMap::new();
                let mut add =
                    |powers: [u32; 3], term: i128| *terms.entry(powers).or_insert(0) += term;
                let scale = if *symbol == '*' { a_scale + b_scale } else { a_scale.max(b_scale) };
                if *symbol == '*' {
                    for ((p, c), (q, d)) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
                        add([0, 1, 2].map(|i| p[i] + q[i]), c * d);
                    }
                } else {
                    let sign = if *symbol == '-' { -1 } else { 1 };
                    a.iter().for_each(|(p, c)| add(*p, c * 10_i128.pow(scale - a_scale)));
                    b.iter().for_each(|(p, c)| add(*p, sign * c * 10_i128.pow(scale - b_scale)));
                }
                (terms, scale)
            }
            Self::Call(..) => unreachable!("a polynomial has no calls"),
        };
        terms.retain(|_, coefficient| *coefficient != 0);
        (terms, scale)
    }
}

const UNARY: [&str; 19] = [
    "sqrt", "cbrt", "exp", "ln", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs",
];

fn unary(name: &str, a: f64) -> (f64, [f64; 2]) {
    let (value, slope) = match name {
        "sqrt" => (a.sqrt(), 0.5 * a.powf(-0.5)),
        "cbrt" => (a.cbrt(), a.cbrt() / (3.0 * a)),
        "exp" => (a.exp(), a.exp()),
        "ln" => (a.ln(), 1.0 / a),
        "log2" => (a.log2(), 1f64.exp().log2() / a),
        "log10" => (a.log10(), 1f64.exp().log10() / a),
        "sin" => (a.sin(), a.cos()),
        "cos" => (a.cos(), -a.sin()),
        "tan" => (a.tan(), a.cos().powi(-2)),
        "asin" => (a.asin(), (1.0 - a * a).powf(-0.5)),
        "acos" => (a.acos(), -(1.0 - a * a).powf(-0.5)),
        "atan" => (a.atan(), 1.0 / (1.0 + a * a)),
        "sinh" => (a.sinh(), a.cosh()),
        "cosh" => (a.cosh(), a.sinh()),
        "tanh" => (a.tanh(), 4.0 / (a.exp() + (-a).exp()).powi(2)),
        "asinh" => (a.asinh(), (a * a + 1.0).powf(-0.5)),
        "acosh" => (a.acosh(), (a * a - 1.0).powf(-0.5)),
        "atanh" => (a.atanh(), 1.0 / (1.0 - a * a)),
        _ => (a.abs(), a / a.abs()),
    };
    (value, [slope, 0.0])
}

fn binary(name: &str, a: f64, b: f64) -> (f64, [f64; 2]) {
    // NaN at a tie, where there is no derivative.
    let a_leads = 0.5 + 0.5 * (a - b) / (a - b).abs();
    match name {
        "+" => (a + b, [1.0, 1.0]),
        "-" => (a - b, [1.0, -1.0]),
        "*" => (a * b, [b, a]),
        "/" => (a / b, [1.0 / b, -a / (b * b)]),
        "pow" => (a.powf(b), [b * a.powf(b) / a, a.powf(b) * a.ln()]),
        "hypot" => (a.hypot(b), [a / a.hypot(b), b / a.hypot(b)]),
        "atan2" => (a.atan2(b), [b / (a * a + b * b), -a / (a * a + b * b)]),
        "max" => (a.max(b), [a_leads, 1.0 - a_leads]),
        _ => (a.min(b), [1.0 - a_leads, a_leads]),
    }
}

fn evaluate(problem: &Problem, root: Id, at: [f64; 3]) -> f64 {
    let (graph, mut values) = (&problem.model.graph, BTreeMap::<Id, f64>::new());
    for id in graph.cone(&[root]) {
        let value = match *graph.node(id) {
            Node::Leaf(Leaf::State(index)) => at[index],
            Node::Leaf(Leaf::Time) => at[2],
            Node::Unary(operation, a) => operation.rounded(values[&a]),
            Node::Binary(operation, a, b) => operation.rounded(values[&a], values[&b]),
            _ => graph.value(id).expect("the other leaves are numbers"),
        };
        values.insert(id, value);
    }
    values[&root]
}

fn leaf() -> impl Strategy<Value = Tree> {
    prop_oneof![1 => (-15..=15).prop_map(Tree::Tenths), 2 => (0..3_usize).prop_map(Tree::Variable)]
}

fn operator(symbols: &'static [char], inner: BoxedStrategy<Tree>) -> impl Strategy<Value = Tree> {
    (select(symbols), inner.clone(), inner)
        .prop_map(|(symbol, a, b)| Tree::Operator(symbol, a.into(), b.into()))
}

fn expression() -> impl Strategy<Value = Tree> {
    leaf().prop_recursive(4, 24, 2, |inner| {
        let pair = (select(&["pow", "hypot", "atan2", "min", "max"]), inner.clone(), inner.clone());
        prop_oneof![
            3 => operator(&['+', '-', '*', '/'], inner.clone()),
            1 => (inner.clone(), -3..5).prop_map(|(base, n)| Tree::Power(base.into(), n)),
            3 => (select(&UNARY), inner).prop_map(|(name, a)| Tree::Call(name, vec![a])),
            1 => pair.prop_map(|(name, a, b)| Tree::Call(name, vec![a, b])),
        ]
    })
}

fn polynomial() -> impl Strategy<Value = Tree> {
    leaf().prop_recursive(3, 16, 2, |inner| {
        let power = (inner.clone(), 1..3).prop_map(|(base, n)| Tree::Power(base.into(), n));
        prop_oneof![3 => operator(&['+', '-', '*'], inner), 1 => power]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_global_rejects: 2000,
        ..ProptestConfig::with_cases(600)
    })]

    #[test]
    fn derivatives_agree_with_dual_numbers(g in expression(), at in [0.1..1.5, -1.5..1.5, 0.1..3.0]) {
        let duals = [0, 1, 2].map(|variable| g.dual(at, variable));
        // Outside the domain, or constant.
        prop_assume!(duals.iter().flatten().all(|value| value.abs() < 1e6));
        prop_assume!(duals.iter().any(|dual| dual[1].abs() > 1e-9));
        let problem = g.analysed().unwrap();
        let Code::Compiled(surface) = &problem.levels[0].code else { panic!("a short g is compiled") };
        for (root, [_, expected, size]) in [surface.dx[0], surface.dx[1], surface.dt].into_iter().zip(duals) {
            let found = evaluate(&problem, root, at);
            prop_assert!((found - expected).abs() <= 1e-10 * size, "{}: {found} for {expected}", g.text());
        }
    }

    /// In (a + b)² − a² the leading terms of a cancel.
    #[test]
    fn degrees_agree_with_full_expansion(a in polynomial(), b in polynomial()) {
        let square = |tree: Tree| Box::new(Tree::Power(tree.into(), 2));
        let sum = Tree::Operator('+', a.clone().into(), b.into());
        for g in [Tree::Operator('-', square(sum.clone()), square(a)), sum] {
            let expected = g.expanded().0.keys().map(|powers| powers.iter().sum()).max();
            let found = g.analysed().ok().and_then(|problem| problem.main?.1);
            prop_assert_eq!(found, expected.filter(|&degree: &u32| degree > 0), "{}", g.text());
        }
    }
}
