# shellcheck shell=bash
# Type-checks and lints everything for macOS. Linking needs Apple's SDK, and running needs a Mac. ci/cross sources it.
# shellcheck disable=SC2154

if (($#)); then
    echo "ci/cross: no test runs for macos, so it takes no filter" >&2
    exit 2
fi
"$root/ci/setup"
lint_for aarch64-apple-darwin
echo "Tuff type-checks for macOS. Nothing was linked or run."
