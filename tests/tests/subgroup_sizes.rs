//! `TUFF_SUBGROUP_SIZE`: every kind of subgroup operation, in every stage and tier, against plain Rust.
//!
//! Each invocation draws a ticket, and writes a record of what the operations gave. Its subgroup is the records with the
//! same least ticket, so the oracle needs no knowledge of how a stage fills its waves.

use crate::common::*;
use std::collections::BTreeMap;

const SIZES: [u32; 5] = [4, 8, 16, 32, 64];
const MOST_RECORDS: usize = 4096;
/// The words of a record before its results: the least ticket of its subgroup, its lane, and its stage's own number.
const HEAD: usize = 3;

/// One invocation, and the active ones of its subgroup.
struct Lane<'a> {
    size: u32,
    own: u32,
    /// The operand `x` of each, by lane.
    values: &'a BTreeMap<u32, u32>,
}

impl Lane<'_> {
    fn x(&self) -> u32 {
        self.values[&self.own]
    }

    /// `None` if that lane is idle or does not exist, which makes a result undefined.
    fn of(&self, lane: u32) -> Option<u32> {
        self.values.get(&lane).copied()
    }

    fn among(&self, lanes: std::ops::Range<u32>) -> impl Iterator<Item = u32> {
        self.values.range(lanes).map(|(_, &value)| value)
    }

    fn all(&self) -> impl Iterator<Item = u32> {
        self.among(0..self.size)
    }

    fn cluster(&self, size: u32) -> impl Iterator<Item = u32> {
        self.among(self.own / size * size..self.own / size * size + size)
    }

    fn ballot(&self, test: fn(u32) -> bool) -> u64 {
        self.values.iter().map(|(lane, &value)| u64::from(test(value)) << lane).sum()
    }

    fn mask(&self, test: fn(&u32, &u32) -> bool) -> u64 {
        (0..self.size).map(|lane| u64::from(test(&lane, &self.own)) << lane).sum()
    }

    /// What counts of the shader's `noise`: the bits that stand for a lane.
    fn noise(&self) -> u64 {
        (u64::from(self.x().rotate_left(7)) << 32 | u64::from(self.x() | 2)) & self.mask(|_, _| true)
    }
}

/// The shader's `fold` of a ballot.
fn fold(ballot: u64) -> Option<u32> {
    Some((ballot as u32).wrapping_add(((ballot >> 32) as u32).wrapping_mul(77)))
}

fn sum(values: impl Iterator<Item = u32>) -> Option<u32> {
    Some(values.fold(0, u32::wrapping_add))
}

fn is_odd(value: u32) -> bool {
    value % 2 == 1
}

fn is_rare(value: u32) -> bool {
    value.is_multiple_of(23)
}

type Oracle = fn(&Lane) -> Option<u32>;

