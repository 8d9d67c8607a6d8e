//! A wave whose lanes are fragments of two or four pixels.
//!
//! A quad of such fragments is a block, or half of one. So the wave has a vector of pixels for each of its quads, and
//! those make up to four ordinary waves, in which the tests run and the colours are merged.

use super::quads::{Quads, SampleCoverage};
use crate::command::limits::MAX_SAMPLES;
use crate::data::plan::shading_rate::Rate;
use crate::data::tile::layout::{Block, LANE_X, LANE_Y};
use crate::data::triangle::PIXEL;
use simd::{Lanes, Simd, U32, VECTORS, WAVE, WIDTH, set_bits, vector_bits};

const QUADS: usize = WAVE / 4;

/// How a quad of fragments lies in its block.
pub(super) struct QuadLayout {
    rate: Rate,
    /// The top left pixel of each fragment.
    corners: [[i32; 2]; 4],
    /// The block's lanes that each fragment has.
    pub pixels: [u16; 4],
    /// For each of those lanes, its fragment.
    pub fragments: [u32; WIDTH],
    /// For each of those lanes, which set of samples in its fragment's `SampleMask` is its own.
    pub sets: [u32; WIDTH],
}

impl QuadLayout {
    const fn new(rate: Rate, [left, top]: [i32; 2]) -> QuadLayout {
        let [width, height] = rate.size();
        let corners = [[left, top], [left + width, top], [left, top + height], [left + width, top + height]];
        let mut layout = QuadLayout { rate, corners, pixels: [0; 4], fragments: [0; WIDTH], sets: [0; WIDTH] };
        let mut lane = 0;
        while lane < WIDTH {
            let (x, y) = (LANE_X[lane] - left, LANE_Y[lane] - top);
            if x >= 0 && x < 2 * width && y >= 0 && y < 2 * height {
                let fragment = x / width + 2 * (y / height);
                layout.pixels[fragment as usize] |= 1 << lane;
                layout.fragments[lane] = fragment as u32;
                // Vulkan gives the last pixel the lowest bits.
                layout.sets[lane] = (width * height - 1 - (x % width + y % height * width)) as u32;
            }
            lane += 1;
        }
        layout
    }

    /// The quads of a block, at a rate of more than one pixel.
    pub fn all_at(rate: Rate) -> &'static [QuadLayout] {
        const WIDE: Rate = Rate { wide: true, tall: false };
        const TALL: Rate = Rate { wide: false, tall: true };
        match rate {
            WIDE => &const { [QuadLayout::new(WIDE, [0, 0]), QuadLayout::new(WIDE, [0, 2])] },
            TALL => &const { [QuadLayout::new(TALL, [0, 0]), QuadLayout::new(TALL, [2, 0])] },
            _ => &const { [QuadLayout::new(Rate { wide: true, tall: true }, [0, 0])] },
        }
    }

    /// The block's lanes that some of the four fragments have.
    #[inline(always)]
    pub fn pixels_of(&self, fragments: u64) -> u16 {
        (0..4).fold(0, |lanes, fragment| lanes | (self.pixels[fragment] * (fragments >> fragment & 1) as u16))
    }

    /// The fragments that have some of the block's lanes.
    #[inline(always)]
    fn fragments_with(&self, lanes: u16) -> u64 {
        (0..4).fold(0, |fragments, fragment| fragments | u64::from(lanes & self.pixels[fragment] != 0) << fragment)
    }
}

#[derive(Clone, Copy)]
pub(super) struct CoarseQuad {
    block: Block,
    pub layout: &'static QuadLayout,
}

#[derive(Default)]
pub(super) struct CoarseWave {
    pub quads: Vec<CoarseQuad>,
    /// What the shader runs on. Only its ids have a meaning.
    pub fragments: Quads,
    /// A block for each of `quads`, in which only the quad's own pixels are covered.
    pub pixels: [Quads; QUADS / VECTORS],
}

/// The lanes of one of a wave's blocks that have a sample covered.
#[inline(always)]
fn any_sample(covered: &SampleCoverage, vector: usize) -> u16 {
    vector_bits(covered.iter().fold(0, |any, lanes| any | lanes), vector)
}

