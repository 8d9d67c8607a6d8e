//! The application's allocation callbacks. They are only ever called on the thread of a Vulkan command.

use ash::vk;
use platform::executable::CodeMeter;
use std::{
    alloc::{self, Layout},
    ffi::c_void,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

/// The application's callbacks, or by default the system's allocator. The callbacks last only as long as the
/// object that they were given for, so whatever would call them is `unsafe` to make.
#[derive(Clone, Copy, Default)]
pub struct Allocator {
    allocate: vk::PFN_vkAllocationFunction,
    free: vk::PFN_vkFreeFunction,
    code_allocated: vk::PFN_vkInternalAllocationNotification,
    code_freed: vk::PFN_vkInternalFreeNotification,
    user_data: *mut c_void,
}

// SAFETY: Vulkan lets the thread of any command call the callbacks.
unsafe impl Send for Allocator {}
// SAFETY: as for `Send`; the callbacks synchronize themselves.
unsafe impl Sync for Allocator {}

impl Allocator {
    /// The most specific allocator there is: the one given to the command, or else that of the object's parent.
    ///
    /// # Safety
    /// The pointer must be null or valid. No copy of the result may be used after the object that it is for.
    pub unsafe fn new(callbacks: *const vk::AllocationCallbacks, parent: Allocator) -> Allocator {
        // SAFETY: the caller's promise.
        let Some(callbacks) = (unsafe { callbacks.as_ref() }) else { return parent };
        Allocator {
            allocate: callbacks.pfn_allocation,
            free: callbacks.pfn_free,
            code_allocated: callbacks.pfn_internal_allocation,
            code_freed: callbacks.pfn_internal_free,
            user_data: callbacks.p_user_data,
        }
    }

    /// Null if there is no memory.
    pub(super) fn allocate(self, layout: Layout, owner: vk::ObjectType) -> *mut u8 {
        assert_ne!(layout.size(), 0);
        let scope = match owner {
            vk::ObjectType::INSTANCE | vk::ObjectType::PHYSICAL_DEVICE => vk::SystemAllocationScope::INSTANCE,
            vk::ObjectType::DEVICE | vk::ObjectType::QUEUE => vk::SystemAllocationScope::DEVICE,
            vk::ObjectType::PIPELINE_CACHE => vk::SystemAllocationScope::CACHE,
            _ => vk::SystemAllocationScope::OBJECT,
        };
        match self.allocate {
            // SAFETY: the callback is valid for the life of the object that it was given for.
            Some(allocate) => unsafe { allocate(self.user_data, layout.size(), layout.align(), scope).cast() },
            // SAFETY: the size is not zero.
            None => unsafe { alloc::alloc(layout) },
        }
    }

    /// # Safety
    /// The memory must have come from `allocate` with this layout, and must not be used again.
    pub(super) unsafe fn free(self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe {
            match self.free {
                Some(free) => free(self.user_data, memory.cast()),
                None => alloc::dealloc(memory, layout),
            }
        }
    }
}

/// Tells a device's informational callbacks of its machine code. Workers make that code, so the news has to wait for
/// a command.
pub struct CodeNotifier {
    allocator: Allocator,
    pub meter: Arc<CodeMeter>,
    /// The bytes that the application knows of.
    notified: AtomicUsize,
}

impl CodeNotifier {
    /// # Safety
    /// The result must be dropped with the device that the allocator was given for.
    pub unsafe fn new(allocator: Allocator) -> CodeNotifier {
        CodeNotifier { allocator, meter: Arc::default(), notified: AtomicUsize::new(0) }
    }

    /// Notifies the application of the change since the last time.
    pub fn notify(&self) {
        if self.allocator.code_allocated.is_some() {
            self.notify_total(self.meter.bytes());
        }
    }

    fn notify_total(&self, total: usize) {
        let before = self.notified.swap(total, Ordering::Relaxed);
        let callback = if total > before { self.allocator.code_allocated } else { self.allocator.code_freed };
        if let Some(callback) = callback.filter(|_| total != before) {
            let (kind, scope) = (vk::InternalAllocationType::EXECUTABLE, vk::SystemAllocationScope::DEVICE);
            // SAFETY: the callback is valid for the life of the device.
            unsafe { callback(self.allocator.user_data, total.abs_diff(before), kind, scope) };
        }
    }
}

impl Drop for CodeNotifier {
    fn drop(&mut self) {
        self.notify_total(0);
    }
}
