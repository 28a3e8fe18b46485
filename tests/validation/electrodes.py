"""Hits and false alarms of the bad-channel detector, with faults planted in simulated and in real signals."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import real
from bench import HOME_GRID, RATE, Bench, Samples
from numpy.random import Generator
from showing import number, percent, plot, table

RECORDINGS, SECONDS, FAULTS_EACH = 10, 2, 3
SOUND = {
    "13 × 5, 8 mm, 20 dB": "",
    "13 × 5, 8 mm, 0 dB": "--snr 0",
    "13 × 5, 8 mm, 5 % MVC": "--level 5",
    "13 × 5, 4 mm": "--grid GR04MM1305",
    "8 × 8, 10 mm": "--grid GR10MM0808",
    "16 × 1, 5 mm": "--grid 16x1@5",
    "16 × 1, 10 mm": "--grid 16x1@10",
}


def noise(signal: Samples, random: Generator) -> Samples:
    """As strong as the signal, within the band that is analysed."""
    values = real.bandpassed(random.normal(size=len(signal)))
    return np.asarray(values * signal.std() / values.std())


def hum(signal: Samples) -> Samples:
    return np.asarray(np.sqrt(2) * signal.std() * np.sin(2 * np.pi * 50 * np.arange(len(signal)) / RATE))


@dataclass(frozen=True)
class Fault:
    name: str
    sizes: list[float]
    spoil: Callable[[Samples, float, Generator], Samples]


GRADED = [
    Fault("noise (× own RMS)", [0.1, 0.25, 0.5, 1, 2], lambda x, size, random: x + size * noise(x, random)),
    Fault("50 Hz hum (× own RMS)", [0.1, 0.25, 0.5, 1, 2], lambda x, size, _: x + size * hum(x)),
    Fault("gain (×)", [0.25, 0.5, 0.8, 1.25, 2, 4], lambda x, size, _: size * x),
]
OTHERS = [
    Fault("clipped at (× own RMS)", [1, 2], lambda x, size, _: x.clip(-size * x.std(), size * x.std())),
    Fault("only noise (× own RMS)", [1], lambda x, size, random: size * noise(x, random)),
    Fault("constant (µV)", [0], lambda x, size, _: np.full_like(x, size)),
]


@dataclass(frozen=True)
class Outcome:
    hits: float
    false_alarms: int
    sound: int
    # The mean change in `rms` that the faults still cause, in %.
    damage: float


def flagged(bench: Bench) -> set[int]:
    bad = bench.table("channels").query("montage == 'monopolar' and status == 'bad'")
    return set(bad["channel"].astype(int) - 1)


def plant(bench: Bench, recordings: list[tuple[Samples, float]], fault: Fault, size: float) -> Outcome:
    """`recordings` are sound, and come with their RMS."""
    hits, false_alarms, sound, changes = 0, 0, 0, []
    for seed, (samples, rms) in enumerate(recordings):
        random, spoilt = np.random.default_rng(seed), samples.copy()
        planted = set(random.choice(samples.shape[1], FAULTS_EACH, replace=False))
        for channel in sorted(planted):
            spoilt[:, channel] = fault.spoil(samples[:, channel], size, random)
        changes.append(100 * (bench.analyze_samples(spoilt, HOME_GRID)["rms"] / rms - 1))
        found = flagged(bench)
        hits, false_alarms = hits + len(found & planted), false_alarms + len(found - planted)
        sound += samples.shape[1] - FAULTS_EACH
    return Outcome(hits / (FAULTS_EACH * len(recordings)), false_alarms, sound, float(np.mean(changes)))


def study(bench: Bench, images: Path) -> dict[str, str]:
    plateau = real.electrodes(bench)[6 * RATE :]
    sources = {
        "simulated": [muscle.samples() for muscle in bench.muscles(RECORDINGS, "", SECONDS)],
        "real": [plateau[(k - 1) * SECONDS * RATE : k * SECONDS * RATE] for k in bench.seeds(RECORDINGS)],
    }
    cases = [(fault, size) for fault in GRADED + OTHERS for size in dict.fromkeys(bench.levels(fault.sizes))]
    outcomes: dict[str, list[Outcome]] = {}
    alarms: list[list[object]] = []
    for source, recordings in sources.items():
        summaries = [bench.analyze_samples(samples, HOME_GRID) for samples in recordings]
        sound = [(samples, summary["rms"]) for samples, summary in zip(recordings, summaries, strict=True)]
        outcomes[source] = [plant(bench, sound, fault, size) for fault, size in cases]
        counts = np.sum([(outcome.false_alarms, outcome.sound) for outcome in outcomes[source]], axis=0)
        alarms.append([f"{source}, beside the planted faults", *counts])
        if source == "real":
            alarms.append(
                ["real, as recorded", sum(row["bad_count"] for row in summaries), 64 * len(summaries)]
            )
    for name in bench.levels(list(SOUND)):
        flags = [
            (bench.analyze(muscle.path)["bad_count"], muscle.samples().shape[1])
            for muscle in bench.muscles(RECORDINGS, SOUND[name], SECONDS)
        ]
        alarms.append([f"simulated, {name}", *np.sum(flags, axis=0)])

    with plot(images / "validation-electrodes.svg", "Planted faults that are found", 1, 3) as panels:
        for panel, fault in zip(panels, GRADED, strict=True):
            for source, found in outcomes.items():
                hits = {
                    size: 100 * one.hits for (of, size), one in zip(cases, found, strict=True) if of is fault
                }
                panel.plot(list(hits), list(hits.values()), "o-", label=f"in {source} signals")
            panel.set(xscale="log", xlabel=fault.name, ylim=(-3, 103))
            panel.set_xticks(fault.sizes, [f"{size:g}" for size in fault.sizes])
            panel.minorticks_off()
        panels[0].set_ylabel("electrodes flagged (%)")
        panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)

    heading = [cell for source in sources for cell in (f"{source}: found", "change in `rms`, %")]
    rows = [
        [
            fault.name,
            f"{size:g}",
            *(cell for one in each for cell in (percent(one.hits), number(one.damage, "+z.1f"))),
        ]
        for (fault, size), *each in zip(cases, *outcomes.values(), strict=True)
    ]
    return {
        "hits": table(["Fault", "Size", *heading], rows),
        "false_alarms": table(["Sound electrodes", "Flagged", "Of"], alarms),
    }
