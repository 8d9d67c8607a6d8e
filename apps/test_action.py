"""action.yml on Linux, step by step, with this machine as the runner."""

import hashlib
import io
import re
import shutil
import tarfile
from collections.abc import Iterator
from pathlib import Path

import pytest

from drivers import ROOT, TARGET, VERSION, Driver
from workflow import ACTION, Job, StepFailed, serving

pytestmark = pytest.mark.quick

RELEASE = f"owner/tuff/releases/download/v{VERSION}"
# Checks what the action asks of Cargo, and gives it what the tests have built. test_sources.py has a real build.
CARGO = """
[[ $* == "build --release --locked --package tuff --package tuff-driver --target-dir "* ]]
[[ -f Cargo.lock && -z $RUSTFLAGS$CARGO_PROFILE_RELEASE_PANIC ]]
mkdir "${!#}/release"
cp "$BUILT"/{tuff,libvulkan_tuff.so} "${!#}/release"
echo "Cargo ran" >&2
"""


@pytest.fixture
def tarball(packages: Path) -> Path:
    return next(packages.glob("*.tar.gz"))


def sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def release(tarball: Path, tmp_path: Path) -> Path:
    folder = tmp_path / "server" / RELEASE
    folder.mkdir(parents=True)
    shutil.copy(tarball, folder)
    (folder / "SHA256SUMS").write_text(f"{'0' * 64}  other.zip\n{sha256(tarball)}  {tarball.name}\n")
    return folder


@pytest.fixture
def job(user: Driver, peer: Driver, tmp_path: Path) -> Iterator[Job]:
    """Its machine has another driver selected. Its action was named by the tag of this version."""
    folder = tmp_path / "the runner's $(folder)"
    folder.mkdir()
    with serving(tmp_path / "server") as url:
        variables = {"GITHUB_SERVER_URL": url, "no_proxy": "127.0.0.1", "BUILT": str(TARGET / "release")}
        job = Job(folder, user.setting({**peer.variables, **variables}))
        job.context = {"github.action_repository": "owner/tuff", "github.action_ref": f"v{VERSION}"}
        job.mock("cargo", CARGO)
        yield job


def assert_later_steps_use_tuff(job: Job, outputs: dict[str, str]) -> None:
    assert re.findall(r"deviceName *= (.*)", job.machine.run("vulkaninfo", "--summary")) == ["Tuff"]
    assert job.machine.run("sh", "-c", "command -v tuff") == f"{outputs['prefix']}/bin/tuff\n"
    assert job.machine.variables["VK_DRIVER_FILES"] == outputs["manifest"]
    assert job.machine.variables["TUFF_CONFORMANCE_VERSION"] == "1.0.0.0"


def test_no_expression_becomes_shell_code() -> None:
    scripts = [step["run"] for step in ACTION["runs"]["steps"] if "run" in step]
    assert scripts and not any("${{" in script for script in scripts)


def test_a_tag_uses_its_release(job: Job, release: Path) -> None:
    assert_later_steps_use_tuff(job, job.uses())
    assert "Cargo ran" not in job.log
    assert not (job.folder / "cache").exists()


@pytest.mark.parametrize("damaged", ["SHA256SUMS", "*.tar.gz"])
def test_a_release_is_checked(job: Job, release: Path, damaged: str) -> None:
    next(release.glob(damaged)).write_text("other")
    with pytest.raises(StepFailed, match=r"::error.*(does not list|the SHA-256 of)"):
        job.uses()
    assert not list((job.folder / "temporary").iterdir())


def test_a_tag_without_a_release_is_built(job: Job) -> None:
    assert_later_steps_use_tuff(job, job.uses(cache="false"))
    assert "has no public release" in job.log and "Cargo ran" in job.log
    assert not (job.folder / "cache").exists()


@pytest.mark.parametrize("reference", ["main", ""])
def test_any_other_commit_is_built_once(job: Job, release: Path, reference: str) -> None:
    job.context["github.action_ref"] = reference
    job.machine = job.machine.setting({"RUSTFLAGS": "-Dwarnings", "CARGO_PROFILE_RELEASE_PANIC": "abort"})
    for _ in range(2):
        assert_later_steps_use_tuff(job, job.uses())
    assert job.log.count("Cargo ran") == 1


