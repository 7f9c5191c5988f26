//! The user's own Rust in a graph: constants, variables, data and calls. The macro sees only their text, so the compiler has to
//! tell their shapes.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::{Discrete, Graph, Id, Leaf, Node, Part};

/// A piece of Rust. That of a call or a lookup reads its operands as `__a`.
#[derive(Clone)]
pub struct Path {
    pub code: TokenStream,
    pub home: Home,
    /// Where it was written. It has the hygiene of generated code.
    pub span: Span,
}

/// Where a path has its meaning. That of a path made of two is the later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    /// In any item.
    Item,
    /// It starts with `Self`, which in the hidden type of a value would be that type.
    Owner,
    /// It reads the problem's data.
    Data,
    /// In a parameter's value, where it may read variables.
    Value,
}

/// The shape that a path must have, as the runtime's `Need` has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    /// With `spreads`, one number will do too. A list has one column.
    Shape {
        rows: usize,
        columns: usize,
        spreads: bool,
    },
    AtLeast(usize),
    /// It is the left side of `@`, before a list of this length.
    Factor(usize),
}

impl Path {
    pub fn new(code: TokenStream, home: Home, at: Span) -> Self {
        Self { code, home, span: Span::call_site().located_at(at) }
    }

    /// Another path, which `code` makes of this one's code and span.
    pub fn map(&self, code: impl FnOnce(&TokenStream, Span) -> TokenStream) -> Self {
        Self { code: code(&self.code, self.span), ..*self }
    }
}

impl ToTokens for Need {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Shape { rows, columns, spreads } => {
                quote!(__rt::Shaped<#rows, #columns, #spreads>)
            }
            Self::AtLeast(length) => quote!(__rt::AtLeast<#length>),
            Self::Factor(inner) => quote!(__rt::Factor<#inner>),
        });
    }
}

impl Graph {
    pub fn path(&self, index: usize) -> &Path {
        &self.paths[index]
    }

    pub fn reads_owner(&self) -> bool {
        self.paths.iter().any(|path| path.home == Home::Owner)
    }

    pub(super) fn intern_path(&mut self, path: Path) -> usize {
        // Two variables of one name may differ by their hygiene.
        let place =
            if path.home == Home::Value { format!("{:?}", path.span) } else { String::new() };
        *self.path_indices.entry(path.code.to_string() + &place).or_insert_with(|| {
            self.paths.push(path);
            self.paths.len() - 1
        })
    }

    pub fn constant(&mut self, path: Path) -> Id {
        let index = self.intern_path(path);
        self.leaf(Leaf::Constant(index))
    }

    /// A call of its own, even beside an equal one, since the function may be a random draw.
    pub fn call(&mut self, path: Path, operands: Vec<Id>) -> Id {
        let index = self.intern_path(path);
        self.intern(Node::Call(index, operands, Some(self.len())))
    }

    pub fn lookup(&mut self, path: Path, operands: Vec<Id>) -> Id {
        let index = self.intern_path(path);
        self.intern(Node::Lookup(index, operands))
    }

    /// Has the compiler check the shape of a constant where it is written. Other paths are checked in the code that reads them.
    pub fn require(&mut self, path: usize, need: Need, at: Span) {
        let known = self.needs.iter_mut().find(|(known, earlier, _)| {
            *known == path
                && (*earlier == need
                    || matches!((earlier, need), (Need::AtLeast(_), Need::AtLeast(_))))
        });
        match (known, need) {
            (Some((_, Need::AtLeast(most), span)), Need::AtLeast(length)) if length > *most => {
                (*most, *span) = (length, at)
            }
            (None, _) if self.paths[path].home == Home::Item => self.needs.push((path, need, at)),
            _ => {}
        }
    }

    /// A part of a constant that may be an array.
    pub fn part_of_constant(&mut self, path: usize, Part(index, need): Part, at: Span) -> Id {
        self.require(path, need, at);
        self.constant(
            self.paths[path]
                .map(|code, span| quote_spanned!(span=> __rt::element::<#need, _>(&#code, #index))),
        )
    }

    /// An `index` that may change at events, into the array of this `name` and `length`. A run checks it, and it is NaN if it fails.
    pub fn position(&mut self, index: Id, name: String, length: Id, at: Span) -> Id {
        // Rounding makes it a staircase, which a run holds within a step. The check reads what is under the outermost rounding.
        let is_rounded = self.traits(index).varies()
            || matches!(self.node(index), Node::Discrete(Discrete::Round, ..));
        let held = if is_rounded { self.step(Discrete::Round, index) } else { index };
        let path = self.intern_path(Path::new(
            quote!(__rt::position(#name, __a[0], __a[1])),
            Home::Item,
            at,
        ));
        self.indexed.insert(path, name);
        self.intern(Node::Lookup(path, vec![held, length]))
    }
}
