# shellcheck shell=bash
# What it takes to build for AArch64 Linux, and to run the result under qemu-user.
# Source ci/common.sh and ci/tools.sh first.
# shellcheck disable=SC2154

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

# Puts a Rust on the path that can build for AArch64, and installs its linker.
prepare_aarch64_rust() {
    "$root/ci/setup" gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    prepare_cross_rust
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
}

# Makes `qemu-aarch64` find the loader, the validation layer and the Khronos tools.
prepare_qemu() {
    "$root/ci/setup" qemu-user
    local packages=(libvulkan1 vulkan-validationlayers vulkan-tools libx11-xcb1 libxcb1 libwayland-client0)
    [[ -d $sysroot ]] || unpack_sysroot "${packages[@]}"
    # QEMU shows the host's folder in place of a missing one, and the host's layers cannot be loaded.
    mkdir -p "$sysroot/usr/share/vulkan/implicit_layer.d"
    # An Armv8.0 CPU, so that a newer instruction fails.
    export QEMU_CPU=cortex-a72 QEMU_LD_PREFIX=$sysroot
    # GLib's own allocator can stay locked in a child that QEMU forks, which then hangs.
    export G_SLICE=always-malloc
}
