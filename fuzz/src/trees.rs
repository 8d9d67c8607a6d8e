//! Overwrites parts of three trees that end at guard pages, and then does with them all that a device can.
//!
//! An input is a seed for the rays, and then writes of eight bytes each: which tree, how, where and what.

use crate::guard_pages::guarded;
use crate::mutate::number;
use ash::vk;
use fastrand::Rng;
use rays::*;
use resources::BlockRange;
use simd::{Lanes, Level};
use std::sync::atomic::{AtomicBool, Ordering};
use texel::{Format, Span};

const TRIANGLES: u32 = 300;
const BOXES: u32 = 40;
const INSTANCES: u32 = 20;
/// A shader's own time limit would end a ray that never runs out of candidates.
const MOST_CANDIDATES: usize = 50;

/// What came of an input.
#[derive(Clone, Copy, Debug, Default)]
pub struct TreeOutcome {
    /// Some ray committed a hit.
    pub has_hits: bool,
    /// Some mistake was reported.
    pub has_mistakes: bool,
}

/// The trees of triangles, boxes and instances. Each is named by one more than its index.
struct Trees {
    memory: [BlockRange; 3],
    sound: Vec<Vec<u8>>,
    floats: BlockRange,
    instances: BlockRange,
    copy: BlockRange,
    has_mistakes: AtomicBool,
}

impl Trees {
    fn new() -> Trees {
        let (random, floats, instances) =
            (&mut Rng::with_seed(1), guarded(36 * TRIANGLES as usize), guarded(64 * INSTANCES as usize));
        (0..floats.span().len()).step_by(4).for_each(|offset| floats.span().write(offset, random.f32()));
        for index in 0..INSTANCES as usize {
            let (instance, shift) = (instances.span().skip(64 * index), random.f32() - 0.5);
            instance.write(0, [[1.0, 0.0, 0.0, shift], [0.0, 1.0, 0.1, -shift], [0.0, 0.0, 1.0, 0.1 * index as f32]]);
            instance.write(48, [0xff00_0000u32, random.u32(..16) << 24, 1 + index as u32 % 2, 0]);
        }
        let (memory, copy) = ([(); 3].map(|()| guarded(1 << 16)), guarded(1 << 16));
        let mut trees = Trees { memory, sound: vec![], floats, instances, copy, has_mistakes: AtomicBool::new(false) };
        for index in 0..3 {
            let (geometry, roomy) = (trees.geometry(index), trees.memory[index].span());
            build(geometry.primitives.kind(), &[geometry], roomy, &trees).unwrap();
            let mut bytes = vec![0; sizes(roomy).unwrap().compacted as usize];
            roomy.read_bytes(0, &mut bytes);
            trees.memory[index] = guarded(bytes.len());
            trees.memory[index].span().write_bytes(0, &bytes);
            trees.sound.push(bytes);
        }
        trees
    }

