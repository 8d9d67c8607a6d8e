# shellcheck shell=bash
# What it takes to build for Windows with MinGW, and to run the result under Wine.
# Source ci/common.sh and ci/tools.sh first.
# shellcheck disable=SC2154

windows_target=x86_64-pc-windows-gnu
mingw=x86_64-w64-mingw32
# Where `cargo_windows build --release` puts tuff.exe and vulkan_tuff.dll.
# shellcheck disable=SC2034
windows_release=$CARGO_TARGET_DIR/$windows_target/release

# Builds the standard library from rust-src into a folder of the toolchain, since conda-forge has none for MinGW.
build_windows_std() (
    local folder=$1 work library part
    work=$(mktemp -d "$tools/windows-std.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    library=$(rustc --print sysroot)/lib/rustlib/src/rust/library
    export RUSTC_BOOTSTRAP=1
    mkdir "$work/lib"
    touch "$work/lib.rs"
    printf '%s\n' '[package]' 'name = "empty"' 'edition = "2024"' '[lib]' 'path = "lib.rs"' '[workspace]' >"$work/Cargo.toml"
    echo "Building the standard library for $windows_target"
    # The metadata keeps its crates apart from a program's own copies of them.
    RUSTFLAGS="-Cmetadata=sysroot -Cembed-bitcode=yes" cargo build --quiet --release -Zbuild-std=std,panic_unwind,test \
        --target "$windows_target" --manifest-path "$work/Cargo.toml" --target-dir "$work/target"
    find "$work/target/$windows_target" -name '*.rlib' ! -name 'libempty*' -exec cp -t "$work/lib" {} +
    for part in rsbegin rsend; do
        rustc -O --target "$windows_target" --emit=obj -o "$work/lib/$part.o" "$library/rtstartup/$part.rs"
    done
    mkdir -p "$(dirname "$folder")"
    mv --no-target-directory "$work/lib" "$folder"
)

# Puts a Rust on the path that can build for Windows, and installs MinGW.
prepare_windows_rust() {
    "$root/ci/setup" gcc-mingw-w64-x86-64-win32
    prepare_cross_rust
    local folder
    folder=$(rustc --print target-libdir --target "$windows_target")
    if [[ -d $folder ]]; then
        return
    elif [[ ${RUSTUP_TOOLCHAIN-} == "$cross_rust" ]]; then
        rustup target add "$windows_target"
    else
        build_windows_std "$folder"
    fi
}

# Runs a command of Cargo's for Windows, after prepare_windows_rust: cargo_windows build --release --locked -p tuff
cargo_windows() {
    in_root cargo "$1" --target "$windows_target" "${@:2}"
}
