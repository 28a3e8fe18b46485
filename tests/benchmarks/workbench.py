"""How fast the workbench answers on a ten-minute, 64-channel recording, and what it costs when idle.

Run it as `python tests/benchmarks/workbench.py`, with the tests' Python and MYOGRID_PROGRAM set to the build.
"""

import os
import select
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "peers"))

from conftest import Lab  # noqa: E402
from terminal import FRAME_END, Terminal  # noqa: E402


def answer_time(terminal, key):
    """From the key to the last byte of the picture, in ms. The bytes are not interpreted meanwhile."""
    start, picture = time.perf_counter(), b""
    os.write(terminal.master, key.encode())
    while not picture.endswith(FRAME_END):
        select.select([terminal.master], [], [])
        picture += os.read(terminal.master, 1 << 16)
    return 1e3 * (time.perf_counter() - start)


def processor_ms(process):
    return (
        sum(
            int(task.joinpath("schedstat").read_text().split()[0])
            for task in Path(f"/proc/{process.pid}/task").iterdir()
        )
        / 1e6
    )


with tempfile.TemporaryDirectory() as folder:
    Lab(Path(folder)).run("simulate", "long.h5", "--duration", 594, "--cv-slope", 0, "--level", 10)
    with Terminal(Path(folder), "tui", "long.h5", size=(160, 48)) as terminal:
        terminal.wait("Column 3", without=["analysing"])
        print("seconds shown   median ms   slowest ms   processor ms a frame")
        for zoom in range(15):
            before = processor_ms(terminal.process)
            times = [answer_time(terminal, key) for key in ".," * 20]
            used = (processor_ms(terminal.process) - before) / len(times)
            shown = min(0.06 * 2**zoom, 600)
            print(f"{shown:13.2f} {statistics.median(times):11.2f} {max(times):12.2f} {used:22.2f}")
            answer_time(terminal, "-")
        time.sleep(0.5)
        before = processor_ms(terminal.process)
        time.sleep(5)
        print(f"idle for 5 s: {processor_ms(terminal.process) - before:.3f} ms of processor time")
