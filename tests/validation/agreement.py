"""The real recording's results against those of other software."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import antropy
import numpy as np
import pandas as pd
import pingouin
import real
from bench import RATE, Bench, Samples
from numpy.typing import ArrayLike
from openhdemg.library.mathtools import find_mle_teta, mle_cv_est
from scipy import signal, stats
from showing import plot, table

START, END, IED_MM = 8, 24, 8
WINDOW = f"--from {START} --to {END} --bad none"


@dataclass(frozen=True)
class Comparison:
    peer: str
    what: str
    ours: ArrayLike
    theirs: ArrayLike
    # The largest relative difference that is accepted.
    limit: float

    def difference(self) -> float:
        return float(np.max(np.abs(np.asarray(self.ours, float) / np.asarray(self.theirs, float) - 1)))


def epochs_of(samples: Samples) -> list[Samples]:
    return np.split(samples[START * RATE : END * RATE], 2 * (END - START))


def measures(samples: Samples, frequency: Samples, power: Samples) -> dict[str, float]:
    band = (frequency >= 20) & (frequency <= 400)
    frequency, power, half_bin = frequency[band], power[band], frequency[1] / 2
    edges = np.append(frequency - half_bin, frequency[-1] + half_bin)
    return {
        "rms": np.sqrt((samples**2).mean(axis=0)).mean(),
        "mnf": (frequency @ power / power.sum(axis=0)).mean(),
        "mdf": float(np.mean([np.interp(0.5, np.append(0, p.cumsum()) / p.sum(), edges) for p in power.T])),
    }


def with_scipy(bench: Bench, columns: list[Samples]) -> Iterator[Comparison]:
    summary, ours = bench.analyze_fully(bench.real_recording, WINDOW), bench.table("epochs")
    single = np.hstack([np.diff(column, axis=1) for column in columns])
    window = single[START * RATE : END * RATE]
    whole = measures(window, *signal.welch(window, RATE, nperseg=RATE, axis=0))
    theirs = pd.DataFrame(
        measures(x, *signal.periodogram(x, RATE, "hann", axis=0)) for x in epochs_of(single)
    )
    slopes = [stats.linregress(theirs.index / 2, theirs[name]).slope for name in whole]
    yield Comparison(
        "SciPy", "RMS, MNF, MDF of the window", [summary[n] for n in whole], [*whole.values()], 1e-3
    )
    yield Comparison("SciPy", "RMS, MNF, MDF of each epoch", ours[list(whole)], theirs, 1e-3)
    yield Comparison("SciPy", "their slopes", [summary[f"{name}_slope"] for name in whole], slopes, 1e-2)


def openhdemg_velocity(epoch: Samples) -> float:
    """Of frames × channels in their order of travel."""
    channels = (epoch - epoch.mean(axis=0)).T
    # The first takes the spacing in metres, whatever its documentation says, and the second in millimetres.
    start = find_mle_teta(channels[1], channels[2], IED_MM / 1000, RATE)
    return float(mle_cv_est(channels, start, IED_MM, RATE)[0])


def with_openhdemg(bench: Bench, columns: list[Samples]) -> Iterator[Comparison]:
    ours: list[float] = []
    theirs: list[float] = []
    for column in bench.levels([2, 3, 4]):
        chosen = f"--set cv.rows=4-8 --set cv.columns={column} --set cv.min_correlation=0"
        bench.analyze_fully(bench.real_recording, f"{WINDOW} {chosen}")
        ours += list(bench.table("epochs")["cv"])
        rows_8_to_4 = np.diff(columns[column - 1], 2, axis=1)[:, 6:1:-1]
        theirs += map(openhdemg_velocity, epochs_of(rows_8_to_4))
    yield Comparison("openhdemg", "CV of each epoch, on rows 4–8 of columns 2 to 4", ours, theirs, 1e-4)


def with_antropy(bench: Bench, columns: list[Samples]) -> Iterator[Comparison]:
    bench.analyze_fully(bench.real_recording, f"--from {START} --to {START + 5} --bad none --add entropy")
    ours = (
        bench.table("channels").query("montage == 'single-differential' and column == 3").sort_values("row")
    )
    single = np.diff(columns[2][START * RATE : (START + 5) * RATE], axis=1).T
    rows = list(bench.levels(range(len(single))))
    theirs = [antropy.sample_entropy(single[row].copy()) for row in rows]
    yield Comparison(
        "antropy", "sample entropy of column 3, over 5 s", ours["sampen"].iloc[rows], theirs, 2e-4
    )


def with_pingouin(bench: Bench) -> Iterator[Comparison]:
    """Windows of the one recording stand in for the subjects and conditions of a study."""
    cells = [("before", 10), ("before", 40), ("before", 90), ("after", 10)]
    recordings = pd.DataFrame(
        {"subject": f"S{subject}", "condition": condition, "level": level, "file": "real.h5"}
        for condition, level in cells
        for subject in range(6)
    )
    recordings["from"] = 6.5 + 0.75 * recordings.index
    recordings["to"] = recordings["from"] + 2
    bench.run("convert", bench.real_recording, "real.h5")
    recordings.to_csv(bench.folder / "recordings.csv", index=False)
    (bench.folder / "study.toml").write_text("")
    bench.run("run", ".", "--no-report", "--jobs", 1)

    summary, statistics = bench.table("summary"), bench.table("statistics")
    ours: dict[str, list[float]] = {"paired-t": [], "wilcoxon": [], "rm-anova": []}
    theirs: dict[str, list[float]] = {test: [] for test in ours}
    for measure in ["rms", "mnf", "mdf", "cv"]:
        wide = summary.pivot_table(measure, "subject", ["condition", "level"])
        pair = wide["after", 10], wide["before", 10]
        theirs["paired-t"] += list(pingouin.ttest(*pair, paired=True).iloc[0][["T", "p_val"]])
        theirs["wilcoxon"] += list(pingouin.wilcoxon(*pair).iloc[0][["p_val"]])
        theirs["rm-anova"] += list(
            pingouin.rm_anova(wide["before"], correction=True).iloc[0][["F", "p_GG_corr"]]
        )
        for test, found in ours.items():
            row = statistics[(statistics["measure"] == measure) & (statistics["test"] == test)].iloc[0]
            found += list(row[["p"] if test == "wilcoxon" else ["statistic", "p"]])
    names = {
        "paired-t": "paired t and its p",
        "wilcoxon": "Wilcoxon's p",
        "rm-anova": "ANOVA's F and corrected p",
    }
    for test, name in names.items():
        yield Comparison("pingouin", name, ours[test], theirs[test], 1e-6)


def parts_per_million(share: float) -> str:
    return "under 1" if share < 1e-6 else f"{1e6 * share:,.0f}"


def study(bench: Bench, images: Path) -> dict[str, str]:
    columns = real.columns(bench)
    comparisons = [
        *with_scipy(bench, columns),
        *with_openhdemg(bench, columns),
        *with_antropy(bench, columns),
        *with_pingouin(bench),
    ]
    for one in comparisons:
        if not one.difference() <= one.limit:
            raise RuntimeError(f"{one.what}: myogrid and {one.peer} differ by {one.difference():.1e}")

    with plot(
        images / "validation-agreement.svg", "The real recording: myogrid against others", 1, 3
    ) as panels:
        # The last of a comparison's columns is shown.
        shown = {"MDF of epochs (Hz)": 1, "CV of epochs (m/s)": 3, "Sample entropy of channels": 4}
        for panel, (title, index) in zip(panels, shown.items(), strict=True):
            one = comparisons[index]
            ours, theirs = (np.column_stack([values])[:, -1] for values in (one.ours, one.theirs))
            panel.axline((theirs[0], theirs[0]), slope=1, color="0.75", linewidth=0.8)
            panel.plot(theirs, ours, "o")
            panel.set(title=title, xlabel=one.peer, ylabel="myogrid")

    rows = [
        [
            f"{one.peer} {version(one.peer)}",
            one.what,
            np.size(one.ours),
            parts_per_million(one.difference()),
            parts_per_million(one.limit),
        ]
        for one in comparisons
    ]
    by_method = [
        bench.analyze(bench.real_recording, f"--from {START} --to {END} --set cv.method={method}")
        for method in ("multichannel", "pairs")
    ]
    return {
        "agreement": table(["Against", "What", "Values", "Largest difference, ppm", "Limit, ppm"], rows),
        "real_multichannel": f"{by_method[0]['cv']:.2f}",
        "real_pairs": f"{by_method[1]['cv']:.2f}",
        "real_angle": f"{abs(by_method[0]['cv_fibre_angle']):.0f}",
    }
