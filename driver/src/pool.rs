//! The objects that a pool owns and hands out.

use crate::{
    error::Result,
    ffi::{Allocator, Handle, Owned, Valid},
};
use platform::{allocation::OutOfMemory, sync::Mutex};
use std::collections::HashMap;

pub struct Pool<H: Handle> {
    members: Mutex<HashMap<u64, Owned<H>>>,
    allocator: Allocator,
}

impl<H: Handle> Pool<H> {
    pub fn new(allocator: Allocator) -> Self {
        Pool { members: Mutex::default(), allocator }
    }

    pub fn count(&self) -> usize {
        self.members.lock().len()
    }

    /// Makes an object for every handle, or else none, and then the handles are null.
    pub fn allocate(&self, handles: &mut [H], mut make: impl FnMut(usize) -> Result<H::Object>) -> Result {
        handles.fill(H::from_raw(0));
        let made = (0..handles.len()).map(|index| Owned::new(make(index)?, self.allocator));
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
    pub fn free(&self, handles: &[Valid<H>], mut salvage: impl FnMut(&mut H::Object)) {
        let mut members = self.members.lock();
        handles
            .iter()
            .filter_map(|handle| members.remove(&handle.as_raw()))
            .for_each(|mut member| salvage(&mut member));
    }

    pub fn free_all(&self) {
        self.members.lock().clear();
    }

    pub fn for_each(&self, action: impl Fn(&mut H::Object)) {
        self.members.lock().values_mut().for_each(|member| action(member));
    }
}
