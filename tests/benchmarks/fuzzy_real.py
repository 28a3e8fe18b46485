"""The fuzzy model on the real sample, with each single-differential channel standing in for a subject.

Usage: python tests/benchmarks/fuzzy_real.py PROGRAM SAMPLE SIMULATED_MODEL
"""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io

# The grid's five columns, as channel numbers in order along the fibres.
COLUMNS = [range(1, 13), range(13, 26), range(26, 39), range(39, 52), range(52, 65)]
RATE, FROM, TO = 2048, 8, 24


def main():
    program, sample, model = (Path(argument).resolve() for argument in sys.argv[1:])
    data = scipy.io.loadmat(sample)["Data"][0, 0][FROM * RATE : TO * RATE]
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), ["file,subject"]
        for a, b in (pair for column in COLUMNS for pair in itertools.pairwise(column)):
            export = {
                "Data": (data[:, b - 1] - data[:, a - 1])[:, None],
                "Description": np.array([["EMG (1)[uV]"]], dtype=object),
                "SamplingFrequency": float(RATE),
            }
            scipy.io.savemat(folder / f"{a}.mat", export)
            rows.append(f"{a}.mat,{a}")
        (folder / "recordings.csv").write_text("\n".join(rows))
        (folder / "study.toml").write_text('protocol = "lifting"\n[options]\ngrid = "bipolar"\n')
        subprocess.run([program, "model", "train", folder, "--no-report"], check=True)
        applying = ["--no-report", "--add=fuzzy-model", f"--set=fuzzy-model.file={model}"]
        subprocess.run([program, "run", folder, *applying], check=True, capture_output=True)
        epochs, summary = (
            pd.read_csv(folder / f"results/{table}.csv").query("part == 'whole'")
            for table in ("epochs", "summary")
        )
    print(f"\nThe simulated model; {summary['fuzzy_outside'].mean():.0f} % of epochs are outside its range")
    changes = (TO - FROM) * summary[["mnf_slope_pct", "fatigue_index_fuzzy"]]
    for what, pairs in [("MNF (Hz)", epochs[["mnf", "mnf_fuzzy"]]), ("index × duration (%)", changes)]:
        computed, predicted = pairs.to_numpy().T
        error = np.sqrt(np.mean((computed - predicted) ** 2))
        r = np.corrcoef(computed, predicted)[0, 1]
        print(f"{what}: n = {len(pairs)}, R = {r:.4f}, RMS error {error:.2f}")


if __name__ == "__main__":
    main()
