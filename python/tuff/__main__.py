"""The `tuff` command, and `python -m tuff`: hands over to the native launcher."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from tuff import _launcher

OWN_FAILURE = 125


if sys.platform == "win32":
    import ctypes
    import subprocess

    def hand_over(command: list[str]) -> int:
        # Ctrl-C reaches every process of the console, and the application decides what it means.
        signal.signal(signal.SIGINT, lambda *_: None)
        # Signed, since `sys.exit` takes no status as large as that of a crash, 0xC0000005.
        return ctypes.c_int32(subprocess.call(command)).value

else:

    def environment_at_start() -> dict[bytes, bytes]:
        """Without the LC_CTYPE that Python sets when it starts in the C locale."""
        with suppress(OSError):
            entries = (entry.partition(b"=") for entry in Path("/proc/self/environ").read_bytes().split(b"\0"))
            return {name: value for name, _, value in entries if name}
        return dict(os.environb)

    def hand_over(command: list[str]) -> int:
        # Python ignores these, and the application would inherit that.
        for number in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(number, signal.SIG_DFL)
        os.execve(command[0], command, environment_at_start())


def main() -> int:
    """Returns the exit status, on a system where the launcher cannot take over the process."""
    try:
        return hand_over([str(_launcher.PATH), *sys.argv[1:]])
    except OSError as error:
        print(f"tuff: {_launcher.cannot_start(error)}", file=sys.stderr)
        return OWN_FAILURE


if __name__ == "__main__":
    sys.exit(main())
