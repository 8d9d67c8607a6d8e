//! What the stages count, for queries and the report.

use crate::command::limits::MAX_STREAMS;
use std::ops::{AddAssign, Index, IndexMut};

/// Declares an enum whose variants index an array of `LEN` elements.
macro_rules! index_enum {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$doc:meta])* $variant:ident $(= $index:literal)?,)+ }) => {
        $(#[$meta])*
        $vis enum $name {
            $($(#[$doc])* $variant $(= $index)?,)+
        }

        impl $name {
            const LEN: usize = [$($name::$variant),+].len();
        }

        $(const _: () = assert!(($name::$variant as usize) < $name::LEN, "the indices have a gap");)+
    };
}

index_enum! {
    /// What is counted. Up to `MeshInvocations`, each is the number of its bit in `VkQueryPipelineStatisticFlagBits`.
    #[derive(Clone, Copy, Debug)]
    pub(crate) enum Count {
        InputVertices = 0,
        InputPrimitives = 1,
        VertexInvocations = 2,
        GeometryInvocations = 3,
        GeometryPrimitives = 4,
        ClippingInvocations = 5,
        /// Those not wholly outside one clip or cull plane, whatever their face. One that is cut counts once.
        ClippingPrimitives = 6,
        FragmentInvocations = 7,
        Patches = 8,
        EvaluationInvocations = 9,
        ComputeInvocations = 10,
        TaskInvocations = 11,
        MeshInvocations = 12,
        SamplesPassed,
        MeshPrimitives,
        /// From here on, for the report alone. These five count samples.
        Covered,
        Scissored,
        StencilFailed,
        DepthFailed,
        Written,
        RayGenerationInvocations,
        Nanoseconds,
    }
}

/// The counts of one draw or dispatch, or of a part of one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Counts {
    values: [u64; Count::LEN],
    pub fates: [u64; Fate::LEN],
    pub streams: [StreamCounts; MAX_STREAMS],
    pub rays: rays::Counts,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StreamCounts {
    pub generated: u64,
    /// Primitives that reached active transform feedback, and those of them that fitted.
    pub offered: u64,
    pub written: u64,
}

impl Counts {
    /// In a reported draw, how many the last stage before rasterization made.
    pub fn primitives(&self) -> u64 {
        self.fates.iter().sum()
    }

    /// The count for one bit of `VkQueryPipelineStatisticFlags`.
    pub fn statistic(&self, bit: usize) -> u64 {
        self.values[..=Count::MeshInvocations as usize].get(bit).copied().unwrap_or(0)
    }
}

impl Index<Count> for Counts {
    type Output = u64;

    fn index(&self, count: Count) -> &u64 {
        &self.values[count as usize]
    }
}

impl IndexMut<Count> for Counts {
    fn index_mut(&mut self, count: Count) -> &mut u64 {
        &mut self.values[count as usize]
    }
}

impl AddAssign<&Counts> for Counts {
    fn add_assign(&mut self, other: &Counts) {
        for (total, value) in self.values.iter_mut().zip(other.values).chain(self.fates.iter_mut().zip(other.fates)) {
            *total += value;
        }
        self.rays += other.rays;
        for (total, stream) in self.streams.iter_mut().zip(other.streams) {
            total.generated += stream.generated;
            total.offered += stream.offered;
            total.written += stream.written;
        }
    }
}

index_enum! {
    /// What became of a primitive. Each one of the last stage before rasterization is counted once, under the first of
    /// these that applies.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub enum Fate {
        /// The mesh shader set its `CullPrimitiveEXT`.
        CullPrimitive,
        /// One `CullDistance` is negative at all its vertices.
        CullDistance,
        /// Wholly outside the view volume and the half-spaces of `ClipDistance`, or not a number.
        ViewVolume,
        /// The cull mode discards its face.
        Face,
        /// It covers no sample of the render area, or the rasterizer is off.
        NoCoverage,
        /// It covers a sample, which may yet fail a test.
        Rasterized,
    }
}
