//! Descriptor sets, push descriptors and push constants.

use super::{CommandBuffer, Storage};
use crate::{
    descriptor::{PipelineLayout, Table, Template},
    error::{Error, Result, require},
    ffi::{Untyped, Valid},
};
use ash::vk::{self, PipelineBindPoint as BindPoint, ShaderStageFlags as Stages};
use spirv_exec::{Bindings, MAX_SETS, PUSH_CONSTANT_BYTES};
use texel::Span;

/// What one bind point has bound.
pub struct Bound {
    bindings: Box<Bindings>,
    /// Where the recording has them, unless they have changed since.
    place: Option<usize>,
    /// The set that holds push descriptors, which later pushes add to.
    pushed_set: Option<usize>,
}

impl Default for Bound {
    fn default() -> Bound {
        let bindings = Bindings { tables: [Span::EMPTY; 2 * MAX_SETS], push_constants: [0; PUSH_CONSTANT_BYTES] };
        Bound { bindings: Box::new(bindings), place: None, pushed_set: None }
    }
}

impl Bound {
    #[inline]
    pub fn snapshot(&mut self, storage: &mut Storage) -> usize {
        *self.place.get_or_insert_with(|| storage.add_bindings(&self.bindings))
    }

    fn changed(&mut self) -> &mut Bindings {
        self.place = None;
        &mut self.bindings
    }

    fn bind(&mut self, set: usize, table: Span, dynamic_table: Span) {
        self.pushed_set.take_if(|pushed| *pushed == set);
        if [self.bindings.tables[set], self.bindings.tables[MAX_SETS + set]] != [table, dynamic_table] {
            let tables = &mut self.changed().tables;
            (tables[set], tables[MAX_SETS + set]) = (table, dynamic_table);
        }
    }
}

fn bind_points(stages: Stages) -> impl Iterator<Item = BindPoint> {
    let graphics = Stages::ALL_GRAPHICS | Stages::TASK_EXT | Stages::MESH_EXT;
    let points = [(graphics, BindPoint::GRAPHICS), (Stages::COMPUTE, BindPoint::COMPUTE)];
    points.into_iter().filter(move |&(own, _)| stages.intersects(own)).map(|(_, point)| point)
}

fn required(layout: Option<&PipelineLayout>) -> Result<&PipelineLayout> {
    layout.ok_or_else(|| Error::invalid("the pipeline layout is null"))
}

impl CommandBuffer {
    fn bound(&mut self, point: BindPoint) -> &mut Bound {
        if point == BindPoint::COMPUTE { &mut self.compute_bindings } else { &mut self.graphics_bindings }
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
            let Some(table) = set.optional().map(|set| set.table()) else { continue };
            let mut dynamic_table = Span::EMPTY;
            if table.dynamic_table_bytes() > 0 {
                dynamic_table = self.arena.allocate(table.dynamic_table_bytes())?;
                table.apply_dynamic_offsets(&mut offsets, dynamic_table);
            }
            self.bound(point).bind(index, table.descriptors, dynamic_table);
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
        let range = offset as usize..offset as usize + values.len();
        require(range.end <= PUSH_CONSTANT_BYTES, || {
            format!("bytes {range:?} pass the {PUSH_CONSTANT_BYTES} of push constants")
        })?;
        for point in bind_points(stages) {
            let bound = self.bound(point);
            if bound.bindings.push_constants[range.clone()] != *values {
                bound.changed().push_constants[range.clone()].copy_from_slice(values);
            }
        }
        Ok(())
    }

    pub fn push_constants2(&mut self, info: &Valid<vk::PushConstantsInfoKHR>) -> Result {
        self.push_constants(required(info.layout())?, info.stage_flags, info.offset, info.values())
    }

    /// Binds a new table that starts as a copy of the last one pushed, which earlier commands keep.
    fn push_table<'a>(&mut self, point: BindPoint, layout: &'a PipelineLayout, set: u32) -> Result<Table<'a>> {
        let layout = layout.set(set).ok_or_else(|| Error::invalid(format!("the pipeline layout has no set {set}")))?;
        let table =
            Table { layout, descriptors: self.arena.allocate(layout.sizes(0).descriptors)?, extras: Span::EMPTY };
        let (bound, set) = (self.bound(point), set as usize);
        if bound.pushed_set == Some(set) {
            table.descriptors.copy_from(bound.bindings.tables[set]);
        }
        table.write_fixed_descriptors();
        bound.bind(set, table.descriptors, Span::EMPTY);
        bound.pushed_set = Some(set);
        Ok(table)
    }

    pub fn push_descriptor_set(
        &mut self,
        point: BindPoint,
        layout: &PipelineLayout,
        set: u32,
        writes: &[Valid<vk::WriteDescriptorSet>],
    ) -> Result {
        let table = self.push_table(point, layout, set)?;
        writes.iter().for_each(|write| table.write(write));
        Ok(())
    }

    pub fn push_descriptor_set2(&mut self, info: &Valid<vk::PushDescriptorSetInfoKHR>) -> Result {
        let layout = required(info.layout())?;
        bind_points(info.stage_flags)
            .try_for_each(|point| self.push_descriptor_set(point, layout, info.set, info.descriptor_writes()))
    }

    pub fn push_descriptor_set_with_template(
        &mut self,
        template: &Template,
        layout: &PipelineLayout,
        set: u32,
        data: Untyped,
    ) -> Result {
        self.push_table(template.bind_point, layout, set).map(|table| template.apply(table, data))
    }

    pub fn push_descriptor_set_with_template2(
        &mut self,
        info: &Valid<vk::PushDescriptorSetWithTemplateInfoKHR>,
    ) -> Result {
        self.push_descriptor_set_with_template(
            info.descriptor_update_template(),
            required(info.layout())?,
            info.set,
            info.data(),
        )
    }
}
