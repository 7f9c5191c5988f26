//! Where the factors of Newton's matrix can differ from zero. The macro works this out from the fields.

use core::ops::Range;

/// The factors L and U are kept by rows, in one list of entries. The pivots are on the diagonal.
#[derive(Debug)]
pub struct Sparsity {
    /// The components, in the order of their elimination.
    pub order: &'static [u16],
    /// For each component.
    pub rows: &'static [SparseRow],
    /// The component of each entry. Within a row they follow `order`.
    pub columns: &'static [u16],
    /// Whether each entry is one of the Jacobian's own. The others are filled in by the elimination.
    pub own: &'static [bool],
    /// For each component. No row of the Jacobian reads two of one colour, so one directional derivative gives
    /// all their columns. This is the method of Curtis, Powell and Reid (1974).
    pub colours: &'static [u16],
    pub colour_count: usize,
}

/// The entries of a row: the first, the one on the diagonal, and the one after the last.
#[derive(Clone, Copy, Debug)]
pub struct SparseRow(pub u16, pub u16, pub u16);

impl Sparsity {
    /// The entries of a component's row: those of L, the pivot, and those of U.
    #[inline(always)]
    pub(crate) fn row(&self, component: usize) -> (Range<usize>, usize, Range<usize>) {
        let SparseRow(first, diagonal, end) = self.rows[component];
        (first.into()..diagonal.into(), diagonal.into(), usize::from(diagonal) + 1..end.into())
    }

    /// The Jacobian's own entries in a component's row, each with its column.
    #[inline(always)]
    pub(crate) fn own_columns(&self, component: usize) -> impl Iterator<Item = (usize, usize)> {
        let (lower, _, upper) = self.row(component);
        (lower.start..upper.end)
            .filter(|&entry| self.own[entry])
            .map(|entry| (entry, self.column(entry)))
    }

    #[inline(always)]
    pub(crate) fn column(&self, entry: usize) -> usize {
        self.columns[entry].into()
    }
}
