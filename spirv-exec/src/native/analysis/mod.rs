//! What the translation needs to know of a function before it starts.

mod shapes;
mod structure;

pub use shapes::{Pattern, Shapes, is_scalar_operation};
pub use structure::Structure;
