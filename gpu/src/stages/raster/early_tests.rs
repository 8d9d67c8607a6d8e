//! The depth and stencil tests on whole blocks, before any shading.

use super::coverage::{CAPACITY, Coverage, CoveredBlock};
use super::setup::Setup;
use super::visibility::IdPlanes;
use crate::data::plan::depth_stencil::{DepthStencilTests, DepthTest};
use crate::data::tile::attachments::{Attachments, DEPTH, DepthAndStencil};
use crate::data::tile::layout::{LANE_X, LANE_Y, Plane};
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{DepthPlane, PIXEL};
use crate::stages::fragment::depth_stencil::{TestResult, compare, quantize_depth, test_samples};
use ash::vk::CompareOp;
use simd::{Baseline, F32, Simd, Vector, WIDTH};

pub(super) struct EarlyTests<'a> {
    pub tests: &'a DepthStencilTests,
    pub depth_limits: [f32; 2],
    pub setup: &'a Setup,
    pub group: &'a [TilePrimitive<'a>],
    pub sample_positions: &'a [[i32; 2]],
}

/// What the tests did, beyond uncovering the samples that fail.
#[derive(Default)]
pub(super) struct EarlyOutcome {
    pub stencil_failures: u64,
    /// Present if ids were written in place of updating the coverage: whether any sample got one.
    pub wrote_ids: Option<bool>,
}

/// Of a sample of each pixel, in subpixels from the block's corner.
#[inline(always)]
fn positions_in_block<S: Simd>(simd: S, [x, y]: [i32; 2]) -> [F32<S>; 2] {
    [(simd.i32s(LANE_X) * PIXEL + x).to_f32(), (simd.i32s(LANE_Y) * PIXEL + y).to_f32()]
}

/// A primitive's depth in one block.
struct BlockDepth<S: Simd> {
    plane: DepthPlane<S>,
    /// Of the block, from the plane's origin. Positions are whole numbers of 24 bits, so their sums are exact.
    corner: [F32<S>; 2],
}

impl<S: Simd> BlockDepth<S> {
    #[inline(always)]
    fn new(simd: S, setup: &Setup, CoveredBlock { block, lane }: CoveredBlock) -> Self {
        let ([first, across, down], [x, y], lane) = (&setup.depth, &setup.depth_origin, usize::from(lane) % WIDTH);
        let corner = block.subpixels();
        BlockDepth {
            plane: DepthPlane {
                first: simd.f32(first[lane]),
                across: simd.f32(across[lane]),
                down: simd.f32(down[lane]),
            },
            corner: [simd.f32(corner[0]) - x[lane], simd.f32(corner[1]) - y[lane]],
        }
    }

    #[inline(always)]
    fn at(&self, [x, y]: [F32<S>; 2]) -> F32<S> {
        self.plane.at(self.corner[0] + x, self.corner[1] + y)
    }
}

/// What the tests take for the depth of one sample of each pixel, before it is clamped and rounded.
pub(super) fn depth_in_block(setup: &Setup, entry: CoveredBlock, position: [i32; 2]) -> [f32; WIDTH] {
    BlockDepth::new(Baseline, setup, entry).at(positions_in_block(Baseline, position)).to_array()
}

