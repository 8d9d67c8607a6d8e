//! The objects that a pool owns and hands out.

use crate::{
    error::Result,
    ffi::{Allocator, Handle, Owned, Valid},
};
use parking_lot::Mutex;
use std::collections::HashMap;

pub struct Pool<H: Handle>(Mutex<HashMap<u64, Owned<H>>>);

impl<H: Handle> Default for Pool<H> {
    fn default() -> Self {
        Pool(Mutex::default())
    }
}

impl<H: Handle> Pool<H> {
    pub fn count(&self) -> usize {
        self.0.lock().len()
    }

    /// Makes an object for every handle, or else none, and then the handles are null.
    pub fn allocate(&self, handles: &mut [H], mut make: impl FnMut(usize) -> Result<H::Object>) -> Result {
        handles.fill(H::from_raw(0));
        let made = (0..handles.len()).map(|index| Owned::new(make(index)?, Allocator::default()));
        let made = made.collect::<Result<Vec<Owned<H>>>>()?;
        let mut members = self.0.lock();
        for (handle, object) in handles.iter_mut().zip(made) {
            *handle = object.handle();
            members.insert(handle.as_raw(), object);
        }
        Ok(())
    }

    /// `salvage` sees each object before it is dropped.
    pub fn free(&self, handles: &[Valid<H>], mut salvage: impl FnMut(&mut H::Object)) {
        let mut members = self.0.lock();
        handles
            .iter()
            .filter_map(|handle| members.remove(&handle.as_raw()))
            .for_each(|mut member| salvage(&mut member));
    }

    pub fn free_all(&self) {
        self.0.lock().clear();
    }

    pub fn for_each(&self, action: impl Fn(&mut H::Object)) {
        self.0.lock().values_mut().for_each(|member| action(member));
    }
}
