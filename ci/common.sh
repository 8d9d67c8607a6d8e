# shellcheck shell=bash
# What the scripts in ci/ share. They leave the current folder alone, so that relative paths keep their meaning.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# icd.json names this folder, whatever the user's own settings say.
export CARGO_TARGET_DIR=$root/target
export VK_ICD_FILENAMES=$root/icd.json VK_DRIVER_FILES=$root/icd.json

# One set of packages and features, so that no script rebuilds what another has built.
# shellcheck disable=SC2034
everything=(--workspace --features tuff-tests/wgsl)

in_root() {
    (cd "$root" && "$@")
}

# Installs what is missing, and builds the workspace.
prepare() {
    "$root/ci/setup"
    in_root cargo build --release --locked "$@"
}

# Puts a virtual environment with the packages that a file pins on the path: use_python FOLDER REQUIREMENTS
use_python() {
    local environment=$1 requirements=$2
    export PYTHONPYCACHEPREFIX=$root/target/apps/bytecode
    if ! cmp -s "$requirements" "$environment/requirements.txt" || ! "$environment/bin/python" -c 'import pip'; then
        "$root/ci/setup" python3 python3-venv
        python3 -m venv --clear "$environment"
        "$environment/bin/pip" install --quiet --no-compile --no-deps --requirement "$requirements"
        cp "$requirements" "$environment"
    fi
    PATH=$environment/bin:$PATH
}

# Puts the pinned Python packages of apps/ on the path.
prepare_python() {
    use_python "$root/target/apps/python" "$root/apps/requirements.txt"
}
