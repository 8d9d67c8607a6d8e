//! Hierarchical Z: a bound on the depths in each block, so that a large primitive skips the blocks where it is hidden.
//!
//! Every step from a position to a stored depth is monotonic, rounding included. So a primitive's depth at two corners
//! of a block bounds that of all its samples exactly, and skipping never changes a result.

use crate::data::plan::depth_stencil::DepthStencilTests;
use crate::data::plan::fragment::FragmentPlan;
use crate::data::tile::layout::{BLOCK, ROW};
use crate::data::triangle::{DepthPlane, PIXEL};
use crate::stages::fragment::depth_stencil::quantize_depth;
use ash::vk::CompareOp;
use simd::{F32, Simd, Vector};

/// A plane with smaller coefficients cannot overflow inside the guard band.
const LARGEST_COEFFICIENT: f32 = 1e20;

/// What is known of the depths of one tile.
#[derive(Default)]
pub(super) struct HierarchicalZ {
    /// Depth times this is distance: 1 if lesser depths win, -1 if greater ones do, and 0 if nothing is known.
    sign: f32,
    /// For each row and column of blocks, a distance that no sample exceeds.
    farthest: [[f32; ROW]; ROW],
}

/// The bounds, as one draw uses them.
pub(super) struct DrawOcclusion<'a> {
    bounds: &'a mut HierarchicalZ,
    tests: &'a DepthStencilTests,
    depth_limits: [f32; 2],
    /// The least and the greatest coordinate of a sample in its pixel.
    sample_bounds: [i32; 2],
    /// Every covered sample that passes the test stores its depth.
    occludes: bool,
}

/// The nearest or the farthest corner of each block of a row.
struct Corners<S: Simd> {
    /// Depth at the height of the plane's origin.
    level_with_origin: F32<S>,
    /// In the first row, in subpixels from the origin.
    y: i32,
}

/// The bounds, as one primitive uses them.
pub(super) struct PrimitiveOcclusion<'a, 'b, S: Simd> {
    draw: &'a mut DrawOcclusion<'b>,
    near: Corners<S>,
    far: Corners<S>,
    down: f32,
}

fn sign_of(comparison: CompareOp) -> f32 {
    match comparison {
        CompareOp::LESS | CompareOp::LESS_OR_EQUAL => 1.0,
        CompareOp::GREATER | CompareOp::GREATER_OR_EQUAL => -1.0,
        _ => 0.0,
    }
}

impl HierarchicalZ {
    /// For a new tile, and after a clear.
    pub fn forget(&mut self) {
        self.sign = 0.0;
    }

    /// Must see every draw of the tile, since one that writes depth may move it away.
    #[inline]
    pub fn note_draw(&mut self, plan: &FragmentPlan) {
        let tests = plan.wave_tests.as_ref().or(plan.block_tests.as_ref());
        if let Some(test) = tests.and_then(|tests| tests.depth).filter(|test| test.writes) {
            self.note_writes(test.comparison);
        }
    }

    #[inline]
    fn note_writes(&mut self, comparison: CompareOp) {
        if self.sign != sign_of(comparison) && !matches!(comparison, CompareOp::EQUAL | CompareOp::NEVER) {
            *self = HierarchicalZ { sign: sign_of(comparison), farthest: [[f32::INFINITY; ROW]; ROW] };
        }
    }

    /// `None` if the bounds say nothing about these tests. With `all_samples`, no sample mask is in the way.
    #[inline]
    pub fn for_draw<'a>(
        &'a mut self,
        tests: &'a DepthStencilTests,
        depth_limits: [f32; 2],
        sample_bounds: [i32; 2],
        all_samples: bool,
    ) -> Option<DrawOcclusion<'a>> {
        let test = tests.only_depth().filter(|test| self.sign != 0.0 && sign_of(test.comparison) == self.sign)?;
        Some(DrawOcclusion { bounds: self, tests, depth_limits, sample_bounds, occludes: test.writes && all_samples })
    }
}

