//! Vertex fetch and the vertex shader.

use super::assembly::Assembler;
use super::input::VertexWork;
use super::sink::PrimitiveSink;
use crate::command::state::Attribute;
use crate::data::counts::Count;
use crate::data::plan::linkage::AttributeInput;
use crate::data::primitives::{Primitives, copy_lanes};
use checker::LaneNames;
use resources::ResourceId;
use simd::{Lanes, Simd, U32, VECTORS, Vector, WAVE, first_lanes, set_bits, vector_bits};
use smallvec::SmallVec;
use spirv_exec::{AttributeFetch, Fault, IoTables, OutOfRangeFetch, Register, ShaderCore, Slot};
use texel::{CheckedLoads, Format, Span};

#[inline(always)]
pub(super) fn shade<S: Simd>(
    simd: S,
    shader_core: &mut ShaderCore,
    assembler: &Assembler,
    work: &VertexWork,
    values: &mut [Lanes; 4],
    primitives: &mut Primitives,
    sink: &mut PrimitiveSink,
) -> Result<(), Fault> {
    let (item, count) = (sink.item, primitives.vertex_count);
    let resources = item.bindings.resources;
    let Some(program) = item.plan.linkage.programs.vertex else { return Ok(()) };
    sink.counts[Count::VertexInvocations] += count as u64;
    primitives.vertices.resize(program.interface.outputs.len(), count);
    let mut wave = shader_core.bind(program, item.bindings, item.constants());
    if let Some(out_of_range) = work.out_of_range_index {
        wave.report(out_of_range);
    }
    let mut sources = SmallVec::<[Option<Source>; 8]>::new();
    for input in &item.plan.linkage.attributes {
        let attribute = item.plan.state.vertex_input.attributes.iter().find(|known| covers(known, input.location));
        sources.push(attribute.map(|attribute| {
            let buffer = item.buffers.vertices.get(attribute.binding as usize).copied().unwrap_or_default();
            let memory = resources.bytes(buffer.memory).unwrap_or_default();
            Source { attribute, id: buffer.memory.id, memory, stride: buffer.stride }
        }));
    }
    let waves = assembler.vertices.as_chunks::<WAVE>().0.iter().zip(assembler.instances.as_chunks::<WAVE>().0);
    for (number, (vertices, instances)) in waves.enumerate() {
        let fetch = Fetch {
            simd,
            active: first_lanes(count - number * WAVE),
            vertices: offset_by(simd, vertices, work.range.base_vertex),
            instances,
            first_instance: work.range.first_instance,
        };
        if wave.is_checked() {
            wave.name_lanes(LaneNames::Vertices, &fetch.vertices);
        }
        let registers = wave.registers_mut();
        for input in &program.interface.inputs {
            match input.slot {
                Slot::VertexIndex => registers[input.register.0 as usize] = fetch.vertices,
                Slot::InstanceIndex => registers[input.register.0 as usize] = fetch.elements_by_instance(1),
                _ => {}
            }
        }
        for (AttributeInput { location, registers: targets, is_integer }, source) in
            item.plan.linkage.attributes.iter().zip(&sources)
        {
            match *source {
                Some(Source { attribute, id, memory, stride }) => {
                    let offsets = fetch.offsets(attribute, stride);
                    let start = memory.skip(attribute.offset as usize);
                    if wave.is_checked() {
                        let (lanes, format) = (fetch.active, attribute.format);
                        wave.check_fetch(&AttributeFetch {
                            memory: start,
                            offsets: &offsets,
                            lanes,
                            format,
                            registers: targets,
                        });
                    }
                    if fetch.straight_to_registers(attribute.format, start, &offsets, targets, wave.registers_mut()) {
                        continue;
                    }
                    match fetch.attribute(attribute, memory, &offsets, *location, values) {
                        Some(_) if resources.is_destroyed(id) => {
                            resources.report_destroyed(id, &|| format!("vertex binding {}", attribute.binding));
                        }
                        Some(out_of_range) => wave.report(out_of_range),
                        None => {}
                    }
                }
                None => *values = [0, 0, 0, if *is_integer { 1 } else { 1.0f32.to_bits() }].map(Lanes::splat),
            }
            let registers = wave.registers_mut();
            for (target, value) in targets.iter().zip(&*values) {
                if let Some(Register(register)) = target {
                    copy_lanes(simd, value, &mut registers[*register as usize]);
                }
            }
        }
        wave.run(fetch.active, 0, &mut IoTables::default(), &mut ())?;
        primitives.vertices.store_wave(simd, number, &program.interface.outputs, wave.registers());
    }
    Ok(())
}

/// Three or four 64-bit components take two locations.
#[inline(always)]
fn covers(attribute: &Attribute, location: u32) -> bool {
    location == attribute.location || attribute.format.bytes > 16 && location.wrapping_sub(1) == attribute.location
}

