//! The logical device: a context, and the queues that work in it.

use crate::{
    commands::{
        physical::PhysicalDevice,
        queue::{Queue, queue_wait_idle},
        report::Report,
    },
    context::{Context, cannot_start_thread, limits::QUEUE_FAMILIES},
    ffi::{Allocator, CodeNotifier, Owned, Result, Valid, check_requested_features, require},
};
use ash::vk;
use checker::Checker;
use gpu::Gpu;
use spirv_exec::Jit;
use std::{ops::Deref, sync::Arc};

/// Under the checker, a shader may take this many times `TUFF_TIMEOUT`.
const CHECKER_SLOWDOWN: u32 = 20;

pub struct Device {
    /// First, so that their threads have ended when the context is dropped.
    queues: Vec<DeviceQueue>,
    context: Arc<Context>,
}

struct DeviceQueue {
    family: u32,
    index: u32,
    queue: Owned<vk::Queue>,
}

/// This lets a command that needs no queue take a `&Context`.
impl Deref for Device {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

/// # Safety
/// The allocator must be the one for the result, which only its handle may own.
pub unsafe fn create_device(
    physical: &PhysicalDevice,
    info: &Valid<vk::DeviceCreateInfo>,
    allocator: Allocator,
) -> Result<Device> {
    let settings = &physical.settings;
    let enabled = physical.enabled.clone().with(&info.enabled_extension_names(), &physical.extensions())?;
    check_requested_features(info, settings.withheld())?;
    let checker = settings.check.as_ref().inspect(|options| checker::start(options)).map(|_| Arc::<Checker>::default());
    let slowdown = if checker.is_some() { CHECKER_SLOWDOWN } else { 1 };
    let config = spirv_exec::Config {
        level: settings.level,
        timeout: settings.timeout.map(|timeout| timeout.saturating_mul(slowdown)),
        jit: if checker.is_some() { Jit::Never } else { settings.jit },
        checker: checker.clone(),
        robust: asks_for_robustness(info),
        poison: settings.poison,
        seed: settings.seed,
    };
    let report = settings.report.as_ref().and_then(Report::open).map(Arc::new);
    let context = Context {
        instance: physical.instance,
        enabled,
        gpu: Gpu::new(config),
        subgroup_size: settings.subgroup_size,
        seed: settings.seed,
        resources: Arc::default(),
        arena: Default::default(),
        progress: Arc::default(),
        // SAFETY: the context ends with the device.
        code: unsafe { CodeNotifier::new(allocator) },
        is_reported: report.is_some(),
        reports_clears: settings.report.as_ref().is_some_and(|report| report.pixel.is_some()),
        checker,
    };
    let mut device = Device { queues: Vec::new(), context: Arc::new(context) };
    for request in info.queue_create_infos() {
        let family = request.queue_family_index;
        let available = QUEUE_FAMILIES.get(family as usize).map_or(0, |family| family.queue_count);
        require(request.queue_count <= available, || format!("queue family {family} has {available} queues"))?;
        for index in 0..request.queue_count {
            let queue = Queue::start(device.context.clone(), report.clone()).map_err(cannot_start_thread)?;
            // SAFETY: the queue ends with the device.
            device.queues.push(DeviceQueue { family, index, queue: unsafe { Owned::new(queue, allocator) }? });
        }
    }
    // Workers come last, since a device can do without them.
    let threads = device.gpu.start_workers(settings.threads(), device.thread_setup());
    log::info!("starting a device with {threads} threads and {} instructions", settings.level.name());
    Ok(device)
}

impl Drop for Device {
    /// Work that still waits for something gives up, so that the queues can be joined.
    fn drop(&mut self) {
        self.instance.enter();
        self.progress.lose();
        self.gpu.abandon();
    }
}

pub fn get_device_queue(device: &Device, family: u32, index: u32, out: &mut vk::Queue) {
    let queue = device.queues.iter().find(|queue| (queue.family, queue.index) == (family, index));
    *out = queue.map_or(vk::Queue::null(), |found| found.queue.handle());
}

pub fn get_device_queue2(device: &Device, info: &Valid<vk::DeviceQueueInfo2>, out: &mut vk::Queue) {
    *out = vk::Queue::null();
    if info.flags.is_empty() {
        get_device_queue(device, info.queue_family_index, info.queue_index, out);
    }
}

pub fn device_wait_idle(device: &Device) -> Result {
    device.queues.iter().try_for_each(|each| queue_wait_idle(&each.queue))
}

pub fn get_device_group_peer_memory_features(
    _: &Device,
    _heap: u32,
    _local_device: u32,
    _remote_device: u32,
    out: &mut vk::PeerMemoryFeatureFlags,
) {
    use vk::PeerMemoryFeatureFlags as Peer;
    *out = Peer::COPY_SRC | Peer::COPY_DST | Peer::GENERIC_SRC | Peer::GENERIC_DST;
}

fn asks_for_robustness(info: &Valid<vk::DeviceCreateInfo>) -> bool {
    let chained = info.next::<vk::PhysicalDeviceFeatures2>().map(|chained| chained.features.robust_buffer_access);
    let flags = [
        chained.or(info.enabled_features().map(|features| features.robust_buffer_access)),
        info.next::<vk::PhysicalDeviceRobustness2FeaturesEXT>().map(|features| features.null_descriptor),
        info.next::<vk::PhysicalDeviceRobustness2FeaturesEXT>().map(|features| features.robust_image_access2),
        info.next::<vk::PhysicalDeviceImageRobustnessFeatures>().map(|features| features.robust_image_access),
        info.next::<vk::PhysicalDeviceVulkan13Features>().map(|features| features.robust_image_access),
        info.next::<vk::PhysicalDevicePipelineRobustnessFeaturesEXT>().map(|features| features.pipeline_robustness),
    ];
    flags.contains(&Some(vk::TRUE))
}
