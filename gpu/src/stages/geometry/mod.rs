//! The shader stages before rasterization. Each turns `Primitives` into `Primitives`, and the last feeds the sink.

pub(crate) mod assembly;
pub(crate) mod feedback;
pub(crate) mod geometry_shader;
pub(crate) mod input;
pub(crate) mod mesh;
pub(crate) mod tessellation;
pub(crate) mod tessellator;
pub(crate) mod vertex;

use super::primitive;
use super::primitive::PrimitiveStage;
use crate::data::batch::{Batch, Run};
use crate::data::counts::{Count, Counts};
use crate::data::outcome::Fate;
use crate::data::pass::item::{DrawItem, Item, Work};
use crate::data::primitives::Primitives;
use crate::data::stopwatch::Stopwatch;
use crate::schedule::pass::Frame;
use input::VertexWork;
use simd::{Lanes, dispatch};
use spirv_exec::{Fault, Machine};
use std::ops::Range;

/// One worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    assembler: assembly::Assembler,
    attribute: [Lanes; 4],
    first: Primitives,
    tessellation: tessellation::Scratch,
    geometry_shader: geometry_shader::Scratch,
    primitive: primitive::Scratch,
    runs: Vec<Run>,
}

/// Where a draw's finished primitives go.
struct Sink<'a> {
    frame: &'a Frame<'a>,
    number: usize,
    item: &'a DrawItem<'a>,
    batch: &'a mut Batch,
    scratch: &'a mut primitive::Scratch,
    counts: Counts,
}

impl Sink<'_> {
    fn submit(&mut self, primitives: &Primitives, stream: usize) {
        let Sink { frame, number, item, .. } = *self;
        self.counts.streams[stream].generated += primitives.len() as u64;
        if frame.captures {
            self.batch.captured.add(number, item, primitives, stream);
        }
        let raster = &item.plan.state.raster;
        let shown = raster.stream as usize;
        if stream == shown && raster.discard {
            self.counts.fates[Fate::NoCoverage as usize] += primitives.len() as u64;
        } else if stream == shown {
            PrimitiveStage::new(frame, number, item, primitives, self.batch, self.scratch).run(&mut self.counts);
        }
    }
}

impl Scratch {
    pub fn fill(
        &mut self,
        batch: &mut Batch,
        machine: &mut Machine,
        frame: &Frame,
        parts: &mut dyn Iterator<Item = (usize, Range<u64>)>,
    ) -> Result<(), Fault> {
        batch.clear();
        for (number, units) in parts {
            frame.items.prefetch_bindings(number + 1);
            match &frame.item(number) {
                Item::Clear(clear) => primitive::bin_clear(frame, number, clear, batch),
                Item::Draw(item) => self.draw(batch, machine, frame, number, item, units)?,
            }
        }
        batch.finish(&mut self.runs);
        Ok(())
    }

    fn draw(
        &mut self,
        batch: &mut Batch,
        machine: &mut Machine,
        frame: &Frame,
        number: usize,
        item: &DrawItem,
        units: Range<u64>,
    ) -> Result<(), Fault> {
        let sink = &mut Sink { frame, number, item, batch, scratch: &mut self.primitive, counts: Counts::default() };
        let (programs, stopwatch) = (item.plan.linkage.programs, Stopwatch::start(item.plan.audited));
        match item.work {
            Work::Mesh(work) => work.run(machine, units, &mut self.first, sink)?,
            Work::Vertices(range, strips) => {
                let work = &VertexWork::new(range, strips, item);
                let mut finish =
                    |machine: &mut Machine, primitives: &Primitives, sink: &mut Sink| match programs.geometry {
                        Some(program) => self.geometry_shader.run(machine, program, primitives, sink),
                        None => {
                            sink.submit(primitives, 0);
                            Ok(())
                        }
                    };
                let mut left = work.primitives_of(units, &mut sink.counts);
                while !left.is_empty() {
                    let (assembler, first) = (&mut self.assembler, &mut self.first);
                    left.start += dispatch!(frame.level, _simd => assembler.assemble(work, item, left.clone(), first));
                    dispatch!(frame.level, simd => vertex::shade(simd, machine, assembler, work, &mut self.attribute, first, sink))?;
                    match programs.tessellation {
                        Some(programs) => self.tessellation.run(machine, programs, &self.first, sink, &mut finish)?,
                        None => finish(machine, &self.first, sink)?,
                    }
                }
            }
        }
        sink.counts[Count::Nanoseconds] = stopwatch.elapsed();
        item.report(&sink.counts);
        Ok(())
    }
}
