"""The packages for Windows and the action, under Wine, whose processes are all elevated. Wine has no loader here."""

import hashlib
import json
import os
import subprocess
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pytest

from displays import wait_until
from drivers import ROOT, TARGET, VERSION, Driver
from workflow import Job, StepFailed, serving

pytestmark = pytest.mark.windows

BASE_PYTHON = TARGET / "apps/windows-python/python.exe"
LOADERS = TARGET / "tools/windows-vulkan"
# Wine has a Direct3D adapter, which wgpu would prefer.
ADAPTER = "import wgpu; print('adapter', wgpu.gpu.request_adapter_sync().info['device'])"


def windows_path(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


@pytest.fixture(scope="module")
def packages(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("packages")
    subprocess.run([ROOT / "ci/package", "--platform", "windows", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def without_loader() -> Iterator[Driver]:
    wine = Driver(["wine"], {"DISPLAY": os.environ["DISPLAY"], "no_proxy": "127.0.0.1"})
    # Wine's desktop inherits the pipes of the program that first needs it, and never closes them. So that is this one.
    code = "import ctypes, sys; ctypes.windll.user32.GetDesktopWindow(); print('ready', flush=True); sys.stdin.read()"
    command = ["wine", str(BASE_PYTHON), "-c", code]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as keeper:
        assert keeper.stdout and any(line.strip() == b"ready" for line in keeper.stdout)
        yield wine


@pytest.fixture(scope="module")
def scripts(packages: Path, without_loader: Driver, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Those of a new virtual environment with the wheel."""
    folder = tmp_path_factory.mktemp("environment") / "größe 1"
    without_loader.run(BASE_PYTHON, "-m", "venv", "--without-pip", "--system-site-packages", windows_path(folder))
    wheel = windows_path(packages / f"tuff-{VERSION}-py3-none-win_amd64.whl")
    without_loader.run(folder / "Scripts/python.exe", "-m", "pip", "install", "--no-index", "--no-compile", wheel)
    return folder / "Scripts"


@pytest.fixture
def elevated(without_loader: Driver, scripts: Path) -> Iterator[Driver]:
    wine = without_loader.setting({"WINEPATH": windows_path(LOADERS)})
    wine.run(scripts / "tuff.exe", "uninstall")
    yield wine
    wine.run(scripts / "tuff.exe", "uninstall")


def is_registered(wine: Driver) -> bool:
    return "tuff_icd.json" in wine.run("reg", "query", r"HKLM\SOFTWARE\Khronos", "/s")


def test_the_command_runs_applications(elevated: Driver, scripts: Path) -> None:
    python = windows_path(scripts / "python.exe")
    assert "adapter Tuff" in elevated.run(scripts / "tuff.exe", "run", python, "-c", ADAPTER)
    code = """
import subprocess, sys
crash = [sys.executable, "-c", "import os; os._exit(0xC0000005 - 2**32)"]
print(hex(subprocess.call([sys.executable, "-m", "tuff", "run", *crash])))
"""
    assert "0xc0000005" in elevated.run(python, "-c", code)


@pytest.mark.parametrize("ending", ["pass", "import os; os._exit(0)"])
def test_enable_registers_the_driver_for_a_while(elevated: Driver, scripts: Path, ending: str) -> None:
    code = f"import tuff; tuff.enable(); {ADAPTER}; tuff.enable(); {ending}"
    assert "adapter Tuff" in elevated.run(scripts / "python.exe", "-u", "-Werror::RuntimeWarning", "-c", code)
    wait_until(lambda: not is_registered(elevated), "the end of the registration")


def test_enable_needs_no_registry_without_elevation(elevated: Driver, scripts: Path) -> None:
    """With a loader that obeys its variables, and with Python told that it is not elevated."""
    wine = elevated.setting({"WINEPATH": windows_path(LOADERS / "unelevated")})
    code = f"import tuff; tuff._process.is_elevated = lambda: False; tuff.enable(); {ADAPTER}"
    assert "adapter Tuff" in wine.run(scripts / "python.exe", "-c", code)


def test_enable_says_what_is_wrong(elevated: Driver, without_loader: Driver, scripts: Path) -> None:
    with pytest.raises(AssertionError, match=r"NoLoaderError: Tuff needs the Vulkan loader, vulkan-1\.dll"):
        without_loader.run(scripts / "python.exe", "-c", "import tuff; tuff.enable()")
    elevated.run(scripts / "tuff.exe", "install")
    search = "import ctypes; ctypes.CDLL('vulkan-1.dll', winmode=0)"
    search += ".vkEnumerateInstanceExtensionProperties(None, ctypes.byref(ctypes.c_uint32()), None)"
    with pytest.raises(AssertionError, match=r"TooLateError: .* loaded the Vulkan driver .*vulkan_tuff\.dll"):
        elevated.run(scripts / "python.exe", "-c", f"{search}; import tuff; tuff.enable()")


def test_the_pytest_option(elevated: Driver, scripts: Path, tmp_path: Path) -> None:
    (tmp_path / "conftest.py").write_text(ADAPTER)
    (tmp_path / "test_it.py").write_text("def test_it(): pass")
    output = elevated.run(scripts / "python.exe", "-m", "pytest", "-s", "--tuff", windows_path(tmp_path))
    assert "adapter Tuff" in output and "1 passed" in output


class WindowsJob(Job):
    def add_to_path(self, folder: Path | str) -> None:
        if isinstance(folder, Path):
            super().add_to_path(folder)
        else:
            self.machine = self.machine.setting({"WINEPATH": f"{folder};{self.machine.variables.get('WINEPATH', '')}"})


# Runs the action on Windows's Python, with the test's own server in the place of LunarG's.
PYTHON = """
[[ $1 == -c ]] || RUNNER_TEMP=Z:$RUNNER_TEMP exec wine "$BASE_PYTHON" -B -X utf8 -c "
import json, os, sys
sys.path.insert(0, os.environ['GITHUB_ACTION_PATH'] + '/action')
import loader, main
loader.WINDOWS_RUNTIME_URL, loader.WINDOWS_RUNTIME_SHA256 = json.loads(os.environ['RUNTIME'])
sys.exit(main.main())
" "${!#}"
"""


def test_the_action(elevated: Driver, without_loader: Driver, packages: Path, scripts: Path, tmp_path: Path) -> None:
    runtime = tmp_path / "runtime.zip"
    with zipfile.ZipFile(runtime, "w") as archive:
        archive.write(LOADERS / "vulkan-1.dll", "VulkanRT-Components/x64/vulkan-1.dll")
    package = windows_path(packages / f"tuff-{VERSION}-x86_64-windows.zip")

    def job_expecting(url: str, sha256: str) -> Job:
        variables = {"BASE_PYTHON": str(BASE_PYTHON), "RUNTIME": json.dumps([f"{url}/{runtime.name}", sha256])}
        job = WindowsJob(tmp_path, without_loader.setting(variables))
        job.mock("python3", PYTHON)
        return job

    with serving(tmp_path) as url:
        with pytest.raises(StepFailed, match=r"cannot install the Vulkan loader.*the SHA-256 of"):
            job_expecting(url, "0" * 64).uses(package=package)
        job = job_expecting(url, hashlib.sha256(runtime.read_bytes()).hexdigest())
        job.uses(package=package)
    assert is_registered(elevated)
    assert "Devices: Tuff" in job.machine.run("cmd", "/c", "tuff info")
    assert "adapter Tuff" in job.machine.run(BASE_PYTHON, "-c", ADAPTER)
    assert "adapter Tuff" in job.machine.run(scripts / "python.exe", "-c", f"import tuff; tuff.enable(); {ADAPTER}")
