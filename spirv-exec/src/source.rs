//! The input of the compiler.

use crate::bindings::BindingLayout;
use crate::interface::Stage;
use crate::seed::Seed;

/// One entry point of a module, and all else that its code depends on.
pub struct Source<'a> {
    /// The module, in the byte order of this CPU. It need not be valid.
    pub words: &'a [u32],
    /// The name in its `OpEntryPoint`.
    pub entry_point: &'a str,
    /// Picks among entry points of one name.
    pub stage: Stage,
    /// `SpecId` and value, zero-extended.
    pub specialization: &'a [(u32, u64)],
    /// Finds a set and binding. One that is not found acts as a null descriptor.
    pub binding_layout: &'a dyn Fn(u32, u32) -> Option<BindingLayout>,
    /// The invocations of a subgroup: one of `SUBGROUP_SIZES`.
    pub subgroup_size: u32,
    /// Picks junk for undefined values, which are otherwise zero.
    pub seed: Option<Seed>,
    /// The checker will watch it, so no access, barrier or undefined value may be optimized away.
    pub is_checked: bool,
}
