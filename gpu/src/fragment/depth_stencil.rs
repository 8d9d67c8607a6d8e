//! The depth bounds, stencil and depth tests.

use crate::tile::depth_scale;
use crate::{DepthStencil, Rendering};
use ash::vk::{self, CompareOp, StencilOp};
use simd::{F32, Mask, Simd, U32, Vector};

/// Whether less, equal and greater pass. The low three bits of `VkCompareOp` say just that.
#[derive(Clone, Copy)]
pub(crate) struct Comparison([bool; 3]);

/// A `Comparison` as masks that have all lanes or none.
pub(crate) struct ComparisonMasks<S: Simd> {
    less: Mask<S>,
    equal: Mask<S>,
    greater: Mask<S>,
    /// The other three say what fails.
    negated: Mask<S>,
}

impl Comparison {
    fn new(operation: CompareOp) -> Self {
        Comparison([1, 2, 4].map(|bit| operation.as_raw() & bit != 0))
    }

    /// `NOT_EQUAL` and `ALWAYS` pass against NaN, so they are the negations of `EQUAL` and `NEVER`.
    #[inline(always)]
    pub fn spread<S: Simd>(self, simd: S) -> ComparisonMasks<S> {
        let [less, equal, greater] = self.0;
        let negated = less && greater;
        let [less, equal, greater, negated] =
            [less != negated, equal != negated, greater != negated, negated].map(|set| if set { u16::MAX } else { 0 });
        ComparisonMasks {
            less: simd.mask(less),
            equal: simd.mask(equal),
            greater: simd.mask(greater),
            negated: simd.mask(negated),
        }
    }
}

impl<S: Simd> ComparisonMasks<S> {
    #[inline(always)]
    pub fn holds(&self, value: F32<S>, stored: F32<S>) -> Mask<S> {
        (self.less & value.lt(stored) | self.equal & value.eq(stored) | self.greater & value.gt(stored)) ^ self.negated
    }
}

#[derive(Clone, Copy)]
pub(crate) struct DepthTest {
    pub comparison: Comparison,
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
                .then(|| DepthTest { comparison: Comparison::new(state.depth_compare), writes: state.depth_write }),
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
        let [less, _, greater] = depth.comparison.0;
        (!(depth.writes && less && greater)).then_some(Tests {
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
            Some(test) => test.comparison.spread(simd).holds(depth, stored_depth).bits(),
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
    let passed = Comparison::new(face.compare_op).spread(simd).holds(left, right).bits();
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
