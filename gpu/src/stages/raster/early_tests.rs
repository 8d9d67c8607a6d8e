//! The depth and stencil tests on whole blocks, before any shading.

use super::coverage::{Coverage, CoveredBlock};
use super::setup::Setup;
use crate::data::plan::depth_stencil::{DepthStencilTests, DepthTest};
use crate::data::tile::attachments::{Attachments, DepthAndStencil};
use crate::data::tile::layout::{LANE_X, LANE_Y, Plane};
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{DepthPlane, PIXEL};
use crate::stages::fragment::depth_stencil::{TestResult, compare, quantize_depth, test_samples};
use ash::vk::CompareOp;
use simd::{F32, Simd, Vector, WIDTH};

pub(super) struct EarlyTests<'a> {
    pub tests: &'a DepthStencilTests,
    pub depth_limits: [f32; 2],
    pub setup: &'a Setup,
    pub group: &'a [TilePrimitive<'a>],
}

impl EarlyTests<'_> {
    /// Returns how many samples fail the stencil test.
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, samples: &[[i32; 2]], coverage: &mut Coverage, tile: &mut Attachments) -> u64 {
        let mut stencil_failures = 0;
        for (sample, &position) in samples.iter().enumerate() {
            let planes = tile.depth_and_stencil(sample);
            match self.tests.only_depth() {
                Some(test) => {
                    // The usual comparisons get loops of their own, without the choice in them.
                    macro_rules! specialized {
                        ($($usual:ident),+) => {
                            match test.comparison {
                                $(CompareOp::$usual => {
                                    let test = DepthTest { comparison: CompareOp::$usual, ..test };
                                    self.depth(simd, test, position, coverage, sample, planes.depth)
                                })+
                                _ => self.depth(simd, test, position, coverage, sample, planes.depth),
                            }
                        };
                    }
                    specialized!(LESS, LESS_OR_EQUAL, GREATER, GREATER_OR_EQUAL)
                }
                None => stencil_failures += self.all(simd, position, coverage, sample, planes),
            }
        }
        stencil_failures
    }

    #[inline(always)]
    fn fragment_depth<S: Simd>(&self, simd: S, CoveredBlock { block, lane }: CoveredBlock, [x, y]: [i32; 2]) -> F32<S> {
        let (setup, lane) = (self.setup, usize::from(lane) % WIDTH);
        let [first, across, down] = &setup.depth;
        let plane =
            DepthPlane { first: simd.f32(first[lane]), across: simd.f32(across[lane]), down: simd.f32(down[lane]) };
        let x = simd.i32s(LANE_X) * PIXEL + (block.left() * PIXEL + x - setup.x[0][lane]);
        let y = simd.i32s(LANE_Y) * PIXEL + (block.top() * PIXEL + y - setup.y[0][lane]);
        quantize_depth(self.tests, plane.at(x.to_f32(), y.to_f32()), self.depth_limits)
    }

    #[inline(always)]
    fn depth<S: Simd>(
        &self,
        simd: S,
        test: DepthTest,
        position: [i32; 2],
        coverage: &mut Coverage,
        sample: usize,
        plane: &mut Plane,
    ) {
        for (&entry, lanes) in coverage.entries[..coverage.len].iter().zip(&mut coverage.lanes[sample]) {
            let (depth, stored) = (self.fragment_depth(simd, entry, position), plane.get(simd, entry.block).as_f32());
            let passed = simd.mask(*lanes) & compare(test.comparison, depth, stored);
            if test.writes {
                plane.set(entry.block, passed.select(depth, stored));
            }
            *lanes = passed.bits();
        }
    }

    #[inline(always)]
    fn all<S: Simd>(
        &self,
        simd: S,
        position: [i32; 2],
        coverage: &mut Coverage,
        sample: usize,
        planes: DepthAndStencil<&mut Plane>,
    ) -> u64 {
        let mut stencil_failures = 0;
        for (&entry @ CoveredBlock { block, lane }, lanes) in
            coverage.entries[..coverage.len].iter().zip(&mut coverage.lanes[sample])
        {
            let depth = self.fragment_depth(simd, entry, position);
            let front = if self.group[usize::from(lane)].front { u16::MAX } else { 0 };
            let mut stored =
                DepthAndStencil { depth: planes.depth.get(simd, block), stencil: planes.stencil.get(simd, block) };
            let TestResult { passed, stencil_failed } =
                test_samples(self.tests, depth, front, None, *lanes, &mut stored);
            *lanes = passed;
            stencil_failures += u64::from(stencil_failed.count_ones());
            planes.depth.set(block, stored.depth);
            planes.stencil.set(block, stored.stencil);
        }
        stencil_failures
    }
}
