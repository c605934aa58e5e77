//! A membrane that sags onto a flat obstacle: Example 4.1 of Bartels and Milicevic.

mod support;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use admm::models::fem::{Mesh, Obstacle};
use clap::Parser;
use plotters::prelude::*;
use support::pictures::has_extension;
use support::{Common, Outcome, files};

const LOAD: f64 = -5.0;
const OBSTACLE: f64 = -0.25;

/// Minimises ½∫|∇u|² + 5∫u over u ≥ −1/4 on the unit square. --out writes the heights at the nodes, row by row, one a line
#[derive(Parser)]
struct Flags {
    /// The mesh has 2^L cells a side
    #[arg(long, value_name = "L", default_value_t = 6)]
    level: usize,
    /// Draw the membrane and its contact set here, as --out does for an .svg name
    #[arg(long, value_name = "FILE.svg")]
    picture: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

fn main() -> ExitCode {
    let mut flags = Flags::parse();
    flags.picture =
        flags.picture.or_else(|| flags.common.out.take_if(|out| has_extension(out, "svg")));
    support::main(flags.common.threads, || run(&flags))
}

fn run(flags: &Flags) -> Outcome {
    flags.picture.iter().try_for_each(|path| files::check_writable(path))?;
    let result = flags
        .common
        .solve(|| Obstacle::<f64>::new(&Mesh::unit_square(flags.level)?, LOAD, OBSTACLE, 0.0))?;
    if let Some(path) = &flags.picture {
        draw(path, &result.x, 1 << flags.level)?;
    }
    say!("unknowns: {}", result.solver.iterate().u.len());
    say!("contacts: {}", result.x.iter().filter(|&&height| height == OBSTACLE).count());
    flags.common.write_and_report(&result, 1)
}

/// The surface seen from above one corner, drawn from back to front, with the contact set in orange.
fn draw(path: &Path, heights: &[f64], cells: usize) -> Outcome<()> {
    let (stride, height) =
        (cells.div_ceil(64), |(i, j): (usize, usize)| heights[j * (cells + 1) + i]);
    let project = |(i, j): (usize, usize)| {
        let (x, y) = (i as f64 / cells as f64, j as f64 / cells as f64);
        ((360.0 + 330.0 * (x - y)) as i32, (50.0 + 210.0 * (x + y) - 480.0 * height((i, j))) as i32)
    };
    let canvas = SVGBackend::new(path, (720, 520)).into_drawing_area();
    canvas.fill(&WHITE)?;
    canvas.draw(&Text::new(
        "The membrane, and in orange its contact set",
        (16, 14),
        ("sans-serif", 20),
    ))?;
    for (i, j) in
        (0..cells).step_by(stride).flat_map(|j| (0..cells).step_by(stride).map(move |i| (i, j)))
    {
        let corners = [(i, j), (i + stride, j), (i + stride, j + stride), (i, j + stride)];
        let depth = corners.map(height).iter().sum::<f64>() / (4.0 * OBSTACLE);
        let color = if depth >= 1.0 {
            HSLColor(0.07, 0.9, 0.52)
        } else {
            HSLColor(0.57, 0.6, 0.88 - 0.45 * depth)
        };
        canvas.draw(&Polygon::new(corners.map(project), color))?;
    }
    Ok(canvas.present()?)
}
