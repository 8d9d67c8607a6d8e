//! Descriptors are plain bytes in a table, whether a set, a command buffer or a buffer holds them.

#[expect(unsafe_code, reason = "it reads a union")]
pub mod buffer;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
pub mod layout;
#[expect(unsafe_code, reason = "it frees sets that have handles")]
pub mod pool;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
pub mod table;
#[expect(unsafe_code, reason = "it reads untyped memory of the application")]
pub mod template;

pub use layout::{PipelineLayout, SetLayout};
pub use pool::{DescriptorPool, DescriptorSet};
pub use table::DescriptorTable;
pub use template::Template;
