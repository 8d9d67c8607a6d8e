name: Set up Tuff
description: Makes Tuff, a Vulkan driver whose GPU is the CPU, the Vulkan device of the later steps, on Linux and Windows

inputs:
  package:
    description: >-
      The path or URL of a tarball or zip that ci/package built. Without it, the action uses the release of the tag
      that `uses` names, and builds its own source if there is no such release.
    default: ""
  sha256:
    description: The SHA-256 that the package must have. A URL needs it.
    default: ""
  cache:
    description: Whether to keep a build from source in the repository's cache, true or false
    default: "true"

outputs:
  prefix:
    description: The folder that holds bin/tuff
    value: ${{ steps.fetch.outputs.prefix }}
  manifest:
    description: The path of the driver's manifest
    value: ${{ steps.activate.outputs.manifest }}

# Inputs reach the script only as environment variables, so that no shell reads them as code.
runs:
  using: composite
  steps:
    - id: fetch
      shell: bash
      env:
        INPUT_PACKAGE: ${{ inputs.package }}
        INPUT_SHA256: ${{ inputs.sha256 }}
        INPUT_CACHE: ${{ inputs.cache }}
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}
      run: bash "$GITHUB_ACTION_PATH/action/run" fetch
    - id: restore
      if: steps.fetch.outputs.cache-key != ''
      uses: actions/cache/restore@v5
      with:
        path: ${{ steps.fetch.outputs.prefix }}
        key: ${{ steps.fetch.outputs.cache-key }}
    - id: activate
      shell: bash
      env:
        PREFIX_OF_TUFF: ${{ steps.fetch.outputs.prefix }}
      run: bash "$GITHUB_ACTION_PATH/action/run" activate
    # Saved now, since the cache's own last step would be skipped in a job whose tests fail.
    - if: steps.fetch.outputs.cache-key != '' && steps.activate.outputs.built == 'true'
      uses: actions/cache/save@v5
      with:
        path: ${{ steps.fetch.outputs.prefix }}
        key: ${{ steps.fetch.outputs.cache-key }}
