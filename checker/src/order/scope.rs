//! Pipeline stages and access types: those of an access, and those on each side of a barrier.

use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use std::ops::Range;

const fn union(parts: &[Stages]) -> Stages {
    let (mut bits, mut index) = (0, 0);
    while index < parts.len() {
        bits |= parts[index].as_raw();
        index += 1;
    }
    Stages::from_raw(bits)
}

pub const ALL_STAGES: Stages = Stages::from_raw(u64::MAX);

/// Each pipeline's stages, in their logical order.
const PIPELINES: [&[Stages]; 4] = [
    &[
        Stages::DRAW_INDIRECT,
        Stages::INDEX_INPUT,
        Stages::VERTEX_ATTRIBUTE_INPUT,
        Stages::VERTEX_SHADER,
        Stages::TESSELLATION_CONTROL_SHADER,
        Stages::TESSELLATION_EVALUATION_SHADER,
        Stages::GEOMETRY_SHADER,
        Stages::TRANSFORM_FEEDBACK_EXT,
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        Stages::EARLY_FRAGMENT_TESTS,
        Stages::FRAGMENT_SHADER,
        Stages::LATE_FRAGMENT_TESTS,
        Stages::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[
        Stages::DRAW_INDIRECT,
        Stages::TASK_SHADER_EXT,
        Stages::MESH_SHADER_EXT,
        Stages::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR,
        Stages::EARLY_FRAGMENT_TESTS,
        Stages::FRAGMENT_SHADER,
        Stages::LATE_FRAGMENT_TESTS,
        Stages::COLOR_ATTACHMENT_OUTPUT,
    ],
    &[Stages::DRAW_INDIRECT, Stages::COMPUTE_SHADER],
    &[Stages::DRAW_INDIRECT, Stages::RAY_TRACING_SHADER_KHR],
];

/// The flags that stand for several stages.
const STAGE_GROUPS: [(Stages, Stages); 5] = [
    (Stages::ALL_COMMANDS, ALL_STAGES),
    (Stages::ALL_GRAPHICS, union(&[union(PIPELINES[0]), union(PIPELINES[1]), Stages::CONDITIONAL_RENDERING_EXT])),
    (Stages::VERTEX_INPUT, union(&[Stages::INDEX_INPUT, Stages::VERTEX_ATTRIBUTE_INPUT])),
    (
        Stages::ALL_TRANSFER,
        union(&[Stages::COPY, Stages::BLIT, Stages::RESOLVE, Stages::CLEAR, Stages::ACCELERATION_STRUCTURE_COPY_KHR]),
    ),
    (
        Stages::PRE_RASTERIZATION_SHADERS,
        union(&[
            Stages::VERTEX_SHADER,
            Stages::TESSELLATION_CONTROL_SHADER,
            Stages::TESSELLATION_EVALUATION_SHADER,
            Stages::GEOMETRY_SHADER,
            Stages::TASK_SHADER_EXT,
            Stages::MESH_SHADER_EXT,
        ]),
    ),
];

/// With the members of each group.
fn expanded(stages: Stages) -> Stages {
    STAGE_GROUPS.iter().filter(|group| stages.intersects(group.0)).fold(stages, |all, group| all | group.1)
}

/// What a first synchronization scope holds: the stages, and all that are logically earlier.
pub fn with_earlier(stages: Stages) -> Stages {
    let stages = if stages.intersects(Stages::BOTTOM_OF_PIPE) { ALL_STAGES } else { expanded(stages) };
    let last_in = |pipeline: &[Stages]| pipeline.iter().rposition(|&stage| stages.intersects(stage));
    PIPELINES.iter().filter_map(|pipeline| Some(union(&pipeline[..=last_in(pipeline)?]))).fold(stages, |a, b| a | b)
}

/// What a second synchronization scope holds: the stages, and all that are logically later.
pub fn with_later(stages: Stages) -> Stages {
    let stages = if stages.intersects(Stages::TOP_OF_PIPE) { ALL_STAGES } else { expanded(stages) };
    let first_in = |pipeline: &[Stages]| pipeline.iter().position(|&stage| stages.intersects(stage));
    let later = PIPELINES.iter().filter_map(|pipeline| Some(union(&pipeline[first_in(pipeline)?..])));
    let later = later.fold(stages, |a, b| a | b);
    // The end of the pipeline follows every stage, and lets a later barrier chain to this one.
    if later.is_empty() { later } else { later | Stages::BOTTOM_OF_PIPE }
}

/// With whom an access may touch the same bytes, though nothing orders them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sharing {
    /// With none.
    #[default]
    None,
    /// With other atomics.
    Atomic,
    /// With the atomics of its own workgroup.
    WorkgroupAtomic,
    /// With other fragment shaders that have an interlock.
    Interlocked,
    /// With its own subgroup, all of which makes it.
    Subgroup,
    /// With all else in its render pass instance.
    Attachment,
    /// With other writes of transform feedback in its render pass instance.
    Feedback,
}

