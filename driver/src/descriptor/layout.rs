//! Where each binding lies in its set's table.

use crate::{device::Device, error::Result, ffi::Valid, physical::MAX_DESCRIPTORS};
use ash::vk::{self, DescriptorType as Kind};
use spirv_exec::{BindingPlace, Descriptor, MAX_SETS};
use std::sync::Arc;
use texel::Sampler;

pub const DESCRIPTOR_BYTES: usize = size_of::<Descriptor>();

pub struct Binding {
    number: u32,
    pub kind: Kind,
    /// Bytes, for an inline uniform block.
    pub count: u32,
    offset: usize,
    /// Its place among the set's dynamic buffers.
    first_dynamic: usize,
    pub immutable_samplers: Vec<Arc<Sampler>>,
}

impl Binding {
    fn new(info: &Valid<vk::DescriptorSetLayoutBinding>) -> Binding {
        let samplers = match info.descriptor_type {
            // SAFETY: the array is used for these types.
            Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER => unsafe { info.immutable_samplers() },
            _ => &[],
        };
        Binding {
            number: info.binding,
            kind: info.descriptor_type,
            count: info.descriptor_count,
            offset: 0,
            first_dynamic: 0,
            immutable_samplers: samplers.iter().map(|sampler| sampler.object().clone()).collect(),
        }
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(self.kind, Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC)
    }

    pub fn is_inline(&self) -> bool {
        self.kind == Kind::INLINE_UNIFORM_BLOCK
    }

    pub fn offset_of(&self, element: u32) -> usize {
        self.offset + element as usize * if self.is_inline() { 1 } else { DESCRIPTOR_BYTES }
    }

    /// A set's places do not depend on the other sets, so pipeline libraries link without being compiled again.
    fn place(&self, set: u32) -> BindingPlace {
        let (table, offset) = match self.is_dynamic() {
            true => (MAX_SETS as u32 + set, self.first_dynamic * DESCRIPTOR_BYTES),
            false => (set, self.offset),
        };
        BindingPlace { table, offset: offset as u32, count: self.count, inline: self.is_inline() }
    }
}

pub struct SetLayout {
    /// In order of their numbers.
    pub bindings: Vec<Binding>,
    /// The count of the last binding is only an upper bound.
    has_variable_count: bool,
    pub dynamic_buffers: usize,
}

impl SetLayout {
    fn new(info: &Valid<vk::DescriptorSetLayoutCreateInfo>) -> SetLayout {
        let mut bindings: Vec<_> = info.bindings().iter().map(Binding::new).collect();
        bindings.sort_by_key(|binding| binding.number);
        let (mut offset, mut dynamic_buffers) = (0, 0);
        for binding in &mut bindings {
            (binding.offset, binding.first_dynamic) = (offset, dynamic_buffers);
            offset = binding.offset_of(binding.count).next_multiple_of(DESCRIPTOR_BYTES);
            dynamic_buffers += if binding.is_dynamic() { binding.count as usize } else { 0 };
        }
        let flags = info.next::<vk::DescriptorSetLayoutBindingFlagsCreateInfo>().map(|flags| flags.binding_flags());
        let has_variable_count = flags
            .unwrap_or_default()
            .iter()
            .any(|flags| flags.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT));
        SetLayout { bindings, has_variable_count, dynamic_buffers }
    }

    pub fn table_bytes(&self, variable_count: u32) -> usize {
        let end = |last: &Binding| last.offset_of(if self.has_variable_count { variable_count } else { last.count });
        self.bindings.last().map_or(0, end)
    }

    /// The elements from one on. An update that passes the end of a binding continues in the next.
    pub fn elements_from(&self, binding: u32, mut element: u32) -> impl Iterator<Item = (&Binding, u32)> {
        let first = self.bindings.partition_point(|candidate| candidate.number < binding);
        self.bindings[first..].iter().flat_map(move |binding| {
            let skipped = element.min(binding.count);
            element -= skipped;
            (skipped..binding.count).map(move |element| (binding, element))
        })
    }
}

/// A layout made for a pipeline library may leave sets out.
#[derive(Default)]
pub struct PipelineLayout(Vec<Option<Arc<SetLayout>>>);

impl PipelineLayout {
    pub fn new(sets: &[Valid<vk::DescriptorSetLayout>]) -> PipelineLayout {
        PipelineLayout(sets.iter().map(|set| set.optional().cloned()).collect())
    }

    pub fn set(&self, index: u32) -> Option<&SetLayout> {
        self.0.get(index as usize)?.as_deref()
    }

    /// Every binding's place, in order of set and binding number.
    pub fn places(&self) -> Vec<([u32; 2], BindingPlace)> {
        let sets = (0..).zip(&self.0).filter_map(|(set, layout)| Some((set, layout.as_ref()?)));
        sets.flat_map(|(set, layout)| {
            layout.bindings.iter().map(move |binding| ([set, binding.number], binding.place(set)))
        })
        .collect()
    }
}

impl Device {
    pub fn create_descriptor_set_layout(
        &self,
        info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
    ) -> Result<Arc<SetLayout>> {
        Ok(Arc::new(SetLayout::new(info)))
    }

    pub fn get_descriptor_set_layout_support(
        &self,
        info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
        out: &mut Valid<vk::DescriptorSetLayoutSupport>,
    ) {
        let layout = SetLayout::new(info);
        let descriptors = |binding: &Binding| if binding.is_inline() { 1 } else { u64::from(binding.count) };
        let spare = u64::from(MAX_DESCRIPTORS).checked_sub(layout.bindings.iter().map(descriptors).sum());
        out.supported = spare.is_some().into();
        if let Some(variable) = out.next_mut::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>() {
            variable.max_variable_descriptor_count = match (layout.bindings.last(), spare) {
                (Some(last), Some(_)) if layout.has_variable_count && last.is_inline() => {
                    crate::physical::INLINE_BLOCK_BYTES
                }
                (Some(last), Some(spare)) if layout.has_variable_count => last.count + spare as u32,
                _ => 0,
            };
        }
    }

    pub fn create_pipeline_layout(&self, info: &Valid<vk::PipelineLayoutCreateInfo>) -> Result<PipelineLayout> {
        crate::error::require(info.set_layouts().len() <= MAX_SETS, || {
            format!("a layout has at most {MAX_SETS} sets")
        })?;
        Ok(PipelineLayout::new(info.set_layouts()))
    }
}
