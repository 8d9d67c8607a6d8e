//! Runs the same scenes on Tuff and on other drivers, and compares their outputs and times.

mod anchor;
mod checker;
mod embree;
mod growth;
mod machine;
mod peak;
mod report;
mod scaling;
mod worker;

use lexopt::prelude::*;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use tuff_tests::scenes::{SETS, Scene};
use worker::Job;

const USAGE: &str = "Usage: ci/bench [OPTION...] [MANIFEST...]

Runs each scene on Tuff and on the drivers that the manifests name. The ray scenes run on Embree too, if it is installed.

  -s, --scenes NAME,...  only these scenes, or the sets `ordinary`, `hard` and `rays`
  -f, --frames N         timed frames after the warm-up; the best counts (default 5)
  -t, --threads N        worker threads of Tuff and lavapipe
      --scale FACTOR     multiply the work of each scene
      --driver MANIFEST  measure this driver in place of Tuff
      --save FOLDER      write each output there
      --validate         run under the Khronos validation layer

Reports, in place of the comparison:
      --start-up         time and memory from process start to one triangle
      --memory           peak memory of each scene
      --check            time and peak memory of each scene under the checker
      --scaling          each scene on one thread and on all, and its serial share
      --tenfold          each scene at ten times its size
      --growth           time and peak memory of draws, builds, objects, submits and the report, at ten times the size
      --all              the comparison and all of these";

pub struct Driver {
    name: String,
    manifest: PathBuf,
}

impl Driver {
    fn new(manifest: PathBuf) -> Result<Driver, String> {
        let text = std::fs::read_to_string(&manifest)
            .map_err(|error| format!("cannot read {}: {error}", manifest.display()))?;
        let known = [("libvulkan_tuff", "tuff"), ("libvulkan_lvp", "lavapipe"), ("swiftshader", "swiftshader")];
        let name = match known.into_iter().find(|(library, _)| text.contains(library)) {
            Some((_, name)) => name.to_owned(),
            None => manifest.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        };
        Ok(Driver { name, manifest })
    }
}

pub struct Settings {
    drivers: Vec<Driver>,
    scenes: Vec<&'static Scene>,
    frames: usize,
    threads: Option<usize>,
    scale: f64,
    validate: bool,
    save: Option<PathBuf>,
}

impl Settings {
    fn job(&self, scene: &'static Scene) -> Job {
        Job {
            scene,
            scale: self.scale,
            frames: self.frames,
            validate: self.validate,
            threads: self.threads,
            compiles_at_once: false,
            is_checked: false,
        }
    }

    fn jobs(&self) -> impl Iterator<Item = Job> {
        self.scenes.iter().map(|scene| self.job(scene))
    }
}

fn scenes_named(names: &str) -> Result<Vec<&'static Scene>, String> {
    let mut scenes = Vec::new();
    for name in names.split(',') {
        match SETS.into_iter().find(|&(set, _)| set == name) {
            Some((_, members)) => scenes.extend(members),
            None => scenes.push(Scene::named(name).ok_or(format!("no scene is called {name}; --help lists them"))?),
        }
    }
    Ok(scenes)
}

/// Returns whether all went well.
fn run() -> Result<bool, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments.first().is_some_and(|first| first == worker::ARGUMENT) {
        return worker::serve(&arguments[1..]).map(|()| true);
    }
    let drivers = vec![Driver::new(tuff_tests::own_manifest())?];
    let mut settings = Settings {
        drivers,
        scenes: Scene::compared().collect(),
        frames: 5,
        threads: None,
        scale: 1.0,
        validate: false,
        save: None,
    };
    let (mut reports, mut all): (Vec<fn(&Settings)>, bool) = (Vec::new(), false);
    let mut parser = lexopt::Parser::from_args(arguments);
    while let Some(argument) = parser.next()? {
        match argument {
            Short('s') | Long("scenes") => settings.scenes = scenes_named(&parser.value()?.string()?)?,
            Short('f') | Long("frames") => settings.frames = parser.value()?.parse()?,
            Short('t') | Long("threads") => settings.threads = Some(parser.value()?.parse()?),
            Long("scale") => settings.scale = parser.value()?.parse()?,
            Long("driver") => settings.drivers[0] = Driver::new(parser.value()?.into())?,
            Long("save") => settings.save = Some(parser.value()?.into()),
            Long("validate") => settings.validate = true,
            Long("start-up") => reports.push(report::start_up),
            Long("memory") => reports.push(report::memory),
            Long("check") => reports.push(checker::report),
            Long("scaling") => reports.push(scaling::by_threads),
            Long("tenfold") => reports.push(scaling::by_size),
            Long("growth") => reports.push(growth::report),
            Long("all") => {
                (all, reports) = (
                    true,
                    vec![
                        report::start_up,
                        report::memory,
                        checker::report,
                        scaling::by_threads,
                        scaling::by_size,
                        growth::report,
                    ],
                )
            }
            Short('h') | Long("help") => {
                println!("{USAGE}");
                for (set, scenes) in SETS {
                    println!("\nThe {set} scenes:");
                    scenes.iter().for_each(|scene| println!("  {:<14} {}", scene.name, scene.summary));
                }
                return Ok(true);
            }
            Value(manifest) => settings.drivers.push(Driver::new(manifest.into())?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    if !(0.001..=100.0).contains(&settings.scale) {
        return Err("--scale takes a factor from 0.001 to 100".into());
    }
    if let Some(folder) = &settings.save {
        std::fs::create_dir_all(folder).map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
    }
    let all_well = !(all || reports.is_empty()) || report::compare(&settings);
    reports.iter().for_each(|report| report(&settings));
    Ok(all_well)
}

fn main() -> ExitCode {
    match run() {
        Ok(all_well) => ExitCode::from(u8::from(!all_well)),
        Err(error) => {
            eprintln!("tuff-bench: {error}");
            ExitCode::from(2)
        }
    }
}
