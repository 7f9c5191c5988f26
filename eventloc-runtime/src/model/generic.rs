//! Calls of the user's generic functions on dual numbers. The types of the operands tell the compiler what the function's `T` is.

use nalgebra::{SMatrix, SVector};
pub use num_dual::Dual64 as UserDual;

/// A list as an operand.
#[inline(always)]
pub fn dual_list<const LENGTH: usize>(elements: [UserDual; LENGTH]) -> SVector<UserDual, LENGTH> {
    elements.into()
}

/// An operand that can be given for an `Argument`.
#[diagnostic::on_unimplemented(
    message = "a function in `generic` takes a `{Argument}`, which is not a `T`, or an array, a slice or an `SVector` of `T`"
)]
pub trait DualOperand<Argument> {
    fn argument(self) -> Argument;
}

macro_rules! operands {
    ($([$($generics:tt)*] $operand:ty: $argument:ty = |$name:ident| $value:expr;)*) => {$(
        impl<$($generics)*> DualOperand<$argument> for $operand {
            #[inline(always)]
            fn argument(self) -> $argument {
                let $name = self;
                $value
            }
        }
    )*};
}
operands! {
    [] UserDual: UserDual = |x| x;
    [const N: usize] &SVector<UserDual, N>: [UserDual; N] = |x| x.data.0[0];
    ['a, const N: usize] &'a SVector<UserDual, N>: &'a [UserDual; N] = |x| &x.data.0[0];
    ['a, const N: usize] &'a SVector<UserDual, N>: &'a [UserDual] = |x| x.as_slice();
    [const N: usize] &SVector<UserDual, N>: SVector<UserDual, N> = |x| *x;
    ['a, const N: usize] &'a SVector<UserDual, N>: &'a SVector<UserDual, N> = |x| x;
}

/// The operands of a `Function` whose arguments have the types in `Signature`.
pub trait DualOperands<Function, Signature> {
    type Output;
    fn give_to(self, function: Function) -> Self::Output;
}

macro_rules! arities {
    () => {};
    (($first:ident $First:ident $FirstArgument:ident) $(($name:ident $Operand:ident $Argument:ident))*) => {
        impl<F: FnOnce($FirstArgument, $($Argument),*) -> Output, Output, $FirstArgument, $First: DualOperand<$FirstArgument>, $($Argument, $Operand: DualOperand<$Argument>),*>
            DualOperands<F, ($FirstArgument, $($Argument,)*)> for ($First, $($Operand,)*)
        {
            type Output = Output;

            #[inline(always)]
            fn give_to(self, function: F) -> Output {
                let ($first, $($name,)*) = self;
                function($first.argument(), $($name.argument()),*)
            }
        }
        arities!($(($name $Operand $Argument))*);
    };
}
arities!((a A A0) (b B B0) (c C C0) (d D D0) (e E E0) (g G G0) (h H H0) (i I I0) (j J J0) (k K K0) (l L L0) (m M M0));

#[inline(always)]
pub fn call_generic<F, Signature, Operands: DualOperands<F, Signature>>(
    function: F,
    operands: Operands,
) -> Operands::Output {
    operands.give_to(function)
}

/// What a generic function returns.
pub trait DualResult {
    /// Its element of this `index`, counted row by row. One number stands for each.
    fn element(&self, index: usize) -> UserDual;
}

impl DualResult for UserDual {
    fn element(&self, _: usize) -> UserDual {
        *self
    }
}

impl<const N: usize> DualResult for [UserDual; N] {
    fn element(&self, index: usize) -> UserDual {
        self[index]
    }
}

impl<const ROWS: usize, const COLUMNS: usize> DualResult for [[UserDual; COLUMNS]; ROWS] {
    fn element(&self, index: usize) -> UserDual {
        self.as_flattened()[index]
    }
}

impl<const ROWS: usize, const COLUMNS: usize> DualResult for SMatrix<UserDual, ROWS, COLUMNS> {
    fn element(&self, index: usize) -> UserDual {
        self[(index / COLUMNS, index % COLUMNS)]
    }
}

/// The first elements of a `result`. The call on plain numbers has its shape checked.
#[inline(always)]
pub fn dual_results<const LENGTH: usize>(result: impl DualResult) -> [UserDual; LENGTH] {
    core::array::from_fn(|index| result.element(index))
}