/// How an access uses memory. Where it has several stages or access types, a barrier needs only one of each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// What findings call it.
    pub name: &'static str,
    /// Single stages, not groups of them.
    pub stages: Stages,
    /// Likewise.
    pub access: Access,
    /// It depends on what memory held.
    pub reads: bool,
    /// It may change memory.
    pub writes: bool,
    /// It makes its own write available, or others' visible to itself, so a barrier need not.
    pub is_coherent: bool,
    /// What it needs no order with.
    pub sharing: Sharing,
}

impl Usage {
    /// A plain read.
    pub const fn read(name: &'static str, stages: Stages, access: Access) -> Usage {
        Usage { name, stages, access, reads: true, writes: false, is_coherent: false, sharing: Sharing::None }
    }

    /// A plain write.
    pub const fn write(name: &'static str, stages: Stages, access: Access) -> Usage {
        Usage { name, stages, access, reads: false, writes: true, is_coherent: false, sharing: Sharing::None }
    }
}

/// One side of a barrier, as the application gives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scope {
    /// Its stage mask.
    pub stages: Stages,
    /// Its access mask.
    pub access: Access,
}

impl Scope {
    /// Every access of every stage.
    pub const ALL: Scope = Scope {
        stages: Stages::ALL_COMMANDS,
        access: Access::from_raw(Access::MEMORY_READ.as_raw() | Access::MEMORY_WRITE.as_raw()),
    };

    pub(crate) fn holds_read(self, usage: &Usage) -> bool {
        let shader_reads = Access::SHADER_STORAGE_READ | Access::SHADER_SAMPLED_READ;
        self.with(Access::SHADER_READ, shader_reads).holds(usage, Access::MEMORY_READ)
    }

    pub(crate) fn holds_write(self, usage: &Usage) -> bool {
        self.with(Access::SHADER_WRITE, Access::SHADER_STORAGE_WRITE).holds(usage, Access::MEMORY_WRITE)
    }

    /// With the access types that a flag stands for, if it has the flag.
    fn with(self, flag: Access, members: Access) -> Scope {
        Scope { access: if self.access.intersects(flag) { self.access | members } else { self.access }, ..self }
    }

    /// `any` stands for every type. An access scope has no earlier or later stages.
    fn holds(self, usage: &Usage, any: Access) -> bool {
        self.access.intersects(any | usage.access) && expanded(self.stages).intersects(usage.stages)
    }
}

/// One barrier or subpass dependency.
#[derive(Clone, Debug)]
pub struct Dependency {
    /// What comes before it.
    pub source: Scope,
    /// What comes after it.
    pub destination: Scope,
    /// The addresses whose writes it makes available and visible.
    pub bytes: Range<usize>,
    /// The same command has the barrier before it, so the two form no chain.
    pub joins_previous: bool,
}