impl CoarseWave {
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.quads.len() == QUADS
    }

    pub fn clear(&mut self) {
        self.quads.clear();
        self.pixels.iter_mut().for_each(Quads::clear);
    }

    /// The pixels of a block that the wave covers some of.
    #[inline(always)]
    pub fn claimed(&self, block: Block) -> u16 {
        let own = self.quads.iter().enumerate().filter(|(_, quad)| quad.block == block);
        own.fold(0, |lanes, (index, _)| lanes | any_sample(&self.pixels[index / VECTORS].covered, index % VECTORS))
    }

    /// Adds the quad's part of what a primitive covers in a block, if there is any. The wave must not be full.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, block: Block, layout: &'static QuadLayout, id: U32<S>, covered: &[u16]) {
        let (index, mut own) = (self.quads.len(), [0; MAX_SAMPLES]);
        own.iter_mut().zip(covered).for_each(|(own, lanes)| *own = lanes & layout.pixels_of(0b1111));
        if own != [0; MAX_SAMPLES] {
            self.quads.push(CoarseQuad { block, layout });
            self.fragments.ids.0[4 * index..][..4].fill(id.to_array()[0]);
            self.pixels[index / VECTORS].push_block(block, id, &own[..covered.len()]);
        }
    }

    /// The lanes whose fragments have a sample left in `covered`, which has an element for each of `pixels`.
    pub fn fragments_with(&self, covered: &[SampleCoverage]) -> u64 {
        self.quads.iter().enumerate().fold(0, |lanes, (index, quad)| {
            lanes | quad.layout.fragments_with(any_sample(&covered[index / VECTORS], index % VECTORS)) << (4 * index)
        })
    }
}

/// What interpolation must know of each fragment of a `CoarseWave`.
#[derive(Default)]
pub(super) struct CoarseLanes {
    /// In subpixels, the corner of the square of one pixel that has the fragment's centre. The offsets are from there.
    pub corners: [Lanes; 2],
    /// As SPIR-V's flags.
    pub rates: Lanes,
    /// Kept only if the shader observes coverage, as is `centroids`.
    pub sample_masks: Lanes,
    /// As offsets, in floats.
    pub centroids: [Lanes; 2],
}

impl CoarseLanes {
    /// `origin` is the tile's top left pixel.
    pub fn locate(&mut self, wave: &CoarseWave, origin: [i32; 2]) {
        for (index, CoarseQuad { block, layout }) in wave.quads.iter().enumerate() {
            let (size, block) = (layout.rate.size(), [origin[0] + block.left(), origin[1] + block.top()]);
            for (lane, corner) in (4 * index..).zip(layout.corners) {
                for axis in 0..2 {
                    let subpixels = (block[axis] + corner[axis]) * PIXEL + (size[axis] - 1) * PIXEL / 2;
                    self.corners[axis].0[lane] = (subpixels as f32).to_bits();
                }
                self.rates.0[lane] = layout.rate.flags();
            }
        }
    }

    /// Must follow `locate`. A centroid is the centre if every sample is covered, else the first that is.
    pub fn note_coverage(&mut self, wave: &CoarseWave, positions: &[[i32; 2]]) {
        for (index, CoarseQuad { layout, .. }) in wave.quads.iter().enumerate() {
            let covered = &wave.pixels[index / VECTORS].covered[..positions.len()];
            for (lane, pixels) in (4 * index..).zip(layout.pixels) {
                let mut mask = 0u32;
                for (sample, &lanes) in covered.iter().enumerate() {
                    for pixel in set_bits(vector_bits(lanes, index % VECTORS) & pixels) {
                        mask |= 1 << (layout.sets[pixel] as usize * positions.len() + sample);
                    }
                }
                let is_whole = mask.count_ones() == pixels.count_ones() * positions.len() as u32;
                let first = self.sample_offset(lane, mask.trailing_zeros(), positions).filter(|_| !is_whole);
                for (centroids, offset) in self.centroids.iter_mut().zip(first.unwrap_or([PIXEL / 2; 2])) {
                    centroids.0[lane] = (offset as f32).to_bits();
                }
                self.sample_masks.0[lane] = mask;
            }
        }
    }

    pub fn rate(&self, lane: usize) -> Rate {
        Rate::from_flags(self.rates.0[lane])
    }

    /// Where the sample with this bit of `SampleMask` lies, if the fragment has it.
    pub fn sample_offset(&self, lane: usize, bit: u32, positions: &[[i32; 2]]) -> Option<[i32; 2]> {
        let ([width, height], bit) = (self.rate(lane).size(), bit as usize);
        let pixel = ((width * height - 1) as usize).checked_sub(bit / positions.len())? as i32;
        let [x, y] = positions[bit % positions.len()];
        let from_corner = |pixel: i32, side: i32| pixel * PIXEL - (side - 1) * PIXEL / 2;
        Some([x + from_corner(pixel % width, width), y + from_corner(pixel / width, height)])
    }
}
