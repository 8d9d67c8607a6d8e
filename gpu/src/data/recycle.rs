//! Keeps the memory of a vector whose elements borrow something that does not last.

/// Hands a vector's allocation to elements of the same size, such as the same type with another lifetime.
pub(crate) fn reuse_allocation<T, U>(vector: Vec<T>) -> Vec<U> {
    // Collecting happens in place.
    vector.into_iter().map_while(|_| None).collect()
}
