//! What commands read and write besides their shaders, attachments and transfers: arguments, indices and counters.

use super::CommandChecker;
use crate::command::draw::{DispatchSize, Draw, DrawArguments, DrawKind, DrawParameters, Predicate};
use crate::command::query::QueryCommand;
use crate::command::recording::{Command, Recording};
use crate::command::trace::TraceArguments;
use crate::schedule::indirect::draws_of;
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{Cause, CommandId, Sharing, Usage, Use};
use texel::Span;

const PREDICATE: Usage =
    Usage::read("predicate read", Stages::CONDITIONAL_RENDERING_EXT, Access::CONDITIONAL_RENDERING_READ_EXT);
const INDIRECT: Usage = Usage::read("indirect read", Stages::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ);
const INDICES: Usage = Usage::read("index read", Stages::INDEX_INPUT, Access::INDEX_READ);
const QUERY_RESULTS: Usage = Usage::write("write", Stages::COPY, Access::TRANSFER_WRITE);
const COUNTER_READ: Usage = Usage {
    sharing: Sharing::Feedback,
    ..Usage::read(
        "counter read",
        Stages::from_raw(Stages::DRAW_INDIRECT.as_raw() | Stages::TRANSFORM_FEEDBACK_EXT.as_raw()),
        Access::from_raw(Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT.as_raw() | INDIRECT.access.as_raw()),
    )
};
const COUNTER_WRITE: Usage = Usage {
    sharing: Sharing::Feedback,
    ..Usage::write("counter write", Stages::TRANSFORM_FEEDBACK_EXT, Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT)
};

const WORD: usize = size_of::<u32>();

impl CommandChecker<'_> {
    /// Judges an access by the latest command. What it writes is defined from then on.
    pub(super) fn access(&self, usage: Usage, memory: Span) {
        let mut state = self.checker.lock();
        let site = state.site(CommandId::LATEST, usage, None);
        state.access(site, memory);
        if usage.writes {
            state.define(memory);
        }
    }

    /// A read of which every byte counts.
    fn read_whole(&self, usage: Usage, memory: Span, decided: Use) {
        self.access(usage, memory);
        let (mut state, mut first) = (self.checker.lock(), None);
        state.for_unwritten(memory, |bytes, cause| {
            first.get_or_insert((memory.as_ptr().addr() + bytes.start, cause));
            // The marker would be a very large count. Without the checker, new memory holds zeroes.
            if cause == Cause::Marked {
                memory.slice(bytes.start, bytes.len()).fill_from(Span::EMPTY);
            }
        });
        if let Some((address, cause)) = first {
            state.report_unwritten_memory(CommandId::LATEST, address, cause, decided);
        }
    }

    pub(super) fn read_predicate(&self, predicate: Predicate) {
        self.read_whole(PREDICATE, self.bytes(predicate.value).slice(0, WORD), Use::Predicate);
    }

    /// For a command that conditional rendering governs, and lets run.
    #[inline(never)]
    pub fn check_arguments(&mut self, recording: &Recording, command: &Command) {
        match command {
            Command::Draw(draw) => self.draw_arguments(recording, draw),
            Command::Dispatch(dispatch) => {
                if let DispatchSize::Indirect(size) = dispatch.size {
                    self.read_whole(INDIRECT, self.bytes(size).slice(0, 3 * WORD), Use::Arguments);
                }
            }
            Command::ClearAttachments(clear) => self.clear_attachments(clear),
            _ => {}
        }
    }

    fn draw_arguments(&self, recording: &Recording, draw: &Draw) {
        match &draw.arguments {
            DrawArguments::Direct { .. } => {}
            DrawArguments::ByteCount(count) => {
                self.read_whole(COUNTER_READ, self.bytes(count.counter).slice(0, WORD), Use::Arguments)
            }
            DrawArguments::Indirect(draws) => {
                let count = draws.count.map(|count| self.bytes(count).slice(0, WORD));
                count.into_iter().for_each(|count| self.read_whole(INDIRECT, count, Use::Arguments));
                let size = match draws.kind {
                    DrawKind::Vertices => size_of::<vk::DrawIndirectCommand>(),
                    DrawKind::Indexed => size_of::<vk::DrawIndexedIndirectCommand>(),
                    DrawKind::Mesh => size_of::<vk::DrawMeshTasksIndirectCommandEXT>(),
                };
                for index in 0..count.map_or(draws.max_draws, |count| draws.max_draws.min(count.read(0))) {
                    let command = self.bytes(draws.commands).slice(index as usize * draws.stride as usize, size);
                    self.read_whole(INDIRECT, command, Use::Arguments);
                }
            }
        }
        let buffers = recording.draw_buffers(draw.buffers);
        for (_, parameters) in draws_of(draw, self.resources) {
            if let DrawParameters::Indexed(indexed @ vk::DrawIndexedIndirectCommand { instance_count: 1.., .. }) =
                parameters
            {
                let [first, count] =
                    [indexed.first_index, indexed.index_count].map(|it| it as usize * buffers.index_bytes as usize);
                self.read_whole(INDICES, self.bytes(buffers.indices).slice(first, count), Use::Indices);
            }
        }
    }

    /// For traces, copies of query results, and the ends of transform feedback.
    pub(super) fn check_fixed_accesses(&self, command: &Command) {
        match command {
            Command::TraceRays(trace) => {
                let (address, size) = match trace.arguments {
                    TraceArguments::Direct(..) => return,
                    TraceArguments::IndirectSize(_, address) => (address, 3 * WORD),
                    TraceArguments::Indirect(address) => {
                        (address, size_of::<vk::TraceRaysIndirectCommand2KHR>() - WORD)
                    }
                };
                self.read_whole(INDIRECT, self.resources.memory_at(address).slice(0, size), Use::Arguments);
            }
            Command::Query(query) => {
                if let QueryCommand::Copy { ref pool, ref queries, to, stride, flags } = **query {
                    for index in 0..queries.len() {
                        self.access(QUERY_RESULTS, self.bytes(to).slice(index * stride, pool.result_bytes(flags)));
                    }
                }
            }
            Command::BeginTransformFeedback(buffers) => {
                for buffer in buffers.iter() {
                    self.read_whole(COUNTER_READ, self.bytes(buffer.counter).slice(0, WORD), Use::Arguments);
                }
            }
            Command::EndTransformFeedback(counters) => {
                counters.iter().for_each(|&counter| self.access(COUNTER_WRITE, self.bytes(counter).slice(0, WORD)));
            }
            _ => {}
        }
    }
}
