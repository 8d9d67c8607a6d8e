//! The driver in a Windows process: what it offers there, its clock, unloading, and exits.

use crate::common::*;
use ash::{ext, khr};
use std::{
    ffi::c_void,
    ptr::null_mut,
    sync::atomic::{AtomicPtr, Ordering::Relaxed},
};
use windows_sys::{
    Win32::System::{
        LibraryLoader::GetModuleHandleW,
        Memory::{MEM_COMMIT, MEM_PRIVATE, MEMORY_BASIC_INFORMATION, PAGE_EXECUTE_READ, VirtualQuery},
        Performance::{QueryPerformanceCounter, QueryPerformanceFrequency},
    },
    w,
};

/// `None` beyond the last address.
fn region_at(address: *mut c_void) -> Option<MEMORY_BASIC_INFORMATION> {
    let mut region = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: it only asks about the address, and the result goes to a local.
    (unsafe { VirtualQuery(address, &mut region, size_of::<MEMORY_BASIC_INFORMATION>()) } != 0).then_some(region)
}

/// How much of the process is code that was made at run time.
pub fn generated_code_bytes() -> u64 {
    let next = |region: &MEMORY_BASIC_INFORMATION| region_at(region.BaseAddress.wrapping_byte_add(region.RegionSize));
    let regions = std::iter::successors(region_at(null_mut()), next);
    let generated = regions.filter(|region| region.Type == MEM_PRIVATE && region.Protect == PAGE_EXECUTE_READ);
    generated.map(|region| region.RegionSize as u64).sum()
}

/// Whether a page has memory behind it.
pub fn is_mapped(page: *mut c_void) -> bool {
    region_at(page).is_some_and(|region| region.State == MEM_COMMIT)
}

#[test]
fn nothing_is_offered_that_needs_a_file_descriptor() {
    let gpu = Gpu::new();
    let names = [khr::external_memory_fd::NAME, khr::external_fence_fd::NAME, khr::external_semaphore_fd::NAME];
    assert_eq!(names.map(|name| gpu.has_extension(name)), [false; 3]);
    let memory_features = |kind| {
        let info = vk::PhysicalDeviceExternalBufferInfo::default().usage(vk::BufferUsageFlags::TRANSFER_SRC);
        let mut found = vk::ExternalBufferProperties::default();
        // SAFETY: the physical device is the instance's.
        unsafe {
            gpu.instance.get_physical_device_external_buffer_properties(
                gpu.physical,
                &info.handle_type(kind),
                &mut found,
            )
        };
        found.external_memory_properties.external_memory_features
    };
    use vk::{ExternalMemoryFeatureFlags as Feature, ExternalMemoryHandleTypeFlags as Kind};
    let features = [Kind::OPAQUE_FD, Kind::OPAQUE_WIN32, Kind::HOST_ALLOCATION_EXT].map(memory_features);
    assert_eq!(features, [Feature::empty(), Feature::empty(), Feature::IMPORTABLE]);
}

#[test]
fn the_device_counts_the_performance_counter_in_nanoseconds() {
    let gpu = Gpu::with(Options { extensions: &[ext::calibrated_timestamps::NAME], ..Default::default() });
    let domains = [vk::TimeDomainEXT::DEVICE, vk::TimeDomainEXT::QUERY_PERFORMANCE_COUNTER];
    let infos = domains.map(|domain| vk::CalibratedTimestampInfoEXT::default().time_domain(domain));
    let [mut before, mut after, mut rate] = [0; 3];
    // SAFETY: the device has the extension, and the pointers are to locals.
    let (timestamps, deviation) = unsafe {
        let functions = ext::calibrated_timestamps::Instance::new(gpu.entry(), &gpu.instance);
        assert_eq!(functions.get_physical_device_calibrateable_time_domains(gpu.physical).unwrap(), domains);
        QueryPerformanceFrequency(&mut rate);
        QueryPerformanceCounter(&mut before);
        let read =
            ext::calibrated_timestamps::Device::new(&gpu.instance, &gpu.device).get_calibrated_timestamps(&infos);
        QueryPerformanceCounter(&mut after);
        read.unwrap()
    };
    assert!((before..=after).contains(&(timestamps[1] as i64)));
    let nanoseconds = u128::from(timestamps[1]) * 1_000_000_000 / rate as u128;
    assert!(nanoseconds.abs_diff(timestamps[0].into()) <= deviation.into());
}

#[test]
fn the_library_stays_loaded_when_its_last_instance_ends_and_its_code_is_freed() {
    with_log_checked(&[("TUFF_JIT", "always")], || {
        // SAFETY: the name is a string.
        let is_loaded = || !unsafe { GetModuleHandleW(w!("vulkan_tuff.dll")) }.is_null();
        let code_after_a_device = || {
            // The thread ends after the instance, and only then runs the destructors of its thread-locals.
            std::thread::spawn(|| draws_a_pixel(&Gpu::unvalidated())).join().unwrap();
            generated_code_bytes()
        };
        assert!(!is_loaded());
        let first = code_after_a_device();
        assert!(is_loaded());
        assert_eq!([(); 5].map(|()| code_after_a_device()), [first; 5]);
    });
}

static LEFT_FOR_THE_EXIT: AtomicPtr<Gpu> = AtomicPtr::new(null_mut());

/// It runs after Windows has ended all other threads.
extern "C" fn destroy_device() {
    // SAFETY: it came from a box, and is taken once.
    let gpu = unsafe { Box::from_raw(LEFT_FOR_THE_EXIT.swap(null_mut(), Relaxed)) };
    // SAFETY: no other thread is left.
    eprintln!("waiting gives {:?}", unsafe { gpu.device.device_wait_idle() });
    gpu.take_errors();
    drop(gpu);
    eprintln!("the device is destroyed");
}

#[test]
fn a_destructor_can_destroy_a_device_while_the_process_exits() {
    let exit = || {
        let gpu = Box::new(Gpu::unvalidated());
        draws_a_pixel(&gpu);
        LEFT_FOR_THE_EXIT.store(Box::into_raw(gpu), Relaxed);
        // SAFETY: the library is at_detach.c, whose function has this type. It stays loaded until the exit.
        unsafe {
            let library = libloading::Library::new(launcher_path().with_file_name("at_detach.dll"))
                .expect("run ci/cross windows");
            library.get::<extern "C" fn(extern "C" fn())>(b"call_at_detach").unwrap()(destroy_device);
            std::mem::forget(library);
        }
        std::process::exit(0);
    };
    in_own_process(&[("TUFF_THREADS", "4")], exit, |log| {
        let expected = ["the process is exiting", "waiting gives Err(ERROR_DEVICE_LOST)", "the device is destroyed"];
        assert!(expected.iter().all(|part| log.contains(part)), "{log}");
    });
}
