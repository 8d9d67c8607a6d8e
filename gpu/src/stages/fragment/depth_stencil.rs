//! The depth bounds, stencil and depth tests.

use crate::data::plan::depth_stencil::DepthStencilTests;
use crate::data::tile::attachments::DepthAndStencil;
use ash::vk;
use ash::vk::{CompareOp, StencilOp};
use simd::{F32, Mask, Simd, U32, Vector};

/// Only `NOT_EQUAL` and `ALWAYS` pass against NaN.
#[inline(always)]
pub(crate) fn compare<S: Simd>(operation: CompareOp, value: F32<S>, stored: F32<S>) -> Mask<S> {
    match operation {
        CompareOp::NEVER => value.simd().mask(0),
        CompareOp::LESS => value.lt(stored),
        CompareOp::EQUAL => value.eq(stored),
        CompareOp::LESS_OR_EQUAL => value.le(stored),
        CompareOp::GREATER => value.gt(stored),
        CompareOp::NOT_EQUAL => value.ne(stored),
        CompareOp::GREATER_OR_EQUAL => value.ge(stored),
        _ => value.simd().mask(u16::MAX),
    }
}

/// One bit a lane. Lanes that are in neither failed the depth or the depth bounds test.
pub(crate) struct TestResult {
    pub passed: u16,
    pub stencil_failed: u16,
}

/// A fragment's depth in the tile's units.
#[inline(always)]
pub(crate) fn quantize_depth<S: Simd>(tests: &DepthStencilTests, depth: F32<S>, [least, greatest]: [f32; 2]) -> F32<S> {
    let depth = depth.clamp(least, greatest);
    match tests.scale {
        Some(scale) => (depth * scale).round(),
        None => depth,
    }
}

/// Tests `lanes`, and updates `stored`. `front` has the front-facing lanes, and `reference` is the shader's own.
#[inline(always)]
pub(crate) fn test_samples<S: Simd>(
    tests: &DepthStencilTests,
    depth: F32<S>,
    front: u16,
    reference: Option<U32<S>>,
    mut lanes: u16,
    stored: &mut DepthAndStencil<U32<S>>,
) -> TestResult {
    let (simd, stored_depth) = (depth.simd(), stored.depth.as_f32());
    if let Some([least, greatest]) = tests.bounds {
        lanes &= (stored_depth.ge(least) & stored_depth.le(greatest)).bits();
    }
    let near_enough = match tests.depth {
        Some(test) => compare(test.comparison, depth, stored_depth).bits(),
        None => u16::MAX,
    };
    let mut stencil_failed = 0;
    for (face, facing) in tests.stencil.iter().flatten().zip([front, !front]) {
        if lanes & facing != 0 {
            let reference = reference.unwrap_or(simd.u32(face.reference)) & 0xff;
            stencil_failed |= stencil_test(face, reference, lanes & facing, near_enough, &mut stored.stencil);
        }
    }
    lanes &= near_enough & !stencil_failed;
    if tests.writes_depth() {
        stored.depth = simd.mask(lanes).select(depth, stored_depth).as_u32();
    }
    TestResult { passed: lanes, stencil_failed }
}
/// Returns the lanes that fail.
#[inline(always)]
fn stencil_test<S: Simd>(
    face: &vk::StencilOpState,
    reference: U32<S>,
    lanes: u16,
    near_enough: u16,
    stored: &mut U32<S>,
) -> u16 {
    let (simd, old) = (reference.simd(), *stored);
    let (left, right) =
        ((reference & face.compare_mask).as_i32().to_f32(), (old & face.compare_mask).as_i32().to_f32());
    let passed = compare(face.compare_op, left, right).bits();
    let outcomes =
        [(face.fail_op, !passed), (face.depth_fail_op, passed & !near_enough), (face.pass_op, passed & near_enough)];
    for (operation, outcome) in outcomes {
        let new = match operation {
            StencilOp::ZERO => simd.u32(0),
            StencilOp::REPLACE => reference,
            StencilOp::INCREMENT_AND_CLAMP => (old + 1).min(0xff),
            StencilOp::DECREMENT_AND_CLAMP => old.max(1) - 1,
            StencilOp::INVERT => !old,
            StencilOp::INCREMENT_AND_WRAP => old + 1,
            StencilOp::DECREMENT_AND_WRAP => old - 1,
            _ => continue,
        };
        *stored = simd.mask(lanes & outcome).select(old ^ (old ^ new) & (face.write_mask & 0xff), *stored);
    }
    lanes & !passed
}
