//! Messages about accesses that are out of range, each given once for its place in the shader.

use crate::handle::{Handle, Segment};
use crate::interface::{MeshCounts, Stage};
use crate::ir::IoTableKind;
use checker::Kind;
use platform::sync::Mutex;
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// An access by a shader that reached nothing.
#[derive(Clone, Copy, Debug)]
pub enum OutOfRange {
    /// It starts at `offset`, and ends past the `size` bytes behind a handle.
    Memory { handle: u32, offset: usize, size: usize },
    /// A device address that is in no allocation.
    Address(u64),
    /// A byte offset past the `size` bytes of a private or function variable.
    Variable { offset: u32, size: u32 },
    /// A vertex or primitive past the `elements` of an arrayed input or output.
    Element { table: IoTableKind, index: u32, elements: u32 },
    /// A row of a table, picked by an index into an array inside the element.
    Row(IoTableKind),
    /// A texel outside the view that `handle` names.
    Texel { handle: u32, coordinates: [u32; 3], level: u32, sample: Option<u32> },
    /// The handle of an image or sampler that is missing.
    Descriptor(u32),
    /// More vertices or primitives than the mesh shader declares.
    MeshCounts { counts: MeshCounts, most: MeshCounts },
}

impl OutOfRange {
    pub fn kind(self) -> Kind {
        match self {
            OutOfRange::Memory { handle, size: 0, .. } if Handle(handle).is_descriptor() => Kind::MissingDescriptor,
            OutOfRange::Descriptor(_) => Kind::MissingDescriptor,
            _ => Kind::OutOfRange,
        }
    }
}

/// A read that fixed-function work makes for a shader, and that reached nothing.
#[derive(Clone, Copy, Debug)]
pub enum OutOfRangeFetch {
    /// A vertex attribute.
    Attribute {
        /// Its `Location` in the shader.
        location: u32,
        /// The vertex binding that it is read from.
        binding: u32,
        /// In bytes from where the buffer is bound.
        offset: usize,
        /// The bytes that are bound.
        size: usize,
    },
    /// An index of an indexed draw.
    Index {
        /// In bytes from where the buffer is bound.
        offset: usize,
        /// The bytes that are bound.
        size: usize,
    },
    /// A corner of a mesh shader's primitive.
    MeshVertex {
        /// The vertex that it names.
        index: u32,
        /// How many the workgroup has output.
        vertices: u32,
    },
}

/// An array of descriptors, for telling which one a handle names.
#[derive(Clone, Copy, Debug)]
pub struct BindingName {
    pub first: Handle,
    /// Zero if the layout lacks the binding.
    pub count: u32,
    pub set: u32,
    pub binding: u32,
}

/// From this word of the module on, instructions come from this file and line; from none if the line is zero.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub word: u32,
    pub file: u32,
    pub line: u32,
}

/// What a program keeps of its module in order to word its messages, and which of them it has given.
#[derive(Debug, Default)]
pub struct Diagnostics {
    pub bindings: Vec<BindingName>,
    pub lines: Vec<Line>,
    /// By the id of their `OpString`.
    pub files: Vec<(u32, String)>,
    /// For each step, the word of the module that it comes from; zero if it may run where the shader would not.
    origins: Vec<u32>,
    /// Lets a step that is always out of range pass without the lock.
    seen: Vec<AtomicBool>,
    reported: Mutex<HashSet<u32>>,
    /// A bit for each kind of `OutOfRangeFetch`, and for each attribute.
    reported_fetches: AtomicU64,
    reported_rays: rays::Reported,
}

const OUTCOME: &str = "reads give zero and writes are dropped";

impl Diagnostics {
    /// Takes `Code::origins`. Until then nothing is reported.
    pub fn set_origins(&mut self, origins: Vec<u32>) {
        self.seen = origins.iter().map(|&origin| AtomicBool::new(origin == 0)).collect();
        self.origins = origins;
    }

