//! Writing results.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::Outcome;

/// Fails if `path` cannot be written, and leaves any file there as it is.
pub fn check_writable(path: &Path) -> Outcome<()> {
    let existed = path.symlink_metadata().is_ok();
    let same_file = |argument: &String| {
        Path::new(argument.rsplit('=').next().unwrap_or(argument)).canonicalize().ok()
            == path.canonicalize().ok()
    };
    if path.is_file()
        && std::env::args_os()
            .skip(1)
            .map(|argument| argument.to_string_lossy().into_owned())
            .filter(same_file)
            .count()
            > 1
    {
        return Err(format!(
            "{}: it is named twice, and writing it would destroy what it holds",
            path.display()
        )
        .into());
    }
    File::options()
        .append(true)
        .create(true)
        .open(path)
        .map_err(|error| format!("{}: {error}", path.display()))?;
    if !existed {
        std::fs::remove_file(path)?;
    }
    Ok(())
}

pub fn write(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome<()> {
    let attempt = || {
        let mut file = BufWriter::new(File::create(path)?);
        contents(&mut file).and_then(|()| file.flush())
    };
    Ok(attempt().map_err(|error| format!("{}: {error}", path.display()))?)
}

/// Bare numbers, `width` a line, with the digits that read back exactly.
pub fn write_numbers<T: admm::Real>(path: &Path, values: &[T], width: usize) -> Outcome<()> {
    write(path, |file| {
        values.chunks(width.max(1)).try_for_each(|row| writeln!(file, "{}", join(row)))
    })
}

pub fn join<T: admm::Real>(values: &[T]) -> String {
    // Adding zero turns −0 into 0.
    values.iter().map(|&value| format!("{:?}", value + T::zero())).collect::<Vec<_>>().join(",")
}

/// A CSV cell that a spreadsheet shows as text, and never runs as a formula.
pub fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace(char::is_control, " ").replace('"', "\"\""))
}
