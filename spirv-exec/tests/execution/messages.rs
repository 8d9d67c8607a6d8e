//! What reaches the log: accesses out of range at every SIMD level, their source lines, and `debugPrintfEXT`.

use crate::harness::*;
use std::cell::RefCell;
use tuff_spirv_exec::*;

thread_local!(static MESSAGES: RefCell<Vec<String>> = RefCell::default());

struct Capture;

impl log::Log for Capture {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }
    fn log(&self, record: &log::Record) {
        MESSAGES.with_borrow_mut(|messages| messages.push(record.args().to_string()));
    }
    fn flush(&self) {}
}

fn logged(action: impl FnOnce()) -> Vec<String> {
    if log::set_logger(&Capture).is_ok() || log::max_level() == log::LevelFilter::Off {
        log::set_max_level(log::LevelFilter::Warn);
    }
    MESSAGES.take();
    action();
    MESSAGES.take()
}

/// Two dispatches of 64 invocations, with two buffers of 64 words.
fn messages(config: &Config, words: &[u32]) -> Vec<String> {
    let (program, bindings) =
        (try_compile(Stage::Compute, words).unwrap(), bindings(&[buffer(&[0; 64]), buffer(&[0; 64])]));
    let mut core = ShaderCore::new(config);
    let messages = logged(|| core.bind(&program, bindings, Constants::default()).run_compute(0..2).unwrap());
    assert_tier(&core, config);
    messages
}

fn shader(body: &str) -> Vec<u32> {
    let declarations = "#extension GL_EXT_debug_printf : require
        layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results { uint results[]; };
        layout(binding = 1) buffer Source { uint words[]; } sources[2];
        layout(binding = 1) uniform Fixed { uvec4 table[4]; };
        layout(push_constant) uniform Push { uint one; };
        shared uint tile[64];";
    glsl(Stage::Compute, &format!("{declarations} void main() {{ uint id = gl_LocalInvocationIndex; {body} }}"))
}

#[test]
fn each_access_out_of_range_is_reported_once_unless_the_application_is_robust() {
    for (body, expected) in [
        (
            "results[id] = sources[0].words[id + 1u];",
            "offset 256 is outside the 256 bytes of set 0, binding 1, element 0",
        ),
        ("results[id + 1u] = 1u;", "offset 256 is outside the 256 bytes of set 0, binding 0"),
        ("atomicAdd(results[70], 1u);", "offset 280 is outside"),
        ("results[id] = sources[1].words[id];", "binding 1, element 1 has no descriptor"),
        ("results[id] = sources[one + 1u].words[id];", "index 2 is outside the 2 descriptors"),
        ("tile[id + 1u] = 1u;", "256 bytes of a workgroup variable"),
        ("tile[id] = id; results[id] = tile[id + 1u];", "offset 256 is outside the 256 bytes of a workgroup"),
        ("if (id == 3u) results[id] = table[one * 100u].x;", "offset 1600 is outside the 256 bytes"),
        ("uint own[9]; own[id] = 1u; results[id] = own[one];", "offset 36 is outside the 36 bytes of a variable"),
    ] {
        let words = shader(body);
        for config in configs() {
            let found = messages(&config, &words);
            assert!(
                found.len() == 1 && found[0].starts_with("Compute") && found[0].contains(expected),
                "{body}: {found:?}"
            );
            assert_eq!(messages(&Config { robust: true, ..config }, &words), [""; 0]);
        }
    }
}

#[test]
fn a_load_that_runs_ahead_of_its_condition_is_not_reported() {
    let words = shader("if (one > 1u) results[id] = table[one * 100u].x;");
    configs().iter().for_each(|config| assert_eq!(messages(config, &words), [""; 0]));
}

#[test]
fn lines_come_from_either_kind_of_debug_information() {
    let source =
        "#version 460\nlayout(binding = 0) buffer Results { uint results[]; };\nvoid main() {\n results[64] = 1; }";
    for option in ["-g", "-gV"] {
        let words = run_tool("glslangValidator", &["--quiet", "-V", option], "comp", source.as_bytes());
        let found = messages(&configs()[0], &words);
        assert!(found.len() == 1 && found[0].contains(".comp:4: offset 256"), "{option}: {found:?}");
    }
}

#[test]
fn printf_writes_a_line_for_each_active_invocation() {
    let words =
        shader(r#"if (id == 5u) debugPrintfEXT("%03u%% %d [%.2v2f] %x\n", id, -int(one), vec2(id, 0.5), 255u);"#);
    assert_eq!(messages(&configs()[0], &words), ["debugPrintf: 005% -1 [5.00, 0.50] ff"; 2]);
}
