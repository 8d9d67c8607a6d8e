//! Tools, buffers and dispatches.

use resources::{
    Block, BlockRange, BoundSet, Descriptor, DescriptorRange, Resource, ResourceId, ResourceRange, ResourceTable,
};
use simd::Level;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use texel::Span;
use tuff_spirv_exec::*;

/// Runs `tool ARGUMENTS INPUT -o OUTPUT`.
pub fn run_tool(tool: &str, arguments: &[&str], extension: &str, input: &[u8]) -> Vec<u32> {
    static FILES: AtomicUsize = AtomicUsize::new(0);
    let name = format!("{}-{}", std::process::id(), FILES.fetch_add(1, Ordering::Relaxed));
    let stem = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let (source, binary) = (stem.with_extension(extension), stem.with_extension("out"));
    std::fs::write(&source, input).unwrap();
    let run = Command::new(tool).args(arguments).arg(&source).arg("-o").arg(&binary).output();
    let run = run.unwrap_or_else(|error| panic!("{tool} must be installed: {error}"));
    let messages = [run.stdout, run.stderr].concat();
    assert!(run.status.success(), "{}\n{}", String::from_utf8_lossy(input), String::from_utf8_lossy(&messages));
    let bytes = std::fs::read(&binary).unwrap();
    [source, binary].into_iter().try_for_each(std::fs::remove_file).unwrap();
    bytes.chunks(4).map(|word| u32::from_ne_bytes(word.try_into().unwrap())).collect()
}

pub fn glsl(stage: Stage, text: &str) -> Vec<u32> {
    let extension = ["vert", "tesc", "tese", "geom", "frag", "comp", "task", "mesh"][stage as usize];
    let text = format!("#version 460\n{text}");
    run_tool("glslangValidator", &["--quiet", "--target-env", "vulkan1.3"], extension, text.as_bytes())
}

pub fn assemble(text: &str) -> Vec<u32> {
    run_tool("spirv-as", &["--target-env", "vulkan1.3"], "spvasm", text.as_bytes())
}

/// The same module with phis in place of variables.
pub fn optimized(words: &[u32]) -> Vec<u32> {
    run_tool("spirv-opt", &["-O", "--target-env=vulkan1.3"], "spv", bytemuck::cast_slice(words))
}

/// Binding `n` of set 0 starts at descriptor `n`, and may be an array of two.
pub fn try_compile(stage: Stage, words: &[u32]) -> Result<Program, CompileError> {
    let binding_layout = |set, binding: u32| {
        let offset = binding.wrapping_mul(size_of::<Descriptor>() as u32);
        Some(BindingLayout { table: set, offset, count: 2, partially_bound: false })
    };
    compile(&Source {
        words,
        entry_point: "main",
        stage,
        specialization: &[(7, 5)],
        binding_layout: &binding_layout,
        subgroup_size: SUBGROUP_SIZE,
        seed: None,
        is_checked: false,
    })
}

pub fn program(stage: Stage, text: &str) -> Program {
    let program = try_compile(stage, &glsl(stage, text)).unwrap();
    assemble_for_every_target(&program);
    program
}

pub fn configs() -> Vec<Config> {
    let config = |level, jit| Config {
        level,
        timeout: Some(Duration::from_millis(200)),
        jit,
        robust: false,
        poison: true,
        seed: None,
        checker: None,
    };
    Level::available().into_iter().flat_map(|level| [Jit::Never, Jit::Always].map(|jit| config(level, jit))).collect()
}

/// All that the core has run has run in the tier that its configuration asks for.
pub fn assert_tier(core: &ShaderCore, config: &Config) {
    let (Runs { interpreted, native, .. }, is_native) =
        (core.runs(), config.jit == Jit::Always && config.level != Level::BASELINE);
    assert_eq!([interpreted != 0, native != 0], [!is_native, is_native], "{config:?}");
}

/// Nothing is ever taken out of it.
static RESOURCES: LazyLock<Arc<ResourceTable>> = LazyLock::new(Arc::default);

#[derive(Clone, Copy)]
pub struct Buffer {
    id: ResourceId,
    pub bytes: Span<'static>,
}

pub fn register(resource: Resource) -> ResourceId {
    std::mem::ManuallyDrop::new(RESOURCES.insert(resource, &[])).id()
}

