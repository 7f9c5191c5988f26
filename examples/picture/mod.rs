//! Draws the examples' pictures, as SVG files in `target/pictures`.

#![allow(dead_code, reason = "each example uses its own part")]

pub mod modes;

use std::ops::Range;
use std::path::{Path, PathBuf};

use plotters::prelude::*;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
pub type Points = Vec<(f64, f64)>;

/// From the palette of Okabe and Ito, which colour-blind readers can tell apart.
pub const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// A labelled set of points.
pub enum Series<'a> {
    /// A NaN breaks it.
    Line(&'a str, &'a [(f64, f64)]),
    Marks(&'a str, &'a [(f64, f64)]),
    Dots(&'a str, &'a [(f64, f64)]),
}

impl Series<'_> {
    fn parts(&self) -> (&str, &[(f64, f64)]) {
        let (Self::Line(label, points) | Self::Marks(label, points) | Self::Dots(label, points)) =
            self;
        (label, points)
    }
}

/// Makes room for a picture, and says where it goes.
pub fn path(name: &str) -> Outcome<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/pictures");
    std::fs::create_dir_all(&folder)?;
    println!("picture: target/pictures/{name}.svg");
    Ok(folder.join(name).with_extension("svg"))
}

pub fn draw(name: &str, title: &str, labels: [&str; 2], series: &[Series]) -> Outcome {
    draw_on(false, name, title, labels, series)
}

/// With one scale for both axes.
pub fn draw_to_scale(name: &str, title: &str, labels: [&str; 2], series: &[Series]) -> Outcome {
    draw_on(true, name, title, labels, series)
}

fn draw_on(
    to_scale: bool,
    name: &str,
    title: &str,
    [x_label, y_label]: [&str; 2],
    series: &[Series],
) -> Outcome {
    let path = path(name)?;
    let root = SVGBackend::new(&path, (800, 480)).into_drawing_area();
    root.fill(&WHITE)?;
    let points = || series.iter().flat_map(|series| series.parts().1);
    let (xs, ys) = (span(points().map(|point| point.0)), span(points().map(|point| point.1)));
    // The top is left free for the legend.
    let ys = ys.start..ys.end + 0.08 * series.len() as f64 * (ys.end - ys.start);
    let (xs, ys) = if to_scale { equal_scales(xs, ys) } else { (xs, ys) };
    let mut chart = ChartBuilder::on(&root)
        .caption(title, ("sans-serif", 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(60)
        .build_cartesian_2d(xs, ys)?;
    // Adding zero turns a tick at −0 into 0.
    let tick = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x_label)
        .y_desc(y_label)
        .label_style(("sans-serif", 16))
        .x_label_formatter(&tick)
        .y_label_formatter(&tick)
        .max_light_lines(0)
        .draw()?;
    for (series, colour) in series.iter().zip(COLOURS) {
        let (label, points) = series.parts();
        let points = points.iter().copied();
        let radius = if matches!(series, Series::Marks(..)) { 4 } else { 1 };
        let drawn = match series {
            Series::Line(..) => {
                let pieces = series.parts().1.split(|point| point.1.is_nan());
                chart.draw_series(
                    pieces.map(|piece| PathElement::new(piece, colour.stroke_width(2))),
                )?
            }
            _ => chart.draw_series(points.map(|at| Circle::new(at, radius, colour.filled())))?,
        };
        drawn.label(label).legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).label_font(("sans-serif", 16));
    legend.background_style(WHITE).border_style(BLACK).draw()?;
    Ok(root.present()?)
}

/// The range of the values, with a margin.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let widen = |(least, most): (f64, f64), value: f64| (least.min(value), most.max(value));
    let (least, most) = values.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    let margin = 0.03 * (most - least);
    least - margin..most + margin
}

/// Widens one range, to the shape of the plot.
fn equal_scales(xs: Range<f64>, ys: Range<f64>) -> (Range<f64>, Range<f64>) {
    const SHAPE: f64 = 712.0 / 378.0;
    let height = (ys.end - ys.start).max((xs.end - xs.start) / SHAPE);
    let margin = 0.5 * (SHAPE * height - (xs.end - xs.start));
    (xs.start - margin..xs.end + margin, ys.start..ys.start + height)
}

/// One component against time.
pub fn history<const N: usize>(solution: &eventloc::Solution<N>, component: usize) -> Points {
    let dt = (solution.t1() - solution.t0()) / 1500.0;
    solution.sample(dt).map(|(t, x)| (t, x[component])).collect()
}

/// A line that can be followed by others.
pub fn circle((x, y): (f64, f64), radius: f64) -> impl Iterator<Item = (f64, f64)> {
    let angles = (0..=60).map(|index| std::f64::consts::TAU * f64::from(index) / 60.0);
    angles.map(move |angle| (x + radius * angle.cos(), y + radius * angle.sin())).chain([BREAK])
}

pub const BREAK: (f64, f64) = (f64::NAN, f64::NAN);
