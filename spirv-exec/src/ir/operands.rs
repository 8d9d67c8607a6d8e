//! The positions of the arguments of those effects that have many.

/// An address in a buffer, a workgroup variable or a segment. The offsets are added in 32 bits, which may wrap.
pub mod buffer_address {
    /// Names the memory.
    pub const HANDLE: usize = 0;
    /// In bytes.
    pub const FIRST_OFFSET: usize = 1;
    /// In bytes. The two are kept apart since one is often uniform.
    pub const SECOND_OFFSET: usize = 2;
    /// How many there are.
    pub const OPERANDS: usize = 3;
}

/// The device address `base + index * stride`, worked out in 64 bits.
pub mod device_address {
    /// The low word of the base.
    pub const BASE_LOW: usize = 0;
    /// Its high word.
    pub const BASE_HIGH: usize = 1;
    /// A signed word.
    pub const INDEX: usize = 2;
    /// A constant, in bytes.
    pub const STRIDE: usize = 3;
    /// How many there are.
    pub const OPERANDS: usize = 4;
}

/// The arguments of `Effect::Atomic`. All are present, and those that it does not use are zero.
pub mod atomic {
    /// Of the buffer or the view. A device address has its two words here instead.
    pub const HANDLE: usize = 0;
    /// In bytes, into a buffer.
    pub const OFFSET: usize = 1;
    /// Three integers, of a texel.
    pub const COORDINATES: usize = 1;
    /// Of a texel.
    pub const SAMPLE: usize = 4;
    /// How many say what it acts on.
    pub const TARGET_OPERANDS: usize = 5;
    /// Two words, low first.
    pub const VALUE: usize = 5;
    /// Two words, which a compare-exchange expects to find.
    pub const COMPARATOR: usize = 7;
}

/// The arguments of `Effect::Scan`. Each is two words, low first.
pub mod scan {
    /// What each lane contributes.
    pub const VALUE: usize = 0;
    /// A constant: what an exclusive scan gives the first active lane.
    pub const IDENTITY: usize = 2;
}

/// The arguments of `Effect::Check`. It looks at the lanes that are in `SUSPECT` and `WHERE`, but not in `UNLESS`.
pub mod check {
    /// The lanes that may be out of range.
    pub const SUSPECT: usize = 0;
    /// The lanes that take every branch around the check that became a selection, and is entered when true.
    pub const WHERE: usize = 1;
    /// The lanes that pass by some such branch that is entered when false.
    pub const UNLESS: usize = 2;
    /// From here on, the address that `CheckedAccess` describes.
    pub const ADDRESS: usize = 3;
}

/// The arguments of `Effect::Image`. One that is not given is zero, or is left out if no later one is given.
pub mod image {
    /// The handle of the view.
    pub const VIEW: usize = 0;
    /// The handle of the sampler.
    pub const SAMPLER: usize = 1;
    /// Up to four, with the layer last: integers for a read or a write, and otherwise floats.
    pub const COORDINATES: usize = 2;
    /// An explicit level: an integer for a read, a write or a size, and otherwise a float.
    pub const LOD: usize = 6;
    /// A float that is added to the implicit level.
    pub const BIAS: usize = 7;
    /// The number of a sample of a multisampled image.
    pub const SAMPLE: usize = 8;
    /// The float that depths are compared with.
    pub const REFERENCE: usize = 9;
    /// A float below which the level does not go.
    pub const MIN_LOD: usize = 10;
    /// Three signed distances in texels. A read has them in its coordinates already.
    pub const OFFSET: usize = 11;
    /// Three floats: the derivatives of the coordinates in x.
    pub const GRADIENT_X: usize = 14;
    /// Likewise in y.
    pub const GRADIENT_Y: usize = 17;
    /// The four words of a write, which has no gradients.
    pub const TEXEL: usize = 14;
    /// The most that there can be.
    pub const OPERANDS: usize = 20;
}

/// The arguments and results of `Effect::Proceed`.
pub mod proceed {
    use rays::{Hit, Ray};

    /// The first arguments are the words of the ray. This one is `ENDED`, `FRESH` or `PAUSED`.
    pub const STATE: usize = Ray::<()>::WORDS;
    /// Of the candidate at which a ray has paused.
    pub const INSTANCE: usize = STATE + 1;
    /// Likewise.
    pub const SLOT: usize = STATE + 2;
    /// The kind of the hit that is committed already.
    pub const COMMITTED_KIND: usize = STATE + 3;
    /// The new state, the words of the candidate, and those of a newly committed hit. A hit that there is not is zeroes.
    pub const RESULTS: usize = 1 + 2 * Hit::<()>::WORDS;
    /// The words of a variable that holds a query: the ray, and then as many as the results.
    pub const QUERY_WORDS: u32 = (STATE + RESULTS) as u32;

    /// It has no more candidates, or was never initialized.
    pub const ENDED: u32 = 0;
    /// It has yet to start.
    pub const FRESH: u32 = 1;
    /// It is at a candidate.
    pub const PAUSED: u32 = 2;
    /// The high word of a tree whose low word is the handle of a descriptor. Any other tree is a device address.
    pub const BY_DESCRIPTOR: u32 = u32::MAX;
}
