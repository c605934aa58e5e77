//! Denoising with total variation and its relatives.

mod support;

use std::path::PathBuf;
use std::process::ExitCode;

use admm::models::imaging::{Image, Restoration, Tgv};
use admm::{Problem, Real};
use clap::Parser;
use support::data::{Random, test_card};
use support::pictures::Picture;
use support::{Common, Outcome};

/// Removes noise from a picture. --tol, 1e-4 by default, is the relative duality gap
#[derive(Parser)]
struct Flags {
    /// A PNG, JPEG or TIFF file. A stack is a volume [default: a noisy test card]
    file: Option<PathBuf>,
    #[arg(long, value_enum, value_name = "M", default_value = "tv")]
    model: Model,
    /// The weight of the regulariser, for values in [0, 1] [default: 0.1, or 1 for tv-l1]
    #[arg(long, value_name = "A")]
    alpha: Option<f64>,
    /// Where the Huber function turns from quadratic to linear
    #[arg(long, value_name = "E", default_value_t = 0.05)]
    epsilon: f64,
    /// Work in f32, which halves the memory
    #[arg(long)]
    single: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Model {
    /// ½‖u − f‖² + α Σ|∇u|
    Tv,
    /// ‖u − f‖₁ + α Σ|∇u|
    TvL1,
    /// ½‖u − f‖² + α Σ huber(|∇u|)
    Huber,
    /// ½‖u − f‖² + α Σ|∇u − w| + 2α Σ|𝓔w|
    Tgv,
}

fn main() -> ExitCode {
    let mut flags = Flags::parse();
    flags.common.tol.get_or_insert(1e-4);
    support::main(flags.common.threads, || {
        if flags.single { choose::<f32>(&flags) } else { choose::<f64>(&flags) }
    })
}

fn choose<T: Real>(flags: &Flags) -> Outcome {
    let alpha = flags.alpha.unwrap_or(if flags.model == Model::TvL1 { 1.0 } else { 0.1 });
    match flags.model {
        Model::Tv => run(flags, |image: Image<T>| Restoration::tv(image, alpha)),
        Model::TvL1 => run(flags, |image: Image<T>| Restoration::tv_l1(image, alpha)),
        Model::Huber => {
            run(flags, |image: Image<T>| Restoration::huber(image, alpha, flags.epsilon))
        }
        Model::Tgv => run(flags, |image: Image<T>| Tgv::new(image, alpha)),
    }
}

fn run<P: Problem>(
    flags: &Flags,
    model: impl FnOnce(Image<P::Scalar>) -> admm::Result<P>,
) -> Outcome {
    let mut picture = match &flags.file {
        Some(file) => Picture::open(file)?,
        None => Picture::new(256, 256, 1, Random::new(1).noisy(&test_card(256, 256), 0.1)),
    };
    picture.check_name(flags.common.out.as_deref())?;
    picture.describe();
    let result = flags.common.solve(|| {
        picture.take_image().and_then(model).map_err(support::blame(flags.file.as_deref()))
    })?;
    if let Some(out) = &flags.common.out {
        picture.save(&result.x, out)?;
    }
    flags.common.report(&result)
}
