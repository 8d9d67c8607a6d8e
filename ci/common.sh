# shellcheck shell=bash
# What the scripts in ci/ share. They leave the current folder alone, so that relative paths keep their meaning.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# icd.json names this folder, whatever the user's own settings say.
export CARGO_TARGET_DIR=$root/target
export VK_ICD_FILENAMES=$root/icd.json VK_DRIVER_FILES=$root/icd.json

in_root() {
    (cd "$root" && "$@")
}

# Installs what is missing, and builds the workspace.
prepare() {
    "$root/ci/setup"
    in_root cargo build --release --locked "$@"
}
