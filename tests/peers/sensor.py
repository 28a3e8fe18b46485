"""The wireless sensor, played on a pseudo-terminal of our own with none of myogrid's code."""

import os
import subprocess
import time
import tty

import numpy as np
from conftest import PROGRAM
from format_writers import sensor_frames
from scipy import signal

RATE = 2000


def simulated_counts(seconds, seed=1):
    """Rows of EMG and envelope counts. The EMG is simulated: noise whose spectrum moves down."""
    random, frames = np.random.default_rng(seed), int(seconds * RATE)
    bands = [signal.butter(2, band, "band", fs=RATE, output="sos") for band in ([60, 160], [30, 90])]
    high, low = (signal.sosfilt(band, random.normal(size=frames)) for band in bands)
    share = np.linspace(0, 1, frames)
    emg = np.round(1241 + 700 * ((1 - share) * high + share * low)).clip(0, 4095)
    return np.column_stack([emg, random.integers(0, 4096, frames)]).astype(np.uint16)


def microvolts(counts):
    return ((counts / 4096 * 3.3 - [1, 0]) / 1000 * 1e6).astype(np.float32)


class Sensor:
    """Its port is a link, so that it can go away and come back as another pseudo-terminal."""

    def __init__(self, folder):
        self.folder, self.port, self.processes = folder, folder / "port", []
        self.plug_in()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
            process.communicate()
        self.unplug()

    def plug_in(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port.symlink_to(os.ttyname(self.slave))

    def unplug(self):
        self.port.unlink()
        os.close(self.master)
        os.close(self.slave)

    def record(self, out, *options):
        """Starts `myogrid live`, and returns once it listens."""
        process = subprocess.Popen(
            [PROGRAM, "live", self.port, "--out", out, *map(str, options)],
            cwd=self.folder,
            env={**os.environ, "XDG_DATA_HOME": str(self.folder / ".data"), "TMPDIR": str(self.folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.processes.append(process)
        await_words(process, "windows of")
        return process

    def write(self, content):
        content = memoryview(content)
        while content:
            content = content[os.write(self.master, content[: 1 << 16]) :]

    def send(self, counts, rate=None, start=None):
        """At once, or at `rate` frames a second from the monotonic time `start`."""
        if rate is None:
            return self.write(sensor_frames(counts))
        start, sent = start or time.monotonic(), 0
        while sent < len(counts):
            time.sleep(0.01)
            due = max(sent, int((time.monotonic() - start) * rate))
            self.write(sensor_frames(counts[sent:due]))
            sent = due


def await_words(process, words):
    """Reads standard error up to the line with these words, and nothing beyond it."""
    seen = b""
    while not (words.encode() in seen and seen.endswith(b"\n")):
        byte = os.read(process.stderr.fileno(), 1)
        assert byte, f"`{words}` is not in:\n{seen.decode()}"
        seen += byte
    return seen.decode()


def finish(process):
    out, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    return out, errors
