//! Command pools.

use super::{CommandBuffer, CommandBufferConfig, builder::RecordingBuilder};
use crate::{
    context::{Context, limits::QUEUE_FAMILIES},
    ffi::{Allocator, Error, Result, Valid},
    objects::pool::Pool,
};
use ash::vk;
use platform::sync::Mutex;

pub struct CommandPool {
    queue_flags: vk::QueueFlags,
    buffers: Pool<vk::CommandBuffer>,
    /// Of the largest command buffer that was freed, for the next one.
    spare: Mutex<RecordingBuilder>,
}

/// # Safety
/// The allocator must be the one for the result, which only its handle may own.
pub unsafe fn create_command_pool(
    _: &Context,
    info: &Valid<vk::CommandPoolCreateInfo>,
    allocator: Allocator,
) -> Result<CommandPool> {
    let index = info.queue_family_index;
    let family = QUEUE_FAMILIES
        .get(index as usize)
        .ok_or_else(|| Error::invalid(format!("there is no queue family {index}")))?;
    // SAFETY: the caller's promise.
    let buffers = unsafe { Pool::new(allocator) };
    Ok(CommandPool { queue_flags: family.queue_flags, buffers, spare: Mutex::default() })
}

/// # Safety
/// No command buffer of the pool may be borrowed.
pub unsafe fn reset_command_pool(context: &Context, pool: &CommandPool, flags: vk::CommandPoolResetFlags) {
    let release_memory = flags.contains(vk::CommandPoolResetFlags::RELEASE_RESOURCES);
    // SAFETY: the caller's promise.
    unsafe { pool.buffers.for_each(|buffer| buffer.reset(release_memory)) };
    if release_memory {
        trim_command_pool(context, pool, vk::CommandPoolTrimFlags::empty());
    }
}

pub fn trim_command_pool(_: &Context, pool: &CommandPool, _flags: vk::CommandPoolTrimFlags) {
    *pool.spare.lock() = RecordingBuilder::default();
}

pub fn allocate_command_buffers(
    context: &Context,
    info: &Valid<vk::CommandBufferAllocateInfo>,
    out: &mut [vk::CommandBuffer],
) -> Result {
    let config = CommandBufferConfig {
        instance: context.instance,
        resources: Some(context.resources.clone()),
        queue_flags: info.command_pool().queue_flags,
        is_secondary: info.level == vk::CommandBufferLevel::SECONDARY,
        is_reported: context.is_reported,
        reports_clears: context.reports_clears,
        is_checked: context.checker.is_some(),
        keeps_names: context.is_reported || context.checker.is_some(),
        records_discards: context.seed.is_some() || context.checker.is_some(),
        unrestricted_depth: context.enabled.has(vk::EXT_DEPTH_RANGE_UNRESTRICTED_NAME),
    };
    let CommandPool { buffers, spare, .. } = &**info.command_pool();
    buffers.allocate(out, |_| {
        Ok(CommandBuffer { config: config.clone(), builder: std::mem::take(&mut spare.lock()), ..Default::default() })
    })
}

/// # Safety
/// The command buffers must not be borrowed, or be used again.
pub unsafe fn free_command_buffers(_: &Context, pool: &CommandPool, buffers: &[Valid<vk::CommandBuffer>]) {
    let mut spare = pool.spare.lock();
    let keep_storage = |buffer: &mut CommandBuffer| {
        buffer.reset(false);
        if buffer.builder.capacity() > spare.capacity() {
            std::mem::swap(&mut buffer.builder, &mut spare);
        }
    };
    // SAFETY: the caller's promise.
    unsafe { pool.buffers.free(buffers, keep_storage) };
}
