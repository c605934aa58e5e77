//! What can go wrong, and the checks on input that find it.

use std::path::PathBuf;

use crate::Real;

/// The result of anything that can be refused.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, or a hook that failed. How a solve ended is a [`Status`](crate::Status) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{name} has size {found}, but {expected} is needed")]
    #[non_exhaustive]
    SizeMismatch { name: &'static str, expected: usize, found: usize },

    /// Data hold a NaN or an infinity. Positions count from 0.
    #[error("{name} holds {value} at {position}")]
    #[non_exhaustive]
    NotFinite { name: &'static str, position: String, value: f64 },

    /// A number is outside its range.
    #[error("{name} must be {requirement}, but is {value}")]
    #[non_exhaustive]
    InvalidParameter { name: &'static str, value: f64, requirement: &'static str },

    /// Data are finite and of the right size, but unusable.
    #[error("{name}: {cause}")]
    #[non_exhaustive]
    InvalidData { name: &'static str, cause: String },

    /// A method needs a hook or constant that the problem does not provide.
    #[error("{needed_by} needs {what}")]
    #[non_exhaustive]
    Missing { needed_by: &'static str, what: &'static str },

    /// An input is past one of the documented limits, or memory for it cannot be had.
    #[error("{name} is too large: {cause}")]
    #[non_exhaustive]
    TooLarge { name: &'static str, cause: String },

    /// A factorisation or inner solve broke down. When a hook returns this, the solve ends with
    /// [`Status::NumericalFailure`](crate::Status::NumericalFailure).
    #[error("numerical failure: {0}")]
    Numerical(String),

    /// One part of a model, such as a term or a shard, was refused. Parts count from 0.
    #[error("{part} {index}: {cause}")]
    #[non_exhaustive]
    InPart { part: &'static str, index: usize, cause: Box<Error> },

    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io { path: PathBuf, cause: std::io::Error },

    /// A file is malformed. Lines count from 1.
    #[error("{}, line {line}: {cause}", path.display())]
    #[non_exhaustive]
    Parse { path: PathBuf, line: usize, cause: String },

    /// A checkpoint is damaged, or does not belong to this solver.
    #[error("cannot use the checkpoint: {0}")]
    Checkpoint(String),

    /// An error of the user's own, from a hook.
    #[error(transparent)]
    Other(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps a message or an error of your own, to return from a hook.
    pub fn other(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(cause.into())
    }

    pub(crate) fn invalid(name: &'static str, cause: impl Into<String>) -> Self {
        Self::InvalidData { name, cause: cause.into() }
    }

    pub(crate) fn missing(needed_by: &'static str, what: &'static str) -> Self {
        Self::Missing { needed_by, what }
    }

    pub(crate) fn in_part(self, part: &'static str, index: usize) -> Self {
        Self::InPart { part, index, cause: Box::new(self) }
    }
}

/// Passes `value` on if `holds`.
#[inline]
pub(crate) fn require(
    name: &'static str,
    value: f64,
    holds: bool,
    requirement: &'static str,
) -> Result<f64> {
    if holds { Ok(value) } else { Err(Error::InvalidParameter { name, value, requirement }) }
}

#[inline]
pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64> {
    require(name, value, value > 0.0 && value.is_finite(), "positive and finite")
}

pub(crate) fn non_negative(name: &'static str, value: f64) -> Result<f64> {
    require(name, value, value >= 0.0 && value.is_finite(), "finite and not negative")
}

pub(crate) fn fraction(name: &'static str, value: f64) -> Result<f64> {
    require(name, value, value > 0.0 && value < 1.0, "in (0, 1)")
}

pub(crate) fn at_least_one(name: &'static str, count: usize) -> Result<usize> {
    require(name, count as f64, count > 0, "at least 1").map(|_| count)
}

#[inline]
pub(crate) fn same_size(name: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::SizeMismatch { name, expected, found }) }
}

pub(crate) fn all_finite<T: Real>(name: &'static str, values: &[T]) -> Result<()> {
    match values.iter().position(|x| !x.is_finite()) {
        None => Ok(()),
        Some(index) => Err(Error::NotFinite {
            name,
            position: format!("index {index}"),
            value: values[index].as_f64(),
        }),
    }
}

/// Checks the length of a vector, and that it is finite.
pub(crate) fn finite_vector<T: Real>(name: &'static str, len: usize, values: &[T]) -> Result<()> {
    same_size(name, len, values.len())?;
    all_finite(name, values)
}

/// The most entries in any one vector or dense matrix whose size comes from a number in the input.
pub(crate) const MAX_ENTRIES: usize = 1 << 31;

/// The product of `sides`, unless it is past [`MAX_ENTRIES`] or the allocator refuses that many
/// `f64`. Asking first turns what would be an abort into an error.
pub(crate) fn affordable(name: &'static str, sides: &[usize]) -> Result<usize> {
    let entries = sides.iter().fold(1_usize, |product, &side| product.saturating_mul(side));
    let cause = if entries > MAX_ENTRIES {
        format!("it needs {entries} entries, and the limit is {MAX_ENTRIES}")
    } else {
        let mut trial = Vec::<f64>::new();
        if trial.try_reserve_exact(entries).is_ok() {
            std::hint::black_box(&trial);
            return Ok(entries);
        }
        format!("there is not enough memory for {entries} entries")
    };
    Err(Error::TooLarge { name, cause })
}
