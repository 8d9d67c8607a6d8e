# shellcheck shell=bash
# Installs the tools that Debian lacks into target/tools. Source ci/common.sh first.

# shellcheck disable=SC2154
tools=$root/target/tools
# The newest Rust whose standard libraries conda-forge has for every target.
cross_rust=1.94.0

# Unpacks conda-forge's builds into a folder; they need only libraries that Debian has. Fails without micromamba.
install_prebuilt() {
    local folder=$1
    command -v micromamba >/dev/null || return
    rm -rf "$folder"
    micromamba create --yes --quiet --no-deps --prefix "$folder" --override-channels --channel conda-forge "${@:2}"
}

# Whether a program is there and starts, which one from an interrupted installation may not.
works() {
    "$1" --version &>/dev/null
}

# Puts a Rust on the path that has the standard library's source, and its builds for the other platforms.
prepare_cross_rust() {
    local folder=$tools/rust-$cross_rust
    local targets=("$(rustc --print host-tuple)" aarch64-unknown-linux-gnu aarch64-apple-darwin x86_64-pc-windows-msvc)
    local packages=(rust rust-src "${targets[@]/#/rust-std-}")
    if works "$folder/bin/rustc" || install_prebuilt "$folder" "${packages[@]/%/=$cross_rust}"; then
        PATH=$folder/bin:$PATH
    else
        rustup toolchain install --no-self-update --profile minimal --component clippy,rust-src \
            "${targets[@]/#/--target=}" "$cross_rust"
        export RUSTUP_TOOLCHAIN=$cross_rust
    fi
}

# Type-checks and lints the code and the tests for other platforms, which needs no linker: lint_for TARGET...
lint_for() (
    prepare_cross_rust
    in_root cargo clippy --locked --workspace --all-targets "${@/#/--target=}" \
        --target-dir "$root/target/other-platforms" -- -D warnings
)
