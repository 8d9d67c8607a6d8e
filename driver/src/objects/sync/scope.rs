//! The two sides of a barrier or a subpass dependency, in the checker's terms.

use ash::vk;
use checker::Scope;

/// The flags of Vulkan 1.0 keep their values in the second version.
pub fn stages2(stages: vk::PipelineStageFlags) -> vk::PipelineStageFlags2 {
    vk::PipelineStageFlags2::from_raw(stages.as_raw().into())
}

#[derive(Clone, Copy)]
pub struct Scopes {
    pub source: Scope,
    pub destination: Scope,
}

impl Scopes {
    /// Each array has the source first.
    pub fn new(stages: [vk::PipelineStageFlags2; 2], access: [vk::AccessFlags2; 2]) -> Scopes {
        let [source, destination] = [0, 1].map(|side| Scope { stages: stages[side], access: access[side] });
        Scopes { source, destination }
    }

    pub fn of_first_version(stages: [vk::PipelineStageFlags; 2], access: [vk::AccessFlags; 2]) -> Scopes {
        Scopes::new(stages.map(stages2), access.map(|access| vk::AccessFlags2::from_raw(access.as_raw().into())))
    }

    pub fn of_memory(it: &vk::MemoryBarrier2) -> Scopes {
        Scopes::new([it.src_stage_mask, it.dst_stage_mask], [it.src_access_mask, it.dst_access_mask])
    }

    /// A transfer between queue families ignores one side, and a semaphore orders its halves.
    pub fn between_families(self, source: u32, destination: u32) -> Scopes {
        if source == destination { self } else { Scopes { source: Scope::ALL, destination: Scope::ALL } }
    }
}
