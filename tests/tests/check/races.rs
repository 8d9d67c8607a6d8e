//! Races between the invocations of one command.

use super::{checked, rig::Program::*};

#[test]
fn races_on_workgroup_memory_are_found() {
    let cases = [
        (Compute("s[i] = i; {{|barrier();}} b[g] = s[i / 2];"), "put barrier() between"),
        (Compute("s[i] = i; barrier(); uint x = s[127 - i]; {{|barrier();}} s[i] = x;"), "variable \"s\""),
        (Compute("s[i] = 0; barrier(); {{s[i & 7] += i|atomicAdd(s[i & 7], i)}};"), "of a workgroup"),
        (Compute("if (i == 0) s[0] = 0; {{|barrier();}} atomicMax(s[0], i);"), "atomic: compute shader"),
        // The last steps of a sum, which some GPUs run in step.
        (
            Compute(
                "s[i] = i; barrier();
                for (uint n = 64; n > 0; n /= 2) { if (i < n) s[i] += s[i + n]; {{if (n > 16)|}} barrier(); }",
            ),
            "write and read",
        ),
        (Compute("s[i] = i; {{|subgroupBarrier();}} b[g] = s[i & ~1];"), "write and read"),
        (Compute("s[i] = i; {{subgroupBarrier|barrier}}(); b[g] = s[0];"), "write and read"),
        (Mesh("s[i] = 1; {{|barrier();}} position.w = s[31 - i];"), "mesh shader"),
        (Task("s[i] = i; {{|barrier();}} b[i] = s[0];"), "task shader"),
    ];
    checked(|checked| checked.shader_twins("race", &cases));
}

#[test]
fn races_on_buffers_and_images_are_found() {
    let cases = [
        (Compute("b[{{i|g}}] = g;"), "of workgroup (1, 0, 0)"),
        (Compute("{{b[0]++|atomicAdd(b[0], 1)}};"), "two invocations"),
        (Compute("b[g] = g; {{|memoryBarrier();}} barrier(); a[g] = b[g ^ 127];"), "orders only workgroup"),
        (Compute("b[g] = g; memoryBarrier(); barrier(); a[g] = b[g ^ {{128|64}}];"), "two commands"),
        (Compute("pointer.words[g] = g; a[g] = b[{{0|g}}];"), "VkBuffer"),
        (Compute("imageStore(image, ivec2(g % 16, {{0|g / 16}}), uvec4(g));"), "VkImage"),
        (Compute("atomicAdd(b[0], 1, {{gl_ScopeWorkgroup|gl_ScopeDevice}}, 0, 0);"), "atomic"),
        (Fragment("b[{{xy.x|i}}] = i;"), "pixel ("),
        (Fragment("{{imageStore(image, xy / 2, uvec4(i))|imageAtomicMax(image, xy / 2, i)}};"), "fragment shader"),
        (Vertex("{{b[0] += i + 1|atomicAdd(b[0], i + 1)}};"), "vertex 0"),
    ];
    checked(|checked| checked.shader_twins("race", &cases));
}

#[test]
fn a_flag_orders_workgroups_only_with_its_fences() {
    let last_block_sums = Compute(
        "if (i != 0) return;
        b[1 + g] = g; {{|memoryBarrierBuffer();}}
        if (atomicAdd(b[0], 1) == 1) { memoryBarrierBuffer(); a[0] = b[1] + b[129]; }",
    );
    checked(|checked| checked.shader_twins("race", &[(last_block_sums, "write and read")]));
}
