//! A model's part of a checkpoint.

use super::ModelProblem;
use super::lowering::{Style, lower};
use crate::{Archive, Problem};

pub(super) struct Stored<'a>(pub &'a mut ModelProblem);

impl Stored<'_> {
    /// The state fits only the lowering that saved it, so the model is set up again if that was in another style.
    pub fn persist(self, archive: &mut Archive) {
        let ModelProblem { model, lowered } = self.0;
        let mut is_literal = archive.version() < 3 || lowered.style == Style::Literal;
        if archive.version() >= 3 {
            archive.flag(&mut is_literal);
        }
        let style = if is_literal { Style::Literal } else { Style::Compact };
        if archive.is_restoring() && style != lowered.style {
            match lower(model, style) {
                Ok(other) => *lowered = other,
                Err(_) => archive.check(false, "set of terms"),
            }
        }
        lowered.composite.persist(archive);
    }
}
