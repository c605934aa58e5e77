//! Asking for memory early, so that it arrives during arithmetic on other data.

/// The start of a run of entries that will be read soon. It is only a hint, and is never read through.
#[derive(Clone, Copy)]
pub(crate) struct Upcoming<T>(*const T);

impl<T> Upcoming<T> {
    /// From `values[start]` on, which need not exist.
    #[inline(always)]
    pub fn new(values: &[T], start: usize) -> Self {
        Self(values.as_ptr().wrapping_add(start))
    }

    #[inline(always)]
    pub fn skip(self, entries: usize) -> Self {
        Self(self.0.wrapping_add(entries))
    }

    /// Starts to load the cache line of the first entry, where the processor can.
    #[inline(always)]
    pub fn fetch(self) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(self.0.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = self.0;
    }
}
