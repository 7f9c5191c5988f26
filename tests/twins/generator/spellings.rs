//! The things that can be written in several ways. Operands are names or products, so they need no brackets.

use crate::draft::{Action, Draft, Place, Range};

/// The ways to say that the motion takes one value above another.
#[derive(Clone, Copy)]
enum Trigger {
    Barrier,
    Direction,
    When,
    On,
}

#[derive(Clone, Copy)]
enum Clock {
    Every,
    List,
    SelfSetting,
}

impl Draft {
    /// Two sides of a threshold, perhaps scaled alike.
    fn scaled(&mut self, a: &str, b: &str) -> (String, String) {
        let scale = self.spell(&[
            ("", "@"),
            ("doubled threshold", "2 * @"),
            ("", "@"),
            ("divided threshold", "@ / gauge"),
        ]);
        (scale.replace('@', a), scale.replace('@', b))
    }

    /// Something with the sign of a − b.
    pub fn difference(&mut self, a: &str, b: &str) -> String {
        let (a, b) = self.scaled(a, b);
        format!("{a} - {b}")
    }

    /// a > b, or with `tie` a ≥ b.
    pub fn exceeds(&mut self, a: &str, b: &str, tie: bool) -> String {
        let ((a, b), equal) = (self.scaled(a, b), if tie { "=" } else { "" });
        self.spell(&[("", format!("{a} >{equal} {b}")), ("", format!("{b} <{equal} {a}"))])
    }

    /// A continuous quantity, as a `let` or through a constraint.
    fn place(&mut self, name: &str, formula: &str, reference: &str) {
        match self.spell(&[("", false), ("constraint", true), ("", false)]) {
            true => {
                self.quantity(name, &format!("{name} - ({formula})"), reference, Place::Constraint)
            }
            false => self.quantity(name, formula, reference, Place::Let),
        }
    }

    /// A smooth function of the driving signal, which only rates read.
    pub fn shaped_input(&mut self, name: &str, formula: &str) {
        let function = Place::Function(self.signal.clone());
        let residual = format!("{name} - ({formula})");
        let (text, place) = self.spell(&[
            ("", (formula, Place::Let)),
            ("function", (formula, function)),
            ("constraint", (&residual, Place::Constraint)),
        ]);
        self.quantity(name, text, formula, place);
    }

    /// max(a − b, 0).
    pub fn positive_part(&mut self, name: &str, a: &str, b: &str) {
        let condition = self.exceeds(a, b, false);
        let formula = self.spell(&[
            ("max", format!("max({a} - {b}, 0)")),
            ("if", format!("if {condition} {{ {a} - {b} }} else {{ 0 }}")),
            ("min", format!("-min(0, {b} - {a})")),
            ("abs", format!("({a} - {b} + abs({a} - {b})) / 2")),
        ]);
        let holds = self.branch(&format!("{a} - {b}"), false);
        let reference = format!("if {holds} {{ {a} - {b} }} else {{ 0 }}");
        self.quantity(name, &formula, &reference, Place::Let);
    }

    /// |x|.
    pub fn magnitude(&mut self, name: &str, x: &str) {
        let formula = self.spell(&[
            ("abs", format!("abs({x})")),
            ("if", format!("if {x} < 0 {{ -{x} }} else {{ {x} }}")),
            ("max", format!("max({x}, -{x})")),
        ]);
        let holds = self.branch(x, true);
        self.place(name, &formula, &format!("if {holds} {{ {x} }} else {{ -{x} }}"));
    }

    /// The twin's text for x, kept within ±limit.
    pub fn clamped(&mut self, x: &str, limit: &str) -> String {
        let (above, below) =
            (self.exceeds(x, limit, false), self.exceeds(&format!("-{limit}"), x, false));
        self.spell(&[
            ("clamp", format!("clamp({x}, -{limit}, {limit})")),
            (
                "if",
                format!("if {above} {{ {limit} }} else if {below} {{ -{limit} }} else {{ {x} }}"),
            ),
            ("min and max", format!("min(max({x}, -{limit}), {limit})")),
        ])
    }

    /// The same as a quantity.
    pub fn saturation(&mut self, name: &str, x: &str, limit: &str) {
        let formula = self.clamped(x, limit);
        let above = self.branch(&format!("{x} - {limit}"), false);
        let below = self.branch(&format!("-{limit} - {x}"), false);
        let reference =
            format!("if {above} {{ {limit} }} else if {below} {{ -{limit} }} else {{ {x} }}");
        self.place(name, &formula, &reference);
    }

