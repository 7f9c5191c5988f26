//! The functions that formulas call, so that one text serves both as maths for the macro and as plain Rust.

macro_rules! from_methods {
    ($($name:ident = $method:ident($($argument:ident),*);)*) => {$(
        #[doc = concat!("[`f64::", stringify!($method), "`] as a function.")]
        pub fn $name(x: f64 $(, $argument: f64)*) -> f64 {
            x.$method($($argument),*)
        }
    )*};
}

from_methods! {
    abs = abs();
    clamp = clamp(low, high);
    max = max(y);
    min = min(y);
    pow = powf(exponent);
    sin = sin();
    sqrt = sqrt();
    tanh = tanh();
}

/// −1, 0 or 1.
pub fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// The one real x with x + cubic·x³ = value, for a positive `cubic`.
pub fn cubic_root(cubic: f64, value: f64) -> f64 {
    let scale = (3.0 * cubic).sqrt();
    2.0 / scale * ((1.5 * scale * value).asinh() / 3.0).sinh()
}
