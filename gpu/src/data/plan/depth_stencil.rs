//! Which of the depth bounds, stencil and depth tests a draw needs.

use crate::command::rendering::Rendering;
use crate::command::state::DepthStencil;
use crate::data::tile::attachments::depth_scale;
use ash::vk;
use ash::vk::{CompareOp, StencilOp};

#[derive(Clone, Copy)]
pub(crate) struct DepthTest {
    pub comparison: CompareOp,
    pub writes: bool,
}

/// The tests that can fail a sample or write something.
#[derive(Clone, Copy)]
pub(crate) struct DepthStencilTests {
    /// What depth 1.0 is in the tile, for a fixed-point format.
    pub scale: Option<f32>,
    /// In the tile's units.
    pub bounds: Option<[f32; 2]>,
    /// Front and back.
    pub stencil: Option<[vk::StencilOpState; 2]>,
    pub depth: Option<DepthTest>,
}

impl DepthStencilTests {
    /// `None` if every sample passes and nothing is written.
    pub fn new(state: &DepthStencil, rendering: &Rendering) -> Option<DepthStencilTests> {
        let has_depth = rendering.depth.is_some();
        let scale = rendering.depth.and_then(|depth| depth_scale(depth.surface.format));
        let in_tile = |depth: f32| scale.map_or(depth, |scale| (depth * scale).round_ties_even());
        let tests = DepthStencilTests {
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
    pub fn conservative(&self) -> Option<DepthStencilTests> {
        let depth = self.depth.filter(|_| !self.writes_stencil())?;
        let moves_both_ways = depth.writes && matches!(depth.comparison, CompareOp::NOT_EQUAL | CompareOp::ALWAYS);
        (!moves_both_ways).then_some(DepthStencilTests {
            bounds: None,
            stencil: None,
            depth: Some(DepthTest { writes: false, ..depth }),
            ..*self
        })
    }
}
