//! The fragments of the current draw at the watched pixel, on their way through its tile.

use super::layout::{BLOCK, Block, LANE_X, LANE_Y, Plane};
use crate::command::limits::MAX_SAMPLES;
use crate::data::grid::{Rect, TILE};
use crate::data::history::{FragmentPlace, PixelSample, SampleFate};
use crate::data::watch::Watch;
use simd::WIDTH;

/// Two waves can wait to be shaded, a fine and a coarse one, and neither has a sample twice.
const MOST_WAITING: usize = 2 * MAX_SAMPLES;

/// Where the pixel lies in its tile.
#[derive(Clone, Copy)]
pub(crate) struct TilePixel {
    pub block: Block,
    pub lane: usize,
}

impl TilePixel {
    pub fn word_in(self, plane: &Plane) -> u32 {
        plane.0[self.block.index()][self.lane]
    }
}

struct Fragment {
    /// Its primitive's in the tile.
    id: u32,
    place: FragmentPlace,
    /// Nothing notes a discard, so that is the fate of each until it gets another.
    samples: Vec<PixelSample>,
}

pub(crate) struct TileWatch<'a> {
    watch: &'a Watch,
    pub pixel: TilePixel,
    layer: u32,
    pieces: u64,
    /// In the order of rasterization.
    fragments: Vec<Fragment>,
}

impl<'a> TileWatch<'a> {
    /// `None` if the pixel is in another tile.
    pub fn new(watch: &'a Watch, origin: [i32; 2], layer: u32) -> Option<Box<Self>> {
        if !watch.is_in(Rect::sized(origin[0], origin[1], TILE as u32, TILE as u32)) {
            return None;
        }
        let Rect { left: x, top: y, .. } = watch.pixel.relative_to(origin);
        let lane = (0..WIDTH).position(|lane| [LANE_X[lane], LANE_Y[lane]] == [x % BLOCK, y % BLOCK])?;
        let pixel = TilePixel { block: Block::at(x / BLOCK, y / BLOCK), lane };
        Some(Box::new(TileWatch { watch, pixel, layer, pieces: 0, fragments: Vec::new() }))
    }

    /// `part` and `primitive` are those of its `FragmentPlace`.
    pub fn add(&mut self, id: u32, [part, primitive]: [u32; 2], samples: Vec<PixelSample>) {
        // The piece that was clipped away is number zero.
        self.pieces += 1;
        let place = FragmentPlace { part, primitive: primitive.into(), layer: self.layer, piece: self.pieces };
        self.fragments.push(Fragment { id, place, samples });
    }

    pub fn sample(&mut self, id: u32, index: usize) -> Option<&mut PixelSample> {
        let fragment = self.fragments.iter_mut().rfind(|fragment| fragment.id == id)?;
        fragment.samples.iter_mut().find(|sample| sample.index == index)
    }

    /// Hands on the fragments that no wave can still hold, so that few are kept here. All that were added must have been
    /// given to the wave builder.
    pub fn release_finished(&mut self, item: usize) {
        let may_wait = |fragment: &Fragment| fragment.samples.iter().any(|sample| sample.fate == SampleFate::Discard);
        let mut later = self.fragments.iter().filter(|fragment| may_wait(fragment)).count();
        let is_finished = |fragment: &mut Fragment| {
            later -= usize::from(may_wait(fragment));
            !may_wait(fragment) || later >= MOST_WAITING
        };
        for Fragment { place, samples, .. } in self.fragments.extract_if(.., is_finished) {
            self.watch.add(item, place, samples);
        }
    }

    pub fn end_draw(&mut self, item: usize) {
        self.fragments.drain(..).for_each(|Fragment { place, samples, .. }| self.watch.add(item, place, samples));
    }
}
