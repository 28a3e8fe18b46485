"""Scores decomposed trains against a simulation's true firings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Times = NDArray[np.float64]

CORRECT = 0.9
FALSE = 0.5


def agreement(a: Times, b: Times, tolerance: float = 0.001, drift: float = 0.008) -> float:
    """The rate of agreement: common / (all of a + all of b - common).

    Firings are common within `tolerance` seconds of the best lag. That lag may change linearly by up to
    `drift` seconds along the train, since a slower potential is detected later.
    """
    if min(len(a), len(b)) < 2:
        return 0.0
    near = np.searchsorted(b, a)[:, None] + np.arange(-2, 2)
    lags = a[:, None] - b[np.clip(near, 0, len(b) - 1)]
    counts = (near >= 0) & (near < len(b)) & (abs(lags) < 0.05)
    places = np.broadcast_to(((a - a.mean()) / max(np.ptp(a), 1))[:, None], lags.shape)[counts]
    common = 0
    for change in np.linspace(-drift, drift, 33 if drift else 1) if counts.any() else []:
        ordered = np.sort(lags[counts] - change * places)
        within = np.searchsorted(ordered, ordered + 2 * tolerance, "right") - np.arange(len(ordered))
        common = max(common, int(within.max()))
    common = min(common, len(a), len(b))
    return common / (len(a) + len(b) - common)


def trains_in(firings: pd.DataFrame) -> list[Times]:
    return [unit["time"].to_numpy() for _, unit in firings.groupby("unit")]


@dataclass(frozen=True)
class Truth:
    """What `myogrid simulate` stored. Units are numbered from 1."""

    trains: dict[int, Times]
    facts: dict[str, str]
    force: Times
    rate: float

    @staticmethod
    def of(path: Path) -> "Truth":
        with h5py.File(path) as file:
            emg = file["tracks/1"]
            units, times = emg["firing_unit"][:], emg["firing_time"][:]
            names, values = file["facts/name"][:], file["facts/value"][:]
            facts = {name.decode(): value.decode() for name, value in zip(names, values, strict=True)}
            trains = {int(unit): times[units == unit] for unit in np.unique(units)}
            return Truth(trains, facts, file["tracks/2/samples"][:, 0], float(emg.attrs["rate"]))

    def match(self, train: Times) -> tuple[int, float]:
        """The true unit that a train agrees with best, and how well."""
        roughly = sorted(self.trains, key=lambda unit: agreement(train, self.trains[unit], 0.003, 0))
        rate, unit = max((agreement(train, self.trains[unit]), unit) for unit in roughly[-3:])
        return unit, rate

    def of_unit(self, fact: str, unit: int) -> float:
        return float(self.facts[fact].split(",")[unit - 1])


def counted(rates: Sequence[float]) -> tuple[int, int, int]:
    """How many trains are correct, partly right and false."""
    correct, false = sum(rate >= CORRECT for rate in rates), sum(rate < FALSE for rate in rates)
    return correct, len(rates) - correct - false, false
