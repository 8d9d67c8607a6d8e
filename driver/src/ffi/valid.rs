//! Structs and arrays whose pointers and handles the application vouches for.

use super::handle::{Handle, Object, object, optional_object};
use ash::vk::{self, TaggedStructure};
use std::{
    cell::Cell,
    ffi::{CStr, c_char, c_void},
    marker::PhantomData,
    ops::Deref,
};
use texel::Span;

/// A value that obeys Vulkan's rules of valid usage, so what it points at can be read. `codegen` gives it an accessor
/// for each pointer and handle. The accessor is `unsafe` where the specification may ignore the member. An
/// output struct gets a setter for each plain member, so that safe code cannot change a pointer or a count.
#[repr(transparent)]
pub struct Valid<T>(T, NotSync);

/// Accessors give some outputs as `Cell`s, which two threads must not share.
type NotSync = PhantomData<Cell<()>>;

impl<T> Valid<T> {
    pub fn wrap(pointer: *const T) -> *const Valid<T> {
        pointer.cast()
    }
}

impl<T> Deref for Valid<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Valid<T> {
    /// For the generated setters of output structs.
    ///
    /// # Safety
    /// The struct's type, its pointers and their counts must be left as they are.
    pub(super) unsafe fn members_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<H: Handle> Valid<H> {
    pub fn object(&self) -> &Object<H> {
        // SAFETY: the handle is valid.
        unsafe { object(self.0) }
    }

    pub fn optional(&self) -> Option<&Object<H>> {
        // SAFETY: the handle is valid or null.
        unsafe { optional_object(self.0) }
    }
}

impl<T: TaggedStructure> Valid<T> {
    /// The struct of type `Next` in the `pNext` chain.
    pub fn next<Next: TaggedStructure>(&self) -> Option<&Valid<Next>> {
        // SAFETY: the link is a valid struct of the type that it names.
        unsafe { self.find(Next::STRUCTURE_TYPE).cast::<Valid<Next>>().as_ref() }
    }

    pub fn next_mut<Next: TaggedStructure>(&mut self) -> Option<&mut Valid<Next>> {
        // SAFETY: as in `next`, and the chain of an output struct is writable.
        unsafe { self.find(Next::STRUCTURE_TYPE).cast::<Valid<Next>>().as_mut() }
    }

    fn find(&self, wanted: vk::StructureType) -> *mut vk::BaseOutStructure<'static> {
        // SAFETY: every link starts with its type.
        self.links().find(|&link| unsafe { (*link).s_type } == wanted).unwrap_or(std::ptr::null_mut())
    }

    pub(super) fn links(&self) -> impl Iterator<Item = *mut vk::BaseOutStructure<'static>> {
        // SAFETY: a tagged struct starts with its type and its successor, which is null or another such struct.
        let after =
            |link: *const vk::BaseOutStructure<'static>| Some(unsafe { (*link).p_next }).filter(|next| !next.is_null());
        std::iter::successors(after((&raw const self.0).cast()), move |&link| after(link))
    }
}

/// Application memory whose type and size follow from other parameters.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Untyped(*const c_void);

impl Untyped {
    pub fn new(pointer: *const c_void) -> Untyped {
        Untyped(pointer)
    }

    /// # Safety
    /// A valid `T` must lie at `offset`.
    pub unsafe fn read<T>(self, offset: usize) -> Valid<T> {
        // SAFETY: the caller's promise.
        Valid(unsafe { self.0.byte_add(offset).cast::<T>().read_unaligned() }, PhantomData)
    }

    /// # Safety
    /// As for [`Span::new`], but memory that is read-only will do if nothing is written through the span.
    pub unsafe fn span<'a>(self, len: usize) -> Span<'a> {
        // SAFETY: the caller's promise.
        unsafe { Span::new(self.0.cast_mut().cast(), len) }
    }
}

/// A live object of a window system, which the application owns.
#[cfg(target_os = "linux")]
#[derive(Clone, Copy)]
pub struct Foreign(*mut c_void);

#[cfg(target_os = "linux")]
impl Foreign {
    /// # Safety
    /// The pointer must be null or a live object, which the application gave to the current command.
    pub unsafe fn new(pointer: *mut c_void) -> Foreign {
        Foreign(pointer)
    }

    pub fn as_ptr(self) -> *mut c_void {
        self.0
    }
}

/// A colour's four words, whatever their type.
pub fn color_words(color: vk::ClearColorValue) -> [u32; 4] {
    // SAFETY: every member of the union is four plain words.
    unsafe { color.uint32 }
}

/// The device address in a union that could hold a host pointer instead.
pub fn device_address(address: vk::DeviceOrHostAddressConstKHR) -> vk::DeviceAddress {
    // SAFETY: both members are 64 plain bits.
    unsafe { address.device_address }
}

const NULL_POINTER: &str = "a required pointer is null";

/// # Safety
/// The pointer must be null, which panics, or valid for `'a`.
pub unsafe fn required<'a, T>(pointer: *const T) -> &'a T {
    // SAFETY: the pointer is valid or null.
    unsafe { pointer.as_ref() }.expect(NULL_POINTER)
}

/// # Safety
/// The pointer must be null, which panics, or valid and not otherwise used for `'a`.
pub unsafe fn required_mut<'a, T>(pointer: *mut T) -> &'a mut T {
    // SAFETY: the pointer is valid and writable, or null.
    unsafe { pointer.as_mut() }.expect(NULL_POINTER)
}

/// An optional array that is missing is empty.
///
/// # Safety
/// The pointer must be null, or lead to `count` elements that are valid for `'a`.
pub unsafe fn slice<'a, T>(pointer: *const T, count: usize) -> &'a [T] {
    if pointer.is_null() || count == 0 {
        return &[];
    }
    // SAFETY: the pointer leads to `count` elements.
    unsafe { std::slice::from_raw_parts(pointer, count) }
}

/// # Safety
/// As for `slice`, and the elements must not be used otherwise.
pub unsafe fn slice_mut<'a, T>(pointer: *mut T, count: usize) -> &'a mut [T] {
    if pointer.is_null() || count == 0 {
        return &mut [];
    }
    // SAFETY: the pointer leads to `count` writable elements.
    unsafe { std::slice::from_raw_parts_mut(pointer, count) }
}

/// # Safety
/// The pointer must lead to `count` elements, `stride` bytes apart, for as long as the iterator is used.
pub unsafe fn strided<T>(pointer: *const T, count: u32, stride: u32) -> impl Iterator<Item = T> {
    // SAFETY: the pointer leads to `count` elements, `stride` bytes apart.
    (0..count as usize).map(move |index| unsafe { pointer.byte_add(index * stride as usize).read_unaligned() })
}

/// # Safety
/// The pointer must be null, or lead to a terminated string that is valid for `'a`.
pub unsafe fn string<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: a string that is given is terminated.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

/// # Safety
/// As for `slice`, and each element as for `string`.
pub unsafe fn strings<'a>(pointers: *const *const c_char, count: usize) -> Vec<&'a CStr> {
    // SAFETY: the array holds `count` strings.
    unsafe { slice(pointers, count).iter().filter_map(|&pointer| string(pointer)).collect() }
}
