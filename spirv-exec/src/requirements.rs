//! What a shader needs in order to run, besides its registers. The front end finds it, and the tiers provide it.

use crate::printf::Format;
use simd::FloatEnvironment;
use std::ops::Range;

/// What a program needs from the machine, besides its registers.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    /// The contents of `Area::Literals`.
    pub literals: Vec<u32>,
    pub formats: Vec<Format>,
    pub private_words: u32,
    pub workgroup_bytes: u32,
    /// The bytes of each.
    pub workgroup_variables: Vec<Range<u32>>,
    pub zeroed_workgroup: bool,
    pub denormals: bool,
    /// The lanes that each workgroup takes, where a wave holds several.
    pub packed_lanes: Option<u32>,
}

impl Needs {
    /// Denormal numbers count as zero unless the shader asks otherwise, since they are very slow on some CPUs.
    #[inline]
    pub fn float_environment(&self) -> FloatEnvironment {
        if self.denormals { FloatEnvironment::enter() } else { FloatEnvironment::flushing() }
    }
}
