//! The resources that the checker's test programs share, and a short way to write those programs.

use crate::common::*;

pub const WORDS: usize = 1024;
pub const SIDE: u32 = 16;
pub const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

const DECLARATIONS: &str = "
    #extension GL_KHR_shader_subgroup_arithmetic : require
    #extension GL_KHR_shader_subgroup_ballot : require
    #extension GL_KHR_memory_scope_semantics : require
    #extension GL_EXT_buffer_reference : require
    layout(binding = 0) buffer A { uint a[]; };
    layout(binding = 1) buffer B { uint b[]; };
    layout(binding = 2) buffer Fresh { uint fresh[]; };
    layout(binding = 3) buffer Mapped { uint mapped[]; };
    layout(binding = 4) uniform Zero { float zero; };
    layout(binding = 5) uniform sampler2D picture;
    layout(binding = 9, r32ui) uniform uimage2D image;
    layout(buffer_reference) buffer Words { uint words[]; };
    layout(push_constant) uniform Push { Words pointer; uint first, count, number; };";

const CORNER: &str = "vec4(vec2(i & 1, i >> 1) * 4 - 1, 0.5, 1)";

/// The body of `main`, in which `i` numbers the invocations of a workgroup, the vertices or the pixels.
#[derive(Clone, Copy, Debug)]
pub enum Program<'a> {
    /// Two workgroups of 128. `g` numbers all their invocations, and `s` is 128 workgroup words.
    Compute(&'a str),
    /// It may change `gl_Position` and `passed`, which becomes the colour.
    Vertex(&'a str),
    /// A patch of three. It has `o`, an output for each vertex.
    Control(&'a str),
    /// It may change `color`.
    Fragment(&'a str),
    /// One workgroup of 32, with `s`. It makes the triangle afterwards.
    Mesh(&'a str),
    /// Likewise, before the mesh shader.
    Task(&'a str),
    /// Two workgroups of this size, after `spirv-opt -O`: further declarations, and the body. It has `g` too.
    Optimized([u32; 3], &'a str, &'a str),
    /// The whole source of each stage of a draw.
    Stages(&'a [(Compile, &'a str)]),
}

type Compile = fn(&str) -> Shader;

/// All but `fresh` and `mapped` start with zeroes, and `a` with each word's index.
#[derive(Clone, Copy)]
pub struct Rig<'a> {
    pub gpu: &'a Gpu,
    pub a: Buffer<'a>,
    /// `pointer` points here too.
    pub b: Buffer<'a>,
    pub fresh: Buffer<'a>,
    pub mapped: Buffer<'a>,
    pub picture: Target,
    pub target: Target,
    pub set: vk::DescriptorSet,
    pub address: u64,
}

/// Of each `{{mistake|correction}}`, keeps one side.
fn twin(source: &str, is_faulty: bool) -> String {
    let choose = |piece: &str| match piece.split_once("}}") {
        Some((choice, rest)) => choice.split('|').nth((!is_faulty).into()).unwrap().to_owned() + rest,
        None => piece.to_owned(),
    };
    source.split("{{").map(choose).collect()
}

fn with_main(declarations: &str, body: &str) -> String {
    format!("{DECLARATIONS}\n{declarations}\nvoid main() {{\n#line 1\n{body}\n}}")
}

fn vertex(body: &str) -> Shader {
    let start = format!("uint i = gl_VertexIndex; gl_Position = {CORNER}; passed = vec4(1);");
    Shader::vertex(&with_main("layout(location = 0) out vec4 passed;", &(start + body)))
}

fn fragment(body: &str) -> Shader {
    let start = format!("ivec2 xy = ivec2(gl_FragCoord); uint i = xy.y * {SIDE} + xy.x; color = passed;");
    let declarations = "layout(location = 0) in vec4 passed; layout(location = 0) out vec4 color;";
    Shader::fragment(&with_main(declarations, &(start + body)))
}

fn mesh(body: &str) -> Shader {
    let declarations = "layout(local_size_x = 32) in; layout(triangles, max_vertices = 3, max_primitives = 1) out;
        layout(location = 0) out vec4 passed[]; shared uint s[32];";
    let body = format!(
        "uint i = gl_LocalInvocationIndex; SetMeshOutputsEXT(3, 1); vec4 position = {CORNER}; {body}
        if (i < 3) {{ gl_MeshVerticesEXT[i].gl_Position = position; passed[i] = vec4(1); }}
        if (i == 0) gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);"
    );
    Shader::mesh(&with_main(declarations, &body))
}

fn tessellation(body: &str) -> [Shader; 2] {
    let body = format!(
        "uint i = gl_InvocationID; gl_out[gl_InvocationID].gl_Position = gl_in[i].gl_Position;
        gl_TessLevelOuter[i] = 1; if (i == 0) gl_TessLevelInner[0] = 1; {body}"
    );
    let evaluation = "layout(triangles) in; layout(location = 0) out vec4 passed;
        void main() {
            passed = vec4(1);
            gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
        }";
    let control = with_main("layout(vertices = 3) out; layout(location = 1) out float o[];", &body);
    [Shader::tessellation_control(&control), Shader::tessellation_evaluation(evaluation)]
}

impl Program<'_> {
    fn shaders(self, is_faulty: bool) -> Vec<Shader> {
        let twin = |body| twin(body, is_faulty);
        match self {
            Program::Compute(body) => {
                let body = "uint i = gl_LocalInvocationIndex, g = gl_GlobalInvocationID.x;".to_owned() + &twin(body);
                vec![Shader::compute(&with_main("layout(local_size_x = 128) in; shared uint s[128];", &body))]
            }
            Program::Optimized([x, y, z], declarations, body) => {
                let size = format!("layout(local_size_x = {x}, local_size_y = {y}, local_size_z = {z}) in;");
                let start = format!("uint i = gl_LocalInvocationIndex, g = gl_WorkGroupID.x * {} + i;", x * y * z);
                vec![Shader::compute(&with_main(&(size + declarations), &(start + &twin(body)))).optimized()]
            }
            Program::Stages(stages) => {
                let start = format!("{DECLARATIONS}\n#define CORNER(i) {CORNER}\n");
                stages.iter().map(|&(compile, source)| compile(&(start.clone() + &twin(source)))).collect()
            }
            Program::Vertex(body) => vec![vertex(&twin(body)), fragment("")],
            Program::Control(body) => [[vertex(""), fragment("")], tessellation(&twin(body))].concat(),
            Program::Fragment(body) => vec![vertex(""), fragment(&twin(body))],
            Program::Mesh(body) => vec![mesh(&twin(body)), fragment("")],
            Program::Task(body) => {
                let body = format!("uint i = gl_LocalInvocationIndex; {} EmitMeshTasksEXT(1, 1, 1);", twin(body));
                let task = Shader::task(&with_main("layout(local_size_x = 32) in; shared uint s[32];", &body));
                vec![task, mesh(""), fragment("")]
            }
        }
    }
}

