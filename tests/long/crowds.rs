//! Many surfaces, of which few are near.

use eventloc::prelude::*;

use crate::common::models::*;
use crate::common::*;

discs!(TenDiscs, 10, 0.05);

#[test]
fn ten_discs_never_overlap_and_keep_their_energy() {
    let start = disc_grid::<40>();
    let energy = |x: &[f64]| x[20..].iter().map(|speed| speed * speed).sum::<f64>();
    let mut run = TenDiscs.start(0.0, start);
    for _ in 0..25_000 {
        let x = run.advance(f64::INFINITY).unwrap().unwrap().x;
        assert!(x.iter().take(20).all(|place| (0.05..=0.95 + 1e-15).contains(place)));
        for (i, j) in (0..10).flat_map(|i| (0..i).map(move |j| (i, j))) {
            assert!((x[i] - x[j]).hypot(x[10 + i] - x[10 + j]) >= 0.1 - 1e-15);
        }
    }
    assert_close(energy(run.x().as_slice()) / energy(&start), 1.0, 1e-11);
}