pub fn memory_with(bytes: &[u8]) -> BlockRange {
    let memory = BlockRange::new(Block::new(bytes.len()).unwrap().into());
    memory.span().write_bytes(0, bytes);
    memory
}

pub fn buffer(words: &[u32]) -> Buffer {
    let memory = Box::leak(Box::new(memory_with(bytemuck::cast_slice(words))));
    Buffer { id: register(Resource::Bytes(memory.clone())), bytes: memory.span() }
}

/// One that device addresses reach.
pub fn addressable_buffer(words: &[u32]) -> Buffer {
    let buffer = buffer(words);
    std::mem::forget(RESOURCES.insert_addressable(RESOURCES.bytes_of(buffer.id)));
    buffer
}

/// No other buffer is this near to a guarded one.
pub const GUARDED_BYTES: usize = 1 << 16;

/// An addressable one that ends at a page that faults.
pub fn guarded_buffer(len: usize) -> Buffer {
    let memory = Box::leak(Box::new(crate::guard_pages::guarded(len)));
    std::mem::forget(RESOURCES.insert_addressable(memory.clone()));
    Buffer { id: register(Resource::Bytes(memory.clone())), bytes: memory.span() }
}

pub fn contents(buffer: Buffer) -> Vec<u32> {
    (0..buffer.bytes.len() / 4).map(|index| buffer.bytes.read(4 * index)).collect()
}

pub fn bindings(buffers: &[Buffer]) -> Bindings<'static> {
    let whole = |buffer: &Buffer| ResourceRange { id: buffer.id, offset: 0, len: usize::MAX };
    bindings_of(buffers.iter().map(|buffer| Descriptor { resource: whole(buffer), ..Default::default() }).collect())
}

pub fn bindings_of(descriptors: Vec<Descriptor>) -> Bindings<'static> {
    static PINNED: LazyLock<resources::Pinned> = LazyLock::new(|| RESOURCES.pin());
    let words: Vec<u32> = (1..=PUSH_CONSTANT_BYTES as u32 / 4).collect();
    let sets = vec![BoundSet {
        descriptors: DescriptorRange { first: 0, count: descriptors.len() as u32 },
        ..Default::default()
    }]
    .leak();
    Bindings {
        resources: &PINNED,
        sets,
        descriptors: descriptors.leak(),
        push_constants: bytemuck::cast_slice(words.leak()),
    }
}

/// How many cases a random test tries: `SEEDS` in the environment, if that is set.
pub fn seeds(default: u64) -> u64 {
    std::env::var("SEEDS").map_or(default, |seeds| seeds.parse().unwrap())
}

/// Runs `workgroups` workgroups in a row, with these push constants.
pub fn run_with_constants(
    core: &mut ShaderCore,
    program: &Program,
    workgroups: u32,
    buffers: &[Buffer],
    pushed: &[u8],
) {
    let constants = Constants { workgroup_count: [workgroups, 1, 1], ..Default::default() };
    let bindings = Bindings { push_constants: pushed, ..bindings(buffers) };
    core.bind(program, bindings, constants).run_compute(0..workgroups.into()).unwrap();
}

/// Runs `workgroups` workgroups in a row on fresh buffers in every configuration, which must all agree. Returns the
/// first buffer. Push constant word `n` is `n + 1`.
pub fn dispatch(program: &Program, workgroups: u32, buffers: &[&[u32]]) -> Vec<u32> {
    assemble_for_every_target(program);
    let run = |config: Config| {
        let buffers: Vec<Buffer> = buffers.iter().map(|words| buffer(words)).collect();
        let constants = Constants { workgroup_count: [workgroups, 1, 1], ..Default::default() };
        let mut core = ShaderCore::new(&config);
        core.bind(program, bindings(&buffers), constants).run_compute(0..workgroups.into()).unwrap();
        assert_tier(&core, &config);
        contents(buffers[0])
    };
    let mut results: Vec<_> = configs().into_iter().map(run).collect();
    for word in 0..results[0].len() {
        let values: Vec<u32> = results.iter().map(|result| result[word]).collect();
        assert!(
            values.iter().all(|&value| value == values[0]),
            "word {word} is {values:x?} by configuration, in\n{program}"
        );
    }
    results.remove(0)
}
