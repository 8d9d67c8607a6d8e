//! One access to one word, in 64 bits.

/// From the lowest bits up: its site, two masks of the word's bytes, its invocation and its tick. Zero is no access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Record(u64);

const SITE_BITS: u32 = 20;
const OWN_BYTES_SHIFT: u32 = SITE_BITS;
const SITE_BYTES_SHIFT: u32 = OWN_BYTES_SHIFT + 4;
const INVOCATION_SHIFT: u32 = SITE_BYTES_SHIFT + 4;
const INVOCATION_BITS: u32 = 10;
const TICK_SHIFT: u32 = INVOCATION_SHIFT + INVOCATION_BITS;

impl Record {
    pub const NONE: Record = Record(0);
    pub const LAST_SITE: u32 = (1 << SITE_BITS) - 1;
    pub const LAST_TICK: u32 = (1 << (u64::BITS - TICK_SHIFT)) - 1;

    /// Of no bytes, by the first invocation.
    #[inline(always)]
    pub fn new(site: u32, tick: u32) -> Record {
        Record(u64::from(site) | u64::from(tick) << TICK_SHIFT)
    }

    /// By the invocation with this index in its group.
    #[inline(always)]
    pub fn by(self, invocation: usize) -> Record {
        Record(self.0 | (invocation as u64 % (1 << INVOCATION_BITS)) << INVOCATION_SHIFT)
    }

    /// With a bit for each byte of the word.
    #[inline(always)]
    pub fn of_bytes(self, bytes: u8) -> Record {
        Record(self.0 | u64::from(bytes) << OWN_BYTES_SHIFT | u64::from(bytes) << SITE_BYTES_SHIFT)
    }

    /// Also stands for the other's bytes, if that has the same site. Only later commands are judged by those.
    #[inline(always)]
    pub fn including(self, other: Record) -> Record {
        if self.site() == other.site() { Record(self.0 | other.0 & 0xf << SITE_BYTES_SHIFT) } else { self }
    }

    #[inline(always)]
    pub fn site(self) -> u32 {
        self.0 as u32 & Record::LAST_SITE
    }

    /// Those that its own invocation touched.
    #[inline(always)]
    pub fn own_bytes(self) -> u8 {
        (self.0 >> OWN_BYTES_SHIFT) as u8 & 0xf
    }

    /// Those that any invocation of its site touched.
    #[inline(always)]
    pub fn site_bytes(self) -> u8 {
        (self.0 >> SITE_BYTES_SHIFT) as u8 & 0xf
    }

    #[inline(always)]
    pub fn invocation(self) -> u32 {
        (self.0 >> INVOCATION_SHIFT) as u32 % (1 << INVOCATION_BITS)
    }

    #[inline(always)]
    pub fn tick(self) -> u32 {
        (self.0 >> TICK_SHIFT) as u32
    }
}
