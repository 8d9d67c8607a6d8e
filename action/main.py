"""The two steps of action.yml. Between them, the runner may restore a build from its cache."""

import ctypes
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import quote

import loader
import packages
import runner
import source
from runner import IS_WINDOWS, Failure


def unpack_package(name: str, archive: bytes, prefix: Path) -> None:
    packages.unpack(name, archive, prefix)
    for path in (source.LAUNCHER, source.LIBRARY, source.MANIFEST):
        if not (prefix / path).is_file():
            raise Failure(f"{name} is not Tuff's package for {runner.platform_name()}: it has no {path}")


def fetch_given_package(package: str, sha256: str, prefix: Path) -> None:
    if not packages.is_url(package):
        try:
            archive = Path(package).read_bytes()
        except OSError as error:
            raise Failure(f"cannot read the package {package!r}: {error.strerror}") from error
    elif sha256:
        archive = packages.download(package)
    else:
        raise Failure("a package that is given by its URL needs the input `sha256`")
    if sha256:
        packages.check(package, archive, sha256)
    unpack_package(package, archive, prefix)


def fetch_release(prefix: Path) -> bool:
    """Whether `uses` names the tag of a release. At any other commit, a release would not be this source's build."""
    repository, tag = runner.optional("ACTION_REPOSITORY"), f"v{source.version()}"
    if not repository or runner.optional("ACTION_REF") != tag:
        return False
    release = f"{runner.variable('GITHUB_SERVER_URL')}/{quote(repository)}/releases/download/{tag}"
    name = f"tuff-{source.version()}-{runner.platform_name()}.{'zip' if IS_WINDOWS else 'tar.gz'}"
    try:
        sums = packages.download(f"{release}/SHA256SUMS").decode(errors="replace")
    except packages.NotFound:
        runner.report("notice", f"{repository} has no public release {tag}, so Tuff is built from source")
        return False
    listed = re.search(rf"^([0-9a-f]{{64}})  {re.escape(name)}$", sums, re.MULTILINE)
    if not listed:
        raise Failure(f"{release}/SHA256SUMS does not list {name}")
    fetch_given_package(f"{release}/{name}", listed[1], prefix)
    return True


def fetch() -> None:
    """Unpacks a package into the prefix, or else leaves it empty and names the cache's key for a build."""
    package, sha256, cache = (runner.optional(f"INPUT_{name}") for name in ("PACKAGE", "SHA256", "CACHE"))
    if sha256 and not re.fullmatch("[0-9a-fA-F]{64}", sha256):
        raise Failure(f"the input `sha256` must be 64 hexadecimal digits, not {sha256!r}")
    if sha256 and not package:
        raise Failure("the input `sha256` is that of `package`, which is not given")
    if cache.lower() not in ("true", "false"):
        raise Failure(f"the input `cache` must be true or false, not {cache!r}")

    # The same in every job, since the cache restores a folder only to the path that it was saved from.
    prefix = Path(runner.variable("RUNNER_TEMP"), f"tuff-{runner.platform_name()}")
    runner.set_output("prefix", prefix)
    if prefix.exists():
        shutil.rmtree(prefix)
    if package:
        fetch_given_package(package, sha256, prefix)
    elif not fetch_release(prefix) and cache.lower() == "true":
        runner.set_output("cache-key", source.cache_key())


def is_elevated_on_windows() -> bool:
    if sys.platform == "win32":
        return bool(ctypes.WinDLL("shell32").IsUserAnAdmin())
    return False


def activate() -> None:
    """Builds Tuff if the prefix is still empty, selects it for the later steps, and checks that the loader finds it."""
    prefix = Path(runner.variable("PREFIX_OF_TUFF"))
    launcher = prefix / source.LAUNCHER
    loader.install_if_missing(prefix.with_name("tuff-vulkan-loader"))
    if not (prefix / source.MANIFEST).exists():
        source.build(prefix)
        runner.set_output("built", "true")
    # There the loader ignores the variables, and reads only the machine's registry.
    if is_elevated_on_windows():
        print(runner.run([launcher, "install"]), end="")
    for line in filter(None, runner.run([launcher, "env", "--plain"]).split("\n")):
        name, _, value = line.partition("=")
        runner.export(name, value)
    runner.add_to_path(launcher.parent)
    runner.set_output("manifest", prefix / source.MANIFEST)
    print(runner.run([launcher, "info"]), end="")


def main() -> int:
    steps = {"fetch": fetch, "activate": activate}
    try:
        if len(sys.argv) != 2 or sys.argv[1] not in steps:
            raise Failure("usage: action/run fetch|activate")
        steps[sys.argv[1]]()
    except (Failure, OSError) as error:
        runner.report("error", str(error))
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
