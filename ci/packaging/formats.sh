# shellcheck shell=bash
# Packs the files in $prefix into each kind of package, in $output, and prints its path. A part of ci/package.
# shellcheck disable=SC2154

summary="Vulkan driver whose GPU is the CPU"
# Debian's format demands an address, and the project has none. The domain .invalid is reserved for saying so.
maintainer="The Tuff developers <no-address@tuff.invalid>"

# The prefix goes inside the Python package, whose place is known however and wherever the wheel is installed.
make_wheel() {
    local tag=py3-none-$1 tree=$stage/wheel
    local information=$tree/tuff-$version.dist-info
    install -D --mode=644 --target-directory="$tree/tuff" "$root"/python/tuff/{*.py,py.typed}
    echo "__version__ = \"$version\"" >"$tree/tuff/_version.py"
    cp -r "$prefix" "$tree/tuff/prefix"
    install -D --mode=644 --target-directory="$information/licenses" "$root"/LICENSE-*
    cat - "$root/python/README.md" >"$information/METADATA" <<METADATA
Metadata-Version: 2.4
Name: tuff
Version: $version
Summary: A $summary
License-Expression: MIT OR Apache-2.0
License-File: LICENSE-APACHE
License-File: LICENSE-MIT
Classifier: Framework :: Pytest
Classifier: Typing :: Typed
Requires-Python: >=3.9
Description-Content-Type: text/markdown

METADATA
    cat >"$information/WHEEL" <<WHEEL
Wheel-Version: 1.0
Generator: ci/package
Root-Is-Purelib: false
Tag: $tag
WHEEL
    cat >"$information/entry_points.txt" <<ENTRY_POINTS
[console_scripts]
tuff = tuff.__main__:main

[pytest11]
tuff = tuff.pytest_plugin
ENTRY_POINTS
    python -m wheel pack --dest-dir "$output" "$tree" >/dev/null
    echo "$output/tuff-$version-$tag.whl"
}

make_deb() {
    local -A debian_names=([x86_64]=amd64 [aarch64]=arm64)
    local architecture=${debian_names[$1]} tree=$stage/deb
    local documents=$tree/usr/share/doc/tuff package=$output/tuff_${version}_$architecture.deb
    mkdir -p "$tree/DEBIAN"
    cp -r "$prefix" "$tree/usr"
    gzip -9 --no-name "$tree/usr/share/man/man1/tuff.1"
    cat - "$root/LICENSE-MIT" >"$documents/copyright" <<COPYRIGHT
Tuff is licensed under MIT OR Apache-2.0, at your choice.
The Apache License is in /usr/share/common-licenses/Apache-2.0, and the other follows.

COPYRIGHT
    rm "$documents"/LICENSE-*
    gzip -9 --no-name >"$documents/changelog.gz" <<CHANGELOG
tuff ($version) unstable; urgency=medium

  * Version $version. The commits of the source repository list the changes.

 -- $maintainer  $(date --utc --rfc-email --date="@$SOURCE_DATE_EPOCH")
CHANGELOG
    cat >"$tree/DEBIAN/control" <<CONTROL
Package: tuff
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du --summarize --apparent-size --block-size=1K "$tree/usr" | cut -f1)
Depends: libc6 (>= $oldest_glibc), libvulkan1
Suggests: libx11-xcb1, libxcb1, libwayland-client0
Provides: vulkan-icd
Section: graphics
Priority: optional
Description: $summary
 Tuff runs unmodified Vulkan programs where there is no GPU. Khronos has not
 certified it. The tuff command selects it, and says why a draw wrote nothing.
CONTROL
    (cd "$tree" && find usr -type f -print0 | sort -z | xargs -0 md5sum) >"$tree/DEBIAN/md5sums"
    dpkg-deb --root-owner-group -Zxz -z3 --build "$tree" "$package" >/dev/null
    echo "$package"
}

make_tarball() {
    local name=$1
    cp -r "$prefix" "$stage/$name"
    tar --create --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" --directory="$stage" "$name" |
        gzip --no-name >"$output/$name.tar.gz"
    echo "$output/$name.tar.gz"
}

make_zip() {
    local name=$1
    cp -r "$prefix" "$stage/$name"
    find "$stage/$name" -exec touch --date="@$SOURCE_DATE_EPOCH" {} +
    (cd "$stage" && find "$name" -type f | LC_ALL=C sort | TZ=UTC zip --quiet -X --names-stdin "$name.zip")
    mv "$stage/$name.zip" "$output"
    echo "$output/$name.zip"
}
