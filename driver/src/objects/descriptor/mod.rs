//! Descriptors are plain bytes in a table, whether a set or a command buffer holds them.

pub mod layout;
pub mod pool;
pub mod table;
pub mod template;

pub use layout::{PipelineLayout, SetLayout};
pub use pool::{DescriptorPool, DescriptorSet};
pub use table::Table;
pub use template::Template;
