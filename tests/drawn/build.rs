//! Draws random models, and writes each both for the macro and as plain Rust. `EVENTLOC_SEEDS=0..1000` draws
//! others than the usual ones.

use std::fmt::Write;

use fastrand::Rng;

/// One expression: for the macro, and in Rust.
type Pair = (String, String);

struct Draw {
    rng: Rng,
    /// Whether the macro has to see through the expression, so that it may not call the user's function.
    is_located: bool,
    /// The `let`s so far.
    names: usize,
    /// The length of the state, if the expression is that of each component `k`.
    length: Option<usize>,
}

/// Patterns for the macro and for Rust. `A`, `B` and `C` stand for numbers, `U` and `V` for arrays of three, `M` and `N` for
/// matrices, and `Q` for a condition. A small letter is an operand whose jumps or kinks are located.
const NUMBERS: [(&str, &str); 33] = [
    ("(A + B)", "(A + B)"),
    ("(A - B)", "(A - B)"),
    ("(A * B)", "(A * B)"),
    ("(A / (2 + B^2))", "(A / (2.0 + B.powi(2)))"),
    ("(-A^2)", "(-A.powi(2))"),
    ("sin(A)", "A.sin()"),
    ("np.tanh(A)", "A.tanh()"),
    ("abs(A)", "A.abs()"),
    ("max(A, B)", "A.max(B)"),
    ("A.min(B)", "A.min(B)"),
    ("clamp(A, -0.5, 1)", "A.clamp(-0.5, 1.0)"),
    ("hypot(A, B)", "A.hypot(B)"),
    ("floor(a)", "a.floor()"),
    ("a.ceil()", "a.ceil()"),
    ("a.trunc()", "a.trunc()"),
    ("a.fract()", "a.fract()"),
    ("round(a)", "a.round()"),
    ("sign(a)", "sign_of(a)"),
    ("heaviside(a)", "(0.5 + 0.5 * sign_of(a))"),
    ("(a % 0.75)", "a.rem_euclid(0.75)"),
    ("(if Q { A } else { B })", "(if Q { A } else { B })"),
    ("np.where(Q, A, B)", "(if Q { A } else { B })"),
    ("(Q * A)", "(f64::from(Q) * A)"),
    ("interp(a, KNOTS, VALUES)", "table(a)"),
    ("np.sum(U)", "total(U)"),
    ("dot(U, V)", "inner(U, V)"),
    ("U[1]", "U[1]"),
    ("sum(U[1:])", "(U[1] + U[2])"),
    ("M[1][2]", "M[1][2]"),
    ("np.sum(M)", "M.as_flattened().iter().sum::<f64>()"),
    ("(U.T @ M @ V)", "inner(flipped(M).map(|column| inner(column, U)), V)"),
    ("twice(A)", "(2.0 * A - p)"),
    ("theirs(A, B)", "theirs(A, B)"),
];
const ARRAYS: [(&str, &str); 13] = [
    ("[A, B, C]", "[A, B, C]"),
    ("(U + A)", "U.map(|item| item + A)"),
    ("(U * V)", "zip(U, V)"),
    ("(VALUES * U)", "zip(VALUES, U)"),
    ("cross(U, V)", "vector_product(U, V)"),
    ("[U[2 - i] * i for i in 0..3]", "[0, 1, 2].map(|i: usize| U[2 - i] * i as f64)"),
    ("cos(U)", "U.map(f64::cos)"),
    ("M[2]", "M[2]"),
    ("(M @ U)", "M.map(|row| inner(row, U))"),
    ("(GAINS @ U)[0..3]", "GAINS.map(|row| inner(row, U))"),
    ("sum(M)", "flipped(M).map(total)"),
    ("sum(i * U for i in 1..3)", "U.map(|item| item + 2.0 * item)"),
    ("concat(A, U[1..])", "[A, U[1], U[2]]"),
];
const MATRICES: [(&str, &str); 6] = [
    ("[U, V, [A, B, C]]", "[U, V, [A, B, C]]"),
    ("[i * U for i in 0..3]", "[0.0, 1.0, 2.0].map(|i: f64| U.map(|item| i * item))"),
    ("transpose(M)", "flipped(M)"),
    ("(M @ N)", "product(M, N)"),
    ("(GAINS @ M)", "product(GAINS, M)"),
    ("(M .* N)", "[0, 1, 2].map(|i: usize| zip(M[i], N[i]))"),
];
const CONDITIONS: [(&str, &str); 6] = [
    ("(a < b)", "(a < b)"),
    ("(a >= b)", "(a >= b)"),
    ("(a > 0 && b <= 0.5)", "(a > 0.0 && b <= 0.5)"),
    ("(!(a < 0) || b > p)", "(!(a < 0.0) || b > p)"),
    ("(ON && a > 0)", "(ON && a > 0.0)"),
    ("(floor(a) == 0)", "(a.floor() == 0.0)"),
];

