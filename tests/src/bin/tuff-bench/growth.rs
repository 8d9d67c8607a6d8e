//! Time and peak memory at a usual size and at ten times that, each in a process of its own.

use crate::Settings;
use crate::report::row;
use crate::worker::Job;
use tuff_tests::scenes::{FIRST_PIXEL, OBJECT_SCENES, Scene, rays};

#[derive(Clone, Copy)]
struct Cost {
    milliseconds: f64,
    peak_mebibytes: f64,
}

pub fn report(settings: &Settings) {
    let of_job = |job: Job, factor: f64| {
        let job = Job { scale: factor * job.scale, ..job };
        let measured = job.run_on(&settings.drivers[0].manifest).ok()?;
        Some(Cost { milliseconds: measured.wall, peak_mebibytes: measured.peak_mebibytes })
    };
    println!("\nBest milliseconds, and peak MiB. The ratio of memory leaves out the peak at a thousandth of the size");
    row("", ["usual", "ten times", "ratio", "usual MiB", "ten times", "ratio"].map(str::to_owned));
    let compare = |name: &str, cost: &dyn Fn(f64) -> Option<Cost>| {
        let [Some(tiny), Some(usual), Some(large)] = [0.001, 1.0, 10.0].map(cost) else {
            return row(name, ["failed".to_owned()]);
        };
        let cells = |figure: fn(Cost) -> f64, floor: f64| {
            let (usual, large) = (figure(usual), figure(large));
            [format!("{usual:.1}"), format!("{large:.1}"), format!("{:.1}x", (large - floor) / (usual - floor))]
        };
        row(
            name,
            [cells(|cost| cost.milliseconds, 0.0), cells(|cost| cost.peak_mebibytes, tiny.peak_mebibytes)].concat(),
        );
    };
    let drawing = ["draws", "triangles", FIRST_PIXEL, rays::BUILD].into_iter().filter_map(Scene::named);
    drawing.chain(&OBJECT_SCENES).for_each(|scene| compare(scene.name, &|factor| of_job(settings.job(scene), factor)));
    if let Some(scene) = Scene::named(FIRST_PIXEL) {
        compare("machine-code", &|factor| of_job(Job { compiles_at_once: true, ..settings.job(scene) }, factor));
    }
    // Only Linux is known to give the peak of a process together with its children.
    #[cfg(target_os = "linux")]
    compare("explain", &|factor| {
        let runs = (0..settings.frames.max(1)).map(|_| explain_draws(factor * settings.scale));
        runs.collect::<Option<Vec<_>>>()?.into_iter().min_by(|a, b| a.milliseconds.total_cmp(&b.milliseconds))
    });
}

/// All of `tuff explain --html` on one frame of draws. The peak is the launcher's or the program's, whichever is higher.
#[cfg(target_os = "linux")]
fn explain_draws(scale: f64) -> Option<Cost> {
    use crate::worker::{self, milliseconds};
    use std::process::{Command, Stdio};
    use std::time::Instant;

    let benchmark = std::env::current_exe().ok()?;
    let page = std::env::temp_dir().join(format!("tuff-bench-{}.html", std::process::id()));
    let mut command = Command::new(benchmark.with_file_name("tuff"));
    command.args(["explain", "--html"]).args([&page, &benchmark]);
    command.args([worker::ARGUMENT, "draws", &scale.to_string(), "0", "false"]);
    let started = Instant::now();
    let launcher = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    // SAFETY: zeroes are a valid `rusage`, and the pointers are to live values.
    let (status, usage) = unsafe {
        let (mut status, mut usage) = (-1, std::mem::zeroed::<libc::rusage>());
        libc::wait4(launcher.id() as i32, &mut status, 0, &mut usage);
        (status, usage)
    };
    let cost = Cost { milliseconds: milliseconds(started.elapsed()), peak_mebibytes: usage.ru_maxrss as f64 / 1024.0 };
    (std::fs::remove_file(page).is_ok() && status == 0).then_some(cost)
}
