//! The benchmark's tables. The first driver is the one under test, and the others are its peers.

use crate::worker::{Failure, Job, Measurement, Outcome, Pixels};
use crate::{Driver, Settings};
use tuff_tests::scenes::{FIRST_PIXEL, TRIANGLE};

/// Outputs agree while at most this share of their pixels differs.
const TOLERATED: f64 = 0.02;

pub fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("{}", cells.into_iter().fold(format!("{name:<14}"), |line, cell| format!("{line} {cell:>17}")).trim_end());
}

fn heading(title: &str, drivers: &[Driver], more: &[&str]) {
    println!("\n{title}");
    row("", drivers.iter().map(|driver| driver.name.clone()).chain(more.iter().map(|&name| name.to_owned())));
}

fn cell(outcome: &Outcome, describe: impl Fn(&Measurement) -> String) -> String {
    match outcome {
        Ok(measurement) => describe(measurement),
        Err(Failure::Lacks(feature)) => format!("no {}", feature.trim_end_matches(" shaders")),
        Err(Failure::Crashed(cause)) => {
            eprintln!("a worker failed: {cause}");
            "failed".to_owned()
        }
    }
}

/// Returns whether every scene ran on the first driver and agreed with the peers.
pub fn compare(settings: &Settings) -> bool {
    let title = "Milliseconds a frame, wall (CPU). Ratios are the faster peer's time over ours.";
    heading(title, &settings.drivers, &["ratio", "pixels differing"]);
    let (mut all_well, mut all_ratios) = (true, Vec::new());
    for job in settings.jobs() {
        let outcomes: Vec<Outcome> = settings.drivers.iter().map(|driver| job.run_on(&driver.manifest)).collect();
        save(settings, &job, &outcomes);
        let mut cells: Vec<String> = outcomes
            .iter()
            .map(|outcome| cell(outcome, |times| format!("{:.1} ({:.1})", times.wall, times.cpu)))
            .collect();
        let peers: Vec<&Measurement> = outcomes[1..].iter().flatten().collect();
        all_well &= outcomes[0].is_ok();
        if let (Ok(ours), false) = (&outcomes[0], peers.is_empty()) {
            let least = |figure: &dyn Fn(&Measurement) -> f64| {
                peers.iter().map(|peer| figure(peer)).fold(f64::INFINITY, f64::min)
            };
            let ratios = [least(&|peer| peer.wall) / ours.wall, least(&|peer| peer.cpu) / ours.cpu];
            // Peers differ from each other too, so one that agrees is enough.
            let differing = least(&|peer| ours.output.disagreement(&peer.output));
            all_well &= differing <= TOLERATED;
            let verdict = if differing <= TOLERATED { "" } else { "MISMATCH " };
            cells.extend([describe_ratios(ratios), format!("{verdict}{:.2}%", 100.0 * differing)]);
            if job.scene.name != FIRST_PIXEL {
                all_ratios.push(ratios);
            }
        }
        row(job.scene.name, cells);
    }
    if !all_ratios.is_empty() {
        let mean = |kind: usize| {
            (all_ratios.iter().map(|ratios| ratios[kind].ln()).sum::<f64>() / all_ratios.len() as f64).exp()
        };
        println!("Geometric mean, without {FIRST_PIXEL}: {}", describe_ratios([mean(0), mean(1)]));
    }
    all_well
}

fn describe_ratios([wall, cpu]: [f64; 2]) -> String {
    format!("{wall:.2}x ({cpu:.2}x)")
}

fn save(settings: &Settings, job: &Job, outcomes: &[Outcome]) {
    let Some(folder) = &settings.save else { return };
    for (driver, outcome) in settings.drivers.iter().zip(outcomes) {
        let Ok(measurement) = outcome else { continue };
        let path = folder.join(format!("{}-{}", job.scene.name, driver.name));
        let saved = match &measurement.output {
            Pixels::Image(picture) => picture.save(&path.with_extension("png")).map_err(std::io::Error::from),
            Pixels::Floats(floats) => std::fs::write(path.with_extension("f32"), bytemuck::cast_slice(floats)),
        };
        saved.unwrap_or_else(|error| eprintln!("cannot save {}: {error}", path.display()));
    }
}

pub fn start_up(settings: &Settings) {
    heading("From process start to one finished triangle", &settings.drivers, &[]);
    let job = Job { frames: 0, ..settings.job(&TRIANGLE) };
    let start_up = |outcome: &Outcome| outcome.as_ref().map_or(f64::INFINITY, |measurement| measurement.start_up);
    let quickest = |driver: &Driver| {
        let runs = (0..=settings.frames).map(|_| job.run_on(&driver.manifest));
        runs.min_by(|first, second| start_up(first).total_cmp(&start_up(second)))
    };
    let outcomes: Vec<Outcome> = settings.drivers.iter().filter_map(quickest).collect();
    row("milliseconds", outcomes.iter().map(|outcome| cell(outcome, |run| format!("{:.1}", run.start_up))));
    row("peak MiB", outcomes.iter().map(|outcome| cell(outcome, |run| format!("{:.1}", run.peak_mebibytes))));
}

pub fn memory(settings: &Settings) {
    heading("Peak memory in MiB, with the scene's own resources", &settings.drivers, &[]);
    for job in settings.jobs().map(|job| Job { frames: 1, ..job }) {
        let outcomes = settings.drivers.iter().map(|driver| job.run_on(&driver.manifest));
        row(job.scene.name, outcomes.map(|outcome| cell(&outcome, |run| format!("{:.1}", run.peak_mebibytes))));
    }
}
