//! Where each binding lies in its set's table.

use crate::{
    context::{Context, limits::MAX_DESCRIPTORS},
    ffi::{Error, Result, Valid},
};
use ash::vk::{self, DescriptorBindingFlags as Flags, DescriptorType as Kind};
use resources::{Descriptor, Registration};
use spirv_exec::{BindingLayout, MAX_SETS};
use std::sync::Arc;

pub const DESCRIPTOR_BYTES: usize = size_of::<Descriptor>();

pub struct Binding {
    number: u32,
    pub kind: Kind,
    /// Bytes, for an inline uniform block.
    pub count: u32,
    flags: Flags,
    /// Where it starts among the set's descriptors and among its extras.
    start: TableSizes,
    /// Its place among the descriptors that are made when the set is bound, if it has such. Those are dynamic buffers,
    /// and the inline uniform blocks of a descriptor buffer.
    first_dynamic: Option<usize>,
    pub immutable_samplers: Vec<Arc<Registration>>,
}

/// The bytes in the two parts of a `DescriptorTable`.
#[derive(Clone, Copy, Default)]
pub struct TableSizes {
    pub descriptors: usize,
    pub extras: usize,
}

impl Binding {
    fn new(info: &Valid<vk::DescriptorSetLayoutBinding>, flags: Flags) -> Binding {
        let samplers = match info.descriptor_type {
            // SAFETY: the array is used for these types.
            Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER => unsafe { info.immutable_samplers() },
            _ => &[],
        };
        Binding {
            number: info.binding,
            kind: info.descriptor_type,
            count: info.descriptor_count,
            flags,
            start: TableSizes::default(),
            first_dynamic: None,
            immutable_samplers: samplers.iter().map(|sampler| sampler.object().immutable()).collect(),
        }
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(self.kind, Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC)
    }

    pub fn is_inline(&self) -> bool {
        self.kind == Kind::INLINE_UNIFORM_BLOCK
    }

    fn descriptor_count(&self) -> u32 {
        if self.is_inline() { self.count.min(1) } else { self.count }
    }

    /// Where an element starts. An inline uniform block uses only its first descriptor, which refers to its bytes, and
    /// dynamic buffers use none. Both keep their room, since saved shader binaries hold the offsets.
    pub fn start_of(&self, element: u32) -> TableSizes {
        let bytes = element as usize * DESCRIPTOR_BYTES;
        let (descriptors, extras) = match () {
            _ if self.is_inline() => ((element as usize).next_multiple_of(DESCRIPTOR_BYTES), element as usize),
            _ if self.is_dynamic() => (bytes, bytes),
            _ => (bytes, 0),
        };
        TableSizes { descriptors: self.start.descriptors + descriptors, extras: self.start.extras + extras }
    }

    /// Where a set's bindings lie does not depend on the other sets, so pipeline libraries link without being
    /// compiled again.
    fn layout_in(&self, set: u32) -> BindingLayout {
        let (table, offset) = match self.first_dynamic {
            Some(first) => (MAX_SETS as u32 + set, first * DESCRIPTOR_BYTES),
            None => (set, self.start.descriptors),
        };
        let count = self.descriptor_count();
        let partially_bound = self.flags.contains(Flags::PARTIALLY_BOUND);
        BindingLayout { table, offset: offset as u32, count, partially_bound }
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
        let flags = info.next::<vk::DescriptorSetLayoutBindingFlagsCreateInfo>().map(|flags| flags.binding_flags());
        let flags = flags.unwrap_or_default().iter().copied().chain(std::iter::repeat(Flags::empty()));
        let mut bindings: Vec<_> =
            info.bindings().iter().zip(flags).map(|(info, flags)| Binding::new(info, flags)).collect();
        bindings.sort_by_key(|binding| binding.number);
        let is_for_buffers = info.flags.contains(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT);
        let (mut start, mut dynamic_buffers) = (TableSizes::default(), 0);
        for binding in &mut bindings {
            binding.start = start;
            start = binding.start_of(binding.count);
            start.extras = start.extras.next_multiple_of(DESCRIPTOR_BYTES);
            if binding.is_dynamic() || (is_for_buffers && binding.is_inline()) {
                binding.first_dynamic = Some(dynamic_buffers);
                dynamic_buffers += binding.descriptor_count() as usize;
            }
        }
        let has_variable_count =
            bindings.iter().any(|binding| binding.flags.contains(Flags::VARIABLE_DESCRIPTOR_COUNT));
        SetLayout { bindings, has_variable_count, dynamic_buffers }
    }

    pub fn sizes(&self, variable_count: u32) -> TableSizes {
        let end = |last: &Binding| last.start_of(if self.has_variable_count { variable_count } else { last.count });
        self.bindings.last().map(end).unwrap_or_default()
    }

    /// What the set takes of a descriptor buffer, with the largest variable count.
    pub fn bytes_in_buffer(&self) -> usize {
        self.bindings.last().map_or(0, |last| last.start_of(last.count).descriptors)
    }

    pub fn binding(&self, number: u32) -> Option<&Binding> {
        self.bindings.get(self.bindings.binary_search_by_key(&number, |binding| binding.number).ok()?)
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
        PipelineLayout(sets.iter().map(|set| set.optional().map(|layout| Arc::clone(layout))).collect())
    }

    pub fn set(&self, index: u32) -> Result<&SetLayout> {
        let set = self.0.get(index as usize).and_then(Option::as_deref);
        set.ok_or_else(|| Error::invalid(format!("the pipeline layout has no set {index}")))
    }

    /// Where every binding lies, in order of set and binding number.
    pub fn binding_layouts(&self) -> Vec<([u32; 2], BindingLayout)> {
        let sets = (0..).zip(&self.0).filter_map(|(set, layout)| Some((set, layout.as_ref()?)));
        sets.flat_map(|(set, layout)| {
            layout.bindings.iter().map(move |binding| ([set, binding.number], binding.layout_in(set)))
        })
        .collect()
    }
}

pub fn create_descriptor_set_layout(
    _: &Context,
    info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
) -> Result<Arc<SetLayout>> {
    Ok(Arc::new(SetLayout::new(info)))
}

pub fn get_descriptor_set_layout_support(
    _: &Context,
    info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
    out: &mut Valid<vk::DescriptorSetLayoutSupport>,
) {
    let layout = SetLayout::new(info);
    let descriptors = |binding: &Binding| if binding.is_inline() { 1 } else { u64::from(binding.count) };
    let spare = u64::from(MAX_DESCRIPTORS).checked_sub(layout.bindings.iter().map(descriptors).sum());
    out.set_supported(spare.is_some().into());
    if let Some(variable) = out.next_mut::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>() {
        let most = match (layout.bindings.last(), spare) {
            (Some(last), Some(_)) if layout.has_variable_count && last.is_inline() => {
                crate::context::limits::INLINE_BLOCK_BYTES
            }
            (Some(last), Some(spare)) if layout.has_variable_count => last.count + spare as u32,
            _ => 0,
        };
        variable.set_max_variable_descriptor_count(most);
    }
}

pub fn create_pipeline_layout(_: &Context, info: &Valid<vk::PipelineLayoutCreateInfo>) -> Result<PipelineLayout> {
    crate::ffi::require(info.set_layouts().len() <= MAX_SETS, || format!("a layout has at most {MAX_SETS} sets"))?;
    Ok(PipelineLayout::new(info.set_layouts()))
}
