//! Allocations of device memory: from the heap, from anonymous pages, from a shareable file, or lent by the host. A
//! sparse block has no bytes of its own.

mod sparse;

pub use sparse::{PageBind, Sparse};

use platform::aliasing::{Aliasable, Arena};
use platform::memory::Pages;
#[cfg(target_os = "linux")]
use platform::shared_file::SharedFile;
use std::alloc::{self, Layout};
use std::io;
use std::sync::{Arc, OnceLock};
use texel::{PAGE_BYTES, Span};

/// From this size on, fresh pages beat clearing heap memory, and cost nothing until they are touched.
const SMALLEST_MAPPING: usize = 64 << 10;

/// Bytes that any thread may read and write through a [`Span`].
#[derive(Debug)]
pub struct Block {
    /// Only ever lent for as long as the block is borrowed.
    span: Span<'static>,
    origin: Origin,
}

#[derive(Debug)]
enum Origin {
    Heap(Layout),
    Mapped {
        pages: Pages,
        /// Made when the pages are first bound to a sparse resource.
        alias: OnceLock<Box<Aliasable>>,
    },
    Aliasable(Box<Aliasable>),
    Sparse(Box<Sparse>),
    #[cfg(target_os = "linux")]
    File {
        _pages: Pages,
        file: SharedFile,
    },
    Lent,
}

impl Block {
    /// What the start of a block is a multiple of, unless it is lent: a cache line.
    pub const ALIGNMENT: usize = 64;
    /// What Vulkan asks of an acceleration structure's address. A block of at least this size has it.
    pub const TREE_ALIGNMENT: usize = 256;

    /// Zeroed bytes.
    pub fn new(len: usize) -> io::Result<Block> {
        if len >= SMALLEST_MAPPING {
            return Ok(Block::of_pages(Pages::zeroed(len)?, |pages| Origin::Mapped { pages, alias: OnceLock::new() }));
        }
        let alignment = if len < Block::TREE_ALIGNMENT { Block::ALIGNMENT } else { Block::TREE_ALIGNMENT };
        let layout = Layout::from_size_align(len.max(1), alignment).map_err(io::Error::other)?;
        // SAFETY: the size is not zero.
        let start = unsafe { alloc::alloc_zeroed(layout) };
        if start.is_null() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        // SAFETY: the block owns the bytes until it is dropped.
        Ok(Block { span: unsafe { Span::new(start, len) }, origin: Origin::Heap(layout) })
    }

    /// Zeroed bytes that are ready to be bound to sparse resources. They have no huge pages.
    pub fn aliasable(len: usize, arena: &Arena) -> io::Result<Block> {
        if len < PAGE_BYTES {
            return Block::new(len);
        }
        let pages = arena.allocate(len)?;
        // SAFETY: the pages are writable, and the block owns them until it is dropped.
        Ok(Block { span: unsafe { Span::new(pages.start(), len) }, origin: Origin::Aliasable(Box::new(pages)) })
    }

    /// # Safety
    /// The span must be valid for as long as `sparse` lives.
    unsafe fn of_sparse(span: Span<'static>, sparse: Sparse) -> Block {
        Block { span, origin: Origin::Sparse(Box::new(sparse)) }
    }

    /// The pages of a sparse block.
    #[inline]
    pub fn as_sparse(&self) -> Option<&Sparse> {
        if let Origin::Sparse(sparse) = &self.origin { Some(sparse) } else { None }
    }

    /// Whether these bytes can be bound to a sparse resource.
    pub fn can_back(&self, offset: usize, len: usize) -> bool {
        matches!(self.origin, Origin::Mapped { .. } | Origin::Aliasable(_))
            && offset.is_multiple_of(PAGE_BYTES)
            && self.span.contains(offset, len)
    }

