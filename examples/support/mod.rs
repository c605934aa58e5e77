//! The plumbing that the examples share: flags, running a solve, files and plots.
#![allow(dead_code, unused_imports, reason = "each example uses a part")]

pub mod data;
pub mod files;
mod flags;
pub mod pictures;
pub mod plot;
mod run;
#[cfg(feature = "io")]
pub mod tables;

use std::process::ExitCode;

pub use flags::Common;
pub use run::{Timed, conclude};

/// Anything that makes an example refuse its input.
pub type Outcome<T = ExitCode> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// `println!`, without the panic when the reader has gone away.
#[macro_export]
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), $($argument)*);
    }};
}

/// Runs an example on a pool of `threads`, or of all cores. An error becomes one message and exit
/// code 2.
pub fn main(
    threads: Option<std::num::NonZeroU16>,
    example: impl FnOnce() -> Outcome + Send,
) -> ExitCode {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(0, |threads| threads.get().into()))
        .build();
    pool.map_err(Into::into).and_then(|pool| pool.install(example)).unwrap_or_else(refuse)
}

pub fn refuse(error: Box<dyn std::error::Error + Send + Sync>) -> ExitCode {
    let message = match error.downcast_ref() {
        Some(admm::Error::Missing { .. }) => format!(
            "error: this model does not suit that policy, but `auto` and `fixed` suit all ({error})\n"
        ),
        _ => format!("error: {error}\n"),
    };
    // One write, so that the messages of several MPI ranks do not mix.
    eprint!("{message}");
    ExitCode::from(2)
}

/// Reads `--ratio`.
pub fn ratio(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|ratio: &f64| *ratio >= 0.0 && ratio.is_finite())
        .ok_or("it must be a finite number that is not negative")
}

/// Names the file that a refused model came from.
pub fn blame(file: Option<&std::path::Path>) -> impl Fn(admm::Error) -> String {
    move |error| match (file, &error) {
        (None, _) | (_, admm::Error::InvalidParameter { .. }) => error.to_string(),
        (Some(file), _) => format!("{}: {error}", file.display()),
    }
}
