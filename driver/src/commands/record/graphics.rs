//! The bound pipeline or shader objects, and the snapshots of graphics state that draws capture.

use super::CommandBuffer;
use crate::{
    commands::pipeline::{GraphicsPipeline, Pipeline, State, set_stage},
    ffi::{Object, Result, Valid},
};
use ash::vk;
use gpu::GraphicsState;
use spirv_exec::Program;
use std::sync::Arc;

/// How many pipelines a run of draws can alternate between without a new snapshot.
const REMEMBERED_PIPELINES: usize = 16;

#[derive(Clone, Default)]
pub struct GraphicsTracker {
    /// Without one, all state is dynamic and the stages are shader objects.
    pipeline: Option<Arc<GraphicsPipeline>>,
    /// What commands have set. Binding a pipeline leaves it as it is.
    set: State,
    snapshot: Option<Arc<GraphicsState>>,
    /// Snapshots of pipelines that were bound earlier, since `set` last changed.
    earlier: Vec<(Arc<GraphicsPipeline>, Arc<GraphicsState>)>,
}

impl GraphicsTracker {
    pub fn current(&self) -> &State {
        &self.set
    }

    pub fn edit(&mut self) -> &mut State {
        self.snapshot = None;
        self.earlier.clear();
        &mut self.set
    }

    /// Applications often set a value again for every draw; that keeps the snapshot.
    pub fn update<T: PartialEq>(&mut self, field: impl Fn(&mut GraphicsState) -> &mut T, value: T) {
        if *field(&mut self.set.graphics) != value {
            *field(&mut self.edit().graphics) = value;
        }
    }

    /// Strides reach a draw with its buffers, so they are no part of the snapshot.
    pub fn set_stride(&mut self, binding: usize, stride: u32) {
        self.set.strides[binding] = stride;
    }

    pub fn strides(&self) -> &[u32] {
        self.pipeline.as_ref().map_or(&self.set.strides, |pipeline| pipeline.strides_with(&self.set))
    }

    pub fn snapshot(&mut self) -> &Arc<GraphicsState> {
        let GraphicsTracker { pipeline, set, snapshot, .. } = self;
        let counted = [vk::DynamicState::VIEWPORT_WITH_COUNT, vk::DynamicState::SCISSOR_WITH_COUNT];
        let compose =
            || pipeline.as_ref().map_or_else(|| set.overlaid(set, &counted), |pipeline| pipeline.state_with(set));
        snapshot.get_or_insert_with(|| Arc::new(compose()))
    }

    fn bind(&mut self, pipeline: &Arc<GraphicsPipeline>) {
        if let (Some(previous), Some(snapshot)) = (self.pipeline.replace(pipeline.clone()), self.snapshot.take()) {
            if self.earlier.len() == REMEMBERED_PIPELINES {
                self.earlier.remove(0);
            }
            self.earlier.push((previous, snapshot));
        }
        if let Some(index) = self.earlier.iter().position(|(earlier, _)| Arc::ptr_eq(earlier, pipeline)) {
            self.snapshot = Some(self.earlier.remove(index).1);
        }
        // A pipeline unbinds the shader objects.
        self.set.graphics.stages = Default::default();
    }
}

impl CommandBuffer {
    pub fn bind_pipeline(&mut self, point: vk::PipelineBindPoint, pipeline: &Object<vk::Pipeline>) {
        self.set_report_name::<vk::Pipeline>(point, "pipeline", Some(pipeline));
        self.set_pipeline(&pipeline.pipeline);
    }

    pub(super) fn set_pipeline(&mut self, pipeline: &Pipeline) {
        match pipeline {
            Pipeline::Compute(program) => self.compute_program = Some(program.clone()),
            Pipeline::Graphics(pipeline) => self.tracker.bind(pipeline),
            Pipeline::RayTracing(pipeline) => self.ray_pipeline = Some(pipeline.clone()),
        }
    }

    /// A stage without a shader is unbound.
    pub fn bind_shaders(&mut self, stages: &[vk::ShaderStageFlags], shaders: &[Valid<vk::ShaderEXT>]) -> Result {
        for (index, &stage) in stages.iter().enumerate() {
            let program = shaders.get(index).and_then(Valid::optional).map(|shader| shader.program.clone());
            self.set_shader(stage, program)?;
        }
        Ok(())
    }

    pub(super) fn set_shader(&mut self, stage: vk::ShaderStageFlags, program: Option<Arc<Program>>) -> Result {
        if stage == vk::ShaderStageFlags::COMPUTE {
            self.compute_program = program;
            self.set_name(vk::PipelineBindPoint::COMPUTE, "pipeline", || None);
            return Ok(());
        }
        self.tracker.pipeline = None;
        self.set_name(vk::PipelineBindPoint::GRAPHICS, "pipeline", || None);
        set_stage(&mut self.tracker.edit().graphics.stages, stage, program)
    }
}
