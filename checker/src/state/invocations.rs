//! Groups of invocations: what they are called, and their barriers and fences.

use super::State;
use crate::findings::Invocation;
use crate::order::Memory;
use simd::WAVE;

/// The invocations of later groups of an epoch go unnamed when they are the earlier side of a race.
const MOST_NAME_WORDS: usize = 1 << 22;

/// What the words that name a group's invocations mean.
#[derive(Clone, Copy, Debug, Default)]
pub enum LaneNames {
    /// There are none.
    #[default]
    Unknown,
    /// Three words for the id of each workgroup, which has this size.
    Workgroups([u32; 3]),
    /// The index of each lane's vertex.
    Vertices,
    /// The id of each lane's primitive.
    Primitives,
    /// Each lane's x in the low half, and its y in the high.
    Pixels,
    /// Every lane's x, then every y, then every z.
    Launches,
}

/// How a group's invocations belong together.
#[derive(Clone, Copy, Debug)]
pub struct GroupShape {
    /// From the first invocation of one of its workgroups or patches to that of the next. One if it has neither.
    pub workgroup_size: u32,
    /// A power of two.
    pub subgroup_size: u32,
    /// It may write buffers or images, so later groups may race with it.
    pub writes_memory: bool,
}

struct NamedGroup {
    first_tick: u32,
    shape: GroupShape,
    names: LaneNames,
    first_word: usize,
}

/// Of the groups of the epoch that can be a side of a race.
#[derive(Default)]
pub(super) struct Names {
    groups: Vec<NamedGroup>,
    words: Vec<u32>,
}

impl Names {
    pub fn clear(&mut self) {
        self.groups.clear();
        self.words.clear();
    }

    fn add(&mut self, first_tick: u32, shape: GroupShape, names: LaneNames, words: &[u32]) {
        let is_kept = |last: &NamedGroup| last.shape.writes_memory && last.first_word < MOST_NAME_WORDS;
        if let Some(last) = self.groups.last_mut().filter(|last| !is_kept(last)) {
            self.words.truncate(last.first_word);
            last.names = LaneNames::Unknown;
        }
        // One entry serves all the unnamed groups in a row.
        if let [.., NamedGroup { names: LaneNames::Unknown, .. }, NamedGroup { names: LaneNames::Unknown, .. }] =
            self.groups[..]
        {
            self.groups.pop();
        }
        platform::allocation::push(
            &mut self.groups,
            NamedGroup { first_tick, shape, names, first_word: self.words.len() },
        );
        self.words.extend(words);
    }

    /// The invocation with this index in the group that has a tick.
    pub fn find(&self, tick: u32, index: usize) -> Option<Invocation> {
        let group = self.groups[..self.groups.partition_point(|group| group.first_tick <= tick)].last()?;
        let word = |index: usize| self.words.get(group.first_word + index).copied();
        Some(match group.names {
            LaneNames::Unknown => return None,
            LaneNames::Workgroups([width, height, _]) => {
                let (number, own) =
                    (index / group.shape.workgroup_size as usize, index as u32 % group.shape.workgroup_size);
                Invocation::Local {
                    local: [own % width, own / width % height, own / width / height],
                    workgroup: [word(3 * number)?, word(3 * number + 1)?, word(3 * number + 2)?],
                }
            }
            LaneNames::Vertices => Invocation::Vertex(word(index)?),
            LaneNames::Primitives => Invocation::Primitive(word(index)?),
            LaneNames::Pixels => Invocation::Pixel([word(index)? & 0xffff, word(index)? >> 16]),
            LaneNames::Launches => Invocation::Launch([word(index)?, word(WAVE + index)?, word(2 * WAVE + index)?]),
        })
    }
}

impl State {
    /// Starts a workgroup, or a wave of a stage that has none. The accesses that follow are its invocations'.
    pub fn begin_group(&mut self, shape: GroupShape, names: LaneNames, words: &[u32]) {
        self.group.begin(shape.workgroup_size, shape.subgroup_size);
        self.names.add(self.group.first_tick, shape, names, words);
    }

    /// Some invocations of the group order their accesses to one class of memory.
    pub fn fence(&mut self, memory: Memory, reaches_other_workgroups: bool) {
        self.group.fence(memory, reaches_other_workgroups);
    }

    /// A wave of the group comes to a barrier that orders one class of memory.
    pub fn arrive(&mut self, memory: Memory, reaches_other_workgroups: bool) {
        self.group.arrive(memory, reaches_other_workgroups);
    }

    /// The subgroups of the wave of this index each order their own accesses.
    pub fn subgroup_barrier(&mut self, memory: Memory, wave: usize) {
        self.group.subgroup_barrier(memory, wave);
    }

    /// The whole group has come to a barrier. It orders the classes that were fenced since the last.
    pub fn pass_barrier(&mut self) {
        if self.group.pass_barrier() {
            self.workgroup_memory.settle();
        }
    }
}