impl EarlyTests<'_> {
    /// With `ids`, a depth test alone also writes the visibility buffer.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        coverage: &mut Coverage,
        tile: &mut Attachments,
        mut ids: Option<IdPlanes>,
    ) -> EarlyOutcome {
        let samples = self.sample_positions.len();
        let (Some(test), Some(planes)) = (self.tests.only_depth(), tile.samples(DEPTH).get_mut(..samples)) else {
            let mut stencil_failures = 0;
            for sample in 0..samples {
                let planes = tile.depth_and_stencil(sample);
                stencil_failures += simd.enter(
                    #[inline(always)]
                    || self.all(simd, coverage, sample, planes),
                );
            }
            return EarlyOutcome { stencil_failures, wrote_ids: None };
        };
        let mut any = false;
        if samples.is_multiple_of(4) {
            for first in (0..samples).step_by(4) {
                any |= self.depth::<S, 4>(simd, test, first, coverage, planes, ids.as_mut());
            }
        } else {
            for sample in 0..samples {
                any |= self.depth::<S, 1>(simd, test, sample, coverage, planes, ids.as_mut());
            }
        }
        EarlyOutcome { stencil_failures: 0, wrote_ids: ids.map(|_| any) }
    }

    /// The usual comparisons get loops of their own, without the choice in them.
    #[inline(always)]
    fn depth<S: Simd, const N: usize>(
        &self,
        simd: S,
        test: DepthTest,
        first: usize,
        coverage: &mut Coverage,
        planes: &mut [Plane],
        ids: Option<&mut IdPlanes>,
    ) -> bool {
        macro_rules! with {
            ($comparison:expr) => {
                simd.enter(
                    #[inline(always)]
                    || {
                        let test = DepthTest { comparison: $comparison, ..test };
                        self.depth_of_samples::<S, N>(simd, test, first, coverage, planes, ids)
                    },
                )
            };
        }
        match test.comparison {
            CompareOp::LESS => with!(CompareOp::LESS),
            CompareOp::LESS_OR_EQUAL => with!(CompareOp::LESS_OR_EQUAL),
            CompareOp::GREATER => with!(CompareOp::GREATER),
            CompareOp::GREATER_OR_EQUAL => with!(CompareOp::GREATER_OR_EQUAL),
            _ => with!(test.comparison),
        }
    }

    /// Tests `N` samples from `first` on. Returns whether any got an id.
    #[inline(always)]
    fn depth_of_samples<S: Simd, const N: usize>(
        &self,
        simd: S,
        test: DepthTest,
        first: usize,
        coverage: &mut Coverage,
        planes: &mut [Plane],
        ids: Option<&mut IdPlanes>,
    ) -> bool {
        let (tests, limits, setup) = (*self.tests, self.depth_limits, self.setup);
        let (planes, lanes) = (&mut planes[first..][..N], &mut coverage.lanes[first..][..N]);
        let mut positions = [[simd.f32(0.0); 2]; N];
        for (positions, &position) in positions.iter_mut().zip(&self.sample_positions[first..][..N]) {
            *positions = positions_in_block(simd, position);
        }
        let entries = coverage.entries[..coverage.len.min(CAPACITY)].iter().enumerate();
        // Gives the samples that pass.
        macro_rules! test {
            ($index:ident, $entry:ident, $depth:ident, $sample:ident) => {{
                let depth = quantize_depth(&tests, $depth.at(positions[$sample]), limits);
                let stored = planes[$sample].get(simd, $entry.block).as_f32();
                let passed = simd.mask(lanes[$sample][$index]) & compare(test.comparison, depth, stored);
                if test.writes {
                    planes[$sample].set($entry.block, passed.select(depth, stored));
                }
                passed
            }};
        }
        let Some(ids) = ids else {
            for (index, &entry) in entries {
                let depth = BlockDepth::new(simd, setup, entry);
                for sample in 0..N {
                    lanes[sample][index] = test!(index, entry, depth, sample).bits();
                }
            }
            return false;
        };
        let (values, touched, id_planes) = (ids.values, &mut *ids.touched, &mut ids.planes[first..][..N]);
        let mut any = simd.mask(0);
        for (index, &entry) in entries {
            let (depth, value) =
                (BlockDepth::new(simd, setup, entry), simd.u32(values[usize::from(entry.lane) % WIDTH]));
            touched[entry.block.index()] = 1;
            for sample in 0..N {
                let passed = test!(index, entry, depth, sample);
                id_planes[sample].set(entry.block, passed.select(value, id_planes[sample].get(simd, entry.block)));
                any |= passed;
            }
        }
        any.any()
    }

    /// Returns how many samples fail the stencil test.
    #[inline(always)]
    fn all<S: Simd>(
        &self,
        simd: S,
        coverage: &mut Coverage,
        sample: usize,
        planes: DepthAndStencil<&mut Plane>,
    ) -> u64 {
        let mut stencil_failures = 0;
        let positions = positions_in_block(simd, self.sample_positions[sample]);
        for (&entry @ CoveredBlock { block, lane }, lanes) in
            coverage.entries[..coverage.len].iter().zip(&mut coverage.lanes[sample])
        {
            let depth = BlockDepth::new(simd, self.setup, entry).at(positions);
            let depth = quantize_depth(self.tests, depth, self.depth_limits);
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
