//! The ray scenes on Embree, to show what a CPU can do: the same geometry, the same rays and as many threads.

use crate::Settings;
use crate::embree::{Built, Embree, Input};
use crate::scaling::{all_threads, gpu_with};
use crate::worker::{Job, Pixels, milliseconds};
use std::sync::Mutex;
use std::time::Instant;
use tuff_tests::process::cpu_time;
use tuff_tests::scenes::Load;
use tuff_tests::scenes::rays::park::{FAR, LIFT, Park, Ray, SUN, camera_rays};
use tuff_tests::scenes::rays::vector::*;
use tuff_tests::scenes::rays::world::{Material, World};
use tuff_tests::scenes::rays::{BUILD, BUILD_PICTURE, PIPELINE, SCATTER, SCENES, SHADOWS, Tracing};

/// How many rays a thread takes at a time.
const BATCH: usize = 2048;

pub struct Anchor<'a> {
    settings: &'a Settings,
    embree: Embree,
    threads: usize,
}

/// Of the best frame, in milliseconds.
pub struct Timing {
    pub wall: f64,
    pub cpu: f64,
    pub output: Pixels,
}

impl<'a> Anchor<'a> {
    /// `None` if Embree is missing, or if no ray scene is timed.
    pub fn new(settings: &'a Settings) -> Option<Anchor<'a>> {
        let traces = settings.scenes.iter().any(|chosen| SCENES.iter().any(|scene| scene.name == chosen.name));
        let from_variable = || std::env::var("TUFF_THREADS").ok()?.parse().ok();
        let threads = settings.threads.or_else(from_variable).unwrap_or_else(|| all_threads(settings)).max(1);
        let embree = (traces && settings.frames != 0).then(|| Embree::load(threads))??;
        Some(Anchor { settings, embree, threads })
    }

    pub fn name(&self) -> String {
        format!("embree {}", self.embree.version)
    }

    /// `None` if it is no ray scene. The first driver must be able to run it.
    pub fn run(&self, job: &Job) -> Option<Timing> {
        let load = Load { scale: job.scale };
        match job.scene.name {
            SHADOWS => {
                Some(self.trace(load, |park, size| park.shadow_rays(size), |built, _, ray| sunlight(built, ray)))
            }
            SCATTER => {
                Some(self.trace(load, |park, size| park.scattered_rays(size), |built, _, ray| distance(built, ray)))
            }
            PIPELINE => Some(self.trace(
                load,
                |_, size| camera_rays(size),
                |built, world, ray| light(built, world, ray.origin, ray.direction, false),
            )),
            BUILD => Some(self.build(load)),
            _ => None,
        }
    }

    fn trace(
        &self,
        load: Load,
        make_rays: fn(&Park, [u32; 2]) -> Vec<Ray>,
        result: fn(&Built, &World, &Ray) -> f32,
    ) -> Timing {
        let Tracing { world, size, passes } = Tracing::new(load);
        let rays = make_rays(&Park::built(&gpu_with(self.settings, self.threads), &world), size);
        let input = Input::new(&world);
        let built = self.embree.build(&input);
        self.best_frame(rays.len(), |results| {
            (0..passes).for_each(|_| self.for_each_ray(&rays, results, |ray| result(&built, &world, ray)))
        })
    }

    fn build(&self, load: Load) -> Timing {
        let (world, rays) = (World::new(load), camera_rays(BUILD_PICTURE));
        let input = Input::new(&world);
        self.best_frame(rays.len(), |results| {
            let built = self.embree.build(&input);
            self.for_each_ray(&rays, results, |ray| distance(&built, ray));
        })
    }

    fn for_each_ray(&self, rays: &[Ray], results: &mut [f32], result: impl Fn(&Ray) -> f32 + Sync) {
        let batches = Mutex::new(rays.chunks(BATCH).zip(results.chunks_mut(BATCH)));
        let next_batch = || batches.lock().unwrap().next();
        let work = || {
            while let Some((rays, results)) = next_batch() {
                rays.iter().zip(results).for_each(|(ray, out)| *out = result(ray));
            }
        };
        std::thread::scope(|scope| {
            (1..self.threads).for_each(|_| _ = scope.spawn(work));
            work();
        });
    }

    /// After a warm-up. A frame fills in so many results.
    fn best_frame(&self, count: usize, frame: impl Fn(&mut [f32])) -> Timing {
        let (mut results, mut wall, mut cpu) = (vec![0.0; count], f64::INFINITY, f64::INFINITY);
        frame(&mut results);
        for _ in 0..self.settings.frames {
            let (started, cpu_before) = (Instant::now(), cpu_time());
            frame(&mut results);
            wall = wall.min(milliseconds(started.elapsed()));
            cpu = cpu.min(milliseconds(cpu_time() - cpu_before));
        }
        Timing { wall, cpu, output: Pixels::Floats(results) }
    }
}

// What follows does what the scenes' shaders do.

fn sunlight(built: &Built, ray: &Ray) -> f32 {
    if built.is_occluded(ray.origin, ray.direction, FAR) { 0.0 } else { ray.weight }
}

fn distance(built: &Built, ray: &Ray) -> f32 {
    built.closest_hit(ray.origin, ray.direction, FAR).map_or(-1.0, |hit| hit.distance / 100.0)
}

fn light(built: &Built, world: &World, origin: Vector, direction: Vector, is_reflection: bool) -> f32 {
    let Some(hit) = built.closest_hit(origin, direction, FAR) else { return 0.7 + 0.3 * direction[1] };
    let placement = &world.placements[hit.instance];
    let turned = |row: usize| {
        dot([placement.transform[row][0], placement.transform[row][1], placement.transform[row][2]], hit.normal)
    };
    let normal = normalized([turned(0), turned(1), turned(2)]);
    let normal = if dot(normal, direction) > 0.0 { scaled(normal, -1.0) } else { normal };
    let position = along(along(origin, direction, hit.distance), normal, LIFT);
    let is_sunlit = dot(normal, SUN) > 0.0 && !built.is_occluded(position, SUN, FAR);
    let own = 0.2 + if is_sunlit { 0.8 * dot(normal, SUN) } else { 0.0 };
    if is_reflection || placement.material == Material::Matte {
        return own;
    }
    let reflected = along(direction, normal, -2.0 * dot(direction, normal));
    0.3 * own + 0.7 * light(built, world, position, reflected, true)
}
