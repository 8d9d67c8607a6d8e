//! What an id leads to. A resource owns its share of the memory that it reaches.

use crate::block::BlockRange;
use texel::{Format, Sampler, Span, View};

self_cell::self_cell!(
    struct ViewCell {
        owner: [BlockRange; 3],
        #[covariant]
        dependent: View,
    }
    impl {Debug}
);

/// A view, with the memory of its planes.
#[derive(Debug)]
pub struct OwnedView(ViewCell);

impl OwnedView {
    /// `make` gets the bytes of the planes.
    pub fn new(planes: [BlockRange; 3], make: impl for<'a> FnOnce(&[Span<'a>; 3]) -> View<'a>) -> OwnedView {
        OwnedView(ViewCell::new(planes, |planes| make(&planes.each_ref().map(BlockRange::span))))
    }

    /// `make` gets the one range, which may be sparse.
    pub fn of_range(range: BlockRange, make: impl for<'a> FnOnce(&'a BlockRange) -> View<'a>) -> OwnedView {
        OwnedView(ViewCell::new([range, BlockRange::default(), BlockRange::default()], |[range, ..]| make(range)))
    }

    /// All the memory that the view can reach.
    #[inline]
    pub fn planes(&self) -> [Span<'_>; 3] {
        self.0.borrow_owner().each_ref().map(BlockRange::span)
    }
}

/// An entry of a [`ResourceTable`](crate::ResourceTable).
#[derive(Debug)]
pub enum Resource {
    /// An allocation, a buffer, a plane of an image, an acceleration structure or a descriptor set.
    Bytes(BlockRange),
    /// An image view or a texel buffer.
    View {
        /// As shaders see it.
        view: OwnedView,
        /// What the surfaces of an attachment count their offsets from.
        bytes: BlockRange,
    },
    /// A sampler.
    Sampler(Sampler),
}

impl Resource {
    /// A texel buffer.
    pub fn buffer_view(bytes: BlockRange, format: &'static Format) -> Resource {
        let view = OwnedView::of_range(bytes, |bytes| match bytes.as_sparse().and_then(|sparse| sparse.residency()) {
            Some(residency) => View::of_sparse_buffer(bytes.span(), residency, format),
            None => View::of_buffer(bytes.span(), format),
        });
        Resource::View { view, bytes: BlockRange::default() }
    }

    #[inline]
    pub(crate) fn bytes(&self) -> Option<&BlockRange> {
        match self {
            Resource::Bytes(bytes) | Resource::View { bytes, .. } => Some(bytes),
            Resource::Sampler(_) => None,
        }
    }

    /// Empty for a sampler.
    #[inline]
    pub fn span(&self) -> Span<'_> {
        self.bytes().map_or(Span::EMPTY, BlockRange::span)
    }

    /// As [`BlockRange::is_private`].
    #[inline]
    pub fn is_private(&self) -> bool {
        self.bytes().is_some_and(BlockRange::is_private)
    }

    /// An image view or a texel buffer.
    #[inline]
    pub fn view(&self) -> Option<&View<'_>> {
        match self {
            Resource::View { view, .. } => Some(view.0.borrow_dependent()),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn sampler(&self) -> Option<&Sampler> {
        match self {
            Resource::Sampler(sampler) => Some(sampler),
            _ => None,
        }
    }
}
