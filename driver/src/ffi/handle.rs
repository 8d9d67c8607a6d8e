//! A handle is the address of a header that its object follows.

use super::{Allocator, own_surfaces};
use crate::ffi::{Error, Result};
use ash::vk;
use platform::sync::Mutex;
use resources::Label;
use std::{
    alloc::Layout,
    mem::ManuallyDrop,
    ops::{Deref, DerefMut},
    ptr::NonNull,
    sync::{Weak, atomic::AtomicUsize},
};

/// What the loader expects in the first word of a dispatchable object, before it stores its table there.
const LOADER_MAGIC: usize = 0x01CD_C0DE;

/// A type of handle.
pub trait Handle: vk::Handle + Copy {
    /// What is behind it. Commands on any threads may use it at once.
    type Object: Send + Sync;

    /// Tells an object, just before it is dropped, what the application knows it as.
    fn before_drop(_object: &Self::Object, _label: impl FnOnce() -> Label) {}
}

/// What the application has attached to an object.
#[derive(Default)]
pub struct Annotations {
    pub name: Option<String>,
    pub private_data: Vec<PrivateData>,
}

/// An object's value in one private data slot.
pub struct PrivateData {
    pub slot: Weak<()>,
    pub value: u64,
}

#[repr(C)]
struct Header {
    loader_word: AtomicUsize,
    /// Where this slot came from, and where those of the object's children come from by default.
    allocator: Allocator,
    annotations: Mutex<Annotations>,
}

/// What a handle points at. It dereferences to the driver's own object.
#[repr(C)]
pub struct Object<H: Handle> {
    header: Header,
    object: H::Object,
}

impl<H: Handle> Object<H> {
    /// What the application knows it by.
    pub fn handle(&self) -> H {
        H::from_raw(std::ptr::from_ref(self) as u64)
    }

    /// The name that the application gave it.
    pub fn name(&self) -> Option<String> {
        self.header.annotations.lock().name.clone()
    }
}

impl<H: Handle> Deref for Object<H> {
    type Target = H::Object;

    #[inline(always)]
    fn deref(&self) -> &H::Object {
        &self.object
    }
}

/// An object that a command changes. Other threads may meanwhile use its header, for private data.
pub struct ObjectMut<'a, H: Handle> {
    header: &'a Header,
    pub object: &'a mut H::Object,
}

impl<H: Handle> ObjectMut<'_, H> {
    /// The name that the application gave it.
    pub fn name(&self) -> Option<String> {
        self.header.annotations.lock().name.clone()
    }
}

/// The memory of a slot whose object is still being made.
struct EmptySlot {
    start: NonNull<u8>,
    layout: Layout,
    allocator: Allocator,
}

impl EmptySlot {
    fn new(allocator: Allocator, layout: Layout, kind: vk::ObjectType) -> Result<EmptySlot> {
        platform::allocation::try_check()?;
        let refused = || Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, "there is no host memory for the object");
        let start = NonNull::new(allocator.allocate(layout, kind)).ok_or_else(refused)?;
        Ok(EmptySlot { start, layout, allocator })
    }
}

impl Drop for EmptySlot {
    fn drop(&mut self) {
        // SAFETY: the memory came from this allocator with this layout, and nothing was put in it.
        unsafe { self.allocator.free(self.start.as_ptr(), self.layout) };
    }
}

/// Owns an object that has a handle.
pub struct Owned<H: Handle>(NonNull<Object<H>>);

// SAFETY: it owns the object as a `Box` would, and Vulkan lets any thread call the allocation callbacks.
unsafe impl<H: Handle> Send for Owned<H> {}
// SAFETY: as for `Send`.
unsafe impl<H: Handle> Sync for Owned<H> {}

impl<H: Handle> Owned<H> {
    /// # Safety
    /// The result must be destroyed before the object that the allocator was given for, or be that object.
    pub unsafe fn new(object: H::Object, allocator: Allocator) -> Result<Self> {
        Self::new_with(allocator, || Ok(object))
    }

    /// Nothing fails after `make`, so it may take over what the application hands in, such as a file descriptor.
    fn new_with(allocator: Allocator, make: impl FnOnce() -> Result<H::Object>) -> Result<Self> {
        let memory = EmptySlot::new(allocator, Layout::new::<Object<H>>(), H::TYPE)?;
        let object = make()?;
        let header = Header { loader_word: AtomicUsize::new(LOADER_MAGIC), allocator, annotations: Mutex::default() };
        let slot = ManuallyDrop::new(memory).start.cast();
        // SAFETY: the memory is new, and has the slot's layout.
        unsafe { slot.write(Object { header, object }) };
        let owned = Owned::<H>(slot);
        own_surfaces::note_created(owned.handle());
        Ok(owned)
    }

