//! The work–precision plot.

use std::path::Path;

use plotters::prelude::*;

use crate::Outcome;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    BLACK,
    RGBColor(204, 121, 167),
];

/// An exact result has to go somewhere on a logarithmic axis.
const LEAST_ERROR: f64 = 1e-16;

pub struct Curve {
    pub solver: &'static str,
    /// Errors and seconds.
    pub points: Vec<(f64, f64)>,
}

pub struct Panel {
    pub problem: &'static str,
    pub curves: Vec<Curve>,
}

pub fn work_precision(path: &Path, panels: &[Panel]) -> Outcome {
    let root = SVGBackend::new(path, (1400, 600)).into_drawing_area();
    root.fill(&WHITE)?;
    let areas = root.split_evenly((2, 5));
    for (panel, area) in panels.iter().zip(&areas) {
        let times =
            || panel.curves.iter().flat_map(|curve| &curve.points).map(|point| point.1 * 1e6);
        let (fastest, slowest) =
            (times().fold(f64::INFINITY, f64::min), times().fold(0.0, f64::max));
        let mut chart = ChartBuilder::on(area)
            .caption(panel.problem, ("sans-serif", 18))
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(48)
            .build_cartesian_2d(
                (LEAST_ERROR..1e-2).log_scale(),
                (0.7 * fastest..1.3 * slowest).log_scale(),
            )?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("error in x*").y_desc("µs for a solve").x_labels(5).max_light_lines(0);
        mesh.x_label_formatter(&|error| format!("{error:.0e}"))
            .y_label_formatter(&|time| format!("{time}"))
            .draw()?;
        for (curve, colour) in panel.curves.iter().zip(COLOURS) {
            let points = curve
                .points
                .iter()
                .map(|&(error, seconds)| (error.max(LEAST_ERROR), seconds * 1e6));
            chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
        }
    }
    for ((curve, colour), row) in panels[0].curves.iter().zip(COLOURS).zip(0..) {
        let (legend, y) = (&areas[panels.len()], 80 + 32 * row);
        legend.draw(&PathElement::new([(70, y), (110, y)], colour.stroke_width(3)))?;
        legend.draw(&Text::new(curve.solver, (120, y - 7), ("sans-serif", 18)))?;
    }
    Ok(root.present()?)
}
