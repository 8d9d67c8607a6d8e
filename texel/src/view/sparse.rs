//! Views of partly resident images and buffers.

use super::swizzle::SwizzleSource;
use super::{Levels, TexelCoords, View, ViewShape};
use crate::format::Format;
use crate::layout::{ImageLayout, TiledLayout, TiledSurface};
use crate::pages::{PageTable, Residency};
use crate::span::Span;
use ash::vk;
use simd::{Lanes, set_bits};

impl<'a> View<'a> {
    /// As [`of_image`](Self::of_image), for an image whose texels lie in tiles.
    pub fn of_tiled_image(linear: &ImageLayout, tiled: &TiledLayout, pages: PageTable<'a>, shape: &ViewShape) -> Self {
        let (view, range) = (View::of_image(linear, &[Span::EMPTY; 3], shape), shape.range);
        let first_slice = if shape.picks_slices() { range.base_array_layer } else { 0 };
        let levels = (0..view.levels).map_while(|level| {
            let start = linear.subresource(range.aspect_mask, range.base_mip_level + level, first_slice).offset;
            tiled.surface_at(pages, start as usize)
        });
        let levels = levels.collect();
        view.with_pages(levels)
    }

    /// As [`of_buffer`](Self::of_buffer), for some of a partly resident buffer.
    pub fn of_sparse_buffer(memory: Span<'a>, residency: Residency<'a>, format: &'static Format) -> Self {
        let view = View::of_buffer(memory, format);
        let texels = TiledSurface::of_buffer(residency.pages, residency.offset_of(memory), format, view.size(0)[0]);
        view.with_pages(Box::new([texels]))
    }

    fn with_pages(self, levels: Box<[TiledSurface<'a>]>) -> Self {
        // Like the view's own, an integer format is never filtered.
        let format =
            Format::known(if self.decoded.is_integer() { vk::Format::R32_UINT } else { vk::Format::R32_SFLOAT });
        let unbound = View {
            memory: Span::EMPTY,
            scattered: Some(Levels::Unbound { levels: levels.clone(), block: self.format.block }),
            format,
            decoded: format,
            swizzle: [SwizzleSource::Channel(0); 4],
            ..self.clone()
        };
        View { scattered: Some(Levels::Tiled { levels, unbound: Box::new(unbound) }), ..self }
    }

    /// A view of the same shape whose texels are zero where this one's are bound. `None` if all of them always are.
    #[inline]
    pub fn unbound_texels(&self) -> Option<&View<'a>> {
        if let Some(Levels::Tiled { unbound, .. }) = &self.scattered { Some(unbound) } else { None }
    }
}

/// The texels of [`View::unbound_texels`]. `block` is the size of the blocks that `levels` have.
pub(super) fn load_unbound(levels: &[TiledSurface], block: [u8; 2], texels: &TexelCoords, active: u64) -> Lanes {
    let mut words = Lanes::ZERO;
    for lane in set_bits(active) {
        let [x, y, slice] = texels.position.map(|values| values.0[lane]);
        let position = [x / u32::from(block[0]), y / u32::from(block[1]), slice];
        let level = levels.get(texels.levels.0[lane] as usize);
        if level.is_some_and(|level| level.block(position, texels.sample.0[lane]).is_empty()) {
            words.0[lane] = 1f32.to_bits();
        }
    }
    words
}
