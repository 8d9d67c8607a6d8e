//! Device memory, views and samplers, reached by identity so that a destroyed one is noticed.
//!
//! Each device has one [`ResourceTable`]. Descriptors and recorded commands hold a [`ResourceId`], never a pointer, so
//! any bytes are a safe descriptor. Work looks ids up through a [`Pinned`] table, and what it finds stays valid for as
//! long as that pin. Destroying a resource makes its id stale at once, and frees it when the older pins are gone.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod address_space;
#[expect(unsafe_code, reason = "it owns raw memory")]
mod block;
mod descriptor;
mod id;
mod resource;
#[expect(unsafe_code, reason = "readers take no lock")]
mod slots;
mod table;
mod tombstone;

pub use block::{Block, BlockRange, PageBind, Sparse};
pub use descriptor::{BoundSet, Descriptor, DescriptorRange};
pub use id::{ResourceId, ResourceRange, SurfaceRef};
pub use resource::{OwnedView, Resource};
pub use table::{Pinned, Registration, ResourceTable, Snapshot};
pub use tombstone::Label;
