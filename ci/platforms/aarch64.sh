# shellcheck shell=bash
# Builds for AArch64 Linux, and runs the tests under qemu-user, through the distribution's loader and validation layer.
# Without a filter it also checks an x86 CPU that lacks AVX2, and other page sizes.
# shellcheck disable=SC2154

# shellcheck source=ci/platforms/frames.sh
source "$root/ci/platforms/frames.sh"

triple=aarch64-unknown-linux-gnu
# A folder of its own, so that the two Rusts do not replace each other's build scripts.
build=$CARGO_TARGET_DIR/aarch64
sysroot=$build/sysroot

# Unpacks arm64 packages and all that they need. apt gets a state of its own, so the system never learns of them.
unpack_sysroot() (
    local work=$build/apt package
    rm -rf "$work"
    mkdir -p "$work"/{lists/partial,archives/partial,root/usr/lib}
    cd "$work" || exit
    touch status
    cat >apt.conf <<END
#clear APT::Architectures;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
APT::Architecture "arm64";
APT::Sandbox::User "$(id -un)";
Dir::Cache "$work";
Dir::State::Lists "$work/lists";
Dir::State::status "$work/status";
END
    # shellcheck source=/dev/null
    source /etc/os-release
    if [[ $ID == ubuntu ]]; then
        # Ubuntu keeps its other architectures on another server.
        echo "deb http://ports.ubuntu.com/ubuntu-ports $VERSION_CODENAME main universe" >sources.list
        echo "Dir::Etc::SourceList \"$work/sources.list\"; Dir::Etc::SourceParts \"-\";" >>apt.conf
    fi
    apt-get -c apt.conf -qq update
    apt-get -c apt.conf -qq install --download-only --no-install-recommends "$@"
    ln -s usr/lib root/lib
    for package in archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar --extract --keep-directory-symlink --directory root
    done
    mv --no-target-directory root "$sysroot"
    rm -rf "$work"
)

cross_cargo() {
    in_root cargo "$1" --release --locked --target "$triple" --target-dir "$build" --workspace "${@:2}"
}

"$root/ci/setup" qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
save_host_frames
if (($# == 0)); then
    # QEMU before version 10 flushes before rounding when it emulates x86, which no x86 CPU does.
    TUFF_TESTS_SKIP_EDGES=1 TUFF_TESTS_EMULATOR=qemu-x86_64 QEMU_CPU=Nehalem \
        host_frames_test --config "target.'cfg(all())'.runner = 'qemu-x86_64'"
fi

[[ -d $sysroot ]] || unpack_sysroot libvulkan1 vulkan-validationlayers libx11-xcb1 libxcb1 libwayland-client0
prepare_cross_rust
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 TUFF_TESTS_EMULATOR=qemu-aarch64
# An Armv8.0 CPU, so that a newer instruction fails.
export QEMU_CPU=cortex-a72 QEMU_LD_PREFIX=$sysroot
sed "s|./target/release|./$triple/release|" "$root/icd.json" >"$build/icd.json"
export VK_ICD_FILENAMES=$build/icd.json VK_DRIVER_FILES=$build/icd.json

mapfile -t left_out < <(sed -n 's/^[^#]/--skip=&/p' "$root/ci/platforms/aarch64-left-out.txt")
cross_cargo build
cross_cargo test --no-fail-fast --tests -- "${left_out[@]}" "$@"