impl Draw {
    fn number(&mut self, depth: u32) -> Pair {
        if depth > 0 {
            let (choices, pick) = (NUMBERS.len() - usize::from(self.is_located), &mut self.rng);
            let pattern = NUMBERS[pick.usize(..choices)];
            return self.fill(pattern, depth);
        }
        let (index, value) = (self.rng.usize(..3), f64::from(self.rng.i32(-8..=8)) / 4.0);
        match self.rng.usize(..8) {
            0 => (format!("({value})"), format!("({value:?}f64)")),
            1 => ("p".to_owned(), "p".to_owned()),
            2 => ("t".to_owned(), "t".to_owned()),
            3 => (format!("VALUES[{index}]"), format!("VALUES[{index}]")),
            4 if index < self.names => (format!("n{index}"), format!("n{index}")),
            5 if self.length.is_some() => ("(k / 8)".to_owned(), "(k as f64 / 8.0)".to_owned()),
            _ => (self.component(index), self.component(index)),
        }
    }

    fn component(&self, index: usize) -> String {
        self.length.map_or(format!("x[{index}]"), |length| format!("x[(k + {index}) % {length}]"))
    }

    fn fill(&mut self, (maths, rust): (&str, &str), depth: u32) -> Pair {
        let mut operands = std::collections::BTreeMap::new();
        let mut replace = |pattern: &str, side: usize| {
            let letters: Vec<char> = pattern.chars().collect();
            let stands_alone = |at: usize| {
                [at.wrapping_sub(1), at + 1]
                    .iter()
                    .all(|&next| letters.get(next).is_none_or(|next| !next.is_alphanumeric()))
            };
            let text = |(at, &letter): (usize, &char)| match "ABCabUVMNQ".contains(letter)
                && stands_alone(at)
            {
                true => operands
                    .entry(letter)
                    .or_insert_with(|| <[String; 2]>::from(self.operand(letter, depth - 1)))[side]
                    .clone(),
                false => letter.to_string(),
            };
            letters.iter().enumerate().map(text).collect::<String>()
        };
        (replace(maths, 0), replace(rust, 1))
    }

    fn operand(&mut self, letter: char, depth: u32) -> Pair {
        let (outer, depth) = (self.is_located, self.rng.u32(depth / 2..=depth));
        self.is_located |= letter.is_lowercase();
        let (array, condition) =
            (self.rng.usize(..ARRAYS.len()), self.rng.usize(..CONDITIONS.len()));
        let pair = match letter {
            'U' | 'V' if depth == 0 => {
                let list = format!("[{}]", [0, 1, 2].map(|index| self.component(index)).join(", "));
                if self.length.is_some() {
                    (list.clone(), list)
                } else {
                    ("x".to_owned(), "x".to_owned())
                }
            }
            'U' | 'V' => self.fill(ARRAYS[array], depth),
            'M' | 'N' if depth == 0 => self.fill(MATRICES[0], 1),
            'M' | 'N' => self.fill(MATRICES[array % MATRICES.len()], depth),
            'Q' => self.fill(CONDITIONS[condition], depth.max(1)),
            _ => self.number(depth),
        };
        self.is_located = outer;
        pair
    }
}

