"""Conduction velocity and the innervation zone under fat and skin, with short and oblique fibres."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from bench import Bench, Row
from showing import number, percent, table

# The estimators were set on seeds under this one.
FIRST_SEED = 7000
# The spread of the electrodes' gains in the real recording, over its smooth trend along each column.
GAIN_SD = 0.05


@dataclass(frozen=True)
class Grid:
    name: str
    code: str
    rows: int
    columns: int
    ied: float
    electrode_size: float


GRIDS = [
    Grid("13 × 5, 8 mm", "GR08MM1305", 13, 5, 8, 2),
    Grid("13 × 5, 4 mm", "GR04MM1305", 13, 5, 4, 1),
    Grid("8 × 8, 10 mm", "GR10MM0808", 8, 8, 10, 3),
]


@dataclass(frozen=True)
class Case:
    grid: Grid
    half_length: float
    angle: float
    is_centred: bool
    fat: float

    def row_at(self, zone: float, along: float, column: "pd.Series[float] | float") -> "pd.Series[float]":
        """The row at which a column lies so many mm along the fibres from the zone."""
        angle, middle = np.radians(self.angle), (self.grid.rows + 1) / 2
        aside = (column - (self.grid.columns + 1) / 2) * np.sin(angle)
        return middle + (zone - middle + along / self.grid.ied - aside) / np.cos(angle)


def judged(bench: Bench, summary: Row, case: Case, cv: float, zone: float) -> Row:
    zones = bench.table("iz")
    misplaced = pd.concat(
        [zones[name] - case.row_at(zone, 0, zones["column"]) for name in ("row", "second_row")]
    )
    warnings = [text for text in (summary["warnings"] or "").split(" | ") if not text.startswith("no ")]
    value = {name: np.nan if found is None else found for name, found in summary.items()}
    tendon = case.row_at(zone, case.half_length, (case.grid.columns + 1) / 2)
    return {
        "grid": case.grid.name,
        "half_length": case.half_length,
        "angle": case.angle,
        "fat": case.fat,
        "error": 100 * (value["cv"] / cv - 1),
        "uncorrected": 100 * (value["cv_uncorrected"] / cv - 1),
        "is_warned": any("CV" in text for text in warnings),
        "is_covered": value["cv_ci_low"] <= cv <= value["cv_ci_high"],
        "angle_error": value["cv_fibre_angle"] - case.angle,
        "zones": misplaced.count(),
        "zone_error": misplaced.abs().max(),
        "tendon_error": value["cv_last_row"] - tendon if tendon < case.grid.rows - 1 else np.nan,
    }


def run(bench: Bench, seed: int, case: Case) -> tuple[Row, Row]:
    """The muscle as simulated, and with electrodes of unequal gain."""
    random, grid = np.random.default_rng(seed), case.grid
    zone = (grid.rows + 1) / 2 + random.uniform(-0.5, 0.5) if case.is_centred else random.uniform(1.5, 3)
    options = f"--grid {grid.code} --electrode-size {grid.electrode_size} --iz {zone} --fat {case.fat}"
    options += f" --half-length {case.half_length} --fibre-angle {case.angle} --cv {random.uniform(3, 5.5)}"
    options += f" --cv-slope 0 --snr {random.choice([15, 20, 25])} --units {random.choice([100, 200])}"
    muscle = bench.simulate(seed, 5, options)
    equal = judged(bench, bench.analyze_fully(muscle.path), case, muscle.cv, zone)
    samples = muscle.samples() * random.normal(1, GAIN_SD, 64)
    return equal, judged(bench, bench.analyze_samples(samples, grid.code), case, muscle.cv, zone)


def cells(runs: pd.DataFrame) -> list[object]:
    given, silent = runs.dropna(subset="error"), runs[~runs["is_warned"]]["error"].dropna()
    return [
        len(runs),
        percent(len(given) / len(runs)),
        percent((runs["error"].abs() <= 5).mean()),
        number(given["error"].median(), "+.1f"),
        number(given["uncorrected"].median(), "+.1f"),
        percent(given["is_warned"].mean()),
        number(max(silent, key=abs, default=np.nan), "+.1f"),
        percent(given["is_covered"].mean()),
    ]


def figures(runs: pd.DataFrame) -> dict[str, float]:
    silent, long = runs[~runs["is_warned"]]["error"].abs(), runs[runs["half_length"] >= 50]
    return {
        "Over 5 % wrong with no warning about CV (% of all)": 100 * (silent > 5).sum() / len(runs),
        "The worst error with no such warning (%)": silent.max(),
        "Half-length 50 mm or more: within 5 % (% of them)": 100 * (long["error"].abs() <= 5).mean(),
        "Of those that are within 3 %: warned of (%)": 100
        * long[long["error"].abs() <= 3]["is_warned"].mean(),
        "The 95 % CI covers the truth (% of those given)": 100
        * runs.dropna(subset="error")["is_covered"].mean(),
        "The fibres' angle: 90th percentile of the error (°)": runs["angle_error"].abs().quantile(0.9),
        "A tendon under the grid: the same (rows)": runs["tendon_error"].abs().quantile(0.9),
        "Recordings with an innervation zone (%)": 100 * (runs["zones"] > 0).mean(),
        "The worst zone in any column (rows)": runs["zone_error"].max(),
    }


def study(bench: Bench, _: Path) -> dict[str, str]:
    levels = itertools.product(GRIDS, [30, 50, 70], [0, 10, 20, 30], [True, False])
    # Each setting gets two of the four thicknesses, by turns.
    cases = [
        replace(Case(*level, 0), fat=fat)
        for k, level in enumerate(levels)
        for fat in [(1, 6), (3, 10)][(k + k // 2 + k // 8) % 2]
    ]
    found = [
        run(bench, seed, case) for seed, case in enumerate(cases[:: 29 if bench.is_smoke else 1], FIRST_SEED)
    ]
    equal, unequal = (pd.DataFrame(runs) for runs in zip(*found, strict=True))
    # The full run reports its worst case on the page.
    if bench.is_smoke and equal[~equal["is_warned"]]["error"].abs().max() > 10:
        raise AssertionError(f"a velocity is over 10 % wrong with no warning:\n{equal.to_string()}")

    groups = {
        "half_length": "Half-length {} mm",
        "angle": "Fibres at {}°",
        "fat": "{} mm of fat",
        "grid": "{}",
    }
    rows = [
        [name.format(key), *cells(runs)] for by, name in groups.items() for key, runs in equal.groupby(by)
    ]
    heading = [
        "Runs",
        "Given",
        "Within 5 %",
        "Median error, %",
        "Uncorrected, %",
        "Warned of",
        "Worst unwarned, %",
    ]
    both = figures(equal), figures(unequal)
    return {
        "layered": table(["", *heading, "CI covers"], rows),
        "layered_figures": table(
            ["", "Equal gains", "Gains ± 5 %"],
            [[name, *(number(one[name], ".1f") for one in both)] for name in both[0]],
        ),
        "layered_runs": str(len(equal)),
    }