    /// `view` is the image of a texel that is outside.
    #[cold]
    pub fn report(&self, stage: Stage, step: u32, access: OutOfRange, view: &texel::View) {
        let Some(seen) = self.seen.get(step as usize).filter(|seen| !seen.load(Ordering::Relaxed)) else { return };
        seen.store(true, Ordering::Relaxed);
        let origin = self.origins[step as usize];
        if self.reported.lock().insert(origin) {
            log::warn!("{stage:?} shader, {}: {}", self.location_of(origin), self.describe(access, view));
        }
    }

    /// Tells of each kind of mistake in a ray or a tree once.
    #[cold]
    pub fn report_ray(&self, stage: Stage, step: u32, mistake: rays::Mistake) {
        if self.reported_rays.is_news(mistake) {
            checker::warn(Kind::RayTracing, format_args!("{}: {mistake}", self.describe_step(stage, step)));
        }
    }

    /// Names the place in the shader that a step comes from.
    pub fn describe_step(&self, stage: Stage, step: u32) -> String {
        format!("{stage:?} shader, {}", self.location_of(self.origin_of(step)))
    }

    /// The word of the module that a step comes from, or zero.
    #[inline]
    pub fn origin_of(&self, step: u32) -> u32 {
        self.origins.get(step as usize).copied().unwrap_or(0)
    }

    /// Whether a step may run where the shader would not, so that being out of range is no mistake there.
    pub fn is_speculative(&self, step: u32) -> bool {
        self.origin_of(step) == 0
    }

    /// Names a descriptor, and the place in the shader at which a step uses it.
    pub fn describe_use(&self, stage: Stage, step: u32, handle: Handle) -> String {
        format!("{}: {}", self.describe_step(stage, step), self.name(handle))
    }

    #[cold]
    pub fn report_fetch(&self, stage: Stage, access: OutOfRangeFetch) {
        let bit = 1
            << match access {
                OutOfRangeFetch::Index { .. } => 0,
                OutOfRangeFetch::MeshVertex { .. } => 1,
                OutOfRangeFetch::Attribute { location, .. } => 2 + location.min(u64::BITS - 3),
            };
        let reported = &self.reported_fetches;
        if reported.load(Ordering::Relaxed) & bit != 0 || reported.fetch_or(bit, Ordering::Relaxed) & bit != 0 {
            return;
        }
        let text = match access {
            OutOfRangeFetch::Attribute { location, binding, offset, size } => format!(
                "location {location}: the attribute at offset {offset} is outside the {size} bytes of vertex \
                binding {binding}; it reads as zero"
            ),
            OutOfRangeFetch::Index { offset, size } => {
                format!(
                    "index fetch: offset {offset} is outside the {size} bytes of the index buffer; it reads as zero"
                )
            }
            OutOfRangeFetch::MeshVertex { index, vertices } => format!(
                "primitive indices: index {index} is outside the {vertices} vertices that were output; it reads as zero"
            ),
        };
        checker::warn(Kind::OutOfRange, format_args!("{stage:?} shader, {text}"));
    }

    fn location_of(&self, word: u32) -> String {
        let line =
            self.lines[..self.lines.partition_point(|line| line.word < word)].last().filter(|line| line.line != 0);
        let Some(Line { file, line, .. }) = line else { return format!("instruction at word {word}") };
        let name = self.files.iter().find(|entry| entry.0 == *file).map_or("", |entry| &entry.1);
        format!("{}:{line}", name.escape_debug())
    }

