"""Sample entropy of 10,240 samples: myogrid against antropy, on one core, in one run.

myogrid's time is the whole command's, with start-up and reading, divided by the number of channels.
Usage: python tests/benchmarks/entropy.py [PROGRAM]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import antropy
import numpy as np
import scipy.io
import scipy.signal

ROOT = Path(__file__).resolve().parents[2]
SAMPLES, CHANNELS, RATE, ROUNDS, TARGET = 10_240, 64, 1024, 3, 20
# One short epoch leaves the whole window as all the work.
PIPELINE = '[[step]]\nuse = "epochs"\nlength = 0.02\nstep = 600\n[[step]]\nuse = "entropy"\n'


def timed(work):
    start = time.perf_counter()
    return work(), (time.perf_counter() - start) / CHANNELS


def main():
    program = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "target/release/myogrid"
    band = scipy.signal.butter(2, [20, 150], "band", fs=RATE, output="sos")
    data = scipy.signal.sosfilt(band, np.random.default_rng(0).normal(0, 200, (CHANNELS, SAMPLES)))
    data = data.astype(np.float32).astype(float)
    antropy.sample_entropy(data[0])  # Its compilation is not timed.
    with tempfile.TemporaryDirectory() as folder:
        labels = np.array([[f"EMG ({n + 1})[uV]"] for n in range(CHANNELS)], dtype=object)
        scipy.io.savemat(
            f"{folder}/x.mat", {"Data": data.T, "Description": labels, "SamplingFrequency": float(RATE)}
        )
        Path(folder, "p.toml").write_text(PIPELINE)
        command = [program, "analyze", "x.mat", "--grid=bipolar", "--pipeline=p.toml", "--jobs=1", "--json"]
        ours, theirs = [], []
        for _ in range(ROUNDS):
            ours.append(timed(lambda: subprocess.check_output(command, cwd=folder)))
            theirs.append(timed(lambda: np.mean([antropy.sample_entropy(x) for x in data])))
    difference = abs(json.loads(ours[0][0])[0]["sampen"] - theirs[0][0])
    own, peer = (min(seconds for _, seconds in rounds) for rounds in (ours, theirs))
    print(f"myogrid {1e3 * own:.2f} ms, antropy {1e3 * peer:.1f} ms: {peer / own:.0f} times faster")
    print(f"the means differ by {difference:.1e}")
    return int(peer / own < TARGET or difference > 1e-4)


if __name__ == "__main__":
    sys.exit(main())
