//! A chart of the modes of machines over time.

use eventloc::Solution;
use plotters::prelude::*;

use super::{COLOURS, Outcome, history, path};

/// A bar for each of `machines`, which come with their modes, under the history of the first component.
pub fn draw_modes<const N: usize>(
    name: &str,
    label: &str,
    solution: &Solution<N>,
    machines: &[(String, &[&str])],
) -> Outcome {
    let path = path(name)?;
    let root = SVGBackend::new(&path, (900, 520)).into_drawing_area();
    root.fill(&WHITE)?;
    let ((above, below), span, font) =
        (root.split_vertically(220), solution.t0()..solution.t1(), ("sans-serif", 16).into_font());
    let curve = history(solution, 0);
    let top = 1.05 * curve.iter().map(|point| point.1).fold(0.0, f64::max);
    let mut chart = ChartBuilder::on(&above)
        .margin(14)
        .margin_right(226)
        .y_label_area_size(80)
        .build_cartesian_2d(span.clone(), 0.0..top)?;
    chart
        .configure_mesh()
        .y_desc(label)
        .y_labels(5)
        .label_style(font.clone())
        .max_light_lines(0)
        .draw()?;
    chart.draw_series([PathElement::new(curve, BLACK.stroke_width(2))])?;

    let mut chart = ChartBuilder::on(&below)
        .margin(14)
        .margin_right(226)
        .margin_left(94)
        .x_label_area_size(44)
        .build_cartesian_2d(span, machines.len() as f64..0.0)?;
    chart.configure_mesh().x_desc("time, s").label_style(font.clone()).disable_mesh().draw()?;
    let times = [solution.t0()]
        .into_iter()
        .chain(solution.events().iter().map(|event| event.t))
        .chain([solution.t1()])
        .collect::<Vec<_>>();
    for (row, (machine, modes)) in (0..).map(f64::from).zip(machines) {
        let colour = |mode: &str| COLOURS[modes.iter().position(|&own| own == mode).unwrap_or(0)];
        let mode_at = |t: &f64| solution.mode_of_at(machine, *t);
        let mut changes = times[..times.len() - 1].to_vec();
        changes.dedup_by_key(|t| mode_at(t));
        changes.push(solution.t1());
        chart.draw_series(changes.windows(2).filter_map(|pair| {
            Some(Rectangle::new(
                [(pair[0], row + 0.1), (pair[1], row + 0.9)],
                colour(mode_at(&pair[0])?).filled(),
            ))
        }))?;
        let (mut x, y) = chart.backend_coord(&(solution.t1(), row + 0.3));
        root.draw(&Text::new(machine.as_str(), (14, y), font.clone()))?;
        for mode in *modes {
            root.draw(&Text::new(*mode, (x + 10, y), font.color(&colour(mode))))?;
            x += 54;
        }
    }
    Ok(root.present()?)
}
