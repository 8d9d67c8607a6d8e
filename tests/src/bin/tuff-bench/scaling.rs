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

/// The error names what the device lacks.
fn measure(settings: &Settings, scene: &Scene, threads: usize) -> Result<[String; 4], &'static str> {
    let ([one, all], load) = ([1, threads].map(|threads| gpu_with(settings, threads)), Load { scale: settings.scale });
    let (alone, together) = ((scene.prepare)(&one, load)?, (scene.prepare)(&all, load)?);
    let pair = |_| [time_frame(&one, &alone), time_frame(&all, &together)];
    let pairs: Vec<_> = (0..=PAIRS * settings.frames.max(1)).map(pair).collect();
    // What a host takes from a virtual machine would count as idle time, so the least disturbed frames count.
    let quickest = |side: usize| pairs[1..].iter().map(|pair| pair[side]).min_by(|a, b| a[0].total_cmp(&b[0]));
    let ([alone, _], [together, cpu]) = (quickest(0).unwrap_or_default(), quickest(1).unwrap_or_default());
    // While the work is serial, all threads but one are idle.
    let serial = (threads as f64 * together - cpu) / (threads - 1) as f64 / cpu;
    Ok([
        format!("{alone:.1}"),
        format!("{together:.1}"),
        format!("{:.2}x", alone / together),
        format!("{:.1}%", 100.0 * serial.clamp(0.0, 1.0)),
    ])
}

pub fn report(settings: &Settings) {
    let threads =
        settings.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(2, usize::from)).max(2);
    println!(
        "\nMilliseconds of the quickest frame by threads, and the share of the work during which the other threads are idle"
    );
    row("", ["1", &threads.to_string(), "speed-up", "serial share"].map(str::to_owned));
    for scene in &settings.scenes {
        match measure(settings, scene, threads) {
            Ok(cells) => row(scene.name, cells),
            Err(feature) => row(scene.name, [format!("no {feature}")]),
        }
    }
}
