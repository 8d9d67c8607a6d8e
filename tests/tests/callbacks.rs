//! The application's callbacks: which are called, and on which thread.

use crate::common::*;
use std::ffi::c_void;
use std::sync::Mutex;
use std::thread::{self, ThreadId};
use vk::SystemAllocationScope as Scope;

/// Aligned memory whose size need not be remembered.
mod heap {
    use std::alloc::{Layout, alloc, dealloc};
    use std::ffi::c_void;

    /// The alignment of every block, and the room before it that holds its size.
    const HEADER: usize = 256;

    fn layout(size: usize) -> Layout {
        Layout::from_size_align(HEADER + size, HEADER).unwrap()
    }

    pub fn allocate(size: usize, alignment: usize) -> *mut c_void {
        assert!(alignment <= HEADER);
        // SAFETY: the layout is not empty, and starts with room for the size.
        unsafe {
            let header = alloc(layout(size)).cast::<usize>();
            header.write(size);
            header.byte_add(HEADER).cast()
        }
    }

    pub unsafe fn reallocate(old: *mut c_void, size: usize) -> *mut c_void {
        let new = allocate(size, 1);
        if !old.is_null() {
            // SAFETY: the caller's block came from `allocate`.
            unsafe {
                new.copy_from(old, size.min(*old.byte_sub(HEADER).cast::<usize>()));
                free(old);
            }
        }
        new
    }

    pub unsafe fn free(block: *mut c_void) {
        if !block.is_null() {
            // SAFETY: the caller's block came from `allocate`.
            unsafe { dealloc(block.byte_sub(HEADER).cast(), layout(*block.byte_sub(HEADER).cast::<usize>())) };
        }
    }
}

/// Allocation callbacks that keep accounts.
#[derive(Default)]
struct Accounts {
    live: Vec<(usize, Scope)>,
    code_bytes: usize,
    threads: Vec<ThreadId>,
    refuses: bool,
}

#[derive(Default)]
struct Allocator(Mutex<Accounts>);

impl Allocator {
    fn with<R>(user_data: *mut c_void, action: impl FnOnce(&mut Accounts) -> R) -> R {
        // SAFETY: `callbacks` made the pointer from an allocator that is never freed.
        let mut accounts = unsafe { &*user_data.cast::<Allocator>() }.0.lock().unwrap();
        accounts.threads.push(thread::current().id());
        action(&mut accounts)
    }

    fn new() -> &'static Allocator {
        Box::leak(Box::default())
    }

    fn callbacks(&'static self) -> vk::AllocationCallbacks<'static> {
        extern "system" fn allocate(data: *mut c_void, size: usize, alignment: usize, scope: Scope) -> *mut c_void {
            Allocator::with(data, |accounts| {
                if accounts.refuses {
                    return std::ptr::null_mut();
                }
                let memory = heap::allocate(size, alignment);
                accounts.live.push((memory.addr(), scope));
                memory
            })
        }
        extern "system" fn reallocate(
            data: *mut c_void,
            old: *mut c_void,
            size: usize,
            _alignment: usize,
            scope: Scope,
        ) -> *mut c_void {
            // SAFETY: the memory came from these callbacks.
            let new = unsafe { heap::reallocate(old, size) };
            Allocator::with(data, |accounts| {
                accounts.live.retain(|&(address, _)| address != old.addr());
                accounts.live.push((new.addr(), scope));
            });
            new
        }
        extern "system" fn free(data: *mut c_void, memory: *mut c_void) {
            Allocator::with(data, |accounts| accounts.live.retain(|&(address, _)| address != memory.addr()));
            // SAFETY: the memory came from these callbacks.
            unsafe { heap::free(memory) };
        }
        extern "system" fn code_made(data: *mut c_void, size: usize, _: vk::InternalAllocationType, _: Scope) {
            Allocator::with(data, |accounts| accounts.code_bytes += size);
        }
        extern "system" fn code_freed(data: *mut c_void, size: usize, _: vk::InternalAllocationType, _: Scope) {
            Allocator::with(data, |accounts| accounts.code_bytes -= size);
        }
        vk::AllocationCallbacks::default()
            .user_data(std::ptr::from_ref(self).cast_mut().cast())
            .pfn_allocation(Some(allocate))
            .pfn_reallocation(Some(reallocate))
            .pfn_free(Some(free))
            .pfn_internal_allocation(Some(code_made))
            .pfn_internal_free(Some(code_freed))
    }

    /// The scopes of what `action` leaves allocated.
    fn scopes_of<R>(&self, action: impl FnOnce() -> R) -> Vec<Scope> {
        let before = self.0.lock().unwrap().live.len();
        action();
        self.0.lock().unwrap().live[before..].iter().map(|&(_, scope)| scope).collect()
    }

    fn expect_settled(&self) {
        let accounts = self.0.lock().unwrap();
        assert_eq!((&accounts.live[..], accounts.code_bytes), (&[][..], 0));
        assert!(accounts.threads.iter().all(|&caller| caller == thread::current().id()));
    }
}

#[test]
fn an_object_without_an_allocator_uses_its_devices_or_else_its_instances() {
    for has_device_allocator in [true, false] {
        let (of_instance, of_device) = (Allocator::new(), Allocator::new());
        let gpu = Gpu::with(Options {
            skip_validation: true,
            instance_allocator: Some(of_instance.callbacks()),
            device_allocator: has_device_allocator.then(|| of_device.callbacks()),
            ..Default::default()
        });
        let nearest = if has_device_allocator { of_device } else { of_instance };
        assert_eq!(nearest.scopes_of(|| gpu.fence()), [Scope::OBJECT]);
        let cache =
            || create!(gpu, create_pipeline_cache, destroy_pipeline_cache, vk::PipelineCacheCreateInfo::default());
        assert_eq!(nearest.scopes_of(cache), [Scope::CACHE]);
        // A module, a set layout, a pipeline layout and the pipeline.
        assert_eq!(nearest.scopes_of(|| gpu.compute(&Shader::compute("void main() {}"))), [Scope::OBJECT; 4]);
        drop(gpu);
        of_instance.expect_settled();
        of_device.expect_settled();
    }
}

