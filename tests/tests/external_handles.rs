//! Memory and semaphores that two instances share through file descriptors.

use crate::common::*;
use ash::khr::{external_memory_fd, external_semaphore_fd};
use std::os::fd::AsRawFd;

const MEMORY_FD: vk::ExternalMemoryHandleTypeFlags = vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD;
const SEMAPHORE_FD: vk::ExternalSemaphoreHandleTypeFlags = vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD;

fn sharing_gpu(skip_validation: bool) -> Gpu {
    let extensions = &[external_memory_fd::NAME, external_semaphore_fd::NAME];
    Gpu::with(Options { skip_validation, extensions, ..Default::default() })
}

fn allocate(gpu: &Gpu, next: &mut dyn vk::ExtendsMemoryAllocateInfo) -> Result<vk::DeviceMemory, vk::Result> {
    create!(gpu, allocate_memory, free_memory, vk::MemoryAllocateInfo::default().allocation_size(64).push_next(next))
}

#[test]
fn imported_memory_is_the_exported_memory() {
    let (giver, taker) = (sharing_gpu(false), sharing_gpu(false));
    let given = allocate(&giver, &mut vk::ExportMemoryAllocateInfo::default().handle_types(MEMORY_FD)).unwrap();
    let info = vk::MemoryGetFdInfoKHR::default().memory(given).handle_type(MEMORY_FD);
    // SAFETY: each handle goes to its own device, and the mappings hold a word.
    unsafe {
        let descriptor = external_memory_fd::Device::new(&giver.instance, &giver.device).get_memory_fd(&info).unwrap();
        let taken =
            allocate(&taker, &mut vk::ImportMemoryFdInfoKHR::default().handle_type(MEMORY_FD).fd(descriptor)).unwrap();
        let word = |gpu: &Gpu, memory| gpu.device.map_memory(memory, 0, 64, Default::default()).unwrap().cast::<u32>();
        word(&giver, given).write_volatile(0xfeed);
        assert_eq!(word(&taker, taken).read_volatile(), 0xfeed);
    }
}

#[test]
fn a_descriptor_of_something_else_is_refused_and_left_open() {
    let (gpu, empty) = (sharing_gpu(true), std::fs::File::open("/dev/null").unwrap());
    let result = allocate(&gpu, &mut vk::ImportMemoryFdInfoKHR::default().handle_type(MEMORY_FD).fd(empty.as_raw_fd()));
    assert_eq!(result, Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE));
    assert!(gpu.take_errors().concat().contains("it holds 0 bytes, not 64"));
    assert!(empty.metadata().is_ok());
}

#[test]
fn a_queue_waits_for_a_semaphore_that_another_instance_signals() {
    // The validation layer cannot follow a timeline from one instance to another.
    let (giver, taker) = (sharing_gpu(true), sharing_gpu(true));
    let mut timeline = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(SEMAPHORE_FD);
    let info = vk::SemaphoreCreateInfo::default().push_next(&mut timeline).push_next(&mut export);
    let given = create!(giver, create_semaphore, destroy_semaphore, info).unwrap();
    let (taken, fence) = (taker.semaphore(vk::SemaphoreType::TIMELINE), taker.fence());
    let functions = |gpu: &Gpu| external_semaphore_fd::Device::new(&gpu.instance, &gpu.device);
    // SAFETY: each handle goes to its own device, and the work ends before they do.
    unsafe {
        let info = vk::SemaphoreGetFdInfoKHR::default().semaphore(given).handle_type(SEMAPHORE_FD);
        let descriptor = functions(&giver).get_semaphore_fd(&info).unwrap();
        let info = vk::ImportSemaphoreFdInfoKHR::default().semaphore(taken).handle_type(SEMAPHORE_FD).fd(descriptor);
        functions(&taker).import_semaphore_fd(&info).unwrap();
        let waits = [vk::SemaphoreSubmitInfo::default().semaphore(taken).value(3)];
        taker
            .device
            .queue_submit2(taker.queue, &[vk::SubmitInfo2::default().wait_semaphore_infos(&waits)], fence)
            .unwrap();
        assert_eq!(taker.device.wait_for_fences(&[fence], true, 1_000_000), Err(vk::Result::TIMEOUT));
        giver.device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(given).value(3)).unwrap();
        assert_eq!(taker.device.wait_for_fences(&[fence], true, u64::MAX), Ok(()));
    }
}
