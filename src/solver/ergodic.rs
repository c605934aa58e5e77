//! The weighted average of the iterates.

use crate::{Archive, Iterate, Real, kernel};

#[derive(Debug, Default)]
pub(super) struct Ergodic<T> {
    mean: Iterate<T>,
    /// The sum of the weights, as a multiple of the last. The weights themselves may overflow.
    total: f64,
}

impl<T: Real> Ergodic<T> {
    pub fn clear(&mut self) {
        self.total = 0.0;
    }

    /// Adds `x`, with `growth` times the weight of the last iterate.
    pub fn add(&mut self, x: &Iterate<T>, growth: f64) {
        if self.total == 0.0 {
            self.mean.assign(x);
        }
        self.total = 1.0 + self.total / growth;
        let share = T::cast(self.total.recip());
        for (mean, x) in
            [(&mut self.mean.u, &x.u), (&mut self.mean.p, &x.p), (&mut self.mean.lambda, &x.lambda)]
        {
            kernel::map([x], mean, move |[x], mean| mean + share * (x - mean));
        }
    }

    pub fn mean(&self) -> Option<&Iterate<T>> {
        (self.total > 0.0).then_some(&self.mean)
    }

    pub fn mean_mut(&mut self) -> &mut Iterate<T> {
        &mut self.mean
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        archive.number(&mut self.total);
        self.mean.persist(archive);
    }
}
