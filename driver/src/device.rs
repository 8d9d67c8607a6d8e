//! The logical device: its GPU, its queues, and private data.

use crate::{
    debug::InstanceId,
    error::{Error, Result, require},
    ffi::{
        Allocator, CodeNotifier, DEVICE_EXTENSIONS, Enabled, Owned, PrivateData, Valid, check_requested_features,
        with_annotations,
    },
    objects::is_device_object,
    physical::{PhysicalDevice, QUEUE_FAMILIES},
    queue::Queue,
    report::Report,
    sync::Progress,
};
use ash::vk;
use gpu::Gpu;
use resources::ResourceTable;
use std::sync::Arc;

pub struct Device {
    pub instance: InstanceId,
    pub enabled: Enabled,
    pub gpu: Arc<Gpu>,
    pub progress: Arc<Progress>,
    pub resources: Arc<ResourceTable>,
    pub report: Option<Arc<Report>>,
    pub code: Arc<CodeNotifier>,
    /// With their family and their index in it.
    queues: Vec<([u32; 2], Owned<vk::Queue>)>,
}

/// Objects refer to a slot weakly, so a destroyed slot's values are never found again, and can be dropped.
pub struct PrivateDataSlot(Arc<()>);

impl PrivateDataSlot {
    fn owns(&self, data: &PrivateData) -> bool {
        data.slot.as_ptr() == Arc::as_ptr(&self.0)
    }
}

impl PhysicalDevice {
    pub fn create_device(&self, info: &Valid<vk::DeviceCreateInfo>, allocator: Allocator) -> Result<Device> {
        let enabled = self.enabled.clone().with(&info.enabled_extension_names(), DEVICE_EXTENSIONS)?;
        check_requested_features(info)?;
        let settings = &self.settings;
        let config = spirv_exec::Config {
            level: settings.level,
            timeout: settings.timeout,
            jit: settings.jit,
            robust: asks_for_robustness(info),
            poison: settings.poison,
        };
        let mut device = Device {
            instance: self.instance,
            enabled,
            gpu: Arc::new(Gpu::new(config)),
            progress: Arc::default(),
            resources: Arc::default(),
            report: settings.report.as_ref().and_then(Report::open).map(Arc::new),
            code: Arc::new(CodeNotifier::new(allocator)),
            queues: Vec::new(),
        };
        for request in info.queue_create_infos() {
            let family = request.queue_family_index;
            let available = QUEUE_FAMILIES.get(family as usize).map_or(0, |family| family.queue_count);
            require(request.queue_count <= available, || format!("queue family {family} has {available} queues"))?;
            for index in 0..request.queue_count {
                let queue = Queue::start(&device).map_err(cannot_start_thread)?;
                device.queues.push(([family, index], Owned::new(queue, allocator)?));
            }
        }
        // Workers come last, since a device can do without them.
        let threads = device.gpu.start_workers(settings.threads(), device.thread_setup());
        log::info!("starting a device with {threads} threads and {} instructions", settings.level.name());
        Ok(device)
    }
}

pub fn cannot_start_thread(error: std::io::Error) -> Error {
    Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, format!("cannot start a thread: {error}"))
}

impl Drop for Device {
    /// Work that still waits for something gives up, so that the queues can be joined.
    fn drop(&mut self) {
        self.instance.enter();
        self.progress.lose();
        self.gpu.abandon();
    }
}

impl Device {
    /// What each thread that executes commands does first.
    pub fn thread_setup(&self) -> impl FnOnce() + Clone + Send + 'static {
        let (instance, meter) = (self.instance, self.code.meter.clone());
        move || {
            instance.enter();
            meter.watch_this_thread();
        }
    }

    pub fn get_device_queue(&self, family: u32, index: u32, out: &mut vk::Queue) {
        let queue = self.queues.iter().find(|(place, _)| *place == [family, index]);
        *out = queue.map_or(vk::Queue::null(), |(_, queue)| queue.handle());
    }

    pub fn get_device_queue2(&self, info: &Valid<vk::DeviceQueueInfo2>, out: &mut vk::Queue) {
        *out = vk::Queue::null();
        if info.flags.is_empty() {
            self.get_device_queue(info.queue_family_index, info.queue_index, out);
        }
    }

    pub fn device_wait_idle(&self) -> Result {
        self.queues.iter().try_for_each(|(_, queue)| queue.queue_wait_idle())
    }

    pub fn get_device_group_peer_memory_features(
        &self,
        _heap: u32,
        _local_device: u32,
        _remote_device: u32,
        out: &mut vk::PeerMemoryFeatureFlags,
    ) {
        use vk::PeerMemoryFeatureFlags as Peer;
        *out = Peer::COPY_SRC | Peer::COPY_DST | Peer::GENERIC_SRC | Peer::GENERIC_DST;
    }

    pub fn create_private_data_slot(&self, _info: &Valid<vk::PrivateDataSlotCreateInfo>) -> Result<PrivateDataSlot> {
        Ok(PrivateDataSlot(Arc::new(())))
    }

    pub fn set_private_data(&self, kind: vk::ObjectType, handle: u64, slot: &PrivateDataSlot, value: u64) {
        if !is_device_object(kind) {
            return;
        }
        // SAFETY: valid usage makes it a live handle of this device.
        unsafe {
            with_annotations(handle, |annotations| {
                annotations.private_data.retain(|data| data.slot.strong_count() > 0 && !slot.owns(data));
                annotations.private_data.push(PrivateData { slot: Arc::downgrade(&slot.0), value });
            });
        }
    }

    pub fn get_private_data(&self, kind: vk::ObjectType, handle: u64, slot: &PrivateDataSlot, out: &mut u64) {
        if !is_device_object(kind) {
            *out = 0;
            return;
        }
        // SAFETY: valid usage makes it a live handle of this device.
        *out = unsafe {
            with_annotations(handle, |annotations| {
                annotations.private_data.iter().find(|data| slot.owns(data)).map_or(0, |data| data.value)
            })
        };
    }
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
