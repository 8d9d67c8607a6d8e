//! Scratch objects kept between uses, so that steady frames allocate nothing.

use platform::sync::Mutex;

pub(super) struct FreeList<T>(Mutex<Vec<T>>);

impl<T> Default for FreeList<T> {
    fn default() -> Self {
        FreeList(Mutex::default())
    }
}

impl<T> FreeList<T> {
    pub fn take(&self, create: impl FnOnce() -> T) -> T {
        let kept = self.0.lock().pop();
        kept.unwrap_or_else(create)
    }

    pub fn put(&self, item: T) {
        self.0.lock().push(item);
    }

    pub fn with<R>(&self, create: impl FnOnce() -> T, task: impl FnOnce(&mut T) -> R) -> R {
        let mut item = self.take(create);
        let result = task(&mut item);
        self.put(item);
        result
    }
}
