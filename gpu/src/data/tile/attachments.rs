//! A tile's own copy of the attachments: loaded or cleared when first needed, stored or resolved at the end.
//!
//! Colour and stencil are kept as raw texels. Depth is kept as floats, so that one comparison serves every format:
//! a fixed-point depth is the float equal to its integer.

use super::layout::{BLOCK, BLOCKS, Block, Plane, blocks_under};
use super::resolve;
use super::surface_tile::SurfaceTile;
use super::unwritten::UnwrittenTexels;
use super::watch::TileWatch;
use crate::command::limits::{MAX_COLOR_ATTACHMENTS, MAX_SAMPLES};
use crate::command::rendering::{Attachment, ClearTarget, Load, Rendering, Resolve, Upsampling};
use crate::data::grid::{Grid, Rect, TILE};
use resources::{Pinned, SurfaceRef};
use simd::{Baseline, Level, Simd, Vector, dispatch, set_bits};
use texel::{Format, Numeric};

pub(crate) const DEPTH: usize = MAX_COLOR_ATTACHMENTS;
pub(crate) const STENCIL: usize = DEPTH + 1;
/// Room for one sample on its way to memory.
const SPARE_PLANES: usize = 4;

/// A pair of planes, or of vectors from them.
pub(crate) struct DepthAndStencil<T> {
    pub depth: T,
    pub stencil: T,
}

/// What depth 1.0 is in the tile, for a fixed-point format.
pub(crate) fn depth_scale(format: &Format) -> Option<f32> {
    (format.numeric == Numeric::Unorm).then(|| ((1u32 << format.bits[0]) - 1) as f32)
}

/// Where an attachment lies among the planes: one for each word of each sample.
#[derive(Clone, Copy)]
struct AttachmentPlanes<'a> {
    attachment: &'a Attachment,
    first_plane: usize,
    words: usize,
    samples: usize,
}

impl AttachmentPlanes<'_> {
    /// How many of the samples the image has.
    fn samples_in_memory(&self) -> usize {
        if self.attachment.upsampling.is_some() { 1 } else { self.samples }
    }
}

/// Where a tile's contents come from and go to.
pub(crate) struct TileSource<'a> {
    pub level: Level,
    pub resources: &'a Pinned,
    pub rendering: &'a Rendering,
    pub grid: &'a Grid,
    /// The tile's number in the grid.
    pub tile: u32,
    /// False if an earlier round has left the tile's contents in memory.
    pub apply_load_operations: bool,
}

/// The attachments of one tile. A slot is the index of a colour attachment, `DEPTH` or `STENCIL`.
pub(crate) struct Attachments<'a> {
    level: Level,
    resources: &'a Pinned,
    planes: &'a mut Vec<Plane>,
    slots: [Option<AttachmentPlanes<'a>>; STENCIL + 1],
    pub origin: [i32; 2],
    pub layer: u32,
    /// Present if the tile has the pixel whose history is wanted.
    pub watch: Option<Box<TileWatch<'a>>>,
    /// Under the checker, if some attachment may have unwritten texels.
    pub unwritten: Option<UnwrittenTexels<'a>>,
    /// The render area, from the tile's corner.
    pixels: Rect,
    /// A bit for each slot: its planes hold its contents; memory does not.
    loaded: u16,
    changed: u16,
    apply_load_operations: bool,
}

impl<'a> Attachments<'a> {
    /// Loads nothing yet. `planes` is the worker's memory, of which the contents do not matter.
    pub fn new(planes: &'a mut Vec<Plane>, source: TileSource<'a>) -> Self {
        let TileSource { level, resources, rendering, grid, tile, apply_load_operations } = source;
        let (origin, layer) = (grid.origin_of(tile), grid.layer_of(tile));
        let mut tile = Attachments {
            level,
            resources,
            planes,
            slots: [None; STENCIL + 1],
            origin,
            layer,
            watch: None,
            unwritten: None,
            pixels: grid.area.relative_to(origin).intersect(Rect::sized(0, 0, TILE as u32, TILE as u32)),
            loaded: 0,
            changed: 0,
            apply_load_operations,
        };
        let mut used = SPARE_PLANES;
        for (index, attachment) in rendering.attachments().enumerate() {
            let Some(attachment) = attachment else { continue };
            let words = attachment.surface.format.words().min(SPARE_PLANES);
            let samples = attachment.upsampling.map_or(attachment.surface.samples, |upsampling| upsampling.samples);
            let samples = (samples as usize).clamp(1, MAX_SAMPLES);
            tile.slots[index] = Some(AttachmentPlanes { attachment, first_plane: used, words, samples });
            tile.changed |= u16::from(apply_load_operations && matches!(attachment.load, Load::Clear(_))) << index;
            used += words * samples;
        }
        if tile.planes.len() < used {
            platform::allocation::resize(tile.planes, used, Plane::ZERO);
        }
        tile
    }

