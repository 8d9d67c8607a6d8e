//! The instance, the device and its queue.

use ash::{ext, khr, vk, vk::DebugUtilsMessageSeverityFlagsEXT as Severity};
use std::cell::{OnceCell, RefCell};
use std::ffi::{CStr, c_void};
use std::mem::transmute;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
const LOADER_NAME: &str = if cfg!(windows) {
    "vulkan-1.dll"
} else if cfg!(target_os = "macos") {
    "libvulkan.1.dylib"
} else {
    "libvulkan.so.1"
};
/// Set where the validation layer cannot be had, as under Wine.
const NO_VALIDATION: &str = "TUFF_TESTS_NO_VALIDATION";

pub fn own_manifest() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).with_file_name("icd.json")
}

/// The manifest of the driver under test: what `VK_ICD_FILENAMES` names, or else the workspace's own.
pub fn manifest() -> PathBuf {
    std::env::var_os("VK_ICD_FILENAMES").map_or_else(own_manifest, PathBuf::from)
}

static LOADER: LazyLock<(ash::Entry, libloading::Library)> = LazyLock::new(|| {
    // SAFETY: only the loader and drivers read the environment without Rust's lock, and none is loaded yet.
    // The symbol has the type that Vulkan gives it, and the library is never unloaded.
    unsafe {
        std::env::set_var("VK_ICD_FILENAMES", manifest());
        std::env::set_var("VK_DRIVER_FILES", manifest());
        let library = libloading::Library::new(LOADER_NAME).expect("the Vulkan loader is missing: run ci/setup");
        let get_instance_proc_addr = *library.get(b"vkGetInstanceProcAddr").expect("the loader's entry point");
        (ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }), library)
    }
});

#[derive(Default)]
pub struct Options<'a> {
    /// For benchmarks, and for tests of what the driver does with invalid usage.
    pub skip_validation: bool,
    /// The patch number of Vulkan that a validation layer must know. An older layer is left out.
    pub least_layer_patch: u32,
    /// Enables `robustBufferAccess`.
    pub robust: bool,
    pub has_second_queue: bool,
    /// Beyond debug utilities.
    pub instance_extensions: &'a [&'a CStr],
    /// Beyond mesh shaders, conditional rendering, extended dynamic state, ray queries and ray tracing pipelines.
    pub extensions: &'a [&'a CStr],
    /// The feature structures of those extensions.
    pub features: Vec<&'a mut dyn vk::ExtendsDeviceCreateInfo>,
    pub instance_allocator: Option<vk::AllocationCallbacks<'static>>,
    pub device_allocator: Option<vk::AllocationCallbacks<'static>>,
}

/// What the debug messenger has heard.
#[derive(Default)]
struct Messages {
    errors: Vec<String>,
    warnings: Vec<String>,
}

type Cleanup = Box<dyn FnOnce(&ash::Device)>;

/// What it takes to destroy the device and the instance.
struct Ownership {
    messenger: vk::DebugUtilsMessengerEXT,
    instance_allocator: Option<vk::AllocationCallbacks<'static>>,
    device_allocator: Option<vk::AllocationCallbacks<'static>>,
}

/// A Vulkan 1.3 device with every core feature that it has but robustness.
pub struct Gpu {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub queue: vk::Queue,
    pub features: vk::PhysicalDeviceFeatures,
    pub mesh_shader: ext::mesh_shader::Device,
    pub conditional_rendering: ext::conditional_rendering::Device,
    pub extended_dynamic_state: ext::extended_dynamic_state::Device,
    pub(super) layouts: OnceCell<(vk::DescriptorSetLayout, vk::PipelineLayout)>,
    pub(super) command_pool: OnceCell<vk::CommandPool>,
    extensions: Vec<vk::ExtensionProperties>,
    /// Missing in the copies that `on_threads` lends.
    ownership: Option<Ownership>,
    messages: Arc<Mutex<Messages>>,
    pub(super) queue_lock: Arc<Mutex<()>>,
    cleanups: RefCell<Vec<Cleanup>>,
}

impl Default for Gpu {
    fn default() -> Gpu {
        Gpu::new()
    }
}

impl Gpu {
    pub fn new() -> Gpu {
        Gpu::with(Options::default())
    }

    pub fn unvalidated() -> Gpu {
        Gpu::with(Options { skip_validation: true, ..Default::default() })
    }

