//! Copies and serialized trees. A tree has no gaps, so cloning and compacting are the same.
//!
//! Serialized data is Vulkan's [`Preamble`], an address for each instance, the tree's bytes, and their CRC-32.

use crate::mistake::Mistake;
use crate::tree::{Instance, Kind, Tree, invalidate};
use bytemuck::{Pod, Zeroable};
use std::mem::offset_of;
use texel::Span;

/// The second UUID of the data is this, and then the version.
const FORMAT: [u8; 12] = *b"Tuff tree\0\0\0";
const VERSION: u32 = 1;

/// The part of serialized data that has its sizes.
pub const PREAMBLE_BYTES: usize = size_of::<Preamble>();

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Preamble {
    driver: [u8; 16],
    format: [u8; 12],
    version: u32,
    serialized_size: u64,
    size: u64,
    addresses: u64,
}

/// What queries tell of a tree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sizes {
    /// The bytes that a copy needs.
    pub compacted: u64,
    /// The bytes of its serialized form.
    pub serialized: u64,
    /// How many addresses of bottom-level trees that form lists.
    pub addresses: u64,
}

impl Sizes {
    fn new(compacted: u64, addresses: u64) -> Sizes {
        let serialized = (PREAMBLE_BYTES + size_of::<u32>()) as u64 + addresses * size_of::<u64>() as u64 + compacted;
        Sizes { compacted, serialized, addresses }
    }

    fn of(tree: &Tree) -> Sizes {
        Sizes::new(tree.size() as u64, if tree.kind == Kind::Instances { tree.slots.into() } else { 0 })
    }
}

/// Of the tree in `bytes`.
pub fn sizes(bytes: Span) -> Result<Sizes, Mistake> {
    Ok(Sizes::of(&Tree::open(bytes)?))
}

fn require_room(to: Span, needed: u64) -> Result<(), Mistake> {
    let size = to.len() as u64;
    if needed <= size { Ok(()) } else { Err(Mistake::TooSmall { needed, size }) }
}

/// On a mistake, `to` holds no tree.
pub fn copy(from: Span, to: Span) -> Result<(), Mistake> {
    let size = Tree::open(from).and_then(|tree| require_room(to, tree.size() as u64).map(|()| tree.size()));
    let size = size.inspect_err(|_| invalidate(to))?;
    if from.as_ptr() != to.as_ptr() {
        to.copy_from(from.slice(0, size));
    }
    Ok(())
}

fn checksum(bytes: Span) -> u32 {
    let (mut hasher, mut buffer) = (crc32fast::Hasher::new(), [0; 4096]);
    for offset in (0..bytes.len()).step_by(buffer.len()) {
        let piece = &mut buffer[..(bytes.len() - offset).min(4096)];
        bytes.read_bytes(offset, piece);
        hasher.update(piece);
    }
    hasher.finalize()
}

/// `driver` is the device's `driverUUID`.
pub fn serialize(from: Span, to: Span, driver: [u8; 16]) -> Result<(), Mistake> {
    let tree = Tree::open(from)?;
    let Sizes { compacted: size, serialized: serialized_size, addresses } = Sizes::of(&tree);
    require_room(to, serialized_size)?;
    to.write(0, Preamble { driver, format: FORMAT, version: VERSION, serialized_size, size, addresses });
    let (list, count) = (to.skip(PREAMBLE_BYTES), addresses as usize);
    let body = list.slice(count * size_of::<u64>(), tree.size());
    body.copy_from(from);
    // The list alone has the addresses, so that the rest is the same in every process.
    let copied = Tree::open(body)?;
    for (index, instance) in (0..count).map_while(|index| copied.instance(index)).enumerate() {
        list.write(index * size_of::<u64>(), instance.read::<u64>(offset_of!(Instance, tree)));
        instance.write(offset_of!(Instance, tree), 0u64);
    }
    list.write(count * size_of::<u64>() + body.len(), checksum(body));
    Ok(())
}

/// Whether data that starts with these two UUIDs can be deserialized. The first may be that of any release.
pub fn is_compatible(uuids: &[u8; 32]) -> bool {
    uuids[16..28] == FORMAT && uuids[28..] == VERSION.to_le_bytes()
}

/// What the first `PREAMBLE_BYTES` of serialized data say, if they agree with each other.
pub fn stated_sizes(data: Span) -> Result<Sizes, Mistake> {
    if !is_compatible(&data.read(0)) {
        return Err(Mistake::Incompatible);
    }
    let Preamble { serialized_size, size, addresses, .. } = data.read(0);
    let is_plausible = size != 0 && size.max(addresses) < 1 << 48;
    let stated = is_plausible.then(|| Sizes::new(size, addresses));
    stated.filter(|stated| stated.serialized == serialized_size).ok_or(Mistake::Corrupt)
}

/// On a mistake, `to` holds no tree.
pub fn deserialize(from: Span, to: Span) -> Result<(), Mistake> {
    invalidate(to);
    let (stated, list) = (stated_sizes(from)?, from.skip(PREAMBLE_BYTES));
    let rest = list.skip(stated.addresses as usize * size_of::<u64>());
    let body = rest.slice(0, stated.compacted as usize);
    let is_whole = sizes(body) == Ok(stated) && stated.serialized <= from.len() as u64;
    if !is_whole || rest.read::<u32>(body.len()) != checksum(body) {
        return Err(Mistake::Corrupt);
    }
    copy(body, to)?;
    let tree = Tree::open(to)?;
    for (index, instance) in (0..stated.addresses as usize).map_while(|index| tree.instance(index)).enumerate() {
        instance.write(offset_of!(Instance, tree), list.read::<u64>(index * size_of::<u64>()));
    }
    Ok(())
}
