//! Keeps the checker's list of allocations, and of the objects in them, up to date.

use checker::{Checker, Contents, Object, addresses_of};
use std::sync::Arc;
use texel::Span;

/// What is bound, as the checker needs to know it.
pub struct Owner {
    /// The name of its type.
    pub kind: &'static str,
    pub handle: u64,
    pub name: Option<String>,
    /// The host knows where its bytes are.
    pub is_linear: bool,
}

/// It must be dropped before the allocation's block, whose addresses may be used again.
pub struct CheckedAllocation {
    checker: Arc<Checker>,
    /// `None` if it is a second view of another allocation's bytes.
    address: Option<usize>,
}

pub struct CheckedBinding {
    checker: Arc<Checker>,
    address: usize,
    handle: u64,
}

impl CheckedAllocation {
    pub fn new(checker: &Arc<Checker>, memory: Span, contents: Contents) -> CheckedAllocation {
        let is_new = checker.lock().allocate(memory, contents);
        CheckedAllocation { checker: checker.clone(), address: is_new.then_some(memory.as_ptr().addr()) }
    }

    pub fn bind(&self, Owner { kind, handle, name, is_linear }: Owner, memory: Span) -> CheckedBinding {
        self.checker.lock().bind(Object { kind, handle, bytes: addresses_of(memory), is_linear }, name);
        CheckedBinding { checker: self.checker.clone(), address: memory.as_ptr().addr(), handle }
    }
}

impl Drop for CheckedAllocation {
    fn drop(&mut self) {
        self.address.into_iter().for_each(|address| self.checker.lock().free(address));
    }
}

impl Drop for CheckedBinding {
    fn drop(&mut self) {
        self.checker.lock().unbind(self.address, self.handle);
    }
}
