//! The names by which snapshots of format 1 know the switches. That format has one switch for each spelling of a
//! threshold, and tells those of one text apart by their order.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::mem::discriminant;

use super::Switch;
use crate::graph::Graph;

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    /// As it was written.
    pub name: String,
    /// Its place among the switches of this name, if there are several.
    pub place: Option<usize>,
}

/// Gives each switch the label that it has among the `spellings`, or else a new one. Returns the labels left over.
pub fn inherit(graph: &Graph, spellings: &[Switch], switches: &mut [Switch]) -> Vec<Label> {
    let mut counts = HashMap::<String, usize>::new();
    let mut next_place =
        |name: &String| *counts.entry(name.clone()).and_modify(|count| *count += 1).or_default();
    let places: Vec<usize> = spellings.iter().map(|old| next_place(&old.label.name)).collect();
    let label = |(old, place): (&Switch, usize)| {
        let name = old.label.name.clone();
        Some(Label { place: (counts[&name] > 0).then_some(place), name })
    };
    let mut labels: Vec<Option<Label>> = spellings.iter().zip(places).map(label).collect();
    let mut unlabelled: Vec<&mut Switch> = switches.iter_mut().collect();
    // A g that reads branches changes with their numbers, so it is known by the jump that it comes from.
    hand_over(spellings, &mut labels, &mut unlabelled, |switch| {
        let g = switch.ends[0];
        (!graph.traits(g).branch).then_some((discriminant(&switch.cells), g))
    });
    hand_over(spellings, &mut labels, &mut unlabelled, |switch| {
        let traits = graph.traits(switch.ends[0]);
        traits.branch.then_some((discriminant(&switch.cells), switch.source, traits.kinked))
    });
    for Switch { label, .. } in unlabelled {
        let place = *counts.entry(label.name.clone()).and_modify(|count| *count += 1).or_default();
        label.place = (place > 0).then_some(place);
    }
    labels.into_iter().flatten().collect()
}

/// Moves the `labels` of the `spellings` to the switches that have the same `key`, in order.
fn hand_over<K: Eq + Hash>(
    spellings: &[Switch],
    labels: &mut [Option<Label>],
    unlabelled: &mut Vec<&mut Switch>,
    key: impl Fn(&Switch) -> Option<K>,
) {
    let mut offered = HashMap::<K, VecDeque<&mut Option<Label>>>::new();
    for (old, label) in spellings.iter().zip(labels).filter(|(_, label)| label.is_some()) {
        if let Some(key) = key(old) {
            offered.entry(key).or_default().push_back(label);
        }
    }
    unlabelled.retain_mut(|switch| {
        let label = key(switch).and_then(|key| offered.get_mut(&key)?.pop_front()?.take());
        label.map(|label| switch.label = label).is_none()
    });
}