const OPERATIONS: &[(&str, Oracle)] = &[
    ("gl_SubgroupSize", |lane| Some(lane.size)),
    ("fold(gl_SubgroupEqMask)", |lane| fold(lane.mask(u32::eq))),
    ("fold(gl_SubgroupGeMask)", |lane| fold(lane.mask(u32::ge))),
    ("fold(gl_SubgroupGtMask)", |lane| fold(lane.mask(u32::gt))),
    ("fold(gl_SubgroupLeMask)", |lane| fold(lane.mask(u32::le))),
    ("fold(gl_SubgroupLtMask)", |lane| fold(lane.mask(u32::lt))),
    ("subgroupElect()", |lane| Some((lane.among(0..lane.own).count() == 0).into())),
    ("subgroupAll(!rare)", |lane| Some((!lane.all().any(is_rare)).into())),
    ("subgroupAny(rare)", |lane| Some(lane.all().any(is_rare).into())),
    ("subgroupAllEqual(rare)", |lane| Some(lane.all().all(|x| is_rare(x) == is_rare(lane.x())).into())),
    ("subgroupAllEqual(own / 32)", |lane| Some(lane.values.keys().all(|other| other / 32 == lane.own / 32).into())),
    ("quadAll(odd)", |lane| Some(lane.cluster(4).all(is_odd).into())),
    ("quadAny(rare)", |lane| Some(lane.cluster(4).any(is_rare).into())),
    ("fold(subgroupBallot(true))", |lane| fold(lane.ballot(|_| true))),
    ("fold(subgroupBallot(odd))", |lane| fold(lane.ballot(is_odd))),
    ("fold(uvec4(unpackUint2x32(ballotARB(odd)), 0, 0))", |lane| fold(lane.ballot(is_odd))),
    ("subgroupInverseBallot(subgroupBallot(odd))", |lane| Some(lane.x() % 2)),
    ("subgroupBallotBitExtract(noise, last - own)", |lane| {
        Some((lane.noise() >> (lane.size - 1 - lane.own)) as u32 & 1)
    }),
    ("subgroupBallotBitCount(noise)", |lane| Some(lane.noise().count_ones())),
    ("subgroupBallotInclusiveBitCount(noise)", |lane| Some((lane.noise() & lane.mask(u32::le)).count_ones())),
    ("subgroupBallotExclusiveBitCount(noise)", |lane| Some((lane.noise() & lane.mask(u32::lt)).count_ones())),
    ("subgroupBallotFindLSB(gl_SubgroupGeMask)", |lane| Some(lane.own)),
    ("subgroupBallotFindMSB(noise)", |lane| Some(lane.noise().ilog2())),
    ("subgroupBroadcastFirst(x)", |lane| lane.all().next()),
    ("subgroupBroadcast(x, 3)", |lane| lane.of(3)),
    ("readInvocationARB(x, last)", |lane| lane.of(lane.size - 1)),
    ("subgroupShuffle(x, x & last)", |lane| lane.of(lane.x() % lane.size)),
    ("subgroupShuffle(uint64_t(x) << 32, last - own) >> 32", |lane| lane.of(lane.size - 1 - lane.own)),
    ("subgroupShuffleXor(x, gl_SubgroupSize / 2)", |lane| lane.of(lane.own ^ (lane.size / 2))),
    ("subgroupShuffleUp(x, 3)", |lane| lane.of(lane.own.checked_sub(3)?)),
    ("subgroupShuffleDown(x, 1)", |lane| lane.of(lane.own + 1)),
    ("rotate(gl_ScopeSubgroup, x, 37)", |lane| lane.of((lane.own + 37) % lane.size)),
    ("clusteredRotate(gl_ScopeSubgroup, x, 1, 4)", |lane| lane.of(lane.own & !3 | (lane.own + 1) & 3)),
    ("subgroupQuadBroadcast(x, 2)", |lane| lane.of(lane.own & !3 | 2)),
    ("subgroupQuadSwapDiagonal(x)", |lane| lane.of(lane.own ^ 3)),
    ("subgroupAdd(x)", |lane| sum(lane.all())),
    ("subgroupAdd(1)", |lane| Some(lane.values.len() as u32)),
    ("subgroupInclusiveAdd(x)", |lane| sum(lane.among(0..lane.own + 1))),
    ("subgroupExclusiveAdd(x)", |lane| sum(lane.among(0..lane.own))),
    ("subgroupExclusiveAdd(float(x & 255))", |lane| sum(lane.among(0..lane.own).map(|x| x & 255))),
    ("subgroupAdd(double(x & 255))", |lane| sum(lane.all().map(|x| x & 255))),
    ("subgroupMul(x | 1)", |lane| lane.all().map(|x| x | 1).reduce(u32::wrapping_mul)),
    ("subgroupInclusiveMax(int(x))", |lane| lane.among(0..lane.own + 1).max_by_key(|&x| x as i32)),
    ("subgroupExclusiveMin(x)", |lane| lane.among(0..lane.own).min().or(Some(u32::MAX))),
    ("subgroupMax(float(x & 255))", |lane| lane.all().map(|x| x & 255).max()),
    ("subgroupXor(odd)", |lane| Some(lane.ballot(is_odd).count_ones() % 2)),
    ("subgroupClusteredAdd(x, 4)", |lane| sum(lane.cluster(4))),
    ("subgroupClusteredOr(x, 16)", |lane| lane.cluster(16).reduce(|a, b| a | b).filter(|_| lane.size >= 16)),
    ("subgroupClusteredAdd(x, 64)", |lane| sum(lane.all()).filter(|_| lane.size == 64)),
];

