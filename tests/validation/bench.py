"""Runs the real program in a scratch folder."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

RATE = 2048
HOME_GRID = "GR08MM1305"

Level = TypeVar("Level")
Row = dict[str, Any]
Samples = NDArray[np.float64]


@dataclass(frozen=True)
class Simulated:
    """A simulated recording and its truth."""

    path: Path
    cv: float
    zone_row: float

    def samples(self) -> Samples:
        with h5py.File(self.path) as file:
            return np.asarray(file["tracks/1/samples"], dtype=float)


@dataclass(frozen=True)
class Bench:
    """`is_smoke` cuts every experiment down to what shows that it still runs."""

    program: Path
    real_recording: Path
    folder: Path
    is_smoke: bool

    def seeds(self, count: int) -> range:
        return range(1, 1 + (2 if self.is_smoke else count))

    def levels(self, levels: Sequence[Level]) -> Sequence[Level]:
        return [levels[0], levels[-1]] if self.is_smoke else levels

    def muscles(self, count: int, options: str, seconds: float = 5) -> Iterator[Simulated]:
        """Steady holds of different muscles, whose velocities span 3 to 6 m/s."""
        seeds = self.seeds(count)
        for seed, cv in zip(seeds, np.linspace(3, 6, len(seeds)), strict=True):
            # The golden ratio spreads the zones over rows 4 to 10 with no tie to velocity.
            zone = "" if "--iz" in options else f"--iz {4 + 6 * (seed * 0.618034 % 1)}"
            yield self.simulate(seed, seconds, f"--cv {cv} --cv-slope 0 {zone} {options}")

    def run(self, *arguments: object) -> str:
        command = [str(self.program), *map(str, arguments)]
        ran = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if ran.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{ran.stderr}")
        return ran.stdout

    def simulate(self, seed: int, seconds: float, options: str) -> Simulated:
        """One hold with no rest or ramp, which replaces the last."""
        path = self.folder / "simulated.h5"
        hold = f"--overwrite --seed {seed} --duration {seconds} --rest 0 --ramp 0 {options}"
        self.run("simulate", path, *hold.split())
        with h5py.File(path) as file:
            facts = dict(zip(file["facts/name"], file["facts/value"], strict=True))
        zone_rows = [float(row) for row in facts[b"true_iz_rows"].split(b",")]
        return Simulated(path, float(facts[b"true_cv"]), float(np.median(zone_rows)))

    def analyze(self, path: Path, options: str = "") -> Row:
        """The summary of a file, from its start unless the options say otherwise."""
        window = [] if "--from" in options else ["--from", "0"]
        (row,) = json.loads(self.run("analyze", path, "--json", "--jobs", 1, *window, *options.split()))
        return dict(row)

    def analyze_fully(self, path: Path, options: str = "") -> Row:
        """The same, and leaves the other results for `table`."""
        return self.analyze(path, f"--out results --no-report {options}")

    def analyze_samples(self, samples: Samples, grid: str) -> Row:
        """`analyze_fully` for frames × channels in µV."""
        np.save(self.folder / "samples.npy", samples.astype(np.float32))
        return self.analyze_fully(self.folder / "samples.npy", f"--grid {grid} --rate {RATE} --unit uV")

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / "results" / f"{name}.csv")
