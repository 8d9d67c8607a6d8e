//! How each scene gains from threads. Frames on one thread and on all alternate in one process, so that both meet the
//! same load from whatever else shares the machine.

use crate::Settings;
use crate::report::row;
use crate::worker::time_frame;
use tuff_tests::Gpu;
use tuff_tests::scenes::{Load, Scene};

/// Pairs of frames for each frame that the settings ask for.
const PAIRS: usize = 5;

fn gpu_with(settings: &Settings, threads: usize) -> Gpu {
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

/// The error names what the device lacks.
fn measure(settings: &Settings, scene: &Scene, threads: usize) -> Result<[String; 4], &'static str> {
    let ([one, all], load) = ([1, threads].map(|threads| gpu_with(settings, threads)), Load { scale: settings.scale });
    let (alone, together) = ((scene.prepare)(&one, load)?, (scene.prepare)(&all, load)?);
    let pair = |_| [time_frame(&one, &alone), time_frame(&all, &together)];
    let pairs: Vec<_> = (0..=PAIRS * settings.frames.max(1)).map(pair).collect();
    let of = |figure: &dyn Fn([[f64; 2]; 2]) -> f64| median(pairs[1..].iter().copied().map(figure));
    // While the work is serial, all threads but one are idle.
    let serial = |[wall, cpu]: [f64; 2]| (threads as f64 * wall - cpu) / (threads - 1) as f64 / cpu;
    // What a host takes from a virtual machine looks like idle time, so the least disturbed frame counts.
    let least_serial = pairs[1..].iter().map(|&[_, together]| serial(together)).fold(1.0, f64::min);
    Ok([
        format!("{:.1}", of(&|[[alone, _], _]| alone)),
        format!("{:.1}", of(&|[_, [together, _]]| together)),
        format!("{:.2}x", of(&|[[alone, _], [together, _]]| alone / together)),
        format!("{:.1}%", 100.0 * least_serial.max(0.0)),
    ])
}

pub fn report(settings: &Settings) {
    let threads =
        settings.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(2, usize::from)).max(2);
    println!("\nMedian milliseconds by threads, and the share of the work during which the other threads are idle");
    row("", ["1", &threads.to_string(), "speed-up", "serial share"].map(str::to_owned));
    for scene in &settings.scenes {
        match measure(settings, scene, threads) {
            Ok(cells) => row(scene.name, cells),
            Err(feature) => row(scene.name, [format!("no {feature}")]),
        }
    }
}