/// Where an attribute is read from.
#[derive(Clone, Copy)]
struct Source<'a> {
    attribute: &'a Attribute,
    id: ResourceId,
    memory: Span<'a>,
    stride: u32,
}

struct Fetch<'a, S> {
    simd: S,
    active: u64,
    vertices: Lanes,
    instances: &'a [u32; WAVE],
    first_instance: u32,
}

impl<S: Simd> Fetch<'_, S> {
    #[inline(always)]
    fn elements_by_instance(&self, divisor: u32) -> Lanes {
        match divisor {
            0 => Lanes::splat(self.first_instance),
            1 => offset_by(self.simd, self.instances, self.first_instance),
            _ => Lanes(self.instances.map(|instance| self.first_instance.wrapping_add(instance / divisor))),
        }
    }

    /// In bytes, from the attribute of the first element.
    #[inline(always)]
    fn offsets(&self, attribute: &Attribute, stride: u32) -> Lanes {
        match attribute.instance_divisor {
            Some(divisor) => byte_offsets(self.simd, &self.elements_by_instance(divisor), stride),
            None => byte_offsets(self.simd, &self.vertices, stride),
        }
    }

    /// Serves 32-bit channels, which need no conversion, unless a read comes near the end of `memory`.
    #[inline(always)]
    fn straight_to_registers(
        &self,
        format: &Format,
        memory: Span,
        offsets: &Lanes,
        targets: &[Option<Register>; 4],
        registers: &mut [Lanes],
    ) -> bool {
        if format.bits[0] != 32 {
            return false;
        }
        let (simd, words) = (self.simd, format.words());
        let Some(loads) = CheckedLoads::new(simd, memory, offsets, if words <= 2 { 8 } else { 16 }) else {
            return false;
        };
        for vector in (0..VECTORS).take_while(|&vector| vector_bits(self.active, vector) != 0) {
            let mut values = [simd.u32(0), simd.u32(0), simd.u32(0), simd.u32(format.one())];
            if words <= 2 {
                let [first, second] = U32::unzip_quads([loads.pairs(simd, vector, 0), loads.pairs(simd, vector, 1)]);
                (values[0], values[1]) = (first, if words == 2 { second } else { values[1] });
            } else {
                let (a, b) = (loads.quads(simd, vector, 0), loads.quads(simd, vector, 1));
                let [x, y, z, w] =
                    U32::transpose_quads([a, b, loads.quads(simd, vector, 2), loads.quads(simd, vector, 3)]);
                values = [x, y, z, if words == 4 { w } else { values[3] }];
            }
            for (target, &value) in targets.iter().zip(&values) {
                if let Some(Register(register)) = target {
                    registers[*register as usize].set(vector, value);
                }
            }
        }
        true
    }

    #[inline(always)]
    fn attribute(
        &self,
        attribute: &Attribute,
        buffer: Span,
        offsets: &Lanes,
        location: u32,
        values: &mut [Lanes; 4],
    ) -> Option<OutOfRangeFetch> {
        let memory = buffer.skip(attribute.offset as usize);
        if attribute.format.bits[0] == 64 {
            let skipped = 16 * (location - attribute.location) as usize;
            self.words(memory.skip(skipped), usize::from(attribute.format.bytes) - skipped, offsets, values);
        } else {
            attribute.format.fetch(self.simd.level(), memory, offsets, self.active, values);
        }
        let end = (memory.len() + 1).saturating_sub(attribute.format.bytes.into()).try_into().unwrap_or(u32::MAX);
        let mut inside = 0;
        for vector in 0..VECTORS {
            inside |= u64::from(offsets.u32(self.simd, vector).lt(end).bits()) << (vector * simd::WIDTH);
        }
        let lane = set_bits(self.active & !inside).next()?;
        let (offset, size) = (offsets.0[lane] as usize + attribute.offset as usize, buffer.len());
        Some(OutOfRangeFetch::Attribute { location: attribute.location, binding: attribute.binding, offset, size })
    }

    fn words(&self, memory: Span, bytes: usize, offsets: &Lanes, values: &mut [Lanes; 4]) {
        for lane in set_bits(self.active) {
            let element = memory.slice(offsets.0[lane] as usize, bytes);
            (0..4).for_each(|word| values[word].0[lane] = element.read(4 * word));
        }
    }
}

#[inline(always)]
fn offset_by<S: Simd>(simd: S, numbers: &[u32; WAVE], offset: u32) -> Lanes {
    let mut sums = Lanes::ZERO;
    for vector in 0..VECTORS {
        sums.set(vector, simd.load(&numbers[vector * simd::WIDTH..]) + offset);
    }
    sums
}

/// An offset that would overflow stays out of range.
#[inline(always)]
fn byte_offsets<S: Simd>(simd: S, elements: &Lanes, stride: u32) -> Lanes {
    let last = u32::MAX / stride.max(1);
    let mut offsets = Lanes::ZERO;
    for vector in 0..VECTORS {
        offsets.set(vector, elements.u32(simd, vector).min(last) * stride);
    }
    offsets
}
