"""The wheel in new virtual environments: the `tuff` command, `tuff.enable()` and `pytest --tuff`."""

import platform
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest

from drivers import FOLDER, VERSION, Driver
from pictures import is_plain

pytestmark = pytest.mark.quick

# What makes each library look for devices.
SEARCHES = {
    "wgpu": "import wgpu; wgpu.gpu.enumerate_adapters_sync()",
    "ncnn": "import ncnn; ncnn.get_gpu_count()",
    "taichi": "import taichi; taichi.init(arch=taichi.vulkan, offline_cache=False)",
}


def pip_install(python: Path | str, *arguments: Path | str) -> None:
    pip = [sys.executable, "-m", "pip", "--python", python]
    subprocess.run([*pip, "install", "--quiet", "--no-index", "--no-compile", *arguments], check=True)


def new_environment(folder: Path, wheel: Path) -> Path:
    venv.create(folder, symlinks=True)
    pip_install(folder / "bin/python", wheel)
    return folder


@pytest.fixture(scope="module")
def wheel(packages: Path) -> Path:
    (path,) = packages.glob(f"*manylinux*{platform.machine()}*.whl")
    return path


@pytest.fixture(scope="module")
def alone(wheel: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """An environment with nothing but the wheel."""
    return new_environment(tmp_path_factory.mktemp("alone") / "größe 1", wheel)


@pytest.fixture(scope="module")
def python(wheel: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """That of an environment with the wheel, which also sees the libraries of these tests."""
    folder = new_environment(tmp_path_factory.mktemp("libraries"), wheel)
    (site_packages,) = folder.glob("lib/python*/site-packages")
    (site_packages / "libraries.pth").write_text(sysconfig.get_path("platlib"))
    return folder / "bin/python"


@pytest.fixture
def user(user: Driver) -> Driver:
    return user.setting({"TI_SKIP_VERSION_CHECK": "ON"})


@pytest.fixture
def user_of_peer(user: Driver, peer: Driver) -> Driver:
    """Has chosen another driver, and a filter that would hide Tuff."""
    name = Path(peer.variables["VK_DRIVER_FILES"]).name
    return user.setting({**peer.variables, "VK_LOADER_DRIVERS_SELECT": name})


def test_auditwheel_agrees_with_the_tag(wheel: Path, user: Driver) -> None:
    tag = f"manylinux_2_28_{platform.machine()}"
    assert wheel.name == f"tuff-{VERSION}-py3-none-{tag}.whl"
    verdict = " ".join(user.run(sys.executable, "-m", "auditwheel", "show", wheel).split())
    assert f'is consistent with the following platform tag: "{tag}"' in verdict


def test_the_wheel_alone_runs_vulkaninfo(alone: Path, user: Driver, tmp_path: Path) -> None:
    assert "= Tuff\n" in user.run(alone / "bin/tuff", "run", "vulkaninfo", "--summary")
    assert user.run(alone / "bin/python", "-m", "tuff", "--version") == f"tuff {VERSION}\n"
    assert user.run(alone / "bin/python", "-c", "import tuff; print(tuff.__version__)") == f"{VERSION}\n"
    assert not (tmp_path / ".cache/tuff").exists()


def test_it_installs_the_driver_for_the_user(alone: Path, user: Driver) -> None:
    user.run(alone / "bin/tuff", "install")
    assert "= Tuff\n" in user.run("vulkaninfo", "--summary")


def test_the_application_inherits_nothing_of_python(alone: Path, user: Driver) -> None:
    user = user.setting({"LANG": "C", "LC_ALL": "", "LC_CTYPE": "", "PWD": "/"})
    launcher = alone / "bin/tuff"
    added = set(user.run(launcher, "run", "env").splitlines()) - set(user.run("env").splitlines())
    assert added == set(user.run(launcher, "env", "--plain").splitlines())
    ignored_signals = ["grep", "SigIgn", "/proc/self/status"]
    assert user.run(launcher, "run", *ignored_signals) == user.run(*ignored_signals)
    assert subprocess.run([launcher, "run", "sh", "-c", "exit 7"]).returncode == 7
    assert subprocess.run([launcher, "run", "sh", "-c", "kill $$"]).returncode == -signal.SIGTERM


def results_after_enable(user: Driver, python: Path, program: str, folder: Path) -> dict[str, np.ndarray]:
    programs = FOLDER / "programs"
    user.run(python, programs / "enabled.py", programs / f"{program}.py", folder / "results.npz")
    with np.load(folder / "results.npz") as file:
        return dict(file)


@pytest.mark.parametrize("program", ["wgpu_compute", "ncnn_network", "taichi_kernel"])
def test_a_library_computes_on_tuff(python: Path, user_of_peer: Driver, tmp_path: Path, program: str) -> None:
    results = results_after_enable(user_of_peer, python, program, tmp_path)
    assert results["device"] == "Tuff"
    np.testing.assert_allclose(results["numbers"], results["expected"], rtol=0, atol=1e-4)


def test_pygfx_draws_what_the_checkout_does(python: Path, user_of_peer: Driver, tuff: Driver, tmp_path: Path) -> None:
    results = results_after_enable(user_of_peer, python, "pygfx_scene", tmp_path)
    assert results["device"] == "Tuff"
    assert not is_plain(results["picture"])
    np.testing.assert_array_equal(results["picture"], tuff.program("pygfx_scene")["picture"])


def test_imports_may_come_first_and_children_inherit(python: Path, user_of_peer: Driver) -> None:
    code = """
import ncnn, pygfx, subprocess, taichi, tuff, warnings, wgpu
warnings.simplefilter("error", RuntimeWarning)
tuff.enable()
assert wgpu.gpu.request_adapter_sync().info["device"] == "Tuff"
tuff.enable()
subprocess.run(["vulkaninfo", "--summary"])
"""
    output = user_of_peer.run(python, "-c", code)
    assert re.findall(r"deviceName *= (.*)", output) == ["Tuff"]


def test_it_is_never_late_under_tuff_run(python: Path, user_of_peer: Driver) -> None:
    code = f"{SEARCHES['wgpu']}; import tuff; tuff.enable(); print('enabled')"
    assert "enabled" in user_of_peer.run(python.with_name("tuff"), "run", python, "-Werror::RuntimeWarning", "-c", code)


def refusal(user: Driver, python: Path, before: str = "") -> str:
    """The error of `enable`, or its warning. The environment must be left as it was."""
    code = f"""
{before}
import os, tuff, warnings
warnings.simplefilter("error", RuntimeWarning)
environment = dict(os.environ)
try:
    tuff.enable()
except (tuff.Error, RuntimeWarning) as error:
    print(f"{{type(error).__name__}}: {{error}}")
assert dict(os.environ) == environment
"""
    return user.run(python, "-c", code)


@pytest.mark.parametrize("library", SEARCHES)
def test_it_is_too_late_once_another_driver_is_in_use(python: Path, user_of_peer: Driver, library: str) -> None:
    assert "TooLateError: tuff.enable() came too late" in refusal(user_of_peer, python, SEARCHES[library])


@pytest.mark.parametrize("library", SEARCHES)
def test_it_is_late_once_no_driver_was_found(python: Path, user: Driver, library: str) -> None:
    expected = "TooLateError" if library == "wgpu" else "RuntimeWarning: tuff.enable() may have come too late"
    assert expected in refusal(user, python, SEARCHES[library])


def test_a_missing_loader_is_named(alone: Path, user_of_peer: Driver, broken_loader: Path) -> None:
    output = refusal(user_of_peer.setting({"LD_LIBRARY_PATH": str(broken_loader.parent)}), alone / "bin/python")
    assert "NoLoaderError: Tuff needs the Vulkan loader, libvulkan.so.1: install libvulkan1" in output


@pytest.mark.parametrize(
    ("file", "message"),
    [("bin/tuff", "install Tuff's wheel again"), ("lib/tuff/libvulkan_tuff.so", "does not load Tuff")],
)
def test_a_damaged_installation_is_named(alone: Path, user: Driver, tmp_path: Path, file: str, message: str) -> None:
    package = shutil.copytree(next(alone.glob("lib/python*/site-packages/tuff")), tmp_path / "copy/tuff")
    (package / "prefix" / file).write_text("damaged")
    assert message in refusal(user.setting({"PYTHONPATH": str(package.parent)}), alone / "bin/python")


def test_it_works_from_any_folder(wheel: Path, user: Driver, tmp_path: Path) -> None:
    """Even one whose name the loader would split."""
    folder = tmp_path / "a:b"
    pip_install(sys.executable, "--target", folder, wheel)
    code = "import subprocess, sys; sys.path.append(sys.argv[1]); import tuff; tuff.enable()"
    assert "= Tuff\n" in user.run(sys.executable, "-c", f"{code}; subprocess.run(['vulkaninfo', '--summary'])", folder)


@pytest.fixture
def project(tmp_path: Path) -> Path:
    """Its one test prints the device that its conftest.py got on import."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "conftest.py").write_text("import wgpu\nDEVICE = wgpu.gpu.request_adapter_sync().info['device']\n")
    (folder / "test_it.py").write_text("from conftest import DEVICE\ndef test_it():\n    print('device', DEVICE)\n")
    return folder


def test_the_pytest_option_comes_before_conftest(python: Path, user_of_peer: Driver, project: Path) -> None:
    pytest_command = [str(python), "-m", "pytest", "-s", str(project)]
    without = user_of_peer.run(*pytest_command)
    assert "1 passed" in without and "Tuff" not in without
    output = user_of_peer.run(*pytest_command, "--tuff")
    assert "device Tuff" in output and f"Vulkan driver: Tuff {VERSION}" in output
    (project / "pytest.ini").write_text("[pytest]\naddopts = --tuff\n")
    assert "device Tuff" in user_of_peer.run(*pytest_command)


DISPATCHES = """
import pytest
from wgpu.utils.compute import compute_with_buffers

@pytest.mark.parametrize("index", ["0", "id.x", "0"], ids=["race", "clean", "repeat"])
def test_it(index):
    source = '''
        @group(0) @binding(0) var<storage, read_write> words: array<u32>;
        @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3u) { words[%s] = id.x; }
    '''
    compute_with_buffers({}, {0: (4, "I")}, source % index, n=4)
"""


def test_the_pytest_option_fails_each_test_that_causes_a_finding(python: Path, user: Driver, project: Path) -> None:
    (project / "test_it.py").write_text(DISPATCHES)
    assert "3 passed" in user.run(python, "-m", "pytest", "--tuff", project)
    with pytest.raises(
        AssertionError, match=r"(?s)status 1:.*race: two invocations write.*\[race].*\[repeat].*2 failed, 1 passed"
    ):
        user.run(python, "-m", "pytest", "--tuff-check", project)


def test_the_pytest_option_fails_plainly(python: Path, user: Driver, project: Path, broken_loader: Path) -> None:
    with pytest.raises(AssertionError, match="status 4:\nERROR: --tuff: Tuff needs the Vulkan loader"):
        user.setting({"LD_LIBRARY_PATH": str(broken_loader.parent)}).run(python, "-m", "pytest", "--tuff", project)
