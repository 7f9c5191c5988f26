//! A model is a chain: a source, two plants of which the first drives the second, and an observer of each plant.

mod circuits;
mod controls;
mod mechanics;
mod observers;
mod sources;
mod vessels;

use fastrand::Rng;

use crate::draft::{Draft, Range};

/// Adds itself to the draft, and returns its signals. The first drives the next element, and an observer takes any.
type Element = (&'static str, fn(&mut Draft) -> &'static [&'static str]);

const PLANTS: [Element; 20] = [
    ("spring", mechanics::spring),
    ("friction", mechanics::friction),
    ("stiction", mechanics::stiction),
    ("clutch", mechanics::clutch),
    ("ball", mechanics::ball),
    ("end stop", mechanics::end_stop),
    ("soft contact", mechanics::soft_contact),
    ("rectifier", circuits::rectifier),
    ("clamping diode", circuits::clamping_diode),
    ("uneven link", circuits::uneven_link),
    ("algebraic loop", circuits::algebraic_loop),
    ("lag", circuits::lag),
    ("limited integrator", controls::limited_integrator),
    ("relay", controls::relay),
    ("thermostat", controls::thermostat),
    ("sampled controller", controls::sampled_controller),
    ("nonlinear feedback", controls::nonlinear_feedback),
    ("doses", vessels::doses),
    ("neuron", vessels::neuron),
    ("tank", vessels::tank),
];

/// The elements whose fields have no branch, and the observers that read no rate. Only those can go with a closure.
const SMOOTH: [&str; 16] = [
    "constant",
    "sine",
    "soft start",
    "timer",
    "spring",
    "ball",
    "lag",
    "thermostat",
    "sampled controller",
    "doses",
    "neuron",
    "marker",
    "alarm",
    "sampler",
    "debouncer",
    "conveyor",
];
/// This many models use up the plants. Each such round is followed by a smooth model, which chance alone would hardly draw.
const ROUND: u64 = PLANTS.len() as u64 / 2;

/// One twin of the model with this number.
pub fn compose(number: u64, variant: usize) -> Draft {
    let (rounds, is_smooth) = (number / (ROUND + 1), number % (ROUND + 1) == ROUND);
    let number = if is_smooth { rounds } else { number - rounds };
    let mut draft = Draft { rng: Rng::with_seed(number), variant, ..Draft::default() };
    add(&mut draft, deal(&sources::ALL, number, is_smooth));
    draft.input("Number", "gauge", Range::Among(&[0.5, 3.0, 0.1]));
    for turn in [2 * number, 2 * number + 1] {
        let signals = add(&mut draft, deal(&PLANTS, turn, is_smooth));
        // The last signal is a force or a flow, if there is one. Readers see those in more ways than they see the state.
        let observed = if draft.rng.bool() { signals.last() } else { draft.rng.choice(&signals) };
        draft.signal = observed.unwrap().clone();
        let (name, observe) = deal(&observers::ALL, turn, is_smooth);
        draft.elements.push(name);
        observe(&mut draft);
        draft.signal = signals[0].clone();
    }
    draft.elements.push("company");
    observers::company(&mut draft);
    draft
}

fn add(draft: &mut Draft, (name, element): Element) -> Vec<String> {
    draft.elements.push(name);
    let signals: Vec<String> = element(draft).iter().map(|signal| draft.expand(signal)).collect();
    draft.signal = signals[0].clone();
    signals
}

/// The card of this turn, from a deck that is shuffled anew when it is used up. So a few models have every element.
fn deal<T: Copy>(deck: &[(&'static str, T)], turn: u64, is_smooth: bool) -> (&'static str, T) {
    let mut deck = deck.to_vec();
    deck.retain(|(name, _)| !is_smooth || SMOOTH.contains(name));
    let size = deck.len() as u64;
    Rng::with_seed(turn / size * size + size).shuffle(&mut deck);
    deck[(turn % size) as usize]
}
