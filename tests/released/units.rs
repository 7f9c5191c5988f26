//! A user's functions, under names that the macro has too.

pub fn degrees(angle: f64) -> f64 {
    angle.to_radians()
}

pub fn round(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

pub fn power(base: f64, times: i32) -> f64 {
    base * f64::from(times)
}

pub fn clip(value: f64, low: f64, high: f64) -> f64 {
    value + low + high
}

pub fn solve(a: f64, b: f64) -> f64 {
    a - b
}

pub fn der(a: f64) -> f64 {
    3.0 * a
}

pub fn transpose(a: f64) -> f64 {
    -a
}

pub fn array(a: f64) -> f64 {
    a + 1.0
}
