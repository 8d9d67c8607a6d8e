"""Downloads, checks and unpacks archives."""

from __future__ import annotations

import hashlib
import http.client
import io
import re
import tarfile
import time
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from runner import Failure

PAUSES_BEFORE_RETRIES_SECONDS = (1, 5)
LONGEST_SILENCE_SECONDS = 60


class NotFound(Failure):
    """The server has no such file."""


class Member(NamedTuple):
    name: str
    contents: bytes
    is_executable: bool


def is_url(text: str) -> bool:
    return text.lower().startswith(("https://", "http://"))


def download(url: str) -> bytes:
    """Tries again after a fault that may pass."""
    pauses = list(PAUSES_BEFORE_RETRIES_SECONDS)
    # Some servers refuse Python's own name.
    headers = {"User-Agent": "tuff-action"}
    while True:
        try:
            request = urllib.request.Request(url, headers=headers)
            with urllib.request.urlopen(request, timeout=LONGEST_SILENCE_SECONDS) as response:
                return bytes(response.read())
        except (ValueError, http.client.InvalidURL) as error:
            raise Failure(f"{url!r} is not a valid URL: {error}") from error
        except (OSError, http.client.HTTPException) as error:
            status = error.code if isinstance(error, urllib.error.HTTPError) else None
            if status == http.HTTPStatus.NOT_FOUND:
                raise NotFound(f"there is no {url}") from error
            if not pauses or status in (http.HTTPStatus.UNAUTHORIZED, http.HTTPStatus.FORBIDDEN):
                raise Failure(f"cannot download {url}: {error}") from error
            time.sleep(pauses.pop(0))


def check(name: str, contents: bytes, sha256: str) -> None:
    found = hashlib.sha256(contents).hexdigest()
    if found != sha256.lower():
        raise Failure(f"the SHA-256 of {name} is {found}, not {sha256}")


def members(archive: bytes) -> Iterator[Member]:
    """The files of a zip or a tarball, without its folders."""
    if archive.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    yield Member(entry.filename, zipped.read(entry), is_executable=False)
        return
    with tarfile.open(fileobj=io.BytesIO(archive)) as tarball:
        for member in tarball:
            if member.isdir():
                continue
            file = tarball.extractfile(member) if member.isfile() else None
            if file is None:
                raise Failure(f"the package's {member.name!r} is not a plain file")
            yield Member(member.name, file.read(), is_executable=bool(member.mode & 0o100))


def unpack(name: str, archive: bytes, folder: Path) -> None:
    """Puts what is in the archive's top folder into `folder`, and writes nowhere else."""
    try:
        for member in members(archive):
            parts = re.split(r"[/\\]", member.name)
            if len(parts) < 2 or any(part in ("", "..") or ":" in part for part in parts):
                raise Failure(f"{name} is not a tarball or zip of Tuff: it holds {member.name!r}")
            path = folder.joinpath(*parts[1:])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(member.contents)
            path.chmod(0o755 if member.is_executable else 0o644)
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise Failure(f"{name} is not a tarball or zip of Tuff, or is damaged") from error
