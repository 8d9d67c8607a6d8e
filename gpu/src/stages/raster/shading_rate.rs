//! Gives each covered block its shading rate. A texel of the attachment stands for whole blocks.

use super::coverage::{Coverage, CoveredBlock};
use crate::data::pass::context::PassContext;
use crate::data::plan::fragment::FragmentPlan;
use crate::data::plan::shading_rate::Rate;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::Block;
use crate::data::tile::primitive::TilePrimitive;
use crate::stages::fragment::wave_builder::WaveBuilder;
use ash::vk;
use simd::{Simd, dispatch};
use texel::Surface;

/// The shading rate attachment, as one layer of the pass sees it.
struct RateImage<'a> {
    surface: Surface<'a>,
    texel_size: vk::Extent2D,
    layer: u32,
}

impl<'a> RateImage<'a> {
    fn new(pass: &PassContext<'a>, layer: u32) -> Option<Self> {
        let attachment = pass.rendering.shading_rates?;
        let surface = attachment.surface.map(|memory| pass.resources.bytes_for(memory, "a shading rate attachment"));
        let layer = if surface.extent[2] > 1 { layer } else { 0 };
        Some(RateImage { surface, texel_size: attachment.texel_size, layer })
    }

    /// One pixel where the image ends before the render area does.
    fn at(&self, x: i32, y: i32) -> Rate {
        let texel = [x as u32 / self.texel_size.width.max(1), y as u32 / self.texel_size.height.max(1), self.layer];
        if texel.iter().zip(self.surface.extent).any(|(&index, extent)| index >= extent) {
            return Rate::ONE_PIXEL;
        }
        Rate::from_flags(self.surface.memory.read::<u8>(self.surface.offset(texel, 0)).into())
    }
}

impl Coverage {
    /// Hands every entry to the wave builder, with its rate. `first_id` belongs to lane zero of the setup.
    #[inline(never)]
    pub fn emit_at_rates(
        &self,
        pass: &PassContext,
        plan: &FragmentPlan,
        first_id: u32,
        builder: &mut WaveBuilder,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let Some(rates) = &plan.shading_rate else { return };
        let (image, [left, top]) = (RateImage::new(pass, tile.layer), tile.origin);
        let rate_of = |block: Block, id: u32| {
            let of_image = image.as_ref().map(|image| image.at(left + block.left(), top + block.top()));
            rates.combine(rates.of_primitive(primitives[id as usize].records[0]), of_image.unwrap_or(Rate::ONE_PIXEL))
        };
        dispatch!(pass.level, simd => for entry in 0..self.len {
            let CoveredBlock { block, lane } = self.entries[entry];
            let (id, covered) = (first_id + u32::from(lane), self.lanes.each_ref().map(|lanes| lanes[entry]));
            builder.add_at_rate(rate_of(block, id), block, simd.u32(id), &covered[..plan.samples], primitives, tile);
        });
    }
}
