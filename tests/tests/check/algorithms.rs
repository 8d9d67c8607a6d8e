//! Well-known parallel algorithms, optimized, in workgroups of all shapes, and each with its usual mistake.

use super::{checked_on, rig::Program::*};
use crate::common::*;

fn check_algorithms(variables: &[(&str, &str)]) {
    let scan = "s[i] = a[i]; barrier();
        for (uint n = 1; n < 1024; n *= 2) {
            uint x; if (i >= n) x = s[i - n];
            {{|barrier();}} if (i >= n) s[i] += x; barrier();
        }
        b[i] = s[i];";
    let lock = "for (bool is_done = false; !is_done;) if (atomicCompSwap(b[0], 0, 1) == 0) {
            memoryBarrierBuffer(); b[1] += g; {{|memoryBarrierBuffer();}} atomicExchange(b[0], 0); is_done = true;
        }";
    let look_back = "if (i == 0) id = atomicAdd(b[0], 1); barrier();
        if (i != 0) return;
        uint before = 0;
        if (id > 0) {
            while (atomicLoad(b[id], gl_ScopeDevice, gl_StorageSemanticsBuffer, gl_SemanticsAcquire) == 0);
            before = a[id - 1];
        }
        a[id] += before;
        atomicStore(b[id + 1], 1u, gl_ScopeDevice, {{0, 0|gl_StorageSemanticsBuffer, gl_SemanticsRelease}});";
    let append = "uvec4 all = subgroupBallot(true); uint base;
        if (subgroupElect()) base = atomicAdd(a[0], subgroupBallotBitCount(all));
        b[subgroupBroadcastFirst(base) {{|+ subgroupBallotExclusiveBitCount(all)}}] = g;";
    let neighbours = "b[g] = g; memoryBarrierBuffer(); barrier(); a[g] = b[{{(g + 1) % 6|g - i + (i + 1) % 3}}];";
    let cases = [
        (Optimized([16, 8, 8], "shared uint s[1024];", scan), "variable \"s\""),
        (Optimized([1, 1, 1], "", lock), "of workgroup (1, 0, 0)"),
        (Optimized([128, 1, 1], "shared uint id;", look_back), "write and read"),
        (Optimized([8, 8, 1], "", append), "of a workgroup"),
        (Optimized([3, 1, 1], "", neighbours), "of workgroup (1, 0, 0)"),
    ];
    checked_on(Gpu::new, variables, |checked| checked.shader_twins("race", &cases));
}

#[test]
fn algorithms_are_clean_without_their_mistakes() {
    check_algorithms(&[]);
}

#[test]
fn a_seed_and_a_subgroup_size_change_no_verdict() {
    check_algorithms(&[("TUFF_SEED", "5"), ("TUFF_SUBGROUP_SIZE", "8")]);
}
