//! Hidden state as plain numbers.

use crate::{Error, Real, Result};

/// Saves or restores state, with the same calls for both so that they cannot drift apart.
///
/// Each method stores its argument when saving, and overwrites it when restoring.
///
/// ```
/// # use admm::Archive;
/// struct Window { length: usize, best: f64 }
///
/// fn persist(window: &mut Window, archive: &mut Archive) {
///     archive.count(&mut window.length);
///     archive.number(&mut window.best);
/// }
/// ```
#[derive(Debug)]
pub struct Archive {
    words: Vec<u64>,
    /// The next word to read, or `None` when saving.
    cursor: Option<usize>,
    fault: Option<String>,
    /// The version of the format that the words are in.
    version: u64,
    /// Weights that the stored λ must be multiplied by, or empty. In version 1 a `Composite` kept λ
    /// in a weighted space, and only it knows the weights.
    pub(crate) multiplier_weights: Vec<f64>,
    /// What must be added to the last entry of the stored u and p. In version 1 a regression's intercept
    /// included the mean of the response.
    pub(crate) last_entry_shift: f64,
}

/// The version of the format that is written.
pub(crate) const VERSION: u64 = 3;

impl Archive {
    pub(crate) fn saving() -> Self {
        Self { cursor: None, ..Self::restoring(Vec::new(), VERSION) }
    }

    pub(crate) fn restoring(words: Vec<u64>, version: u64) -> Self {
        Self {
            words,
            cursor: Some(0),
            fault: None,
            version,
            multiplier_weights: Vec::new(),
            last_entry_shift: 0.0,
        }
    }

    /// What has been saved, ready to be restored.
    pub(crate) fn rewound(self) -> Self {
        Self::restoring(self.words, self.version)
    }

    /// The version of the format that the words are in.
    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    /// Whether the words are in the first version of the format.
    pub(crate) fn is_version_1(&self) -> bool {
        self.version == 1
    }

    /// The words, if all that were read fitted and none is left over.
    pub(crate) fn finish(mut self) -> Result<Vec<u64>> {
        self.check(self.cursor.is_none_or(|read| read == self.words.len()), "length of state");
        self.fault.map_or(Ok(self.words), |fault| Err(Error::Checkpoint(fault)))
    }

    /// The words written or read so far.
    pub(crate) fn position(&self) -> usize {
        self.cursor.unwrap_or(self.words.len())
    }

    /// Whether values are being overwritten, and all has fitted so far.
    pub fn is_restoring(&self) -> bool {
        self.cursor.is_some() && self.fault.is_none()
    }

    /// Refuses the checkpoint unless `fits`. `what` names the thing that differs.
    pub fn check(&mut self, fits: bool, what: &str) {
        if !fits && self.is_restoring() {
            self.fault = Some(format!("it was saved with a different {what}"));
        }
    }

    fn word(&mut self, word: u64) -> u64 {
        let Some(cursor) = self.cursor else {
            self.words.push(word);
            return word;
        };
        self.check(cursor < self.words.len(), "length of state");
        if self.fault.is_some() {
            return word;
        }
        self.cursor = Some(cursor + 1);
        self.words[cursor]
    }

    /// One number, bit for bit.
    pub fn number<T: Real>(&mut self, value: &mut T) {
        *value = T::cast(f64::from_bits(self.word(value.as_f64().to_bits())));
    }

    /// One count or index.
    pub fn count(&mut self, value: &mut usize) {
        *value = usize::try_from(self.word(*value as u64)).unwrap_or(usize::MAX);
    }

    /// One flag.
    pub fn flag(&mut self, value: &mut bool) {
        *value = self.word(u64::from(*value)) != 0;
    }

    /// Numbers whose count is fixed by the problem.
    pub fn numbers<T: Real>(&mut self, values: &mut [T]) {
        self.identity("size", [values.len() as f64]);
        values.iter_mut().for_each(|value| self.number(value));
    }

    /// A vector whose length is part of the state.
    pub fn vector<T: Real>(&mut self, values: &mut Vec<T>) {
        self.length(values);
        values.iter_mut().for_each(|value| self.number(value));
    }

    /// A list of indices, each below `bound`.
    pub fn indices(&mut self, values: &mut Vec<usize>, bound: usize) {
        self.length(values);
        for value in values {
            self.count(value);
            self.check(*value < bound, "range of indices");
        }
    }

    fn length<V: Clone + Default>(&mut self, values: &mut Vec<V>) {
        let mut len = values.len();
        self.count(&mut len);
        self.check(len <= self.words.len(), "length of state");
        if self.is_restoring() {
            values.resize(len, V::default());
        }
    }

    /// Data that are not stored but must be the same on restoring. `what` names them in the error.
    pub fn identity<T: Real>(&mut self, what: &str, data: impl IntoIterator<Item = T>) {
        let hash = fingerprint(data.into_iter().map(|x| x.as_f64().to_bits()));
        let stored = self.word(hash);
        self.check(stored == hash, what);
    }

    /// Reads past as many words as `part` saves, without checking them.
    pub(crate) fn skip(&mut self, part: impl FnOnce(&mut Self)) {
        let mut sample = Self::saving();
        part(&mut sample);
        for word in sample.words {
            self.word(word);
        }
    }

    /// Computed values that stand for data which cannot be listed. They are rounded, so that a
    /// checkpoint can move between machines.
    pub(crate) fn outline(&mut self, what: &str, values: impl IntoIterator<Item = Option<f64>>) {
        self.identity(what, values.into_iter().flatten().map(|value| value as f32));
    }

    /// Whether the next word to be read is the [`identity`](Self::identity) of these data.
    pub(crate) fn is_at(&self, data: impl IntoIterator<Item = f64>) -> bool {
        let hash = fingerprint(data.into_iter().map(f64::to_bits));
        self.cursor.is_some_and(|cursor| self.words.get(cursor) == Some(&hash))
    }

    /// A name that must be the same on restoring, such as that of a policy.
    pub fn label(&mut self, what: &str, name: &str) {
        self.identity(what, name.bytes().map(f64::from));
    }
}

/// A hash that is the same on every platform and in every release, as stored files need.
pub(crate) fn fingerprint(words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(0, |hash, word| crate::kernel::scramble(hash ^ word))
}
