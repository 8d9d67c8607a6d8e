//! What the translation needs to know of a function before it starts.

pub mod assumptions;
mod low_bits;
mod repetition;
mod shapes;
mod structure;

pub use repetition::Repetition;
pub use shapes::{Assumption, Pattern, Shapes, is_scalar_operation};
pub use structure::Structure;
