# shellcheck shell=bash
# The frames of this machine's own build, which those of the other platforms must equal.
# shellcheck disable=SC2154

# Runs the same-bytes test, as built for this machine. Arguments go to Cargo.
# shellcheck disable=SC2120
host_frames_test() {
    in_root cargo test --release --locked "${everything[@]}" --test driver "$@" -- same_bytes::
}

# Builds Tuff for this machine, and saves its frames where tests/tests/same_bytes looks for those that it expects.
# Call it before anything changes the Rust or the driver in use.
save_host_frames() {
    local folder=$CARGO_TARGET_DIR/frames-$platform
    rm -rf "$folder"
    prepare "${everything[@]}"
    TUFF_TESTS_SAVE_FRAMES=$folder host_frames_test
    export TUFF_TESTS_EXPECTED_FRAMES=$folder
}
