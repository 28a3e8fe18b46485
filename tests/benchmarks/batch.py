"""How a study's time and memory grow with its number of simulated recordings. It needs only Python.

python3 tests/benchmarks/batch.py target/release/myogrid
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

CELLS = [(condition, level) for condition in ("before", "after") for level in (10, 20, 40, 60, 80)]
# A file's hash is remembered only once the file is older than this many seconds.
SETTLING = 3.5


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(program, folder, *arguments):
    start = time.perf_counter()
    with open(folder / "log", "w") as log:
        process = subprocess.Popen([program, *arguments], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6)


def write_study(program, folder, count, grid, seconds):
    """The files are links to a few, which saves disk. Each has its own name, so each is analysed."""
    for seed in range(11):
        shape = ["--grid", grid, "--duration", seconds, "--rest", "0.5", "--ramp", "0.25"]
        measure(program, folder, "simulate", f"seed{seed}.h5", "--seed", str(seed), *shape)
    rows = ["file,subject,condition,level"]
    for number in range(count):
        os.link(folder / f"seed{number % 11}.h5", folder / f"{number}.h5")
        subject, cell = divmod(number, len(CELLS))
        rows.append(f"{number}.h5,S{subject},{CELLS[cell][0]},{CELLS[cell][1]}")
    (folder / "recordings.csv").write_text("\n".join(rows))
    (folder / "study.toml").write_text("[set]\nmvc.tolerance = 1000\n")
    time.sleep(SETTLING)


def costs_of(program, count, options):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(program, folder, count, options.grid, options.seconds)
        run = ["run", "--no-report", "--jobs", options.jobs]
        commands = {"run": run, "rerun": run, "status": ["status"], "merge": ["merge", "--no-report"]}
        if options.report:
            commands["merge+report"] = ["merge"]
        costs = {}
        for what, command in commands.items():
            if what.startswith("merge"):
                # Otherwise it would find the tables up to date.
                (folder / "results/summary.csv").unlink()
            costs[what] = measure(program, folder, *command)
        cache = sum(path.stat().st_size for path in folder.glob("results/.myogrid/*/*/*"))
        size = (folder / "0.h5").stat().st_size
    print(
        f"{count} simulated recordings of {size / 1e6:.2f} MB, each {cache / count / 1e3:.0f} kB in the cache"
    )
    for what, cost in costs.items():
        print(f"  {what:13}{cost.seconds:8.2f} s {cost.cpu_seconds:8.2f} s of CPU {cost.megabytes:6.0f} MB")
    return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--counts", type=int, nargs=2, default=[500, 5000])
    parser.add_argument("--grid", default="8x1@5")
    parser.add_argument("--seconds", default="3", help="the length of each hold")
    parser.add_argument("--jobs", default="2")
    parser.add_argument("--report", action="store_true", help="also measure a merge that writes the report")
    options = parser.parse_args()
    few, many = options.counts
    small, large = (costs_of(options.program.resolve(), count, options) for count in options.counts)
    print(f"CPU time for each recording, at {many} over that at {few} (1 is linear)")
    for what in small:
        print(f"  {what:13}{large[what].cpu_seconds / many / (small[what].cpu_seconds / few):8.2f}")


if __name__ == "__main__":
    main()
