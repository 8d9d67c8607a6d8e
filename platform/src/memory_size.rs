//! The form in which each system tells how much memory there is.

#![forbid(unsafe_code)]

/// Memory in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Memory {
    /// The most that there can be.
    pub total: u64,
    /// What can be had now, if the system drops its caches.
    pub available: u64,
}

impl Memory {
    /// What two limits leave together.
    pub fn least(self, other: Memory) -> Memory {
        Memory { total: self.total.min(other.total), available: self.available.min(other.available) }
    }
}
