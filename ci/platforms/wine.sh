# shellcheck shell=bash
# Sets up Wine with Khronos's Vulkan loader. Source ci/platforms/windows-tools.sh first.
# shellcheck disable=SC2154

# No package has Khronos's programs for Windows, so they are built from the distribution's source packages into this
# folder: vulkan-1.dll, vkcube.exe, and unelevated/vulkan-1.dll.
windows_vulkan=$tools/windows-vulkan

# Unpacks source packages into the current folder, each under its own name. The system's apt settings stay as they are.
unpack_sources() {
    local release suite package
    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    # Debian 12 gets Debian 13's, whose loader knows Vulkan 1.4.
    suite=${release/bookworm/trixie}
    # shellcheck disable=SC2016
    apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE) $(COMPONENT)' |
        awk -v release="$release" -v suite="$suite" '$2 == release && $3 ~ /^(main|universe)$/ { print "deb-src", $1, suite, $3 }' |
        sort -u >sources.list
    mkdir -p lists/partial
    local options=(-qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=-
        -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    apt-get "${options[@]}" source --download-only "$@" >/dev/null
    for package; do
        mkdir "$package"
        tar --extract --strip-components=1 --directory="$package" --file "$package"_*.orig.tar.*
    done
}

build_windows_vulkan() (
    local work includes
    work=$(mktemp -d "$tools/windows-vulkan.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    cd "$work" || exit
    echo "Building the Vulkan loader and vkcube for Windows"
    unpack_sources vulkan-loader vulkan-tools vulkan-volk
    mkdir -p built/unelevated
    cmake --log-level=ERROR -S vulkan-loader/vulkan-headers -B headers -DCMAKE_INSTALL_PREFIX="$work/prefix" \
        -DVULKAN_HEADERS_ENABLE_MODULE=OFF -DCMAKE_CXX_COMPILER_WORKS=ON -DCMAKE_CXX_COMPILER=gcc >/dev/null
    cmake --install headers >/dev/null

    # Wine's processes are all elevated. The second loader obeys its variables all the same, as it does in others.
    local folder obeys_variables
    for folder in built built/unelevated; do
        obeys_variables=$([[ $folder == built ]] && echo OFF || echo ON)
        cmake --log-level=ERROR -S vulkan-loader -B loader -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
            -DCMAKE_C_COMPILER=$mingw-gcc -DCMAKE_RC_COMPILER=$mingw-windres -DCMAKE_C_FLAGS=-DNDEBUG -DUSE_GAS=ON \
            -DCMAKE_PREFIX_PATH="$work/prefix" -DLOADER_USE_UNSAFE_FILE_SEARCH="$obeys_variables" \
            -DLOADER_CODEGEN=ON -DVULKAN_HEADERS_INSTALL_DIR="$work/prefix" >/dev/null
        # Debian leaves the generated files out.
        if [[ ! -f vulkan-loader/loader/generated/vk_layer_dispatch_table.h ]]; then
            mkdir -p vulkan-loader/loader/generated
            cmake --build loader --target loader_codegen >/dev/null
        fi
        cmake --build loader --parallel "$(nproc)" >/dev/null
        cp loader/loader/*vulkan-1.dll "$folder/vulkan-1.dll"
    done

    includes=(-I prefix/include -I vulkan-volk -I vulkan-tools/cube)
    "$mingw-gcc" -w -DVK_USE_PLATFORM_WIN32_KHR -DVK_NO_PROTOTYPES -DWIN32 "${includes[@]}" \
        vulkan-tools/cube/cube.c -mwindows -o built/vkcube.exe
    mv --no-target-directory built "$windows_vulkan"
)

# Makes `wine` run programs in a Windows folder of this checkout's own. They find Khronos's loader there, and stand-ins
# for the shader tools of the Vulkan SDK.
prepare_wine() {
    "$root/ci/setup" wine wine64 cmake make python3 xz-utils
    [[ -d $windows_vulkan ]] || build_windows_vulkan
    export WINEPREFIX=$CARGO_TARGET_DIR/wine WINEDEBUG=-all LC_ALL=C.UTF-8
    # Not Wine's own loader, which leads to the drivers of Linux; and no offer to download .NET or a browser.
    export WINEDLLOVERRIDES='vulkan-1=n;mscoree,mshtml,winemenubuilder.exe='
    # The loader asks DXGI for adapters, which need not start OpenGL for that.
    export WINE_D3D_CONFIG=renderer=no3d
    unset VK_ICD_FILENAMES VK_DRIVER_FILES
    if [[ ! -f $WINEPREFIX/system.reg ]]; then
        DISPLAY='' wine wineboot --init &>/dev/null
        # Wine registers a driver of its own, which leads to those of Linux.
        DISPLAY='' wine reg delete 'HKLM\SOFTWARE\Khronos\Vulkan\Drivers' /va /f &>/dev/null
        wineserver --wait
    fi
    local system=$WINEPREFIX/drive_c/windows/system32 tool
    cp --remove-destination "$windows_vulkan/vulkan-1.dll" "$system"
    [[ -f $system/bcryptprimitives.dll ]] ||
        "$mingw-gcc" -shared -Wall -Werror "$root/ci/platforms/process_prng.c" -o "$system/bcryptprimitives.dll"
    "$mingw-gcc" -O1 -Wall -Werror -municode "$root/ci/platforms/linux_tool.c" -o "$system/glslangValidator.exe"
    for tool in spirv-as spirv-opt spirv-val; do
        cp "$system/glslangValidator.exe" "$system/$tool.exe"
    done
}

# Runs a command or a function with a display for Wine, without which the loader does not read the registry. Then it ends
# both. The display's pixels are in the file $wine_screen, in the format of xwd.
with_wine() (
    local folder server display
    folder=$(mktemp -d)
    mkfifo "$folder/display" "$folder/silence"
    Xvfb -displayfd 3 -screen 0 800x600x24 -fbdir "$folder" -noreset -nolisten tcp 3>"$folder/display" &>/dev/null &
    server=$!
    trap 'wineserver --kill || true; kill "$server"; rm -rf "$folder"' EXIT
    read -r display <"$folder/display"
    export DISPLAY=:$display wine_screen=$folder/Xvfb_screen0
    # Wine's own processes start here and stay, so that they hold no pipe of the command's. The idle shell keeps them.
    wineserver --kill && wineserver --wait
    wineserver --persistent
    wine cmd <>"$folder/silence" &>/dev/null &
    wine wineboot &>/dev/null
    "$@"
)
