//! The shadow of one allocation, and the objects that are bound to it.

use super::page::{PAGE_WORDS, Page};
use super::record::Record;
use super::status::{Cause, Status, words_of};
use std::collections::BTreeMap;
use std::ops::Range;

/// A buffer, or a plane of an image.
#[derive(Clone, Debug)]
pub struct Object {
    /// Such as `VkBuffer`.
    pub kind: &'static str,
    /// The application's.
    pub handle: u64,
    /// Its addresses.
    pub bytes: Range<usize>,
    /// It is a buffer or a linear image, so the host may write it through a mapping.
    pub is_linear: bool,
}

/// Offsets and words count from its start, which is a multiple of four.
#[derive(Debug, Default)]
pub struct Region {
    /// Its addresses.
    pub bytes: Range<usize>,
    /// Each is made when it is first touched.
    pages: Vec<Option<Box<Page>>>,
    /// Of the pages that have not been made.
    untouched: Status,
    /// The host may have a pointer to it.
    pub is_mapped: bool,
    /// Another process or the host owns it, so nothing is known of its contents.
    pub is_external: bool,
    /// By first address and handle.
    pub objects: BTreeMap<(usize, u64), Object>,
}

/// Some bytes, cut into the words that they fill and the bytes before and after those.
fn whole_words(bytes: Range<usize>) -> (Range<usize>, [Range<usize>; 2]) {
    let first = bytes.start.next_multiple_of(4).min(bytes.end);
    let end = (bytes.end & !3).max(first);
    (first / 4..end / 4, [bytes.start..first, end..bytes.end])
}

impl Region {
    pub fn new(bytes: Range<usize>, status: Status) -> Region {
        let pages = std::iter::repeat_with(|| None).take(bytes.len().div_ceil(4 * PAGE_WORDS));
        Region { pages: platform::allocation::collected(pages), bytes, untouched: status, ..Region::default() }
    }

    /// The offsets of some addresses, as far as it has them. `None` unless it has the first.
    pub fn offsets_of(&self, addresses: Range<usize>) -> Option<Range<usize>> {
        let Range { start, end } = self.bytes;
        self.bytes.contains(&addresses.start).then(|| addresses.start - start..addresses.end.min(end) - start)
    }

    /// The page that has a word, and the word's index in it.
    #[inline(always)]
    pub fn page(&mut self, word: usize) -> (&mut Page, usize) {
        let Region { pages, bytes, untouched, .. } = self;
        let page = pages[word / PAGE_WORDS].get_or_insert_with(|| new_page(*untouched, bytes.len(), word));
        (page, word % PAGE_WORDS)
    }

    /// Calls `visit` with each page that has some of the words, those words of it, and the page's first word.
    pub fn for_pages(&mut self, words: Range<usize>, mut visit: impl FnMut(&mut Page, Range<usize>, usize)) {
        let mut next = words.start;
        while next < words.end {
            let (page, index) = self.page(next);
            let count = (words.end - next).min(PAGE_WORDS - index);
            visit(page, index..index + count, next - index);
            next += count;
        }
    }

    /// As `for_pages`, with a mask of the bytes in each of the words. Only those at the ends may lack some.
    pub fn for_bytes(&mut self, bytes: Range<usize>, mut visit: impl FnMut(&mut Page, Range<usize>, usize, u8)) {
        let (words, ends) = whole_words(bytes);
        self.for_pages(words, |page, words, first| visit(page, words, first, 0xf));
        for (word, mask) in ends.into_iter().flat_map(words_of) {
            self.for_pages(word..word + 1, |page, words, first| visit(page, words, first, mask));
        }
    }

    pub fn status(&self, word: usize) -> Status {
        self.pages[word / PAGE_WORDS].as_ref().map_or(self.untouched, |page| page.status.get(word % PAGE_WORDS))
    }

    pub fn set_status(&mut self, bytes: Range<usize>, status: Status) {
        self.for_bytes(bytes, |page, words, _, mask| {
            page.status.fill(words.clone(), page.status.get(words.start).with(mask, status));
        });
    }

    /// False if any of the words that the bytes lie in has an unwritten byte.
    pub fn is_surely_written(&mut self, bytes: Range<usize>) -> bool {
        let mut is_written = true;
        self.for_pages(bytes.start / 4..bytes.end.div_ceil(4), |page, words, _| {
            is_written = is_written && page.status.has_only(words, Status::WRITTEN);
        });
        is_written
    }

    /// Gives every word one status.
    pub fn reset_status(&mut self, status: Status) {
        self.untouched = status;
        self.pages.iter_mut().flatten().for_each(|page| page.status.reset(status));
    }

    /// Starts over as unwritten memory, but keeps its allocations.
    pub fn reset(&mut self, status: Status) {
        self.reset_status(status);
        let columns = self.pages.iter_mut().flatten().flat_map(|page| page.records());
        columns.for_each(|column| column.reset(Record::NONE));
    }

    pub fn forget_accesses(&mut self) {
        for page in self.pages.iter_mut().flatten() {
            let words = 0..page.words();
            page.records().into_iter().for_each(|column| column.fill(words.clone(), Record::NONE));
        }
    }

    /// Counts the words as written that the host could write unnoticed.
    pub fn trust_host(&mut self, bytes: Range<usize>) {
        self.for_pages(bytes.start / 4..bytes.end.div_ceil(4), |page, words, _| {
            let marked = Status::unwritten(Cause::Marked);
            if page.status.values(words.clone()).all(|(_, status)| status != marked) {
                return page.status.fill(words, Status::WRITTEN);
            }
            for word in words {
                if page.status.get(word) != marked {
                    page.status.set(word, Status::WRITTEN);
                }
            }
        });
    }

    /// Whether the host may write some of these addresses unnoticed.
    pub fn is_open_to_host(&self, addresses: &Range<usize>) -> bool {
        let mut before_end = self.objects.range(..(addresses.end, 0)).rev().map(|(_, object)| object);
        self.is_external
            || self.is_mapped && before_end.any(|object| object.is_linear && object.bytes.end > addresses.start)
    }

    /// The one that starts last, of those that have the address.
    pub fn object_at(&self, address: usize) -> Option<&Object> {
        self.objects.range(..=(address, u64::MAX)).rev().map(|(_, object)| object).find(|it| it.bytes.end > address)
    }
}

#[cold]
fn new_page(status: Status, region_bytes: usize, word: usize) -> Box<Page> {
    let words_left = region_bytes.div_ceil(4) - word / PAGE_WORDS * PAGE_WORDS;
    Box::new(Page::new(status, words_left.min(PAGE_WORDS)))
}
