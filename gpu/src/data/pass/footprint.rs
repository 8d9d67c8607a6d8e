//! The memory that a pass reads and writes, which tells whether two passes may run at once. Barriers cannot tell: most
//! applications put one after every pass.

use super::item::{ItemIndex, PassItem};
use super::items::PassItems;
use crate::command::rendering::Rendering;
use crate::data::grid::{Grid, Rect};
use resources::{Descriptor, Pinned, Resource, ResourceId, ResourceRange, SurfaceRef};
use smallvec::SmallVec;
use spirv_exec::Bindings;
use texel::Span;

/// Looking through more would cost what a small pass does.
const MOST_DESCRIPTORS: u32 = 256;

/// Host addresses, so that resources which alias are seen to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Addresses {
    start: usize,
    end: usize,
}

impl Addresses {
    fn of(span: Span) -> Addresses {
        Addresses { start: span.as_ptr().addr(), end: span.as_ptr().addr() + span.len() }
    }

    fn meets(self, other: Addresses) -> bool {
        self.start < other.end && other.start < self.end
    }
}

/// Where the texels of an attachment lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Layout {
    addresses: Addresses,
    /// Of a texel, a row, a sample and a layer, in bytes.
    pitches: [usize; 4],
}

#[derive(Default)]
pub(crate) struct Footprint {
    /// The render area. No pixel outside it is touched.
    area: Rect,
    attachments: SmallVec<[Layout; 2]>,
    /// All that is bound, whether or not it is used.
    reads: SmallVec<[Addresses; 6]>,
}

impl Footprint {
    /// `None` if the pass may reach other memory too, or binds too much to look through.
    pub fn new(rendering: &Rendering, grid: &Grid, items: &PassItems, resources: &Pinned) -> Option<Footprint> {
        let mut footprint = Footprint { area: grid.area, ..Footprint::default() };
        for attachment in rendering.attachments().flatten() {
            footprint.add_attachment(&attachment.surface, grid.layers, resources)?;
            if let Some(resolve) = &attachment.resolve {
                footprint.add_attachment(&resolve.target, grid.layers, resources)?;
            }
        }
        if let Some(rates) = rendering.shading_rates.and_then(|rates| resources.bytes(rates.surface.memory)) {
            footprint.add_read(rates);
        }
        let (mut budget, mut last_sets) = (MOST_DESCRIPTORS, &[][..]);
        for index in (0..items.len()).map(ItemIndex) {
            let PassItem::Draw(draw) = items.get(index, resources) else { continue };
            if draw.plan.linkage.programs.all().into_iter().flatten().any(|program| program.modes.writes_memory) {
                return None;
            }
            let buffers = draw.buffers.vertices.iter().map(|buffer| buffer.memory).chain([draw.buffers.indices]);
            buffers.filter_map(|range| resources.bytes(range)).for_each(|span| footprint.add_read(span));
            if draw.bindings.sets != last_sets {
                last_sets = draw.bindings.sets;
                for set in last_sets {
                    budget = budget.checked_sub(set.descriptors.count)?.checked_sub(set.dynamic_buffers.count)?;
                }
                footprint.add_descriptors(&draw.bindings);
            }
        }
        Some(footprint)
    }

    fn add_attachment(&mut self, surface: &SurfaceRef, layers: u32, resources: &Pinned) -> Option<()> {
        let last_layer = layers.min(surface.extent[2]).saturating_sub(1);
        let end = surface.offset([0, surface.extent[1], last_layer], surface.samples.saturating_sub(1));
        let addresses = Addresses::of(resources.bytes(surface.memory)?.slice(0, end));
        let pitches = [surface.format.bytes.into(), surface.row_pitch, surface.sample_pitch, surface.slice_pitch];
        self.attachments.push(Layout { addresses, pitches });
        // Otherwise another pass could reach it unseen: through a second mapping, or by its device address.
        let is_private = resources.get(surface.memory.id)?.is_private();
        (is_private && resources.allocation_at(addresses.start as u64).is_none()).then_some(())
    }

    fn add_descriptors(&mut self, Bindings { resources, sets, descriptors, .. }: &Bindings) {
        let mut add = |Descriptor { resource, .. }: Descriptor| match resources.get(resource.id) {
            Some(Resource::View { view, .. }) => view.planes().into_iter().for_each(|plane| self.add_read(plane)),
            Some(buffer) => self.add_read(buffer.span().slice(resource.offset, resource.len)),
            None => {}
        };
        for set in *sets {
            descriptors.get(set.dynamic_buffers.indices()).unwrap_or_default().iter().copied().for_each(&mut add);
            if set.memory == ResourceId::NULL {
                descriptors.get(set.descriptors.indices()).unwrap_or_default().iter().copied().for_each(&mut add);
            } else if let Some(table) = resources.bytes(ResourceRange { id: set.memory, offset: 0, len: usize::MAX }) {
                set.descriptors.indices().for_each(|index| add(table.read(index * size_of::<Descriptor>())));
            }
        }
    }

    fn add_read(&mut self, span: Span) {
        if !span.is_empty() && !self.reads.contains(&Addresses::of(span)) {
            self.reads.push(Addresses::of(span));
        }
    }

    /// Whether the order of the two passes may matter.
    pub fn conflicts_with(&self, other: &Footprint) -> bool {
        let areas_meet = !self.area.intersect(other.area).is_empty();
        let both_write = |own: &Layout| {
            let mut others = other.attachments.iter();
            others.any(|theirs| own.addresses.meets(theirs.addresses) && (areas_meet || own != theirs))
        };
        self.attachments.iter().any(both_write)
            || self.writes_what_is_read_by(other)
            || other.writes_what_is_read_by(self)
    }

    fn writes_what_is_read_by(&self, other: &Footprint) -> bool {
        self.attachments.iter().any(|own| other.reads.iter().any(|&read| own.addresses.meets(read)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Writes 32 columns of an image of 1,000 bytes, and reads another.
    fn footprint(written: usize, left: i32, read: usize) -> Footprint {
        let image = |start| Addresses { start, end: start + 1000 };
        Footprint {
            area: Rect::sized(left, 0, 32, 2),
            attachments: [Layout { addresses: image(written), pitches: [4, 500, 1000, 1000] }].into_iter().collect(),
            reads: [image(read)].into_iter().collect(),
        }
    }

    #[test]
    fn passes_conflict_only_where_one_writes_what_the_other_touches() {
        let first = footprint(1000, 0, 5000);
        let others = [
            (footprint(2000, 0, 5000), false),
            (footprint(1000, 32, 5000), false),
            (footprint(1000, 31, 6000), true),
            (footprint(1004, 32, 6000), true),
            (footprint(2000, 32, 1999), true),
            (footprint(4001, 32, 6000), true),
        ];
        for (other, expected) in others {
            assert_eq!([first.conflicts_with(&other), other.conflicts_with(&first)], [expected; 2]);
        }
    }
}
