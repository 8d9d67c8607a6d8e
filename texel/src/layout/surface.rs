//! One level of an image: its rows, slices and samples.

use crate::compressed::BLOCK_WORDS;
use crate::format::Format;
use crate::span::{ByteRange, Span};

/// One mip level of one aspect or plane, or an image laid out in a buffer. Rows are linear.
///
/// Block (x, y) of slice z, sample s is at `z * slice_pitch + s * sample_pitch + y * row_pitch + x * format.bytes`.
#[derive(Clone, Copy, Debug)]
pub struct SurfaceIn<M> {
    /// The bytes, or a name for them.
    pub memory: M,
    /// Of one aspect or plane, so never multi-planar, nor depth with stencil.
    pub format: &'static Format,
    /// Texels across and down, and slices: array layers, or the depth of a 3D image.
    pub extent: [u32; 3],
    /// For each texel; one or more.
    pub samples: u32,
    /// Bytes from a row of blocks to the next. Pitches may be wrong without harm, since `memory` checks each access.
    pub row_pitch: usize,
    /// Bytes from a slice to the next.
    pub slice_pitch: usize,
    /// Bytes from the rows of one sample to those of the next.
    pub sample_pitch: usize,
}

/// A surface whose texels can be read and written.
pub type Surface<'a> = SurfaceIn<Span<'a>>;

impl<M: ByteRange> SurfaceIn<M> {
    /// The same layout over other memory, such as the bytes that a name stands for.
    #[inline]
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> SurfaceIn<N> {
        let SurfaceIn { memory, format, extent, samples, row_pitch, slice_pitch, sample_pitch } = self;
        SurfaceIn { memory: convert(memory), format, extent, samples, row_pitch, slice_pitch, sample_pitch }
    }

    /// An image laid out as `VkBufferImageCopy` says: a zero `row_length` or `image_height` means tightly packed.
    pub fn of_buffer(memory: M, format: &'static Format, extent: [u32; 3], row_length: u32, image_height: u32) -> Self {
        let [across, down] = format.blocks([row_length.max(extent[0]), image_height.max(extent[1])]);
        let row_pitch = across as usize * format.bytes as usize;
        let slice_pitch = row_pitch.saturating_mul(down as usize);
        SurfaceIn { memory, format, extent, samples: 1, row_pitch, slice_pitch, sample_pitch: slice_pitch }
    }

    /// The same surface from slice `first` on, with at most `count` slices.
    pub fn slices(self, first: u32, count: u32) -> Self {
        let [width, height, slices] = self.extent;
        let count = count.min(slices.saturating_sub(first));
        let memory = self.memory.slice(first as usize * self.slice_pitch, count as usize * self.slice_pitch);
        SurfaceIn { memory, extent: [width, height, count], ..self }
    }

    /// The byte offset of a block.
    #[inline]
    pub fn offset(&self, [x, y, slice]: [u32; 3], sample: u32) -> usize {
        slice as usize * self.slice_pitch
            + sample as usize * self.sample_pitch
            + y as usize * self.row_pitch
            + x as usize * self.format.bytes as usize
    }
}

impl<M> SurfaceIn<M> {
    /// The same bytes in a format with blocks of the same size. An uncompressed view has a texel for each block.
    pub fn viewed_as(self, format: &'static Format) -> Self {
        let [mut width, mut height, slices] = self.extent;
        if format.block != self.format.block {
            let [across, down] = self.format.blocks([width, height]);
            (width, height) = (across * u32::from(format.block[0]), down * u32::from(format.block[1]));
        }
        SurfaceIn { format, extent: [width, height, slices], ..self }
    }
}

impl Surface<'_> {
    /// Decodes some blocks of one row of blocks, into the same texels of `decoded`.
    pub fn decode(&self, columns: std::ops::Range<u32>, row: u32, slice: u32, decoded: &Surface) {
        let Some(decoder) = self.format.decoder() else { return };
        let ([width, height], bytes) = (self.format.block.map(u32::from), usize::from(decoded.format.bytes));
        let (mut block, mut words, mut narrow) = ([0; 16], [0; BLOCK_WORDS], [0u16; 16]);
        for column in columns {
            self.memory.read_bytes(self.offset([column, row, slice], 0), &mut block[..self.format.bytes.into()]);
            decoder.decode(block, &mut words);
            let mut texels: &[u8] = bytemuck::bytes_of(&words);
            if bytes == 2 {
                narrow.iter_mut().zip(&words).for_each(|(narrow, &word)| *narrow = word as u16);
                texels = bytemuck::bytes_of(&narrow);
            }
            let [x, y] = [column * width, row * height];
            let inside = width.min(decoded.extent[0].saturating_sub(x)) as usize * bytes;
            for (y, texels) in (y..decoded.extent[1].min(y + height)).zip(texels.chunks(width as usize * bytes)) {
                decoded.memory.write_bytes(decoded.offset([x, y, slice], 0), &texels[..inside]);
            }
        }
    }
}
