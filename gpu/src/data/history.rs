//! The history of one pixel: what became of each fragment that a draw had there, or would have had.

use super::counts::Fate;
use ash::vk;
use std::collections::BTreeMap;
use texel::Format;

/// A history keeps so many of its first fragments, and of its last.
const KEPT_AT_EACH_END: usize = 16;

/// What a primitive is clipped against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boundary {
    /// A side of the view volume, and so of the viewport.
    Side,
    /// The near plane.
    Near,
    /// The far plane.
    Far,
    /// The half-space of a `ClipDistance`.
    ClipDistance,
}

/// What became of one sample of a fragment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SampleFate {
    /// The whole primitive was culled, for one of the first four reasons that a [`Fate`] has.
    Culled(Fate),
    /// It lies in the part of the primitive that clipping removed.
    Clipped,
    /// The pixel is outside the scissor.
    Scissor,
    /// The state's sample mask turns it off.
    SampleMask,
    /// The shader discarded it, or left it out of its own sample mask.
    Discard,
    /// Alpha to coverage turned it off.
    AlphaToCoverage,
    /// It failed the depth bounds test.
    DepthBounds,
    /// It failed the stencil test.
    Stencil,
    /// It failed the depth test.
    Depth,
    /// It passed every test.
    Written,
}

/// What the depth tests saw and did. Fixed-point depths are scaled to end at one.
#[derive(Clone, Copy, Debug)]
pub struct DepthChange {
    /// The fragment's own, clamped and rounded as the attachment would hold it.
    pub fragment: f32,
    /// The attachment's before the tests.
    pub before: f32,
    /// And after them.
    pub after: f32,
}

/// What the stencil test saw and did.
#[derive(Clone, Copy, Debug)]
pub struct StencilChange {
    /// The state for the primitive's face, with the shader's reference if it has one.
    pub face: vk::StencilOpState,
    /// The attachment's value before the test.
    pub before: u32,
    /// And after it.
    pub after: u32,
}

/// How a fragment's colour and the attachment's give the new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColorOperation {
    /// The fragment's takes the place of the other.
    Replace,
    /// By a blend equation.
    Blend,
    /// By a logic operation.
    Logic,
}

/// What a fragment did to one colour attachment.
#[derive(Clone, Copy, Debug)]
pub struct ColorChange {
    /// An index into `Rendering::colors`.
    pub attachment: u32,
    /// That of `before` and `after`.
    pub format: &'static Format,
    /// How `after` came about.
    pub operation: ColorOperation,
    /// The shader's RGBA, as f32 bits or integers.
    pub source: [u32; 4],
    /// The raw texel before the write.
    pub before: [u32; 4],
    /// And after it.
    pub after: [u32; 4],
}

/// One sample of a fragment. It has the values of the steps that it reached.
#[derive(Clone, Debug)]
pub struct PixelSample {
    /// Its number in the pixel.
    pub index: usize,
    /// The step at which it ended.
    pub fate: SampleFate,
    /// What it lies beyond, if it was clipped or is outside the view volume.
    pub boundary: Option<Boundary>,
    /// Present if the depth or the depth bounds test is on.
    pub depth: Option<DepthChange>,
    /// Present if the stencil test is on.
    pub stencil: Option<StencilChange>,
    /// Of the attachments that the draw writes.
    pub colors: Vec<ColorChange>,
}

impl PixelSample {
    pub(crate) fn new(index: usize, fate: SampleFate) -> PixelSample {
        PixelSample { index, fate, boundary: None, depth: None, stencil: None, colors: Vec::new() }
    }
}

/// Where a fragment comes among those of its draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FragmentPlace {
    /// While a pass runs, the first unit of the part of the draw that made the primitive. Afterwards zero.
    pub(crate) part: u32,
    /// Counts the primitives of the last stage before rasterization: within the part, and afterwards within the command.
    pub primitive: u64,
    /// Or the view, under multiview.
    pub layer: u32,
    /// Tells apart the triangles or lines that one primitive became.
    pub(crate) piece: u64,
}

/// The fragments of one command at the watched pixel. Its size is bounded, however many there are.
#[derive(Clone, Debug, Default)]
pub struct PixelHistory {
    /// The first and the last few, and the last that was written. They are the same in whatever order they are added.
    pub fragments: BTreeMap<FragmentPlace, Vec<PixelSample>>,
    /// How many others there were.
    pub omitted: u64,
    /// How many samples met each fate, the omitted ones too.
    pub fates: BTreeMap<SampleFate, u64>,
}

impl PixelHistory {
    pub(crate) fn add(&mut self, place: FragmentPlace, samples: Vec<PixelSample>) {
        samples.iter().for_each(|sample| *self.fates.entry(sample.fate).or_default() += 1);
        self.fragments.insert(place, samples);
        self.trim();
    }

    /// `renumber` must keep the order of the other's fragments.
    pub(crate) fn append(&mut self, other: PixelHistory, renumber: impl Fn(FragmentPlace) -> FragmentPlace) {
        other.fates.into_iter().for_each(|(fate, count)| *self.fates.entry(fate).or_default() += count);
        self.fragments.extend(other.fragments.into_iter().map(|(place, samples)| (renumber(place), samples)));
        self.omitted += other.omitted;
        self.trim();
    }

    fn trim(&mut self) {
        let is_written = |samples: &[PixelSample]| samples.iter().any(|sample| sample.fate == SampleFate::Written);
        let last_written = self.fragments.values().rposition(|samples| is_written(samples));
        let (count, mut positions) = (self.fragments.len(), 0..);
        let middle = KEPT_AT_EACH_END..count.saturating_sub(KEPT_AT_EACH_END);
        self.fragments
            .retain(|_, _| positions.next().is_some_and(|at| !middle.contains(&at) || Some(at) == last_written));
        self.omitted += (count - self.fragments.len()) as u64;
    }
}
