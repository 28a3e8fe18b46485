"""Measures decomposition and tracking, and fills motor-units.md in to make validation-motor-units.md."""

import argparse
import hashlib
import os
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from string import Template

import h5py
import numpy as np
import pandas as pd
import real
import scipy.io
import unit_tracking
from bench import HOME_GRID, RATE, Bench, Samples
from showing import number, percent, table
from unit_scoring import CORRECT, Times, Truth, agreement, counted, trains_in

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
UNITS = "--pipeline motor-units"

# Thirty seconds in which CV falls by a fifth, each unit's at its own pace, and more units are recruited.
TIRING = {
    "units": 60,
    "level": 40,
    "duration": 26,
    "rest": 0.5,
    "ramp": 1.5,
    "cv": 4.5,
    "cv-slope": -0.035,
    "cv-slope-sd": 30,
    "drive-growth": 30,
}
LAYERS = {"fat": 3, "electrode-size": 2}
THIN = {"thickness": 6}
Options = dict[str, object]
MUSCLES: list[tuple[str, range, Options]] = [
    ("18 mm thick, half-space", range(101, 104), {}),
    ("18 mm thick, under fat and skin", range(104, 107), {**LAYERS}),
    ("6 mm thick, half-space", range(111, 114), {**THIN}),
    ("6 mm thick, under fat and skin", range(114, 117), {**THIN, **LAYERS}),
]
VARIANTS: list[tuple[str, Options]] = [
    ("As above", {}),
    ("Rates swing by 30 %", {"modulation": 30}),
    ("Intervals vary by 10 %", {"interval-cov": 10}),
    ("Intervals vary by 30 %", {"interval-cov": 30}),
    ("2 % doublets", {"doublets": 2}),
    ("10 % doublets", {"doublets": 10}),
    ("10 % of firings synchronised", {"synchrony": 10}),
    ("40 % of firings synchronised", {"synchrony": 40}),
    ("CV falls by a fifth in 10 s", {"duration": 10, "cv-slope": -0.09}),
    ("Ramps of 10 s, a plateau of 4 s", {"ramp": 10, "duration": 4}),
    ("200 units", {"units": 200}),
    ("SNR 10 dB", {"snr": 10}),
    ("32 electrodes", {"grid": "8x4@10"}),
    ("10,240 Hz", {"rate": 10240}),
    (
        "Five bad electrodes, power-line interference",
        {"bad": "3,17:noisy,30:clipped,44:mains,51:detached", "mains": 50},
    ),
    ("Motion artefacts and lost packets", {"fault": "motion@8-8.5,motion@20-20.4,zeros=2"}),
]


@dataclass(frozen=True)
class Peer:
    """openhdemg 0.2 in a Python of its own. Its trains are kept in `folder`, as they take minutes."""

    python: Path | None
    folder: Path

    def trains(self, samples: Samples) -> list[Times] | None:
        samples = np.ascontiguousarray(samples, dtype=np.float32)
        found = self.folder / f"{hashlib.sha256(samples.tobytes()).hexdigest()[:16]}.csv"
        if self.python and not found.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory() as scratch:
                np.save(given := Path(scratch) / "samples.npy", samples)
                script = ROOT / "tests/benchmarks/decomposition/with_openhdemg.py"
                subprocess.run(
                    [self.python, script, given, str(RATE), found], check=True, capture_output=True
                )
        return trains_in(pd.read_csv(found)) if self.python else None


def simulated(bench: Bench, seed: int, options: Options) -> Path:
    path, shortened = bench.folder / "tiring.h5", {"duration": 6, "ramp": 1} if bench.is_smoke else {}
    flags = [f"--{name}={value}" for name, value in (TIRING | options | shortened).items()]
    bench.run("simulate", path, "--overwrite", "--seed", seed, *flags)
    return path


def decomposed(bench: Bench, path: Path, options: str = "") -> list[Times]:
    bench.run("analyze", path, *f"{UNITS} --out results --no-report --jobs 1 {options}".split())
    return trains_in(bench.table("firings"))


def errors(bench: Bench, path: Path, options: str = "") -> Iterator[dict[str, float]]:
    """For each accepted unit, its agreement with the truth and the errors of its measures."""
    trains, truth = decomposed(bench, path, options), Truth.of(path)
    summary = bench.table("summary").iloc[0]
    for train, (_, found) in zip(trains, bench.table("units").iterrows(), strict=True):
        unit, rate = truth.match(train)
        true = truth.trains[unit]
        within = true[(true >= summary["from"]) & (true < summary["to"])]
        if len(within) < 3:
            yield {"agreement": rate}
            continue
        intervals, slope = np.diff(within), truth.of_unit("true_unit_cv_slope", unit)
        cv = truth.of_unit("true_unit_cv", unit) + slope * (within.mean() - float(truth.facts["true_start"]))
        first, last = (truth.force[int(time * truth.rate)] for time in true[[0, -1]])
        yield {
            "agreement": rate,
            "Recruitment threshold, % MVC": found["recruitment_threshold"] - first,
            "Derecruitment threshold, % MVC": found["derecruitment_threshold"] - last,
            "Discharge rate, %": 100 * (found["discharge_rate"] / np.mean(1 / intervals) - 1),
            "ISI CoV, percentage points": found["isi_cov"] - 100 * intervals.std(ddof=1) / intervals.mean(),
            "Unit CV, %": 100 * (found["unit_cv"] / cv - 1),
            "Unit CV slope, %": 100 * (found["unit_cv_slope"] / slope - 1),
        }


