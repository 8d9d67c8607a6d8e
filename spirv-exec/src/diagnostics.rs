//! Messages about accesses that are out of range, each given once for its place in the shader.

use crate::handle::{Area, Handle};
use crate::interface::Stage;
use crate::ir::TableKind;
use platform::sync::Mutex;
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// An access by a shader that reached nothing.
#[derive(Clone, Copy, Debug)]
pub enum Stray {
    /// It starts at `offset`, and ends past the `size` bytes behind a handle.
    Memory {
        handle: u32,
        offset: usize,
        size: usize,
    },
    Address(u64),
    Variable {
        offset: u32,
        size: u32,
    },
    Element {
        table: TableKind,
        index: u32,
        elements: u32,
    },
    /// A row of a table, picked by an index into an array inside the element.
    Row(TableKind),
    Texel {
        handle: u32,
        coordinates: [u32; 3],
        level: u32,
        sample: Option<u32>,
    },
    /// An image or sampler that is missing.
    Descriptor(u32),
    /// More vertices or primitives than the mesh shader declares.
    MeshCounts {
        counts: [u32; 2],
        most: [u32; 2],
    },
}

/// A read that fixed-function work makes for a shader, and that reached nothing.
#[derive(Clone, Copy, Debug)]
pub enum StrayFetch {
    /// The offset and the size count from where the buffer is bound.
    Attribute {
        location: u32,
        binding: u32,
        offset: usize,
        size: usize,
    },
    Index {
        offset: usize,
        size: usize,
    },
    /// A corner of a mesh shader's primitive.
    MeshVertex {
        index: u32,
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

#[derive(Debug, Default)]
pub struct Diagnostics {
    pub bindings: Vec<BindingName>,
    pub lines: Vec<Line>,
    /// By the id of their `OpString`.
    pub files: Vec<(u32, String)>,
    /// For each step, the word of the module that it comes from; zero if it may run where the shader would not.
    origins: Vec<u32>,
    /// Lets a step that strays all the time pass without the lock.
    seen: Vec<AtomicBool>,
    reported: Mutex<HashSet<u32>>,
    /// A bit for each kind of `StrayFetch`, and for each attribute.
    reported_fetches: AtomicU64,
}

const OUTCOME: &str = "reads give zero and writes are dropped";

impl Diagnostics {
    pub fn set_origins(&mut self, origins: Vec<u32>) {
        self.seen = origins.iter().map(|&origin| AtomicBool::new(origin == 0)).collect();
        self.origins = origins;
    }

    /// `view` is the image of a stray texel.
    #[cold]
    pub fn report(&self, stage: Stage, step: u32, stray: Stray, view: &texel::View) {
        let Some(seen) = self.seen.get(step as usize).filter(|seen| !seen.load(Ordering::Relaxed)) else { return };
        seen.store(true, Ordering::Relaxed);
        let origin = self.origins[step as usize];
        if self.reported.lock().insert(origin) {
            log::warn!("{stage:?} shader, {}: {}", self.place(origin), self.describe(stray, view));
        }
    }

    /// Whether a step may run where the shader would not, so that its strays are no mistake of the shader's.
    pub fn is_speculative(&self, step: u32) -> bool {
        self.origins.get(step as usize).is_none_or(|&origin| origin == 0)
    }

    /// Names a descriptor, and the place in the shader at which a step uses it.
    pub fn describe_use(&self, stage: Stage, step: u32, handle: Handle) -> String {
        let origin = self.origins.get(step as usize).copied().unwrap_or(0);
        format!("{stage:?} shader, {}: {}", self.place(origin), self.name(handle))
    }

    #[cold]
    pub fn report_fetch(&self, stage: Stage, stray: StrayFetch) {
        let bit = 1
            << match stray {
                StrayFetch::Index { .. } => 0,
                StrayFetch::MeshVertex { .. } => 1,
                StrayFetch::Attribute { location, .. } => 2 + location.min(u64::BITS - 3),
            };
        let reported = &self.reported_fetches;
        if reported.load(Ordering::Relaxed) & bit != 0 || reported.fetch_or(bit, Ordering::Relaxed) & bit != 0 {
            return;
        }
        let text = match stray {
            StrayFetch::Attribute { location, binding, offset, size } => format!(
                "location {location}: the attribute at offset {offset} is outside the {size} bytes of vertex \
                binding {binding}; it reads as zero"
            ),
            StrayFetch::Index { offset, size } => {
                format!(
                    "index fetch: offset {offset} is outside the {size} bytes of the index buffer; it reads as zero"
                )
            }
            StrayFetch::MeshVertex { index, vertices } => format!(
                "primitive indices: index {index} is outside the {vertices} vertices that were output; it reads as zero"
            ),
        };
        log::warn!("{stage:?} shader, {text}");
    }

    fn place(&self, word: u32) -> String {
        let line =
            self.lines[..self.lines.partition_point(|line| line.word < word)].last().filter(|line| line.line != 0);
        let Some(Line { file, line, .. }) = line else { return format!("instruction at word {word}") };
        let name = self.files.iter().find(|entry| entry.0 == *file).map_or("", |entry| &entry.1);
        format!("{}:{line}", name.escape_debug())
    }

    fn describe(&self, stray: Stray, view: &texel::View) -> String {
        let mistake = match stray {
            Stray::Memory { handle, size: 0, .. } if Handle(handle).is_descriptor() => self.absence(Handle(handle)),
            Stray::Descriptor(handle) => self.absence(Handle(handle)),
            Stray::Memory { handle, offset, size } => {
                // Of several words, the first that is outside.
                let offset = offset.max(size & !3);
                format!("offset {offset} is outside the {size} bytes of {}", self.name(Handle(handle)))
            }
            Stray::Address(address) => format!("device address {address:#x} is in no allocation"),
            Stray::Variable { offset, size } => {
                format!("offset {} is outside the {size} bytes of a variable", offset.cast_signed())
            }
            Stray::Element { table, index, elements } => {
                format!("index {} is outside the {elements} {}", index.cast_signed(), elements_name(table))
            }
            Stray::Row(table) => format!("an index is outside an array that its {} have", elements_name(table)),
            Stray::Texel { handle, coordinates, level, sample } => {
                let ([x, y, z], [width, height, depth]) = (coordinates.map(u32::cast_signed), view.size(0));
                let (level, levels, name) = (level.cast_signed(), view.levels(), self.name(Handle(handle)));
                let [sample, samples] = [("sample", sample), ("samples", sample.map(|_| view.samples()))]
                    .map(|(word, number)| number.map_or(String::new(), |number| format!(", {word} {number}")));
                format!(
                    "texel ({x}, {y}, {z}), level {level}{sample} is outside {name} \
                    (size {width}x{height}x{depth}, levels {levels}{samples})"
                )
            }
            Stray::MeshCounts { counts: [vertices, primitives], most: [most_vertices, most_primitives] } => {
                return format!(
                    "{vertices} vertices and {primitives} primitives are more than the {most_vertices} and \
                    {most_primitives} that it declares; the rest are dropped"
                );
            }
        };
        format!("{mistake}; {OUTCOME}")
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
        let areas = [
            (Area::PushConstants, "push constants"),
            (Area::Payload, "the payload"),
            (Area::ReceivedPayload, "the payload"),
        ];
        let element = |&BindingName { first, count, set, binding }: &BindingName| {
            let index = handle.0.wrapping_sub(first.0) / Handle::STEP;
            (index < count).then(|| format!("set {set}, binding {binding}, element {index}"))
        };
        match areas.into_iter().find(|&(area, _)| Handle::of_area(area) == handle) {
            Some((_, name)) => name.into(),
            None if handle.is_workgroup() => "a workgroup variable".into(),
            None => self.bindings.iter().find_map(element).unwrap_or_else(|| "an undeclared resource".into()),
        }
    }
}

fn elements_name(table: TableKind) -> &'static str {
    match table {
        TableKind::Inputs => "input vertices",
        TableKind::Patch => "patches",
        TableKind::Vertices => "output vertices",
        TableKind::Primitives => "output primitives",
    }
}