    pub fn with(options: Options) -> Gpu {
        let messages = Arc::<Mutex<Messages>>::default();
        let (instance, messenger) = create_instance(&options, &messages);
        // SAFETY: the instance is alive.
        let physical = *unsafe { instance.enumerate_physical_devices() }.unwrap().first().expect("a physical device");
        // SAFETY: the physical device is the instance's.
        let extensions = unsafe { instance.enumerate_device_extension_properties(physical) }.unwrap();
        let Options { instance_allocator, device_allocator, .. } = options;
        let (device, features) = create_device(&instance, physical, &extensions, options);
        Gpu {
            // SAFETY: the device was created with this queue.
            queue: unsafe { device.get_device_queue(0, 0) },
            mesh_shader: ext::mesh_shader::Device::new(&instance, &device),
            conditional_rendering: ext::conditional_rendering::Device::new(&instance, &device),
            extended_dynamic_state: ext::extended_dynamic_state::Device::new(&instance, &device),
            layouts: OnceCell::new(),
            command_pool: OnceCell::new(),
            cleanups: RefCell::default(),
            instance,
            physical,
            device,
            features,
            extensions,
            ownership: Some(Ownership { messenger, instance_allocator, device_allocator }),
            messages,
            queue_lock: Arc::default(),
        }
    }

    /// Runs `work` on several threads at once. Each gets its number, and this device with pools of its own.
    pub fn on_threads(&self, threads: usize, work: impl Fn(&Gpu, usize) + Sync) {
        let Gpu { instance, device, extensions, messages, queue_lock, .. } = self;
        let Gpu { physical, queue, features, .. } = *self;
        let (mesh_shader, conditional_rendering) = (&self.mesh_shader, &self.conditional_rendering);
        let extended_dynamic_state = &self.extended_dynamic_state;
        let lend = || Gpu {
            instance: instance.clone(),
            physical,
            device: device.clone(),
            queue,
            features,
            mesh_shader: mesh_shader.clone(),
            conditional_rendering: conditional_rendering.clone(),
            extended_dynamic_state: extended_dynamic_state.clone(),
            layouts: OnceCell::new(),
            command_pool: OnceCell::new(),
            extensions: extensions.clone(),
            ownership: None,
            messages: messages.clone(),
            queue_lock: queue_lock.clone(),
            cleanups: RefCell::default(),
        };
        let (work, lend) = (&work, &lend);
        std::thread::scope(|scope| (0..threads).for_each(|thread| _ = scope.spawn(move || work(&lend(), thread))));
    }

    /// Destroys what `work` creates straight after it. That work must have ended by then.
    pub fn scoped(&self, work: impl FnOnce()) {
        // These are made on first use, and must outlive the scope.
        self.pipeline_layout();
        self.command_pool();
        let outer = self.cleanups.take();
        work();
        self.cleanups.replace(outer).into_iter().rev().for_each(|cleanup| cleanup(&self.device));
    }

