//! The bytes of a tree. They hold offsets and no pointers, so a copy is a `memcpy`.
//!
//! | Part | Holds |
//! |---|---|
//! | [`Header`] | the counts, from which the other parts' places follow |
//! | [`Node`]s | eight children each. The root is the first, and a parent comes before its children. |
//! | primitives | a [`Leaf`] after another, or [`Instance`]s; nothing for boxes, which are their nodes' bounds |
//! | [`Record`]s | for each *slot*, which is a primitive's place in the tree |
//! | [`Link`]s | for each node |
//!
//! Serialized trees hold these bytes, so a change to them needs a new version and a migration in `copy.rs`.

use crate::mistake::Mistake;
use bytemuck::{Pod, Zeroable};
use std::mem::offset_of;
use texel::Span;

/// The children of a node, and the most triangles of a leaf.
pub const WIDTH: usize = 8;
/// The most that a child can name. So many would not fit the largest buffer anyway.
pub const MOST_PRIMITIVES: u32 = 1 << Child::SLOT_BITS;
/// The most nodes on the way from the root to a primitive.
pub const DEPTH: usize = 23;

const MAGIC: [u8; 8] = *b"TuffTree";

/// What the primitives of a tree are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// A bottom-level tree of triangles.
    #[default]
    Triangles = 0,
    /// A bottom-level tree of boxes.
    Boxes = 1,
    /// A top-level tree.
    Instances = 2,
}

impl Kind {
    /// The most primitives that one child holds.
    pub(crate) fn leaf_size(self) -> usize {
        if self == Kind::Triangles { WIDTH } else { 1 }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    magic: [u8; 8],
    kind: u32,
    pub nodes: u32,
    /// Inactive triangles and boxes have none. An instance's is its index.
    pub slots: u32,
    /// All that the build was given.
    pub primitives: u32,
    /// Not zero if every geometry is.
    pub is_opaque: u32,
    /// A mix of the other words, so that a stray write to one is noticed.
    check: u32,
}

/// Nodes start at a cache line.
pub const HEADER_BYTES: usize = 64;

impl Header {
    pub fn new(kind: Kind, nodes: u32, slots: u32, primitives: u32, is_opaque: bool) -> Header {
        let (kind, is_opaque) = (kind as u32, is_opaque.into());
        let header = Header { magic: MAGIC, kind, nodes, slots, primitives, is_opaque, check: 0 };
        Header { check: header.mix(), ..header }
    }

    fn mix(&self) -> u32 {
        let words = [self.kind, self.nodes, self.slots, self.primitives, self.is_opaque];
        words.into_iter().fold(1u32, |mix, word| (mix ^ word).wrapping_mul(0x9e37_79b1))
    }

    fn kind(&self) -> Option<Kind> {
        [Kind::Triangles, Kind::Boxes, Kind::Instances].get(self.kind as usize).copied()
    }
}

/// The bounds of a node's children: for each axis, their least and then their greatest coordinates.
pub type Planes = [[[f32; WIDTH]; 2]; 3];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// Those of a missing child are inside out.
    pub planes: Planes,
    pub children: [Child; WIDTH],
    /// For each octant of directions, the children from the furthest to the nearest, in four bits each. An octant has a
    /// bit for each axis on which the direction is negative.
    pub orders: [u32; 8],
}

/// Where one of `Node::orders` has a child. It is 8 if the order is damaged, and lacks it.
#[inline]
pub fn position_in(order: u32, child: usize) -> usize {
    const ONES: u32 = 0x1111_1111;
    let differences = order ^ (child as u32 * ONES);
    (!(differences | differences >> 1 | differences >> 2) & ONES).trailing_zeros() as usize / 4
}

/// Names a node or some primitives. The top two bits tell which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Child(pub u32);

/// What a [`Child`] is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Node,
    Leaf,
    Instance,
    Box,
}

impl Child {
    pub const NONE: Child = Child(u32::MAX);
    const SLOT_BITS: u32 = 27;
    const TOP_LEVEL: u32 = 1 << 29;

    pub fn of_node(kind: Kind, index: u32) -> Child {
        Child(index | if kind == Kind::Instances { Child::TOP_LEVEL } else { 0 })
    }

    /// From one to `kind.leaf_size()` primitives.
    pub fn of_primitives(kind: Kind, first_slot: u32, count: u32) -> Child {
        let class = match kind {
            Kind::Triangles => Class::Leaf,
            Kind::Boxes => Class::Box,
            Kind::Instances => Class::Instance,
        };
        Child((class as u32) << 30 | (count - 1) << Child::SLOT_BITS | first_slot)
    }

