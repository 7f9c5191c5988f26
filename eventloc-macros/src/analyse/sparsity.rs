//! The pattern of the fields' Jacobian, an order of elimination that keeps its factors sparse, and a colouring
//! of its columns.

use std::collections::{BTreeSet, HashMap};

use super::{Cells, Switch};
use crate::check::{Field, Model};
use crate::graph::{Id, Leaf, Node};
use crate::limits;

/// Up to this many components a dense elimination, whose loops unroll, is faster.
const FEW_COMPONENTS: usize = 12;
/// An entry of sparse factors costs about as much as this many of dense ones.
const SPARSE_COST: usize = 2;

/// The runtime's type of the same name describes the fields.
pub struct Sparsity {
    pub order: Vec<usize>,
    pub rows: Vec<[usize; 3]>,
    pub columns: Vec<usize>,
    pub own: Vec<bool>,
    pub colours: Vec<usize>,
}

/// A set of components.
#[derive(Clone, Copy, Default)]
pub(super) struct Reads([u64; limits::DIMENSION / 64]);

impl Reads {
    pub fn of(component: usize) -> Self {
        let mut reads = Self::default();
        reads.0[component / 64] = 1 << (component % 64);
        reads
    }

    pub fn meets(self, other: Self) -> bool {
        self.0.iter().zip(other.0).any(|(ours, theirs)| ours & theirs != 0)
    }

    pub fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    pub fn contains(&self, component: usize) -> bool {
        self.0[component / 64] >> (component % 64) & 1 == 1
    }

    pub fn members(self) -> impl Iterator<Item = usize> {
        let words = (0..self.0.len()).filter(move |&word| self.0[word] != 0);
        words
            .flat_map(|word| 64 * word..64 * word + 64)
            .filter(move |&component| self.contains(component))
    }
}

impl Sparsity {
    /// `None` if dense factors are better, or the pattern is not known.
    pub fn of(model: &Model, switches: &[Switch]) -> Option<Self> {
        let n = model.components.len();
        if n <= FEW_COMPONENTS
            || model.fields.iter().any(|field| matches!(field, Field::Closure(_)))
        {
            return None;
        }
        // The weight of a slide reads the components of its g, and all that their rates read.
        let plain = pattern(model, switches, &vec![Reads::default(); switches.len()]);
        let weight = |switch: &Switch| {
            let components = model.graph.components(&switch.ends);
            components.into_iter().fold(Reads::default(), |all, i| all.with(plain[i]))
        };
        let pattern = pattern(model, switches, &switches.iter().map(weight).collect::<Vec<_>>());
        let (order, filled) =
            eliminate(&pattern, (n * n / SPARSE_COST).min(limits::FACTOR_ENTRIES))?;
        let mut position = vec![0; n];
        order.iter().enumerate().for_each(|(place, &component)| position[component] = place);
        let mut sparsity = Self {
            order,
            rows: vec![[0; 3]; n],
            columns: Vec::new(),
            own: Vec::new(),
            colours: colours(&pattern),
        };
        for &i in &sparsity.order {
            let (mut columns, first) =
                (Vec::from_iter(filled[i].iter().copied().chain([i])), sparsity.columns.len());
            columns.sort_by_key(|&j| position[j]);
            sparsity.rows[i] = [
                first,
                first + columns.partition_point(|&j| position[j] < position[i]),
                first + columns.len(),
            ];
            sparsity.own.extend(columns.iter().map(|&j| pattern[i].contains(j)));
            sparsity.columns.extend(columns);
        }
        Some(sparsity)
    }
}

/// What each row reads, with its diagonal. The branch of each switch counts as reading its `weights`.
fn pattern(model: &Model, switches: &[Switch], weights: &[Reads]) -> Vec<Reads> {
    let (graph, mut reads) = (&model.graph, HashMap::<Id, Reads>::new());
    for id in graph.cone(&model.field_roots()) {
        let own = match *graph.node(id) {
            Node::Leaf(Leaf::State(component)) => Reads::of(component),
            Node::Leaf(Leaf::Branch(switch)) => weights[switch],
            ref node => node
                .operands()
                .iter()
                .fold(Reads::default(), |all, operand| all.with(reads[operand])),
        };
        reads.insert(id, own);
    }
    let sides = switches
        .iter()
        .position(|switch| switch.cells == Cells::Sides)
        .map(|switch| weights[switch]);
    let row = |i: usize| {
        let entries: Vec<Id> = model.fields.iter().map(|field| field.components()[i]).collect();
        let weight =
            sides.filter(|_| entries.iter().any(|&id| id != entries[0])).unwrap_or_default();
        entries.iter().fold(Reads::of(i).with(weight), |all, id| all.with(reads[id]))
    };
    (0..model.components.len()).map(row).collect()
}

/// The minimum degree order of Tinney and Walker (1967) for the symmetric pattern, and each component's
/// neighbours with the fill. `None` if the factors get more than `limit` entries.
fn eliminate(pattern: &[Reads], limit: usize) -> Option<(Vec<usize>, Vec<BTreeSet<usize>>)> {
    let (n, mut entries) = (pattern.len(), pattern.len());
    if pattern.iter().flat_map(|row| row.0).map(u64::count_ones).sum::<u32>() as usize > limit {
        return None;
    }
    let mut remaining = vec![BTreeSet::new(); n];
    for (i, j) in
        (0..n).flat_map(|i| pattern[i].members().map(move |j| (i, j))).filter(|(i, j)| i != j)
    {
        remaining[i].insert(j);
        remaining[j].insert(i);
    }
    let (mut filled, mut order, mut waiting) =
        (vec![BTreeSet::new(); n], Vec::new(), BTreeSet::from_iter(0..n));
    // Among equals, the one that has waited longest for an update goes first. Then a row seldom needs the one
    // just before it, and the processor can overlap them.
    let mut updated = vec![0; n];
    while let Some(&next) = waiting.iter().min_by_key(|&&i| (remaining[i].len(), updated[i])) {
        let neighbours = std::mem::take(&mut remaining[next]);
        entries += 2 * neighbours.len();
        if entries > limit {
            return None;
        }
        waiting.remove(&next);
        order.push(next);
        for &i in &neighbours {
            remaining[i].extend(neighbours.iter().filter(|&&j| j != i));
            remaining[i].remove(&next);
            filled[i].insert(next);
            updated[i] = order.len();
        }
        filled[next].extend(neighbours);
    }
    Some((order, filled))
}

/// Gives each column the first colour that no column in any of its rows has.
fn colours(pattern: &[Reads]) -> Vec<usize> {
    let mut used = vec![Reads::default(); pattern.len()];
    let colour = |j: usize| {
        let rows: Vec<usize> = (0..pattern.len()).filter(|&i| pattern[i].contains(j)).collect();
        let taken = rows.iter().fold(Reads::default(), |all, &i| all.with(used[i]));
        let colour = (0..j).find(|&colour| !taken.contains(colour)).unwrap_or(j);
        rows.into_iter().for_each(|i| used[i] = used[i].with(Reads::of(colour)));
        colour
    };
    (0..pattern.len()).map(colour).collect()
}
