"""Writes OTBioLab exports with SciPy."""

import numpy as np
import scipy.io


def cell(*items):
    array = np.empty((len(items), 1), dtype=object)
    for index, item in enumerate(items):
        array[index, 0] = item
    return array


def grid_labels(numbers, code="GR08MM1305", unit="uV", muscle="Biceps"):
    return [f"{muscle} - MULTIPLE IN 1 (Channel 1->64) - {code} ({number})[{unit}]" for number in numbers]


def write_export(path, data, labels, rate=2048, compress=False, **more):
    variables = {"Data": data, "Description": cell(*labels), "SamplingFrequency": float(rate), **more}
    scipy.io.savemat(path, variables, do_compression=compress)
