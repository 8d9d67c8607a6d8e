//! Turns a command's raw parameters into references that cannot outlive the command.

use super::{
    Enumeration,
    enumeration::Count,
    handle::{self, Handle, Object, ObjectMut},
    valid,
};
use std::ffi::{CStr, c_char};
use texel::Span;

/// One call of a command. It is a local of the shim, so a function that would keep a parameter does not compile.
///
/// Each method has the contract of the function that it is named after, for as long as the `Call` is borrowed.
pub struct Call;

#[expect(clippy::mut_from_ref, reason = "the call gives only its lifetime")]
#[expect(clippy::undocumented_unsafe_blocks, reason = "each passes the caller's promise on")]
impl Call {
    pub unsafe fn object<H: Handle>(&self, handle: H) -> &Object<H> {
        unsafe { handle::object(handle) }
    }

    pub unsafe fn optional_object<H: Handle>(&self, handle: H) -> Option<&Object<H>> {
        unsafe { handle::optional_object(handle) }
    }

    pub unsafe fn object_mut<H: Handle>(&self, handle: H) -> ObjectMut<'_, H> {
        unsafe { handle::object_mut(handle) }
    }

    pub unsafe fn required<T>(&self, pointer: *const T) -> &T {
        unsafe { valid::required(pointer) }
    }

    pub unsafe fn required_mut<T>(&self, pointer: *mut T) -> &mut T {
        unsafe { valid::required_mut(pointer) }
    }

    pub unsafe fn as_ref<T>(&self, pointer: *const T) -> Option<&T> {
        unsafe { pointer.as_ref() }
    }

    pub unsafe fn slice<T>(&self, pointer: *const T, count: usize) -> &[T] {
        unsafe { valid::slice(pointer, count) }
    }

    pub unsafe fn slice_mut<T>(&self, pointer: *mut T, count: usize) -> &mut [T] {
        unsafe { valid::slice_mut(pointer, count) }
    }

    pub unsafe fn strided<T>(&self, pointer: *const T, count: u32, stride: u32) -> impl Iterator<Item = T> {
        unsafe { valid::strided(pointer, count, stride) }
    }

    pub unsafe fn string(&self, pointer: *const c_char) -> Option<&CStr> {
        unsafe { valid::string(pointer) }
    }

    pub unsafe fn enumeration<T, N: Count>(&self, count: *mut N, array: *mut T) -> Enumeration<'_, T, N> {
        unsafe { Enumeration::new(count, array) }
    }

    pub unsafe fn span(&self, start: *mut u8, len: usize) -> Span<'_> {
        unsafe { Span::new(start, len) }
    }
}
