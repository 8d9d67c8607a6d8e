//! The pixel whose history a pass records. The primitive stage adds what never reaches it, and the tiles add the rest.

use super::grid::Rect;
use super::history::{FragmentPlace, PixelHistory, PixelSample};
use platform::sync::Mutex;
use std::collections::BTreeMap;

pub(crate) struct Watch {
    pub pixel: Rect,
    /// By the index of their item in the pass.
    draws: Mutex<BTreeMap<usize, DrawHistory>>,
}

/// Jobs run side by side, so a primitive's number in its draw is known only when all have ended.
#[derive(Default)]
pub(crate) struct DrawHistory {
    history: PixelHistory,
    /// How many primitives each part made, by `FragmentPlace::part`.
    parts: BTreeMap<u32, u64>,
}

impl Watch {
    pub fn new([x, y]: [u32; 2]) -> Watch {
        let [x, y] = [x, y].map(|coordinate| coordinate.try_into().unwrap_or(i32::MAX));
        Watch { pixel: Rect::sized(x, y, 1, 1), draws: Mutex::default() }
    }

    pub fn is_in(&self, pixels: Rect) -> bool {
        !self.pixel.intersect(pixels).is_empty()
    }

    pub fn add(&self, item: usize, place: FragmentPlace, samples: Vec<PixelSample>) {
        self.draws.lock().entry(item).or_default().history.add(place, samples);
    }

    pub fn end_part(&self, item: usize, part: u32, primitives: u64) {
        self.draws.lock().entry(item).or_default().parts.insert(part, primitives);
    }

    pub fn take(&self, item: usize) -> Option<DrawHistory> {
        self.draws.lock().remove(&item)
    }
}

impl DrawHistory {
    /// Adds it to the history of its command, whose earlier draws made so many primitives.
    pub fn append_to(self, command: &mut PixelHistory, earlier_primitives: u64) {
        command.append(self.history, |place| {
            let before: u64 = self.parts.range(..place.part).map(|(_, primitives)| primitives).sum();
            FragmentPlace { part: 0, primitive: earlier_primitives + before + place.primitive, ..place }
        });
    }
}