    pub fn handle(&self) -> H {
        H::from_raw(self.0.as_ptr() as u64)
    }

    /// Gives the object to the application, which destroys it through the handle.
    pub fn into_handle(self) -> H {
        ManuallyDrop::new(self).handle()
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
        unsafe { &mut (*self.0.as_ptr()).object }
    }
}

impl<H: Handle> Drop for Owned<H> {
    fn drop(&mut self) {
        own_surfaces::note_destroyed(self.handle());
        // SAFETY: the slot is live.
        let object = unsafe { self.0.as_ref() };
        H::before_drop(object, || Label { kind: H::TYPE, handle: self.handle().as_raw(), name: object.name() });
        // SAFETY: the slot is live and never used again, and goes back to the allocator that it came from.
        unsafe {
            let allocator = self.0.as_ref().header.allocator;
            self.0.drop_in_place();
            allocator.free(self.0.as_ptr().cast(), Layout::new::<Object<H>>());
        }
    }
}

/// Null for a handle that is not this driver's.
fn slot<H: Handle>(handle: H) -> *mut Object<H> {
    if own_surfaces::is_foreign(handle) { std::ptr::null_mut() } else { handle.as_raw() as _ }
}

/// # Safety
/// The handle must be null, or live for `'a` and not borrowed mutably meanwhile.
pub unsafe fn optional_object<'a, H: Handle>(handle: H) -> Option<&'a Object<H>> {
    // SAFETY: the handle is valid or null.
    unsafe { slot(handle).as_ref() }
}

/// # Safety
/// As for `optional_object`. A null handle panics.
pub unsafe fn object<'a, H: Handle>(handle: H) -> &'a Object<H> {
    // SAFETY: the handle is valid or null.
    unsafe { optional_object(handle) }.unwrap_or_else(|| panic!("a required {:?} handle is null", H::TYPE))
}

/// # Safety
/// The handle must be live for `'a`, and its object not borrowed otherwise meanwhile.
pub unsafe fn object_mut<'a, H: Handle>(handle: H) -> ObjectMut<'a, H> {
    let slot = slot(handle);
    // SAFETY: the handle is valid, and the application synchronizes its use.
    unsafe { ObjectMut { header: &(*slot).header, object: &mut (*slot).object } }
}

/// # Safety
/// The handle must be null or live.
pub unsafe fn allocator_of<H: Handle>(handle: H) -> Allocator {
    // SAFETY: the handle is valid or null.
    unsafe { slot(handle).as_ref() }.map(|slot| slot.header.allocator).unwrap_or_default()
}

/// # Safety
/// `result` must be writable, and the allocator must be the one for this object.
pub unsafe fn create<H: Handle>(
    result: *mut H,
    allocator: Allocator,
    make: impl FnOnce(Allocator) -> Result<H::Object>,
) -> Result {
    // SAFETY: the pointer is a parameter of the current command.
    let result = unsafe { super::valid::required_mut(result) };
    *result = Owned::<H>::new_with(allocator, || make(allocator))?.into_handle();
    Ok(())
}

/// # Safety
/// The handle must be null or one that the application owns, and must never be followed again. The callbacks must be
/// null, or compatible with those that it was created with.
pub unsafe fn destroy<H: Handle>(handle: H, callbacks: *const vk::AllocationCallbacks) {
    let Some(slot) = NonNull::new(slot(handle)) else { return };
    // SAFETY: the slot is live, and nothing else uses it.
    unsafe {
        // The object goes back through the callbacks that were given last. Its children keep those of its creation.
        let allocator = &mut (*slot.as_ptr()).header.allocator;
        *allocator = Allocator::new(callbacks, *allocator);
    }
    drop(Owned::<H>(slot));
}

/// # Safety
/// `handle` must be null or a live object of this driver, of any type.
pub unsafe fn with_annotations<T: Default>(handle: u64, action: impl FnOnce(&mut Annotations) -> T) -> T {
    // SAFETY: every slot starts with a header.
    let header = unsafe { (handle as *const Header).as_ref() };
    header.map(|header| action(&mut header.annotations.lock())).unwrap_or_default()
}
