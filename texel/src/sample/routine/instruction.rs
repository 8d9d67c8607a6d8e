//! Image instructions, and their operands.

/// What an image instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `OpImageSample*`.
    Sample,
    /// `OpImage*Gather`, of this component.
    Gather(u8),
    /// `OpImageQueryLod`: the level accessed, and the computed level of detail.
    QueryLod,
    /// `OpImageFetch` and `OpImageRead`: integer coordinates, and no sampler. A 64-bit texel comes as its low and high
    /// word in R and G.
    Read,
}

/// Where an instruction's level of detail comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LodSource {
    /// The differences between the coordinates in each quad.
    Derivatives,
    /// Those, and the `Bias` operand.
    BiasedDerivatives,
    /// The `Grad` operand.
    Gradients,
    /// The `Lod` operand.
    Operand,
    /// The operand is known to be zero.
    Zero,
}

/// An image instruction, without the values of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// Decides which of the other fields count.
    pub operation: Operation,
    /// For a read, `Operand` or `Zero`.
    pub lod: LodSource,
    /// It has the `MinLod` operand.
    pub has_min_lod: bool,
    /// It compares depths. A sample's only result is then R.
    pub has_reference: bool,
    /// It has the `Offset` or the `ConstOffset` operand.
    pub has_offset: bool,
    /// It reads a multisampled image.
    pub has_sample: bool,
    /// A bit for each result that nothing reads.
    pub unused: u8,
}

impl Instruction {
    /// With no optional operands, and all its results in use.
    pub const fn new(operation: Operation, lod: LodSource) -> Instruction {
        Instruction {
            operation,
            lod,
            has_min_lod: false,
            has_reference: false,
            has_offset: false,
            has_sample: false,
            unused: 0,
        }
    }
}

/// An operand of the instruction. One that it lacks is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// Numbered from 0 to 3, as SPIR-V orders them: f32, or integers for a read.
    Coordinate(usize),
    /// f32, or an integer for a read.
    Lod,
    /// f32.
    Bias,
    /// f32.
    MinLod,
    /// f32: the depth to compare with.
    Reference,
    /// The index of a sample in a multisampled image.
    Sample,
    /// i32: texels to add along an axis, from 0 to 2.
    Offset(usize),
    /// f32: the change of a coordinate, from 0 to 2, along the screen's x.
    GradientX(usize),
    /// And along its y.
    GradientY(usize),
}
