//! Readers for tables and for linear, quadratic and conic programs.
//!
//! Any file may be gzipped, may be UTF-8, UTF-16 or Windows-1252, and may end its lines in any way.
//! What is ambiguous is refused, with its line.

mod conic;
mod csv;
mod libsvm;
mod mps;
mod number;
mod text;

use std::io::Read;
use std::path::Path;

pub use conic::ConicProgram;
pub use mps::Program;
use text::Fault;

use crate::validate::require;
use crate::{Matrix, Result};

/// A data set: a response, and the features that may explain it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The first column of a CSV file, or the labels of a LIBSVM file.
    pub response: Vec<f64>,
    /// One row for each sample: dense from CSV, sparse from LIBSVM.
    pub features: Matrix,
    /// The features' names if the file has a header, and otherwise empty.
    pub names: Vec<String>,
}

impl Table {
    /// Reads a LIBSVM or CSV file, telling which from its contents.
    ///
    /// LIBSVM may have comments and `qid` fields, and counts from 0 if any index is 0. CSV may be
    /// separated by commas, semicolons, tabs, bars or spaces, and may have decimal commas, quotes,
    /// blank rows, `#` comments, a header and titles above it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_reader(text::open(path.as_ref())?, path)
    }

    /// The same from any source. `name` stands for it in errors.
    ///
    /// ```
    /// let table = admm::io::Table::from_reader(&b"y;a;b\r\n1;0,5;2\r\n"[..], "pasted")?;
    /// assert_eq!(table.names, ["a", "b"]);
    /// assert_eq!(table.features.to_dense()?.as_slice(), [0.5, 2.0]);
    /// # Ok::<(), admm::Error>(())
    /// ```
    pub fn from_reader(source: impl Read, name: impl AsRef<Path>) -> Result<Self> {
        let table = Self::parse(source, name.as_ref(), 0, 1)?;
        if table.response.is_empty() {
            return Err(Fault::new(1, "the file has no rows of numbers").in_file(name.as_ref()));
        }
        Ok(table)
    }

    /// Keeps line `part`, and every `parts`-th after it, counting from 0. The other lines are
    /// passed over, and never held. The result may have no rows, and from LIBSVM fewer columns than
    /// the whole.
    pub fn read_part(path: impl AsRef<Path>, part: usize, parts: usize) -> Result<Self> {
        require("the part", part as f64, part < parts, "below the number of parts")?;
        Self::parse(text::open(path.as_ref())?, path.as_ref(), part, parts)
    }

    fn parse(source: impl Read, path: &Path, part: usize, parts: usize) -> Result<Self> {
        // The format and the first index are properties of the whole file.
        let (mut is_libsvm, mut zero_based) = (false, false);
        let text = text::decode(source, path, |index, line| {
            is_libsvm = is_libsvm || libsvm::is_sample(line);
            zero_based = zero_based || (parts > 1 && libsvm::has_index_zero(line));
            index % parts == part
        })?;
        if is_libsvm { libsvm::parse(&text, zero_based) } else { csv::parse(&text) }
            .map_err(|fault| fault.in_file(path))
    }
}
