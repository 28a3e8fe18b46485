"""myogrid beside NumPy and openhdemg on the same files, and how its time and memory grow.

python tests/benchmarks/speed/run.py target/release/myogrid

Use the tests' Python. Runs are interleaved, and it stops if the results differ by over 0.1 %.
"""

import argparse
import csv
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from scipy.io import savemat

HERE = Path(__file__).resolve().parent
SAMPLES = Path(os.environ.get("MYOGRID_SAMPLES", HERE.parents[3] / "shared/samples")).resolve()
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
COMPARED = ["rms", "mnf", "mdf", "rms_initial", "mnf_initial"]
# A child's peak memory starts from its parent's, so a small process in between measures it.
MEASURE = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)
sys.exit(status != 0)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def run(*command):
    done = subprocess.run(
        [sys.executable, "-SIc", MEASURE, *map(str, command)], env=ONE_THREAD, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    printed, _, cost = done.stdout.rstrip().rpartition("\n")
    return Run(*map(float, cost.split()), printed)


def interleaved(contenders, rounds):
    """Each one's median time and highest memory, after a round that warms the file cache."""
    runs = [{name: contender() for name, contender in contenders.items()} for _ in range(rounds + 1)][1:]
    medians = {}
    for name in contenders:
        times = [each[name].seconds for each in runs]
        medians[name] = Run(
            statistics.median(times), max(r[name].megabytes for r in runs), runs[0][name].printed
        )
        memory = f"{medians[name].megabytes:6.0f} MB" if medians[name].megabytes else ""
        print(f"  {name:26}{medians[name].seconds:8.3f} s ({min(times):.3f} to {max(times):.3f}){memory}")
    return medians


def reading(paths):
    buffer, start = bytearray(1 << 20), time.perf_counter()
    for path in paths:
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass
    return Run(time.perf_counter() - start, 0, "")


def check_agreement(ours, theirs, compared=COMPARED):
    worst = {
        name: max(abs(float(a[name]) / float(b[name]) - 1) for a, b in zip(ours, theirs, strict=True))
        for name in compared
    }
    print("  largest differences:", ", ".join(f"{name} {100 * off:.3f} %" for name, off in worst.items()))
    if not all(off <= 1e-3 for off in worst.values()):
        sys.exit("the results disagree")


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def simulate(program, path, seconds, *options):
    run(
        program,
        "simulate",
        path,
        "--overwrite",
        "--duration",
        seconds - 3,
        "--rest",
        1,
        "--ramp",
        0.5,
        *options,
    )


def study(program, folder, options):
    print(f"A study of {options.count} simulated recordings of 30 s, 13 × 5 at 2048 Hz")
    paths = [folder / f"S{k // 7 + 1}_{10 * (k % 7 + 1)}MVC.h5" for k in range(options.count)]
    for seed, path in enumerate(paths):
        simulate(program, path, 30, "--seed", seed, "--level", 10 * (seed % 7 + 1))
    run(program, "init", folder)
    # A file younger than this is hashed again at every look, in case it is still being written.
    time.sleep(3.5)

    def afresh(jobs):
        shutil.rmtree(folder / "results", ignore_errors=True)
        return run(program, "run", folder, "--no-report", "--jobs", jobs)

    contenders = {
        "myogrid, 1 job": lambda: afresh(1),
        "NumPy and SciPy": lambda: run(sys.executable, HERE / "with_numpy.py", folder / "numpy", *paths),
        "myogrid, 2 jobs": lambda: afresh(2),
        "reading the bytes": lambda: reading(paths),
    }
    one, numpy, two, floor = (found.seconds for found in interleaved(contenders, options.rounds).values())
    check_agreement(rows(folder / "results/summary.csv"), rows(folder / "numpy/summary.csv"))
    print(
        f"  {numpy / one:.1f} × NumPy; two jobs {one / two:.2f} × one; {one / floor:.1f} × the time to read"
    )


def real_sample(program, folder, options):
    print("The real recording, as a whole process")
    path = SAMPLES / "vastus-lateralis/otb_testfile.mat"
    (ours,) = json.loads(run(program, "analyze", path, "--json").printed)
    runs = [
        f"{column}:{rows}" for column, rows in re.findall(r"column (\d+) rows (\d+-\d+)", ours["cv_channels"])
    ]
    script = [sys.executable, HERE / "with_openhdemg.py", path, ours["from"], ours["to"], *runs]
    # With no libraries beside it, the program uses the stock plugins inside it, as after `cargo install`.
    alone = shutil.copy(program, folder)
    contenders = {
        "myogrid": lambda: run(program, "analyze", path),
        "openhdemg": lambda: run(*script),
        "myogrid, plugins linked": lambda: run(alone, "analyze", path),
        "reading the bytes": lambda: reading([path]),
    }
    usual, peer, linked, _ = interleaved(contenders, options.rounds).values()
    # The peer is told the channels, and has no fibre model.
    plain = ours | {"cv": ours["cv_uncorrected"]}
    check_agreement([plain], [json.loads(peer.printed.splitlines()[-1])], [*COMPARED, "cv"])
    print(
        f"  {peer.seconds / usual.seconds:.1f} × openhdemg; {peer.seconds / linked.seconds:.1f} × if linked"
    )


def growth(program, folder, options):
    print("Length and memory, on simulated 13 × 5 recordings")
    for seconds in (60, 600):
        simulate(program, folder / f"{seconds} s.h5", seconds, "--level", 10, "--cv-slope", 0)
    with h5py.File(folder / "600 s.h5") as file:
        samples = file["tracks/1/samples"][:]
    np.save(folder / "four.npy", np.tile(samples, 4))
    unstated = ["--grid", "GR08MM1305", "--rate", 2048, "--unit", "uV"]
    run(program, "convert", folder / "four.npy", folder / "600 s, four grids.h5", *unstated)
    run(program, "convert", folder / "600 s.h5", folder / "600 s.bdf")
    run(program, "convert", folder / "600 s, four grids.h5", folder / "600 s, four grids.bdf")
    labels = np.array([[f"Muscle - IN 1 (Channel {k}) - GR08MM1305 ({k})[uV]"] for k in range(1, 65)], object)
    export = {"Data": samples, "Description": labels, "SamplingFrequency": 2048.0}
    savemat(folder / "600 s.mat", export, do_compression=True)
    contenders = {
        path.name: lambda path=path: run(program, "analyze", path, "--jobs", 1)
        for path in sorted(folder.glob("6*"))
    }
    found = interleaved(contenders, options.rounds)
    print(f"  3 × one grid's samples of 600 s, plus 100 MB, is {3 * samples.nbytes / 1e6 + 100:.0f} MB")
    print(
        f"  ten times the length takes {found['600 s.h5'].seconds / found['60 s.h5'].seconds:.1f} × the time"
    )


def main():
    parts = {part.__name__: part for part in (study, real_sample, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program", type=Path)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--count", type=int, default=70, help="the study's recordings")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            with tempfile.TemporaryDirectory() as folder:
                part(options.program.resolve(), Path(folder), options)


if __name__ == "__main__":
    main()