    /// `Class::Box` for `NONE` too.
    #[inline(always)]
    pub fn class(self) -> Class {
        [Class::Node, Class::Leaf, Class::Instance, Class::Box][self.0 as usize >> 30]
    }

    /// That of a node, or the first slot.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize % (1 << Child::SLOT_BITS)
    }

    /// Of a node.
    #[inline(always)]
    pub fn is_top_level(self) -> bool {
        self.0 & Child::TOP_LEVEL != 0
    }

    /// The triangles of a leaf.
    #[inline(always)]
    pub fn count(self) -> usize {
        (self.0 as usize >> Child::SLOT_BITS) % WIDTH + 1
    }
}

/// Where a node or a primitive hangs: its parent's index times eight, and which child of it that is.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(transparent)]
pub struct Link(u32);

impl Link {
    pub fn new(node: usize, position: usize) -> Link {
        Link((node * WIDTH + position) as u32)
    }

    pub fn node(self) -> usize {
        self.0 as usize / WIDTH
    }

    pub fn position(self) -> usize {
        self.0 as usize % WIDTH
    }
}

/// What is needed of a primitive only once a ray has met it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Record {
    /// Its index in its geometry.
    pub primitive: u32,
    /// The geometry's index, and `OPAQUE`.
    pub geometry: u32,
    pub link: Link,
}

impl Record {
    pub const OPAQUE: u32 = 1 << 31;
}

/// Three rows of an affine transform.
pub type Transform = [[f32; 4]; 3];

/// What traversal needs comes first, in one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    pub world_to_object: Transform,
    /// As in `VkAccelerationStructureInstanceKHR`, with the mask in the top byte.
    pub custom_index_and_mask: u32,
    /// Likewise, with the flags in the top byte.
    pub record_offset_and_flags: u32,
    /// The address of the bottom-level tree. Zero if the instance is inactive.
    pub tree: u64,
    pub object_to_world: Transform,
    pub padding: [u32; 4],
}

pub type Triangle = [[f32; 3]; 3];

/// Up to eight triangles as nine rows, one for each coordinate of each vertex. A row has a float for each triangle, and
/// no padding.
#[derive(Clone, Copy)]
pub struct Leaf<'a> {
    /// A whole vector can be read from the start of any row.
    bytes: Span<'a>,
    pub count: usize,
}

impl Leaf<'_> {
    const READABLE_BYTES: usize = WIDTH * size_of::<Triangle>();

    #[inline(always)]
    fn offset(&self, vertex: usize, axis: usize) -> usize {
        // The bound is for the compiler, which then drops the span's checks.
        ((3 * vertex + axis) * self.count * 4).min(Leaf::READABLE_BYTES - 4 * WIDTH)
    }

    /// The lanes past `count` hold other floats.
    #[inline(always)]
    pub fn row(&self, vertex: usize, axis: usize) -> [u32; WIDTH] {
        self.bytes.read(self.offset(vertex, axis))
    }

    #[inline(always)]
    pub fn coordinate(&self, position: usize, vertex: usize, axis: usize) -> f32 {
        self.bytes.read(self.offset(vertex, axis) + 4 * (position % WIDTH))
    }

    #[inline(always)]
    pub fn set_triangle(&self, position: usize, triangle: &Triangle) {
        for (row, &coordinate) in triangle.as_flattened().iter().enumerate() {
            self.bytes.write(self.offset(row / 3, row % 3) + 4 * (position % WIDTH), coordinate);
        }
    }
}

/// Where each part ends, from the start of the tree.
struct Layout {
    nodes: u64,
    primitives: u64,
    size: u64,
}

impl Layout {
    #[inline]
    fn new(kind: Kind, nodes: u64, slots: u64) -> Layout {
        let after_nodes = HEADER_BYTES as u64 + nodes * size_of::<Node>() as u64;
        let after_primitives = after_nodes
            + match kind {
                Kind::Triangles => slots * size_of::<Triangle>() as u64 + Leaf::READABLE_BYTES as u64,
                Kind::Boxes => 0,
                Kind::Instances => slots * size_of::<Instance>() as u64,
            };
        let size = after_primitives + slots * size_of::<Record>() as u64 + nodes * size_of::<Link>() as u64;
        Layout { nodes: after_nodes, primitives: after_primitives, size }
    }
}

/// The most bytes that a tree of so many primitives can take.
pub fn largest_size(kind: Kind, primitives: u64) -> u64 {
    // A node is full unless it has only leaves, and then it has more primitives than one leaf. So with B nodes of that
    // sort, and L leaves under the others, there are at most (8B + L) / 7 in all.
    let nodes = if kind == Kind::Triangles { primitives / 7 } else { 4 * primitives / 7 };
    Layout::new(kind, nodes + 1, primitives).size
}