#[test]
fn what_comes_from_a_pool_uses_the_pools_allocator() {
    let (gpu, allocator) = (Gpu::unvalidated(), Allocator::new());
    let callbacks = Some(&allocator.callbacks());
    let layout = vk::DescriptorSetLayoutCreateInfo::default();
    let layouts = [create!(gpu, create_descriptor_set_layout, destroy_descriptor_set_layout, layout).unwrap(); 3];
    // SAFETY: the information is valid, and each pool is destroyed with the allocator that made it.
    unsafe {
        let pool = gpu.device.create_command_pool(&Default::default(), callbacks).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(2);
        assert_eq!(allocator.scopes_of(|| gpu.device.allocate_command_buffers(&info)), [Scope::OBJECT; 2]);
        gpu.device.destroy_command_pool(pool, callbacks);
        let pool = gpu.device.create_descriptor_pool(&vk::DescriptorPoolCreateInfo::default().max_sets(3), callbacks);
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool.unwrap()).set_layouts(&layouts);
        assert_eq!(allocator.scopes_of(|| gpu.device.allocate_descriptor_sets(&info)), [Scope::OBJECT; 3]);
        gpu.device.destroy_descriptor_pool(pool.unwrap(), callbacks);
    }
    allocator.expect_settled();
}

/// Each workgroup reads past the end of a buffer, and prints nothing else.
fn record_stray_reads(gpu: &Gpu) -> vk::CommandBuffer {
    let pipeline = gpu.compute(&Shader::compute(
        "layout(binding = 0) buffer Words { uint words[]; };
        void main() { words[0] = words[gl_GlobalInvocationID.x + 1] * 3; }",
    ));
    let set = gpu.storage(&[gpu.buffer(&[0u32])]);
    gpu.record(|commands| {
        commands.bind_with(pipeline, set);
        commands.dispatch(10_000, 1, 1);
    })
}

#[test]
fn machine_code_is_announced_on_the_applications_thread() {
    let run = || {
        let allocator = Allocator::new();
        let device_allocator = Some(allocator.callbacks());
        let gpu = Gpu::with(Options { skip_validation: true, device_allocator, ..Default::default() });
        gpu.submit(record_stray_reads(&gpu));
        assert!(allocator.0.lock().unwrap().code_bytes > 0);
        drop(gpu);
        allocator.expect_settled();
    };
    in_own_process(&[("TUFF_JIT", "always")], run, |_| {});
}

#[test]
fn a_shaders_messages_arrive_on_the_thread_that_waits() {
    extern "system" fn note_thread(
        _: vk::DebugUtilsMessageSeverityFlagsEXT,
        _: vk::DebugUtilsMessageTypeFlagsEXT,
        _: *const vk::DebugUtilsMessengerCallbackDataEXT,
        _: *mut c_void,
    ) -> vk::Bool32 {
        CALLERS.lock().unwrap().push(thread::current().id());
        vk::FALSE
    }
    static CALLERS: Mutex<Vec<ThreadId>> = Mutex::new(Vec::new());
    let gpu = Gpu::unvalidated();
    let functions = ash::ext::debug_utils::Instance::new(gpu.entry(), &gpu.instance);
    let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
        .message_severity(vk::DebugUtilsMessageSeverityFlagsEXT::WARNING)
        .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL)
        .pfn_user_callback(Some(note_thread));
    // SAFETY: the information is valid, and the messenger is destroyed once, while nothing else runs.
    unsafe {
        let messenger = functions.create_debug_utils_messenger(&info, None).unwrap();
        gpu.submit(record_stray_reads(&gpu));
        assert_eq!(*CALLERS.lock().unwrap(), [thread::current().id()]);
        functions.destroy_debug_utils_messenger(messenger, None);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_import_that_fails_for_want_of_memory_leaves_the_descriptor_open() {
    use std::os::fd::IntoRawFd;

    let extensions = &[ash::khr::external_memory_fd::NAME];
    let gpu = Gpu::with(Options { skip_validation: true, extensions, ..Default::default() });
    let allocator = Allocator::new();
    allocator.0.lock().unwrap().refuses = true;
    let path = std::env::temp_dir().join(format!("tuff-import-{}", std::process::id()));
    std::fs::write(&path, [0; 64]).unwrap();
    let descriptor = std::fs::File::options().read(true).write(true).open(&path).unwrap().into_raw_fd();
    std::fs::remove_file(&path).unwrap();
    let mut import = vk::ImportMemoryFdInfoKHR::default().handle_type(vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD);
    import.fd = descriptor;
    let info = vk::MemoryAllocateInfo::default().allocation_size(64).push_next(&mut import);
    // SAFETY: the information is valid, and a failed import leaves the descriptor to the application.
    let refused = unsafe { gpu.device.allocate_memory(&info, Some(&allocator.callbacks())) };
    assert_eq!(refused, Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY));
    assert!(gpu.take_errors().concat().contains("no host memory"));
    let target = std::fs::read_link(format!("/proc/self/fd/{descriptor}")).expect("the descriptor is open");
    assert!(target.to_string_lossy().contains("tuff-import"));
    create!(gpu, allocate_memory, free_memory, info).unwrap();
}
