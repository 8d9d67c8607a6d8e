//! Vulkan's two-call idiom: a count, and an array that may be missing or short.

use super::valid::{required_mut, slice_mut};
use ash::vk;
use std::{borrow::Borrow, ffi::c_char};

/// The integer type of a count.
pub trait Count: Copy + Default + TryFrom<usize> + TryInto<usize> {}

impl Count for u32 {}
impl Count for usize {}

pub struct Enumeration<'a, T, N = u32> {
    count: &'a mut N,
    array: Option<&'a mut [T]>,
}

impl<T, N: Count> Enumeration<'_, T, N> {
    /// # Safety
    /// `count` must be writable, and `array` null or that many writable elements.
    pub unsafe fn new(count: *mut N, array: *mut T) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let count = required_mut(count);
            let array = (!array.is_null()).then(|| slice_mut(array, (*count).try_into().unwrap_or(0)));
            Enumeration { count, array }
        }
    }

    /// How many elements fit, unless the application only asks for the count.
    pub fn capacity(&self) -> Option<usize> {
        self.array.as_deref().map(<[T]>::len)
    }

    pub fn fill(self, items: impl IntoIterator<Item: Borrow<T>>) -> vk::Result
    where
        T: Copy,
    {
        self.fill_with(items, |element, item| *element = *item.borrow())
    }

    /// For elements that carry a chain, which must be kept.
    pub fn fill_with<I>(self, items: impl IntoIterator<Item = I>, mut write: impl FnMut(&mut T, I)) -> vk::Result {
        let mut items = items.into_iter();
        let count = match self.array {
            Some(array) => array.iter_mut().zip(&mut items).map(|(element, item)| write(element, item)).count(),
            None => items.by_ref().count(),
        };
        *self.count = N::try_from(count).unwrap_or_default();
        if items.next().is_some() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
    }

    /// Writes no element, and gives the count that would be needed.
    pub fn ask_for(self, count: usize) {
        *self.count = N::try_from(count).unwrap_or_default();
    }

    pub fn fill_none(self) -> vk::Result {
        *self.count = N::default();
        vk::Result::SUCCESS
    }
}

/// The text, cut to fit and terminated.
pub fn c_string<const N: usize>(text: &str) -> [c_char; N] {
    let mut characters = [0; N];
    characters[..N - 1].iter_mut().zip(text.bytes()).for_each(|(character, byte)| *character = byte as c_char);
    characters
}

/// Fills a struct's array of fixed size, whose elements past `first` are unused.
pub fn padded<T: Copy + Default, const N: usize>(first: &[T]) -> [T; N] {
    std::array::from_fn(|index| first.get(index).copied().unwrap_or_default())
}