def test_a_change_of_the_source_is_built_again(job: Job, tmp_path: Path) -> None:
    job.context, job.action_path = {}, tmp_path / "checkout"
    for name in ("action", "cli"):
        shutil.copytree(ROOT / name, job.action_path / name)
    for name in ("Cargo.toml", "Cargo.lock", "icd.json"):
        shutil.copy(ROOT / name, job.action_path)
    for changed, builds in [("notes.txt", 1), ("other notes.txt", 1), ("cli/src/main.rs", 2), ("Cargo.lock", 3)]:
        (job.action_path / changed).write_text("changed")
        job.uses()
        assert job.log.count("Cargo ran") == builds


def test_a_package_may_be_a_path_or_a_url(job: Job, tarball: Path, release: Path) -> None:
    name = "$(touch ran); `touch ran` \"'.tar.gz"
    shutil.copy(tarball, job.folder / name)
    assert_later_steps_use_tuff(job, job.uses(package=name))
    assert not (job.folder / "ran").exists()
    url = f"{job.machine.variables['GITHUB_SERVER_URL']}/{RELEASE}/{tarball.name}"
    assert_later_steps_use_tuff(job, job.uses(package=url, sha256=sha256(tarball).upper()))


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"package": "SERVER/any.tar.gz"}, "needs the input `sha256`"),
        ({"package": "SERVER/any.tar.gz", "sha256": "0" * 64}, "there is no http"),
        ({"package": "SERVER/a b", "sha256": "0" * 64}, "is not a valid URL"),
        ({"package": "GITHUB_ENV", "sha256": "0" * 64}, "the SHA-256 of GITHUB_ENV is e3b0c442"),
        ({"package": "GITHUB_ENV", "sha256": "abc"}, "must be 64 hexadecimal digits"),
        ({"package": "GITHUB_ENV"}, "is not a tarball or zip of Tuff"),
        ({"package": "missing\n::warning::text"}, "cannot read the package"),
        ({"sha256": "0" * 64}, "`package`, which is not given"),
        ({"cache": "perhaps"}, "must be true or false"),
    ],
)
def test_a_bad_input_gets_one_line_of_error(job: Job, inputs: dict[str, str], message: str) -> None:
    url = job.machine.variables["GITHUB_SERVER_URL"]
    with pytest.raises(StepFailed):
        job.uses(**{name: value.replace("SERVER", url) for name, value in inputs.items()})
    (line,) = job.log.splitlines()
    assert line.startswith("::error title=Tuff::") and message in line


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("top/../../outside", tarfile.REGTYPE, "is not a tarball or zip of Tuff"),
        ("top/link", tarfile.SYMTYPE, "is not a plain file"),
        ("top/bin/tuff.exe", tarfile.REGTYPE, "it has no bin/tuff"),
    ],
)
def test_another_archive_is_refused(job: Job, name: str, kind: bytes, message: str) -> None:
    member = tarfile.TarInfo(name)
    member.type = kind
    with tarfile.open(job.folder / "other.tar.gz", "w:gz") as archive:
        archive.addfile(member, io.BytesIO())
    with pytest.raises(StepFailed, match=message):
        job.uses(package="other.tar.gz")
    assert not (job.folder / "outside").exists()


def test_a_missing_loader_is_installed(job: Job, release: Path, broken_loader: Path) -> None:
    job.machine = job.machine.setting({"LD_LIBRARY_PATH": str(broken_loader.parent)})
    job.mock("sudo", 'shift; exec "$@"')
    job.mock("apt-get", "exit 100")
    with pytest.raises(StepFailed, match=r"cannot install the Vulkan loader.*status 100"):
        job.uses()
    job.mock("apt-get", '[[ $* != *install*libvulkan1 ]] || rm "$LD_LIBRARY_PATH/libvulkan.so.1"')
    assert_later_steps_use_tuff(job, job.uses())