    /// `view` is as for `report`.
    pub fn describe(&self, access: OutOfRange, view: &texel::View) -> String {
        let mistake = match access {
            OutOfRange::Memory { handle, size: 0, .. } if Handle(handle).is_descriptor() => {
                self.absence(Handle(handle))
            }
            OutOfRange::Descriptor(handle) => self.absence(Handle(handle)),
            OutOfRange::Memory { handle, offset, size } => {
                // Of several words, the first that is outside.
                let offset = offset.max(size & !3);
                format!("offset {offset} is outside the {size} bytes of {}", self.name(Handle(handle)))
            }
            OutOfRange::Address(address) => format!("device address {address:#x} is in no allocation"),
            OutOfRange::Variable { offset, size } => {
                format!("offset {} is outside the {size} bytes of a variable", offset.cast_signed())
            }
            OutOfRange::Element { table, index, elements } => {
                format!("index {} is outside the {elements} {}", index.cast_signed(), elements_name(table))
            }
            OutOfRange::Row(table) => format!("an index is outside an array that its {} have", elements_name(table)),
            OutOfRange::Texel { handle, coordinates, level, sample } => {
                let ([x, y, z], [width, height, depth]) = (coordinates.map(u32::cast_signed), view.size(0));
                let (level, levels, name) = (level.cast_signed(), view.levels(), self.name(Handle(handle)));
                let [sample, samples] = [("sample", sample), ("samples", sample.map(|_| view.samples()))]
                    .map(|(word, number)| number.map_or(String::new(), |number| format!(", {word} {number}")));
                format!(
                    "texel ({x}, {y}, {z}), level {level}{sample} is outside {name} \
                    (size {width}x{height}x{depth}, levels {levels}{samples})"
                )
            }
            OutOfRange::MeshCounts { counts: MeshCounts { vertices, primitives }, most } => {
                let MeshCounts { vertices: most_vertices, primitives: most_primitives } = most;
                return format!(
                    "{vertices} vertices and {primitives} primitives are more than the {most_vertices} and \
                    {most_primitives} that it declares; the rest are dropped"
                );
            }
        };
        format!("{mistake}; {OUTCOME}")
    }

    /// Whether the handle is of one of the shader's bindings, be the element there or not.
    pub(crate) fn declares(&self, handle: u32) -> bool {
        let is_missing = Handle(handle).missing().is_some_and(|(number, _)| number < self.bindings.len());
        is_missing || self.binding_of(Handle(handle)).is_some()
    }

    /// Why a handle leads to no descriptor of the kind that was wanted.
    fn absence(&self, handle: Handle) -> String {
        let missing = handle.missing().and_then(|(number, index)| Some((*self.bindings.get(number)?, index)));
        match missing {
            Some((BindingName { set, binding, count: 0, .. }, _)) => {
                format!("set {set}, binding {binding} is not in the pipeline's layout")
            }
            Some((BindingName { set, binding, count, .. }, index)) => {
                let more = if index == Handle::MOST_MISSING_INDEX { " or more" } else { "" };
                format!("index {index}{more} is outside the {count} descriptors of set {set}, binding {binding}")
            }
            None => format!("{} has no descriptor of this type written to it", self.name(handle)),
        }
    }

    fn name(&self, handle: Handle) -> String {
        let segments = [
            (Segment::PushConstants, "push constants"),
            (Segment::Payload, "the payload"),
            (Segment::ReceivedPayload, "the payload"),
        ];
        match segments.into_iter().find(|&(segment, _)| Handle::of_segment(segment) == handle) {
            Some((_, name)) => name.into(),
            None if handle.is_workgroup() => "a workgroup variable".into(),
            None => self.binding_of(handle).map_or_else(
                || "an undeclared resource".into(),
                |(BindingName { set, binding, .. }, index)| format!("set {set}, binding {binding}, element {index}"),
            ),
        }
    }

    /// The binding that has the handle, and its index there.
    fn binding_of(&self, handle: Handle) -> Option<(BindingName, u32)> {
        self.bindings.iter().find_map(|&binding| {
            let index = handle.0.wrapping_sub(binding.first.0) / Handle::STEP;
            (index < binding.count).then_some((binding, index))
        })
    }
}

fn elements_name(table: IoTableKind) -> &'static str {
    match table {
        IoTableKind::Inputs => "input vertices",
        IoTableKind::Patch => "patches",
        IoTableKind::Vertices => "output vertices",
        IoTableKind::Primitives => "output primitives",
    }
}
