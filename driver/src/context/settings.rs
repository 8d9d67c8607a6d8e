//! The environment variables, read once for each instance. docs/settings.md describes them.

use ash::vk;
use log::LevelFilter;
use platform::fork::Global;
use simd::Level;
use spirv_exec::{Jit, SUBGROUP_SIZE, SUBGROUP_SIZES, Seed};
use std::{
    collections::BTreeSet,
    ffi::{OsStr, OsString},
    ops::RangeInclusive,
    path::PathBuf,
    time::Duration,
};

const MAX_THREADS: usize = 1024;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const ALL_FRAMES: RangeInclusive<u64> = 0..=u64::MAX;

/// The ways in which people write a switch.
const OFF: [&str; 8] = ["0", "off", "false", "no", "n", "none", "never", "disabled"];
const ON: [&str; 6] = ["1", "on", "true", "yes", "y", "enabled"];

#[derive(Clone, Debug)]
pub struct Settings {
    /// `None` leaves it to the CPUs that the process may use.
    threads: Option<usize>,
    pub level: Level,
    pub jit: Jit,
    pub poison: bool,
    pub subgroup_size: u32,
    pub seed: Option<Seed>,
    pub timeout: Option<Duration>,
    pub conformance_version: vk::ConformanceVersion,
    pub report: Option<ReportSettings>,
    pub check: Option<checker::Options>,
}

#[derive(Clone, Debug)]
pub struct ReportSettings {
    pub file: PathBuf,
    pub append: bool,
    pub frames: Vec<RangeInclusive<u64>>,
    pub pictures: Option<PathBuf>,
    /// The one whose history is reported.
    pub pixel: Option<[u32; 2]>,
}

impl ReportSettings {
    fn from_environment() -> Option<ReportSettings> {
        let frames = read("TUFF_REPORT_FRAMES", "frames and ranges, such as 0,5-7,100-", parse_frames);
        let pixel = read("TUFF_REPORT_PIXEL", "a column and a row, such as 320,240", parse_pixel).flatten();
        let (file, append) = read_output("TUFF_REPORT")?;
        Some(ReportSettings {
            file,
            append,
            frames: frames.unwrap_or(vec![ALL_FRAMES]),
            pictures: read_path("TUFF_REPORT_PICTURES").map(PathBuf::from),
            pixel,
        })
    }
}

fn check_options() -> Option<checker::Options> {
    let (json, append) = read_output("TUFF_CHECK_JSON").unzip();
    let suppressions = read_path("TUFF_CHECK_SUPPRESS").map(PathBuf::from);
    let is_on = read("TUFF_CHECK", "0 (off) or 1 (on)", parse_switch).unwrap_or(json.is_some());
    is_on.then_some(checker::Options { json, append: append.unwrap_or_default(), suppressions })
}

impl Settings {
    pub fn from_environment() -> Settings {
        let levels = "off, error, warn, info, debug or trace";
        crate::context::log::start_log(LevelFilter::Warn);
        if let Some(level) = read("TUFF_LOG", levels, parse_log) {
            crate::context::log::start_log(level);
        }
        let simd_names: Vec<_> = Level::available().into_iter().map(Level::name).collect();
        let simd_names = format!("on this CPU: auto, {}", simd_names.join(", "));
        Settings {
            threads: read("TUFF_THREADS", &format!("a number from 1 to {MAX_THREADS}, or auto"), parse_threads)
                .flatten(),
            level: read("TUFF_SIMD", &simd_names, parse_simd).unwrap_or_else(Level::best),
            jit: read("TUFF_JIT", "0 (off), 1 (on) or always", parse_jit).unwrap_or_default(),
            poison: read("TUFF_POISON", "0 (off) or 1 (on)", parse_switch).unwrap_or(false),
            subgroup_size: read("TUFF_SUBGROUP_SIZE", "4, 8, 16, 32 or 64", parse_subgroup_size)
                .unwrap_or(SUBGROUP_SIZE),
            seed: read("TUFF_SEED", "a whole number from 1 on, or 0 (off)", parse_seed).flatten(),
            timeout: read("TUFF_TIMEOUT", "seconds, or 0 for no limit", parse_timeout).unwrap_or(Some(DEFAULT_TIMEOUT)),
            conformance_version: read("TUFF_CONFORMANCE_VERSION", "four numbers, such as 1.4.0.0", parse_version)
                .unwrap_or_default(),
            report: ReportSettings::from_environment(),
            check: check_options(),
        }
    }

    /// The names of the extensions and features that do not work under these settings.
    pub fn withheld(&self) -> &'static [&'static str] {
        match self.has_matrices() {
            true => &[],
            false => &["VK_KHR_cooperative_matrix", "cooperativeMatrix", "cooperativeMatrixRobustBufferAccess"],
        }
    }

    pub fn has_matrices(&self) -> bool {
        self.subgroup_size == SUBGROUP_SIZE
    }

    /// The checker follows one thread.
    pub fn threads(&self) -> usize {
        if self.check.is_some() {
            return 1;
        }
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}

/// In lower case, and without the spaces and quotes that files of variables leave around a value.
fn normalized(value: &OsStr) -> String {
    let is_padding = |character: char| character.is_whitespace() || matches!(character, '"' | '\'');
    value.to_string_lossy().trim_matches(is_padding).to_ascii_lowercase()
}

