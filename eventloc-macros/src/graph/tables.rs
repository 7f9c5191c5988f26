//! Interpolation in tables. A table's piece is a staircase of the argument, so its knots are located.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::{Binary, Graph, Home, Id, Node, Path, Table};

impl Graph {
    pub fn table(&mut self, table: Table, name: String) -> usize {
        self.tables.iter().position(|(known, _)| *known == table).unwrap_or_else(|| {
            self.tables.push((table, name));
            self.tables.len() - 1
        })
    }

    /// Whether a table of knots may repeat one, and so have a step.
    pub fn may_step(&self, table: usize) -> bool {
        let Table::Elements(knots) = &self.tables[table].0 else { return true };
        !knots
            .windows(2)
            .all(|pair| self.value(pair[0]).zip(self.value(pair[1])).is_some_and(|(a, b)| a < b))
    }

    /// Every knot is below infinity.
    pub fn length(&mut self, table: usize) -> Id {
        let infinity = self.irrational(f64::INFINITY);
        self.intern(Node::Segment(table, infinity))
    }

    /// The elements at the two ends of a piece of a table. Outside it they are the same.
    pub fn ends(&mut self, table: usize, piece: Id) -> [Id; 2] {
        let one = self.integer(1);
        [self.binary(Binary::Sub, piece, one), piece]
            .map(|index| self.intern(Node::Element(table, index)))
    }

    /// Linear in the table of these knots and values, and constant outside it.
    pub fn interpolate(&mut self, x: Id, knots: usize, values: usize) -> Id {
        let piece = self.intern(Node::Segment(knots, x));
        let (knots, values) = (self.ends(knots, piece), self.ends(values, piece));
        self.line(x, knots, values)
    }

    /// The line through two points, or the constant if they are one.
    fn line(&mut self, x: Id, [left, right]: [Id; 2], [low, high]: [Id; 2]) -> Id {
        let (run, rise) =
            (self.binary(Binary::Sub, right, left), self.binary(Binary::Sub, high, low));
        let ratio = self.binary(Binary::Div, rise, run);
        let (slope, offset) =
            (self.binary(Binary::Gate, run, ratio), self.binary(Binary::Sub, x, left));
        let change = self.binary(Binary::Mul, offset, slope);
        self.binary(Binary::Add, low, change)
    }

    /// The table of plain numbers that this Rust `code` gives.
    fn borrowed(&mut self, code: TokenStream, name: &Ident) -> usize {
        let path = self.intern_path(Path::new(code, Home::Data, name.span()));
        self.table(Table::Constant(path), name.to_string())
    }

    /// The value of the `Table` of this `name` in the user's data.
    pub fn on_table(&mut self, name: &Ident, x: Id) -> Id {
        let [knots, values] = [quote!(knots), quote!(values)]
            .map(|list| self.borrowed(quote!(__rt::#list(&__problem.#name)), name));
        self.interpolate(x, knots, values)
    }

    /// The same for a `Table2`: linear in y along two of its rows, and then linear in x between those.
    pub fn on_grid(&mut self, name: &Ident, point: [Id; 2]) -> Id {
        let one = self.integer(1);
        let [x, y] = [0_usize, 1].map(|axis| {
            let knots = self.borrowed(quote!(__rt::axis(&__problem.#name, #axis)), name);
            let piece = self.intern(Node::Segment(knots, point[axis]));
            (self.ends(knots, piece), [self.binary(Binary::Sub, piece, one), piece])
        });
        let rows = x.1.map(|row| {
            let corners = y.1.map(|column| {
                self.lookup(
                    Path::new(
                        quote!(__rt::corner(&__problem.#name, __a[0], __a[1])),
                        Home::Data,
                        name.span(),
                    ),
                    vec![row, column],
                )
            });
            self.line(point[1], y.0, corners)
        });
        // The rows vary with y, so the gate goes on the factor, which does not.
        let (run, rise) =
            (self.binary(Binary::Sub, x.0[1], x.0[0]), self.binary(Binary::Sub, rows[1], rows[0]));
        let per_run = self.reciprocal(run);
        let (per_run, offset) =
            (self.binary(Binary::Gate, run, per_run), self.binary(Binary::Sub, point[0], x.0[0]));
        let share = self.binary(Binary::Mul, offset, per_run);
        let change = self.binary(Binary::Mul, share, rise);
        self.binary(Binary::Add, rows[0], change)
    }
}