    fn geometry(&self, tree: usize) -> Geometry<'_> {
        let (vertices, format) = (self.floats.span(), Format::get(vk::Format::R32G32B32_SFLOAT).unwrap());
        let triangles =
            Triangles { vertices, stride: 12, format, indices: Span::EMPTY, index_bytes: 0, transform: None };
        let (primitives, count) = [
            (Primitives::Triangles(triangles), TRIANGLES),
            (Primitives::Boxes { memory: vertices, stride: 24 }, BOXES),
            (Primitives::Instances { memory: self.instances.span(), by_address: false }, INSTANCES),
        ][tree];
        Geometry { primitives, count, is_opaque: true }
    }

    fn damage(&self, writes: &[u8]) {
        self.memory.iter().zip(&self.sound).for_each(|(memory, sound)| memory.span().write_bytes(0, sound));
        for &[tree, how, low, high, ref word @ ..] in writes.as_chunks::<8>().0 {
            let (bytes, word) = (self.memory[usize::from(tree) % 3].span(), u32::from_le_bytes(*word));
            let place = |index: u32| 4 * (index as usize % (bytes.len() / 4));
            let offset = place(u16::from_le_bytes([low, high]).into());
            let (old, other) = (bytes.read::<u32>(offset), bytes.read(place(word)));
            // Small numbers and words from nearby make cycles and wrong links, where random words only point outside.
            bytes.write(offset, [word, old ^ 1 << (word % 32), word % 64, other][usize::from(how) % 4]);
        }
    }

    fn trace(&self, random: &mut Rng) -> bool {
        let (levels, mut traversal, mut wave) = (Level::available(), Traversal::boxed(), Box::<Wave>::default());
        let mut floats = |least: f32| Lanes::from_fn(|_| (least + random.f32()).to_bits());
        wave.rays = Ray {
            tree: [Lanes::splat(3), Lanes::ZERO],
            flags: Lanes::ZERO,
            mask: Lanes::splat(0xff),
            origin: [floats(0.0), floats(0.0), floats(-1.0)],
            t_min: Lanes::ZERO,
            direction: [floats(-0.5), floats(-0.5), floats(0.0)],
            t_max: floats(9.0),
        };
        // The last lanes have odd rays, and go on from candidates that they never had.
        let candidates = &mut wave.candidates;
        for words in wave.rays.words_mut().into_iter().skip(2).chain([&mut candidates.instance, &mut candidates.slot]) {
            (56..64).for_each(|lane| words.0[lane] = if random.u32(..4) == 0 { number(random) } else { words.0[lane] });
        }
        let (level, mut lanes, mut committed) = (levels[random.usize(..levels.len())], [u64::MAX >> 4, 0xf << 60], 0);
        for _ in 0..MOST_CANDIDATES {
            let progress = traversal.run(level, &mut &*self, &mut wave, lanes);
            (lanes, committed) = ([0, progress.paused], committed | progress.committed);
        }
        let hits = [wave.rays.tree[0], wave.rays.tree[1], wave.candidates.instance, wave.candidates.slot];
        for detail in [Detail::ObjectToWorld, Detail::WorldToObject, Detail::Positions] {
            details(&mut &*self, detail, &hits, u64::MAX, &mut [Lanes::ZERO; 12]);
        }
        committed != 0
    }

    /// Their mistakes are no harm.
    fn run_commands(&self) {
        for (index, memory) in self.memory.iter().enumerate() {
            let (geometry, bytes, spare) = (self.geometry(index), memory.span(), self.copy.span());
            let _ = copy(bytes, spare);
            let _ = serialize(bytes, spare, [0; 16]).and_then(|()| deserialize(spare, bytes));
            let _ = build(Kind::Instances, &[self.geometry(2)], spare, self);
            let _ = update(geometry.primitives.kind(), &[geometry], [bytes; 2], self);
        }
    }
}

impl Environment for Trees {
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }

    fn memory(&self, _: u64) -> Span<'_> {
        Span::EMPTY
    }

    fn tree(&self, name: u64) -> Option<Span<'_>> {
        self.memory.get((name as usize).checked_sub(1)?).map(BlockRange::span)
    }

    fn report(&self, mistake: Mistake) {
        self.has_mistakes.fetch_or(mistake != Mistake::BadRay, Ordering::Relaxed);
    }
}

impl<'a> Scene<'a> for &'a Trees {
    fn tree(&mut self, name: u64) -> Option<Span<'a>> {
        Environment::tree(*self, name)
    }

    fn report(&mut self, mistake: Mistake) {
        Environment::report(*self, mistake);
    }

    /// So a traversal that is not bounded hangs.
    fn has_time(&mut self) -> bool {
        true
    }
}

/// Panics, crashes or hangs if the damage does any harm.
pub fn exercise_trees(input: &[u8]) -> TreeOutcome {
    thread_local!(static TREES: Trees = Trees::new());
    let (seed, writes) = input.split_first().unwrap_or((&0, &[]));
    let random = &mut Rng::with_seed((*seed).into());
    TREES.with(|trees| {
        trees.damage(writes);
        let has_hits = trees.trace(random);
        trees.run_commands();
        trees.trace(random);
        TreeOutcome { has_hits, has_mistakes: trees.has_mistakes.swap(false, Ordering::Relaxed) }
    })
}