impl<'b> DrawOcclusion<'b> {
    /// Takes the members of a `DepthPlane`, and its origin in subpixels from the tile's corner.
    #[inline(always)]
    pub fn for_primitive<S: Simd>(
        &mut self,
        simd: S,
        [first, across, down]: [f32; 3],
        [x, y]: [i32; 2],
    ) -> Option<PrimitiveOcclusion<'_, 'b, S>> {
        let is_modest = first.abs() + across.abs() + down.abs() < LARGEST_COEFFICIENT;
        if !is_modest {
            return None;
        }
        let (least, greatest) = (self.sample_bounds[0], (BLOCK - 1) * PIXEL + self.sample_bounds[1]);
        let near_and_far =
            |slope: f32| if slope * self.bounds.sign < 0.0 { [greatest, least] } else { [least, greatest] };
        let ([near_x, far_x], [near_y, far_y]) = (near_and_far(across), near_and_far(down));
        let plane = DepthPlane { first: simd.f32(first), across: simd.f32(across), down: simd.f32(down) };
        let columns = simd.lane_numbers().as_i32() * (BLOCK * PIXEL);
        Some(PrimitiveOcclusion {
            near: Corners { level_with_origin: plane.along_x((columns + (near_x - x)).to_f32()), y: near_y - y },
            far: Corners { level_with_origin: plane.along_x((columns + (far_x - x)).to_f32()), y: far_y - y },
            down,
            draw: self,
        })
    }
}

impl<S: Simd> PrimitiveOcclusion<'_, '_, S> {
    #[inline(always)]
    fn distances(&self, corners: &Corners<S>, row: usize) -> F32<S> {
        let y = corners.level_with_origin.simd().f32((row as i32 * BLOCK * PIXEL + corners.y) as f32);
        let depths = y.mul_add(self.down, corners.level_with_origin);
        quantize_depth(self.draw.tests, depths, self.draw.depth_limits) * self.draw.bounds.sign
    }

    /// The blocks of a row in which the primitive may pass the test. It is then drawn over all the samples of `full`.
    #[inline(always)]
    pub fn visible_in_row(&mut self, row: usize, full: u16) -> u16 {
        let simd = self.near.level_with_origin.simd();
        let farthest = simd.f32s(self.draw.bounds.farthest[row % ROW]);
        let visible = self.distances(&self.near, row).le(farthest).bits();
        if self.draw.occludes && full != 0 {
            let nearer = self.distances(&self.far, row).min(farthest);
            self.draw.bounds.farthest[row % ROW] = simd.mask(full).select(nearer, farthest).to_array();
        }
        visible
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::plan::depth_stencil::DepthTest;
    use crate::data::tile::layout::{BLOCKS, Block};
    use crate::stages::fragment::depth_stencil::compare;
    use simd::Baseline;

    #[test]
    fn only_blocks_whose_samples_all_fail_are_skipped() {
        let (mut random, simd) = (fastrand::Rng::with_seed(1), Baseline);
        let ordered = [CompareOp::LESS, CompareOp::LESS_OR_EQUAL, CompareOp::GREATER, CompareOp::GREATER_OR_EQUAL];
        let (mut bounds, mut skipped) = (HierarchicalZ::default(), 0);
        for scale in [None, Some(255.0)] {
            let mut stored = vec![simd.f32(0.5); BLOCKS];
            bounds.forget();
            for step in 0..96 {
                let comparison = if step % 13 == 12 { CompareOp::ALWAYS } else { ordered[step / 8 % 4] };
                let depth = Some(DepthTest { comparison, writes: true });
                let tests = DepthStencilTests { scale, bounds: None, stencil: None, depth };
                let coefficients = [random.f32(), (random.f32() - 0.5) * 1e-4, (random.f32() - 0.5) * 1e-4];
                let origin = [random.i32(0..16384), random.i32(0..16384)];
                let [first, across, down] = coefficients.map(|value| simd.f32(value));
                let plane = DepthPlane { first, across, down };
                bounds.note_writes(comparison);
                let mut draw = bounds.for_draw(&tests, [0.0, 1.0], [PIXEL / 2; 2], true);
                let mut primitive = draw.as_mut().and_then(|draw| draw.for_primitive(simd, coefficients, origin));
                for row in 0..ROW {
                    let full = random.u16(..);
                    let visible = primitive.as_mut().map_or(u16::MAX, |primitive| primitive.visible_in_row(row, full));
                    for column in simd::set_bits(full) {
                        let block = Block::at(column as i32, row as i32);
                        let [x, y] = [0, 1].map(|axis| block.pixels(simd)[axis] * PIXEL + (PIXEL / 2 - origin[axis]));
                        let depths = quantize_depth(&tests, plane.at(x.to_f32(), y.to_f32()), [0.0, 1.0]);
                        let passed = compare(comparison, depths, stored[block.index()]);
                        stored[block.index()] = passed.select(depths, stored[block.index()]);
                        if visible >> column & 1 == 0 {
                            assert!(!passed.any());
                            skipped += 1;
                        }
                    }
                }
            }
        }
        assert!(skipped > 2000, "{skipped}");
    }
}
