//! VK_EXT_device_generated_commands. When the command runs, its sequences are read from memory and recorded like any
//! other commands, into a copy of the command buffer's state.

use super::CommandBuffer;
use crate::{
    commands::pipeline::{ExecutionSet, Member},
    context::limits::MAX_GENERATED_SEQUENCES,
    ffi::{Error, Result, Valid, newer, require},
    objects::commands_layout::{CommandsLayout, Token},
};
use ash::vk::{self, PipelineBindPoint as BindPoint};
use gpu::{Command, DrawArguments, DrawParameters, Generator, IndirectDraws, Recording};
use resources::{Pinned, ResourceRange};
use spirv_exec::PUSH_CONSTANT_BYTES;
use std::{fmt, sync::Arc};
use texel::{ByteRange, Span};

const DXGI_FORMAT_R32_UINT: u32 = 42;
const DXGI_FORMAT_R16_UINT: u32 = 57;

struct GeneratedCommands {
    /// What was bound and set when the command was recorded.
    inherited: CommandBuffer,
    layout: Arc<CommandsLayout>,
    execution_set: Option<Arc<ExecutionSet>>,
    address: vk::DeviceAddress,
    size: vk::DeviceSize,
    max_sequences: u32,
    /// Of the count of sequences, or zero.
    count_address: vk::DeviceAddress,
    max_draws: u32,
}

impl fmt::Debug for GeneratedCommands {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.layout.fmt(out)
    }
}

impl Generator for GeneratedCommands {
    fn generate(&self, resources: &Pinned) -> Recording {
        let recorder =
            self.inherited.inheriting(self.layout.point).expect("there is no host memory for generated commands");
        let mut replay = Replay { commands: self, resources, recorder, members: Vec::new() };
        if let Err(Error { cause, .. }) = replay.record_sequences() {
            checker::warn(
                checker::Kind::InvalidUsage,
                format_args!("{}: {}", self.inherited.command, cause.as_deref().unwrap_or_default()),
            );
        }
        assert!(replay.recorder.failure.is_none(), "there is no host memory for generated commands");
        replay.recorder.builder.0
    }
}

/// One reading of the sequences.
struct Replay<'a> {
    commands: &'a GeneratedCommands,
    resources: &'a Pinned,
    recorder: CommandBuffer,
    /// The indices into the execution set that are bound.
    members: Vec<u32>,
}

impl<'a> Replay<'a> {
    /// Zero binds nothing.
    fn range_at(&self, address: vk::DeviceAddress, len: u64) -> Result<ResourceRange> {
        let found = self.resources.table().range_at(address, len).or((address == 0).then_some(ResourceRange::EMPTY));
        found.ok_or_else(|| Error::invalid(format!("no allocation has the device address {address:#x}")))
    }

