//! Transfers that involve partly resident resources. Each becomes plain transfers, on bound pages or on linear copies.

use super::unordered::run_transfer;
use super::workers::Workers;
use crate::command::transfer::{SurfaceLocation, Transfer};
use platform::allocation;
use resources::{Pinned, ResourceRange, SurfaceRef};
use std::array::from_fn;
use std::ops::Range;
use texel::{PAGE_BYTES, Span, Surface, TiledSurface};

/// Copies and resolves go through linear copies of this many rows of blocks at a time.
const BAND_ROWS: u32 = 64;

const SOURCE: &str = "the source of a transfer";
const TARGET: &str = "the destination of a transfer";

type Location = SurfaceLocation<ResourceRange>;

/// Runs the transfer, unless it needs nothing special. Returns whether it did.
pub(super) fn try_transfer(workers: &Workers, transfer: &Transfer<ResourceRange>, resources: &Pinned) -> bool {
    let stage = SparseTransfer { workers, resources };
    let is_tiled = |surface: SurfaceRef| resources.tiled(surface.memory).is_some();
    let has_holes =
        |range| resources.has_holes() && resources.bytes(range).is_some_and(|span| resources.residency(span).is_some());
    match *transfer {
        Transfer::CopyBytes { from, to } if has_holes(to) => {
            let from = resources.bytes_for(from, SOURCE);
            stage.on_bound_runs(to, &|to, run| Transfer::CopyBytes { from: from.skip(run.start), to });
        }
        Transfer::Fill { to, word } if has_holes(to) => stage.on_bound_runs(to, &|to, _| Transfer::Fill { to, word }),
        Transfer::Update { to, ref bytes } if has_holes(to) => stage
            .on_bound_runs(to, &|to, run| Transfer::Update { to, bytes: bytes.get(run).unwrap_or_default().into() }),
        Transfer::Clear { surface, value } if is_tiled(surface) => stage.clear(surface, value),
        Transfer::Copy { from, to, extent }
            if is_tiled(from.surface) || is_tiled(to.surface) || has_holes(to.surface.memory) =>
        {
            stage.in_bands(from, to, extent, &|from, to, extent| Transfer::Copy { from, to, extent })
        }
        Transfer::Resolve { mode, from, to, extent } if is_tiled(from.surface) || is_tiled(to.surface) => {
            stage.in_bands(from, to, extent, &|from, to, extent| Transfer::Resolve { mode, from, to, extent })
        }
        Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices }
            if is_tiled(from) || is_tiled(to) =>
        {
            let (mut source_bytes, mut target_bytes) = (Vec::new(), Vec::new());
            // A filter reads one texel beyond the corners.
            let source = stage.stand_in(from, between(&from, from_corners, 1), SOURCE, &mut source_bytes);
            let target = stage.stand_in(to, between(&to, to_corners, 0), TARGET, &mut target_bytes);
            let (from_corners, to_corners) = (source.moved(from_corners), target.moved(to_corners));
            source.read();
            stage.run(Transfer::Blit {
                from: source.linear,
                from_corners,
                to: target.linear,
                to_corners,
                filter,
                filter_slices,
            });
            target.write();
        }
        _ => return false,
    }
    true
}

/// Some of a surface, in texels. It starts at the corner of a block.
#[derive(Clone, Copy)]
struct TexelBox {
    origin: [u32; 3],
    extent: [u32; 3],
}

fn block_size(surface: &SurfaceRef) -> [u32; 3] {
    [surface.format.block[0].into(), surface.format.block[1].into(), 1]
}

/// What lies between two corners, or within `margin` of that.
fn between(surface: &SurfaceRef, [first, second]: [[i32; 3]; 2], margin: u32) -> TexelBox {
    let (block, low) = (block_size(surface), |axis: usize| first[axis].min(second[axis]).max(0) as u32);
    let origin = from_fn(|axis| low(axis).saturating_sub(margin) / block[axis] * block[axis]);
    let end = |axis: usize| (first[axis].max(second[axis]).max(0) as u32 + margin).min(surface.extent[axis]);
    TexelBox { origin, extent: from_fn(|axis| end(axis).saturating_sub(origin[axis])) }
}

/// What a kernel works on: a linear copy of some of a tiled surface, or else the surface itself.
struct StandIn<'a> {
    linear: Surface<'a>,
    /// The texel of the original at which `linear` starts.
    origin: [u32; 3],
    original: Option<TiledSurface<'a>>,
}

impl<'a> StandIn<'a> {
    fn first_block(&self) -> [u32; 3] {
        let [column, row] = self.linear.format.blocks([self.origin[0], self.origin[1]]);
        [column, row, self.origin[2]]
    }

