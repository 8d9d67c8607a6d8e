//! The depth bounds, stencil and depth tests.

use crate::command::recording::Rendering;
use crate::command::state::DepthStencil;
use crate::data::tile::attachments::depth_scale;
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

#[derive(Clone, Copy)]
pub(crate) struct DepthTest {
    pub comparison: CompareOp,
    pub writes: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Tests {
    scale: Option<f32>,
    /// In the tile's units.
    bounds: Option<[f32; 2]>,
    /// Front and back.
    stencil: Option<[vk::StencilOpState; 2]>,
    depth: Option<DepthTest>,
}

impl Tests {
    /// `None` if every sample passes and nothing is written.
    pub fn new(state: &DepthStencil, rendering: &Rendering) -> Option<Tests> {
        let has_depth = rendering.depth.is_some();
        let scale = rendering.depth.and_then(|depth| depth_scale(depth.surface.format));
        let in_tile = |depth: f32| scale.map_or(depth, |scale| (depth * scale).round_ties_even());
        let tests = Tests {
            scale,
            bounds: (has_depth && state.bounds_test).then(|| state.bounds.map(in_tile)),
            stencil: (rendering.stencil.is_some() && state.stencil_test).then_some([state.front, state.back]),
            depth: (has_depth && state.depth_test)
                .then_some(DepthTest { comparison: state.depth_compare, writes: state.depth_write }),
        };
        (tests.reads_depth() || tests.stencil.is_some()).then_some(tests)
    }

    pub fn reads_depth(&self) -> bool {
        self.bounds.is_some() || self.depth.is_some()
    }

    pub fn writes_depth(&self) -> bool {
        self.depth.is_some_and(|depth| depth.writes)
    }

    pub fn reads_stencil(&self) -> bool {
        self.stencil.is_some()
    }

    pub fn writes_stencil(&self) -> bool {
        self.stencil.iter().flatten().any(|face| {
            face.write_mask & 0xff != 0 && [face.fail_op, face.pass_op, face.depth_fail_op] != [StencilOp::KEEP; 3]
        })
    }

    #[inline(always)]
    pub fn only_depth(&self) -> Option<DepthTest> {
        self.depth.filter(|_| self.bounds.is_none() && self.stencil.is_none())
    }

    /// Tests without effects that fail only what is sure to fail these, whatever earlier fragments of the draw write.
    pub fn forecast(&self) -> Option<Tests> {
        let depth = self.depth.filter(|_| !self.writes_stencil())?;
        let moves_both_ways = depth.writes && matches!(depth.comparison, CompareOp::NOT_EQUAL | CompareOp::ALWAYS);
        (!moves_both_ways).then_some(Tests {
            bounds: None,
            stencil: None,
            depth: Some(DepthTest { writes: false, ..depth }),
            ..*self
        })
    }

    /// A fragment's depth in the tile's units.
    #[inline(always)]
    pub fn quantize<S: Simd>(&self, depth: F32<S>, [least, greatest]: [f32; 2]) -> F32<S> {
        let depth = depth.clamp(least, greatest);
        match self.scale {
            Some(scale) => (depth * scale).round(),
            None => depth,
        }
    }

    /// Updates `stored`, which is depth and stencil, and returns the lanes that pass and those that fail the stencil test.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        depth: F32<S>,
        front: u16,
        reference: Option<U32<S>>,
        mut lanes: u16,
        stored: &mut [U32<S>; 2],
    ) -> (u16, u16) {
        let (simd, stored_depth) = (depth.simd(), stored[0].as_f32());
        if let Some([least, greatest]) = self.bounds {
            lanes &= (stored_depth.ge(least) & stored_depth.le(greatest)).bits();
        }
        let near_enough = match self.depth {
            Some(test) => compare(test.comparison, depth, stored_depth).bits(),
            None => u16::MAX,
        };
        let mut stencil_failed = 0;
        for (face, facing) in self.stencil.iter().flatten().zip([front, !front]) {
            if lanes & facing != 0 {
                let reference = reference.unwrap_or(simd.u32(face.reference)) & 0xff;
                stencil_failed |= stencil_test(face, reference, lanes & facing, near_enough, &mut stored[1]);
            }
        }
        lanes &= near_enough & !stencil_failed;
        if self.writes_depth() {
            stored[0] = simd.mask(lanes).select(depth, stored_depth).as_u32();
        }
        (lanes, stencil_failed)
    }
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
