//! How much geometry an item has, for cutting it into jobs.

/// An item is cut only between units.
#[derive(Clone, Copy)]
pub(crate) struct WorkSize {
    /// The parts that can run apart: primitives, instances of a stippled strip, or mesh workgroups.
    pub units: u64,
    /// Roughly how many primitives each unit makes.
    pub unit_cost: u64,
}
