# Builds the packages of every platform, and tries them on that platform. For a tag, it drafts a release of them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      matrix:
        platform: [x86_64, aarch64, windows]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag names the version
        if: github.ref_type == 'tag'
        run: grep --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: ci/package --platform "$PLATFORM"
        env:
          PLATFORM: ${{ matrix.platform }}
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.platform }}
          path: target/package/
          if-no-files-found: error

  try:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: x86_64, runner: ubuntu-24.04, archive: tar.gz }
          - { platform: aarch64, runner: ubuntu-24.04-arm, archive: tar.gz }
          - { platform: windows, runner: windows-2025, archive: zip }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/download-artifact@v7
        with:
          name: ${{ matrix.platform }}
          path: packages
      - run: mv packages/*."$ARCHIVE" "package.$ARCHIVE"
        env:
          ARCHIVE: ${{ matrix.archive }}
      - uses: ./
        with:
          package: package.${{ matrix.archive }}
      - run: tuff info
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Multiply matrices with wgpu
        run: |
          python -m pip install --constraint apps/requirements.txt packages/*.whl wgpu numpy
          python apps/programs/enabled.py apps/programs/wgpu_compute.py results.npz
          python - <<'PYTHON'
          import numpy
          results = numpy.load("results.npz")
          assert results["device"] == "Tuff"
          numpy.testing.assert_allclose(results["numbers"], results["expected"], atol=1e-4)
          PYTHON

  release:
    if: github.ref_type == 'tag'
    needs: try
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum tuff* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes tuff* SHA256SUMS