    pub fn entry(&self) -> &'static ash::Entry {
        &LOADER.0
    }

    /// Creates an object of a type that ash lacks, such as `IndirectExecutionSetEXT`. It is destroyed with the `Gpu`.
    pub fn create_newer<Info, H: vk::Handle>(&self, kind: &CStr, info: &Info) -> H {
        type Create = unsafe extern "system" fn(vk::Device, *const c_void, *const c_void, *mut u64) -> vk::Result;
        type Destroy = unsafe extern "system" fn(vk::Device, u64, *const c_void);
        let (device, mut handle, no_allocator) = (self.device.handle(), 0, std::ptr::null());
        // SAFETY: all such commands have these types, and the `Gpu` destroys each object once.
        unsafe {
            let [create, destroy] = [&b"vkCreate"[..], b"vkDestroy"].map(|verb| {
                let name = [verb, kind.to_bytes_with_nul()].concat();
                self.instance.get_device_proc_addr(device, name.as_ptr().cast()).expect("the command") as *const ()
            });
            let (create, destroy) = (transmute::<*const (), Create>(create), transmute::<*const (), Destroy>(destroy));
            create(device, std::ptr::from_ref(info).cast(), no_allocator, &mut handle).result().unwrap();
            self.on_drop(move |_| destroy(device, handle, no_allocator));
        }
        H::from_raw(handle)
    }

    pub fn has_extension(&self, name: &CStr) -> bool {
        is_listed(&self.extensions, name)
    }

    pub fn properties(&self) -> vk::PhysicalDeviceProperties {
        // SAFETY: the physical device is the instance's.
        unsafe { self.instance.get_physical_device_properties(self.physical) }
    }

    pub fn features_1_2(&self) -> vk::PhysicalDeviceVulkan12Features<'static> {
        let mut features = vk::PhysicalDeviceVulkan12Features::default();
        let mut chain = vk::PhysicalDeviceFeatures2::default().push_next(&mut features);
        // SAFETY: the physical device is the instance's.
        unsafe { self.instance.get_physical_device_features2(self.physical, &mut chain) };
        features
    }

    /// The errors that the debug messenger has had so far. Those that are not taken fail the test.
    pub fn take_errors(&self) -> Vec<String> {
        std::mem::take(&mut self.messages.lock().unwrap().errors)
    }

    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.messages.lock().unwrap().warnings)
    }

    pub(super) fn expect_no_errors(&self) {
        let errors = self.take_errors();
        assert!(errors.is_empty(), "the debug messenger reported:\n{}", errors.join("\n"));
    }

    /// Runs `cleanup` once the device is idle for good, after those that were added later.
    pub fn on_drop(&self, cleanup: impl FnOnce(&ash::Device) + 'static) {
        self.cleanups.borrow_mut().push(Box::new(cleanup));
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // A test that failed may have left the queue waiting for something.
        if std::thread::panicking() {
            return std::mem::forget(self.messages.clone());
        }
        if self.ownership.is_some() {
            // SAFETY: no other thread uses the device any more.
            let _lost_or_idle = unsafe { self.device.device_wait_idle() };
        }
        self.cleanups.take().into_iter().rev().for_each(|cleanup| cleanup(&self.device));
        let Some(Ownership { messenger, instance_allocator, device_allocator }) = &self.ownership else { return };
        // SAFETY: nothing uses the device after this, and children go before their parents.
        unsafe {
            self.device.destroy_device(device_allocator.as_ref());
            ext::debug_utils::Instance::new(&LOADER.0, &self.instance).destroy_debug_utils_messenger(*messenger, None);
            self.instance.destroy_instance(instance_allocator.as_ref());
        }
        self.expect_no_errors();
    }
}

