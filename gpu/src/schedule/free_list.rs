//! Scratch objects kept between uses, so that steady frames allocate nothing.

use platform::sync::Mutex;

pub(crate) struct Stash<T>(Mutex<Vec<T>>);

impl<T> Default for Stash<T> {
    fn default() -> Self {
        Stash(Mutex::default())
    }
}

impl<T> Stash<T> {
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

/// Hands a vector's allocation to elements of the same size, such as the same type with another lifetime.
pub(crate) fn emptied<T, U>(vector: Vec<T>) -> Vec<U> {
    // Collecting happens in place.
    vector.into_iter().map_while(|_| None).collect()
}
