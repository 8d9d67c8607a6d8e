"""Keeps the driver in Windows's registry while this process lives, since an elevated loader looks nowhere else.

`tuff run` does that for as long as its application runs, so it is given one that only waits for this process.
"""

import atexit
import functools
import subprocess
import sys

from tuff import _launcher
from tuff._errors import Error

# Its input closes however this process ends.
WAITER = "import sys; print('registered', flush=True); sys.stdin.read()"
# Without the console, Ctrl-C does not end the lease under a program that goes on.
CREATE_NO_WINDOW = 0x0800_0000


@functools.cache
def take() -> None:
    """Does nothing once it has succeeded."""
    keeper = subprocess.Popen(
        [str(_launcher.PATH), "run", sys.executable, "-I", "-S", "-c", WAITER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        creationflags=CREATE_NO_WINDOW,
    )
    if keeper.stdout is None or not keeper.stdout.readline():
        cause = keeper.communicate()[1].decode(errors="replace").strip()
        raise Error(f"An elevated process finds Tuff only through the registry, and registering it failed: {cause}")
    # That closes the pipes and waits, without reading to an end that another process may hold off.
    atexit.register(keeper.__exit__, None, None, None)
