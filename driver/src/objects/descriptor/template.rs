//! Descriptor update templates.

use super::{
    DescriptorSet, DescriptorTable,
    table::{DescriptorInfo, DescriptorInfoKind},
};
use crate::{
    context::Context,
    ffi::{Result, Untyped, Valid},
};
use ash::vk;

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// Where push descriptors go.
    pub bind_point: vk::PipelineBindPoint,
}

impl Template {
    /// # Safety
    /// `data` must hold what the entries of the template describe, for this set layout.
    pub unsafe fn apply(&self, table: DescriptorTable, data: Untyped) {
        for entry in &self.entries {
            let kind = entry.descriptor_type;
            let elements = table.layout.elements_from(entry.dst_binding, entry.dst_array_element);
            for (index, element) in elements.take(entry.descriptor_count as usize).enumerate() {
                let offset = entry.offset.wrapping_add(index.wrapping_mul(entry.stride));
                // SAFETY: the caller's promise.
                unsafe {
                    match DescriptorInfoKind::of(kind) {
                        DescriptorInfoKind::Image => {
                            table.put(element, kind, DescriptorInfo::Image(&data.read(offset)))
                        }
                        DescriptorInfoKind::Buffer => {
                            table.put(element, kind, DescriptorInfo::Buffer(&data.read(offset)))
                        }
                        DescriptorInfoKind::TexelBuffer => {
                            table.put(element, kind, DescriptorInfo::TexelBuffer(&data.read(offset)))
                        }
                        DescriptorInfoKind::AccelerationStructure => {
                            table.put(element, kind, DescriptorInfo::AccelerationStructure(&data.read(offset)))
                        }
                        DescriptorInfoKind::InlineBytes => {
                            table.put(element, kind, DescriptorInfo::InlineByte(*data.read(entry.offset + index)))
                        }
                    }
                }
            }
        }
    }
}

pub fn create_descriptor_update_template(
    _: &Context,
    info: &Valid<vk::DescriptorUpdateTemplateCreateInfo>,
) -> Result<Template> {
    Ok(Template { entries: info.descriptor_update_entries().to_vec(), bind_point: info.pipeline_bind_point })
}

/// # Safety
/// `data` must hold what the entries of the template describe, for this set layout.
pub unsafe fn update_descriptor_set_with_template(
    _: &Context,
    set: &DescriptorSet,
    template: &Template,
    data: Untyped,
) {
    // SAFETY: the caller's promise.
    unsafe { template.apply(set.table(), data) };
}
