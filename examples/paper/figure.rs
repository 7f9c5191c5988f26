//! The trajectory of Example 3, meeting its surface.

use plotters::prelude::*;

use crate::picture::{self, COLOURS, Outcome};

/// The plot's second axis is the vertical one.
fn upright([x1, x2, x3]: [f64; 3]) -> (f64, f64, f64) {
    (x1, x3, x2)
}

/// The point of x1³ + 4 x2⁷ + x3⁵ = 0 over (u, v) in the unit square.
fn on_surface(u: f64, v: f64) -> (f64, f64, f64) {
    let (x1, x2) = (-1.0 + 4.0 * u, -1.5 + 3.5 * v);
    let fifth_power = -x1.powi(3) - 4.0 * x2.powi(7);
    upright([x1, x2, fifth_power.abs().powf(0.2).copysign(fifth_power)])
}

pub fn draw(trajectory: &[[f64; 3]]) -> Outcome {
    let path = picture::path("paper")?;
    let root = SVGBackend::new(&path, (800, 620)).into_drawing_area();
    root.fill(&WHITE)?;
    let font = ("sans-serif", 17);
    let mut chart = ChartBuilder::on(&root)
        .caption("Example 3: EPHBVM(11, 3) reaches the surface g = 0", ("sans-serif", 22))
        .build_cartesian_3d(-1.0..3.2, -4.0..4.4, -1.5..2.2)?;
    chart.with_projection(|mut view| {
        (view.yaw, view.pitch, view.scale) = (1.35, 0.25, 0.8);
        view.into_matrix()
    });
    chart.configure_axes().x_labels(5).max_light_lines(0).label_style(("sans-serif", 14)).draw()?;

    let shares = |count: u32| (0..=count).map(move |index| f64::from(index) / f64::from(count));
    let mesh = COLOURS[0].mix(0.6);
    for fixed in shares(16) {
        chart.draw_series(LineSeries::new(shares(120).map(|v| on_surface(fixed, v)), mesh))?;
        chart.draw_series(LineSeries::new(shares(120).map(|u| on_surface(u, fixed)), mesh))?;
    }
    // Points less than a few pixels apart would make the line ragged.
    let mut points: Vec<_> = trajectory.iter().copied().map(upright).collect();
    points.dedup_by(|a, b| (a.0 - b.0).hypot(a.1 - b.1).hypot(a.2 - b.2) < 0.06);
    chart.draw_series(LineSeries::new(points, COLOURS[1].stroke_width(3)))?;
    let ends = [("x0", trajectory[0]), ("x*", trajectory[trajectory.len() - 1])];
    chart.draw_series(ends.map(|(name, at)| {
        let dot = Circle::new((0, 0), 5, BLACK.filled());
        EmptyElement::at(upright(at)) + dot + Text::new(name, (-24, -18), font)
    }))?;
    let axes = [("x1", [1.0, -1.95, 4.9]), ("x2", [4.6, 0.25, -4.0]), ("x3", [3.2, -1.95, 0.5])];
    chart.draw_series(axes.map(|(name, at)| Text::new(name, upright(at), font)))?;
    Ok(root.present()?)
}
