//! What `TUFF_CHECK` costs.

use crate::Settings;
use crate::report::row;
use crate::worker::Job;

/// The checker compiles nothing while it runs, so its frames differ little.
const CHECKED_FRAMES: usize = 1;

pub fn report(settings: &Settings) {
    println!("\nMilliseconds and peak MiB, without the checker and with it");
    row("", ["time", "checked", "ratio", "memory", "checked", "ratio"].map(str::to_owned));
    let mut ratios = Vec::new();
    for job in settings.jobs() {
        let checked = Job { is_checked: true, frames: CHECKED_FRAMES, ..job.clone() };
        let [Ok(usual), Ok(checked)] = [&job, &checked].map(|job| job.run_on(&settings.drivers[0].manifest)) else {
            row(job.scene.name, ["failed".to_owned()]);
            continue;
        };
        let pairs = [[usual.wall, checked.wall], [usual.peak_mebibytes, checked.peak_mebibytes]];
        ratios.push(pairs.map(|[usual, checked]| checked / usual));
        let cells = |[usual, checked]: [f64; 2]| {
            [format!("{usual:.1}"), format!("{checked:.1}"), format!("{:.1}x", checked / usual)]
        };
        row(job.scene.name, pairs.into_iter().flat_map(cells));
    }
    let mean = |column: usize| (ratios.iter().map(|it| it[column].ln()).sum::<f64>() / ratios.len() as f64).exp();
    row(
        "geometric mean",
        [0, 1].into_iter().flat_map(|it| [String::new(), String::new(), format!("{:.1}x", mean(it))]),
    );
}
