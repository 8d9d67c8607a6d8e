//! Tells the checker which texels of a tile's attachments get written, and which are read before that.

use super::layout::{Block, LANE_X, LANE_Y};
use crate::command::rendering::Rendering;
use checker::{Checker, CommandId, Use};
use resources::Pinned;
use simd::WIDTH;

#[derive(Clone, Copy)]
pub(crate) struct UnwrittenTexels<'a> {
    pub checker: &'a Checker,
    pub resources: &'a Pinned,
    pub rendering: &'a Rendering,
    /// A bit for each slot whose attachment may have some.
    pub slots: u16,
    pub origin: [i32; 2],
    pub layer: u32,
}

/// What some lanes do to one sample of one attachment.
pub(crate) struct Touch {
    pub command: CommandId,
    pub slot: usize,
    pub sample: usize,
    /// The lanes whose result depends on what the attachment holds.
    pub reads: u64,
    pub writes: u64,
    pub decided: Use,
}

/// The pixel with this number in a tile, where each block has sixteen. From the tile's corner.
pub(crate) fn pixel_of(number: usize) -> [i32; 2] {
    let (block, lane) = (Block((number / WIDTH) as u8), number % WIDTH);
    [block.left() + LANE_X[lane], block.top() + LANE_Y[lane]]
}

impl UnwrittenTexels<'_> {
    pub fn has(&self, slot: usize) -> bool {
        self.slots >> slot & 1 != 0
    }

    /// `number_of` gives each lane's pixel, as `pixel_of` takes it.
    pub fn touch(&self, touch: &Touch, number_of: impl Fn(usize) -> usize) {
        let Some(attachment) = self.rendering.attachments().nth(touch.slot).flatten() else { return };
        let surface = attachment.surface.map(|memory| self.resources.bytes(memory).unwrap_or_default());
        let offset_of = |lane| {
            let [x, y] = [0, 1].map(|axis| (self.origin[axis] + pixel_of(number_of(lane))[axis]) as u32);
            surface.offset([x, y, self.layer], (touch.sample as u32).min(surface.samples - 1))
        };
        let mut state = self.checker.lock();
        let found = state.read_then_define_texels(
            surface.memory,
            surface.format.bytes.into(),
            offset_of,
            [touch.reads, touch.writes],
        );
        if let Some((address, cause)) = found {
            state.report_unwritten_memory(touch.command, address, cause, touch.decided);
        }
    }
}