const RECORD: usize = HEAD + OPERATIONS.len();

fn operand(ticket: u32) -> u32 {
    let product = (ticket + 1).wrapping_mul(0x9e37_79b9);
    product ^ product >> 15
}

/// GLSL for `probe(number)`. All its invocations write a record, and then some write a second one, in a divergent loop.
fn probe() -> String {
    let kinds = ["basic", "vote", "ballot", "shuffle", "shuffle_relative", "arithmetic", "clustered", "quad"];
    let subgroup = kinds.map(|kind| format!("GL_KHR_shader_subgroup_{kind}"));
    let others = [
        "GL_ARB_shader_ballot",
        "GL_ARB_gpu_shader_int64",
        "GL_EXT_shader_subgroup_extended_types_int64",
        "GL_KHR_memory_scope_semantics",
        "GL_EXT_spirv_intrinsics",
    ];
    let names = subgroup.iter().map(String::as_str).chain(others);
    let extensions: String = names.map(|name| format!("#extension {name} : require\n")).collect();
    let stores = OPERATIONS.iter().map(|(expression, _)| format!("words[at++] = uint({expression});\n"));
    format!(
        r#"{extensions}
        #define ROTATE spirv_instruction(extensions = ["SPV_KHR_subgroup_rotate"], capabilities = [6026], id = 4431)
        ROTATE uint rotate(int scope, uint value, uint distance);
        ROTATE uint clusteredRotate(int scope, uint value, uint distance, uint cluster);
        spirv_instruction(extensions = ["SPV_KHR_quad_control"], capabilities = [5087], id = 5110) bool quadAll(bool test);
        spirv_instruction(extensions = ["SPV_KHR_quad_control"], capabilities = [5087], id = 5111) bool quadAny(bool test);
        layout(binding = 0) buffer Records {{ uint tickets; uint words[]; }};
        uint fold(uvec4 ballot) {{ return ballot.x + ballot.y * 77 + (ballot.z | ballot.w); }}
        void probe(uint number) {{
            for (bool is_first = true;; is_first = false) {{
                uint ticket = atomicAdd(tickets, 1), at = ticket * {RECORD}, x = (ticket + 1) * 0x9e3779b9u;
                x ^= x >> 15;
                uint own = gl_SubgroupInvocationID, last = gl_SubgroupSize - 1;
                bool odd = x % 2 == 1, rare = x % 23 == 0;
                uvec4 noise = uvec4(x | 2, x << 7 | x >> 25, x, x);
                words[at++] = subgroupMin(ticket);
                words[at++] = own;
                words[at++] = number;
                {}
                if (!is_first || x % 3 == 0) break;
            }}
        }}"#,
        stores.collect::<String>()
    )
}

/// The members of a subgroup: the stage's number of each, by lane.
type Subgroup = BTreeMap<u32, u32>;

/// Runs `work` with the buffer of records, and checks every result.
fn subgroups(gpu: &Gpu, size: u32, work: impl FnOnce(&Commands, vk::DescriptorSet)) -> Vec<Subgroup> {
    let buffer = gpu.buffer(&vec![0u32; 1 + MOST_RECORDS * RECORD]);
    gpu.run(|commands| work(commands, gpu.storage(&[buffer])));
    let words = buffer.read::<u32>();
    let records: Vec<_> = words[1..][..words[0] as usize * RECORD].chunks(RECORD).collect();
    let mut tickets = BTreeMap::<u32, BTreeMap<u32, u32>>::new();
    for (ticket, record) in (0..).zip(&records) {
        let is_new = tickets.entry(record[0]).or_default().insert(record[1], ticket).is_none();
        assert!(is_new && record[1] < size, "lane {} at size {size}", record[1]);
    }
    let check = |tickets: &BTreeMap<u32, u32>| {
        let values = tickets.iter().map(|(&lane, &ticket)| (lane, operand(ticket))).collect();
        for (&own, &ticket) in tickets {
            for ((expression, oracle), &found) in OPERATIONS.iter().zip(&records[ticket as usize][HEAD..]) {
                let expected = oracle(&Lane { size, own, values: &values }).unwrap_or(found);
                assert_eq!(found, expected, "{expression} in lane {own} of {size}, with {values:?}");
            }
        }
        tickets.iter().map(|(&lane, &ticket)| (lane, records[ticket as usize][2])).collect()
    };
    tickets.values().map(check).collect()
}