/// `None` if the variable is unset, blank or not understood.
fn read<T>(variable: &'static str, accepted: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    /// Many programs make several instances, and one warning is enough.
    static WARNED: Global<BTreeSet<(&str, OsString)>> = Global::new(BTreeSet::new());
    let value = std::env::var_os(variable)?;
    let parsed = parse(&Some(normalized(&value)).filter(|text| !text.is_empty())?);
    if parsed.is_none() && WARNED.with(|warned| warned.insert((variable, value.clone()))) {
        log::warn!("{variable}={value:?} is ignored; it accepts {accepted}");
    }
    parsed
}

/// A path is taken as it is, unless it is blank or says "off".
fn read_path(variable: &str) -> Option<OsString> {
    std::env::var_os(variable).filter(|path| {
        let text = normalized(path);
        !text.is_empty() && !OFF.contains(&text.as_str())
    })
}

/// A file to write, and whether a `+` before it says to keep what it has.
fn read_output(variable: &str) -> Option<(PathBuf, bool)> {
    let file = read_path(variable)?;
    let appended = platform::os_string::strip_prefix(&file, "+");
    Some((appended.unwrap_or(&file).into(), appended.is_some()))
}

fn parse_log(text: &str) -> Option<LevelFilter> {
    match text {
        _ if OFF.contains(&text) => Some(LevelFilter::Off),
        _ if ON.contains(&text) => Some(LevelFilter::Info),
        "warning" => Some(LevelFilter::Warn),
        _ => text.parse().ok(),
    }
}

fn parse_threads(text: &str) -> Option<Option<usize>> {
    match text {
        "auto" => Some(None),
        _ => text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads)).map(Some),
    }
}

fn parse_subgroup_size(text: &str) -> Option<u32> {
    text.parse().ok().filter(|size| SUBGROUP_SIZES.contains(size))
}

fn parse_seed(text: &str) -> Option<Option<Seed>> {
    if OFF.contains(&text) {
        return Some(None);
    }
    text.parse().ok().map(|number| (number != 0).then_some(Seed(number)))
}

fn parse_simd(text: &str) -> Option<Level> {
    match text {
        _ if OFF.contains(&text) => Some(Level::BASELINE),
        _ if ON.contains(&text) => Some(Level::best()),
        "sse2" if cfg!(target_arch = "x86_64") => Some(Level::BASELINE),
        _ => Level::named(&text.replace(['-', '_', ' '], "")),
    }
}

fn parse_switch(text: &str) -> Option<bool> {
    (ON.contains(&text) || OFF.contains(&text)).then(|| ON.contains(&text))
}

fn parse_jit(text: &str) -> Option<Jit> {
    match text {
        _ if OFF.contains(&text) => Some(Jit::Never),
        _ if ON.contains(&text) => Some(Jit::WhenHot),
        "auto" => Some(Jit::WhenHot),
        "always" => Some(Jit::Always),
        _ => None,
    }
}

fn parse_timeout(text: &str) -> Option<Option<Duration>> {
    if OFF.contains(&text) {
        return Some(None);
    }
    let seconds = text.strip_suffix('s').unwrap_or(text).trim_end();
    let timeout = Duration::try_from_secs_f64(seconds.parse().ok()?).ok()?;
    Some((!timeout.is_zero()).then_some(timeout))
}

fn parse_frames(text: &str) -> Option<Vec<RangeInclusive<u64>>> {
    let number = |text: &str| text.trim().parse().ok();
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(number(first)?..=if last.trim().is_empty() { u64::MAX } else { number(last)? })
            .filter(|range| !range.is_empty())
    };
    if text == "all" { Some(vec![ALL_FRAMES]) } else { text.split(',').map(range).collect() }
}

fn parse_pixel(text: &str) -> Option<Option<[u32; 2]>> {
    if OFF.contains(&text) {
        return Some(None);
    }
    let (x, y) = text.split_once(',')?;
    Some(Some([x.trim().parse().ok()?, y.trim().parse().ok()?]))
}

fn parse_version(text: &str) -> Option<vk::ConformanceVersion> {
    let numbers: Vec<u8> = text.split('.').map(|number| number.parse().ok()).collect::<Option<_>>()?;
    let [major, minor, subminor, patch] = numbers.try_into().ok()?;
    Some(vk::ConformanceVersion { major, minor, subminor, patch })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_outside_their_range_are_refused() {
        assert_eq!(["7", "0", "-1", "9999", "two"].map(parse_threads), [Some(Some(7)), None, None, None, None]);
        assert_eq!(parse_frames("0,5-7,100-"), Some(vec![0..=0, 5..=7, 100..=u64::MAX]));
        assert_eq!(parse_frames("0, 5 - 7, 100- "), parse_frames("0,5-7,100-"));
        assert!(["7-5", "-3", "1,,2"].map(parse_frames).iter().all(Option::is_none));
        assert_eq!(["0", "0.0", "off"].map(parse_timeout), [Some(None); 3]);
        assert_eq!(["0.5", "0.5s", "0.5 s"].map(parse_timeout), [Some(Some(Duration::from_millis(500))); 3]);
        assert_eq!(["-1", "nan", "1e99"].map(parse_timeout), [None; 3]);
        assert_eq!(parse_version("1.4.3.2").map(|version| (version.minor, version.patch)), Some((4, 2)));
        assert!(["1.4", "1.4.3.256", "1.2.3.4.5"].map(parse_version).iter().all(Option::is_none));
    }
}
