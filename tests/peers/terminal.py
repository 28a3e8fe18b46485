"""The real program in a pseudo-terminal, with pyte as the terminal."""

import fcntl
import os
import select
import struct
import subprocess
import termios
import time

import pyte
from conftest import PROGRAM

UP, DOWN, RIGHT, LEFT, ENTER, DELETE = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D", "\r", "\x1b[3~"
# The unambiguous form, which cannot run together with the next key.
ESCAPE = "\x1b[27u"
# Every picture ends by hiding the cursor.
FRAME_END = b"\x1b[?25l"


class Terminal:
    def __init__(self, folder, *arguments, size=(80, 24), prefix=(), **environment):
        self.screen, self.output = pyte.Screen(*size), b""
        self.stream = pyte.ByteStream(self.screen)
        self.master, self.slave = os.openpty()
        self.modes = termios.tcgetattr(self.slave)
        self.resize(*size)
        inherited = {
            name: value
            for name, value in os.environ.items()
            if name not in ("NO_COLOR", "COLORTERM", "DISPLAY", "WAYLAND_DISPLAY")
        }
        self.process = subprocess.Popen(
            [*prefix, PROGRAM, *map(str, arguments)],
            cwd=folder,
            env={
                **inherited,
                "TERM": "xterm-256color",
                "XDG_DATA_HOME": str(folder / ".data"),
                **environment,
            },
            stdin=self.slave,
            stdout=self.slave,
            stderr=self.slave,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )

    def __enter__(self):
        self.wait("1 Start")
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
        os.close(self.slave)

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("HHHH", lines, columns, 0, 0))

    def read(self, timeout):
        ready = select.select([self.master], [], [], timeout)[0]
        if ready:
            chunk = os.read(self.master, 1 << 16)
            self.output += chunk
            self.stream.feed(chunk)
        return bool(ready)

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display)

    def wait(self, *phrases, without=()):
        """Waits for a whole picture with some phrases and without others. The deadline only ends a hang."""
        deadline = time.monotonic() + 60
        while True:
            while self.read(0):
                pass
            text = self.text
            if (
                self.output.endswith(FRAME_END)
                and all(p in text for p in phrases)
                and not any(p in text for p in without)
            ):
                return text
            assert time.monotonic() < deadline and self.process.poll() is None, f"{phrases} not in:\n{text}"
            self.read(0.2)

    def press(self, keys, *phrases, without=()):
        while self.read(0):
            pass
        os.write(self.master, keys.encode())
        self.read(10)
        return self.wait(*phrases, without=without)

    def click(self, words, *phrases):
        line = next(number for number, line in enumerate(self.screen.display) if words in line)
        place = f"{self.screen.display[line].index(words) + 1};{line + 1}"
        return self.press(f"\x1b[<0;{place}M\x1b[<0;{place}m", *phrases)

    def ends(self, keys=""):
        """Checks that the program ends and leaves the terminal as it found it."""
        os.write(self.master, keys.encode())
        deadline = time.monotonic() + 60
        while self.read(0.05) or self.process.poll() is None:
            assert time.monotonic() < deadline, self.text
        assert self.process.returncode == 0
        assert termios.tcgetattr(self.slave) == self.modes
        assert all(
            self.output.rfind(b"?%dl" % mode) > self.output.rfind(b"?%dh" % mode)
            for mode in (1049, 1000, 2004)
        )
