"""An X server and a Wayland compositor without a monitor, and screenshots of them."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import Xlib.display
from Xlib import X
from Xlib.xobject.drawable import Window

import pictures
from drivers import FOLDER, Driver, stopped_afterwards
from pictures import Picture

WIDTH, HEIGHT = 800, 600
LONGEST_WAIT_SECONDS = 60


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + LONGEST_WAIT_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.1)


def settled(screenshot: Callable[[], Picture], process: subprocess.Popen[bytes]) -> Picture:
    """What a program shows on a black screen, if it draws one picture over and over."""
    shots = [screenshot()]

    def has_settled() -> bool:
        assert process.poll() is None, f"{process.args!r} ended with status {process.returncode}"
        shots[:] = [shots[-1], screenshot()]
        return bool(shots[1].any()) and np.array_equal(shots[0], shots[1])

    wait_until(has_settled, f"a picture from {process.args!r}")
    return shots[1]


class XServer:
    def __init__(self, name: str) -> None:
        self.variables = {"DISPLAY": name}
        self.display = Xlib.display.Display(name)
        self.root: Window = self.display.screen().root
        # It has no background, so the last picture of a program stays after its window has gone.
        self.backdrop = self.root.create_window(0, 0, WIDTH, HEIGHT, 0, X.CopyFromParent)
        self.backdrop.map()
        self.clear()

    def close(self) -> None:
        self.display.close()

    def clear(self) -> None:
        self.backdrop.fill_rectangle(self.backdrop.create_gc(foreground=0), 0, 0, WIDTH, HEIGHT)
        self.display.sync()

    def top_window(self) -> Window:
        window: Window = self.root.query_tree().children[-1]
        return window

    def screenshot(self) -> Picture:
        data = self.root.get_image(0, 0, WIDTH, HEIGHT, X.ZPixmap, 0xFFFFFF).data
        return np.frombuffer(data, np.uint8).reshape(HEIGHT, WIDTH, 4)[..., 2::-1]

    def last_picture(self, driver: Driver, *command: str) -> Picture:
        self.clear()
        driver.setting(self.variables).run(*command)
        return self.screenshot()

    def steady_picture(self, driver: Driver, *command: str) -> Picture:
        wait_until(lambda: self.top_window() == self.backdrop, "the last window to close")
        self.clear()
        with driver.setting(self.variables).running(*command) as process:
            return settled(self.screenshot, process)


@contextmanager
def x_server() -> Iterator[XServer]:
    # Without -noreset, a client that reconnects can find the server restarting.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24", "-noreset", "-nolisten", "tcp"]
    with stopped_afterwards(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)) as process:
        assert process.stdout
        with closing(XServer(f":{int(process.stdout.readline())}")) as server:
            yield server


class Compositor:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.variables = {"XDG_RUNTIME_DIR": str(folder), "WAYLAND_DISPLAY": "tuff", "XDG_PICTURES_DIR": str(folder)}

    def screenshot(self) -> Picture:
        Driver(["env", "--chdir", self.folder], self.variables).run("weston-screenshooter")
        [file] = self.folder.glob("*.png")
        picture = pictures.load(file)
        file.unlink()
        return picture

    def steady_picture(self, driver: Driver, *command: str) -> Picture:
        wait_until(lambda: not self.screenshot().any(), "the last window to close")
        with driver.setting(self.variables).running(*command) as process:
            return settled(self.screenshot, process)


@contextmanager
def compositor() -> Iterator[Compositor]:
    # --debug allows screenshots.
    options = ["--backend=headless-backend.so", "--use-pixman", f"--config={FOLDER}/weston.ini", "--debug"]
    size = [f"--width={WIDTH}", f"--height={HEIGHT}"]
    with tempfile.TemporaryDirectory() as folder:
        weston = Compositor(Path(folder))
        command = ["weston", *options, *size, "--socket=tuff", f"--log={folder}/log"]
        with Driver([], weston.variables).running(*command) as process:
            wait_until(lambda: Path(folder, "tuff").exists() or process.poll() is not None, "weston")
            assert process.poll() is None, Path(folder, "log").read_text()
            yield weston
