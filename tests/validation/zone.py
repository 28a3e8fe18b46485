"""The error in the innervation zone's row."""

from pathlib import Path

import numpy as np
import pandas as pd
from bench import Bench
from showing import number, percent, plot, table

MUSCLES = 12


def errors(bench: Bench, snr: float) -> pd.Series:
    """Each column's distance from the truth in rows; NaN where it gave no zone."""
    found = []
    for muscle in bench.muscles(MUSCLES, f"--snr {snr}", seconds=4):
        bench.analyze_fully(muscle.path)
        found.append((bench.table("iz")["row"] - muscle.zone_row).abs())
    return pd.concat(found)


def invented(bench: Bench, snr: float) -> str:
    """How many columns give a zone that lies two rows beyond the grid."""
    found = []
    for muscle in bench.muscles(MUSCLES // 3, f"--snr {snr} --iz -1 --half-length 130", seconds=4):
        bench.analyze_fully(muscle.path)
        found += list(bench.table("iz")["row"].notna())
    return f"{sum(found)} of {len(found)}"


def study(bench: Bench, images: Path) -> dict[str, str]:
    by_snr = {snr: errors(bench, snr) for snr in bench.levels([-12, -9, -6, -3, 0, 10, 20])}
    with plot(images / "validation-zone.svg", "Innervation zone of simulated muscles", 1, 2) as (
        error,
        share,
    ):
        error.plot(list(by_snr), [rows.mean() for rows in by_snr.values()], "o-", label="mean")
        error.plot(list(by_snr), [rows.max() for rows in by_snr.values()], "o-", label="worst")
        error.set(xlabel="signal-to-noise ratio (dB)", ylabel="error (rows of 8 mm)", ylim=(0, None))
        error.legend()
        share.plot(list(by_snr), [100 * rows.notna().mean() for rows in by_snr.values()], "o-")
        share.set(xlabel="signal-to-noise ratio (dB)", ylabel="columns that give a zone (%)", ylim=(-3, 103))
        error.set_xlim(share.get_xlim())
    heading = [
        "SNR, dB",
        "Columns with a zone",
        "Mean error, rows",
        "Worst",
        "Zones given where there is none",
    ]
    rows = [
        [
            number(snr, "g"),
            percent(np.mean(rows.notna())),
            number(rows.mean(), ".2f"),
            number(rows.max(), ".2f"),
        ]
        + [invented(bench, snr)]
        for snr, rows in by_snr.items()
    ]
    return {"zone": table(heading, rows)}
