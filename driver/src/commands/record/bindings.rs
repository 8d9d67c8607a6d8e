//! Descriptor sets, push descriptors and push constants.

use super::{CommandBuffer, RecordingBuilder};
use crate::{
    context::limits::RAY_STAGES,
    ffi::{Error, Object, Result, Untyped, Valid, require},
    objects::descriptor::{DescriptorTable, PipelineLayout, Template},
};
use ash::vk::{self, PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};
use resources::{BoundSet, Descriptor, DescriptorRange, ResourceId};
use spirv_exec::{MAX_SETS, PUSH_CONSTANT_BYTES};

/// What one bind point has bound.
#[derive(Clone, Default)]
pub struct BindPointState {
    sets: SnapshotValues<BoundSet>,
    push_constants: SnapshotValues<u8>,
    /// The set that holds push descriptors, which later pushes add to.
    pushed_set: Option<usize>,
}

/// Values of which commands take copies. They reach as far as any has been set.
#[derive(Clone, Default)]
struct SnapshotValues<T> {
    values: Vec<T>,
    /// Where the recording has a copy, unless they have been set since.
    copy: Option<u32>,
}

impl<T: Copy + Default> SnapshotValues<T> {
    #[inline]
    fn set(&mut self, first: usize, values: &[T]) {
        self.values.resize(self.values.len().max(first + values.len()), T::default());
        self.values[first..][..values.len()].copy_from_slice(values);
        self.copy = None;
    }

    #[inline]
    fn index_in(&mut self, copies: &mut Vec<T>) -> u32 {
        *self.copy.get_or_insert_with(|| {
            simd::prefetch_past_end(copies);
            copies.extend_from_slice(&self.values);
            (copies.len() - self.values.len()) as u32
        })
    }
}

impl BindPointState {
    #[inline]
    pub fn snapshot(&mut self, RecordingBuilder(recording): &mut RecordingBuilder) -> gpu::BindingsRange {
        gpu::BindingsRange {
            first_set: self.sets.index_in(&mut recording.sets),
            first_byte: self.push_constants.index_in(&mut recording.push_constants),
            set_count: self.sets.values.len() as u8,
            byte_count: self.push_constants.values.len() as u16,
        }
    }

    /// The same bindings for another recording, which gets copies of the descriptors that `recorded` holds for them.
    pub fn copied(&self, recorded: &[Descriptor], builder: &mut RecordingBuilder) -> Result<BindPointState> {
        let mut copy = self.clone();
        (copy.sets.copy, copy.push_constants.copy) = (None, None);
        for set in &mut copy.sets.values {
            // Such recordings are short-lived, so a later one may have other descriptors at the same place.
            set.may_change = true;
            let pushed = (set.memory == ResourceId::NULL).then_some(&mut set.descriptors);
            for range in pushed.into_iter().chain([&mut set.dynamic_buffers]) {
                let descriptors = recorded.get(range.indices()).unwrap_or_default();
                *range = builder.add_descriptors(descriptors.len())?;
                builder.0.descriptors[range.indices()].copy_from_slice(descriptors);
            }
        }
        Ok(copy)
    }

    #[inline]
    pub fn set_push_constants(&mut self, offset: u32, values: &[u8]) -> Result {
        let range = offset as usize..offset as usize + values.len();
        require(range.end <= PUSH_CONSTANT_BYTES, || {
            format!("bytes {range:?} pass the {PUSH_CONSTANT_BYTES} of push constants")
        })?;
        self.push_constants.set(range.start, values);
        Ok(())
    }

    pub fn bind(&mut self, set: usize, bound: BoundSet) {
        self.pushed_set.take_if(|pushed| *pushed == set);
        self.sets.set(set, &[bound]);
    }
}

pub fn bind_points(stages: Stages) -> impl Iterator<Item = BindPoint> {
    let graphics = Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT;
    let points = [
        (graphics, BindPoint::GRAPHICS),
        (Stages::COMPUTE, BindPoint::COMPUTE),
        (RAY_STAGES, BindPoint::RAY_TRACING_KHR),
    ];
    points.into_iter().filter(move |&(own, _)| stages.intersects(own)).map(|(_, point)| point)
}

pub fn required(layout: Option<&Object<vk::PipelineLayout>>) -> Result<&PipelineLayout> {
    layout.map(|layout| &**layout).ok_or_else(|| Error::invalid("the pipeline layout is null"))
}

impl CommandBuffer {
    pub(super) fn bindings(&mut self, point: BindPoint) -> &mut BindPointState {
        match point {
            BindPoint::COMPUTE => &mut self.compute_bindings,
            BindPoint::RAY_TRACING_KHR => &mut self.ray_bindings,
            _ => &mut self.graphics_bindings,
        }
    }

