//! The objects that a pool owns and hands out.

use crate::ffi::{Allocator, Handle, Owned, Result, Valid};
use platform::{allocation::OutOfMemory, sync::Mutex};
use std::collections::HashMap;

pub struct Pool<H: Handle> {
    members: Mutex<HashMap<u64, Owned<H>>>,
    allocator: Allocator,
}

impl<H: Handle> Pool<H> {
    /// # Safety
    /// The result must end with the object that the allocator is for.
    pub unsafe fn new(allocator: Allocator) -> Self {
        Pool { members: Mutex::default(), allocator }
    }

    pub fn count(&self) -> usize {
        self.members.lock().len()
    }

    /// Makes an object for every handle, or else none, and then the handles are null.
    pub fn allocate(&self, handles: &mut [H], mut make: impl FnMut(usize) -> Result<H::Object>) -> Result {
        handles.fill(H::from_raw(0));
        // SAFETY: the members end with the pool.
        let made = (0..handles.len()).map(|index| unsafe { Owned::new(make(index)?, self.allocator) });
        let made = made.collect::<Result<Vec<Owned<H>>>>()?;
        let mut members = self.members.lock();
        let bytes = 2 * members.capacity() * size_of::<(u64, Owned<H>)>();
        members.try_reserve(made.len()).map_err(|_| OutOfMemory { bytes })?;
        for (handle, object) in handles.iter_mut().zip(made) {
            *handle = object.handle();
            members.insert(handle.as_raw(), object);
        }
        Ok(())
    }

    /// `salvage` sees each object before it is dropped.
    ///
    /// # Safety
    /// The objects must not be borrowed, and their handles must never be followed again.
    pub unsafe fn free(&self, handles: &[Valid<H>], mut salvage: impl FnMut(&mut H::Object)) {
        let mut members = self.members.lock();
        handles
            .iter()
            .filter_map(|handle| members.remove(&handle.as_raw()))
            .for_each(|mut member| salvage(&mut member));
    }

    /// # Safety
    /// As for `free`, for every object of the pool.
    pub unsafe fn free_all(&self) {
        self.members.lock().clear();
    }

    /// # Safety
    /// No object of the pool may be borrowed through its handle during the call.
    pub unsafe fn for_each(&self, action: impl Fn(&mut H::Object)) {
        self.members.lock().values_mut().for_each(|member| action(member));
    }
}
