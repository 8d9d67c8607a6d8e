//! The surfaces that this driver has made.
//!
//! Every other handle that a command names by its type is the driver's own. A surface may not be: for a platform that
//! the driver lacks, such as VK_KHR_display, loaders before 1.4.310 pass their own object. So may a layer.

use ash::vk;
use platform::fork::Global;
use std::collections::BTreeSet;

static HANDLES: Global<BTreeSet<u64>> = Global::new(BTreeSet::new());

#[inline(always)]
fn is_surface<H: vk::Handle>() -> bool {
    H::TYPE == vk::ObjectType::SURFACE_KHR
}

#[inline(always)]
pub fn note_created<H: vk::Handle>(handle: H) {
    if is_surface::<H>() {
        HANDLES.with(|handles| handles.insert(handle.as_raw()));
    }
}

#[inline(always)]
pub fn note_destroyed<H: vk::Handle>(handle: H) {
    if is_surface::<H>() {
        HANDLES.with(|handles| handles.remove(&handle.as_raw()));
    }
}

#[inline(always)]
pub fn is_foreign<H: vk::Handle>(handle: H) -> bool {
    is_surface::<H>() && !HANDLES.with(|handles| handles.contains(&handle.as_raw()))
}
