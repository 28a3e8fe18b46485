"""Small studies of one bipolar channel, whose amplitudes the tests choose."""

import numpy as np
import pandas as pd
from exports import write_export


def write_study(lab, rows, settings="", seconds=4.0, seed=0):
    """Each row has the list's columns, and `gain` for its amplitude."""
    random, table = np.random.default_rng(seed), pd.DataFrame(rows)
    table.insert(0, "file", [f"{number}.mat" for number in range(len(table))])
    for file, gain in zip(table["file"], table.pop("gain"), strict=True):
        # Whole quarter seconds make the contraction times tie.
        noise = random.normal(0, 1, (round(1000 * seconds) + 250 * random.integers(0, 5), 1))
        write_export(lab / file, 100 * gain * noise / noise.std(), ["EMG (1)[uV]"], 1000)
    table.to_csv(lab / "recordings.csv", index=False)
    (lab / "study.toml").write_text(f'{settings}\n[options]\ngrid = "bipolar"\n')
