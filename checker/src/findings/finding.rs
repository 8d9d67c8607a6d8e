//! One finding, and what makes another a repeat of it.

use super::kind::Kind;
use super::side::Side;
use std::borrow::Cow;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A byte of memory, as the application knows it.
#[derive(Clone, Debug)]
pub struct Location {
    /// A type of object, such as `VkBuffer`, or `workgroup variable`.
    pub kind: &'static str,
    /// Zero if it has none.
    pub handle: u64,
    pub name: Option<String>,
    /// From the object's first byte.
    pub offset: usize,
}

/// Without the offset.
impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.name, self.handle) {
            (Some(name), _) => write!(out, "{} {name:?}", self.kind),
            (None, 0) => write!(out, "a {}", self.kind),
            (None, handle) => write!(out, "{} {handle:#x}", self.kind),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub kind: Kind,
    pub message: String,
    pub fix: Cow<'static, str>,
    /// The part of the message that tells different mistakes in the same places apart.
    pub reason: &'static str,
    pub memory: Option<Location>,
    /// Where the mistake showed.
    pub here: Side,
    /// The earlier access, or where the value came from.
    pub other: Option<Side>,
}

impl Finding {
    /// With the usual fix, and nothing but one side.
    pub fn new(kind: Kind, message: String, here: Side) -> Finding {
        Finding { kind, message, fix: kind.usual_fix().into(), reason: "", memory: None, here, other: None }
    }

    /// Equal for repeats. Handles, offsets and invocations do not count, and nor does the order of a race.
    pub fn identity(&self) -> u64 {
        let mut sides = [Some(&self.here), self.other.as_ref()].map(|side| side.map(|side| self.identity_of(side)));
        if self.kind == Kind::Race {
            sides.sort_unstable();
        }
        hash((self.kind, self.reason, sides))
    }

    /// A shader's instruction says enough. A command needs its labels and its memory's name to be told from the others.
    fn identity_of(&self, side: &Side) -> u64 {
        match (&side.place, &side.command) {
            (Some(place), _) => hash((side.event, place.key())),
            (None, command) => {
                let command = command.as_ref().map(|command| (command.description.command, &command.labels));
                hash((side.event, command, self.memory.as_ref().map(|memory| (memory.kind, &memory.name))))
            }
        }
    }
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
