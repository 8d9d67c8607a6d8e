//! The exported symbols, and the lookup of every other command by name.

use super::{generated::ENTRY_POINTS, guard};
use crate::{
    commands::instance::Instance,
    context::Context,
    ffi::{Call, DEVICE_EXTENSIONS, Enabled},
};
use ash::vk;
use std::ffi::{CStr, c_char};

/// The newest version of the interface between loader and driver that this driver speaks.
const LOADER_INTERFACE: u32 = 7;
/// Before this version the loader, not the driver, makes surfaces.
const OLDEST_LOADER_INTERFACE: u32 = 3;

/// The kind of handle that a command is called on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Global,
    Instance,
    PhysicalDevice,
    Device,
}

pub(super) struct Shim(pub *const ());

// SAFETY: it is the address of a function.
unsafe impl Sync for Shim {}

pub(super) struct EntryPoint {
    pub name: &'static str,
    pub shim: Shim,
    pub scope: Scope,
    /// The core version that has the command under this name.
    pub version: Option<u32>,
    pub extensions: &'static [&'static str],
}

impl EntryPoint {
    fn is_enabled(&self, enabled: &Enabled) -> bool {
        self.version.is_some_and(|version| version <= enabled.version()) || enabled.has_any(self.extensions)
    }

    /// An instance hands out whatever one of its devices could enable.
    fn is_in(&self, instance: &Instance) -> bool {
        let of_device = |name: &&str| DEVICE_EXTENSIONS.iter().any(|extension| extension.name == *name);
        self.is_enabled(&instance.enabled)
            || (self.scope == Scope::Device && self.version.is_some())
            || self.extensions.iter().any(of_device)
    }
}

/// Stands for any command that sets state which nothing reads. The C ABI lets it ignore the other arguments.
pub(super) extern "system" fn inert_command(_command_buffer: vk::CommandBuffer) {}

fn look_up(name: Option<&CStr>, is_available: impl FnOnce(&EntryPoint) -> bool) -> vk::PFN_vkVoidFunction {
    let name = name?.to_bytes();
    let entry = &ENTRY_POINTS[ENTRY_POINTS.binary_search_by(|entry| entry.name.as_bytes().cmp(name)).ok()?];
    // SAFETY: the table is generated, and holds the addresses of shims.
    is_available(entry).then(|| unsafe { erase(entry.shim.0) })
}

/// # Safety
/// It must be the address of a function.
unsafe fn erase(function: *const ()) -> unsafe extern "system" fn() {
    // SAFETY: the caller's promise. The application casts it back to the function's type.
    unsafe { std::mem::transmute(function) }
}

pub fn get_instance_proc_addr(instance: Option<&Instance>, name: Option<&CStr>) -> vk::PFN_vkVoidFunction {
    let export = match name?.to_bytes() {
        b"vk_icdNegotiateLoaderICDInterfaceVersion" => vk_icdNegotiateLoaderICDInterfaceVersion as *const (),
        b"vk_icdGetPhysicalDeviceProcAddr" => vk_icdGetPhysicalDeviceProcAddr as *const (),
        _ => {
            let is_in_instance = |entry: &EntryPoint| instance.is_some_and(|instance| entry.is_in(instance));
            return look_up(name, |entry| entry.scope == Scope::Global || is_in_instance(entry));
        }
    };
    // SAFETY: both are functions.
    Some(unsafe { erase(export) })
}

pub fn get_device_proc_addr(context: &Context, name: Option<&CStr>) -> vk::PFN_vkVoidFunction {
    look_up(name, |entry| entry.scope == Scope::Device && entry.is_enabled(&context.enabled))
}

#[unsafe(no_mangle)]
extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: &mut u32) -> vk::Result {
    *version = LOADER_INTERFACE.min(*version);
    if *version < OLDEST_LOADER_INTERFACE { vk::Result::ERROR_INCOMPATIBLE_DRIVER } else { vk::Result::SUCCESS }
}

/// # Safety
/// The name must be a string, and the instance live or null.
#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a string, and a live instance or none.
    let (instance, name) = unsafe { (Call.optional_object(instance), Call.string(name)) };
    if instance.is_none() {
        // Every use of the driver starts here.
        platform::keep_library_loaded();
    }
    get_instance_proc_addr(instance.map(|instance| &**instance), name)
}

/// # Safety
/// The name must be a string, and the instance live.
#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetPhysicalDeviceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    guard::value("vk_icdGetPhysicalDeviceProcAddr", || {
        // SAFETY: the loader passes a string and a live instance.
        let (instance, name) = unsafe { (Call.object(instance), Call.string(name)) };
        look_up(name, |entry| entry.scope == Scope::PhysicalDevice && entry.is_in(instance))
    })
}
