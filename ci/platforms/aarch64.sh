# shellcheck shell=bash
# Builds for AArch64 Linux, and runs the tests under qemu-user, through the distribution's loader and validation layer.
# Without a filter it also checks an x86 CPU that lacks AVX2.
# shellcheck disable=SC2154

# shellcheck source=ci/platforms/frames.sh
source "$root/ci/platforms/frames.sh"
# shellcheck source=ci/platforms/aarch64-tools.sh
source "$root/ci/platforms/aarch64-tools.sh"

"$root/ci/setup" qemu-user
save_host_frames
if (($# == 0)); then
    # QEMU before version 10 flushes before rounding when it emulates x86, which no x86 CPU does.
    TUFF_TESTS_SKIP_EDGES=1 TUFF_TESTS_EMULATOR=qemu-x86_64 QEMU_CPU=Nehalem \
        host_frames_test --config "target.'cfg(all())'.runner = 'qemu-x86_64'"
fi

prepare_qemu
prepare_aarch64_rust
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 TUFF_TESTS_EMULATOR=qemu-aarch64
sed "s|./target/release|./$triple/release|" "$root/icd.json" >"$build/icd.json"
export VK_ICD_FILENAMES=$build/icd.json VK_DRIVER_FILES=$build/icd.json
# The tests start these by name.
mkdir -p "$build/bin"
for tool in vulkaninfo vkcube; do
    # shellcheck disable=SC2016
    printf '#!/bin/sh\nexec qemu-aarch64 "$QEMU_LD_PREFIX/usr/bin/%s" "$@"\n' "$tool" >"$build/bin/$tool"
    chmod +x "$build/bin/$tool"
done
PATH=$build/bin:$PATH

mapfile -t left_out < <(sed -n 's/^[^#]/--skip=&/p' "$root/ci/platforms/aarch64-left-out.txt")
cross_cargo build
cross_cargo test --no-fail-fast --tests -- "${left_out[@]}" "$@"
