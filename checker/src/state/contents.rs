//! Which bytes of device memory have defined contents, as fixed-function work finds and leaves them.

use super::State;
use super::lanes::holds_marker;
use super::memory::addresses_of;
use crate::shadow::{Cause, Status, words_of};
use std::ops::Range;
use texel::Span;

impl State {
    /// All of `memory` has defined contents from now on.
    pub fn define(&mut self, memory: Span) {
        if let Some((region, offsets)) = self.memory.find(addresses_of(memory)) {
            region.set_status(offsets, Status::WRITTEN);
        }
    }

    /// Of texels of this size, one for each lane: finds the first of `reads` that is unwritten, with its address, and
    /// then defines those of `reads` and `writes`. `offset_of` gives a lane's place in `memory`.
    pub fn read_then_define_texels(
        &mut self,
        memory: Span,
        bytes: usize,
        offset_of: impl Fn(usize) -> usize,
        [reads, writes]: [u64; 2],
    ) -> Option<(usize, Cause)> {
        let ((region, offsets), mut found) = (self.memory.find(addresses_of(memory))?, None);
        for lane in simd::set_bits(reads | writes) {
            let (start, base) = (offsets.start + offset_of(lane), region.bytes.start);
            for (word, bytes) in words_of(start..(start + bytes).min(offsets.end)) {
                let (page, index) = region.page(word);
                let (status, address) = (page.status.get(index), base + 4 * word);
                if status.unwritten_bytes() & bytes == 0 {
                    continue;
                }
                if reads >> lane & 1 != 0 && (status.cause() != Cause::Marked || holds_marker(memory, address)) {
                    found = found.or(Some((base + start, status.cause())));
                }
                page.status.set(index, status.with(bytes, Status::WRITTEN));
            }
        }
        found
    }

    /// Whether the contents of some memory can count as undefined: only if the host cannot write it unnoticed.
    pub fn can_discard(&mut self, memory: Span) -> bool {
        let addresses = addresses_of(memory);
        self.memory.region_at(addresses.start).is_some_and(|region| !region.is_open_to_host(&addresses))
    }

    /// For memory that [can be discarded](Self::can_discard).
    pub fn discard(&mut self, memory: Span, cause: Cause) {
        if let Some((region, offsets)) = self.memory.find(addresses_of(memory)) {
            region.set_status(offsets, Status::unwritten(cause));
        }
    }

    /// A quick test, which may say no for memory that turns out to be written.
    pub fn is_surely_written(&mut self, memory: Span) -> bool {
        self.memory.find(addresses_of(memory)).is_none_or(|(region, offsets)| region.is_surely_written(offsets))
    }

    /// Calls `visit` with the unwritten bytes of `memory`, in order, as runs of offsets with one cause.
    pub fn for_unwritten(&mut self, memory: Span, mut visit: impl FnMut(Range<usize>, Cause)) {
        let Some((region, offsets)) = self.memory.find(addresses_of(memory)) else { return };
        if region.is_surely_written(offsets.clone()) {
            return;
        }
        let mut run: Option<(Range<usize>, Cause)> = None;
        for (word, bytes) in words_of(offsets.clone()) {
            let (status, address) = (region.status(word), region.bytes.start + 4 * word);
            let (unwritten, cause) = (status.unwritten_bytes() & bytes, status.cause());
            if unwritten == 0 || cause == Cause::Marked && !holds_marker(memory, address) {
                continue;
            }
            let [first, end] = [unwritten.trailing_zeros(), unwritten.ilog2() + 1].map(|byte| byte as usize);
            let new = 4 * word + first - offsets.start..4 * word + end - offsets.start;
            match &mut run {
                Some((bytes, same)) if bytes.end == new.start && *same == cause => bytes.end = new.end,
                _ => run.replace((new, cause)).into_iter().for_each(|(bytes, cause)| visit(bytes, cause)),
            }
        }
        run.into_iter().for_each(|(bytes, cause)| visit(bytes, cause));
    }

    /// `to` is about to become a copy of `from`, and so unwritten where that is. `can_discard` is that of `to`.
    pub fn copy_contents(&mut self, from: Span, to: Span, can_discard: bool) {
        let mut runs = Vec::new();
        self.for_unwritten(from, |bytes, cause| runs.push((bytes, cause)));
        self.define(to);
        let keeps_markers = from.as_ptr().addr() % 4 == to.as_ptr().addr() % 4;
        let Some((region, offsets)) = self.memory.find(addresses_of(to)).filter(|(it, _)| !it.is_external) else {
            return;
        };
        for (bytes, cause) in runs {
            let bytes = offsets.start + bytes.start..offsets.end.min(offsets.start + bytes.end);
            match cause {
                Cause::Marked if can_discard => region.set_status(bytes, Status::unwritten(Cause::Fresh)),
                _ if can_discard || cause == Cause::Marked && keeps_markers => {
                    region.set_status(bytes, Status::unwritten(cause))
                }
                _ => {}
            }
        }
    }
}
