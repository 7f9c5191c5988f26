//! A static library with no `std` and no allocator. It would not link if eventloc needed either.

#![no_std]

use eventloc::prelude::*;

/// The time at which sin t reaches `level`, or NaN.
// SAFETY: no other symbol has this name.
#[unsafe(no_mangle)]
pub extern "C" fn eventloc_time_to(level: f64) -> f64 {
    let wave = event_problem! { params: { level }, f: [cos(t)], g: x1 - level };
    wave.locate([0.0]).map_or(f64::NAN, |hit| hit.t)
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
