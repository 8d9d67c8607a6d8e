//! What is remembered of each word of memory: whether it has been written, its last write, and two of its reads.

mod page;
mod record;
mod region;
mod status;

pub use page::{Column, Page};
pub use record::Record;
pub use region::{Object, Region};
pub use status::{Cause, MARKER, Status, words_of};
