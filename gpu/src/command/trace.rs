//! Ray tracing pipelines, and the commands that run them.

use super::bindings::BindingsRange;
use ash::vk;
use spirv_exec::{Program, Stage};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// `maxRayRecursionDepth`.
pub const MAX_RAY_RECURSION: u32 = 31;
/// `maxRayHitAttributeSize`, in words.
pub const HIT_ATTRIBUTE_WORDS: usize = 8;
/// `maxRayDispatchInvocationCount`.
pub const MAX_TRACE_INVOCATIONS: u32 = 1 << 30;

/// The stages of which a general group has one.
pub const GENERAL_STAGES: [Stage; 3] = [Stage::RayGeneration, Stage::Miss, Stage::Callable];

/// What a record of a shader binding table starts with. It holds a serial number and no pointer, so any bytes are safe.
pub type GroupHandle = [u64; 4];

/// One `VkRayTracingShaderGroupCreateInfoKHR`. A pipeline shares those of its libraries, and so their handles.
#[derive(Debug)]
pub struct ShaderGroup {
    /// No other group of the process has it.
    serial: u64,
    /// At most one of each stage.
    shaders: Vec<Arc<Program>>,
}

impl ShaderGroup {
    const MAGIC: u64 = u64::from_le_bytes(*b"TuffShdr");

    /// Gives the group a new handle.
    pub fn new(shaders: Vec<Arc<Program>>) -> ShaderGroup {
        static SERIALS: AtomicU64 = AtomicU64::new(1);
        ShaderGroup { serial: SERIALS.fetch_add(1, Ordering::Relaxed), shaders }
    }

    /// Never all zeroes.
    pub fn handle(&self) -> GroupHandle {
        [ShaderGroup::MAGIC, self.serial, 0, 0]
    }

    /// Its shader of this stage.
    pub fn shader(&self, stage: Stage) -> Option<&Program> {
        self.shaders.iter().find(|shader| shader.stage == stage).map(Arc::as_ref)
    }
}

/// A ray tracing pipeline, or a library for one.
#[derive(Debug)]
pub struct RayPipeline {
    /// In the application's order.
    pub groups: Vec<Arc<ShaderGroup>>,
    /// The groups' serial numbers and indices, sorted.
    serials: Vec<(u64, usize)>,
    pub(crate) max_recursion: u32,
    /// Added to the flags of each ray.
    pub(crate) ray_flags: u32,
    /// A bit for each kind of mistake in a binding table that has been told of.
    pub(crate) reported: AtomicU32,
}

impl RayPipeline {
    /// `ray_flags` are bits of `rays::flags`.
    pub fn new(groups: Vec<Arc<ShaderGroup>>, max_recursion: u32, ray_flags: u32) -> RayPipeline {
        let mut serials: Vec<_> = groups.iter().map(|group| group.serial).zip(0..).collect();
        serials.sort_unstable();
        RayPipeline { groups, serials, max_recursion, ray_flags, reported: AtomicU32::new(0) }
    }

    pub(crate) fn group(&self, handle: GroupHandle) -> Option<&ShaderGroup> {
        let found = self.serials.binary_search_by_key(&handle[1], |&(serial, _)| serial).ok()?;
        Some(&*self.groups[self.serials[found].1]).filter(|group| group.handle() == handle)
    }
}

/// A grid of ray generation shaders.
#[derive(Debug)]
pub struct TraceRays {
    /// Has the groups that the tables name.
    pub pipeline: Arc<RayPipeline>,
    /// The descriptor sets and the push constants.
    pub bindings: BindingsRange,
    /// The tables and the size of the grid.
    pub arguments: TraceArguments,
}

/// The ray generation record, and the tables of miss shaders, hit groups and callable shaders.
pub type BindingTables = [vk::StridedDeviceAddressRegionKHR; 4];

/// What a trace command is given.
#[derive(Clone, Copy, Debug)]
pub enum TraceArguments {
    /// The tables, and the width, height and depth.
    Direct(BindingTables, [u32; 3]),
    /// The tables, and the address of a `VkTraceRaysIndirectCommandKHR`.
    IndirectSize(BindingTables, u64),
    /// The address of a `VkTraceRaysIndirectCommand2KHR`.
    Indirect(u64),
}