    /// The planes of one sample; none if the attachment has no such sample.
    #[inline(always)]
    pub fn planes(&mut self, slot: usize, sample: usize) -> &mut [Plane] {
        match self.slots[slot] {
            Some(slot) if sample < slot.samples => {
                &mut self.planes[slot.first_plane + sample * slot.words..][..slot.words]
            }
            _ => &mut [],
        }
    }

    /// The planes of every sample, one sample after another.
    #[inline(always)]
    pub fn samples(&mut self, slot: usize) -> &mut [Plane] {
        match self.slots[slot] {
            Some(slot) => &mut self.planes[slot.first_plane..][..slot.words * slot.samples],
            None => &mut [],
        }
    }

    /// A missing one is stood in for by a spare plane.
    #[inline(always)]
    pub fn depth_and_stencil(&mut self, sample: usize) -> DepthAndStencil<&mut Plane> {
        let plane = |slot: Option<AttachmentPlanes>, spare| {
            slot.map_or(spare, |slot| slot.first_plane + sample.min(slot.samples - 1))
        };
        let indices = [plane(self.slots[DEPTH], 0), plane(self.slots[STENCIL], 1)];
        let [depth, stencil] = self.planes.get_disjoint_mut(indices).expect("attachments have planes of their own");
        DepthAndStencil { depth, stencil }
    }

    /// Takes a bit for each slot that is read or written, and for each that is written.
    #[inline]
    pub fn require(&mut self, used: u16, written: u16) {
        set_bits(used & !self.loaded).for_each(|index| self.load(index));
        self.changed |= written;
    }

    fn load(&mut self, index: usize) {
        self.loaded |= 1 << index;
        let Some(slot @ AttachmentPlanes { attachment, words, .. }) = self.slots[index] else { return };
        if let (Load::Clear(value), true) = (attachment.load, self.apply_load_operations) {
            // What lies outside the render area is never stored, so whole blocks will do.
            let [columns, rows] = blocks_under(self.pixels).map(|blocks| blocks.start * BLOCK..blocks.end * BLOCK);
            return self.fill(
                index,
                value,
                Rect { left: columns.start, top: rows.start, right: columns.end, bottom: rows.end },
            );
        }
        for sample in 0..slot.samples_in_memory() {
            let (level, surface_tile) = (self.level, self.surface_tile(&attachment.surface, sample));
            let planes = self.planes(index, sample);
            surface_tile.load(level, planes);
            if let (DEPTH, Some(scale)) = (index, depth_scale(attachment.surface.format)) {
                dispatch!(level, simd => integers_to_floats(simd, &mut planes[0], scale as u32));
            }
        }
        if attachment.upsampling.is_some() {
            let (first, others) = self.samples(index).split_at_mut(words);
            others.chunks_mut(words).for_each(|sample| sample.clone_from_slice(first));
        }
    }

