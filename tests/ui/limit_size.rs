use eventloc::prelude::*;

/// Doubles the sum once for each star.
macro_rules! doubled {
    ([* $($stars:tt)*] $($sum:tt)*) => { doubled!([$($stars)*] $($sum)* $($sum)*) };
    ([] $($sum:tt)*) => { event_problem! { f: [1], g: $($sum)* } };
}

fn main() {
    doubled!([* * * * * * * * * * * * * * *] + x1);
}
