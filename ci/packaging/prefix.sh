# shellcheck shell=bash
# Builds, checks and lays out the files that every package of a platform holds, in $prefix. A part of ci/package.
# shellcheck disable=SC2154

oldest_glibc=2.28
largest_library_mib=10

# Zig's linker, in place of the one that would tie a program to this machine's glibc.
linker=$root/ci/packaging/zig-cc

# Links the objects that Cargo built, so the packages hold the very code that was tested.
link_driver() {
    local archive=$1 library=$2 entry_points
    entry_points=$(readelf --wide --dyn-syms "${archive%.a}.so" | awk '$8 ~ /^vk_icd/ { print $8 }')
    echo "{ global: ${entry_points//$'\n'/; }; local: *; };" >"$stage/exports"
    mkdir -p "$(dirname "$library")"
    # shellcheck disable=SC2046,SC2086
    "$linker" -shared -s -o "$library" $(printf -- '-Wl,-u,%s ' $entry_points) "$archive" -lgcc_s \
        -Wl,--version-script="$stage/exports" -Wl,--gc-sections -Wl,-z,defs -Wl,-z,relro -Wl,-z,now -Wl,-z,noexecstack
    chmod 644 "$library"
}

# It is small, so it is built again, in a folder of its own.
link_launcher() {
    local triple=$1 folder=$CARGO_TARGET_DIR/package-launcher variable=CARGO_TARGET_${1//-/_}_LINKER
    in_root env "${variable^^}=$linker" CARGO_PROFILE_RELEASE_STRIP=symbols \
        cargo build --release --locked --package tuff --target "$triple" --target-dir "$folder"
    install -D "$folder/$triple/release/tuff" "$prefix/bin/tuff"
}

check_elf() {
    local file=$1 needed newest
    needed=$(readelf --dynamic "$file" | grep -oP '\(NEEDED\).*\[\K[^]]+')
    if grep -vE '^(libc|libm|libdl|libpthread|ld-linux[^.]*)\.so' <<<"$needed"; then
        fail "${file##*/} may need only the parts of glibc, but needs the above"
    fi
    newest=$(readelf --version-info "$file" | grep -oP 'Name: GLIBC_\K\S+' | sort -V | tail -n 1)
    printf '%s\n' "$newest" "$oldest_glibc" | sort -V -C || fail "${file##*/} needs glibc $newest, not $oldest_glibc"
    echo "${file##*/} has $(stat --format=%s "$file") bytes, and needs glibc $newest: ${needed//$'\n'/ }"
}

check_pe() {
    local file=$1 needed
    needed=$("$mingw-objdump" --private-headers "$file" | awk '/DLL Name:/ { print $3 }' | sort -uf)
    # MinGW's own, such as libgcc_s_seh-1.dll, are not on users' machines.
    if grep -i '^lib' <<<"$needed"; then
        fail "${file##*/} may need only the libraries of Windows, but needs the above"
    fi
    echo "${file##*/} has $(stat --format=%s "$file") bytes, and needs: ${needed//$'\n'/ }"
}

check_size() {
    (($(stat --format=%s "$1") < largest_library_mib << 20)) || fail "${1##*/} must stay under $largest_library_mib MiB"
}

# The loader takes the library's path as relative to the manifest, so the files work under any prefix.
add_manifest() {
    mkdir -p "$prefix/share/vulkan/icd.d"
    python - "$root/icd.json" "$1" >"$prefix/share/vulkan/icd.d/tuff_icd.json" <<'PYTHON'
import json, sys
manifest = json.load(open(sys.argv[1]))
manifest["ICD"]["library_path"] = sys.argv[2]
print(json.dumps(manifest, indent=4))
PYTHON
}

add_documents() {
    local documents=$prefix/share/doc/tuff
    install -D --mode=644 --target-directory="$documents" "$root"/{README.md,LICENSE-*}
    install -D --mode=644 --target-directory="$documents/docs" "$root"/docs/*
}

fill_linux_prefix() {
    local architecture=$1 library=$prefix/lib/tuff/libvulkan_tuff.so built=$CARGO_TARGET_DIR/release
    local triple=$architecture-unknown-linux-gnu
    export ZIG_TARGET=$architecture-linux-gnu.$oldest_glibc ZIG_GLOBAL_CACHE_DIR=$tools/zig-cache
    if [[ $architecture == "$(uname -m)" ]]; then
        prepare "${everything[@]}"
    elif [[ $architecture == aarch64 ]]; then
        # shellcheck source=ci/platforms/aarch64-tools.sh
        source "$root/ci/platforms/aarch64-tools.sh"
        prepare_aarch64_rust
        cross_cargo build
        built=$build/$triple/release
    else
        fail "the packages for $architecture are built on such a machine"
    fi
    link_driver "$built/libvulkan_tuff.a" "$library"
    link_launcher "$triple"
    check_elf "$library"
    check_elf "$prefix/bin/tuff"
    check_size "$library"
    add_manifest ../../../lib/tuff/libvulkan_tuff.so
    add_documents
    install -D --mode=644 "$root/ci/packaging/tuff.1" "$prefix/share/man/man1/tuff.1"
}

fill_windows_prefix() {
    local library=$prefix/lib/tuff/vulkan_tuff.dll
    # shellcheck source=ci/platforms/windows-tools.sh
    source "$root/ci/platforms/windows-tools.sh"
    prepare_windows_rust
    local built=$CARGO_TARGET_DIR/$windows_target/windows-package
    cargo_windows build --profile windows-package --locked -p tuff-driver -p tuff
    mkdir -p "$prefix/bin" "$prefix/lib/tuff"
    "$mingw-strip" -o "$library" "$built/vulkan_tuff.dll"
    "$mingw-strip" -o "$prefix/bin/tuff.exe" "$built/tuff.exe"
    check_pe "$library"
    check_pe "$prefix/bin/tuff.exe"
    check_size "$library"
    # With forward slashes, the loader on Windows would not see a relative path.
    add_manifest '..\..\..\lib\tuff\vulkan_tuff.dll'
    add_documents
}
