//! Compiling needs little stack however deep a shader is, and memory that is refused for it ends in an error.

use crate::common::*;

/// What musl gives a thread.
const SMALL_STACK: usize = 128 << 10;

/// A workgroup of 64 that runs `body` on `x`, which starts as 1, and stores it.
fn shader(declarations: &str, body: &str) -> Shader {
    Shader::compute(&format!(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Words {{ uint words[]; }};
        {declarations}
        void main() {{ uint id = gl_LocalInvocationIndex, one = words[id], x = one; {body} words[id] = x; }}"
    ))
}

/// `level(n, n - 1)` gives the text for each `n` from 1 on.
fn levels(count: u32, level: impl Fn(u32, u32) -> String) -> String {
    (1..=count).map(|number| level(number, number - 1) + "\n").collect()
}

/// Commands that run the shader, and the buffer with its results.
fn record(gpu: &Gpu, pipeline: Pipeline) -> (vk::CommandBuffer, Buffer<'_>) {
    let words = gpu.buffer(&[1u32; 64]);
    let commands = gpu.record(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[words]));
        commands.dispatch(1, 1, 1);
    });
    (commands, words)
}

/// Each deep shader, with what it leaves in `x`.
fn deep_shaders() -> Vec<(&'static str, Shader, u32)> {
    let calls = levels(250, |outer, inner| format!("uint f{outer}(uint x) {{ return f{inner}(x) + 1; }}"));
    let looping_calls = levels(120, |outer, inner| {
        format!(
            "uint f{outer}(uint x) {{ for (uint i = 0; i < words.length() / 64; i++) x = f{inner}(x) + 1; return x; }}"
        )
    });
    let first = "uint f0(uint x) { return x; }";
    let loops = levels(250, |level, _| format!("for (uint i{level} = 0; i{level} < one; i{level}++)"));
    let branches = levels(500, |_, _| "if (x++ > 0) {".into()) + &"}".repeat(500);
    let types =
        "struct S0 { uint m; };".to_owned() + &levels(250, |n, inner| format!("struct S{n} {{ S{inner} m; }};"));
    let constants =
        "const S0 c0 = S0(5);".to_owned() + &levels(250, |n, inner| format!("const S{n} c{n} = S{n}(c{inner});"));
    let through_memory = format!("stored[id] = c250; S250 copy = stored[id]; x += copy{};", ".m".repeat(251));
    vec![
        ("calls", shader(&format!("{first} {calls}"), "x = f250(x);"), 251),
        ("calls in loops", shader(&format!("{first} {looping_calls}"), "x = f120(x);"), 121),
        ("loops", shader("", &format!("{loops} x++;")), 2),
        ("branches", shader("", &branches), 501),
        ("types", shader(&format!("{types} {constants} shared S250 stored[64];"), &through_memory), 6),
        ("a chain", shader("", &"x = (x ^ one) + 2 * one;".repeat(2000)), 4001),
    ]
}

/// A vertex shader whose output has structures inside one another.
fn deep_output() -> Shader {
    let types =
        "struct S0 { float m; };".to_owned() + &levels(250, |n, inner| format!("struct S{n} {{ S{inner} m; }};"));
    Shader::vertex(&format!(
        "{types} layout(location = 0) out S250 deep; void main() {{ deep{} = 1; }}",
        ".m".repeat(251)
    ))
}

fn create_object(gpu: &Gpu, shader: &Shader) {
    let objects = ash::ext::shader_object::Device::new(&gpu.instance, &gpu.device);
    let info = vk::ShaderCreateInfoEXT::default()
        .stage(shader.stage)
        .code_type(vk::ShaderCodeTypeEXT::SPIRV)
        .code(bytemuck::cast_slice(&shader.words))
        .name(c"main");
    // SAFETY: the device has the extension, and nothing uses the object.
    unsafe { objects.destroy_shader(objects.create_shaders(&[info], None).unwrap()[0], None) };
}

#[test]
fn deep_shaders_compile_on_a_small_stack() {
    in_each_tier(|| {
        let (shaders, output) = (deep_shaders(), deep_output());
        let compile = move || {
            let extensions = &[ash::ext::shader_object::NAME];
            let gpu = Gpu::with(Options { skip_validation: true, extensions, ..Default::default() });
            create_object(&gpu, &output);
            for (name, shader, expected) in shaders {
                create_object(&gpu, &shader);
                let (commands, words) = record(&gpu, gpu.compute(&shader));
                gpu.submit(commands);
                assert_eq!(words.read::<u32>(), [expected; 64], "{name}");
            }
        };
        std::thread::Builder::new().stack_size(SMALL_STACK).spawn(compile).unwrap().join().unwrap();
    });
}

