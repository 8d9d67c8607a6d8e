//! What a geometry job captured for transform feedback, until it is written to the buffers in order.

use super::pass::item::ItemIndex;

#[derive(Default)]
pub(crate) struct Captured {
    pub parts: Vec<Part>,
    /// Vertex after vertex, a word for each capture of the part's stream.
    pub words: Vec<u32>,
}

/// The primitives of one item and stream that were submitted together.
pub(crate) struct Part {
    pub item: ItemIndex,
    pub stream: usize,
    pub corners: usize,
    pub primitives: usize,
}

impl Captured {
    pub fn clear(&mut self) {
        self.parts.clear();
        self.words.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.parts) + size_of_val(&*self.words)
    }
}