    fn bytes_at(&self, address: vk::DeviceAddress, len: u64) -> Result<Span<'a>> {
        Ok(self.resources.bytes(self.range_at(address, len)?).unwrap_or_default())
    }

    /// A faulty sequence is left out. The error is about the first.
    fn record_sequences(&mut self) -> Result {
        let &GeneratedCommands { ref layout, address, size, max_sequences, count_address, .. } = self.commands;
        let count = match count_address {
            0 => max_sequences,
            _ => max_sequences.min(self.bytes_at(count_address, 4)?.read(0)),
        };
        let (stream, mut outcome) = (self.bytes_at(address, size)?, Ok(()));
        for sequence in 0..count {
            self.recorder.sequence = Some(sequence);
            let recorded = layout.tokens.iter().try_for_each(|&(offset, token)| {
                let offset = sequence as usize * layout.stride + offset;
                self.record(token, stream.skip(offset), address.wrapping_add(offset as u64))
            });
            outcome = outcome.and(recorded.map_err(|Error { cause, .. }| {
                Error::invalid(format!("sequence {sequence} is skipped: {}", cause.as_deref().unwrap_or_default()))
            }));
        }
        outcome
    }

    /// `data` starts with the token's, which lie at `address`.
    fn record(&mut self, token: Token, data: Span, address: vk::DeviceAddress) -> Result {
        let (point, word) = (self.commands.layout.point, |index: usize| data.read::<u32>(4 * index));
        match token {
            Token::ExecutionSet { indices } => self.bind_members((0..indices as usize).map(word)),
            Token::PushConstants { offset, size } => {
                let bytes = &mut [0; PUSH_CONSTANT_BYTES][..size as usize];
                data.read_bytes(0, bytes);
                self.recorder.bindings(point).set_push_constants(offset, bytes)
            }
            Token::SequenceIndex { offset } => {
                let bytes = self.recorder.sequence.unwrap_or_default().to_le_bytes();
                self.recorder.bindings(point).set_push_constants(offset, &bytes)
            }
            Token::IndexBuffer { is_dxgi } => {
                let kind = match (is_dxgi, word(3)) {
                    (false, kind) => vk::IndexType::from_raw(kind as i32),
                    (true, DXGI_FORMAT_R16_UINT) => vk::IndexType::UINT16,
                    (true, DXGI_FORMAT_R32_UINT) => vk::IndexType::UINT32,
                    // Direct3D unbinds with a view of zeroes.
                    (true, 0) if word(2) == 0 => vk::IndexType::UINT32,
                    (true, other) => return Err(Error::invalid(format!("DXGI format {other} is not one of indices"))),
                };
                let indices = self.range_at(data.read(0), word(2).into())?;
                self.recorder.vertex_buffers.bind_indices(indices, kind)
            }
            Token::VertexBuffer { binding } => {
                let vertices = self.range_at(data.read(0), word(2).into())?;
                self.recorder.vertex_buffers.bind_vertices(binding, vertices);
                self.recorder.tracker.set_stride(binding, word(3));
                Ok(())
            }
            Token::Draw(kind) => self
                .recorder
                .push_draw(DrawArguments::Direct { parameters: DrawParameters::read(kind, word), draw_index: 0 }),
            Token::Draws(kind) => {
                let (commands, max_draws) =
                    (self.range_at(data.read(0), u64::MAX)?, word(3).min(self.commands.max_draws));
                let draws = IndirectDraws { kind, commands, stride: word(2), max_draws, count: None };
                self.recorder.push_draw(DrawArguments::Indirect(Box::new(draws)))
            }
            Token::Dispatch => self.recorder.dispatch(word(0), word(1), word(2)),
            Token::TraceRays => self.recorder.trace_rays_indirect2(address),
        }
    }

    /// Sequences that choose the same as the one before share its snapshot of state.
    fn bind_members(&mut self, indices: impl Iterator<Item = u32> + Clone) -> Result {
        if indices.clone().eq(self.members.iter().copied()) {
            return Ok(());
        }
        self.members.clear();
        for index in indices.clone() {
            match self.commands.execution_set.as_ref().and_then(|set| set.member(index)) {
                Some(Member::Pipeline { pipeline, name }) => {
                    self.recorder.set_name(self.commands.layout.point, "pipeline", || name);
                    self.recorder.set_pipeline(&pipeline);
                }
                Some(Member::Shader { stage, program }) => self.recorder.set_shader(stage, Some(program))?,
                None => return Err(Error::invalid(format!("the execution set has nothing at index {index}"))),
            }
        }
        self.members.extend(indices);
        Ok(())
    }
}

impl CommandBuffer {
    /// An empty command buffer with what this one has bound and set, for one bind point.
    fn inheriting(&self, point: BindPoint) -> Result<CommandBuffer> {
        let mut heir = CommandBuffer {
            config: self.config.clone(),
            command: self.command,
            name: self.name.clone(),
            tracker: self.tracker.clone(),
            vertex_buffers: self.vertex_buffers.clone(),
            compute_program: self.compute_program.clone(),
            ray_pipeline: self.ray_pipeline.clone(),
            graphics_names: self.graphics_names.clone(),
            compute_names: self.compute_names.clone(),
            ray_names: self.ray_names.clone(),
            work_identity: self.work_identity,
            is_rendering: self.is_rendering,
            ..Default::default()
        };
        let bindings = match point {
            BindPoint::COMPUTE => &self.compute_bindings,
            BindPoint::RAY_TRACING_KHR => &self.ray_bindings,
            _ => &self.graphics_bindings,
        };
        *heir.bindings(point) = bindings.copied(&self.builder.0.descriptors, &mut heir.builder)?;
        Ok(heir)
    }

    /// The sequences and the state must be the same when they are executed, so that does all the work.
    pub fn preprocess_generated_commands(&mut self, _info: &Valid<newer::GeneratedCommandsInfoEXT>) {}

    pub fn execute_generated_commands(
        &mut self,
        _is_preprocessed: bool,
        info: &Valid<newer::GeneratedCommandsInfoEXT>,
    ) -> Result {
        let (layout, max_sequences) = (Arc::clone(info.indirect_commands_layout()), info.max_sequence_count);
        require(max_sequences <= MAX_GENERATED_SEQUENCES, || {
            format!("{max_sequences} sequences are more than maxIndirectSequenceCount, {MAX_GENERATED_SEQUENCES}")
        })?;
        let draws = layout.point == BindPoint::GRAPHICS;
        require(draws == self.is_rendering, || {
            "only draws can be generated in a render pass, and only there".to_owned()
        })?;
        let state = (draws && self.config.is_reported).then(|| self.builder.index_of_state(self.tracker.snapshot()));
        self.push_work_event(layout.point, state);
        let generator = Box::new(GeneratedCommands {
            inherited: self.inheriting(layout.point)?,
            layout,
            execution_set: info.indirect_execution_set().map(|set| Arc::clone(set)),
            address: info.indirect_address,
            size: info.indirect_address_size,
            max_sequences,
            count_address: info.sequence_count_address,
            max_draws: info.max_draw_count,
        });
        self.push(Command::Generate { generator, is_conditional: true });
        Ok(())
    }
}
