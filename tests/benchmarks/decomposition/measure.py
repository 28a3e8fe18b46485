"""The decomposition's time and memory: beside other programs, on two cores, and as recordings grow.

python tests/benchmarks/decomposition/measure.py target/release/myogrid [--peer NAME=COMMAND]...

Each peer's command is given a .npy file of the real recording, its rate, and a file for the firings, as in
`--peer "openhdemg=/path/to/python tests/benchmarks/decomposition/with_openhdemg.py"`.
"""

import argparse
import functools
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.io

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "speed"))
from run import SAMPLES, interleaved, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    program, real = arguments.program.resolve(), SAMPLES / "vastus-lateralis/otb_testfile.mat"
    analyze = functools.partial(run, program, "analyze", "--pipeline", "motor-units", "--jobs")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "real.npy", scipy.io.loadmat(real)["Data"][0, 0][:, :64])
        contenders = {
            "one core": functools.partial(analyze, 1, real),
            "two cores": functools.partial(analyze, 2, real),
            "quick, one core": functools.partial(analyze, 1, real, "--set", "decompose.mode=quick"),
        }
        for peer, command in (peer.split("=", 1) for peer in arguments.peer):
            words = [*shlex.split(command), folder / "real.npy", 2048, folder / "firings.csv"]
            contenders[peer] = functools.partial(run, *words)
        print("The real recording, as whole processes")
        medians = interleaved(contenders, arguments.rounds)
        for other, found in medians.items():
            print(f"  {other}: {found.seconds / medians['one core'].seconds:.2f} times as long as one core")

        print("A simulated muscle, on one core")
        for seconds in (30, 100, 300):
            hold = f"--units 60 --thickness 6 --rest 1 --duration {seconds - 4} --cv-slope {-0.8 / seconds}"
            run(program, "simulate", folder / f"{seconds}.h5", *hold.split())
        interleaved({f"{s} s": functools.partial(analyze, 1, folder / f"{s}.h5") for s in (30, 100, 300)}, 1)


if __name__ == "__main__":
    main()
