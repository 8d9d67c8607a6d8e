//! Deferred host operations. Vulkan lets a command finish at once instead of deferring, and all here do.

use crate::{context::Context, ffi::Result};
use ash::vk;

/// It never has work.
pub struct DeferredOperation;

/// What a command returns when it has finished with this status.
pub fn finished(operation: Option<&DeferredOperation>, status: vk::Result) -> vk::Result {
    if operation.is_some() && status == vk::Result::SUCCESS { vk::Result::OPERATION_NOT_DEFERRED_KHR } else { status }
}

pub fn create_deferred_operation(_: &Context) -> Result<DeferredOperation> {
    Ok(DeferredOperation)
}

pub fn deferred_operation_join(_: &Context, _: &DeferredOperation) -> vk::Result {
    vk::Result::SUCCESS
}

pub fn get_deferred_operation_result(_: &Context, _: &DeferredOperation) -> vk::Result {
    vk::Result::SUCCESS
}

/// Zero says that the operation is complete.
pub fn get_deferred_operation_max_concurrency(_: &Context, _: &DeferredOperation) -> u32 {
    0
}
