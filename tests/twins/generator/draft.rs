//! A model while it is drawn, with its text both for one twin and for the reference.
//!
//! In every text, `#` stands for the number of the present element, and `IN` for the signal that drives it.

use fastrand::Rng;

/// A start or a parameter. `kind` and `range` are Rust for the referee's types of those names.
pub struct Input {
    pub name: String,
    pub kind: &'static str,
    pub base: Option<String>,
    pub range: String,
    /// Whether the twin has it, and not only the reference.
    pub is_shared: bool,
}

/// Where the twin has the formula of a quantity.
#[derive(Clone, PartialEq)]
pub enum Place {
    Let,
    /// The formula is what the constraint keeps at zero.
    Constraint,
    /// In a function of the user's, with this argument.
    Function(String),
}

pub struct Quantity {
    pub name: String,
    pub formula: String,
    pub reference: String,
    pub place: Place,
}

/// What the reference watches. `role` is Rust for the referee's type of that name.
pub struct Watch {
    pub name: String,
    pub role: String,
    pub guard: String,
    pub carrier: String,
    pub action: Vec<(String, String)>,
}

/// An event of the twin.
pub struct Event {
    pub name: String,
    pub keys: String,
    pub reset: Vec<(String, String)>,
    pub zeno: Vec<(String, String)>,
    /// For a transition: its machine and the mode that it leaves.
    pub leaves: Option<(String, &'static str)>,
}

/// A list of times in `data`.
pub struct List {
    pub name: String,
    /// The method of the referee's `Case` that makes it from the inputs.
    pub method: &'static str,
    pub inputs: Vec<String>,
}

/// Assignments that all read the values before them.
pub type Action<'a> = &'a [(&'a str, &'a str)];

pub enum Range<'a> {
    Between(f64, f64),
    Among(&'a [f64]),
    /// A parameter, plus something between the two.
    From(&'a str, f64, f64),
}

#[derive(Default)]
pub struct Draft {
    /// The twins of a model make the same draws, and differ only through `variant`.
    pub rng: Rng,
    pub variant: usize,
    pub elements: Vec<&'static str>,
    /// How the twin is written, by element.
    pub rewritings: Vec<(usize, &'static str)>,
    /// The signal that drives the present element.
    pub signal: String,
    pub inputs: Vec<Input>,
    /// Each component, with its rate.
    pub rates: Vec<(String, String)>,
    pub quantities: Vec<Quantity>,
    /// Each name, and whether it reads only t and parameters.
    pub readings: Vec<(String, bool)>,
    pub watches: Vec<Watch>,
    pub events: Vec<Event>,
    pub lists: Vec<List>,
    /// Each component with `limits`, and the parameters that bound it.
    pub limits: Vec<[String; 3]>,
    pub is_stiff: bool,
    /// Whether the macro has to see through the field, for `der`.
    pub reads_rates: bool,
    /// Whether the twin holds the model twice.
    pub has_copy: bool,
    /// Whether the twin's field is a closure, if it can be.
    pub prefers_closure: bool,
}

impl Draft {
    pub fn expand(&self, text: &str) -> String {
        text.replace('#', &(self.elements.len() - 1).to_string()).replace("IN", &self.signal)
    }

    /// The twin's components: those with a rate, and then the algebraic ones.
    pub fn components(&self) -> impl Iterator<Item = &String> {
        let algebraic = self.quantities.iter().filter(|it| it.place == Place::Constraint);
        self.rates.iter().map(|(name, _)| name).chain(algebraic.map(|it| &it.name))
    }

    fn expand_action(&self, action: Action) -> Vec<(String, String)> {
        action.iter().map(|(name, value)| (self.expand(name), self.expand(value))).collect()
    }

    /// One of several labelled ways to say the same. Each twin takes the one after that of the twin before.
    pub fn spell<T: Clone>(&mut self, ways: &[(&'static str, T)]) -> T {
        let (label, way) = &ways[(self.rng.usize(..ways.len()) + self.variant) % ways.len()];
        let rewriting = (self.elements.len() - 1, *label);
        if !label.is_empty() && !self.rewritings.contains(&rewriting) {
            self.rewritings.push(rewriting);
        }
        way.clone()
    }

    /// Whether the twin uses the macro's own element of this name. The second twin does, and the first has the form by hand.
    pub fn uses(&mut self, element: &'static str) -> bool {
        if self.variant == 1 {
            self.rewritings.retain(|&(index, _)| index + 1 != self.elements.len());
            self.rewritings.push((self.elements.len() - 1, element));
        }
        self.variant == 1
    }

    pub fn input(&mut self, kind: &'static str, name: &str, range: Range) {
        let (base, range) = match range {
            Range::Between(low, high) => (None, format!("Between({low:?}, {high:?})")),
            Range::Among(choices) => (None, format!("Among(&{choices:?})")),
            Range::From(base, low, high) => {
                (Some(self.expand(base)), format!("Between({low:?}, {high:?})"))
            }
        };
        self.inputs.push(Input { name: self.expand(name), kind, base, range, is_shared: true });
    }

    pub fn number(&mut self, name: &str, low: f64, high: f64) {
        self.input("Number", name, Range::Between(low, high));
    }

    /// A parameter that says where zero is.
    pub fn origin(&mut self, name: &str) {
        self.input("Number", name, Range::Among(&[0.0, 0.0, 0.1, 1.0, -5.0]));
    }

    /// A parameter that actions assign.
    pub fn memory(&mut self, name: &str, start: f64) {
        self.input("Memory", name, Range::Among(&[start]));
    }

    /// The same, but only the reference has it.
    pub fn private(&mut self, name: &str, start: f64) {
        self.memory(name, start);
        self.inputs.last_mut().unwrap().is_shared = false;
    }

    pub fn component(&mut self, name: &str, start: Range, rate: &str) {
        self.input("Component", name, start);
        self.rates.push((self.expand(name), self.expand(rate)));
        self.show(name);
    }

    /// Makes a reading of it.
    pub fn show(&mut self, name: &str) {
        self.readings.push((self.expand(name), false));
    }

    /// A quantity that the twin and the reference write alike.
    pub fn define(&mut self, name: &str, formula: &str) {
        self.quantity(name, formula, formula, Place::Let);
    }

    pub fn quantity(&mut self, name: &str, formula: &str, reference: &str, place: Place) {
        let [name, formula, reference] = [name, formula, reference].map(|text| self.expand(text));
        self.quantities.push(Quantity { name, formula, reference, place });
    }

    pub fn watch(&mut self, name: &str, role: &str, guard: &str, action: Action) -> &mut Watch {
        let [name, role, guard] = [name, role, guard].map(|text| self.expand(text));
        let action = self.expand_action(action);
        self.watches.push(Watch { name, role, guard, carrier: "0".into(), action });
        self.watches.last_mut().unwrap()
    }

    /// The reference's text for whether the guard is positive, or with `tie` not negative.
    pub fn branch(&mut self, guard: &str, tie: bool) -> String {
        self.watch("", &format!("Branch {{ tie: {tie} }}"), guard, &[]);
        format!("holds[{}]", self.watches.len() - 1)
    }

    /// While the condition on its memory holds, the reference acts as soon as the guard is positive.
    pub fn rule(&mut self, condition: &str, guard: &str, action: Action) {
        self.watch("", "Rule", &format!("if {condition} {{ {guard} }} else {{ -1 }}"), action);
    }

    pub fn event(&mut self, name: &str, keys: &str, reset: Action) {
        let (name, keys, reset) = (self.expand(name), self.expand(keys), self.expand_action(reset));
        self.events.push(Event { name, keys, reset, zeno: Vec::new(), leaves: None });
    }

    pub fn list(&mut self, name: &str, method: &'static str, inputs: &[&str]) {
        let inputs = inputs.iter().map(|input| self.expand(input)).collect();
        self.lists.push(List { name: self.expand(name), method, inputs });
    }

    /// Turns the last events into the `transitions` of a `machine`, each from one mode to another, and their `flag` into its mode `on`.
    pub fn make_machine(&mut self, machine: &str, flag: &str, transitions: &[[&'static str; 2]]) {
        let (machine, flag) = (self.expand(machine), self.expand(flag));
        self.inputs
            .iter_mut()
            .filter(|input| input.name == flag)
            .for_each(|input| input.is_shared = false);
        self.quantity(&flag, &format!("{machine}.on"), "", Place::Let);
        for (event, &[from, to]) in self.events.iter_mut().rev().zip(transitions.iter().rev()) {
            event.keys += &format!(", goto: {to}");
            (event.reset, event.leaves) = (Vec::new(), Some((machine.clone(), from)));
        }
    }

    /// Gives the last event a `zeno`.
    pub fn zeno(&mut self, reset: Action) {
        self.events.last_mut().unwrap().zeno = self.expand_action(reset);
    }
}