fn model(seed: u64) -> String {
    let mut draw = Draw { rng: Rng::with_seed(seed), is_located: true, names: 0, length: None };
    let (mut lets, mut statements) = (String::new(), String::new());
    for index in 0..3 {
        let (maths, rust) = draw.number(2);
        _ = (
            write!(lets, "n{index}: {maths}, "),
            write!(statements, "let n{index}: f64 = {rust}; "),
        );
        draw.names += 1;
    }
    let g = draw.number(3);
    draw.is_located = false;
    let (maths, rust): (Vec<String>, Vec<String>) = (0..3).map(|_| draw.number(4)).unzip();
    format!(
        "#[test] fn seed_{seed}() {{ compare(
            event_problem! {{ state: [x; 3], params: {{ p: 0.3 }}, let: {{ twice(z): 2 * z - p, {lets} }}, f: [{}], g: {} + x[0] / 7 }},
            |t: f64, x: [f64; 3], p: f64| {{ {statements} [{}, {} + x[0] / 7.0] }},
        ); }}\n",
        maths.join(", "), g.0, rust.join(", "), g.1
    )
}

/// A parameter's value, in which `t` is a Rust variable.
fn value(seed: u64) -> String {
    let mut draw = Draw { rng: Rng::with_seed(!seed), is_located: false, names: 0, length: None };
    let (maths, rust) = draw.number(3);
    format!(
        "#[test] fn value_seed_{seed}() {{
            let (t, x, p) = (0.4_f64, [0.3_f64, -1.7, 0.9], 0.3_f64);
            let problem = event_problem! {{ params: {{ p: 0.3, x[3], value: {maths} }}, let: {{ twice(z): 2 * z - p }}, f: [value] }};
            compare_value(problem.value, {rust});
        }}\n"
    )
}

/// Its components have one form, so that a step has them side by side in vectors. A third of the models have two modes.
fn wide_model(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let length = rng.usize(5..20);
    let mut draw = Draw { rng, is_located: false, names: 0, length: Some(length) };
    let [other, field] = [(); 2].map(|()| {
        let (maths, rust) = draw.fill(("(sin(A) * B + C)", "(A.sin() * B + C)"), 3);
        (format!("f: [{maths} for k in 0..{length}]"), rust)
    });
    let fields = match seed % 3 {
        0 => format!("modes: {{ first: {{ {} }}, last: {{ {} }} }}", other.0, field.0),
        _ => field.0,
    };
    format!(
        "#[test] fn wide_seed_{seed}() {{ compare_steps(
            event_problem! {{ state: [x; {length}], params: {{ p: 0.3 }}, let: {{ twice(z): 2 * z - p }}, {fields}, events: {{ far: {{ g: x[0] - 9 }} }} }},
            |t: f64, x: [f64; {length}], p: f64| std::array::from_fn(|k| {}),
        ); }}\n",
        field.1
    )
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs\ncargo::rerun-if-env-changed=EVENTLOC_SEEDS");
    let range = std::env::var("EVENTLOC_SEEDS").unwrap_or("0..80".to_owned());
    let (first, end) = range.split_once("..").expect("a range such as 0..1000");
    let seeds = first.parse().unwrap()..end.parse().unwrap();
    // A wide model needs the solver too, which takes eight times as long to build.
    let models: String = seeds
        .clone()
        .map(model)
        .chain(seeds.clone().map(value))
        .chain(seeds.step_by(8).map(wide_model))
        .collect();
    std::fs::write(
        std::path::Path::new(&std::env::var("OUT_DIR").unwrap()).join("models.rs"),
        models,
    )
    .unwrap();
}
