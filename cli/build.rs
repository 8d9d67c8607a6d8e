//! Builds the driver for the launcher to carry, since `cargo install` keeps nothing but executables.
//!
//! Stable Cargo cannot hand one package another's shared library, so this runs Cargo again.

use std::{
    env,
    error::Error,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

fn build_driver(folder: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let target = env::var("TARGET")?;
    let status = Command::new(env::var("CARGO")?)
        .args(["build", "--release", "--locked", "--package", "tuff-driver", "--target", &target])
        // Folders of its own, since the Cargo that runs this script holds the lock on the usual ones.
        .envs([("CARGO_TARGET_DIR", folder), ("CARGO_BUILD_BUILD_DIR", folder)])
        .env("CARGO_PROFILE_RELEASE_STRIP", "symbols")
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .status()?;
    if !status.success() {
        return Err(format!("building the driver ended with {status}").into());
    }
    let library = match env::var("CARGO_CFG_TARGET_OS")?.as_str() {
        "windows" => "vulkan_tuff.dll",
        "macos" => "libvulkan_tuff.dylib",
        _ => "libvulkan_tuff.so",
    };
    Ok(folder.join(target).join("release").join(library))
}

fn carries_driver() -> Result<bool, String> {
    let value = env::var_os("TUFF_BUILD_CARRY_DRIVER").unwrap_or_default();
    match value.to_string_lossy().trim().to_ascii_lowercase().as_str() {
        "" | "1" | "on" | "true" | "yes" => Ok(true),
        "0" | "off" | "false" | "no" => Ok(false),
        _ => Err(format!("TUFF_BUILD_CARRY_DRIVER={value:?} is not understood; it accepts 0 or 1")),
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=TUFF_BUILD_CARRY_DRIVER");
    let folder = PathBuf::from(env::var("OUT_DIR")?);
    let carried = if !carries_driver()? {
        let empty = folder.join("empty");
        fs::write(&empty, [])?;
        empty
    } else {
        // Only the inner Cargo knows what the driver depends on, and a missing file makes this script run every time.
        println!("cargo::rerun-if-changed=missing");
        build_driver(&folder.join("driver"))?
    };
    println!("cargo::rustc-env=CARRIED_DRIVER={}", carried.display());
    Ok(())
}
