//! The environment variables, read once for each instance. docs/settings.md describes them.

use ash::vk;
use log::LevelFilter;
use simd::Level;
use spirv_exec::Jit;
use std::{ops::RangeInclusive, path::PathBuf, time::Duration};

const MAX_THREADS: usize = 1024;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub struct Settings {
    /// `None` leaves it to the CPUs that the process may use.
    threads: Option<usize>,
    pub level: Level,
    pub jit: Jit,
    pub timeout: Option<Duration>,
    pub conformance_version: vk::ConformanceVersion,
    pub report: Option<ReportSettings>,
}

#[derive(Clone, Debug)]
pub struct ReportSettings {
    pub file: PathBuf,
    pub append: bool,
    pub frames: Vec<RangeInclusive<u64>>,
    pub pictures: Option<PathBuf>,
}

impl ReportSettings {
    fn from_environment() -> Option<ReportSettings> {
        let path = |variable| read(variable, "a path in UTF-8", |text| Some(text.to_owned()));
        let file = path("TUFF_REPORT")?;
        Some(ReportSettings {
            file: file.strip_prefix('+').unwrap_or(&file).into(),
            append: file.starts_with('+'),
            frames: read("TUFF_REPORT_FRAMES", "frames and ranges, such as 0,5-7,100-", parse_frames)
                .unwrap_or(vec![0..=u64::MAX]),
            pictures: path("TUFF_REPORT_PICTURES").map(PathBuf::from),
        })
    }
}

impl Settings {
    pub fn from_environment() -> Settings {
        let levels = "off, error, warn, info, debug or trace";
        crate::debug::start_log(LevelFilter::Warn);
        if let Some(level) = read("TUFF_LOG", levels, |text| text.parse().ok()) {
            crate::debug::start_log(level);
        }
        let simd_names: Vec<_> = Level::available().into_iter().map(Level::name).collect();
        let simd_names = format!("on this CPU: auto, {}", simd_names.join(", "));
        Settings {
            threads: read("TUFF_THREADS", &format!("a number from 1 to {MAX_THREADS}"), parse_threads),
            level: read("TUFF_SIMD", &simd_names, Level::named).unwrap_or_else(Level::best),
            jit: read("TUFF_JIT", "0, 1 or always", parse_jit).unwrap_or_default(),
            timeout: read("TUFF_TIMEOUT", "seconds, or 0 for no limit", parse_timeout).unwrap_or(Some(DEFAULT_TIMEOUT)),
            conformance_version: read("TUFF_CONFORMANCE_VERSION", "four numbers, such as 1.4.0.0", parse_version)
                .unwrap_or_default(),
            report: ReportSettings::from_environment(),
        }
    }

    pub fn threads(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }
}

/// An empty variable counts as unset.
fn read<T>(variable: &str, accepted: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let text = std::env::var_os(variable).filter(|text| !text.is_empty())?;
    let value = text.to_str().and_then(parse);
    if value.is_none() {
        log::warn!("{variable}={text:?} is ignored; it accepts {accepted}");
    }
    value
}

fn parse_threads(text: &str) -> Option<usize> {
    text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads))
}

fn parse_jit(text: &str) -> Option<Jit> {
    match text {
        "0" => Some(Jit::Never),
        "1" => Some(Jit::WhenHot),
        "always" => Some(Jit::Always),
        _ => None,
    }
}

fn parse_timeout(text: &str) -> Option<Option<Duration>> {
    let timeout = Duration::try_from_secs_f64(text.parse().ok()?).ok()?;
    Some((!timeout.is_zero()).then_some(timeout))
}

fn parse_frames(text: &str) -> Option<Vec<RangeInclusive<u64>>> {
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(first.parse().ok()?..=if last.is_empty() { u64::MAX } else { last.parse().ok()? })
            .filter(|range| !range.is_empty())
    };
    text.split(',').map(range).collect()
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
        assert_eq!(["7", "0", "-1", "9999", "two"].map(parse_threads), [Some(7), None, None, None, None]);
        assert_eq!(parse_frames("0,5-7,100-"), Some(vec![0..=0, 5..=7, 100..=u64::MAX]));
        assert!(["7-5", "-3", "1,,2"].map(parse_frames).iter().all(Option::is_none));
        assert_eq!(parse_timeout("0"), Some(None));
        assert_eq!(parse_timeout("0.5"), Some(Some(Duration::from_millis(500))));
        assert_eq!(["-1", "nan", "1e99"].map(parse_timeout), [None; 3]);
        assert_eq!(parse_version("1.4.3.2").map(|version| (version.minor, version.patch)), Some((4, 2)));
        assert!(["1.4", "1.4.3.256", "1.2.3.4.5"].map(parse_version).iter().all(Option::is_none));
    }
}