def scored(rates: list[float]) -> list[object]:
    return [" / ".join(map(str, counted(rates))), number(np.median(rates) if rates else np.nan, ".3f")]


def tiring(bench: Bench, peer: Peer) -> dict[str, str]:
    rows, units, all_theirs = [], [], []
    for name, seeds, options in MUSCLES[:1] if bench.is_smoke else MUSCLES:
        ours, theirs = [], []
        for seed in seeds[:1] if bench.is_smoke else seeds:
            path = simulated(bench, seed, options)
            ours += list(errors(bench, path))
            with h5py.File(path) as file:
                trains = peer.trains(file["tracks/1/samples"][:])
            truth = Truth.of(path)
            theirs += [truth.match(train)[1] for train in trains or []]
        rows.append(compared(name, [unit["agreement"] for unit in ours], theirs))
        units, all_theirs = units + ours, all_theirs + theirs
    rows.append(compared("All", [unit["agreement"] for unit in units], all_theirs))
    heading = [
        "Muscle",
        "myogrid",
        "Median agreement",
        "openhdemg",
        "Median agreement",
        "Times as many correct",
    ]
    measures = [
        [name, percent(error.notna().mean()), number(error.median(), "+.2f")]
        + [number(error.abs().quantile(share), ".2f") for share in (0.9, 1)]
        for name, error in pd.DataFrame(units).drop(columns="agreement").items()
    ]
    return {
        "tiring": table(heading, rows),
        "measures": table(["Error of", "Units that have it", "Median", "90 % are within", "Worst"], measures),
    }


def compared(name: str, ours: list[float], theirs: list[float]) -> list[object]:
    ratio = counted(ours)[0] / counted(theirs)[0] if theirs else np.nan
    return [name, *scored(ours), *(scored(theirs) if theirs else ["not run", "–"]), number(ratio, ".1f")]


def variants(bench: Bench) -> dict[str, str]:
    cases = [(name, options, "") for name, options in VARIANTS] + [
        ("Quick mode", {}, "--set decompose.mode=quick")
    ]
    rows = []
    for name, options, flags in cases[-1:] if bench.is_smoke else cases:
        muscles = [(201, {**THIN}), (202, {**THIN, **LAYERS})][: 1 if bench.is_smoke else 2]
        found = [
            unit
            for seed, own in muscles
            for unit in errors(bench, simulated(bench, seed, own | options), flags)
        ]
        bias = pd.DataFrame(found).get("ISI CoV, percentage points", pd.Series(dtype=float)).median()
        rows.append([name, *scored([unit["agreement"] for unit in found]), number(bias, "+.1f")])
    return {
        "variants": table(["Two muscles with", "Units", "Median agreement", "Bias of ISI CoV, points"], rows)
    }


def of_samples(bench: Bench, samples: Samples, options: str = "") -> list[Times]:
    np.save(path := bench.folder / "samples.npy", samples.astype(np.float32))
    return decomposed(bench, path, f"--grid {HOME_GRID} --rate {RATE} --unit uV {options}")


def scrambled(samples: Samples, seed: int) -> Samples:
    """The same spectra and cross-spectra with random phases, which leaves no potentials."""
    spectra = np.fft.rfft(samples, axis=0)
    turns = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(spectra)))
    return np.fft.irfft(spectra * turns[:, None], len(samples), axis=0)


def noise(bench: Bench) -> dict[str, str]:
    plateau = real.electrodes(bench)[6 * RATE : (10 if bench.is_smoke else 26) * RATE]
    seeds = range(1 if bench.is_smoke else 10)
    kinds = {
        "White noise": lambda seed: np.random.default_rng(seed).normal(0, 50, plateau.shape),
        "The real recording with random phases": lambda seed: scrambled(plateau, seed),
    }
    rows = [
        [name, len(seeds), sum(len(of_samples(bench, make(seed), "--from 0 --bad none")) for seed in seeds)]
        for name, make in kinds.items()
    ]
    return {"noise": table(["Signal", "Recordings", "Units accepted"], rows)}


