"""Builds Tuff from the checkout that the action came in."""

import hashlib
import json
import os
import platform
import re
import shutil
import tempfile
from pathlib import Path

import runner
from runner import IS_WINDOWS, Failure

ROOT = Path(__file__).resolve().parents[1]
# Within a prefix, as in the packages.
LAUNCHER = Path("bin", "tuff.exe" if IS_WINDOWS else "tuff")
LIBRARY = Path("lib", "tuff", "vulkan_tuff.dll" if IS_WINDOWS else "libvulkan_tuff.so")
MANIFEST = Path("share", "vulkan", "icd.d", "tuff_icd.json")

# The job sets these for its own code. They could move the output, abort on a panic, or tie a cached build to a CPU.
SETTINGS_OF_THE_JOB = re.compile(r"(.*_)?RUSTFLAGS|CARGO_BUILD_TARGET|CARGO_PROFILE_.*|TUFF_BUILD_.*")


def version() -> str:
    return str(re.findall(r'^version = "(.*)"$', (ROOT / "Cargo.toml").read_text(encoding="utf-8"), re.MULTILINE)[0])


def cache_key() -> str:
    """Changes with the crates, and with the C library, since a build needs one as new as its own."""
    crates = [manifest.parent for manifest in ROOT.glob("*/Cargo.toml")]
    files = [ROOT / name for name in ("Cargo.toml", "Cargo.lock", "icd.json", "action/source.py")]
    files += [path for crate in crates for path in crate.rglob("*") if path.is_file()]
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(os.fsencode(path.relative_to(ROOT)) + hashlib.sha256(path.read_bytes()).digest())
    return f"tuff-{runner.platform_name()}-{''.join(platform.libc_ver())}-{digest.hexdigest()}"


def build(prefix: Path) -> None:
    cargo = shutil.which("cargo")
    if cargo is None:
        raise Failure("building Tuff needs cargo on the PATH: install Rust in an earlier step, or give `package`")
    environment = {name: value for name, value in os.environ.items() if not SETTINGS_OF_THE_JOB.fullmatch(name)}
    with tempfile.TemporaryDirectory(dir=prefix.parent) as target:
        options = ["--release", "--locked", "--package", "tuff", "--package", "tuff-driver", "--target-dir", target]
        runner.run([cargo, "build", *options], ROOT, environment)
        for path in (LAUNCHER, LIBRARY, MANIFEST):
            (prefix / path).parent.mkdir(parents=True, exist_ok=True)
        for path in (LAUNCHER, LIBRARY):
            shutil.copy(Path(target, "release", path.name), prefix / path)
    manifest = json.loads((ROOT / "icd.json").read_text(encoding="utf-8"))
    manifest["ICD"]["library_path"] = os.path.relpath(prefix / LIBRARY, (prefix / MANIFEST).parent)
    (prefix / MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
