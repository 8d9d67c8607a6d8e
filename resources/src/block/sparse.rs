//! The memory of sparse resources, to whose pages other blocks are bound.

use super::Block;
use platform::aliasing::{Arena, Reserved};
use platform::allocation;
use platform::sync::Mutex;
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use texel::{PAGE_BYTES, PageTable, Residency, Span, TiledLayout, TiledSurface};

/// Binds consecutive pages of a sparse block.
#[derive(Clone, Debug)]
pub struct PageBind {
    /// Their numbers.
    pub pages: Range<usize>,
    /// The memory, and the offset in it of the first. `None` unbinds them.
    pub source: Option<(Arc<Block>, usize)>,
}

/// How work reaches the pages.
#[derive(Debug)]
enum Access {
    /// Through one range of addresses, as it does other memory.
    Mapped { addresses: Mutex<Reserved>, start: usize, is_partly_resident: bool },
    /// Through the page table.
    Tiled(TiledLayout),
}

/// What a sparse block has in place of bytes of its own.
#[derive(Debug)]
pub struct Sparse {
    access: Access,
    /// The page table's.
    entries: Block,
    /// The block that each bound page lies in. Memory that is freed lasts until it is unbound.
    sources: Mutex<BTreeMap<usize, Arc<Block>>>,
}

impl Block {
    /// A range of addresses, all of whose pages read as zero until they are bound. If it `is_partly_resident`, whoever
    /// writes it must see to its [`Residency`].
    pub fn sparse(len: usize, is_partly_resident: bool) -> io::Result<Block> {
        let len = len.max(1).next_multiple_of(PAGE_BYTES);
        let addresses = Reserved::new(len)?;
        let start = addresses.start();
        let access = Access::Mapped { addresses: Mutex::new(addresses), start: start.addr(), is_partly_resident };
        // SAFETY: the block owns the addresses, and only `bind` changes them.
        Ok(unsafe { Block::of_sparse(Span::new(start, len), Sparse::new(access, len)?) })
    }

    /// The memory of a partly resident image. Its span is empty: only its pages have addresses.
    pub fn tiled(layout: TiledLayout) -> io::Result<Block> {
        let len = layout.size;
        // SAFETY: the span is empty.
        Ok(unsafe { Block::of_sparse(Span::EMPTY, Sparse::new(Access::Tiled(layout), len)?) })
    }
}

impl Sparse {
    fn new(access: Access, len: usize) -> io::Result<Sparse> {
        let entries = Block::new(len / PAGE_BYTES * PageTable::ENTRY_BYTES)?;
        Ok(Sparse { access, entries, sources: Mutex::default() })
    }

    /// How many pages there are.
    pub fn page_count(&self) -> usize {
        self.entries.span().len() / PageTable::ENTRY_BYTES
    }

    /// Where they lead.
    #[inline]
    pub fn pages(&self) -> PageTable<'_> {
        // SAFETY: only `bind` writes the entries, and its caller keeps a block for as long as it can be reached.
        unsafe { PageTable::new(self.entries.span()) }
    }

    /// That of a partly resident image.
    #[inline]
    pub fn layout(&self) -> Option<&TiledLayout> {
        if let Access::Tiled(layout) = &self.access { Some(layout) } else { None }
    }

    /// The level of a partly resident image that has this offset in its linear layout.
    pub fn surface_at(&self, linear_offset: usize) -> Option<TiledSurface<'_>> {
        self.layout()?.surface_at(self.pages(), linear_offset)
    }

    /// That of a partly resident buffer.
    #[inline]
    pub fn residency(&self) -> Option<Residency<'_>> {
        let Access::Mapped { start, is_partly_resident: true, .. } = self.access else { return None };
        Some(Residency { start, pages: self.pages() })
    }

    /// Whether no work may run during these binds.
    pub(crate) fn needs_quiet(&self, binds: &[PageBind]) -> bool {
        let mut sources = binds.iter().filter_map(|bind| bind.source.as_ref());
        matches!(self.access, Access::Mapped { .. })
            && (!Reserved::REPLACES_ATOMICALLY || sources.any(|(source, _)| source.is_private()))
    }

    /// Adds the blocks that some page no longer lies in to `unbound`.
    ///
    /// # Safety
    /// Those must be kept for as long as spans that were found earlier are used. No span of this block may be used
    /// after a failure, nor meanwhile if it `needs_quiet`.
    pub(crate) unsafe fn bind(&self, bind: &PageBind, arena: &Arena, unbound: &mut Vec<Arc<Block>>) -> io::Result<()> {
        let (PageBind { pages, source }, mut sources) = (bind, self.sources.lock());
        let (offset, len) = (pages.start * PAGE_BYTES, pages.len() * PAGE_BYTES);
        let source = source.as_ref().map(|(block, from)| (block, *from));
        assert!(pages.end <= self.page_count() && source.is_none_or(|(block, from)| block.can_back(from, len)));
        allocation::reserve(unbound, pages.len());
        if let Access::Mapped { addresses, .. } = &self.access {
            // SAFETY: device memory is never referred to, and the caller's promise covers the rest.
            unsafe {
                let alias = source.map(|(block, from)| block.alias(arena).map(|alias| (alias, from))).transpose()?;
                addresses.lock().replace(offset, len, alias)?;
            }
        }
        for (index, page) in pages.clone().enumerate() {
            let address =
                source.map_or(0, |(block, from)| block.span().as_ptr().expose_provenance() + from + index * PAGE_BYTES);
            let entry = self.entries.span().atomic_u64(page * PageTable::ENTRY_BYTES).expect("the page exists");
            let earlier = match source {
                Some((block, _)) => sources.insert(page, block.clone()),
                None => sources.remove(&page),
            };
            entry.store(address as u64, Ordering::Release);
            unbound.extend(earlier);
        }
        Ok(())
    }
}
