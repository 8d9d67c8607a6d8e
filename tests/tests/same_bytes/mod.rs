//! Every scene gives the same bytes in both tiers, and on every platform.
//!
//! `ci/cross` runs this twice. On x86-64 Linux, `TUFF_TESTS_SAVE_FRAMES` names a folder for the frames. On the other
//! platform, `TUFF_TESTS_EXPECTED_FRAMES` names the same folder.

mod edges;

use crate::common::*;
use scenes::{Load, Output, Scene};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

/// Where the process that renders puts its frames.
const FOLDER: &str = "TUFF_TESTS_FRAMES";
/// It prints this before each scene's name.
const STARTING: &str = "starting the scene ";
/// What the driver logs when a shader first runs in the native tier.
const NATIVE: &str = "shader runs as machine code";
/// All its work is done by transfer commands.
const WITHOUT_SHADERS: &str = "mip-chain";

/// By the name of the scene.
type Frames = BTreeMap<String, Vec<u8>>;

fn render_all(folder: &Path) {
    let save = |name: &str, render: &dyn Fn(&Gpu) -> Vec<u32>| {
        eprintln!("{STARTING}{name}");
        let words = render(&Gpu::unvalidated());
        assert!(words.iter().collect::<HashSet<_>>().len() > 100, "{name} is nearly blank");
        std::fs::write(folder.join(name), bytemuck::cast_slice(&words)).unwrap();
    };
    for scene in Scene::compared() {
        save(scene.name, &|gpu| {
            let frame = (scene.prepare)(gpu, Load { scale: 0.03 }).unwrap();
            gpu.run(&frame.record);
            match frame.output {
                Output::Image(image) => gpu.read_image(&image),
                Output::Floats(buffer) => buffer.read(),
            }
        });
    }
    if std::env::var_os("TUFF_TESTS_SKIP_EDGES").is_none() {
        edges::SCENES.iter().for_each(|(name, render)| save(name, render));
    }
}

fn read_frames(folder: &Path) -> Frames {
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
    files.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap())).collect()
}

/// Renders in a new process, and checks in which tier each scene ran.
fn frames_in_tier(jit: &str) -> Frames {
    let folder = std::env::temp_dir().join(format!("tuff-frames-{}-{jit}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    let variables = [("TUFF_JIT", jit), ("TUFF_LOG", "debug"), (FOLDER, folder.to_str().unwrap())];
    let is_native = jit == "always" && simd::Level::best() != simd::Level::BASELINE;
    let check_tiers = |log: &str| {
        assert!(!log.contains("stays in the interpreter"), "{log}");
        assert!(log.matches(STARTING).count() >= Scene::compared().count(), "{log}");
        for of_scene in log.split(STARTING).skip(1) {
            assert_eq!(of_scene.contains(NATIVE), is_native && !of_scene.starts_with(WITHOUT_SHADERS), "{of_scene}");
        }
    };
    in_own_process(&variables, || unreachable!("the test has done its rendering"), check_tiers);
    let frames = read_frames(&folder);
    std::fs::remove_dir_all(folder).unwrap();
    frames
}

#[track_caller]
fn expect_same(actual: &Frames, expected: &Frames, comparison: &str) {
    let difference = |(name, bytes): (&String, &Vec<u8>)| {
        let Some(expected) = expected.get(name).filter(|expected| expected.len() == bytes.len()) else {
            return Some(format!("{name} is missing, or has another size"));
        };
        let words = |bytes: &[u8]| bytes.chunks(4).map(bytemuck::pod_read_unaligned).collect::<Vec<u32>>();
        let pairs = words(bytes).into_iter().zip(words(expected)).enumerate();
        let differing: Vec<_> = pairs.filter(|(_, (actual, expected))| actual != expected).collect();
        let (first, (actual, expected)) = differing.first()?;
        Some(format!("{name} in {} words: word {first} is {actual:#x} and not {expected:#x}", differing.len()))
    };
    let differences: Vec<_> = actual.iter().filter_map(difference).collect();
    assert!(differences.is_empty(), "{comparison}: {differences:#?}");
}

#[test]
fn every_scene_gives_the_same_bytes_in_both_tiers_and_on_every_platform() {
    if let Some(folder) = std::env::var_os(FOLDER) {
        return render_all(folder.as_ref());
    }
    let [interpreted, native] = ["0", "always"].map(frames_in_tier);
    if let Some(folder) = std::env::var_os("TUFF_TESTS_EXPECTED_FRAMES") {
        expect_same(&interpreted, &read_frames(folder.as_ref()), "the interpreter differs from the other platform");
        println!("{} scenes have the bytes of the other platform", interpreted.len());
    }
    expect_same(&native, &interpreted, "machine code differs from the interpreter");
    if let Some(folder) = std::env::var_os("TUFF_TESTS_SAVE_FRAMES") {
        std::fs::create_dir_all(&folder).unwrap();
        interpreted.iter().for_each(|(name, bytes)| std::fs::write(Path::new(&folder).join(name), bytes).unwrap());
    }
}
