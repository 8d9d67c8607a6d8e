//! The benchmark's tables. The first driver is the one under test, and the others are its peers.

use crate::anchor::Anchor;
use crate::worker::{Failure, Job, Measurement, Outcome, Pixels};
use crate::{Driver, Settings, peak};
use tuff_tests::scenes::{FIRST_PIXEL, Load, SETS, TILED_PRODUCT, TRIANGLE, tiled_product_multiply_adds};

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
    let anchor = Anchor::new(settings);
    let anchor_name = anchor.as_ref().map(Anchor::name);
    let more: Vec<&str> = anchor_name.as_deref().into_iter().chain(["ratio", "pixels differing"]).collect();
    heading(title, &settings.drivers, &more);
    let mut anchor_ratios = Vec::new();
    let (mut all_well, mut all_ratios) = (true, Vec::new());
    let mut product_rate = None;
    for job in settings.jobs() {
        let outcomes: Vec<Outcome> = settings.drivers.iter().map(|driver| job.run_on(&driver.manifest)).collect();
        save(settings, &job, &outcomes);
        let mut cells: Vec<String> = outcomes
            .iter()
            .map(|outcome| cell(outcome, |times| format!("{:.1} ({:.1})", times.wall, times.cpu)))
            .collect();
        let peers: Vec<&Measurement> = outcomes[1..].iter().flatten().collect();
        all_well &= outcomes[0].is_ok();
        match anchor.as_ref().map(|anchor| outcomes[0].as_ref().ok().and_then(|ours| Some((ours, anchor.run(&job)?)))) {
            Some(Some((ours, timing))) => {
                let agrees = ours.output.disagreement(&timing.output) <= TOLERATED;
                all_well &= agrees;
                cells.push(if agrees {
                    format!("{:.1} ({:.1})", timing.wall, timing.cpu)
                } else {
                    "MISMATCH".to_owned()
                });
                anchor_ratios.push((job.scene.name, [timing.wall / ours.wall, timing.cpu / ours.cpu]));
            }
            Some(None) => cells.push(String::new()),
            None => {}
        }
        if let (Ok(ours), TILED_PRODUCT) = (&outcomes[0], job.scene.name) {
            product_rate = Some(describe_product_rate(&job, ours));
        }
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
                all_ratios.push((job.scene.name, ratios));
            }
        }
        row(job.scene.name, cells);
    }
    for (set, scenes) in SETS {
        let in_set = all_ratios.iter().filter(|(name, _)| scenes.iter().any(|scene| scene.name == *name));
        summarize(&format!("{set} scenes"), &in_set.copied().collect::<Vec<_>>());
    }
    anchor_name.inspect(|name| summarize(&format!("rays scenes against {name}"), &anchor_ratios));
    product_rate.inspect(|line| println!("{line}"));
    all_well
}

/// `ratios` has each scene's name, and its ratios of wall and CPU time.
fn summarize(scenes: &str, ratios: &[(&str, [f64; 2])]) {
    let Some((worst, [least, _])) = ratios.iter().min_by(|a, b| a.1[0].total_cmp(&b.1[0])) else { return };
    let count = ratios.len();
    let mean = |kind: usize| (ratios.iter().map(|(_, ratios)| ratios[kind].ln()).sum::<f64>() / count as f64).exp();
    let means = describe_ratios([mean(0), mean(1)]);
    println!("Geometric mean of {count} {scenes}: {means}. Minimum: {least:.2}x, {worst}");
}

/// Measures the plain loop now, so that it meets the machine as the product did.
fn describe_product_rate(job: &Job, product: &Measurement) -> String {
    let from_variable = || std::env::var("TUFF_THREADS").ok()?.parse().ok();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (level, threads) = (peak::level(), job.threads.or_else(from_variable).unwrap_or(cores).clamp(1, cores));
    let rate = tiled_product_multiply_adds(Load { scale: job.scale }) / (product.wall / 1e3);
    let most = peak::multiply_adds_a_second(level, threads);
    format!(
        "{TILED_PRODUCT}: {:.1} billion multiply-adds a second, {:.1}% of a plain loop's {:.1} ({}, {threads} threads)",
        rate / 1e9,
        100.0 * rate / most,
        most / 1e9,
        level.name()
    )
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
