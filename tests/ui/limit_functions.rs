use eventloc::prelude::*;

macro_rules! chained {
    ($($name:ident $inner:ident)*) => {
        event_problem! {
            let: { f0(z): z, $($name(z): sum($inner(z) for i0 in 0..1 for i1 in 0..1 for i2 in 0..1 for i3 in 0..1 for i4 in 0..1 for i5 in 0..1 for i6 in 0..1 for i7 in 0..1 for i8 in 0..1 for i9 in 0..1 for i10 in 0..1 for i11 in 0..1 for i12 in 0..1 for i13 in 0..1 for i14 in 0..1 for i15 in 0..1 for i16 in 0..1 for i17 in 0..1 for i18 in 0..1 for i19 in 0..1 for i20 in 0..1 for i21 in 0..1 for i22 in 0..1 for i23 in 0..1 for i24 in 0..1 for i25 in 0..1 for i26 in 0..1 for i27 in 0..1 for i28 in 0..1 for i29 in 0..1 for i30 in 0..1 for i31 in 0..1 for i32 in 0..1 for i33 in 0..1 for i34 in 0..1 for i35 in 0..1 for i36 in 0..1 for i37 in 0..1 for i38 in 0..1 for i39 in 0..1)),* },
            f: [f8(x1)],
        }
    };
}

fn main() {
    chained!(f1 f0 f2 f1 f3 f2 f4 f3 f5 f4 f6 f5 f7 f6 f8 f7);
}
