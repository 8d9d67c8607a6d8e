//! The stage of a ray tracing pipeline.
//!
//! A wave of ray generation shaders is a tile of the grid. All that it calls, directly or not, runs on the same lanes
//! of other waves, one for each level of calls. `calls` keeps those levels in lists, so recursion takes nothing of the
//! thread's stack. `candidates` runs the shaders that decide a traversal, and `tables` finds the shader of each lane.

mod calls;
mod candidates;
mod levels;
mod tables;

use crate::command::trace::{MAX_TRACE_INVOCATIONS, RayPipeline, TraceArguments, TraceRays};
use crate::data::workgroups::{cell, volume};
use ash::vk::StridedDeviceAddressRegionKHR as Region;
use calls::Launcher;
use levels::{Levels, MOST_LEVELS};
use resources::Pinned;
use simd::{Lanes, WAVE};
use spirv_exec::{Bindings, Config, Constants, Fault, ShaderCore};
use std::ops::Range;
use tables::Tables;

/// A worker's shader cores for the levels below ray generation. Each is made when it is first needed.
pub(crate) struct TraceScratch(Box<[Option<Box<ShaderCore>>; MOST_LEVELS - 1]>);

impl Default for TraceScratch {
    fn default() -> TraceScratch {
        TraceScratch(Box::new([const { None }; _]))
    }
}

/// A trace command whose arguments have been read. Its waves can run in any order, on any thread.
pub(crate) struct TraceStage<'a> {
    pipeline: &'a RayPipeline,
    bindings: Bindings<'a>,
    config: &'a Config,
    tables: Tables<'a>,
    size: [u32; 3],
    /// The width and height of a wave's tile, which is square if it can be, so that its rays are alike.
    tile: [u32; 2],
}

fn read_arguments(arguments: TraceArguments, resources: &Pinned) -> ([Region; 4], [u32; 3]) {
    let memory_at = |address, bytes| {
        let memory = resources.memory_at(address).get(0, bytes);
        memory.unwrap_or_else(|| {
            checker::warn(
                checker::Kind::RayTracing,
                format_args!(
                    "the arguments of an indirect trace, at {address:#x}, are in no allocation; it traces nothing"
                ),
            );
            Default::default()
        })
    };
    match arguments {
        TraceArguments::Direct(tables, size) => (tables, size),
        TraceArguments::IndirectSize(tables, address) => (tables, memory_at(address, size_of::<[u32; 3]>()).read(0)),
        TraceArguments::Indirect(address) => {
            type Regions = [u64; 11];
            let memory = memory_at(address, size_of::<Regions>() + size_of::<[u32; 3]>());
            let words: Regions = memory.read(0);
            let generation = Region { device_address: words[0], size: words[1], stride: words[1] };
            let [miss, hit, callable] = [2, 5, 8].map(|first| Region {
                device_address: words[first],
                size: words[first + 1],
                stride: words[first + 2],
            });
            ([generation, miss, hit, callable], memory.read(size_of::<Regions>()))
        }
    }
}

impl<'a> TraceStage<'a> {
    pub fn new(command: &'a TraceRays, bindings: Bindings<'a>, config: &'a Config) -> Self {
        let (regions, mut size) = read_arguments(command.arguments, bindings.resources);
        if size.into_iter().map(u128::from).product::<u128>() > MAX_TRACE_INVOCATIONS.into() {
            checker::warn(
                checker::Kind::RayTracing,
                format_args!(
                    "a trace of {size:?} has more than maxRayDispatchInvocationCount invocations; it is skipped"
                ),
            );
            size = [0; 3];
        }
        let [width, height] = [size[0], size[1]].map(|extent| extent.clamp(1, WAVE as u32).next_power_of_two());
        let tile_height = height.min((WAVE as u32 / width).max(8));
        TraceStage {
            pipeline: &command.pipeline,
            bindings,
            config,
            tables: Tables::new(&command.pipeline, regions, bindings.resources),
            size,
            tile: [WAVE as u32 / tile_height, tile_height],
        }
    }

    fn tiles(&self) -> [u32; 3] {
        [self.size[0].div_ceil(self.tile[0]), self.size[1].div_ceil(self.tile[1]), self.size[2]]
    }

    pub fn waves(&self) -> u64 {
        volume(self.tiles())
    }

    pub fn total_invocations(&self) -> u64 {
        volume(self.size)
    }

    /// Returns what became of the rays.
    pub fn run(
        &self,
        shader_core: &mut ShaderCore,
        scratch: &mut TraceScratch,
        waves: Range<u64>,
    ) -> Result<rays::Counts, Fault> {
        let Some((program, record)) = self.tables.generation() else { return Ok(rays::Counts::default()) };
        let constants = Constants { workgroup_count: self.size, ..Constants::default() };
        let first = shader_core.bind(program, self.bindings, constants);
        let levels = Levels::new(first, &mut scratch.0[..], self.config, self.bindings, constants);
        let mut launcher = Launcher::new(self.pipeline, &self.tables, levels, record);
        let ([width, height], shift) = (self.tile, self.tile[0].trailing_zeros());
        for turn in waves {
            let wave = self.config.seed.map_or(turn, |seed| seed.shuffled(turn, self.waves()));
            let [column, row, z] = cell(self.tiles(), wave);
            let x = Lanes::from_fn(|lane| column * width + (lane as u32 & (width - 1)));
            let y = Lanes::from_fn(|lane| row * height + (lane as u32 >> shift));
            let is_inside = |lane: usize| (x.0[lane] < self.size[0]) & (y.0[lane] < self.size[1]);
            let active = if is_inside(WAVE - 1) { u64::MAX } else { levels::lanes_where(u64::MAX, is_inside) };
            launcher.launch([x, y, Lanes::splat(z)], active)?;
        }
        Ok(launcher.levels.take_ray_counts())
    }
}
