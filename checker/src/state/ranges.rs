//! The accesses that fixed-function work makes, each to consecutive bytes.

use super::State;
use super::history::SiteId;
use super::judge::{Conflict, Judge};
use super::memory::addresses_of;
use crate::order::Memory;
use crate::shadow::{Column, Record};
use std::ops::Range;
use texel::Span;

/// The first of some words whose access in the column conflicts with `later`. `address` is that of word zero.
fn first_conflict(
    judge: &mut Judge,
    column: &Column<Record>,
    words: Range<usize>,
    later: Record,
    address: usize,
) -> Option<Conflict> {
    // The ends of a run of equal accesses speak for all of it, though barriers could leave a gap within the page.
    let last = (words.end - 1, column.get(words.end - 1));
    let mut each = column.values(words).chain([last]).map(|(word, earlier)| (earlier, address + 4 * word));
    let (earlier, address) = each.find(|&(earlier, address)| judge.conflicts(earlier, later, address))?;
    Some(Conflict { earlier, later, address })
}

impl State {
    /// Judges an access to all of `memory`. It leaves open whether the bytes count as written.
    pub fn access(&mut self, site: SiteId, memory: Span) {
        let Some((mut judge, region)) = self.judge(site, Memory::Device, addresses_of(memory)) else { return };
        let Some(offsets) = region.offsets_of(addresses_of(memory)) else { return };
        let (start, writes, mut conflict) = (region.bytes.start, judge.usage.writes, None);
        region.for_bytes(offsets, |page, words, first_word, bytes| {
            let record = Record::new(site.0, 0).of_bytes(bytes);
            for column in page.records().into_iter().take(if writes { 3 } else { 1 }) {
                let address = start + 4 * first_word;
                conflict = conflict.or_else(|| first_conflict(&mut judge, column, words.clone(), record, address));
            }
            if writes && bytes == 0xf {
                page.read.fill(words.clone(), Record::NONE);
                page.displaced.fill(words.clone(), Record::NONE);
            }
            // A read goes where it does not hide those of shaders.
            let column = if writes { &mut page.write } else { &mut page.displaced };
            column.fill(words.clone(), record.including(column.get(words.start)));
        });
        if let Some(conflict) = conflict {
            self.report_conflict(conflict, Memory::Device, 1);
        }
    }
}
