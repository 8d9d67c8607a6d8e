//! Pipelines and shader objects. Both are compiled stages; a graphics pipeline adds the state that it fixes.

pub mod cache;
mod compiler;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod create;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod fixed_state;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
mod graphics;
pub mod ray_tracing;
mod request;
mod saved;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod shader;
mod state;

pub use cache::PipelineCache;
pub use graphics::GraphicsPipeline;
pub use saved::FORMAT_VERSION;
pub use shader::{Shader, ShaderModule};
pub use state::{State, VertexBinding, advanced_blend, color_source, depth_bias, sample_locations, set_stage};

use spirv_exec::Program;
use std::sync::Arc;

pub enum Pipeline {
    Compute(Arc<Program>),
    Graphics(Arc<GraphicsPipeline>),
    RayTracing(Arc<gpu::RayPipeline>),
}