/// These limit the address space, which only Linux can.
#[cfg(target_os = "linux")]
mod refused_memory {
    use super::*;

    const MIB: u64 = 1 << 20;
    /// So that all of `malloc`'s memory counts against the limit as it is used, and none is reserved ahead.
    const ONE_ARENA: (&str, &str) = ("MALLOC_ARENA_MAX", "1");

    /// Does `step` to `x` 2 to the power of `doublings` times, once its calls are inlined.
    fn repeating(step: &str, doublings: u32) -> Shader {
        let functions = levels(doublings, |outer, inner| format!("void f{outer}() {{ f{inner}(); f{inner}(); }}"));
        shader(&format!("uint y; void f0() {{ {step} }} {functions}"), &format!("y = x; f{doublings}(); x = y;"))
    }

    /// Lets the process have only this much more address space during `work`.
    fn with_only<T>(bytes: u64, work: impl FnOnce() -> T) -> T {
        allow_only(bytes);
        let result = work();
        allow_only(1 << 46);
        result
    }

    #[test]
    fn memory_that_is_refused_while_compiling_fails_the_pipeline() {
        let compile = || {
            let gpu = Gpu::unvalidated();
            let steps = ["y = (y * 3 ^ y >> 7) * 5 + (y | 9);", "if (y > 5) words[y & 63] = y++;"];
            for shader in steps.map(|step| repeating(step, 15)) {
                // Refusals at every stage, until there is enough.
                let sizes = std::iter::successors(Some(MIB), |bytes| Some(bytes + bytes / 2));
                let outcomes = sizes.take(20).map(|bytes| with_only(bytes, || gpu.try_compute(&shader)));
                let errors: Vec<_> = outcomes.map_while(Result::err).collect();
                assert!((1..20).contains(&errors.len()), "{errors:?}");
                assert!(errors.iter().all(|&error| error == vk::Result::ERROR_OUT_OF_HOST_MEMORY), "{errors:?}");
                expect_logged(&gpu.take_errors(), &vec!["out of host memory"; errors.len()]);
            }
        };
        with_log_checked(&[ONE_ARENA], compile);
    }

    #[test]
    fn memory_that_is_refused_for_machine_code_leaves_the_shader_in_the_interpreter() {
        let run = || {
            let gpu = Gpu::unvalidated();
            let pipeline =
                gpu.compute(&repeating("y += 1000 / (y | 1) + 999 % (y | 2) + y % (y >> 3 | 4) + y / (y | 8);", 15));
            let (commands, words) = record(&gpu, pipeline);
            // The queue's thread and its registers come first.
            gpu.submit(record(&gpu, gpu.compute(&shader("", ""))).0);
            // SAFETY: it only gives back memory that is free.
            unsafe { libc::malloc_trim(0) };
            with_only(4 * MIB, || gpu.submit(commands));
            let step = |y: u32, _| {
                let terms = [y, 1000 / (y | 1), 999 % (y | 2), y % (y >> 3 | 4), y / (y | 8)];
                terms.into_iter().fold(0, u32::wrapping_add)
            };
            assert_eq!(words.read::<u32>(), [(0..1 << 15).fold(1, step); 64]);
        };
        with_log_checked(&[ONE_ARENA, ("TUFF_JIT", "always"), ("TUFF_THREADS", "1")], run);
    }

    #[test]
    fn registers_that_are_refused_lose_the_device() {
        let run = || {
            let gpu = Gpu::unvalidated();
            // Sixteen waves, each with 15 MiB of variables.
            let pipeline = gpu.compute(&Shader::compute(
                "layout(local_size_x = 1024) in;
            layout(binding = 0) buffer Words { uint words[]; };
            void main() { uint own[60000]; own[words[0]] = 2; barrier(); words[1] = own[1]; }",
            ));
            let commands = [record(&gpu, pipeline).0];
            let submit = vk::SubmitInfo::default().command_buffers(&commands);
            // SAFETY: the buffer is complete and not pending.
            let outcome = with_only(100 * MIB, || unsafe {
                gpu.device.queue_submit(gpu.queue, &[submit], vk::Fence::null())?;
                gpu.device.queue_wait_idle(gpu.queue)
            });
            assert_eq!(outcome, Err(vk::Result::ERROR_DEVICE_LOST));
            expect_logged(&gpu.take_errors(), &["out of host memory"]);
        };
        with_log_checked(&[ONE_ARENA, ("TUFF_THREADS", "1")], run);
    }
}
