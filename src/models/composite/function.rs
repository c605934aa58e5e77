//! A term's function, with a weight and a target that can change.

use std::ops::{Deref, DerefMut};

use crate::prox::{Prox, Scale, Translate, Zero};
use crate::{Real, Result};

type Weighted<T> = Scale<Box<dyn Prox<T>>>;

/// `weight·f(x − target)`. Most terms have no target, and pay nothing for it.
pub(super) enum Function<T> {
    Plain(Weighted<T>),
    Shifted(Translate<T, Weighted<T>>),
}

impl<T: Real> Function<T> {
    pub fn new(function: Box<dyn Prox<T>>) -> Self {
        Self::Plain(Scale::by_one(function))
    }

    pub fn weighted(&self) -> &Weighted<T> {
        match self {
            Self::Plain(weighted) => weighted,
            Self::Shifted(shifted) => &shifted.inner,
        }
    }

    pub fn weighted_mut(&mut self) -> &mut Weighted<T> {
        match self {
            Self::Plain(weighted) => weighted,
            Self::Shifted(shifted) => &mut shifted.inner,
        }
    }

    /// The target must be finite, and of a length that the function accepts.
    pub fn set_target(&mut self, target: &[T]) -> Result<()> {
        let weighted = std::mem::replace(self.weighted_mut(), Scale::by_one(Box::new(Zero)));
        *self = Self::Shifted(Translate::new(weighted, target)?);
        Ok(())
    }
}

impl<T: Real> Deref for Function<T> {
    type Target = dyn Prox<T>;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(weighted) if weighted.alpha == 1.0 => &*weighted.inner,
            Self::Plain(weighted) => weighted,
            Self::Shifted(shifted) => shifted,
        }
    }
}

impl<T: Real> DerefMut for Function<T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Plain(Scale { alpha: 1.0, inner, .. }) => &mut **inner,
            Self::Plain(weighted) => weighted,
            Self::Shifted(shifted) => shifted,
        }
    }
}
