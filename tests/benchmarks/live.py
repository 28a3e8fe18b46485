"""The peak memory of `myogrid live` for 30 minutes of frames, as a ratio to that for 3. Linux only."""

import re
import sys
import tempfile
import threading
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "peers"))
from sensor import Sensor, simulated_counts  # noqa: E402


def peak_and_seconds(minutes, name):
    """The recorder's peak in MB, saving included, and the seconds that it took."""
    counts = simulated_counts(60 * minutes)
    with tempfile.TemporaryDirectory() as folder, Sensor(Path(folder)) as sensor:
        process, start, peak = sensor.record(name, "--duration", 60 * minutes), time.monotonic(), 0
        threading.Thread(target=sensor.send, args=[counts]).start()
        while process.poll() is None:
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak = int(found[1]) if found else peak
            time.sleep(0.002)
        assert process.returncode == 0
        return peak / 1024, time.monotonic() - start


for name in ("run.h5", "run.csv"):
    (short, _), (long, seconds) = (peak_and_seconds(minutes, name) for minutes in (3, 30))
    print(f"{name}: {short:.1f} MB for 3 minutes, {long:.1f} MB for 30, ratio {long / short:.2f}", end="; ")
    print(f"{1800 / seconds:.0f} times as fast as real time")
