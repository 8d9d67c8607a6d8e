//! Writes and copies descriptors.

use super::layout::{Binding, DESCRIPTOR_BYTES, SetLayout};
use crate::{device::Device, ffi::Valid};
use ash::vk::{self, DescriptorType as Kind};
use spirv_exec::Descriptor;
use std::{ptr, sync::Arc};
use texel::Span;

const NULL: Descriptor = Descriptor { buffer: Span::EMPTY, view: ptr::null(), sampler: ptr::null() };

/// What a table's extras hold in place of a dynamic buffer's descriptor, which is made when the set is bound.
#[derive(Clone, Copy, Default)]
struct DynamicBuffer {
    /// From the descriptor's offset to the end of the buffer.
    memory: Span,
    range: usize,
}

const _: () = assert!(size_of::<DynamicBuffer>() <= DESCRIPTOR_BYTES);

/// What an update puts into one element.
pub enum Content<'a> {
    Image(&'a Valid<vk::DescriptorImageInfo>),
    Buffer(&'a Valid<vk::DescriptorBufferInfo>),
    TexelBuffer(&'a Valid<vk::BufferView>),
    InlineByte(u8),
}

/// The `Content` that a type of descriptor takes.
pub enum ContentKind {
    Image,
    Buffer,
    TexelBuffer,
    InlineBytes,
}

impl ContentKind {
    pub fn of(kind: Kind) -> ContentKind {
        match kind {
            Kind::UNIFORM_BUFFER
            | Kind::STORAGE_BUFFER
            | Kind::UNIFORM_BUFFER_DYNAMIC
            | Kind::STORAGE_BUFFER_DYNAMIC => ContentKind::Buffer,
            Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => ContentKind::TexelBuffer,
            Kind::INLINE_UNIFORM_BLOCK => ContentKind::InlineBytes,
            _ => ContentKind::Image,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub layout: &'a SetLayout,
    /// What shaders see. They may use any element as a descriptor, so it holds nothing else.
    pub descriptors: Span,
    /// Dynamic buffers, and the bytes of inline uniform blocks.
    pub extras: Span,
}

fn store<T: Copy>(memory: Span, offset: usize, value: T) {
    if memory.contains(offset, size_of::<T>()) {
        // SAFETY: the range is inside the table.
        unsafe { memory.as_ptr().add(offset).cast::<T>().write_unaligned(value) }
    }
}

fn load_dynamic(element: Span) -> DynamicBuffer {
    if !element.contains(0, size_of::<DynamicBuffer>()) {
        return DynamicBuffer::default();
    }
    // SAFETY: the range is inside the table, and a dynamic buffer's element holds zeroes or what `put` stored.
    unsafe { element.as_ptr().cast::<DynamicBuffer>().read_unaligned() }
}

fn image_descriptor(
    kind: Kind,
    info: &Valid<vk::DescriptorImageInfo>,
    immutable: Option<&Arc<texel::Sampler>>,
) -> Descriptor {
    let has_sampler = matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
    // SAFETY: the view is used by every type but `SAMPLER`, and the sampler where the layout gives none.
    let (view, sampler) = unsafe {
        let view = if kind == Kind::SAMPLER { None } else { info.image_view() };
        (view, if has_sampler && immutable.is_none() { info.sampler() } else { immutable })
    };
    let view = view.map_or(ptr::null(), |view| ptr::from_ref(view.for_descriptor(kind)));
    Descriptor { view, sampler: sampler.map_or(ptr::null(), Arc::as_ptr), ..NULL }
}

impl Table<'_> {
    /// Those of immutable samplers and inline uniform blocks.
    pub fn write_fixed_descriptors(self) {
        for binding in &self.layout.bindings {
            if binding.is_inline() && binding.count != 0 {
                let start = binding.start_of(0);
                let buffer = self.extras.slice(start.extras, binding.count as usize);
                store(self.descriptors, start.descriptors, Descriptor { buffer, ..NULL });
            }
            (0..binding.immutable_samplers.len() as u32).for_each(|element| self.restore_sampler(binding, element));
        }
    }

    fn restore_sampler(self, binding: &Binding, element: u32) {
        if let Some(sampler) = binding.immutable_samplers.get(element as usize) {
            store(self.element(binding, element), std::mem::offset_of!(Descriptor, sampler), Arc::as_ptr(sampler));
        }
    }

    /// The bytes that an update of the element changes.
    fn element(self, binding: &Binding, element: u32) -> Span {
        let start = binding.start_of(element);
        match () {
            _ if binding.is_inline() => self.extras.slice(start.extras, 1),
            _ if binding.is_dynamic() => self.extras.slice(start.extras, DESCRIPTOR_BYTES),
            _ => self.descriptors.slice(start.descriptors, DESCRIPTOR_BYTES),
        }
    }

    /// `kind` is the binding's own, unless the binding is mutable.
    pub fn put(self, (binding, element): (&Binding, u32), kind: Kind, content: Content) {
        let target = self.element(binding, element);
        let descriptor = match content {
            Content::InlineByte(byte) => return target.write(0, byte),
            Content::Buffer(info) => {
                let memory = info.buffer().map_or(Span::EMPTY, |buffer| buffer.from(info.offset));
                if binding.is_dynamic() {
                    return store(target, 0, DynamicBuffer { memory, range: info.range as usize });
                }
                Descriptor { buffer: memory.slice(0, info.range as usize), ..NULL }
            }
            Content::TexelBuffer(view) => {
                Descriptor { view: view.optional().map_or(ptr::null(), ptr::from_ref), ..NULL }
            }
            Content::Image(info) => image_descriptor(kind, info, binding.immutable_samplers.get(element as usize)),
        };
        store(target, 0, descriptor);
    }

    pub fn write(self, write: &Valid<vk::WriteDescriptorSet>) {
        let kind = write.descriptor_type;
        let inline_bytes =
            || write.next::<vk::WriteDescriptorSetInlineUniformBlock>().map_or(&[][..], |block| block.data());
        let elements = self.layout.elements_from(write.dst_binding, write.dst_array_element);
        for (index, element) in elements.take(write.descriptor_count as usize).enumerate() {
            // SAFETY: the type of descriptor selects the array that is used.
            let content = unsafe {
                match ContentKind::of(kind) {
                    ContentKind::Image => Content::Image(&write.image_info()[index]),
                    ContentKind::Buffer => Content::Buffer(&write.buffer_info()[index]),
                    ContentKind::TexelBuffer => Content::TexelBuffer(&write.texel_buffer_view()[index]),
                    ContentKind::InlineBytes => Content::InlineByte(inline_bytes()[index]),
                }
            };
            self.put(element, kind, content);
        }
    }

    /// Fills `target` with the descriptors of the dynamic buffers, each moved by the next of `offsets`.
    pub fn apply_dynamic_offsets(self, offsets: &mut impl Iterator<Item = u32>, target: Span) {
        let bindings = self.layout.bindings.iter().filter(|binding| binding.is_dynamic());
        let elements =
            bindings.flat_map(|binding| (0..binding.count).map(move |element| self.element(binding, element)));
        for (index, (element, offset)) in elements.zip(offsets).enumerate() {
            let DynamicBuffer { memory, range } = load_dynamic(element);
            store(
                target,
                index * DESCRIPTOR_BYTES,
                Descriptor { buffer: memory.slice(offset as usize, range), ..NULL },
            );
        }
    }

    pub fn dynamic_table_bytes(self) -> usize {
        self.layout.dynamic_buffers * DESCRIPTOR_BYTES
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

impl Device {
    pub fn update_descriptor_sets(
        &self,
        writes: &[Valid<vk::WriteDescriptorSet>],
        copies: &[Valid<vk::CopyDescriptorSet>],
    ) {
        for write in writes {
            // SAFETY: only push descriptors ignore the set.
            unsafe { write.dst_set() }.into_iter().for_each(|set| set.table().write(write));
        }
        copies.iter().for_each(copy);
    }
}
