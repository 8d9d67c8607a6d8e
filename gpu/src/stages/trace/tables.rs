//! Shader binding tables. They lie in the application's memory, so each record is checked when it is used.

use crate::command::trace::{BindingTables, GENERAL_STAGES, GroupHandle, RayPipeline, ShaderGroup};
use resources::Pinned;
use simd::{Lanes, WAVE, set_bits};
use spirv_exec::{Program, Stage};
use std::sync::atomic::Ordering;
use texel::Span;

/// In the order of `BindingTables`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Table {
    Generation,
    Miss,
    Hit,
    Callable,
}

impl Table {
    fn name(self) -> &'static str {
        ["ray generation", "miss", "hit", "callable"][self as usize]
    }

    /// Whether a group may be in this table.
    fn admits(self, group: &ShaderGroup) -> bool {
        let own = GENERAL_STAGES.into_iter().find(|&stage| group.shader(stage).is_some());
        own == [Some(Stage::RayGeneration), Some(Stage::Miss), None, Some(Stage::Callable)][self as usize]
    }
}

#[derive(Clone, Copy)]
enum Mistake {
    Outside,
    UnknownHandle,
    WrongGroup,
}

/// The record of each lane.
pub struct Records<'a> {
    /// `None` for the zero group, which has no shaders.
    groups: [Option<&'a ShaderGroup>; WAVE],
    /// The words of the address of the data after the handle.
    pub addresses: [Lanes; 2],
}

impl Default for Records<'_> {
    fn default() -> Self {
        Records { groups: [None; WAVE], addresses: Default::default() }
    }
}

impl<'a> Records<'a> {
    /// Takes from `lanes` some that have one shader of this stage. Those that have none are dropped on the way.
    pub fn take_alike(&self, stage: Stage, lanes: &mut u64) -> Option<(&'a Program, u64)> {
        let shader = |lane: usize| self.groups[lane].and_then(|group| group.shader(stage));
        let group = |lane: usize| self.groups[lane].map(std::ptr::from_ref);
        while *lanes != 0 {
            let first = lanes.trailing_zeros() as usize;
            let wanted = shader(first);
            let is_alike = |lane| {
                group(lane) == group(first) || shader(lane).map(std::ptr::from_ref) == wanted.map(std::ptr::from_ref)
            };
            let alike = super::levels::lanes_where(*lanes, is_alike);
            *lanes &= !alike;
            if let Some(program) = wanted {
                return Some((program, alike));
            }
        }
        None
    }
}

pub struct Tables<'a> {
    pipeline: &'a RayPipeline,
    regions: BindingTables,
    /// What each region has of its allocation.
    memory: [Span<'a>; 4],
}

impl<'a> Tables<'a> {
    pub fn new(pipeline: &'a RayPipeline, regions: BindingTables, resources: &'a Pinned) -> Self {
        let memory = regions.map(|region| resources.memory_at(region.device_address).slice(0, region.size as usize));
        Tables { pipeline, regions, memory }
    }

    /// The ray generation shader, and the address of its record's data.
    pub fn generation(&self) -> Option<(&'a Program, u64)> {
        let (group, address) = self.record(Table::Generation, 0, &|| "a trace command".to_owned())?;
        Some((group?.shader(Stage::RayGeneration)?, address))
    }

    /// Finds the records of some lanes. Returns those whose record is bad, which get the zero group. `user` names the
    /// call for messages.
    pub fn look_up(
        &self,
        table: Table,
        lanes: u64,
        index_of: impl Fn(usize) -> u64,
        records: &mut Records<'a>,
        user: &dyn Fn() -> String,
    ) -> u64 {
        let (mut last, mut found, mut bad) = (None, None, 0);
        for lane in set_bits(lanes) {
            let index = index_of(lane);
            if last.replace(index) != Some(index) {
                found = self.record(table, index, user);
            }
            let (group, address) = found.unwrap_or_default();
            records.groups[lane] = group;
            (records.addresses[0].0[lane], records.addresses[1].0[lane]) = (address as u32, (address >> 32) as u32);
            bad |= u64::from(found.is_none()) << lane;
        }
        bad
    }

    /// `None`, with a message, if the record is bad.
    fn record(&self, table: Table, index: u64, user: &dyn Fn() -> String) -> Option<(Option<&'a ShaderGroup>, u64)> {
        let region = &self.regions[table as usize];
        // Applications give no table for shaders that they do not have.
        if region.device_address == 0 && table != Table::Generation {
            return Some((None, 0));
        }
        let offset = index.saturating_mul(region.stride);
        let handle = self.memory[table as usize].get(offset as usize, size_of::<GroupHandle>());
        let group = handle.ok_or(Mistake::Outside).and_then(|handle| match handle.read::<GroupHandle>(0) {
            [0, 0, 0, 0] => Ok(None),
            handle => match self.pipeline.group(handle) {
                Some(group) if table.admits(group) => Ok(Some(group)),
                Some(_) => Err(Mistake::WrongGroup),
                None => Err(Mistake::UnknownHandle),
            },
        });
        let group = group.inspect_err(|&mistake| self.report(table, index, mistake, user)).ok()?;
        Some((group, region.device_address + offset + size_of::<GroupHandle>() as u64))
    }

    /// Tells of each mistake in each table once for a pipeline.
    #[cold]
    fn report(&self, table: Table, index: u64, mistake: Mistake, user: &dyn Fn() -> String) {
        let (bit, reported) = (1 << (4 * mistake as u32 + table as u32), &self.pipeline.reported);
        if reported.load(Ordering::Relaxed) & bit != 0 || reported.fetch_or(bit, Ordering::Relaxed) & bit != 0 {
            return;
        }
        let (region, memory) = (&self.regions[table as usize], self.memory[table as usize]);
        let cause = match mistake {
            Mistake::Outside if memory.is_empty() && region.size != 0 => {
                format!("is at {:#x}, which is in no allocation", region.device_address)
            }
            Mistake::Outside => format!("is outside its {} bytes, at a stride of {}", memory.len(), region.stride),
            Mistake::UnknownHandle => "has no handle of the pipeline that is bound".to_owned(),
            Mistake::WrongGroup => "has the handle of another type of shader group".to_owned(),
        };
        let outcome = if table == Table::Hit { "the ray misses" } else { "no shader runs" };
        checker::warn(
            checker::Kind::RayTracing,
            format_args!("{}: record {index} of the {} shader binding table {cause}; {outcome}", user(), table.name()),
        );
    }
}
