//! Which bytes of a word are unwritten, and why.

use std::ops::Range;

/// What fills the unwritten words of a mapping, so that the host's writes show. As a float it is next to zero.
pub const MARKER: u32 = 0x0bad_f00d;

/// Why memory has no defined contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// Nothing has written it since it was allocated.
    Fresh,
    /// The same, and it holds [`MARKER`]. The host has written it if it no longer does.
    Marked,
    /// A transition from `VK_IMAGE_LAYOUT_UNDEFINED`.
    Layout,
    /// `VK_ATTACHMENT_LOAD_OP_DONT_CARE`.
    LoadOp,
    /// `VK_ATTACHMENT_STORE_OP_DONT_CARE`.
    StoreOp,
    /// A shader stored an unwritten value there.
    Stored,
    /// A shader stored a structure there, of which this member was unwritten.
    Member,
}

/// The low four bits are the unwritten bytes, and the rest their cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status(u8);

impl Status {
    pub const WRITTEN: Status = Status(0);

    /// Of the whole word.
    pub fn unwritten(cause: Cause) -> Status {
        Status((cause as u8) << 4 | 0xf)
    }

    /// A bit for each.
    #[inline(always)]
    pub fn unwritten_bytes(self) -> u8 {
        self.0 & 0xf
    }

    pub fn cause(self) -> Cause {
        use Cause::*;
        [Fresh, Marked, Layout, LoadOp, StoreOp, Stored, Member][usize::from(self.0 >> 4)]
    }

    /// Once `bytes` have become what `new` says. A marked word that is touched counts as written.
    #[inline(always)]
    pub fn with(self, bytes: u8, new: Status) -> Status {
        if bytes == 0xf {
            return new;
        }
        let [old, new] =
            [self, new].map(|it| if it == Status::unwritten(Cause::Marked) { Status::WRITTEN } else { it });
        match old.unwritten_bytes() & !bytes | new.unwritten_bytes() & bytes {
            0 => Status::WRITTEN,
            unwritten => Status(if new == Status::WRITTEN { old.0 } else { new.0 } & !0xf | unwritten),
        }
    }
}

/// The words that some bytes lie in, each with a bit for each of those bytes.
#[inline(always)]
pub fn words_of(bytes: Range<usize>) -> impl Iterator<Item = (usize, u8)> {
    let words = if bytes.is_empty() { 0..0 } else { bytes.start / 4..bytes.end.div_ceil(4) };
    words.map(move |word| {
        let (first, end) = (bytes.start.saturating_sub(4 * word), (bytes.end - 4 * word).min(4));
        (word, (0xf << first) & (0xf >> (4 - end)))
    })
}
