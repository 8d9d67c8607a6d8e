//! What a shader needs in order to run, besides its registers. The front end finds it, and the tiers provide it.

use crate::printf::Format;
use simd::FloatEnvironment;
use std::ops::Range;

/// The memory and the float environment of one shader.
#[derive(Clone, Debug, Default)]
pub struct Requirements {
    /// The contents of `Segment::Literals`.
    pub literals: Vec<u32>,
    /// By the number in `Effect::Print`.
    pub formats: Vec<Format>,
    /// The words of each invocation's variables that stay in memory.
    pub private_words: u32,
    /// All of workgroup memory.
    pub workgroup_bytes: u32,
    /// The bytes that each variable has of it, by its number in handles.
    pub workgroup_variables: Vec<Range<u32>>,
    /// Some workgroup variable has an initializer, so each workgroup starts with zeroes.
    pub zeroed_workgroup: bool,
    /// The shader has `DenormPreserve` for 32 or 64 bits.
    pub denormals: bool,
    /// It loads, stores or multiplies cooperative matrices.
    pub has_matrices: bool,
    /// The lanes that each workgroup takes, where a wave holds several.
    pub packed_lanes: Option<u32>,
}

impl Requirements {
    /// Denormal numbers count as zero unless the shader asks otherwise, since they are very slow on some CPUs.
    #[inline]
    pub fn float_environment(&self) -> FloatEnvironment {
        if self.denormals { FloatEnvironment::enter() } else { FloatEnvironment::flushing() }
    }
}
