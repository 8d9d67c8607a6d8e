//! The shadow of a stretch of words. What is the same for all of them is kept once.

use super::record::Record;
use super::status::Status;
use std::ops::Range;

pub const PAGE_WORDS: usize = 1024;

/// A value for each word of a page.
#[derive(Debug)]
pub struct Column<T> {
    /// Empty while all the words have `same`.
    each: Vec<T>,
    same: T,
    len: usize,
}

impl<T: Copy + PartialEq> Column<T> {
    fn new(same: T, len: usize) -> Column<T> {
        Column { each: Vec::new(), same, len }
    }

    #[inline(always)]
    pub fn get(&self, word: usize) -> T {
        self.each.get(word).copied().unwrap_or(self.same)
    }

    #[inline(always)]
    pub fn set(&mut self, word: usize, value: T) {
        match self.each.get_mut(word) {
            Some(own) => *own = value,
            None if value == self.same => {}
            None => self.spread()[word] = value,
        }
    }

    #[cold]
    fn spread(&mut self) -> &mut [T] {
        platform::allocation::resize(&mut self.each, self.len, self.same);
        &mut self.each
    }

    /// Keeps the memory, for a page that will soon be written word by word again.
    pub fn reset(&mut self, value: T) {
        self.each.clear();
        self.same = value;
    }

    pub fn change(&mut self, change: impl Fn(T) -> T) {
        self.each.iter_mut().chain([&mut self.same]).for_each(|value| *value = change(*value));
    }

    pub fn fill(&mut self, words: Range<usize>, value: T) {
        if words.len() == self.len {
            *self = Column::new(value, self.len);
        } else if !self.each.is_empty() || value != self.same {
            self.spread()[words].fill(value);
        }
    }

    /// The values of some words, each with its word. One that is the same as the last may be left out.
    #[inline]
    pub fn values(&self, words: Range<usize>) -> impl Iterator<Item = (usize, T)> {
        let each = self.each.get(words.clone()).unwrap_or(std::slice::from_ref(&self.same));
        words.zip(each.iter().copied())
    }

    /// Whether all these words have the value.
    pub fn has_only(&self, words: Range<usize>, value: T) -> bool {
        // Without an early exit, the loop is vectorized.
        self.each.get(words).map_or(self.same == value, |each| each.iter().fold(true, |all, &own| all & (own == value)))
    }
}

/// At most 25 bytes for each word.
#[derive(Debug)]
pub struct Page {
    pub status: Column<Status>,
    pub write: Column<Record>,
    /// A read that is the latest, or that no later one comes after.
    pub read: Column<Record>,
    /// An access that `read` or an atomic has displaced, and that a later write must still be judged against.
    pub displaced: Column<Record>,
}

impl Page {
    pub fn new(status: Status, words: usize) -> Page {
        let none = || Column::new(Record::NONE, words);
        Page { status: Column::new(status, words), write: none(), read: none(), displaced: none() }
    }

    pub fn records(&mut self) -> [&mut Column<Record>; 3] {
        [&mut self.write, &mut self.read, &mut self.displaced]
    }

    pub fn words(&self) -> usize {
        self.status.len
    }
}
