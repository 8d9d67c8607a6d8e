//! Ranges of addresses into which memory is mapped a second time.

pub use super::os::aliasable::{Aliasable, Arena};

use super::memory::{ANONYMOUS, Pages, READ_WRITE};
use std::io;
use std::sync::Mutex;

/// Zeroes that are hardly ever written, so the system need not promise memory for them.
const UNBACKED: libc::c_int = ANONYMOUS | libc::MAP_NORESERVE;

/// Given up when the system refuses a mapping, so that the process still has some with which to handle the error.
static SPARE_MAPPINGS: Mutex<Vec<Pages>> = Mutex::new(Vec::new());
const SPARE_MAPPING_COUNT: usize = 256;

/// Leaves them as they are if they are locked, which in a forked child could be for ever.
fn keep_spare_mappings(count: usize) {
    if let Ok(mut spares) = SPARE_MAPPINGS.try_lock() {
        spares.truncate(count);
        // Shared ones are never merged with their neighbours.
        let spare = |_| Pages::map(1, libc::PROT_NONE, libc::MAP_SHARED | libc::MAP_ANONYMOUS, -1).ok();
        let missing = spares.len()..count;
        spares.extend(missing.map_while(spare));
    }
}

/// Readable and writable addresses, each part of which shows either zeroes of its own or [`Aliasable`] memory.
#[derive(Debug)]
pub struct Reserved(Pages);

impl Reserved {
    /// Other threads may use the range while its parts are replaced.
    pub const REPLACES_ATOMICALLY: bool = true;

    /// All zeroes. Here and in the other methods, sizes and offsets are multiples of 64 KiB.
    pub fn new(len: usize) -> io::Result<Reserved> {
        keep_spare_mappings(SPARE_MAPPING_COUNT);
        Pages::map(len, READ_WRITE, UNBACKED, -1).map(Reserved)
    }

    /// The first byte.
    pub fn start(&self) -> *mut u8 {
        self.0.start()
    }

    /// Makes `len` bytes from `offset` on show the source from its own offset on, or else zeroes. The source may be
    /// dropped meanwhile, and what they show is then unspecified.
    ///
    /// # Safety
    /// No reference to the bytes may be in use. After a failure, the range may not be accessed any more.
    pub unsafe fn replace(&mut self, offset: usize, len: usize, source: Option<(&Aliasable, usize)>) -> io::Result<()> {
        let fits = |offset: usize, size: usize| offset <= size && len <= size - offset;
        assert!(fits(offset, self.0.byte_len()) && source.is_none_or(|(source, from)| fits(from, source.byte_len())));
        let at = self.start().wrapping_add(offset);
        // SAFETY: the range is part of this value's own mapping, and the source has that many bytes.
        let outcome = unsafe {
            match source {
                Some((source, from)) => source.map_at(at, from, len),
                None if libc::mmap(at.cast(), len, READ_WRITE, UNBACKED | libc::MAP_FIXED, -1, 0) == at.cast() => {
                    Ok(())
                }
                None => Err(io::Error::last_os_error()),
            }
        };
        outcome.inspect_err(|_| keep_spare_mappings(0))
    }
}
