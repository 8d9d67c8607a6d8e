//! Generates the Vulkan types that ash lacks.

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    let file = PathBuf::from(env::var("OUT_DIR")?).join("newer.rs");
    Ok(fs::write(file, codegen::newer_than_ash(&registry::load()?)?)?)
}
