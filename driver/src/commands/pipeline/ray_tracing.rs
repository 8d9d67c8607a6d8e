//! Ray tracing pipelines and their libraries. Each shader is compiled alone, so linking only joins lists of groups.

use super::{Pipeline, PipelineObject, compiler::Compiler};
use crate::{
    context::Context,
    ffi::{Error, Result, Valid, require},
    objects::descriptor::PipelineLayout,
};
use ash::vk::{self, PipelineCreateFlags2KHR as Flags};
use gpu::{GENERAL_STAGES, GroupHandle, MAX_RAY_RECURSION, RayPipeline, ShaderGroup};
use spirv_exec::{Program, Stage};
use std::sync::Arc;
use texel::Span;

fn as_ray_tracing(pipeline: &PipelineObject) -> Result<&RayPipeline> {
    match &pipeline.pipeline {
        Pipeline::RayTracing(pipeline) => Ok(pipeline),
        _ => Err(Error::invalid("the pipeline is not a ray tracing pipeline")),
    }
}

fn group(info: &vk::RayTracingShaderGroupCreateInfoKHR, stages: &[Arc<Program>]) -> Result<ShaderGroup> {
    let members: &[(u32, &[Stage])] = match info.ty {
        vk::RayTracingShaderGroupTypeKHR::GENERAL => &[(info.general_shader, &GENERAL_STAGES)],
        _ => &[
            (info.closest_hit_shader, &[Stage::ClosestHit]),
            (info.any_hit_shader, &[Stage::AnyHit]),
            (info.intersection_shader, &[Stage::Intersection]),
        ],
    };
    let shader = |&(index, allowed): &(u32, &[Stage])| {
        let found = stages.get(index as usize).filter(|program| allowed.contains(&program.stage));
        found.cloned().ok_or_else(|| Error::invalid(format!("a group needs stage {index} to be one of {allowed:?}")))
    };
    let used = members.iter().filter(|&&(index, _)| index != vk::SHADER_UNUSED_KHR);
    Ok(ShaderGroup::new(used.map(shader).collect::<Result<_>>()?))
}

pub(super) fn new_pipeline(
    info: &Valid<vk::RayTracingPipelineCreateInfoKHR>,
    compiler: &mut Compiler,
) -> Result<RayPipeline> {
    let depth = info.max_pipeline_ray_recursion_depth;
    require(depth <= MAX_RAY_RECURSION, || {
        format!("a recursion depth of {depth} is more than maxRayRecursionDepth, {MAX_RAY_RECURSION}")
    })?;
    let no_layout = PipelineLayout::default();
    let layout = info.layout().map_or(&no_layout, |layout| layout);
    let stages = info.stages().iter().map(|stage| compiler.compile(stage, layout)).collect::<Result<Vec<_>>>()?;
    let mut groups = info.groups().iter().map(|info| group(info, &stages).map(Arc::new)).collect::<Result<Vec<_>>>()?;
    for library in info.library_info().map_or(&[][..], |info| info.libraries()) {
        groups.extend_from_slice(&as_ray_tracing(library.object())?.groups);
    }
    let flag = |own: Flags, of_rays: u32| if compiler.flags.contains(own) { of_rays } else { 0 };
    let skipped = flag(Flags::RAY_TRACING_SKIP_TRIANGLES, rays::flags::SKIP_TRIANGLES)
        | flag(Flags::RAY_TRACING_SKIP_AABBS, rays::flags::SKIP_BOXES);
    Ok(RayPipeline::new(groups, depth, skipped))
}

pub fn get_ray_tracing_shader_group_handles(
    _: &Context,
    pipeline: &PipelineObject,
    first: u32,
    count: u32,
    out: Span,
) -> Result {
    let (groups, wanted) = (&as_ray_tracing(pipeline)?.groups, first as usize..first as usize + count as usize);
    require(wanted.end <= groups.len(), || format!("groups {wanted:?} pass the pipeline's {}", groups.len()))?;
    require(out.len() >= wanted.len() * size_of::<GroupHandle>(), || {
        format!("{} bytes cannot hold {count} handles", out.len())
    })?;
    for (index, group) in groups[wanted].iter().enumerate() {
        out.write(index * size_of::<GroupHandle>(), group.handle());
    }
    Ok(())
}

pub fn get_ray_tracing_capture_replay_shader_group_handles(
    _: &Context,
    _: &PipelineObject,
    _: u32,
    _: u32,
    _: Span,
) -> Result {
    Err(Error::invalid("the feature rayTracingPipelineShaderGroupHandleCaptureReplay is not supported"))
}

/// It is only for the application to know: each level of calls gets its memory when it is first reached.
pub fn get_ray_tracing_shader_group_stack_size(
    _: &Context,
    pipeline: &PipelineObject,
    group: u32,
    shader: vk::ShaderGroupShaderKHR,
) -> vk::DeviceSize {
    let stages = match shader {
        vk::ShaderGroupShaderKHR::CLOSEST_HIT => &[Stage::ClosestHit][..],
        vk::ShaderGroupShaderKHR::ANY_HIT => &[Stage::AnyHit],
        vk::ShaderGroupShaderKHR::INTERSECTION => &[Stage::Intersection],
        _ => &GENERAL_STAGES,
    };
    let group = as_ray_tracing(pipeline).ok().and_then(|pipeline| pipeline.groups.get(group as usize));
    stages.iter().find_map(|&stage| group?.shader(stage)).map_or(0, |program| program.invocation_bytes())
}