    fn read(&self) {
        self.original.inspect(|original| original.read(self.first_block(), &self.linear));
    }

    fn write(&self) {
        self.original.inspect(|original| original.write(self.first_block(), &self.linear));
    }

    fn moved(&self, corners: [[i32; 3]; 2]) -> [[i32; 3]; 2] {
        corners.map(|corner| from_fn(|axis| corner[axis].saturating_sub_unsigned(self.origin[axis])))
    }

    fn location(&self, texel: [u32; 3]) -> SurfaceLocation<Span<'a>> {
        SurfaceLocation { surface: self.linear, origin: from_fn(|axis| texel[axis] - self.origin[axis]) }
    }
}

type BoxTransfer<'b> =
    &'b (dyn for<'a> Fn(SurfaceLocation<Span<'a>>, SurfaceLocation<Span<'a>>, [u32; 3]) -> Transfer<Span<'a>> + Sync);

#[derive(Clone, Copy)]
struct SparseTransfer<'a> {
    workers: &'a Workers,
    resources: &'a Pinned,
}

impl<'a> SparseTransfer<'a> {
    fn run(self, transfer: Transfer<Span>) {
        run_transfer(self.workers, &transfer, &|memory, _| memory);
    }

    fn on_bound_runs(self, to: ResourceRange, transfer: &dyn Fn(Span<'a>, Range<usize>) -> Transfer<Span<'a>>) {
        let to = self.resources.bytes_for(to, TARGET);
        for (run, is_bound) in self.resources.residency(to).into_iter().flat_map(|residency| residency.runs(to)) {
            if is_bound {
                self.run(transfer(to.slice(run.start, run.len()), run));
            }
        }
    }

    fn clear(self, surface: SurfaceRef, value: [u32; 4]) {
        let Some(tiled) = self.resources.tiled(surface.memory) else { return };
        let texel = surface.format.pack_one(self.workers.config.level, value);
        let texel = &bytemuck::bytes_of(&texel)[..surface.format.bytes.into()];
        let mut page = texel.repeat(PAGE_BYTES / texel.len());
        let page = Span::of_slice(&mut page);
        tiled.for_each_run([0; 3], surface.extent, &mut |run, _, _| run.copy_from(page));
    }

    /// A copy starts as zeroes, in `bytes`.
    fn stand_in<'b>(self, surface: SurfaceRef, part: TexelBox, user: &str, bytes: &'b mut Vec<u8>) -> StandIn<'b>
    where
        'a: 'b,
    {
        let Some(original) = self.resources.tiled(surface.memory) else {
            let linear = surface.map(|memory| self.resources.bytes_for(memory, user));
            return StandIn { linear, origin: [0; 3], original: None };
        };
        let mut linear = Surface::of_buffer(Span::EMPTY, surface.format, part.extent, 0, 0);
        (linear.samples, linear.slice_pitch) = (surface.samples, linear.sample_pitch * surface.samples as usize);
        bytes.clear();
        allocation::resize(bytes, linear.slice_pitch * part.extent[2] as usize, 0);
        linear.memory = Span::of_slice(bytes);
        StandIn { linear, origin: part.origin, original: Some(original) }
    }

    fn in_bands(self, from: Location, to: Location, extent: [u32; 3], transfer: BoxTransfer) {
        let [columns, rows] = from.surface.format.blocks([extent[0], extent[1]]);
        let (mut source_bytes, mut target_bytes) = (Vec::new(), Vec::new());
        for (slice, row) in (0..extent[2]).flat_map(|z| (0..rows).step_by(BAND_ROWS as usize).map(move |y| (z, y))) {
            let (skipped, blocks) = ([0, row, slice], [columns, BAND_ROWS.min(rows - row), 1]);
            let [read, written] = [from, to].map(|Location { surface, origin }| TexelBox {
                origin: from_fn(|axis| origin[axis].saturating_add(skipped[axis] * block_size(&surface)[axis])),
                extent: from_fn(|axis| blocks[axis].saturating_mul(block_size(&surface)[axis])),
            });
            let source = self.stand_in(from.surface, read, SOURCE, &mut source_bytes);
            let target = self.stand_in(to.surface, written, TARGET, &mut target_bytes);
            let corner = target.location(written.origin);
            source.read();
            self.run(transfer(source.location(read.origin), corner, read.extent));
            target.write();
            let end = target.linear.offset([columns, blocks[1] - 1, 0], 0);
            self.resources.drop_unbound_writes(corner.memory().slice(0, end));
        }
    }
}
