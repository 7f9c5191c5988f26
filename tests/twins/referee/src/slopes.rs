//! Derivatives of the last readings, by differences of the reference.

use crate::case::Case;
use crate::course::Course;
use crate::simulation::{Setup, simulate};

/// About the cube root of the reference's error, which is best for a central difference.
const DIFFERENCE: f64 = 2e-5;
/// Of a derivative, relative to 1 + its size. It is a hundred times what the reference's error makes of a difference.
const AGREEMENT: f64 = 1e-3;

/// The derivative of each reading by this input. It is `None` where the two sides differ.
pub(crate) fn slopes(case: &Case, course: &Course, input: usize) -> Option<Vec<Option<f64>>> {
    let last_readings = |change: f64| {
        let mut setup = Setup::plain(case);
        setup.values[input] += change;
        let mut moved = simulate(case, &setup)?;
        let is_alike = moved.events.len() == course.events.len();
        (is_alike && moved.frames.len() == case.frames.len()).then(|| moved.frames.pop())?
    };
    let (before, after) = (last_readings(-DIFFERENCE)?, last_readings(DIFFERENCE)?);
    let slope = |(reading, here): (usize, &f64)| {
        let [left, right] = [here - before[reading], after[reading] - here].map(|d| d / DIFFERENCE);
        agree(left, right).then_some((left + right) / 2.0)
    };
    Some(course.frames.get(case.frames.len() - 1)?.iter().enumerate().map(slope).collect())
}

pub(crate) fn agree(right: f64, found: f64) -> bool {
    (found - right).abs() <= AGREEMENT * (1.0 + right.abs())
}
