//! What the workers share while a pass runs.

use super::item::{Item, ItemIndex};
use super::items::Items;
use crate::command::rendering::Rendering;
use crate::data::grid::Grid;
use resources::Pinned;

/// What the workers share during a flush.
pub(crate) struct Frame<'a> {
    pub level: simd::Level,
    pub rendering: &'a Rendering,
    pub grid: Grid,
    pub items: &'a Items<'a>,
    pub resources: &'a Pinned,
    pub captures: bool,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    pub fn item(&self, index: ItemIndex) -> Item<'a> {
        self.items.get(index, self.resources)
    }
}
