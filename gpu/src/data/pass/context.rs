//! What the workers share while a pass runs.

use super::item::{ItemIndex, PassItem};
use super::items::PassItems;
use crate::command::rendering::Rendering;
use crate::data::grid::Grid;
use crate::data::watch::Watch;
use resources::Pinned;

/// All that the stages may know of the pass. It does not change during a flush.
pub(crate) struct PassContext<'a> {
    pub level: simd::Level,
    /// As `Config::seed`.
    pub seed: Option<spirv_exec::Seed>,
    pub rendering: &'a Rendering,
    pub grid: Grid,
    pub items: &'a PassItems<'a>,
    pub resources: &'a Pinned,
    /// Transform feedback is active.
    pub captures: bool,
    /// Present if the report has the history of a pixel.
    pub watch: Option<&'a Watch>,
    pub checker: Option<&'a checker::Checker>,
    /// Under the checker, a bit for each slot of a tile whose attachment may have unwritten texels.
    pub unwritten_slots: u16,
}

impl<'a> PassContext<'a> {
    #[inline(always)]
    pub fn item(&self, index: ItemIndex) -> PassItem<'a> {
        self.items.get(index, self.resources)
    }
}
