//! Writes and copies descriptors.

use super::layout::{Binding, DESCRIPTOR_BYTES, SetLayout};
use crate::{context::Context, ffi::Valid};
use ash::vk::{self, DescriptorType as Kind};
use resources::{Descriptor, ResourceId, ResourceRange};
use texel::{ByteRange, Span};

/// What an update puts into one element.
pub enum DescriptorInfo<'a> {
    Image(&'a Valid<vk::DescriptorImageInfo>),
    Buffer(&'a Valid<vk::DescriptorBufferInfo>),
    TexelBuffer(&'a Valid<vk::BufferView>),
    AccelerationStructure(&'a Valid<vk::AccelerationStructureKHR>),
    InlineByte(u8),
}

/// The `DescriptorInfo` that a type of descriptor takes.
pub enum DescriptorInfoKind {
    Image,
    Buffer,
    TexelBuffer,
    AccelerationStructure,
    InlineBytes,
}

impl DescriptorInfoKind {
    pub fn of(kind: Kind) -> DescriptorInfoKind {
        match kind {
            Kind::UNIFORM_BUFFER
            | Kind::STORAGE_BUFFER
            | Kind::UNIFORM_BUFFER_DYNAMIC
            | Kind::STORAGE_BUFFER_DYNAMIC => DescriptorInfoKind::Buffer,
            Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => DescriptorInfoKind::TexelBuffer,
            Kind::ACCELERATION_STRUCTURE_KHR => DescriptorInfoKind::AccelerationStructure,
            Kind::INLINE_UNIFORM_BLOCK => DescriptorInfoKind::InlineBytes,
            _ => DescriptorInfoKind::Image,
        }
    }
}

#[derive(Clone, Copy)]
pub struct DescriptorTable<'a> {
    pub layout: &'a SetLayout,
    /// What shaders see. They may use any element as a descriptor, so it holds nothing else.
    pub descriptors: Span<'a>,
    /// Dynamic buffers before their offsets are applied, and the bytes of inline uniform blocks.
    pub extras: Span<'a>,
    /// What descriptors name the extras by.
    pub extras_range: ResourceRange,
}

pub(super) fn view_descriptor(view: Option<ResourceId>, sampler: Option<ResourceId>) -> Descriptor {
    let resource = ResourceRange { id: view.unwrap_or_default(), ..ResourceRange::EMPTY };
    Descriptor { resource, sampler: sampler.unwrap_or_default() }
}

/// # Safety
/// `info` must be meant for a binding of this kind, and with such an immutable sampler.
pub(super) unsafe fn image_descriptor(
    kind: Kind,
    info: &Valid<vk::DescriptorImageInfo>,
    immutable: Option<ResourceId>,
) -> Descriptor {
    let takes_sampler = matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER) && immutable.is_none();
    // SAFETY: the view is used by every type but `SAMPLER`, and the sampler where the layout gives none.
    let (view, sampler) = unsafe {
        (
            if kind == Kind::SAMPLER { None } else { info.image_view() },
            if takes_sampler { info.sampler() } else { None },
        )
    };
    let sampler = sampler.map(|sampler| sampler.registration.id());
    view_descriptor(view.map(|view| view.for_descriptor(kind)), immutable.or(sampler))
}

impl<'a> DescriptorTable<'a> {
    /// A table in a command buffer, which gets its immutable samplers.
    pub fn recorded(layout: &'a SetLayout, descriptors: &'a mut [Descriptor]) -> DescriptorTable<'a> {
        let (descriptors, extras_range) = (Span::of_slice(descriptors), ResourceRange::EMPTY);
        let table = DescriptorTable { layout, descriptors, extras: Span::EMPTY, extras_range };
        table.write_fixed_descriptors();
        table
    }

    /// Those of immutable samplers and inline uniform blocks.
    pub fn write_fixed_descriptors(self) {
        for binding in &self.layout.bindings {
            if binding.is_inline() && binding.count != 0 {
                let start = binding.start_of(0);
                let resource = self.extras_range.slice(start.extras, binding.count as usize);
                self.descriptors.write(start.descriptors, Descriptor { resource, ..Default::default() });
            }
            (0..binding.immutable_samplers.len() as u32).for_each(|element| self.restore_sampler(binding, element));
        }
    }

    fn restore_sampler(self, binding: &Binding, element: u32) {
        if let Some(sampler) = binding.immutable_samplers.get(element as usize) {
            self.element(binding, element).write(std::mem::offset_of!(Descriptor, sampler), sampler.id());
        }
    }

    /// The bytes that an update of the element changes.
    fn element(self, binding: &Binding, element: u32) -> Span<'a> {
        let start = binding.start_of(element);
        match () {
            _ if binding.is_inline() => self.extras.slice(start.extras, 1),
            _ if binding.is_dynamic() => self.extras.slice(start.extras, DESCRIPTOR_BYTES),
            _ => self.descriptors.slice(start.descriptors, DESCRIPTOR_BYTES),
        }
    }

    /// `kind` is the binding's own, unless the binding is mutable.
    ///
    /// # Safety
    /// The content must be meant for this element: the binding decides which members of it are ignored.
    pub unsafe fn put(self, (binding, element): (&Binding, u32), kind: Kind, content: DescriptorInfo) {
        let target = self.element(binding, element);
        let descriptor = match content {
            DescriptorInfo::InlineByte(byte) => return target.write(0, byte),
            DescriptorInfo::Buffer(info) => {
                // The range is cut to the buffer when it is looked up, which is after a dynamic offset has moved it.
                let id = info.buffer().map(|buffer| buffer.from(0).id).unwrap_or_default();
                let resource = ResourceRange { id, offset: info.offset as usize, len: info.range as usize };
                Descriptor { resource, ..Default::default() }
            }
            DescriptorInfo::TexelBuffer(view) => view_descriptor(view.optional().map(|view| view.0.id()), None),
            DescriptorInfo::AccelerationStructure(tree) => Descriptor {
                resource: tree.optional().map(|tree| tree.range()).unwrap_or_default(),
                ..Default::default()
            },
            DescriptorInfo::Image(info) => {
                let immutable = binding.immutable_samplers.get(element as usize);
                // SAFETY: the caller's promise.
                unsafe { image_descriptor(kind, info, immutable.map(|sampler| sampler.id())) }
            }
        };
        target.write(0, descriptor);
    }

    /// # Safety
    /// The write must be meant for a table of this layout.
    pub unsafe fn write(self, write: &Valid<vk::WriteDescriptorSet>) {
        let kind = write.descriptor_type;
        let inline_bytes =
            || write.next::<vk::WriteDescriptorSetInlineUniformBlock>().map_or(&[][..], |block| block.data());
        let trees = || {
            let list = write.next::<vk::WriteDescriptorSetAccelerationStructureKHR>();
            list.map_or(&[][..], |list| list.acceleration_structures())
        };
        let elements = self.layout.elements_from(write.dst_binding, write.dst_array_element);
        for (index, element) in elements.take(write.descriptor_count as usize).enumerate() {
            // SAFETY: the type of descriptor selects the array that is used.
            let content = unsafe {
                match DescriptorInfoKind::of(kind) {
                    DescriptorInfoKind::Image => DescriptorInfo::Image(&write.image_info()[index]),
                    DescriptorInfoKind::Buffer => DescriptorInfo::Buffer(&write.buffer_info()[index]),
                    DescriptorInfoKind::TexelBuffer => DescriptorInfo::TexelBuffer(&write.texel_buffer_view()[index]),
                    DescriptorInfoKind::AccelerationStructure => DescriptorInfo::AccelerationStructure(&trees()[index]),
                    DescriptorInfoKind::InlineBytes => DescriptorInfo::InlineByte(inline_bytes()[index]),
                }
            };
            // SAFETY: the caller's promise.
            unsafe { self.put(element, kind, content) };
        }
    }

    /// The descriptors of the dynamic buffers, each moved by the next of `offsets`.
    pub fn dynamic_buffers(self, offsets: &mut impl Iterator<Item = u32>) -> impl Iterator<Item = Descriptor> {
        let bindings = self.layout.bindings.iter().filter(|binding| binding.is_dynamic());
        let elements =
            bindings.flat_map(move |binding| (0..binding.count).map(move |element| self.element(binding, element)));
        elements.zip(offsets).map(|(element, offset)| {
            let mut descriptor: Descriptor = element.read(0);
            descriptor.resource.offset = descriptor.resource.offset.saturating_add(offset as usize);
            descriptor
        })
    }
}

fn copy(copy: &Valid<vk::CopyDescriptorSet>) {
    let (source, target) = (copy.src_set().table(), copy.dst_set().table());
    let sources = source.layout.elements_from(copy.src_binding, copy.src_array_element);
    let targets = target.layout.elements_from(copy.dst_binding, copy.dst_array_element);
    for ((from, from_element), (to, to_element)) in sources.zip(targets).take(copy.descriptor_count as usize) {
        target.element(to, to_element).copy_from(source.element(from, from_element));
        target.restore_sampler(to, to_element);
    }
}

/// # Safety
/// The writes must be those of `vkUpdateDescriptorSets`, since push descriptors ignore `dstSet`.
pub unsafe fn update_descriptor_sets(
    _: &Context,
    writes: &[Valid<vk::WriteDescriptorSet>],
    copies: &[Valid<vk::CopyDescriptorSet>],
) {
    for write in writes {
        // SAFETY: the set is used, and the write is meant for it.
        unsafe { write.dst_set().into_iter().for_each(|set| set.table().write(write)) };
    }
    copies.iter().for_each(copy);
}
