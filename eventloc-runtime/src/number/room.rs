//! Room on the stack for code that is compiled once, and so learns the size of a problem only at run time.

use super::Scalar;

/// Lends `work` this many zeros. The sizes on offer grow geometrically, so a small problem pays for clearing few of them,
/// and needs little stack. The largest holds the jumps of 32 slides in 512 components.
pub(crate) fn with_room<C: Scalar, T>(length: usize, work: impl FnOnce(&mut [C]) -> T) -> T {
    #[inline(never)]
    fn sized<C: Scalar, const SIZE: usize>(work: &mut dyn FnMut(&mut [C])) {
        work(&mut [C::constant(0.0); SIZE]);
    }
    let lend = match length {
        ..=32 => sized::<C, 32>,
        33..=128 => sized::<C, 128>,
        129..=512 => sized::<C, 512>,
        513..=2048 => sized::<C, 2048>,
        2049..=4096 => sized::<C, 4096>,
        4097..=8192 => sized::<C, 8192>,
        _ => sized::<C, 20480>,
    };
    let (mut work, mut result) = (Some(work), None);
    lend(&mut |room| result = work.take().map(|work| work(&mut room[..length])));
    result.expect("the room is lent once")
}

/// Lends `work` some vectors of zeros, each of this `dimension`.
pub(crate) fn with_vectors<const COUNT: usize, T>(
    dimension: usize,
    work: impl FnOnce([&mut [f64]; COUNT]) -> T,
) -> T {
    with_room(COUNT * dimension, |mut room: &mut [f64]| {
        work(core::array::from_fn(|_| room.split_off_mut(..dimension).unwrap_or_default()))
    })
}

/// Sets each component to the `value` of its index.
#[inline(always)]
pub(crate) fn fill<C>(vector: &mut [C], value: impl Fn(usize) -> C) {
    vector.iter_mut().enumerate().for_each(|(i, slot)| *slot = value(i));
}
