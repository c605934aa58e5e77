use crate::validate::{non_negative, same_size};

/// The eigenvalues of AᵀA in a basis that has a fast transform.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    pub(crate) basis: Basis,
    /// One value for [`Basis::Any`], and otherwise one for each coefficient.
    pub(crate) values: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Basis {
    Any,
    Standard,
    Cosine(Vec<usize>),
    Fourier(Vec<usize>),
}

impl Basis {
    /// The shape of the arrays that its transform acts on, if it has one.
    pub fn shape(&self) -> Option<&[usize]> {
        match self {
            Self::Any | Self::Standard => None,
            Self::Cosine(shape) | Self::Fourier(shape) => Some(shape),
        }
    }
}

impl Spectrum {
    /// AᵀA = `value`·I.
    pub fn uniform(value: f64) -> Self {
        Self { basis: Basis::Any, values: vec![value] }
    }

    /// AᵀA = diag(`values`).
    pub fn diagonal(values: Vec<f64>) -> Self {
        Self { basis: Basis::Standard, values }
    }

    /// Refuses values that cannot be those of an operator on `len` entries.
    pub(crate) fn check(&self, len: usize) -> crate::Result<()> {
        if self.basis == Basis::Standard {
            same_size("the operator's spectrum", len, self.values.len())?;
        }
        self.values
            .iter()
            .try_for_each(|&value| non_negative("the operator's spectrum", value).map(drop))
    }

    /// The c of AᵀA = c·I, if it has that form.
    pub(crate) fn multiple_of_identity(&self) -> Option<f64> {
        (self.basis == Basis::Any).then(|| self.values[0])
    }

    /// Adds `scale` times `other`, if the two share a basis.
    pub(crate) fn add(&mut self, scale: f64, other: &Self) -> Option<()> {
        if self.basis == Basis::Any && other.basis != Basis::Any {
            self.basis = other.basis.clone();
            self.values.resize(other.values.len(), self.values[0]);
        }
        let fits = other.basis == Basis::Any
            || (self.basis == other.basis && self.values.len() == other.values.len());
        fits.then(|| other.add_to(scale, &mut self.values))
    }

    pub(crate) fn add_to(&self, scale: f64, sums: &mut [f64]) {
        match self.values[..] {
            [value] => sums.iter_mut().for_each(|sum| *sum += scale * value),
            _ => sums.iter_mut().zip(&self.values).for_each(|(sum, value)| *sum += scale * value),
        }
    }
}