    fn surface_tile(&self, surface: &SurfaceRef, sample: usize) -> SurfaceTile<'a> {
        let tiled = self.resources.tiled(surface.memory);
        let surface = surface.map(|memory| self.resources.bytes_for(memory, "an attachment"));
        let tile = SurfaceTile::new(&surface, self.origin, self.layer, sample, self.pixels);
        let Some(tiled) = tiled.filter(|_| self.layer < surface.extent[2]) else { return tile };
        tile.in_pages(tiled, [self.origin[0] as u32, self.origin[1] as u32, self.layer], sample as u32)
    }

    pub fn clear(&mut self, target: ClearTarget, value: [u32; 4], rect: Rect) {
        let index = match target {
            ClearTarget::Color(index) if (index as usize) < DEPTH => index as usize,
            ClearTarget::Color(_) => return,
            ClearTarget::Depth => DEPTH,
            ClearTarget::Stencil => STENCIL,
        };
        let pixels = self.pixels.intersect(rect.relative_to(self.origin));
        self.loaded |= u16::from(pixels == self.pixels) << index;
        self.require(1 << index, 1 << index);
        self.fill(index, value, pixels);
    }

    fn fill(&mut self, index: usize, value: [u32; 4], pixels: Rect) {
        let Some(AttachmentPlanes { attachment, samples, .. }) = self.slots[index] else { return };
        let (level, format) = (self.level, attachment.surface.format);
        let mut words = clear_texel(level, index, format, value);
        if index == DEPTH && depth_scale(format).is_some() {
            words[0] = (words[0] as f32).to_bits();
        }
        for sample in 0..samples {
            for (plane, word) in self.planes(index, sample).iter_mut().zip(words) {
                dispatch!(level, simd => fill(simd, plane, word, pixels));
            }
        }
    }

    /// Writes to memory what may have changed in one block, so that a shader can read it as an input attachment.
    pub fn publish(&mut self, block: Block) {
        self.require(self.changed, 0);
        let pixels = Rect::sized(block.left(), block.top(), BLOCK as u32, BLOCK as u32);
        for index in set_bits(self.changed) {
            let Some(slot @ AttachmentPlanes { attachment, words, .. }) = self.slots[index] else { continue };
            for sample in 0..slot.samples_in_memory() {
                let mut first_plane = slot.first_plane + sample * words;
                if index == DEPTH && depth_scale(attachment.surface.format).is_some() {
                    let integers = self.planes[first_plane].get(Baseline, block).as_f32().round_to_i32();
                    first_plane = 0;
                    self.planes[first_plane].set(block, integers);
                }
                let surface_tile = self.surface_tile(&attachment.surface, sample).within(pixels);
                surface_tile.store(self.level, &self.planes[first_plane..][..words]);
            }
        }
    }

    /// Stores what has changed. If the pass ends with this round, also resolves, and drops what is not to be stored.
    pub fn finish(mut self, last: bool) {
        for index in 0..self.slots.len() {
            let Some(slot @ AttachmentPlanes { attachment, first_plane, words, samples }) = self.slots[index] else {
                continue;
            };
            let mut stores = self.changed >> index & 1 != 0 && (attachment.store || !last);
            let mut resolve = attachment.resolve.filter(|_| last);
            if let Some(Upsampling { mode, .. }) = attachment.upsampling {
                resolve = std::mem::take(&mut stores).then_some(Resolve { target: attachment.surface, mode });
            }
            if let (Load::Clear(value), true, 0) =
                (attachment.load, self.apply_load_operations, self.loaded >> index & 1)
            {
                // Nothing was drawn, so the planes are not needed.
                let stored =
                    (0..samples).filter(|_| stores).map(|sample| self.surface_tile(&attachment.surface, sample));
                for surface_tile in stored.chain(resolve.map(|resolve| self.surface_tile(&resolve.target, 0))) {
                    surface_tile.fill(self.level, clear_texel(self.level, index, attachment.surface.format, value));
                }
                continue;
            }
            if stores || resolve.is_some() {
                self.require(1 << index, 0);
            }
            for sample in (0..samples).filter(|_| stores) {
                self.store(index, slot, first_plane + sample * words, self.surface_tile(&attachment.surface, sample));
            }
            if let Some(Resolve { target, mode }) = resolve {
                let (spare, rest) = self.planes.split_at_mut(SPARE_PLANES);
                let source = &rest[first_plane - SPARE_PLANES..][..words * samples];
                resolve::resolve(self.level, attachment.surface.format, mode, source, &mut spare[..words]);
                self.store(index, slot, 0, self.surface_tile(&target, 0));
            }
        }
    }

    fn store(&mut self, index: usize, slot: AttachmentPlanes, mut first_plane: usize, surface_tile: SurfaceTile) {
        if index == DEPTH && depth_scale(slot.attachment.surface.format).is_some() {
            let [depth, integers] = self.planes.get_disjoint_mut([first_plane, 1]).expect("plane 1 is spare");
            dispatch!(self.level, simd => floats_to_integers(simd, depth, integers));
            first_plane = 1;
        }
        surface_tile.store(self.level, &self.planes[first_plane..][..slot.words]);
    }
}

/// A clear value as memory holds it.
fn clear_texel(level: Level, index: usize, format: &Format, value: [u32; 4]) -> [u32; 4] {
    match (index, depth_scale(format)) {
        (DEPTH, Some(scale)) => [(f32::from_bits(value[0]).clamp(0.0, 1.0) * scale).round_ties_even() as u32; 4],
        (DEPTH, None) => value,
        (STENCIL, _) => [value[0] & 0xff; 4],
        _ => format.pack_one(level, value),
    }
}

#[inline(always)]
fn fill<S: Simd>(simd: S, plane: &mut Plane, word: u32, pixels: Rect) {
    let value = simd.u32(word);
    if pixels == Rect::sized(0, 0, TILE as u32, TILE as u32) {
        for block in &mut plane.0 {
            *block = value.to_array();
        }
        return;
    }
    let [columns, rows] = blocks_under(pixels);
    let is_aligned = (pixels.left | pixels.top | pixels.right | pixels.bottom) % BLOCK == 0;
    for row in rows {
        for column in columns.clone() {
            let block = Block::at(column, row);
            match is_aligned {
                true => plane.set(block, value),
                false => plane.set(block, block.lanes_in(simd, pixels).select(value, plane.get(simd, block))),
            }
        }
    }
}

#[inline(always)]
fn integers_to_floats<S: Simd>(simd: S, plane: &mut Plane, bits: u32) {
    for block in (0..BLOCKS).map(|index| Block(index as u8)) {
        plane.set(block, (plane.get(simd, block) & bits).as_i32().to_f32());
    }
}

#[inline(always)]
fn floats_to_integers<S: Simd>(simd: S, floats: &Plane, integers: &mut Plane) {
    for block in (0..BLOCKS).map(|index| Block(index as u8)) {
        integers.set(block, floats.get(simd, block).as_f32().round_to_i32());
    }
}
