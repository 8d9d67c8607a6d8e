//! The current value of every word of the promoted variables. Chunks are copied on write, so that each edge of the
//! control flow can keep a snapshot, and a merge looks only at what was written.

use crate::headroom::growth;
use crate::ir::Value;

pub const CHUNK: usize = 32;

/// The chunk that holds each stretch of words.
#[derive(Clone, Default)]
pub struct Snapshot(Vec<u32>);

impl Snapshot {
    pub fn chunks(&self) -> usize {
        self.0.len()
    }

    pub fn truncate(&mut self, words: usize) {
        self.0.truncate(words.div_ceil(CHUNK));
    }
}

#[derive(Default)]
pub struct Environment {
    chunks: Vec<[Value; CHUNK]>,
    current: Snapshot,
    /// No snapshot refers to chunks from this one on.
    first_unshared: usize,
    words: usize,
}

impl Environment {
    /// The most that its lists take when they next grow.
    pub fn growth(&self) -> usize {
        growth(&self.chunks) + growth(&self.current.0)
    }

    /// Makes room for a variable, which the caller then sets. Returns its first word.
    pub fn allocate(&mut self, words: usize) -> usize {
        self.words += words;
        self.words - words
    }

    /// Starts a function's variables, in chunks of their own. Returns what to pass to `release`.
    pub fn mark(&mut self) -> usize {
        let words = self.words;
        self.words = words.next_multiple_of(CHUNK);
        words
    }

    pub fn release(&mut self, words: usize) {
        self.words = words;
        self.current.truncate(words);
    }

    pub fn get(&self, word: usize) -> Value {
        self.get_in(&self.current, word)
    }

    pub fn get_in(&self, snapshot: &Snapshot, word: usize) -> Value {
        snapshot.0.get(word / CHUNK).map_or(Value::ZERO, |&chunk| self.chunks[chunk as usize][word % CHUNK])
    }

    pub fn set(&mut self, word: usize, value: Value) {
        while self.current.0.len() <= word / CHUNK {
            self.current.0.push(self.chunks.len() as u32);
            self.chunks.push([Value::ZERO; CHUNK]);
        }
        let chunk = &mut self.current.0[word / CHUNK];
        if (*chunk as usize) < self.first_unshared {
            self.chunks.push(self.chunks[*chunk as usize]);
            *chunk = self.chunks.len() as u32 - 1;
        }
        self.chunks[*chunk as usize][word % CHUNK] = value;
    }

    pub fn snapshot(&mut self) -> Snapshot {
        self.first_unshared = self.chunks.len();
        self.current.clone()
    }

    pub fn restore(&mut self, snapshot: Snapshot) {
        self.first_unshared = self.chunks.len();
        self.current = snapshot;
    }

    /// The words whose values are not the same in all of `snapshots` as they are now.
    pub fn differences<'a>(&self, snapshots: impl Iterator<Item = &'a Snapshot>) -> Vec<usize> {
        let mut differing = vec![0u32; self.current.0.len()];
        for snapshot in snapshots {
            for ((&ours, &theirs), bits) in self.current.0.iter().zip(&snapshot.0).zip(&mut differing) {
                if ours != theirs {
                    let pairs = self.chunks[ours as usize].iter().zip(&self.chunks[theirs as usize]);
                    *bits |= pairs.rev().fold(0, |bits, (ours, theirs)| bits << 1 | u32::from(ours != theirs));
                }
            }
        }
        let words = |(chunk, &bits): (usize, &u32)| simd::set_bits(bits).map(move |word| chunk * CHUNK + word);
        differing.iter().enumerate().flat_map(words).collect()
    }
}
