//! Shaders from GLSL, SPIR-V assembly and WGSL.

use ash::vk::ShaderStageFlags as Stage;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::process::{Command, Stdio};

/// A SPIR-V module whose entry point is `main`.
#[derive(Clone, Debug)]
pub struct Shader {
    pub stage: Stage,
    pub words: Vec<u32>,
}

macro_rules! stages {
    ($($name:ident $stage:ident $suffix:literal),+) => {$(
        /// Compiles GLSL that has no `#version` line. With a `#line` directive, the module keeps its source lines.
        pub fn $name(source: &str) -> Shader {
            Shader::glsl(Stage::$stage, $suffix, source)
        }
    )+};
}

/// The instructions that Debian 12's assembler lacks.
const NEWER_OPCODES: &[(&str, u32)] = &[
    ("OpTypeUntypedPointerKHR", 4417),
    ("OpUntypedVariableKHR", 4418),
    ("OpUntypedAccessChainKHR", 4419),
    ("OpUntypedPtrAccessChainKHR", 4423),
    ("OpUntypedArrayLengthKHR", 4425),
    ("OpTypeCooperativeMatrixKHR", 4456),
    ("OpCooperativeMatrixLoadKHR", 4457),
    ("OpCooperativeMatrixStoreKHR", 4458),
    ("OpCooperativeMatrixMulAddKHR", 4459),
    ("OpCooperativeMatrixLengthKHR", 4460),
];
/// Likewise for capabilities.
const NEWER_CAPABILITIES: &[(&str, u32)] = &[("UntypedPointersKHR", 4473), ("CooperativeMatrixKHR", 6022)];

/// A line of assembly, with raw words for what is newer. An `OpNop` keeps them out of the instruction before.
fn with_raw_words(line: &str) -> String {
    let words: Vec<&str> = line.split_whitespace().collect();
    let (result, rest) = if words.get(1) == Some(&"=") { (words.first(), &words[2..]) } else { (None, &words[..]) };
    let Some((name, opcode)) = NEWER_OPCODES.iter().find(|(name, _)| rest.first() == Some(name)) else {
        return NEWER_CAPABILITIES.iter().fold(line.into(), |line: String, (name, number)| {
            line.replace(&format!("OpCapability {name}"), &format!("OpCapability !{number}"))
        });
    };
    let mut operands = rest[1..].to_vec();
    result.into_iter().for_each(|result| operands.insert(usize::from(!name.starts_with("OpType")), result));
    format!("OpNop !{} {}", (operands.len() as u32 + 1) << 16 | opcode, operands.join(" "))
}

impl Shader {
    stages!(vertex VERTEX "vert", tessellation_control TESSELLATION_CONTROL "tesc",
        tessellation_evaluation TESSELLATION_EVALUATION "tese", geometry GEOMETRY "geom", fragment FRAGMENT "frag",
        compute COMPUTE "comp", task TASK_EXT "task", mesh MESH_EXT "mesh", ray_generation RAYGEN_KHR "rgen",
        intersection INTERSECTION_KHR "rint", any_hit ANY_HIT_KHR "rahit", closest_hit CLOSEST_HIT_KHR "rchit",
        miss MISS_KHR "rmiss", callable CALLABLE_KHR "rcall");

    fn glsl(stage: Stage, suffix: &str, source: &str) -> Shader {
        let extension = match suffix {
            "task" | "mesh" => "#extension GL_EXT_mesh_shader : require\n",
            "rgen" | "rint" | "rahit" | "rchit" | "rmiss" | "rcall" => "#extension GL_EXT_ray_tracing : require\n",
            _ => "",
        };
        let mut arguments = vec!["--stdin", "-S", suffix, "--target-env", "vulkan1.2"];
        arguments.extend(source.contains("#line").then_some("-g"));
        Shader { stage, words: translate("glslangValidator", &arguments, format!("#version 460\n{extension}{source}")) }
    }

    pub fn assemble(stage: Stage, source: &str) -> Shader {
        Shader { stage, words: translate("spirv-as", &["--target-env", "vulkan1.2", "-"], source) }
    }

    /// A compute shader that may have the `NEWER_OPCODES`, each on a line of its own with ids and numbers as operands.
    pub fn assemble_newer(source: &str) -> Shader {
        const OP_NOP: u32 = 1 << 16;
        let lines: Vec<String> = source.lines().map(with_raw_words).collect();
        let mut shader = Shader::assemble(Stage::COMPUTE, &lines.join("\n"));
        let mut start = 5;
        while let Some(&first) = shader.words.get(start) {
            match first {
                OP_NOP => drop(shader.words.remove(start)),
                _ => start += first as usize >> 16,
            }
        }
        shader
    }

    /// After `spirv-opt -O`, which inlines calls and turns variables into phis.
    pub fn optimized(&self) -> Shader {
        let arguments = ["-O", "--target-env=vulkan1.2", "-"];
        Shader { stage: self.stage, words: translate("spirv-opt", &arguments, bytemuck::cast_slice(&self.words)) }
    }

    /// With another default for its first specialization constant, which must have 32 bits.
    pub fn specialized(&self, value: u32) -> Shader {
        const OP_SPEC_CONSTANT: u32 = 4 << 16 | 50;
        let (mut shader, mut start) = (self.clone(), 5);
        while shader.words[start] != OP_SPEC_CONSTANT {
            start += shader.words[start] as usize >> 16;
        }
        shader.words[start + 3] = value;
        shader
    }

    #[cfg(feature = "wgsl")]
    pub fn wgsl(stage: Stage, source: &str) -> Shader {
        use naga::{back::spv, valid};
        let module =
            naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
        let info = valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all()).validate(&module);
        let options = spv::Options { lang_version: (1, 3), flags: spv::WriterFlags::empty(), ..Default::default() };
        Shader { stage, words: spv::write_vec(&module, &info.unwrap(), &options, None).unwrap() }
    }
}

/// Runs a tool that reads the source and writes SPIR-V to `-o`. Results are kept beside the executable, in `target/`.
fn translate(tool: &str, arguments: &[&str], source: impl AsRef<[u8]>) -> Vec<u32> {
    let source = source.as_ref();
    let mut hasher = DefaultHasher::new();
    (tool, arguments, source).hash(&mut hasher);
    let cache = std::env::current_exe().unwrap().with_file_name("shaders");
    let path = cache.join(format!("{:016x}.spv", hasher.finish()));
    if !path.exists() {
        std::fs::create_dir_all(&cache).unwrap();
        let partial = path.with_extension(format!("{:016x}", fastrand::u64(..)));
        let mut command = Command::new(tool);
        command.args(arguments).arg("-o").arg(&partial).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("cannot run {tool} ({error}): run ci/setup"));
        child.stdin.take().unwrap().write_all(source).unwrap();
        let output = child.wait_with_output().unwrap();
        let [messages, source] = [&output.stdout, source].map(String::from_utf8_lossy);
        assert!(output.status.success(), "{tool} failed:\n{messages}\n{source}");
        if let Err(error) = std::fs::rename(&partial, &path) {
            // Windows refuses to replace the same result of another test, while that reads it.
            assert!(path.exists(), "cannot keep {}: {error}", path.display());
            std::fs::remove_file(partial).unwrap();
        }
    }
    std::fs::read(path).unwrap().chunks_exact(4).map(bytemuck::pod_read_unaligned).collect()
}
