//! Line charts as SVG.

use std::path::Path;

use admm::{Record, Report};
use plotters::prelude::*;

use super::{Outcome, files};

/// Colours that stay apart with any colour vision.
const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];

#[derive(Default)]
pub struct Chart {
    title: String,
    labels: [String; 2],
    logarithmic: [bool; 2],
    lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Chart {
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: printable(title),
            labels: [x_label.into(), y_label.into()],
            ..Self::default()
        }
    }

    /// Values against iterations, on a logarithmic scale.
    pub fn convergence(title: &str, y_label: &str) -> Self {
        Self::new(title, "iteration", y_label).log_y()
    }

    pub fn log_x(mut self) -> Self {
        self.logarithmic[0] = true;
        self
    }

    pub fn log_y(mut self) -> Self {
        self.logarithmic[1] = true;
        self
    }

    /// Adds a line. One with no name is left out of the legend.
    pub fn line(&mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let place =
            |value: f64, axis: usize| if self.logarithmic[axis] { value.log10() } else { value };
        let points: Vec<_> = points
            .into_iter()
            .map(|(x, y)| (place(x, 0), place(y, 1)))
            .filter(|(x, y)| x.is_finite() && y.is_finite())
            .collect();
        self.lines.push((
            printable(name),
            points.iter().step_by(1 + points.len() / 2000).copied().collect(),
        ));
    }

    /// Adds a line through one value for each iteration.
    pub fn series(&mut self, name: &str, values: &[f64]) {
        self.line(name, values.iter().enumerate().map(|(k, &value)| ((k + 1) as f64, value)));
    }

    fn range(&self, coordinate: fn(&(f64, f64)) -> f64) -> std::ops::Range<f64> {
        let values = || self.lines.iter().flat_map(|(_, points)| points).map(coordinate);
        let (low, high) =
            (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(0.0));
        let margin = if high - low > 1e-9 * high.abs() {
            0.02 * (high - low)
        } else {
            0.5 + 0.1 * high.abs()
        };
        low - margin..high + margin
    }

    fn tick(&self, axis: usize, value: f64) -> String {
        let value = if self.logarithmic[axis] { 10_f64.powf(value) } else { value };
        let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
        if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
            format!("{}", rounded + 0.0)
        } else {
            format!("{rounded:e}")
        }
    }

    pub fn save(&self, path: &Path) -> Outcome<()> {
        let mut svg = String::new();
        self.draw(&mut svg)?;
        files::write(path, |file| file.write_all(svg.as_bytes()))
    }

    fn draw(&self, svg: &mut String) -> Outcome<()> {
        let canvas = SVGBackend::with_string(svg, (900, 480)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let (area, legend) = canvas.split_horizontally(680);
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 20))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(72)
            .build_cartesian_2d(self.range(|point| point.0), self.range(|point| point.1))?;
        let (x_tick, y_tick) = (|x: &f64| self.tick(0, *x), |y: &f64| self.tick(1, *y));
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.08)).label_style(("sans-serif", 15));
        mesh.x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick)
            .draw()?;
        let mut y = 50;
        for (k, (name, points)) in self.lines.iter().enumerate() {
            let style = if name.is_empty() {
                BLACK.mix(0.2).stroke_width(1)
            } else {
                COLORS[k % COLORS.len()].stroke_width(if k < COLORS.len() { 2 } else { 1 })
            };
            chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
            if !name.is_empty() {
                legend.draw(&PathElement::new([(0, y + 6), (22, y + 6)], style))?;
                legend.draw(&Text::new(name.as_str(), (28, y), ("sans-serif", 15)))?;
                y += 22;
            }
        }
        Ok(canvas.present()?)
    }
}

/// plotters escapes markup. XML also forbids control characters.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// The residuals, the stopping criterion and the step of a solve.
pub fn history(path: &Path, report: &Report) -> Outcome<()> {
    let mut chart = Chart::convergence(
        &format!("{} after {} iterations", report.status, report.iterations),
        "size",
    );
    let mut draw = |name: &str, value: fn(&Record) -> Option<f64>| {
        chart.line(
            name,
            report
                .history
                .iter()
                .filter_map(|record| Some((record.iteration as f64, value(record)?))),
        );
    };
    draw("primal residual", |record| Some(record.residuals.primal));
    draw("dual residual", |record| Some(record.residuals.dual));
    let is_gap = report.criterion.is_some_and(|criterion| criterion.name.contains("gap"));
    draw(if is_gap { "relative gap" } else { "stopping criterion" }, |record| {
        Some(record.criterion?.value)
    });
    draw("step τ", |record| Some(record.tau));
    chart.save(path)
}
