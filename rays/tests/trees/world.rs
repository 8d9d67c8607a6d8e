//! A device in miniature: it builds trees, names them, and traces rays through them.

use ash::vk;
use simd::{Level, WAVE, set_bits};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use texel::{Format, Span};
use tuff_rays::*;

pub type Vector = [f32; 3];
pub type Triangle = [Vector; 3];
pub type Transform = [[f32; 4]; 3];

pub const IDENTITY: Transform = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Instance {
    pub transform: Transform,
    pub custom_index_and_mask: u32,
    pub record_offset_and_flags: u32,
    pub tree: u64,
}

impl Instance {
    pub fn new(tree: u64, transform: Transform) -> Instance {
        Instance { transform, custom_index_and_mask: 0xff << 24, record_offset_and_flags: 0, tree }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct OneRay {
    pub origin: Vector,
    pub direction: Vector,
    pub range: [f32; 2],
    pub flags: u32,
}

impl OneRay {
    pub fn new(origin: Vector, direction: Vector) -> OneRay {
        OneRay { origin, direction, range: [0.0, f32::INFINITY], flags: 0 }
    }
}

/// The words of one lane's hit.
pub type OneHit = [u32; 10];

/// What one ray met.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Met {
    pub candidates: Vec<OneHit>,
    pub committed: Option<OneHit>,
}

pub fn fields(hit: &OneHit) -> Hit<u32> {
    let mut words = hit.iter().copied();
    Hit::from_fn(|| words.next().unwrap())
}

pub fn leaked<T: bytemuck::Pod>(values: &[T]) -> Span<'static> {
    Span::of_slice(values.to_vec().leak())
}

pub fn bytes_of(span: Span) -> Vec<u8> {
    let mut bytes = vec![0; span.len()];
    span.read_bytes(0, &mut bytes);
    bytes
}

pub fn triangles(list: &[Triangle], is_opaque: bool) -> Geometry<'static> {
    let format = Format::get(vk::Format::R32G32B32_SFLOAT).unwrap();
    let triangles =
        Triangles { vertices: leaked(list), stride: 12, format, indices: Span::EMPTY, index_bytes: 0, transform: None };
    Geometry { primitives: Primitives::Triangles(triangles), count: list.len() as u32, is_opaque }
}

pub fn boxes(list: &[[Vector; 2]]) -> Geometry<'static> {
    Geometry {
        primitives: Primitives::Boxes { memory: leaked(list), stride: 24 },
        count: list.len() as u32,
        is_opaque: false,
    }
}

pub fn instances(list: &[Instance]) -> Geometry<'static> {
    let primitives = Primitives::Instances { memory: leaked(list), by_address: false };
    Geometry { primitives, count: list.len() as u32, is_opaque: false }
}

/// A tree's name is one more than its index.
#[derive(Default)]
pub struct World {
    pub trees: Vec<Span<'static>>,
    pub mistakes: Mutex<Vec<Mistake>>,
    /// Besides the caller's.
    pub more_threads: usize,
}

impl World {
    /// In no more memory than `largest_size` promises.
    pub fn build(&mut self, geometries: &[Geometry]) -> u64 {
        let kind = geometries[0].primitives.kind();
        let size = largest_size(kind, geometries.iter().map(|geometry| u64::from(geometry.count)).sum());
        let memory = Span::leak(size as usize);
        build(kind, geometries, memory, self).unwrap();
        self.trees.push(memory);
        self.trees.len() as u64
    }

    /// A top-level tree with one instance of a new bottom-level one.
    pub fn build_alone(&mut self, geometry: Geometry) -> u64 {
        let bottom = self.build(&[geometry]);
        self.build(&[instances(&[Instance::new(bottom, IDENTITY)])])
    }

    pub fn bytes(&self, name: u64) -> Span<'static> {
        self.trees[name as usize - 1]
    }

    pub fn take_mistakes(&self) -> Vec<Mistake> {
        let mut mistakes = std::mem::take(&mut *self.mistakes.lock().unwrap());
        mistakes.dedup();
        mistakes
    }

    /// Passes over every candidate.
    pub fn trace(&self, top: u64, rays: &[OneRay]) -> Vec<Met> {
        self.trace_at(Level::best(), top, rays, WAVE).0
    }

    /// With `width` rays in a wave.
    pub fn trace_at(&self, level: Level, top: u64, rays: &[OneRay], width: usize) -> (Vec<Met>, Counts) {
        const MOST_CANDIDATES: usize = 100_000;
        let (mut traversal, mut wave, mut all) = (Traversal::boxed(), Box::<Wave>::default(), vec![]);
        for rays in rays.chunks(width) {
            for (lane, ray) in rays.iter().enumerate() {
                let floats = [&ray.origin[..], &ray.range[..1], &ray.direction, &ray.range[1..]].concat();
                let words = [top as u32, 0, ray.flags, 0x0f].into_iter().chain(floats.into_iter().map(f32::to_bits));
                wave.rays.words_mut().into_iter().zip(words).for_each(|(lanes, word)| lanes.0[lane] = word);
            }
            let (mut met, mut lanes) = (vec![Met::default(); rays.len()], [simd::first_lanes(rays.len()), 0]);
            for _ in 0..MOST_CANDIDATES {
                let progress = traversal.run(level, &mut &*self, &mut wave, lanes);
                let of_lane = |hit: &Hit<simd::Lanes>, lane: usize| hit.words().map(|lanes| lanes.0[lane]);
                set_bits(progress.paused).for_each(|lane| met[lane].candidates.push(of_lane(&wave.candidates, lane)));
                set_bits(progress.committed)
                    .for_each(|lane| met[lane].committed = Some(of_lane(&wave.committed, lane)));
                lanes = [0, progress.paused];
                if progress.paused == 0 {
                    break;
                }
            }
            all.extend(met);
        }
        (all, traversal.counts)
    }
}

impl Environment for World {
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some(taken) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&taken| taken < count) {
                // In another order too, if there are other threads.
                task(if self.more_threads == 0 { taken } else { count - 1 - taken });
            }
        };
        std::thread::scope(|scope| {
            (0..self.more_threads).for_each(|_| drop(scope.spawn(work)));
            work();
        });
    }

    fn memory(&self, _: u64) -> Span<'_> {
        Span::EMPTY
    }

    fn tree(&self, name: u64) -> Option<Span<'_>> {
        self.trees.get((name as usize).checked_sub(1)?).copied()
    }

    fn report(&self, mistake: Mistake) {
        self.mistakes.lock().unwrap().push(mistake);
    }
}

impl<'a> Scene<'a> for &'a World {
    fn tree(&mut self, name: u64) -> Option<Span<'a>> {
        Environment::tree(*self, name)
    }

    fn report(&mut self, mistake: Mistake) {
        Environment::report(*self, mistake);
    }

    fn has_time(&mut self) -> bool {
        true
    }
}