    /// The twin's text for the sign of a − b.
    pub fn sign(&mut self, a: &str, b: &str) -> String {
        let (difference, condition) = (self.difference(a, b), self.exceeds(a, b, false));
        self.spell(&[
            ("sign", format!("sign({difference})")),
            ("if", format!("(if {condition} {{ 1 }} else {{ -1 }})")),
            ("sign", format!("sign({difference})")),
        ])
    }

    /// The reference's text for a friction that acts against the component `a` slipping on `b`. It is `kinetic` in a slip,
    /// and at rest it is `needed`, up to `holding`.
    pub fn stick_and_slip(&mut self, a: &str, b: &str, forces: [&str; 3]) -> String {
        let [kinetic, holding, needed] = forces;
        self.private("slip#", 2.0);
        self.rule("slip# == 2", "1", &[("slip#", &format!("sign({a} - {b})"))]);
        self.rule("slip# != 0", &format!("slip# * ({b} - {a})"), &[("slip#", "0"), (a, b)]);
        let breaks_away = [("slip#", &*format!("sign({needed})")), (a, b)];
        self.rule("slip# == 0", &format!("abs({needed}) - {holding}"), &breaks_away);
        format!("if slip# == 0 || slip# == 2 {{ {needed} }} else {{ slip# * {kinetic} }}")
    }

    /// The twin's keys for an event at which the motion takes a above b, and whose action turns it back. `heading` is a
    /// condition that holds at every such crossing.
    pub fn crossing(&mut self, a: &str, b: &str, heading: &str) -> String {
        let tie = self.rng.bool();
        let (g, condition) = (self.difference(a, b), self.exceeds(a, b, tie));
        match self.spell(&[
            ("barrier", Trigger::Barrier),
            ("when", Trigger::When),
            ("direction", Trigger::Direction),
            ("on", Trigger::On),
        ]) {
            Trigger::Barrier => format!("g: {g}"),
            Trigger::Direction => format!("g: {g}, direction: rising"),
            Trigger::When => format!("g: {g}, when: {heading}"),
            Trigger::On => format!("on: {condition}"),
        }
    }

    /// The reference's side of an event that fires when a turns greater than b.
    pub fn condition(&mut self, name: &str, (a, b): (&str, &str), role: Condition, action: Action) {
        let Condition { tie, initially, delay } = role;
        let role = format!("Condition {{ tie: {tie}, initially: {initially}, delay: {delay:?} }}");
        self.watch(name, &role, &format!("{a} - {b}"), action);
    }

    /// An event that fires when a turns greater than b, by any cause.
    pub fn on(&mut self, name: &str, (a, b): (&str, &str), role: Condition, action: Action) {
        let mut keys = format!("on: {}", self.exceeds(a, b, role.tie));
        if role.initially {
            keys += ", initially: true";
        }
        if let Some(delay) = role.delay {
            // Twice the default, for the fastest neuron with the longest delay.
            keys += &format!(", after: {delay}, pending: 16");
        }
        self.event(name, &keys, action);
        self.condition(name, (a, b), role, action);
    }

    /// A periodic clock, whose first tick is at `earliest` or later.
    pub fn periodic(&mut self, name: &str, earliest: f64, action: Action) {
        self.input("Moment", "first#", Range::Between(earliest, 1.0));
        self.input("Duration", "period#", Range::Between(0.2, 1.0));
        let counting = [action, &[("ticks#", "ticks# + 1")]].concat();
        let next = "first# + ticks# * period#";
        self.watch(name, "Clock", next, &counting);
        self.memory("ticks#", 0.0);
        match self.spell(&[
            ("every", Clock::Every),
            ("list", Clock::List),
            ("self-setting at", Clock::SelfSetting),
        ]) {
            Clock::Every => self.event(name, "at: first#, every: period#", action),
            Clock::SelfSetting => self.event(name, &format!("at: {next}"), &counting),
            Clock::List => {
                self.list("times#", "ticks", &["first#", "period#"]);
                self.event(name, "at: times#", action)
            }
        }
    }
}

/// How a condition fires.
#[derive(Clone, Copy, Default)]
pub struct Condition {
    /// Whether it holds on its threshold.
    pub tie: bool,
    pub initially: bool,
    /// The parameter that holds its delay.
    pub delay: Option<&'static str>,
}