/// A tree whose header has been checked. The default has no nodes.
#[derive(Clone, Copy, Default)]
pub struct Tree<'a> {
    nodes: Span<'a>,
    primitives: Span<'a>,
    /// The records, and then the links.
    records: Span<'a>,
    pub node_count: u32,
    pub slots: u32,
    pub kind: Kind,
    pub is_opaque: bool,
}

impl<'a> Tree<'a> {
    #[inline]
    pub fn open(bytes: Span<'a>) -> Result<Tree<'a>, Mistake> {
        Tree::with_header(bytes, &bytes.read(0)).map_err(|mistake| match mistake {
            Mistake::TooSmall { .. } => Mistake::Damaged,
            other => other,
        })
    }

    /// The header need not have been written.
    #[inline]
    pub fn with_header(bytes: Span<'a>, header: &Header) -> Result<Tree<'a>, Mistake> {
        let is_sound = header.magic == MAGIC && header.check == header.mix();
        let kind = header.kind().filter(|_| is_sound).ok_or(Mistake::Unbuilt)?;
        let layout = Layout::new(kind, header.nodes.into(), header.slots.into());
        if layout.size > bytes.len() as u64 {
            return Err(Mistake::TooSmall { needed: layout.size, size: bytes.len() as u64 });
        }
        let between = |start: u64, end: u64| bytes.slice(start as usize, (end - start) as usize);
        Ok(Tree {
            nodes: between(HEADER_BYTES as u64, layout.nodes),
            primitives: between(layout.nodes, layout.primitives),
            records: between(layout.primitives, layout.size),
            node_count: header.nodes,
            slots: header.slots,
            kind,
            is_opaque: header.is_opaque != 0,
        })
    }

    /// The bytes that it takes, with its header.
    pub fn size(&self) -> usize {
        HEADER_BYTES + self.nodes.len() + self.primitives.len() + self.records.len()
    }

    /// The bytes of a [`Node`].
    #[inline(always)]
    pub fn node(&self, index: usize) -> Option<Span<'a>> {
        self.nodes.get(index * size_of::<Node>(), size_of::<Node>())
    }

    pub fn child(&self, link: Link) -> Child {
        let offset = offset_of!(Node, children) + link.position() * size_of::<Child>();
        self.node(link.node()).map_or(Child::NONE, |node| node.read(offset))
    }

    #[inline(always)]
    pub fn leaf(&self, child: Child) -> Option<Leaf<'a>> {
        let bytes = self.primitives.get(child.index() * size_of::<Triangle>(), Leaf::READABLE_BYTES)?;
        Some(Leaf { bytes, count: child.count() })
    }

    /// Zeroes what follows the last leaf, so that a tree's bytes depend on its geometry alone.
    pub fn clear_padding(&self) {
        if self.kind == Kind::Triangles {
            self.primitives.skip(self.slots as usize * size_of::<Triangle>()).fill_from(Span::EMPTY);
        }
    }

    /// The bytes of an [`Instance`].
    #[inline(always)]
    pub fn instance(&self, index: usize) -> Option<Span<'a>> {
        self.primitives.get(index * size_of::<Instance>(), size_of::<Instance>())
    }

    #[inline(always)]
    pub fn record(&self, slot: usize) -> Record {
        self.records.read(slot * size_of::<Record>())
    }

    pub fn set_record(&self, slot: usize, record: Record) {
        self.records.write(slot * size_of::<Record>(), record);
    }

    fn link_offset(&self, node: usize) -> usize {
        self.slots as usize * size_of::<Record>() + node * size_of::<Link>()
    }

    /// Of any node but the root.
    pub fn link(&self, node: usize) -> Link {
        self.records.read(self.link_offset(node))
    }

    /// A number that rises in the order in which the rays of an octant meet slots. It has four bits for each node from
    /// the root down, and then the slot.
    pub fn rank(&self, slot: u32, octant: usize) -> u128 {
        let (mut link, mut path) = (self.record(slot as usize).link, 0u128);
        for _ in 0..DEPTH {
            let order = self.node(link.node()).map_or(0, |node| node.read(offset_of!(Node, orders) + 4 * octant));
            path = path >> 4 | ((WIDTH - position_in(order, link.position())) as u128) << (u128::BITS - 4);
            if link.node() == 0 {
                break;
            }
            link = self.link(link.node());
        }
        path | u128::from(slot)
    }

    pub fn set_link(&self, node: usize, link: Link) {
        self.records.write(self.link_offset(node), link);
    }
}

/// Makes the memory hold no tree.
pub fn invalidate(bytes: Span) {
    bytes.slice(0, HEADER_BYTES).fill_from(Span::EMPTY);
}
