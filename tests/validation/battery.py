"""Plants a laboratory's faults in real and simulated recordings, and judges what myogrid makes of each."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from uuid import uuid4

import h5py
import numpy as np
import scipy.io
from bench import HOME_GRID, RATE, Bench, Row
from faults import FAULTS, Fault, Recording
from showing import table

MEASURES = ["rms", "mnf", "mdf", "cv", "force_mean"]
SLOPES = ["rms_slope_pct", "mnf_slope_pct", "mdf_slope_pct", "cv_slope_pct"]
# How far a measure may be off in %, and a slope in %/s.
TOLERANCE, SLOPE_TOLERANCE = 3, 0.15
# The most that may be silently wrong, and the least that must be right.
MOST_SILENT, LEAST_RIGHT = 0.02, 0.65
# The thresholds were set on seeds under this one.
FIRST_SEED = 1000
MUSCLES = [
    (HOME_GRID, 2048, "--level 40 --iz 6"),
    (HOME_GRID, 1000, "--level 20 --iz 8 --fat 3"),
    ("GR10MM0808", 2000, "--level 60 --iz 2 --growth 1.3"),
    ("GR04MM1305", 4096, "--level 30 --iz 1 --fat 2"),
    ("8x4@10", 2048, "--level 40 --iz 1.5 --fat 6"),
]


@dataclass(frozen=True)
class Case:
    fault: Fault
    size: float
    errors: dict[str, float]
    warnings: str
    # Whether the options that the warnings give lead to the right numbers.
    is_mended: bool

    @property
    def outcome(self) -> str:
        if not self.errors:
            return "right"
        return "named" if re.search(self.fault.cause, self.warnings) else "silent"


def layout_of(bench: Bench, path: Path) -> np.ndarray:
    rows = json.loads(bench.run("info", path, "--json"))["grids"][0]["layout"]
    return np.array([[(channel or 0) - 1 for channel in row] for row in rows])


def real_recording(bench: Bench) -> Recording:
    data = np.asarray(scipy.io.loadmat(bench.real_recording)["Data"][0, 0], dtype=float)
    return Recording(
        data[:, :64], data[:, 74], RATE, HOME_GRID, layout_of(bench, bench.real_recording), (6.5, 25.5)
    )


def simulated_recording(bench: Bench, seed: int, grid: str, rate: float, options: str) -> Recording:
    path = bench.folder / "muscle.h5"
    common = f"--overwrite --seed {seed} --grid {grid} --rate {rate} --duration 20 --snr 25"
    bench.run("simulate", path, *common.split(), *options.split())
    with h5py.File(path) as file:
        emg, force = (np.asarray(file[f"tracks/{number}/samples"], dtype=float) for number in (1, 2))
    return Recording(emg, force.ravel(), rate, grid, layout_of(bench, path), (3, 23))


def analyze(bench: Bench, recording: Recording) -> list[Row]:
    """The summary, with everything chosen automatically. A refusal counts as a row with that warning."""
    path, has_force = bench.folder / f"{uuid4()}.npy", "--force none" not in recording.options
    np.save(path, np.column_stack([recording.emg, recording.force][: 1 + has_force]).astype(np.float32))
    options = f"--grid {recording.grid} --rate {recording.rate} --unit uV {recording.options}"
    options += f" --force {recording.width + 1}" * has_force
    try:
        return list(json.loads(bench.run("analyze", path, "--json", "--jobs", 1, *options.split())))
    except RuntimeError as refusal:
        return [{"warnings": str(refusal).partition("\n")[2]}]
    finally:
        path.unlink()


def errors_of(rows: list[Row], truth: Row) -> dict[str, float]:
    """The errors that are over their limits. A value that has gone missing is one."""
    if len(rows) != 1:
        return {"contractions": len(rows)}
    errors = {}
    for name in (name for name in MEASURES + SLOPES if truth.get(name) is not None):
        found = np.nan if rows[0].get(name) is None else rows[0][name]
        error = found - truth[name] if name in SLOPES else 100 * (found / truth[name] - 1)
        if not abs(error) <= (SLOPE_TOLERANCE if name in SLOPES else TOLERANCE):
            errors[name] = round(float(error), 2)
    return errors


def advice_in(warnings: str) -> str:
    """The options that the warnings tell the user to add, but for those that only switch a remedy off."""
    options = re.findall(r"`(--(?:add|set|swap-channels|orientation|montage) [^`]+)`", warnings)
    return " ".join(dict.fromkeys(option for option in options if not re.search("=(keep|false)", option)))


def judge(
    bench: Bench, sound: Recording, truths: dict[bool, Row], fault: Fault, size: float, seed: int
) -> Case:
    spoilt = fault.plant(sound, size, np.random.default_rng(seed))
    truth = truths["--force none" not in spoilt.options]
    if fault.harmless is not None:
        (truth,) = analyze(bench, fault.plant(sound, fault.harmless, np.random.default_rng(seed)))
    rows = analyze(bench, spoilt)
    errors, warnings = errors_of(rows, truth), " | ".join(row["warnings"] or "" for row in rows)
    is_mended, advice = False, advice_in(warnings)
    if errors and advice:
        # A later orientation would be refused beside the first.
        options = advice if "--orientation" in advice else f"{spoilt.options} {advice}"
        is_mended = not errors_of(analyze(bench, replace(spoilt, options=options)), truth)
    return Case(fault, size, errors, warnings, is_mended)


def cases(bench: Bench, recordings: list[Recording], faults: list[Fault], first_seed: int) -> Iterator[Case]:
    """Every fault at each of its sizes, in the recordings by turns."""
    truths = [
        {True: analyze(bench, sound)[0], False: analyze(bench, replace(sound, options="--force none"))[0]}
        for sound in recordings
    ]
    planned = [(fault, size) for fault in faults for size in fault.sizes[: 1 if bench.is_smoke else None]]

    def run(seed: int, plan: tuple[Fault, float]) -> Case:
        turn = seed % len(recordings)
        return judge(bench, recordings[turn], truths[turn], *plan, seed)

    with ThreadPoolExecutor(2) as pool:
        yield from pool.map(run, range(first_seed, first_seed + len(planned)), planned)


def counts(found: list[Case]) -> list[int]:
    outcomes = Counter(case.outcome for case in found)
    return [outcomes["right"], outcomes["named"], sum(case.is_mended for case in found), outcomes["silent"]]


def study(bench: Bench, _: Path) -> dict[str, str]:
    muscles = [
        simulated_recording(bench, FIRST_SEED + k, *muscle) for k, muscle in enumerate(bench.levels(MUSCLES))
    ]
    real = list(cases(bench, [real_recording(bench)], FAULTS, FIRST_SEED))
    simulated = list(cases(bench, muscles, FAULTS[:: 4 if bench.is_smoke else 1], 2 * FIRST_SEED))
    sources = {"real": real, "simulated": simulated}

    silent = [
        [
            source,
            case.fault.name,
            f"{case.size:g}",
            ", ".join(f"`{n}` {e:+g}" for n, e in case.errors.items()),
        ]
        for source, found in sources.items()
        for case in found
        if case.outcome == "silent"
    ]
    for source, found in sources.items():
        right, _named, _mended, unnamed = counts(found)
        # The quick subset holds each fault's plainest size, so fewer of its cases can be right.
        if unnamed > MOST_SILENT * len(found) or (right < LEAST_RIGHT * len(found) and not bench.is_smoke):
            raise AssertionError(
                f"of {len(found)} {source} cases {right} are right; silently wrong: {silent}"
            )

    def cells(fault: Fault | None) -> list[object]:
        chosen = [[case for case in found if fault in (None, case.fault)] for found in sources.values()]
        return [count or "" for found in chosen for count in counts(found)]

    rows = [
        [fault.name, ", ".join(f"{size:g}" for size in sorted(fault.sizes)), *cells(fault)]
        for fault in FAULTS
    ]
    heading = [cell for source in sources for cell in (f"{source}: right", "named", "mended", "silent")]
    parts = {
        "battery": table(["Fault", "Sizes", *heading], [*rows, ["**All**", "", *cells(None)]]),
        "battery_silent": table(["Recording", "Fault", "Size", "Error (%, or %/s for a slope)"], silent),
    }
    if not silent:
        parts["battery_silent"] = "| No case of these seeds is silently wrong. |\n|---|"
    for source, found in sources.items():
        right, _named, _mended, unnamed = counts(found)
        parts |= {
            f"{source}_cases": str(len(found)),
            f"{source}_right": f"{100 * right / len(found):.0f}",
            f"{source}_silent": f"{100 * unnamed / len(found):.1f}",
        }
    return parts