def on_real(bench: Bench, peer: Peer) -> dict[str, str]:
    data = scipy.io.loadmat(bench.real_recording)["Data"][0, 0]
    vendor, samples = (
        [np.flatnonzero(column) / RATE for column in data[:, 64:69].T],
        data[:, :64].astype(float),
    )

    def row(name: str, trains: list[Times]) -> list[object]:
        # Within a sample of the best constant lag, since all are on the samples' grid.
        on_grid = [np.round(train * RATE) / RATE for train in trains]
        rates = [
            max((agreement(own, train, 1.01 / RATE, 0) for train in on_grid), default=0) for own in vendor
        ]
        return [name, len(trains), *(number(rate, ".2f") for rate in rates)]

    quick = "--set decompose.mode=quick"
    rows = [row("Quick mode", decomposed(bench, bench.real_recording, quick))]
    if not bench.is_smoke:
        ours, random = decomposed(bench, bench.real_recording), np.random.default_rng(0)
        rows.insert(0, row("myogrid", ours))
        rows.append(
            row(
                "With 10 µV of white noise added",
                of_samples(bench, samples + random.normal(0, 10, samples.shape)),
            )
        )
        rows.append(
            row(
                "Without eight electrodes",
                decomposed(bench, bench.real_recording, "--bad 4,11,20,29,33,42,50,58"),
            )
        )
        holed = samples.copy()
        for second in range(7, 26, 3):
            holed[second * RATE : second * RATE + RATE // 20] = np.nan
        rows.append(row("With seven gaps of 50 ms", of_samples(bench, holed)))
        if (theirs := peer.trains(samples)) is not None:
            rows.append(row("openhdemg", theirs))
    return {"real": table(["", "Units", *(f"Vendor's unit {unit}" for unit in range(1, 6))], rows)}


def real_tracking(bench: Bench) -> dict[str, str]:
    """The two halves of the real recording as two recordings. The whole's trains give the identities."""
    study, samples = bench.folder / "halves", real.electrodes(bench).astype(np.float32)
    mode = "--set=decompose.mode=" + ("quick" if bench.is_smoke else "full")
    whole = decomposed(bench, bench.real_recording, mode)
    study.mkdir()
    np.save(study / "a.npy", samples[: 16 * RATE])
    np.save(study / "b.npy", samples[16 * RATE :])
    (study / "recordings.csv").write_text(
        "file,subject,level,condition\na.npy,1,25,before\nb.npy,1,25,after\n"
    )
    options = f'[options]\ngrid = "{HOME_GRID}"\nrate = {RATE}\nunit = "uV"\n'
    (study / "study.toml").write_text(f"{unit_tracking.STUDY}{options}")
    bench.run("run", study, "--no-report", "--jobs", 1, mode)
    units, firings = (pd.read_csv(study / f"results/{name}.csv") for name in ("units", "firings"))
    found = []
    for (file, unit), own in firings.groupby(["recording", "unit"]):
        start = 0 if file == "a.npy" else 16
        parts = [train[(train >= start) & (train < start + 16)] for train in whole]
        rates = [agreement(own["time"].to_numpy() + start, part, drift=0) for part in parts]
        if max(rates) >= CORRECT - 0.1:
            track = units.set_index(["recording", "unit"])["track"][file, unit]
            found.append((1, file, track, int(np.argmax(rates))))
    identified = pd.DataFrame(found, columns=["subject", "condition", "track", "truth"])
    return {
        "real_tracking": table(
            ["Contractions", *unit_tracking.HEADING], [["The halves", *unit_tracking.tally(identified)]]
        )
    }


def part(name: str, bench: Bench, peer: Peer) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        bench = replace(bench, folder=Path(folder))
        match name:
            case "variants":
                return variants(bench)
            case "tracking":
                return unit_tracking.study(bench) | real_tracking(bench)
            case "tiring":
                return tiring(bench, peer)
            case _:
                return on_real(bench, peer) | noise(bench)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs", help="the folder for the page")
    parser.add_argument("--smoke", action="store_true", help="only show that it runs; needs --out")
    parser.add_argument(
        "--peer", type=Path, help="a Python that has openhdemg 0.2.0b2; the first run takes an hour"
    )
    arguments = parser.parse_args()
    if arguments.out == ROOT / "docs" and (arguments.smoke or not arguments.peer):
        parser.error("the manual's page needs a whole run with --peer; give that, or --out")
    program = Path(os.environ.get("MYOGRID_PROGRAM", ROOT / "target/debug/myogrid")).resolve()
    samples = Path(os.environ.get("MYOGRID_SAMPLES", ROOT.parent / "shared/samples")).resolve()
    bench = Bench(program, samples / "vastus-lateralis/otb_testfile.mat", Path(), arguments.smoke)
    peer, parts = Peer(arguments.peer, ROOT / "target/openhdemg-trains"), {}
    with ProcessPoolExecutor(1 if arguments.smoke else 2) as pool:
        for job in [
            pool.submit(part, name, bench, peer) for name in ("variants", "tracking", "tiring", "real")
        ]:
            parts |= job.result()
    page = Template((HERE / "motor-units.md").read_text(encoding="utf-8")).substitute(parts)
    (arguments.out / "validation-motor-units.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