/// The layer of Debian 12 knows neither rotations nor the votes of quads.
fn at_each_size(test: impl Fn(&Gpu, u32)) {
    in_each_tier(|| {
        for size in SIZES {
            set_variable("TUFF_SUBGROUP_SIZE", size);
            test(&Gpu::unvalidated(), size);
        }
    });
}

/// Each of so many stages, which are numbered from zero, must have filled a subgroup.
#[track_caller]
fn expect_full(subgroups: &[Subgroup], size: u32, stages: u32) {
    for stage in 0..stages {
        let of_stage = subgroups.iter().filter(|members| members.values().all(|&number| number == stage));
        assert_eq!(of_stage.map(Subgroup::len).max(), Some(size as usize), "stage {stage}");
    }
}

#[test]
fn workgroups_of_any_size_are_cut_into_subgroups_in_order() {
    let shader = Shader::compute(&format!(
        "{}
        layout(local_size_x_id = 0) in;
        void main() {{ probe(gl_WorkGroupID.x << 24 | gl_NumSubgroups << 16 | gl_SubgroupID << 8 | gl_LocalInvocationIndex); }}",
        probe()
    ));
    at_each_size(|gpu, size| {
        for (invocations, workgroups) in [(3, 20), (9, 7), (40, 2), (150, 1)] {
            let pipeline = gpu.compute(&shader.specialized(invocations));
            let found = subgroups(gpu, size, |commands, set| {
                commands.bind_with(pipeline, set);
                commands.dispatch(workgroups, 1, 1);
            });
            let count = invocations.div_ceil(size);
            for (workgroup, id) in (0..workgroups * count).map(|index| (index / count, index % count)) {
                let indices = id * size..invocations.min((id + 1) * size);
                let members = indices.map(|index| (index % size, workgroup << 24 | count << 16 | id << 8 | index));
                assert!(found.contains(&members.collect()), "subgroup {id} of {invocations} invocations, size {size}");
            }
        }
    });
}

#[test]
fn a_subgroup_barrier_waits_for_the_whole_subgroup() {
    let shader = Shader::compute(
        "#extension GL_KHR_shader_subgroup_basic : require
        layout(local_size_x = 128) in;
        layout(binding = 0) buffer Words { uint words[]; };
        shared uint passed[128];
        void main() {
            uint id = gl_LocalInvocationIndex;
            passed[id] = id + words[id];
            subgroupBarrier();
            words[id] = passed[id ^ (gl_SubgroupSize - 1)];
        }",
    );
    at_each_size(|gpu, size| {
        let (pipeline, words) = (gpu.compute(&shader), gpu.buffer(&[size; 128]));
        gpu.run(|commands| {
            commands.bind_with(pipeline, gpu.storage(&[words]));
            commands.dispatch(1, 1, 1);
        });
        assert_eq!(words.read::<u32>(), (0..128).map(|id| (id ^ (size - 1)) + size).collect::<Vec<_>>());
    });
}

