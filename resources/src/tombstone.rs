//! What is remembered of destroyed objects, so that a message can name them.

use crate::id::ResourceId;
use ash::vk;
use std::collections::{BTreeMap, HashSet, VecDeque};
use std::fmt;

/// How many of each type of object are remembered. Types are kept apart because descriptor sets go by the thousand.
const REMEMBERED: usize = 1024;

/// An object as the application knows it.
#[derive(Clone, Debug)]
pub struct Label {
    /// The type of the handle.
    pub kind: vk::ObjectType,
    /// The handle.
    pub handle: u64,
    /// What `vkSetDebugUtilsObjectNameEXT` gave it.
    pub name: Option<String>,
}

impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // The names of the types are those of their constants, in camel case but for an extension's suffix.
        out.write_str("Vk")?;
        for word in format!("{:?}", self.kind).split('_') {
            let capitals = if matches!(word, "KHR" | "EXT") { word.len() } else { word.len().min(1) };
            let (first, rest) = word.split_at(capitals);
            write!(out, "{first}{}", rest.to_lowercase())?;
        }
        write!(out, " {:#x}", self.handle)?;
        self.name.as_ref().map_or(Ok(()), |name| write!(out, " {name:?}"))
    }
}

/// A destroyed object.
#[derive(Clone, Debug)]
pub struct Tombstone {
    pub id: ResourceId,
    /// Missing if the object had no handle, or has been forgotten.
    pub label: Option<Label>,
}

impl fmt::Display for Tombstone {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.label {
            Some(label @ Label { kind: vk::ObjectType::DEVICE_MEMORY | vk::ObjectType::DESCRIPTOR_SET, .. }) => {
                write!(out, "{label}, which was freed")
            }
            Some(label) => write!(out, "{label}, which was destroyed"),
            None => out.write_str("an object that was destroyed"),
        }
    }
}

/// The objects that were destroyed last, and those that have had their message.
#[derive(Default)]
pub struct Tombstones {
    latest: BTreeMap<vk::ObjectType, VecDeque<(ResourceId, Label)>>,
    reported: HashSet<ResourceId>,
}

impl Tombstones {
    pub fn add(&mut self, Tombstone { id, label }: Tombstone) {
        let Some(label) = label else { return };
        let latest = self.latest.entry(label.kind).or_default();
        if latest.len() == REMEMBERED {
            latest.pop_front();
        }
        latest.push_back((id, label));
    }

    pub fn find(&self, id: ResourceId) -> Tombstone {
        let found = self.latest.values().flatten().find(|(known, _)| *known == id);
        Tombstone { id, label: found.map(|(_, label)| label.clone()) }
    }

    /// True only the first time, unless very many others have been reported since.
    pub fn is_news(&mut self, id: ResourceId) -> bool {
        if self.reported.len() == 64 * REMEMBERED {
            self.reported.clear();
        }
        self.reported.insert(id)
    }
}
