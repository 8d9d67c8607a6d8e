//! The shader stages before rasterization. Each turns `Primitives` into `Primitives`, and the last feeds the `sink`.

mod assembly;
pub(crate) mod feedback;
mod geometry_shader;
pub(crate) mod input;
mod mesh;
mod sink;
pub(crate) mod task;
mod tessellation;
mod tessellator;
mod vertex;

use super::primitive;
use super::primitive::stage::PrimitiveScratch;
use crate::data::batch::{Batch, TileRun};
use crate::data::counts::{Count, Counts};
use crate::data::pass::context::PassContext;
use crate::data::pass::item::{DrawItem, DrawWork, ItemIndex, ItemPart, PassItem};
use crate::data::primitives::Primitives;
use crate::data::stopwatch::Stopwatch;
use geometry_shader::GeometryShaderScratch;
use input::VertexWork;
use simd::{Lanes, dispatch};
use sink::PrimitiveSink;
use spirv_exec::{Fault, ShaderCore};
use std::ops::Range;
use tessellation::TessellationScratch;

/// One worker's buffers.
#[derive(Default)]
pub(crate) struct GeometryScratch {
    assembler: assembly::Assembler,
    attribute: [Lanes; 4],
    first: Primitives,
    tessellation: TessellationScratch,
    geometry_shader: GeometryShaderScratch,
    primitive: PrimitiveScratch,
    runs: Vec<TileRun>,
}

impl GeometryScratch {
    /// Runs one job: replaces the contents of `batch` with the primitives of `parts`.
    pub fn fill(
        &mut self,
        batch: &mut Batch,
        shader_core: &mut ShaderCore,
        pass: &PassContext,
        parts: &mut dyn Iterator<Item = ItemPart>,
    ) -> Result<(), Fault> {
        batch.clear();
        for ItemPart { item: item_index, units } in parts {
            pass.items.prefetch_bindings(item_index.next());
            match &pass.item(item_index) {
                PassItem::Clear(clear) => primitive::bin_clear(pass, item_index, clear, batch),
                PassItem::Draw(item) => self.draw(batch, shader_core, pass, item_index, item, units)?,
            }
        }
        batch.finish(&mut self.runs);
        Ok(())
    }

    fn draw(
        &mut self,
        batch: &mut Batch,
        shader_core: &mut ShaderCore,
        pass: &PassContext,
        item_index: ItemIndex,
        item: &DrawItem,
        units: Range<u64>,
    ) -> Result<(), Fault> {
        let part = units.start as u32;
        self.primitive.part = part;
        let sink = &mut PrimitiveSink {
            pass,
            item_index,
            item,
            batch,
            scratch: &mut self.primitive,
            counts: Counts::default(),
        };
        let (programs, stopwatch) = (item.plan.linkage.programs, Stopwatch::start(item.plan.reported));
        match item.work {
            DrawWork::Mesh(work) => mesh::run_mesh_shader(work, shader_core, units, &mut self.first, sink)?,
            DrawWork::Vertices { range, strips } => {
                let work = &VertexWork::new(range, strips, item);
                let mut finish =
                    |shader_core: &mut ShaderCore, primitives: &Primitives, sink: &mut PrimitiveSink| match programs
                        .geometry
                    {
                        Some(program) => self.geometry_shader.run(shader_core, program, primitives, sink),
                        None => {
                            sink.submit(primitives, 0);
                            Ok(())
                        }
                    };
                let mut left = work.primitives_of(units, &mut sink.counts);
                while !left.is_empty() {
                    let (assembler, first) = (&mut self.assembler, &mut self.first);
                    left.start += dispatch!(pass.level, _simd => assembler.assemble(work, item, left.clone(), first));
                    dispatch!(pass.level, simd => {
                        vertex::shade(simd, shader_core, assembler, work, &mut self.attribute, first, sink)
                    })?;
                    match programs.tessellation {
                        Some(programs) => {
                            self.tessellation.run(shader_core, programs, &self.first, sink, &mut finish)?
                        }
                        None => finish(shader_core, &self.first, sink)?,
                    }
                }
            }
        }
        sink.counts[Count::Nanoseconds] = stopwatch.elapsed();
        sink.counts.rays = shader_core.take_ray_counts();
        item.report(&sink.counts);
        if let Some(watch) = pass.watch {
            watch.end_part(item_index.0, part, sink.counts.primitives());
        }
        Ok(())
    }
}
