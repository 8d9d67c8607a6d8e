//! What the graphics stages exchange with their caller.

use crate::harness::*;
use simd::Lanes;
use tuff_spirv_exec::*;

fn output(program: &Program, slot: Slot) -> usize {
    program.interface.outputs.iter().find(|output| output.slot == slot).expect("the slot is written").register.0
        as usize
}

fn with_wave(program: &Program, check: impl Fn(&mut Wave)) {
    configs().iter().for_each(|config| {
        let mut core = ShaderCore::new(config);
        check(&mut core.bind(program, bindings(&[]), Constants::default()));
        assert_tier(&core, config);
    });
}

#[test]
fn only_used_slots_are_listed_and_captures_follow_their_offsets() {
    let program = program(
        Stage::Vertex,
        "layout(location = 2) in vec4 used; layout(location = 3) in vec4 unused;
        layout(location = 1, component = 1, xfb_buffer = 1, xfb_offset = 8, xfb_stride = 24) out vec2 captured;
        void main() { gl_CullDistance[1] = used.z; }",
    );
    let interface = &program.interface;
    assert_eq!(interface.inputs.iter().map(|input| input.slot).collect::<Vec<_>>(), [Slot::Location(10)]);
    let mut outputs: Vec<_> = interface.outputs.iter().map(|output| output.slot).collect();
    outputs.sort();
    assert_eq!(outputs, [Slot::Location(5), Slot::Location(6), Slot::CullDistance(1)]);
    let captures: Vec<_> =
        interface.captures.iter().map(|capture| (capture.slot, capture.buffer, capture.offset)).collect();
    assert_eq!(captures, [(Slot::Location(5), 1, 8), (Slot::Location(6), 1, 12)]);
    assert_eq!(interface.capture_strides, [0, 24, 0, 0]);
}

#[test]
fn a_wave_shows_only_its_inputs_and_outputs_and_keeps_the_inputs() {
    let program = program(
        Stage::Vertex,
        "layout(location = 0) in uvec2 given; layout(location = 0) out uvec4 results;
        void main() {
            uint sum = given.x;
            for (uint turn = 0; turn < given.y; turn++) sum = sum * 3 + (turn ^ given.y);
            results = uvec4(sum, given.y, sum, 7);
        }",
    );
    let inputs = [Lanes::from_fn(|lane| 100 + lane as u32), Lanes::from_fn(|lane| lane as u32 % 5)];
    with_wave(&program, |wave| {
        // Two inputs, the sum and the constant.
        assert_eq!(wave.registers().len(), 4);
        wave.registers_mut()[..2].copy_from_slice(&inputs);
        for _ in 0..2 {
            wave.run(u64::MAX, 0, &mut IoTables::default(), &mut ()).unwrap();
            for lane in 0..simd::WAVE {
                let [first, turns] = inputs.each_ref().map(|input| input.0[lane]);
                let sum = (0..turns).fold(first, |sum, turn| sum * 3 + (turn ^ turns));
                let results = [0, 1, 2, 3].map(|word| wave.registers()[output(&program, Slot::Location(word))].0[lane]);
                assert_eq!(results, [sum, turns, sum, 7], "{program}");
            }
        }
    });
}

#[test]
fn outputs_are_computed_in_place() {
    let text = "layout(location = 0) in vec4 given; layout(location = 0) out vec4 passed;
        void main() { gl_Position = given * given.wzyx + 1.0; passed = given; }";
    let listing = program(Stage::Vertex, text).to_string();
    assert!(listing.contains("Fma") && !listing.contains("Move"), "{listing}");
}

#[test]
fn fragments_take_derivatives_and_can_be_killed_in_functions() {
    let program = program(
        Stage::Fragment,
        "layout(location = 0) in float value; layout(location = 0) out vec2 slopes;
        void cut() { if (value > 100.0) discard; }
        void main() { slopes = vec2(dFdx(value), dFdy(value)); cut(); }",
    );
    assert!(program.modes.discards && program.modes.needs_helpers && !program.modes.writes_memory);
    with_wave(&program, |wave| {
        wave.registers_mut()[program.interface.inputs[0].register.0 as usize] =
            Lanes::from_fn(|lane| (3.0 * lane as f32).to_bits());
        assert_eq!(wave.run(u64::MAX, 0b10, &mut IoTables::default(), &mut ()), Ok(simd::first_lanes(34) & !0b10));
        let slopes = [0, 1].map(|component| wave.registers()[output(&program, Slot::Location(component))].0[5]);
        assert_eq!(slopes.map(f32::from_bits), [3.0, 6.0]);
    });
}

