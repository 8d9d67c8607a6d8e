//! Which barriers and fences the wave program keeps, and what atomics say of themselves.

use crate::harness::*;
use tuff_spirv_exec::Stage;

fn listing(invocations: u32, statement: &str) -> String {
    let text = format!(
        "#extension GL_KHR_shader_subgroup_basic : require
        #extension GL_KHR_memory_scope_semantics : require
        layout(local_size_x = {invocations}) in;
        layout(binding = 0) buffer Words {{ uint words[]; }};
        void main() {{ words[gl_LocalInvocationIndex] = 1; {statement}; words[0] = words[1]; }}"
    );
    program(Stage::Compute, &text).to_string()
}

#[test]
fn a_wave_suspends_only_for_other_waves_and_fences_only_for_other_threads() {
    let across_device =
        "controlBarrier(gl_ScopeWorkgroup, gl_ScopeDevice, gl_StorageSemanticsBuffer, gl_SemanticsRelease)";
    for (invocations, statement, suspends, fences) in [
        (64, "barrier()", false, false),
        (65, "barrier()", true, false),
        (65, "subgroupBarrier()", false, false),
        (65, "groupMemoryBarrier()", false, false),
        (65, "memoryBarrierBuffer()", false, true),
        (64, across_device, false, true),
        (65, across_device, true, true),
    ] {
        let listing = listing(invocations, statement);
        assert_eq!((listing.contains("suspend"), listing.contains("memory: Device")), (suspends, fences), "{listing}");
    }
}

#[test]
fn an_atomic_keeps_its_scope_and_semantics() {
    let listing =
        listing(1, "atomicAdd(words[2], 1u, gl_ScopeWorkgroup, gl_StorageSemanticsBuffer, gl_SemanticsAcquire)");
    assert!(listing.contains("scope: Workgroup, semantics: 0x42"), "{listing}");
}
