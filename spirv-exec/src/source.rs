//! The input of the compiler.

use crate::bindings::BindingPlace;
use crate::interface::Stage;

pub struct Source<'a> {
    pub words: &'a [u32],
    pub entry_point: &'a str,
    pub stage: Stage,
    /// `SpecId` and value, zero-extended.
    pub specialization: &'a [(u32, u64)],
    /// Finds a set and binding. One that is not found acts as a null descriptor.
    pub place: &'a dyn Fn(u32, u32) -> Option<BindingPlace>,
}
