//! Binds sets that lie in descriptor buffers. Their descriptors are read when a shader uses them.

use super::{
    CommandBuffer,
    bindings::{bind_points, required},
};
use crate::{
    ffi::{Error, Result, Valid, require},
    objects::descriptor::{DescriptorTable, PipelineLayout, SetLayout, layout::DESCRIPTOR_BYTES},
};
use ash::vk::{self, PipelineBindPoint as BindPoint};
use resources::{BoundSet, DescriptorRange, ResourceRange};
use texel::ByteRange;

impl CommandBuffer {
    pub fn bind_descriptor_buffers(&mut self, infos: &[Valid<vk::DescriptorBufferBindingInfoEXT>]) -> Result {
        self.descriptor_buffers.clear();
        for info in infos {
            let bytes = self.config.resources().range_at(info.address, u64::MAX);
            let unknown = || Error::invalid(format!("no allocation has the device address {:#x}", info.address));
            self.descriptor_buffers.push(bytes.ok_or_else(unknown)?);
        }
        Ok(())
    }

    /// `bytes` start with the set.
    fn set_in_buffer(&mut self, layout: &SetLayout, bytes: ResourceRange) -> Result<BoundSet> {
        require(bytes.offset.is_multiple_of(DESCRIPTOR_BYTES), || {
            format!("a set's address is not a multiple of descriptorBufferOffsetAlignment, {DESCRIPTOR_BYTES}")
        })?;
        let dynamic_buffers = self.builder.add_descriptors(layout.dynamic_buffers)?;
        let blocks = layout.bindings.iter().filter(|binding| binding.is_inline() && binding.count != 0);
        for (descriptor, block) in self.builder.0.descriptors[dynamic_buffers.indices()].iter_mut().zip(blocks) {
            descriptor.resource = bytes.slice(block.start_of(0).descriptors, block.count as usize);
        }
        let [first, count] = [bytes.offset, layout.bytes_in_buffer().min(bytes.len)]
            .map(|bytes| u32::try_from(bytes / DESCRIPTOR_BYTES).unwrap_or(u32::MAX));
        Ok(BoundSet {
            memory: bytes.id,
            descriptors: DescriptorRange { first, count },
            dynamic_buffers,
            may_change: true,
        })
    }

    pub fn set_descriptor_buffer_offsets(
        &mut self,
        point: BindPoint,
        layout: &PipelineLayout,
        first_set: u32,
        buffer_indices: &[u32],
        offsets: &[vk::DeviceSize],
    ) -> Result {
        for (set, (&index, &offset)) in (first_set..=u32::MAX).zip(buffer_indices.iter().zip(offsets)) {
            let unbound = || Error::invalid(format!("no descriptor buffer is bound at index {index}"));
            let buffer = self.descriptor_buffers.get(index as usize).ok_or_else(unbound)?;
            let bound = self.set_in_buffer(layout.set(set)?, buffer.slice(offset as usize, usize::MAX))?;
            self.bindings(point).bind(set as usize, bound);
        }
        Ok(())
    }

    pub fn set_descriptor_buffer_offsets2(&mut self, info: &Valid<vk::SetDescriptorBufferOffsetsInfoEXT>) -> Result {
        let layout = required(info.layout())?;
        bind_points(info.stage_flags).try_for_each(|point| {
            self.set_descriptor_buffer_offsets(point, layout, info.first_set, info.buffer_indices(), info.offsets())
        })
    }

    pub fn bind_descriptor_buffer_embedded_samplers(
        &mut self,
        point: BindPoint,
        layout: &PipelineLayout,
        set: u32,
    ) -> Result {
        let layout = layout.set(set)?;
        let descriptors = self.builder.add_descriptors(layout.bytes_in_buffer() / DESCRIPTOR_BYTES)?;
        DescriptorTable::recorded(layout, &mut self.builder.0.descriptors[descriptors.indices()]);
        self.bindings(point).bind(set as usize, BoundSet { descriptors, ..Default::default() });
        Ok(())
    }

    pub fn bind_descriptor_buffer_embedded_samplers2(
        &mut self,
        info: &Valid<vk::BindDescriptorBufferEmbeddedSamplersInfoEXT>,
    ) -> Result {
        let layout = required(info.layout())?;
        bind_points(info.stage_flags)
            .try_for_each(|point| self.bind_descriptor_buffer_embedded_samplers(point, layout, info.set))
    }
}