#[test]
fn geometry_shaders_read_rows_and_emit_in_order() {
    struct Emitted(usize, Vec<(u64, u32)>);
    impl FixedFunction for Emitted {
        fn emit_vertex(&mut self, _: u32, active: u64, registers: &[Lanes]) {
            assert_eq!(registers.len(), 1, "only the output that is written has a register");
            self.1.push((active, registers[self.0].0[1]));
        }
    }
    let program = program(
        Stage::Geometry,
        "layout(lines) in; layout(points, max_vertices = 2) out;
        layout(location = 0) in uint given[];
        layout(location = 1) out uint unwritten; layout(location = 0) out uint passed;
        void main() {
            for (int end = 0; end < 2; end++) if (given[end] != 10u) { passed = given[end] + unwritten; EmitVertex(); }
        }",
    );
    assert_eq!(program.interface.input_rows, [Slot::Location(0)]);
    with_wave(&program, |wave| {
        let (mut words, first) = ([10, 11, 12, 13], Lanes::from_fn(|lane| 2 * lane as u32));
        let inputs = IoTable { words: &mut words, stride: 4, first: Some(&first), elements: 2 };
        let mut emitted = Emitted(output(&program, Slot::Location(0)), vec![]);
        wave.run(0b11, 0, &mut IoTables { inputs, ..Default::default() }, &mut emitted).unwrap();
        assert_eq!(emitted.1, [(0b10, 12), (0b11, 13)]);
    });
}

#[test]
fn mesh_shaders_cull_by_computed_values_and_cannot_write_past_their_outputs() {
    let program = program(
        Stage::Mesh,
        "#extension GL_EXT_mesh_shader : require
        layout(local_size_x = 8) in; layout(points, max_vertices = 4, max_primitives = 4) out;
        taskPayloadSharedEXT uint culled;
        void main() {
            uint own = gl_LocalInvocationIndex;
            SetMeshOutputsEXT(4, 3);
            gl_MeshPrimitivesEXT[own].gl_CullPrimitiveEXT = own == culled;
            gl_PrimitivePointIndicesEXT[own] = 3u - own;
        }",
    );
    assert_eq!(program.interface.primitive_rows, [Slot::CullPrimitive, Slot::PrimitiveIndex(0)]);
    with_wave(&program, |wave| {
        let mut words = [0; 12];
        let primitives = IoTable { words: &mut words, stride: 6, first: None, elements: 4 };
        assert_eq!(
            wave.run_mesh(
                [0; 3],
                texel::Span::of_slice(&mut 2u32.to_ne_bytes()),
                &mut IoTables { primitives, ..Default::default() }
            ),
            Ok(MeshCounts { vertices: 4, primitives: 3 })
        );
        assert_eq!(words, [0, 0, 1, 0, 0, 0, 3, 2, 1, 0, 0, 0]);
    });
}

#[test]
fn a_tessellation_coordinate_is_per_invocation_even_if_decorated_as_per_patch() {
    let words = assemble(
        "OpCapability Tessellation OpMemoryModel Logical GLSL450
        OpEntryPoint TessellationEvaluation %main \"main\" %coordinate %result
        OpDecorate %coordinate BuiltIn TessCoord OpDecorate %coordinate Patch OpDecorate %result Location 0
        %void = OpTypeVoid %signature = OpTypeFunction %void %float = OpTypeFloat 32 %three = OpTypeVector %float 3
        %in = OpTypePointer Input %three %coordinate = OpVariable %in Input
        %out = OpTypePointer Output %three %result = OpVariable %out Output
        %main = OpFunction %void None %signature %entry = OpLabel OpCopyMemory %result %coordinate OpReturn OpFunctionEnd",
    );
    let interface = &try_compile(Stage::TessellationEvaluation, &words).unwrap().interface;
    assert_eq!(interface.inputs.iter().map(|input| input.slot).collect::<Vec<_>>(), [0, 1, 2].map(Slot::TessCoord));
}
