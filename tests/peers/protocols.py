"""What the tests of the protocols share."""

import numpy as np
import pandas as pd
from conftest import Lab


def demo(folders, protocol, *options):
    """A folder in which the protocol's simulated demo was made and run."""
    lab = Lab(folders.mktemp(protocol))
    lab.run("demo", "--protocol", protocol, "--out", ".", *options)
    return lab


def with_truth(lab, *keys):
    return lab.csv("results/summary.csv").merge(lab.csv("truth.csv"), on=["file", *keys])


def statistic(lab, measure, comparison, test, within=""):
    table = pd.read_csv(lab / "results/statistics.csv").fillna({"within": ""})
    keys = table[["measure", "comparison", "test", "within"]]
    (row,) = table.index[(keys == [measure, comparison, test, within]).all(axis=1)]
    return table.loc[row]


def close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=tolerance)
