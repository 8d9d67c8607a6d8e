# shellcheck shell=bash
# Builds for Windows with MinGW, and runs the tests under Wine, through Khronos's loader. ci/cross sources it.
# shellcheck disable=SC2154
# shellcheck source=ci/platforms/frames.sh
source "$root/ci/platforms/frames.sh"
# shellcheck source=ci/platforms/windows-tools.sh
source "$root/ci/platforms/windows-tools.sh"
# shellcheck source=ci/platforms/wine.sh
source "$root/ci/platforms/wine.sh"

packages=(--release --locked --workspace)

fail() {
    echo "ci/cross: $*" >&2
    exit 1
}

check_linkage() {
    local file exported others
    exported=$("$mingw-objdump" --private-headers "$windows_release/vulkan_tuff.dll" |
        sed -n '/^\[Ordinal\/Name Pointer\] Table/,/^$/p' | awk '/^\t\[/ { print $NF }' | xargs)
    [[ $exported == "vk_icdGetInstanceProcAddr vk_icdGetPhysicalDeviceProcAddr vk_icdNegotiateLoaderICDInterfaceVersion" ]] ||
        fail "the library may export only its three vk_icd functions, but exports $exported"
    for file in vulkan_tuff.dll tuff.exe; do
        others=$("$mingw-objdump" --private-headers "$windows_release/$file" | awk '/DLL Name:/ { print $3 }' |
            grep -viE '^(api-ms-win-.*|advapi32|bcryptprimitives|gdi32|kernel32|ktmw32|msvcrt|ntdll|oleaut32|user32|userenv|ws2_32)\.dll$' || true)
        [[ -z $others ]] || fail "$file may need only the libraries of Windows, but needs $others"
    done
}

run_tests() {
    local launcher=$windows_release/tuff.exe
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
    # No package has the validation layer for Windows, and building it would take longer than all the rest.
    export TUFF_TESTS_NO_VALIDATION=1
    TUFF_TESTS_WINDOWS_VULKAN=$(winepath --windows "$windows_vulkan")
    export TUFF_TESTS_WINDOWS_VULKAN

    # The launcher's tests change the registry. Wine's processes are elevated, so the others find the driver there.
    wine "$launcher" uninstall
    if [[ windows_launcher == *${1-}* ]]; then
        cargo_windows test "${packages[@]}" --test driver -- windows_launcher::
    fi
    wine "$launcher" install
    # The second is a test of the build's own generator, which runs Cargo.
    cargo_windows test "${packages[@]}" --tests --no-fail-fast -- --skip windows_launcher:: --skip an_offer_decides "$@"
    wine "$launcher" uninstall
}

save_host_frames
prepare_windows_rust
prepare_wine
cargo_windows build "${packages[@]}"
check_linkage
"$mingw-gcc" -shared -Wall -Werror "$root/tests/tests/at_detach.c" -o "$windows_release/at_detach.dll"
cargo_windows test "${packages[@]}" --tests --no-run
with_wine run_tests "$@"
