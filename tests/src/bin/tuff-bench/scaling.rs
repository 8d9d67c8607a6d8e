//! How each scene's time changes with threads and with its size. The frames that are compared alternate in one process,
//! so that they meet the same load from whatever else shares the machine.

use crate::Settings;
use crate::machine::{Arithmetic, stolen_ticks};
use crate::report::row;
use crate::worker::{milliseconds, time_frame};
use std::time::Duration;
use tuff_tests::Gpu;
use tuff_tests::process::cpu_time;
use tuff_tests::scenes::{Frame, Load, Scene};

/// For each frame that the settings ask for: the pairs that count, and how many may be run to find them.
const PAIRS: usize = 15;
const MOST_PAIRS: usize = 50;
/// Below this share of its threads, the machine's own speed-up shows that it was short of cores.
const WHOLE_MACHINE: f64 = 0.9;

pub fn gpu_with(settings: &Settings, threads: usize) -> Gpu {
    // SAFETY: the only other threads are those of an idle device, which never read the environment.
    unsafe {
        std::env::set_var("VK_ICD_FILENAMES", &settings.drivers[0].manifest);
        std::env::set_var("TUFF_THREADS", threads.to_string());
    }
    let gpu = Gpu::unvalidated();
    // SAFETY: as above. Workers that start later must not inherit the setting.
    unsafe { std::env::remove_var("TUFF_THREADS") };
    gpu
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Wall and CPU milliseconds of a frame that follows another, as in the comparison. After a long rest, caches are cold
/// and the kernel may wake two threads on one core.
fn steady_frame(gpu: &Gpu, frame: &Frame) -> [f64; 2] {
    // The kernel adds another thread's time to the process's only when it sleeps, or at a tick.
    let settled_cpu_time = || {
        std::thread::sleep(Duration::from_micros(200));
        cpu_time()
    };
    gpu.run(&frame.record);
    let cpu_before = settled_cpu_time();
    let [wall, _] = time_frame(gpu, frame);
    [wall, milliseconds(settled_cpu_time() - cpu_before)]
}

/// A frame on one thread and one on all, each as wall and CPU milliseconds, and the state of the machine meanwhile.
struct Pair {
    alone: [f64; 2],
    together: [f64; 2],
    arithmetic_speed_up: f64,
    stolen_ticks: u64,
}

impl Pair {
    fn disturbance(&self, threads: usize) -> (bool, u64) {
        (self.arithmetic_speed_up < WHOLE_MACHINE * threads as f64, self.stolen_ticks)
    }
}

fn undisturbed(pairs: &[Pair], threads: usize) -> usize {
    pairs.iter().filter(|pair| pair.disturbance(threads) == (false, 0)).count()
}

/// Runs pairs until enough are undisturbed, or else takes the least disturbed. The scene's own times have no say.
fn least_disturbed(frames: usize, threads: usize, run: impl Fn() -> Pair) -> Vec<Pair> {
    let mut pairs = vec![];
    while pairs.len() < MOST_PAIRS * frames && undisturbed(&pairs, threads) < PAIRS * frames {
        pairs.push(run());
    }
    pairs.sort_by_key(|pair| pair.disturbance(threads));
    pairs.truncate(PAIRS * frames);
    pairs
}

/// The error names what the device lacks.
fn measure(settings: &Settings, scene: &Scene, threads: usize) -> Result<[String; 7], &'static str> {
    let ([one, all], load) = ([1, threads].map(|threads| gpu_with(settings, threads)), Load { scale: settings.scale });
    let frames = [(scene.prepare)(&one, load)?, (scene.prepare)(&all, load)?];
    let arithmetic = Arithmetic::new(threads);
    let pair = || {
        let stolen_before = stolen_ticks();
        let (alone, together) = (steady_frame(&one, &frames[0]), steady_frame(&all, &frames[1]));
        let arithmetic_speed_up = arithmetic.speed_up();
        Pair { alone, together, arithmetic_speed_up, stolen_ticks: stolen_ticks() - stolen_before }
    };
    let _warm_up = pair();
    let pairs = least_disturbed(settings.frames.max(1), threads, pair);
    let of = |figure: &dyn Fn(&Pair) -> f64| median(pairs.iter().map(figure));
    // While the work is serial, all threads but one are idle.
    let serial = |[wall, cpu]: [f64; 2]| (threads as f64 * wall - cpu) / (threads - 1) as f64 / cpu;
    // What a host takes from a virtual machine looks like idle time, so the least disturbed frame counts.
    let least_serial = pairs.iter().map(|pair| serial(pair.together)).fold(1.0, f64::min);
    Ok([
        format!("{:.1}", of(&|pair| pair.alone[0])),
        format!("{:.1}", of(&|pair| pair.together[0])),
        format!("{:.2}x", of(&|pair| pair.alone[0] / pair.together[0])),
        format!("{:.2}x", of(&|pair| pair.arithmetic_speed_up)),
        format!("{:.2}x", of(&|pair| pair.together[1] / pair.alone[1])),
        format!("{:.1}%", 100.0 * least_serial.max(0.0)),
        format!("{} of {}", undisturbed(&pairs, threads), pairs.len()),
    ])
}

pub fn all_threads(settings: &Settings) -> usize {
    settings.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(2, usize::from))
}

fn rows<const N: usize>(settings: &Settings, measure: impl Fn(&Scene) -> Result<[String; N], &'static str>) {
    for scene in &settings.scenes {
        match measure(scene) {
            Ok(cells) => row(scene.name, cells),
            Err(feature) => row(scene.name, [format!("no {feature}")]),
        }
    }
}

pub fn by_threads(settings: &Settings) {
    let threads = all_threads(settings).max(2);
    println!("\nMedian milliseconds by threads. The machine's speed-up is that of plain arithmetic, run in between");
    row(
        "",
        ["1", &threads.to_string(), "speed-up", "machine's", "CPU time", "serial share", "undisturbed"]
            .map(str::to_owned),
    );
    rows(settings, |scene| measure(settings, scene, threads));
}

/// Ten usual frames alternate with one large one, so that each side lasts about as long.
pub fn by_size(settings: &Settings) {
    println!("\nMedian milliseconds by size");
    row("", ["usual", "ten times", "ratio"].map(str::to_owned));
    rows(settings, |scene| {
        let gpu = gpu_with(settings, all_threads(settings));
        let prepare = |factor: f64| (scene.prepare)(&gpu, Load { scale: factor * settings.scale });
        let (usual, large) = (prepare(1.0)?, prepare(10.0)?);
        let round = |_| [(0..10).map(|_| time_frame(&gpu, &usual)[0]).sum::<f64>() / 10.0, time_frame(&gpu, &large)[0]];
        let _warm_up = round(0);
        let rounds: Vec<_> = (0..3 * settings.frames.max(1)).map(round).collect();
        let of = |figure: fn(&[f64; 2]) -> f64| format!("{:.1}", median(rounds.iter().map(figure)));
        Ok([of(|round| round[0]), of(|round| round[1]), of(|round| round[1] / round[0]) + "x"])
    });
}