    /// The bytes in a form that can be mapped again. If they are private, writes to them meanwhile may be lost.
    fn alias(&self, arena: &Arena) -> io::Result<&Aliasable> {
        match &self.origin {
            Origin::Aliasable(alias) => Ok(alias),
            Origin::Mapped { pages, alias } => match alias.get() {
                Some(alias) => Ok(alias),
                // SAFETY: device memory is never referred to, but for single atomic accesses.
                None => unsafe { arena.adopt(pages) }.map(|adopted| &**alias.get_or_init(|| Box::new(adopted))),
            },
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// Memory that stays its owner's.
    ///
    /// # Safety
    /// The bytes must stay readable and writable for as long as any span of the block is used. That includes the
    /// spans of a [`BlockRange`], which keeps the block but cannot keep these bytes.
    pub unsafe fn lent(start: *mut u8, len: usize) -> Block {
        // SAFETY: the caller's promise.
        Block { span: unsafe { Span::new(start, len) }, origin: Origin::Lent }
    }

    /// `own` must keep the pages in the origin.
    fn of_pages(pages: Pages, own: impl FnOnce(Pages) -> Origin) -> Block {
        pages.prefer_huge_pages();
        // SAFETY: the pages are writable, and the block owns them until it is dropped.
        let span = unsafe { Span::new(pages.start(), pages.byte_len()) };
        Block { span, origin: own(pages) }
    }

    /// Whether the bytes have no second mapping, as those of a file or of the host may.
    #[inline]
    pub fn is_private(&self) -> bool {
        match &self.origin {
            Origin::Heap(_) => true,
            Origin::Mapped { alias, .. } => alias.get().is_none(),
            _ => false,
        }
    }

    /// All the bytes.
    #[inline]
    pub fn span(&self) -> Span<'_> {
        self.span
    }
}

#[cfg(target_os = "linux")]
impl Block {
    /// As [`Pages::repeating`].
    pub fn repeating(len: usize, pattern: &[u8]) -> io::Result<Block> {
        Ok(Block::of_pages(Pages::repeating(len, pattern)?, |pages| Origin::Mapped { pages, alias: OnceLock::new() }))
    }

    /// Zeroed bytes that can be shared through [`file`](Self::file).
    pub fn shareable(len: usize) -> io::Result<Block> {
        Block::of_file(SharedFile::new(len)?, len).map_err(|(error, _)| error)
    }

    /// The first `len` bytes of a file. On failure the file comes back, still open.
    pub fn of_file(file: SharedFile, len: usize) -> Result<Block, (io::Error, SharedFile)> {
        match file.map(len) {
            Ok(pages) => Ok(Block::of_pages(pages, |_pages| Origin::File { _pages, file })),
            Err(error) => Err((error, file)),
        }
    }

    /// The file behind a block that is shareable or was made of one.
    pub fn file(&self) -> Option<&SharedFile> {
        match &self.origin {
            Origin::File { file, .. } => Some(file),
            _ => None,
        }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Origin::Heap(layout) = self.origin {
            // SAFETY: the bytes came from the allocator with this layout, and no span outlives the block.
            unsafe { alloc::dealloc(self.span.as_ptr(), layout) };
        }
    }
}

/// Part of a block, which it keeps alive. The default is empty.
#[derive(Clone, Debug, Default)]
pub struct BlockRange {
    block: Option<Arc<Block>>,
    offset: usize,
    len: usize,
}

impl BlockRange {
    /// All of the block.
    pub fn new(block: Arc<Block>) -> BlockRange {
        BlockRange { len: block.span().len(), block: Some(block), offset: 0 }
    }

    /// The part of `offset..offset + len` that lies inside.
    pub fn slice(self, offset: usize, len: usize) -> BlockRange {
        let offset = offset.min(self.len);
        BlockRange { block: self.block, offset: self.offset + offset, len: len.min(self.len - offset) }
    }

    /// See [`Block::is_private`].
    #[inline]
    pub fn is_private(&self) -> bool {
        self.block.as_ref().is_some_and(|block| block.is_private())
    }

    /// See [`Block::as_sparse`].
    #[inline]
    pub fn as_sparse(&self) -> Option<&Sparse> {
        self.block.as_ref()?.as_sparse()
    }

    /// The bytes.
    #[inline]
    pub fn span(&self) -> Span<'_> {
        self.block.as_ref().map_or(Span::EMPTY, |block| block.span().slice(self.offset, self.len))
    }
}