impl<'a> Rig<'a> {
    pub fn new(gpu: &'a Gpu) -> Rig<'a> {
        use vk::ImageUsageFlags as Usage;
        let (a, (b, address)) = (gpu.buffer(&Vec::from_iter(0..WORDS as u32)), gpu.addressed_buffer(&[0u32; WORDS]));
        let [fresh, mapped] = [false, true].map(|is_mapped| gpu.unwritten_buffer(4 * WORDS, is_mapped));
        let (target, usage) = (gpu.target([SIDE; 2]), Usage::SAMPLED | Usage::COLOR_ATTACHMENT);
        let picture = Target { color: gpu.image(ImageInfo { usage, ..target.color.info }), ..target };
        let image = gpu.image(ImageInfo::new(vk::Format::R32_UINT, [SIDE; 2], Usage::STORAGE));
        gpu.run(|commands| [picture.color, image].iter().for_each(|image| clear(commands, image)));
        let buffers = (0..).zip([a, b, fresh, mapped, gpu.buffer(&[0f32; 4])].map(Resource::Buffer));
        let images = [
            (5, Resource::Texture(picture.color, gpu.sampler(vk::Filter::LINEAR))),
            (9, Resource::StorageImage(image)),
        ];
        let set = gpu.descriptors(&buffers.chain(images).collect::<Vec<_>>());
        Rig { gpu, a, b, fresh, mapped, picture, target, set, address }
    }

    pub fn run_twin(&self, program: Program, is_faulty: bool) {
        self.gpu.run(|commands| self.record_twin(commands, program, is_faulty));
    }

    pub fn run(&self, program: Program) {
        self.run_twin(program, false);
    }

    /// A graphics program gets a pass of its own.
    pub fn record(&self, commands: &Commands, program: Program) {
        self.record_twin(commands, program, false);
    }

    /// The numbers are `first`, `count` and `number`. A pass gets a target of its own, which needs no barrier.
    pub fn record_with_numbers(&self, commands: &Commands, program: Program, numbers: [u32; 3]) {
        self.bind(commands, program);
        commands.push(&[bytemuck::cast::<_, [u32; 2]>(self.address).as_slice(), &numbers].concat());
        launch(commands, program, || self.gpu.target([SIDE; 2]));
    }

    pub fn record_twin(&self, commands: &Commands, program: Program, is_faulty: bool) {
        self.bind_twin(commands, program, is_faulty, &self.target, |graphics| graphics);
        launch(commands, program, || self.target);
    }

    pub fn bind(&self, commands: &Commands, program: Program) {
        self.bind_twin(commands, program, false, &self.target, |graphics| graphics);
    }

    pub fn bind_twin(
        &self,
        commands: &Commands,
        program: Program,
        is_faulty: bool,
        target: &Target,
        adjust: impl FnOnce(Graphics) -> Graphics,
    ) {
        let shaders = program.shaders(is_faulty);
        let graphics = adjust(Graphics::new(&shaders));
        let patches = Graphics { topology: vk::PrimitiveTopology::PATCH_LIST, patch_control_points: 3, ..graphics };
        let pipeline = match program {
            Program::Compute(_) | Program::Optimized(..) => self.gpu.compute(&shaders[0]),
            Program::Control(_) => self.gpu.graphics(target, &patches),
            _ => self.gpu.graphics(target, &graphics),
        };
        commands.bind_with(pipeline, self.set);
        commands.push(&[self.address]);
    }
}

fn launch(commands: &Commands, program: Program, target: impl FnOnce() -> Target) {
    match program {
        Program::Compute(_) | Program::Optimized(..) => commands.dispatch(2, 1, 1),
        Program::Mesh(_) | Program::Task(_) => commands.render(&target(), || commands.draw_mesh_tasks(1, 1, 1)),
        _ => commands.render(&target(), || commands.draw(3, 1, 0, 0)),
    }
}

fn clear(commands: &Commands, image: &Image) {
    commands.clear_color_image(image.handle, GENERAL, &Default::default(), &[image.range()]);
}

/// A stage, and what it does.
pub type Scope = (vk::PipelineStageFlags2, vk::AccessFlags2);

pub fn memory_barrier(source: Scope, destination: Scope) -> vk::MemoryBarrier2<'static> {
    let barrier = vk::MemoryBarrier2::default().src_stage_mask(source.0).src_access_mask(source.1);
    barrier.dst_stage_mask(destination.0).dst_access_mask(destination.1)
}

pub fn barrier(commands: &Commands, source: Scope, destination: Scope) {
    commands.pipeline_barrier(&vk::DependencyInfo::default().memory_barriers(&[memory_barrier(source, destination)]));
}

/// Records `draw` in a rendering of the target's colour and depth, with these operations.
pub fn render_with(
    commands: &Commands,
    target: &Target,
    (load, store): (vk::AttachmentLoadOp, vk::AttachmentStoreOp),
    draw: impl FnOnce(),
) {
    let attachment = vk::RenderingAttachmentInfo::default().image_layout(GENERAL).load_op(load).store_op(store);
    let colors = [attachment.image_view(target.color.view)];
    let depth = attachment.image_view(target.depth.map(|depth| depth.view).unwrap_or_default());
    let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(1);
    commands.draw_within(target.area());
    commands.begin_rendering(&info.color_attachments(&colors).depth_attachment(&depth));
    draw();
    commands.end_rendering();
}

pub fn name(gpu: &Gpu, handle: impl vk::Handle, name: &std::ffi::CStr) {
    let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(name);
    // SAFETY: the handle is live.
    unsafe { ash::ext::debug_utils::Device::new(&gpu.instance, &gpu.device).set_debug_utils_object_name(&info) }
        .unwrap();
}