fn is_listed(extensions: &[vk::ExtensionProperties], name: &CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

unsafe extern "system" fn collect(
    severity: Severity,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    messages: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the caller passes valid data, and `messages` outlives the messenger.
    let (message, messages) = unsafe { ((*data).message_as_c_str(), &*messages.cast::<Mutex<Messages>>()) };
    let Messages { errors, warnings } = &mut *messages.lock().unwrap();
    let list = if severity == Severity::ERROR { errors } else { warnings };
    list.push(message.unwrap_or_default().to_string_lossy().into_owned());
    vk::FALSE
}

fn validates(options: &Options) -> bool {
    let is_too_old = |layer: &vk::LayerProperties| {
        layer.layer_name_as_c_str() == Ok(VALIDATION_LAYER)
            && vk::api_version_patch(layer.spec_version) < options.least_layer_patch
    };
    // SAFETY: the command has no rules.
    let layers = || unsafe { LOADER.0.enumerate_instance_layer_properties() }.unwrap();
    !options.skip_validation
        && std::env::var_os(NO_VALIDATION).is_none()
        && (options.least_layer_patch == 0 || !layers().iter().any(is_too_old))
}

fn create_instance(options: &Options, messages: &Mutex<Messages>) -> (ash::Instance, vk::DebugUtilsMessengerEXT) {
    let entry = &LOADER.0;
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
    let layers = [VALIDATION_LAYER.as_ptr()];
    let extensions = options.instance_extensions.iter().chain([&ext::debug_utils::NAME]);
    let extensions: Vec<_> = extensions.map(|name| name.as_ptr()).collect();
    let info = vk::InstanceCreateInfo::default()
        .application_info(&application)
        .enabled_layer_names(&layers[..usize::from(validates(options))])
        .enabled_extension_names(&extensions);
    // SAFETY: the information is valid.
    let instance =
        unsafe { entry.create_instance(&info, options.instance_allocator.as_ref()) }.unwrap_or_else(|error| {
            panic!("no instance on {} ({error:?}): run ci/setup and cargo build --release", manifest().display())
        });
    let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
        .message_severity(Severity::ERROR | Severity::WARNING)
        .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL | vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
        .pfn_user_callback(Some(collect))
        .user_data(std::ptr::from_ref(messages).cast_mut().cast());
    // SAFETY: the `Gpu` keeps `messages` until it has destroyed the messenger.
    let messenger =
        unsafe { ext::debug_utils::Instance::new(entry, &instance).create_debug_utils_messenger(&info, None) };
    (instance, messenger.unwrap())
}

fn create_device(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    available: &[vk::ExtensionProperties],
    options: Options,
) -> (ash::Device, vk::PhysicalDeviceFeatures) {
    let mut version_1_1 = vk::PhysicalDeviceVulkan11Features::default();
    let mut version_1_2 = vk::PhysicalDeviceVulkan12Features::default();
    let mut version_1_3 = vk::PhysicalDeviceVulkan13Features::default();
    let mut mesh = vk::PhysicalDeviceMeshShaderFeaturesEXT::default();
    let mut conditional = vk::PhysicalDeviceConditionalRenderingFeaturesEXT::default();
    let mut dynamic_state = vk::PhysicalDeviceExtendedDynamicStateFeaturesEXT::default();
    let mut structures = vk::PhysicalDeviceAccelerationStructureFeaturesKHR::default();
    let mut ray_query = vk::PhysicalDeviceRayQueryFeaturesKHR::default();
    let mut ray_pipeline = vk::PhysicalDeviceRayTracingPipelineFeaturesKHR::default();
    let mut features = vk::PhysicalDeviceFeatures2::default()
        .push_next(&mut version_1_1)
        .push_next(&mut version_1_2)
        .push_next(&mut version_1_3);
    let mut extensions: Vec<_> = options.extensions.iter().map(|name| name.as_ptr()).collect();
    let usual: [(&CStr, &mut dyn vk::ExtendsPhysicalDeviceFeatures2); 6] = [
        (ext::mesh_shader::NAME, &mut mesh),
        (ext::conditional_rendering::NAME, &mut conditional),
        (ext::extended_dynamic_state::NAME, &mut dynamic_state),
        (khr::acceleration_structure::NAME, &mut structures),
        (khr::ray_query::NAME, &mut ray_query),
        (khr::ray_tracing_pipeline::NAME, &mut ray_pipeline),
    ];
    if is_listed(available, khr::acceleration_structure::NAME) {
        extensions.push(khr::deferred_host_operations::NAME.as_ptr());
    }
    for (name, extension_features) in usual.into_iter().filter(|(name, _)| is_listed(available, name)) {
        extensions.push(name.as_ptr());
        features = features.push_next(extension_features);
    }
    // SAFETY: the physical device is the instance's, and the chain holds only structures that it knows.
    unsafe { instance.get_physical_device_features2(physical, &mut features) };
    features.features.robust_buffer_access = options.robust.into();
    let core = features.features;
    let has_shading_rates = options.extensions.contains(&vk::KHR_FRAGMENT_SHADING_RATE_NAME);
    // SAFETY: `push_next` linked these structures, which are all alive, and each is cast to the type that it names.
    unsafe {
        let mut next = features.p_next.cast::<vk::BaseOutStructure>();
        while !next.is_null() {
            if (*next).s_type == vk::StructureType::PHYSICAL_DEVICE_VULKAN_1_3_FEATURES {
                (*next.cast::<vk::PhysicalDeviceVulkan13Features>()).robust_image_access = vk::FALSE;
            }
            if (*next).s_type == vk::StructureType::PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT && !has_shading_rates {
                (*next.cast::<vk::PhysicalDeviceMeshShaderFeaturesEXT>()).primitive_fragment_shading_rate_mesh_shader =
                    vk::FALSE;
            }
            next = (*next).p_next;
        }
    }

    let priorities = &[1.0; 2][..1 + usize::from(options.has_second_queue)];
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(priorities)];
    let mut info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&extensions)
        .push_next(&mut features);
    for extension_features in options.features {
        info = info.push_next(extension_features);
    }
    // SAFETY: as above.
    (unsafe { instance.create_device(physical, &info, options.device_allocator.as_ref()) }.unwrap(), core)
}