#[test]
fn every_graphics_stage_has_the_size() {
    let with_probe = |declarations: &str, body: &str| format!("{}\n{declarations} void main() {{ {body} }}", probe());
    let primitive_stages = [
        Shader::vertex(&with_probe("", "probe(0);")),
        Shader::tessellation_control(&with_probe(
            "layout(vertices = 4) out;",
            "probe(1); gl_TessLevelOuter = float[](1, gl_PrimitiveID == 0 ? 64 : 1, 1, 1);",
        )),
        Shader::tessellation_evaluation(&with_probe("layout(isolines) in;", "probe(2);")),
        Shader::geometry(&with_probe("layout(lines) in; layout(points, max_vertices = 1) out;", "probe(3);")),
        white(),
    ];
    let mesh_stages = [
        Shader::task(&with_probe("layout(local_size_x = 70) in;", "probe(0); EmitMeshTasksEXT(1, 1, 1);")),
        Shader::mesh(&with_probe(
            "layout(local_size_x = 70) in; layout(triangles, max_vertices = 3, max_primitives = 1) out;",
            "probe(1);
            SetMeshOutputsEXT(3, 1);
            uint corner = gl_LocalInvocationIndex;
            if (corner < 3) gl_MeshVerticesEXT[corner].gl_Position = vec4(vec2(corner & 1, corner >> 1) * 4 - 1, 0, 1);
            if (corner == 0) gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);",
        )),
        Shader::fragment(&with_probe("", "if (!gl_HelperInvocation) probe(2);")),
    ];
    at_each_size(|gpu, size| {
        let target = gpu.target([16, 16]);
        let patches = Graphics {
            topology: vk::PrimitiveTopology::PATCH_LIST,
            patch_control_points: 4,
            ..Graphics::new(&primitive_stages)
        };
        let [patches, meshes] = [patches, Graphics::new(&mesh_stages)].map(|graphics| gpu.graphics(&target, &graphics));
        let found = subgroups(gpu, size, |commands, set| {
            commands.bind_with(patches, set);
            commands.render(&target, || commands.draw(72, 1, 0, 0));
        });
        expect_full(&found, size, 4);
        let found = subgroups(gpu, size, |commands, set| {
            commands.bind_with(meshes, set);
            commands.render(&target, || commands.draw_mesh_tasks(1, 1, 1));
        });
        expect_full(&found, size, 3);
    });
}

#[test]
fn ray_tracing_stages_have_the_size() {
    let generation =
        "layout(location = 0) callableDataEXT uint data; void main() { probe(0); executeCallableEXT(0, 0); }";
    let generation = Shader::ray_generation(&format!("{}\n{generation}", probe()));
    let callable = Shader::callable(&format!("{}\nvoid main() {{ probe(1); }}", probe()));
    at_each_size(|gpu, size| {
        let RayPipeline { pipeline, tables } = gpu.ray_pipeline(&[&[&generation], &[&callable]], 1);
        let found = subgroups(gpu, size, |commands, set| {
            commands.bind_with(pipeline, set);
            commands.trace_rays(&tables, [12, 12, 1]);
        });
        expect_full(&found, size, 2);
    });
}

#[test]
fn the_device_reports_the_size_and_has_cooperative_matrices_only_at_32() {
    let body = || {
        for size in SIZES {
            set_variable("TUFF_SUBGROUP_SIZE", size);
            let gpu = Gpu::new();
            let mut basic = vk::PhysicalDeviceSubgroupProperties::default();
            let mut control = vk::PhysicalDeviceVulkan13Properties::default();
            let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut basic).push_next(&mut control);
            // SAFETY: the physical device is the instance's.
            unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut properties) };
            assert_eq!([basic.subgroup_size, control.min_subgroup_size, control.max_subgroup_size], [size; 3]);
            let invocations = gpu.properties().limits.max_compute_work_group_invocations;
            assert_eq!(control.max_compute_workgroup_subgroups * size, invocations);
            drop(gpu);

            // The layer of Debian 12 does not know the extension.
            let gpu = Gpu::unvalidated();
            let mut matrices = vk::PhysicalDeviceCooperativeMatrixFeaturesKHR::default();
            let mut features = vk::PhysicalDeviceFeatures2::default().push_next(&mut matrices);
            // SAFETY: as above.
            unsafe { gpu.instance.get_physical_device_features2(gpu.physical, &mut features) };
            let offered = [
                gpu.has_extension(vk::KHR_COOPERATIVE_MATRIX_NAME),
                matrices.cooperative_matrix == vk::TRUE,
                matrices.cooperative_matrix_robust_buffer_access == vk::TRUE,
            ];
            assert_eq!(offered, [size == 32; 3]);
        }
    };
    in_own_process(&[], body, |_| {});
}
