//! Draws and dispatches.

use super::CommandBuffer;
use crate::{
    ffi::{Error, Result, require},
    objects::buffer::Buffer,
};
use ash::vk;
use gpu::{
    ByteCountDraw, Command, Dispatch, DispatchSize, Draw, DrawArguments, DrawKind, DrawParameters, IndirectDraws,
};

#[inline(always)]
fn vertices(vertex_count: u32, instance_count: u32, first_vertex: u32, first_instance: u32) -> DrawParameters {
    DrawParameters::Vertices(vk::DrawIndirectCommand { vertex_count, instance_count, first_vertex, first_instance })
}

#[inline(always)]
fn direct(parameters: DrawParameters) -> DrawArguments {
    DrawArguments::Direct { parameters, draw_index: 0 }
}

/// The indirect commands differ only in their names and in the kind that they draw.
macro_rules! indirect_draws {
    ($($kind:ident: $fixed:ident, $counted:ident;)+) => {
        impl CommandBuffer {$(
            pub fn $fixed(&mut self, buffer: &Buffer, offset: u64, max_draws: u32, stride: u32) -> Result {
                let kind = DrawKind::$kind;
                let draws = IndirectDraws { kind, commands: buffer.from(offset), stride, max_draws, count: None };
                self.push_draw(DrawArguments::Indirect(Box::new(draws)))
            }

            pub fn $counted(
                &mut self,
                buffer: &Buffer,
                offset: u64,
                count_buffer: &Buffer,
                count_offset: u64,
                max_draws: u32,
                stride: u32,
            ) -> Result {
                let (commands, count) = (buffer.from(offset), Some(count_buffer.from(count_offset)));
                let draws = IndirectDraws { kind: DrawKind::$kind, commands, stride, max_draws, count };
                self.push_draw(DrawArguments::Indirect(Box::new(draws)))
            }
        )+}
    };
}

indirect_draws! {
    Vertices: draw_indirect, draw_indirect_count;
    Indexed: draw_indexed_indirect, draw_indexed_indirect_count;
    Mesh: draw_mesh_tasks_indirect, draw_mesh_tasks_indirect_count;
}

impl CommandBuffer {
    #[inline(always)]
    pub(super) fn push_draw(&mut self, arguments: DrawArguments) -> Result {
        require(self.is_rendering, || "a draw must be inside a render pass".to_owned())?;
        let state = self.tracker.snapshot();
        let (first_stage, name) = if arguments.kind() == DrawKind::Mesh {
            (&state.stages.mesh, "mesh")
        } else {
            (&state.stages.vertex, "vertex")
        };
        require(first_stage.is_some(), || format!("no {name} shader is bound"))?;
        if self.failure.is_some() {
            return Ok(());
        }
        let (state, bindings) =
            (self.builder.index_of_state(state), self.graphics_bindings.snapshot(&mut self.builder));
        let buffers = self.builder.index_of_buffers(self.vertex_buffers.snapshot(self.tracker.strides()));
        self.push_work_event(vk::PipelineBindPoint::GRAPHICS, Some(state));
        self.push_with(|| Command::Draw(Draw { state, bindings, buffers, arguments }));
        Ok(())
    }

    pub fn draw(&mut self, vertex_count: u32, instances: u32, first_vertex: u32, first_instance: u32) -> Result {
        self.push_draw(direct(vertices(vertex_count, instances, first_vertex, first_instance)))
    }

    pub fn draw_indexed(
        &mut self,
        index_count: u32,
        instance_count: u32,
        first_index: u32,
        vertex_offset: i32,
        first_instance: u32,
    ) -> Result {
        let draw =
            vk::DrawIndexedIndirectCommand { index_count, instance_count, first_index, vertex_offset, first_instance };
        self.push_draw(direct(DrawParameters::Indexed(draw)))
    }

    pub fn draw_mesh_tasks(&mut self, x: u32, y: u32, z: u32) -> Result {
        let grid = vk::DrawMeshTasksIndirectCommandEXT { group_count_x: x, group_count_y: y, group_count_z: z };
        self.push_draw(direct(DrawParameters::Mesh(grid)))
    }

    pub fn draw_multi(
        &mut self,
        draws: impl Iterator<Item = vk::MultiDrawInfoEXT>,
        instances: u32,
        first_instance: u32,
    ) -> Result {
        (0..).zip(draws).try_for_each(|(draw_index, draw)| {
            let parameters = vertices(draw.vertex_count, instances, draw.first_vertex, first_instance);
            self.push_draw(DrawArguments::Direct { parameters, draw_index })
        })
    }

    pub fn draw_multi_indexed(
        &mut self,
        draws: impl Iterator<Item = vk::MultiDrawIndexedInfoEXT>,
        instances: u32,
        first_instance: u32,
        shared_vertex_offset: Option<&i32>,
    ) -> Result {
        (0..).zip(draws).try_for_each(|(draw_index, draw)| {
            let parameters = DrawParameters::Indexed(vk::DrawIndexedIndirectCommand {
                index_count: draw.index_count,
                instance_count: instances,
                first_index: draw.first_index,
                vertex_offset: shared_vertex_offset.copied().unwrap_or(draw.vertex_offset),
                first_instance,
            });
            self.push_draw(DrawArguments::Direct { parameters, draw_index })
        })
    }

    pub fn draw_indirect_byte_count(
        &mut self,
        instances: u32,
        first_instance: u32,
        buffer: &Buffer,
        offset: u64,
        counter_offset: u32,
        vertex_stride: u32,
    ) -> Result {
        let draw =
            ByteCountDraw { counter: buffer.from(offset), counter_offset, vertex_stride, instances, first_instance };
        self.push_draw(DrawArguments::ByteCount(Box::new(draw)))
    }

    fn push_dispatch(&mut self, base: [u32; 3], size: DispatchSize) -> Result {
        let program = self.compute_program.clone().ok_or_else(|| Error::invalid("no compute shader is bound"))?;
        if self.failure.is_some() {
            return Ok(());
        }
        let bindings = self.compute_bindings.snapshot(&mut self.builder);
        self.push_work_event(vk::PipelineBindPoint::COMPUTE, None);
        self.push(Command::Dispatch(Box::new(Dispatch { program, bindings, base, size })));
        Ok(())
    }

    pub fn dispatch_base(&mut self, base_x: u32, base_y: u32, base_z: u32, x: u32, y: u32, z: u32) -> Result {
        self.push_dispatch([base_x, base_y, base_z], DispatchSize::Direct([x, y, z]))
    }

    pub fn dispatch(&mut self, x: u32, y: u32, z: u32) -> Result {
        self.dispatch_base(0, 0, 0, x, y, z)
    }

    pub fn dispatch_indirect(&mut self, buffer: &Buffer, offset: u64) -> Result {
        self.push_dispatch([0; 3], DispatchSize::Indirect(buffer.from(offset)))
    }
}
