//! One scene on one driver, in a process of its own.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant, SystemTime};
use tuff_tests::process::{cpu_time, peak_memory};
use tuff_tests::scenes::{Frame, Load, Output, Scene};
use tuff_tests::{Gpu, Options, Picture};

/// What the benchmark passes to itself as its first argument.
pub const ARGUMENT: &str = "--worker";

#[derive(Clone)]
pub struct Job {
    pub scene: &'static Scene,
    pub scale: f64,
    pub frames: usize,
    pub validate: bool,
    pub threads: Option<usize>,
    /// Tuff makes machine code of every shader before its first wave.
    pub compiles_at_once: bool,
    pub is_checked: bool,
}

/// Times are in milliseconds.
pub struct Measurement {
    /// Of the quickest frame.
    pub wall: f64,
    /// Of the cheapest frame, over all threads.
    pub cpu: f64,
    /// From the start of the process to the end of the first frame.
    pub start_up: f64,
    pub peak_mebibytes: f64,
    pub output: Pixels,
}

pub enum Pixels {
    Image(Picture),
    Floats(Vec<f32>),
}

pub enum Failure {
    Lacks(String),
    Crashed(String),
}

pub type Outcome = Result<Measurement, Failure>;

impl Job {
    /// The worker writes one line of figures, and then its output.
    pub fn run_on(&self, manifest: &Path) -> Outcome {
        let mut command =
            tuff_tests::built_program(std::env::current_exe().unwrap_or_else(|_| PathBuf::from("tuff-bench")));
        command.args([
            ARGUMENT,
            self.scene.name,
            &self.scale.to_string(),
            &self.frames.to_string(),
            &self.validate.to_string(),
        ]);
        command.env("VK_ICD_FILENAMES", manifest).env("MESA_SHADER_CACHE_DISABLE", "true").stderr(Stdio::inherit());
        if let Some(threads) = self.threads {
            command.env("TUFF_THREADS", threads.to_string()).env("LP_NUM_THREADS", threads.to_string());
        }
        if self.compiles_at_once {
            command.env("TUFF_JIT", "always");
        }
        if self.is_checked {
            command.env("TUFF_CHECK", "1");
        }
        let started = now();
        let finished = command.output().map_err(|error| Failure::Crashed(error.to_string()))?;
        let mut parts = finished.stdout.splitn(2, |&byte| byte == b'\n');
        let (line, bytes) =
            (String::from_utf8_lossy(parts.next().unwrap_or_default()), parts.next().unwrap_or_default());
        if let Some(feature) = line.strip_prefix("lacks ") {
            return Err(Failure::Lacks(feature.to_owned()));
        }
        let figures: Vec<f64> = line.split(' ').filter_map(|figure| figure.parse().ok()).collect();
        let (true, &[wall, cpu, first_frame, peak_mebibytes, width, height]) =
            (finished.status.success(), &figures[..])
        else {
            return Err(Failure::Crashed(finished.status.to_string()));
        };
        let words = bytes.chunks_exact(4);
        let output = if width > 0.0 {
            Pixels::Image(Picture {
                size: [width as u32, height as u32],
                pixels: words.map(bytemuck::pod_read_unaligned).collect(),
            })
        } else {
            Pixels::Floats(words.map(bytemuck::pod_read_unaligned).collect())
        };
        Ok(Measurement { wall, cpu, start_up: first_frame - started, peak_mebibytes, output })
    }
}

pub fn serve(arguments: &[String]) -> Result<(), Box<dyn std::error::Error>> {
    use std::io::Write;
    let [scene, scale, frames, validate] = arguments else { return Err("a worker takes four arguments".into()) };
    let scene = Scene::named(scene).ok_or("no such scene")?;
    let gpu = Gpu::with(Options { skip_validation: !validate.parse::<bool>()?, ..Default::default() });
    let mut stdout = std::io::stdout().lock();
    let frame = match (scene.prepare)(&gpu, Load { scale: scale.parse()? }) {
        Ok(frame) => frame,
        Err(feature) => return Ok(writeln!(stdout, "lacks {feature}")?),
    };
    let warm_up = time_frame(&gpu, &frame);
    let first_frame = now();
    let best = (0..frames.parse()?)
        .map(|_: usize| time_frame(&gpu, &frame))
        .reduce(|best, next| [best[0].min(next[0]), best[1].min(next[1])]);
    let ([wall, cpu], peak) = (best.unwrap_or(warm_up), peak_memory()? as f64 / f64::from(1 << 20));
    let ([width, height], words) = match frame.output {
        Output::Image(image) => (image.info.size, gpu.read_image::<u32>(&image)),
        Output::Floats(buffer) => ([0, 0], buffer.read()),
    };
    writeln!(stdout, "{wall} {cpu} {first_frame} {peak} {width} {height}")?;
    Ok(stdout.write_all(bytemuck::cast_slice(&words))?)
}

/// Wall and CPU milliseconds.
pub fn time_frame(gpu: &Gpu, frame: &Frame) -> [f64; 2] {
    let (started, cpu_before) = (Instant::now(), cpu_time());
    gpu.run(&frame.record);
    [started.elapsed(), cpu_time() - cpu_before].map(milliseconds)
}

pub fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

/// On a clock that processes share.
fn now() -> f64 {
    milliseconds(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

impl Pixels {
    /// The share of pixels or numbers that differ by more than drivers may: in rounding, filtering and coverage.
    pub fn disagreement(&self, other: &Pixels) -> f64 {
        fn share<T>(ours: &[T], theirs: &[T], agree: impl Fn(&T, &T) -> bool) -> f64 {
            1.0 - ours.iter().zip(theirs).filter(|(ours, theirs)| agree(ours, theirs)).count() as f64
                / ours.len() as f64
        }
        match (self, other) {
            (Pixels::Image(ours), Pixels::Image(theirs)) => share(&ours.pixels, &theirs.pixels, |ours, theirs| {
                (0..4).all(|channel| ours[channel].abs_diff(theirs[channel]) <= 8)
            }),
            (Pixels::Floats(ours), Pixels::Floats(theirs)) => {
                share(ours, theirs, |ours, theirs| (ours - theirs).abs() <= 1e-3)
            }
            _ => 1.0,
        }
    }
}
