//! What reaches the log: accesses out of range, `debugPrintfEXT`, and the rules of the culling built-ins.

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
    logged(|| Machine::new(config).bind(&program, &bindings, Constants::default()).run_compute(0..2).unwrap())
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
        ("results[id] = sources[one + 1u].words[id];", "descriptor index is out of range"),
        ("tile[id + 1u] = 1u;", "256 bytes of workgroup memory"),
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
fn printf_writes_a_line_for_each_active_invocation() {
    let words =
        shader(r#"if (id == 5u) debugPrintfEXT("%03u%% %d [%.2v2f] %x\n", id, -int(one), vec2(id, 0.5), 255u);"#);
    assert_eq!(messages(&configs()[0], &words), ["debugPrintf: 005% -1 [5.00, 0.50] ff"; 2]);
}

/// The outcome of a module whose variable `%cull` has the given class, type and decorations.
fn culling(stage: Stage, class: &str, ty: &str, decorations: &str) -> String {
    let (model, modes) = match stage {
        Stage::Mesh => ("MeshEXT", "OpExecutionMode %main OutputPrimitivesEXT 2"),
        Stage::Compute => ("GLCompute", ""),
        _ => (&*format!("{stage:?}"), ""),
    };
    let words = assemble(&format!(
        "OpCapability MeshShadingEXT
        OpMemoryModel Logical GLSL450
        OpEntryPoint {model} %main \"main\" %cull %second
        {modes} {decorations}
        %void = OpTypeVoid %signature = OpTypeFunction %void
        %bool = OpTypeBool %float = OpTypeFloat 32 %uint = OpTypeInt 32 0
        %two = OpConstant %uint 2 %three = OpConstant %uint 3
        %bools = OpTypeArray %bool %two %more_bools = OpTypeArray %bool %three %floats = OpTypeArray %float %two
        %block = OpTypeStruct %bool %blocks = OpTypeArray %block %two %more_blocks = OpTypeArray %block %three
        %pointer = OpTypePointer {class} %{ty} %cull = OpVariable %pointer {class}
        %other = OpTypePointer Output %bools %second = OpVariable %other Output
        %main = OpFunction %void None %signature %entry = OpLabel OpReturn OpFunctionEnd"
    ));
    let mut outcome = String::new();
    let warnings =
        logged(|| outcome = try_compile(stage, &words).map_or_else(|error| format!("error {error}"), |_| "ok".into()));
    format!("{outcome} {}", warnings.join(" "))
}

#[test]
fn the_rules_of_the_culling_built_ins_are_named() {
    const DISTANCE: &str = "OpDecorate %cull BuiltIn CullDistance";
    const BARE: &str = "OpDecorate %cull BuiltIn CullPrimitiveEXT";
    const PLAIN: &str = "OpDecorate %cull BuiltIn CullPrimitiveEXT OpDecorate %cull PerPrimitiveEXT";
    const MEMBER: &str = "OpDecorate %block Block OpMemberDecorate %block 0 BuiltIn CullPrimitiveEXT
        OpMemberDecorate %block 0 PerPrimitiveEXT";
    let twice = format!("{PLAIN} OpDecorate %second BuiltIn CullPrimitiveEXT");
    for (stage, class, ty, decorations, verdict, rule) in [
        (Stage::Compute, "Output", "floats", DISTANCE, "error", "04196"),
        (Stage::Vertex, "Input", "floats", DISTANCE, "error", "04197"),
        (Stage::Fragment, "Output", "floats", DISTANCE, "error", "04198"),
        (Stage::Geometry, "Private", "floats", DISTANCE, "error", "04199"),
        (Stage::Vertex, "Output", "float", DISTANCE, "error", "04200"),
        (Stage::Vertex, "Output", "bools", PLAIN, "error", "07034"),
        (Stage::Mesh, "Private", "bools", PLAIN, "error", "07035"),
        (Stage::Mesh, "Output", "floats", PLAIN, "error", "07036"),
        (Stage::Mesh, "Output", "bools", &twice, "error", "10591"),
        (Stage::Mesh, "Output", "bools", BARE, "ok", "07038"),
        (Stage::Mesh, "Output", "more_bools", PLAIN, "ok", "10589"),
        (Stage::Mesh, "Output", "more_blocks", MEMBER, "ok", "10590"),
    ] {
        let outcome = culling(stage, class, ty, decorations);
        assert!(
            outcome.starts_with(verdict) && outcome.contains("VUID-") && outcome.contains(rule),
            "{rule}: {outcome}"
        );
    }
    assert_eq!(
        [culling(Stage::Mesh, "Output", "bools", PLAIN), culling(Stage::Mesh, "Output", "blocks", MEMBER)],
        ["ok "; 2]
    );
}
