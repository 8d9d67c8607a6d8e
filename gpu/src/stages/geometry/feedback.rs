//! Transform feedback. Workers keep what they capture in their batches, and it is written out in order afterwards.

use crate::command::draw::FeedbackBuffer;
use crate::command::limits::MAX_FEEDBACK_BUFFERS;
use crate::data::captured::{Captured, Part};
use crate::data::counts::Counts;
use crate::data::pass::context::PassContext;
use crate::data::pass::item::{DrawItem, ItemIndex, PassItem};
use crate::data::plan::programs::{row_of, vertex_rows};
use crate::data::primitives::Primitives;
use ash::vk::{AccessFlags2, PipelineStageFlags2};
use checker::{Checker, Sharing, Usage};
use platform::allocation;
use resources::{Pinned, ResourceRange};
use spirv_exec::Capture;

fn captures<'a>(item: &DrawItem<'a>, stream: usize) -> Vec<&'a Capture> {
    let all = item.plan.linkage.programs.last().into_iter().flat_map(|program| &program.interface.captures);
    all.filter(|capture| usize::from(capture.stream) == stream && usize::from(capture.buffer) < MAX_FEEDBACK_BUFFERS)
        .collect()
}

/// Appends the captured outputs of some primitives of one stream.
pub(super) fn capture_primitives(
    captured: &mut Captured,
    item_index: ItemIndex,
    item: &DrawItem,
    primitives: &Primitives,
    stream: usize,
) {
    let offered = item.plan.linkage.programs.last().map_or(Vec::new(), vertex_rows);
    let rows: Vec<_> = captures(item, stream).iter().map(|capture| row_of(&offered, capture.slot)).collect();
    captured.parts.push(Part { item: item_index, stream, corners: primitives.corners, primitives: primitives.len() });
    allocation::reserve(&mut captured.words, primitives.indices.len() * rows.len());
    for &vertex in &primitives.indices {
        captured.words.extend(rows.iter().map(|&row| primitives.vertices.word(row, vertex as usize)));
    }
}

const CAPTURE: Usage = Usage {
    sharing: Sharing::Feedback,
    ..Usage::write("capture", PipelineStageFlags2::TRANSFORM_FEEDBACK_EXT, AccessFlags2::TRANSFORM_FEEDBACK_WRITE_EXT)
};

const COUNTER: &str = "a counter of transform feedback";

/// Active transform feedback.
pub(crate) struct FeedbackWriter {
    buffers: [BufferCursor; MAX_FEEDBACK_BUFFERS],
}

#[derive(Clone, Copy)]
struct BufferCursor {
    memory: ResourceRange,
    /// Where the next vertex goes, in bytes.
    offset: usize,
}

impl FeedbackWriter {
    pub fn new(buffers: &[FeedbackBuffer; MAX_FEEDBACK_BUFFERS], resources: &Pinned) -> FeedbackWriter {
        let cursor = |buffer: FeedbackBuffer| BufferCursor {
            memory: buffer.memory,
            offset: resources.bytes_for(buffer.counter, COUNTER).read::<u32>(0) as usize,
        };
        FeedbackWriter { buffers: buffers.map(cursor) }
    }

    pub fn store_counters(&self, counters: &[ResourceRange; MAX_FEEDBACK_BUFFERS], resources: &Pinned) {
        for (&counter, buffer) in counters.iter().zip(&self.buffers) {
            let counter = resources.bytes_for(counter, COUNTER).slice(0, size_of::<u32>());
            counter.write(0, buffer.offset as u32);
            resources.drop_unbound_writes(counter);
        }
    }

    /// Appends what one batch captured. Batches must come in order.
    pub fn write(&mut self, captured: &Captured, pass: &PassContext) {
        let mut words = captured.words.as_slice();
        for part in &captured.parts {
            let PassItem::Draw(item) = &pass.item(part.item) else { continue };
            let Some(program) = item.plan.linkage.programs.last() else { continue };
            let captures = captures(item, part.stream);
            let mut strides = [0; MAX_FEEDBACK_BUFFERS];
            for buffer in captures.iter().map(|capture| usize::from(capture.buffer)) {
                strides[buffer] = program.interface.capture_strides[buffer] as usize;
            }
            let memories: [_; MAX_FEEDBACK_BUFFERS] = std::array::from_fn(|buffer| {
                let range = if strides[buffer] == 0 { ResourceRange::default() } else { self.buffers[buffer].memory };
                item.bindings.resources.bytes_for(range, format_args!("transform feedback buffer {buffer}"))
            });
            // A primitive is written whole to every buffer of its stream, or to none.
            let room = self.buffers.iter().zip(strides).filter_map(|(&BufferCursor { memory, offset }, stride)| {
                memory.len.saturating_sub(offset).checked_div(stride * part.corners)
            });
            let written = room.fold(part.primitives, usize::min);
            let own;
            (own, words) = words.split_at(part.primitives * part.corners * captures.len());
            for vertex in own.chunks(captures.len().max(1)).take(written * part.corners) {
                for (capture, &word) in captures.iter().zip(vertex) {
                    let buffer = usize::from(capture.buffer);
                    memories[buffer].write(self.buffers[buffer].offset + capture.offset as usize, word);
                }
                self.buffers.iter_mut().zip(strides).for_each(|(buffer, stride)| buffer.offset += stride);
            }
            for ((memory, buffer), stride) in memories.iter().zip(&self.buffers).zip(strides) {
                let len = written * part.corners * stride;
                let written = memory.slice(buffer.offset - len, len);
                item.bindings.resources.drop_unbound_writes(written);
                if let Some(mut state) = pass.checker.map(Checker::lock) {
                    let site = state.site(item.command, CAPTURE, None);
                    state.access(site, written);
                    state.define(written);
                }
            }
            let mut counts = Counts::default();
            counts.streams[part.stream].offered = part.primitives as u64;
            counts.streams[part.stream].written = written as u64;
            item.report(&counts);
        }
    }
}
