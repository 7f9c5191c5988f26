//! Calls of the user's functions, whose signatures the macro cannot see.
//!
//! Generated code writes `Callee(function, arguments).call()`. An inherent method comes before that of a trait, so a function
//! that can take each argument as an `f64` gets that, even if it is generic. Any other gets the types that it asks for.

use nalgebra::{SMatrix, SVector};

use super::operands::{Checked, Elements, Number};

pub struct Callee<F, Operands>(pub F, pub Operands);

/// The same, where the operands that are lists have one `LENGTH`. A function of numbers then goes element by element.
pub struct MappedCallee<const LENGTH: usize, F, Operands>(pub F, pub Operands);

/// A list as an operand.
#[inline(always)]
pub fn list<const LENGTH: usize>(elements: [f64; LENGTH]) -> SVector<f64, LENGTH> {
    elements.into()
}

/// A matrix as an operand, in both orders of storage.
pub struct BothOrders<const ROWS: usize, const COLUMNS: usize>(
    [[f64; COLUMNS]; ROWS],
    SMatrix<f64, ROWS, COLUMNS>,
);

#[inline(always)]
pub fn matrix<const ROWS: usize, const COLUMNS: usize>(
    rows: [[f64; COLUMNS]; ROWS],
) -> BothOrders<ROWS, COLUMNS> {
    BothOrders(rows, SMatrix::from_fn(|row, column| rows[row][column]))
}

/// The type of an argument that an `Operand` can be given for.
#[diagnostic::on_unimplemented(
    message = "a function of yours takes a `{Self}`, which is not what the formula gives it",
    note = "a number may be given for any numeric type, and a list for an array, a slice or an `SVector`",
    note = "a list of more than 16 goes element by element, unless it is written as `&list`"
)]
pub trait Argument<Operand>: Sized {
    /// `None` for an integer, if the operand is not whole or is out of its range.
    fn of(operand: Operand) -> Option<Self>;
}

macro_rules! arguments {
    ($([$($generics:tt)*] $type:ty: $operand:ty = |$name:ident| $value:expr;)*) => {$(
        impl<$($generics)*> Argument<$operand> for $type {
            #[inline(always)]
            fn of($name: $operand) -> Option<Self> {
                $value
            }
        }
    )*};
    (integers $($type:ty)*) => {
        arguments!($([] $type: f64 = |x| (x as $type as f64 == x).then_some(x as $type);)*);
    };
}
arguments!(integers i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
arguments! {
    [] f64: f64 = |x| Some(x);
    [] f32: f64 = |x| Some(x as f32);
    [] bool: f64 = |x| (x == 0.0 || x == 1.0).then_some(x == 1.0);
    [const N: usize] [f64; N]: &SVector<f64, N> = |x| Some(x.data.0[0]);
    ['a, const N: usize] &'a [f64; N]: &'a SVector<f64, N> = |x| Some(&x.data.0[0]);
    ['a, const N: usize] &'a [f64]: &'a SVector<f64, N> = |x| Some(x.as_slice());
    [const N: usize] SVector<f64, N>: &SVector<f64, N> = |x| Some(*x);
    ['a, const N: usize] &'a SVector<f64, N>: &'a SVector<f64, N> = |x| Some(x);
    [const R: usize, const C: usize] [[f64; C]; R]: &BothOrders<R, C> = |x| Some(x.0);
    ['a, const R: usize, const C: usize] &'a [[f64; C]; R]: &'a BothOrders<R, C> = |x| Some(&x.0);
    [const R: usize, const C: usize] SMatrix<f64, R, C>: &BothOrders<R, C> = |x| Some(x.1);
    ['a, const R: usize, const C: usize] &'a SMatrix<f64, R, C>: &'a BothOrders<R, C> = |x| Some(&x.1);
}

/// A function whose arguments have the types in `Signature`.
#[diagnostic::on_unimplemented(message = "this function cannot be called with these arguments")]
pub trait Accepts<Operands, Signature> {
    type Output;
    fn apply(self, operands: Operands) -> Option<Self::Output>;
}

pub trait Converting: Sized {
    type Function;
    type Operands;

    fn parts(self) -> (Self::Function, Self::Operands);

    #[inline(always)]
    fn __call<Signature>(
        self,
    ) -> Checked<<Self::Function as Accepts<Self::Operands, Signature>>::Output>
    where
        Self::Function: Accepts<Self::Operands, Signature>,
    {
        let (function, operands) = self.parts();
        Checked(function.apply(operands))
    }
}

impl<F, Operands> Converting for Callee<F, Operands> {
    type Function = F;
    type Operands = Operands;

    #[inline(always)]
    fn parts(self) -> (F, Operands) {
        (self.0, self.1)
    }
}

impl<const LENGTH: usize, F, Operands> Converting for MappedCallee<LENGTH, F, Operands> {
    type Function = F;
    type Operands = Operands;

    #[inline(always)]
    fn parts(self) -> (F, Operands) {
        (self.0, self.1)
    }
}

macro_rules! real {
    ($operand:ident) => {
        f64
    };
}

/// Each group names an operand, its type and the type of its argument. It covers each number of them up to those given.
macro_rules! arities {
    () => {};
    ($first:tt $($rest:tt)*) => {
        arity!($first $($rest)*);
        arities!($($rest)*);
    };
}

macro_rules! arity {
    ($(($name:ident $Operand:ident $Argument:ident))*) => {
        impl<F: FnOnce($(real!($name)),*) -> Output, Output> Callee<F, ($(real!($name),)*)> {
            #[inline(always)]
            pub fn __call(self) -> Output {
                let Self(function, ($($name,)*)) = self;
                function($($name),*)
            }
        }

        impl<const LENGTH: usize, F: FnMut($(real!($name)),*) -> Output, Output: Number, $($Operand: Elements),*>
            MappedCallee<LENGTH, F, ($($Operand,)*)>
        {
            #[inline(always)]
            pub fn __call(self) -> [f64; LENGTH] {
                let Self(mut function, ($($name,)*)) = self;
                core::array::from_fn(|index| function($($name.at(index, 0)),*).real())
            }
        }

        impl<F: FnOnce($($Argument),*) -> Output, Output, $($Operand, $Argument: Argument<$Operand>),*>
            Accepts<($($Operand,)*), ($($Argument,)*)> for F
        {
            type Output = Output;

            #[inline(always)]
            fn apply(self, ($($name,)*): ($($Operand,)*)) -> Option<Output> {
                Some(self($($Argument::of($name)?),*))
            }
        }
    };
}

arities!((a A A0) (b B B0) (c C C0) (d D D0) (e E E0) (g G G0) (h H H0) (i I I0) (j J J0) (k K K0) (l L L0) (m M M0));
