//! What the lowering makes of typical shaders, as text to review. `BLESS=1` rewrites the listings.

use crate::harness::*;
use std::path::{Path, PathBuf};
use tuff_spirv_exec::Stage;

/// Each example's stage, file and text.
pub fn examples() -> impl Iterator<Item = (Stage, PathBuf, String)> {
    let names = [(Stage::Fragment, "lights.frag"), (Stage::Fragment, "march.frag"), (Stage::Compute, "reduce.comp")];
    names.into_iter().map(|(stage, name)| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/execution/listings").join(name);
        (stage, path.clone(), std::fs::read_to_string(path).unwrap())
    })
}

#[test]
fn listings_are_as_reviewed() {
    for (stage, path, text) in examples() {
        let (listing, path) = (program(stage, &text).to_string(), path.with_extension("txt"));
        if std::env::var_os("BLESS").is_some() {
            std::fs::write(&path, &listing).unwrap();
        }
        assert!(listing == std::fs::read_to_string(&path).unwrap(), "{} is now:\n{listing}", path.display());
    }
}
