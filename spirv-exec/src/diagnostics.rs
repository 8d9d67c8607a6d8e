//! Messages about accesses that are out of range, each given once for its place in the shader.

use crate::bindings::{Area, Handle};
use crate::ir::TableKind;
use crate::{Descriptor, Stage};
use parking_lot::Mutex;
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};

/// An access that reached nothing.
#[derive(Clone, Copy, Debug)]
pub enum Stray {
    /// Past the `size` bytes behind a handle.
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
        elements: u32,
    },
    /// An image or sampler that is missing.
    Descriptor(u32),
}

/// An array of descriptors, for telling which one a handle names.
#[derive(Clone, Copy, Debug)]
pub struct BindingName {
    pub first: Handle,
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
}

impl Diagnostics {
    pub fn set_origins(&mut self, origins: Vec<u32>) {
        self.seen = origins.iter().map(|&origin| AtomicBool::new(origin == 0)).collect();
        self.origins = origins;
    }

    #[cold]
    pub fn report(&self, stage: Stage, step: u32, stray: Stray) {
        let Some(seen) = self.seen.get(step as usize).filter(|seen| !seen.load(Ordering::Relaxed)) else { return };
        seen.store(true, Ordering::Relaxed);
        let origin = self.origins[step as usize];
        if self.reported.lock().insert(origin) {
            let (place, what) = (self.place(origin), self.describe(stray));
            log::warn!("{stage:?} shader, {place}: {what}; reads give zero and writes are dropped");
        }
    }

    fn place(&self, word: u32) -> String {
        let line =
            self.lines[..self.lines.partition_point(|line| line.word < word)].last().filter(|line| line.line != 0);
        let Some(Line { file, line, .. }) = line else { return format!("instruction at word {word}") };
        let name = self.files.iter().find(|entry| entry.0 == *file).map_or("", |entry| &entry.1);
        format!("{}:{line}", name.escape_debug())
    }

    fn describe(&self, stray: Stray) -> String {
        match stray {
            Stray::Memory { handle: 0, .. } | Stray::Descriptor(0) => {
                "a descriptor index is out of range, or the binding is not in the pipeline's layout".into()
            }
            Stray::Memory { handle, size: 0, .. } | Stray::Descriptor(handle) if !Handle(handle).is_direct() => {
                format!("{} has no descriptor written to it", self.name(handle))
            }
            Stray::Memory { handle, .. } if Handle(handle) == Handle::of_area(Area::Literals) => {
                "an index into an array is out of range".into()
            }
            Stray::Memory { handle, offset, size } => {
                format!("offset {offset} is outside the {size} bytes of {}", self.name(handle))
            }
            Stray::Descriptor(handle) => format!("{} is not an image", self.name(handle)),
            Stray::Address(address) => format!("device address {address:#x} is in no allocation"),
            Stray::Variable { offset, size } => format!("offset {offset} is outside the {size} bytes of a variable"),
            Stray::Element { table, elements } => {
                format!("an index is outside the {elements} elements of its {table:?}")
            }
        }
    }

    fn name(&self, handle: u32) -> String {
        let areas = [
            (Area::PushConstants, "push constants"),
            (Area::Workgroup, "workgroup memory"),
            (Area::Payload, "the payload"),
        ];
        let element = |name: &BindingName| {
            let index = handle.wrapping_sub(name.first.0) / size_of::<Descriptor>() as u32;
            let BindingName { set, binding, count, .. } = *name;
            (index < count).then(|| format!("set {set}, binding {binding}, element {index}"))
        };
        let area = areas.into_iter().find(|&(area, _)| Handle::of_area(area).0 == handle).map(|(_, name)| name.into());
        area.or_else(|| self.bindings.iter().find_map(element)).unwrap_or_else(|| "a buffer".into())
    }
}
