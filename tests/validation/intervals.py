"""How often the slope's 95 % interval covers the truth."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from bench import RATE, Bench, Row, Samples
from scipy import interpolate, signal, stats
from showing import number, plot, table

HOLDS, SECONDS = 250, 16
ARRAY = "6x1@8"
MUSCLE = f"--grid {ARRAY} --iz -2 --half-length 100 --cv 4.5"
FALL = -0.04
STEADY = dict.fromkeys(["cv", "rms", "mnf", "mdf"], 0.0)


def wandering(samples: Samples, seed: int) -> Samples:
    """The signal with its size and its pace drifting by 5 and 2 %, with a memory of 2 s and no trend."""
    frames, memory = len(samples), np.exp(-1 / (2 * RATE))
    shocks = np.random.default_rng(seed).normal(size=(2, frames))
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    size, pace = signal.lfilter([1], [1, -memory], shocks)
    times = np.cumsum(1 + 0.02 * pace)
    kept = times < frames - 1
    warped = interpolate.CubicSpline(np.arange(frames), samples)(times[kept])
    return np.asarray(warped * (1 + 0.05 * size[kept, None]))


def covers(summary: Row, epochs: pd.DataFrame, measure: str, truth: float) -> tuple[bool, bool]:
    """Whether our interval does, and whether the textbook's for independent errors does."""
    known = epochs.dropna(subset=measure)
    line = stats.linregress(known["time"], known[measure])
    return (
        summary[f"{measure}_slope_ci_low"] <= truth <= summary[f"{measure}_slope_ci_high"],
        abs(line.slope - truth) <= stats.t.ppf(0.975, len(known) - 2) * line.stderr,
    )


def study(bench: Bench, images: Path) -> dict[str, str]:
    outcomes: dict[str, dict[str, list[tuple[bool, bool]]]] = defaultdict(lambda: defaultdict(list))

    def score(case: str, summary: Row, truths: dict[str, float]) -> None:
        epochs = bench.table("epochs")
        for measure, truth in truths.items():
            outcomes[case][measure].append(covers(summary, epochs, measure, truth))

    errors: dict[int, list[float]] = {20: [], 6: []}
    for seed in bench.seeds(HOLDS):
        for snr, found in errors.items():
            falling = bench.simulate(seed, SECONDS, f"{MUSCLE} --cv-slope {FALL} --snr {snr}")
            summary = bench.analyze_fully(falling.path)
            score(f"falling CV, {snr} dB", summary, {"cv": FALL})
            found.append(summary["cv_slope"] - FALL)
        steady = bench.simulate(HOLDS + seed, SECONDS, f"{MUSCLE} --cv-slope 0")
        score("steady", bench.analyze_fully(steady.path), STEADY)
        score("only 5 epochs", bench.analyze_fully(steady.path, "--to 2.5"), STEADY)
        score("75 % overlap", bench.analyze_fully(steady.path, "--set epochs.step=0.125"), STEADY)
        score("wandering", bench.analyze_samples(wandering(steady.samples(), seed), ARRAY), STEADY)
    shares = {case: {m: 100 * np.mean(o, axis=0) for m, o in by.items()} for case, by in outcomes.items()}

    title = "Simulated holds whose 95 % interval covers the true slope"
    with plot(images / "validation-intervals.svg", title, 1, 1) as (panel,):
        panel.axhline(95, color="0.75", linewidth=0.8)
        for offset, measure in enumerate(STEADY):
            known = [
                (k + 0.15 * (offset - 1.5), *by[measure])
                for k, by in enumerate(shares.values())
                if measure in by
            ]
            places, ours, textbook = zip(*known, strict=True)
            panel.plot(places, ours, "o", color=f"C{offset}", label=measure.upper(), markersize=5)
            panel.plot(places, textbook, "x", color=f"C{offset}")
        panel.plot([], [], "x", color="0.3", label="textbook interval")
        panel.set_xticks(range(len(shares)), list(shares))
        panel.set(ylabel="covered (%)", ylim=(50, 101))
        panel.legend(loc="lower left", ncols=5, columnspacing=0.8, handletextpad=0)

    rows = [
        [case, *("{:.0f} ({:.0f})".format(*by[measure]) if measure in by else "" for measure in STEADY)]
        for case, by in shares.items()
    ]
    return {
        "coverage": table(["Hold", *(f"{measure.upper()}, %" for measure in STEADY)], rows),
        "holds": str(len(bench.seeds(HOLDS))),
        **{
            f"slope_error_{snr}": f"{number(float(np.mean(found)), '+.4f')} ± {np.std(found, ddof=1):.4f}"
            for snr, found in errors.items()
        },
    }