    pub fn bind_descriptor_sets(
        &mut self,
        point: BindPoint,
        _layout: &PipelineLayout,
        first: u32,
        sets: &[Valid<vk::DescriptorSet>],
        dynamic_offsets: &[u32],
    ) -> Result {
        require(first as usize + sets.len() <= MAX_SETS, || format!("at most {MAX_SETS} sets can be bound"))?;
        let mut offsets = dynamic_offsets.iter().copied();
        for (index, set) in (first as usize..).zip(sets) {
            let Some(set) = set.optional() else { continue };
            let (table, mut dynamic_buffers) = (set.table(), DescriptorRange::default());
            if table.layout.dynamic_buffers > 0 {
                dynamic_buffers = self.builder.add_descriptors(table.layout.dynamic_buffers)?;
                let targets = &mut self.builder.0.descriptors[dynamic_buffers.indices()];
                targets.iter_mut().zip(table.dynamic_buffers(&mut offsets)).for_each(|(target, moved)| *target = moved);
            }
            self.bindings(point).bind(
                index,
                BoundSet { memory: set.id(), descriptors: set.descriptors(), dynamic_buffers, may_change: false },
            );
        }
        Ok(())
    }

    pub fn bind_descriptor_sets2(&mut self, info: &Valid<vk::BindDescriptorSetsInfoKHR>) -> Result {
        let (layout, sets) = (required(info.layout())?, info.descriptor_sets());
        bind_points(info.stage_flags).try_for_each(|point| {
            self.bind_descriptor_sets(point, layout, info.first_set, sets, info.dynamic_offsets())
        })
    }

    pub fn push_constants(&mut self, _layout: &PipelineLayout, stages: Stages, offset: u32, values: &[u8]) -> Result {
        bind_points(stages).try_for_each(|point| self.bindings(point).set_push_constants(offset, values))
    }

    pub fn push_constants2(&mut self, info: &Valid<vk::PushConstantsInfoKHR>) -> Result {
        self.push_constants(required(info.layout())?, info.stage_flags, info.offset, info.values())
    }

    /// Binds a new table that starts as a copy of the last one pushed, which earlier commands keep.
    fn push_table<'a>(
        &'a mut self,
        point: BindPoint,
        layout: &'a PipelineLayout,
        set: u32,
    ) -> Result<DescriptorTable<'a>> {
        let layout = layout.set(set)?;
        let descriptors = self.builder.add_descriptors(layout.sizes(0).descriptors / size_of::<Descriptor>())?;
        let (bound, set) = (self.bindings(point), set as usize);
        let last = (bound.pushed_set == Some(set)).then(|| bound.sets.values[set].descriptors);
        bound.bind(set, BoundSet { descriptors, ..Default::default() });
        bound.pushed_set = Some(set);
        let (earlier, new) = self.builder.0.descriptors.split_at_mut(descriptors.first as usize);
        let last = last.and_then(|last| earlier.get(last.indices())).unwrap_or_default();
        new.iter_mut().zip(last).for_each(|(new, last)| *new = *last);
        Ok(DescriptorTable::recorded(layout, new))
    }

    /// # Safety
    /// The writes must be meant for this set of the layout.
    pub unsafe fn push_descriptor_set(
        &mut self,
        point: BindPoint,
        layout: &PipelineLayout,
        set: u32,
        writes: &[Valid<vk::WriteDescriptorSet>],
    ) -> Result {
        let table = self.push_table(point, layout, set)?;
        // SAFETY: the caller's promise.
        writes.iter().for_each(|write| unsafe { table.write(write) });
        Ok(())
    }

    pub fn push_descriptor_set2(&mut self, info: &Valid<vk::PushDescriptorSetInfoKHR>) -> Result {
        let layout = required(info.layout())?;
        // SAFETY: the struct's writes are meant for its set.
        let push = |point| unsafe { self.push_descriptor_set(point, layout, info.set, info.descriptor_writes()) };
        bind_points(info.stage_flags).try_for_each(push)
    }

    /// # Safety
    /// `data` must hold what the entries of the template describe, for this set layout.
    pub unsafe fn push_descriptor_set_with_template(
        &mut self,
        template: &Template,
        layout: &PipelineLayout,
        set: u32,
        data: Untyped,
    ) -> Result {
        // SAFETY: the caller's promise.
        self.push_table(template.bind_point, layout, set).map(|table| unsafe { template.apply(table, data) })
    }

    pub fn push_descriptor_set_with_template2(
        &mut self,
        info: &Valid<vk::PushDescriptorSetWithTemplateInfoKHR>,
    ) -> Result {
        let (template, layout) = (info.descriptor_update_template(), required(info.layout())?);
        // SAFETY: the struct's data is meant for its template and its set.
        unsafe { self.push_descriptor_set_with_template(template, layout, info.set, info.data()) }
    }
}
