//! The bytes of a box of texels.

use checker::{Cause, State};
use texel::{Span, Surface};

/// With all their samples.
#[derive(Clone, Copy)]
pub(super) struct Texels<'a> {
    surface: Surface<'a>,
    /// In blocks and slices. The box lies inside the surface.
    origin: [u32; 3],
    extent: [u32; 3],
    /// The surface is an image's, so what lies between its rows is not the application's.
    owns_padding: bool,
}

fn in_blocks(surface: &Surface, [x, y, slices]: [u32; 3]) -> [u32; 3] {
    let [columns, rows] = surface.format.blocks([x, y]);
    [columns, rows, slices]
}

impl<'a> Texels<'a> {
    /// Of a buffer or an image. `origin` is in texels, and `blocks` in blocks.
    pub fn of_blocks(surface: Surface<'a>, origin: [u32; 3], blocks: [u32; 3]) -> Self {
        let (origin, size) = (in_blocks(&surface, origin), in_blocks(&surface, surface.extent));
        let extent = [0, 1, 2].map(|axis| blocks[axis].min(size[axis].saturating_sub(origin[axis])));
        Texels { surface, origin, extent, owns_padding: false }
    }

    pub fn of_image(surface: Surface<'a>, origin: [u32; 3], extent: [u32; 3]) -> Self {
        Texels { owns_padding: true, ..Texels::of_blocks(surface, origin, in_blocks(&surface, extent)) }
    }

    pub fn whole(surface: Surface<'a>) -> Self {
        Texels::of_image(surface, [0; 3], surface.extent)
    }

    pub fn first_sample(self) -> Self {
        Texels { surface: Surface { samples: 1, ..self.surface }, ..self }
    }

    fn row_bytes(self) -> usize {
        self.extent[0] as usize * usize::from(self.surface.format.bytes)
    }

    /// Each has `step` rows.
    fn spans(self, step: u32, len: usize) -> impl Iterator<Item = Span<'a>> {
        let Texels { surface, origin: [x, y, z], extent: [_, rows, slices], .. } = self;
        let planes = (z..z + slices).flat_map(move |slice| (0..surface.samples).map(move |sample| (slice, sample)));
        planes.flat_map(move |(slice, sample)| {
            let starts = (y..y + rows).step_by(step.max(1) as usize);
            starts.map(move |row| surface.memory.slice(surface.offset([x, row, slice], sample), len))
        })
    }

    pub fn rows(self) -> impl Iterator<Item = Span<'a>> {
        self.spans(1, self.row_bytes())
    }

    /// As `rows`, but joined where nothing of the application's lies between them.
    pub fn runs(self) -> impl Iterator<Item = Span<'a>> {
        let (pitch, rows) = (self.surface.row_pitch, self.extent[1]);
        let is_whole = self.owns_padding && self.extent[0] == in_blocks(&self.surface, self.surface.extent)[0];
        match is_whole || self.row_bytes() == pitch {
            true => self.spans(rows, rows as usize * pitch),
            false => self.spans(1, self.row_bytes()),
        }
    }

    pub fn are_surely_written(self, state: &mut State) -> bool {
        self.runs().all(|run| state.is_surely_written(run)) || self.rows().all(|row| state.is_surely_written(row))
    }

    /// Why they are unwritten, if all of them are.
    pub fn cause_of_all(self, state: &mut State) -> Option<Cause> {
        let causes = self.rows().map(|row| {
            let mut whole = None;
            state.for_unwritten(row, |bytes, cause| whole = (bytes.len() == row.len()).then_some(cause));
            whole
        });
        causes.collect::<Option<Vec<_>>>()?.first().copied()
    }

    pub fn define(self, state: &mut State) {
        self.runs().for_each(|run| state.define(run));
    }

    pub fn discard(self, state: &mut State, cause: Cause) {
        match state.can_discard(self.surface.memory) {
            // They will not hold the marker.
            true => self
                .runs()
                .for_each(|run| state.discard(run, if cause == Cause::Marked { Cause::Fresh } else { cause })),
            false => self.define(state),
        }
    }

    /// They are about to become a copy of a box of the same size.
    pub fn copy_contents(self, state: &mut State, from: Texels) {
        if from.are_surely_written(state) || from.row_bytes() != self.row_bytes() {
            return self.define(state);
        }
        let can_discard = state.can_discard(self.surface.memory);
        let sources = from.rows().chain(std::iter::repeat(Span::EMPTY));
        self.rows().zip(sources).for_each(|(to, from)| state.copy_contents(from, to, can_discard));
    }
}
