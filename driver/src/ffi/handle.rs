//! A handle is the address of a header that its object follows.

use crate::error::{Error, Result};
use ash::vk;
use parking_lot::Mutex;
use std::{
    alloc::{self, Layout},
    ffi::c_void,
    ops::{Deref, DerefMut},
    ptr::NonNull,
    sync::atomic::AtomicUsize,
};

/// What the loader expects in the first word of a dispatchable object, before it stores its table there.
const LOADER_MAGIC: usize = 0x01CD_C0DE;

pub trait Handle: vk::Handle + Copy {
    type Object;
}

pub type Object<H> = <H as Handle>::Object;

/// What the application has attached to an object.
#[derive(Default)]
pub struct Annotations {
    pub name: Option<String>,
    /// Values by the number of their private data slot.
    pub private_data: Vec<(u64, u64)>,
}

#[repr(C)]
struct Header {
    loader_word: AtomicUsize,
    /// The callback that frees this allocation, with its user data.
    free: (vk::PFN_vkFreeFunction, *mut c_void),
    annotations: Mutex<Annotations>,
}

#[repr(C)]
struct Slot<T> {
    header: Header,
    object: T,
}

/// The application's allocation callbacks, or by default the system's allocator.
#[derive(Clone, Copy, Default)]
pub struct Allocator {
    allocate: vk::PFN_vkAllocationFunction,
    free: vk::PFN_vkFreeFunction,
    user_data: *mut c_void,
}

impl Allocator {
    pub(super) unsafe fn new(callbacks: *const vk::AllocationCallbacks) -> Allocator {
        // SAFETY: the pointer is valid or null.
        let Some(callbacks) = (unsafe { callbacks.as_ref() }) else { return Allocator::default() };
        Allocator { allocate: callbacks.pfn_allocation, free: callbacks.pfn_free, user_data: callbacks.p_user_data }
    }

    fn allocate(self, layout: Layout, owner: vk::ObjectType) -> *mut u8 {
        let scope = match owner {
            vk::ObjectType::INSTANCE => vk::SystemAllocationScope::INSTANCE,
            vk::ObjectType::DEVICE => vk::SystemAllocationScope::DEVICE,
            _ => vk::SystemAllocationScope::OBJECT,
        };
        match self.allocate {
            // SAFETY: the application gave this callback for use during the current command.
            Some(allocate) => unsafe { allocate(self.user_data, layout.size(), layout.align(), scope).cast() },
            // SAFETY: the layout holds a header, so its size is not zero.
            None => unsafe { alloc::alloc(layout) },
        }
    }
}

/// Owns an object that has a handle.
pub struct Owned<H: Handle>(NonNull<Slot<H::Object>>);

// SAFETY: it owns the object as a `Box` would, and Vulkan lets any thread call the allocation callbacks.
unsafe impl<H: Handle<Object: Send>> Send for Owned<H> {}
// SAFETY: as for `Send`.
unsafe impl<H: Handle<Object: Sync>> Sync for Owned<H> {}

impl<H: Handle> Owned<H> {
    pub fn new(object: H::Object, allocator: Allocator) -> Result<Self> {
        let memory = allocator.allocate(Layout::new::<Slot<H::Object>>(), H::TYPE);
        let slot = NonNull::new(memory.cast()).ok_or_else(|| {
            Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, "there is no host memory for the object")
        })?;
        let free = (allocator.free, allocator.user_data);
        let header = Header { loader_word: AtomicUsize::new(LOADER_MAGIC), free, annotations: Mutex::default() };
        // SAFETY: the memory is new, and has the slot's layout.
        unsafe { slot.write(Slot { header, object }) };
        Ok(Owned(slot))
    }

    pub fn handle(&self) -> H {
        H::from_raw(self.0.as_ptr() as u64)
    }

    /// Gives the object to the application, which destroys it through the handle.
    pub fn into_handle(self) -> H {
        std::mem::ManuallyDrop::new(self).handle()
    }
}

impl<H: Handle> Deref for Owned<H> {
    type Target = H::Object;

    fn deref(&self) -> &H::Object {
        // SAFETY: the slot lives as long as `self`.
        unsafe { &self.0.as_ref().object }
    }
}

impl<H: Handle> DerefMut for Owned<H> {
    fn deref_mut(&mut self) -> &mut H::Object {
        // SAFETY: the slot lives as long as `self`, and the application may not use a child while it changes its parent.
        unsafe { &mut self.0.as_mut().object }
    }
}

impl<H: Handle> Drop for Owned<H> {
    fn drop(&mut self) {
        // SAFETY: the slot is live and never used again, and goes back to the allocator that it came from.
        unsafe {
            let (free, user_data) = self.0.as_ref().header.free;
            self.0.drop_in_place();
            match free {
                Some(free) => free(user_data, self.0.as_ptr().cast()),
                None => alloc::dealloc(self.0.as_ptr().cast(), Layout::new::<Slot<H::Object>>()),
            }
        }
    }
}

fn slot<H: Handle>(handle: H) -> *mut Slot<H::Object> {
    handle.as_raw() as _
}

pub(super) unsafe fn optional_object<'a, H: Handle>(handle: H) -> Option<&'a H::Object> {
    // SAFETY: the handle is valid or null.
    unsafe { slot(handle).as_ref() }.map(|slot| &slot.object)
}

pub(super) unsafe fn object<'a, H: Handle>(handle: H) -> &'a H::Object {
    // SAFETY: the handle is valid or null.
    unsafe { optional_object(handle) }.unwrap_or_else(|| panic!("a required {:?} handle is null", H::TYPE))
}

pub(super) unsafe fn object_mut<'a, H: Handle>(handle: H) -> &'a mut H::Object {
    // SAFETY: the handle is valid, and the application synchronizes its use.
    unsafe { &mut (*slot(handle)).object }
}

pub(super) unsafe fn create<H: Handle>(
    result: *mut H,
    callbacks: *const vk::AllocationCallbacks,
    make: impl FnOnce() -> Result<H::Object>,
) -> Result {
    // SAFETY: both pointers are parameters of the current command.
    let (result, allocator) = unsafe { (super::valid::required_mut(result), Allocator::new(callbacks)) };
    *result = Owned::<H>::new(make()?, allocator)?.into_handle();
    Ok(())
}

pub(super) unsafe fn destroy<H: Handle>(handle: H) {
    drop(NonNull::new(slot(handle)).map(Owned::<H>));
}

/// # Safety
/// `handle` must be null or a live object of this driver, of any type.
pub unsafe fn with_annotations<T: Default>(handle: u64, action: impl FnOnce(&mut Annotations) -> T) -> T {
    // SAFETY: every slot starts with a header.
    let header = unsafe { (handle as *const Header).as_ref() };
    header.map(|header| action(&mut header.annotations.lock())).unwrap_or_default()
}

/// The name that the application gave to the object.
///
/// # Safety
/// The object must be the one behind a handle.
pub unsafe fn name_of<H: Handle>(object: &H::Object) -> Option<String> {
    let handle = std::ptr::from_ref(object).addr() - std::mem::offset_of!(Slot<H::Object>, object);
    // SAFETY: the caller's promise makes that the address of a live slot.
    unsafe { with_annotations(handle as u64, |annotations| annotations.name.clone()) }
}
