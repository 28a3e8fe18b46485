"""The `fatigue` analysis on openhdemg, with SciPy for what that lacks. It prints the summary as JSON.

python with_openhdemg.py FILE FROM TO COLUMN:FIRST-LAST...

openhdemg finds neither the contraction nor the zone, so it is told the window and the rows for CV.
"""

import json
import sys

import numpy as np
import openhdemg.library as emg
from with_numpy import cut, frequencies, periodograms, trend


def velocity(channels, rate, ied_mm):
    """The estimator wants the channels in the order of travel."""
    if np.vdot(channels[:-1, 4:], channels[1:, :-4]) > np.vdot(channels[:-1, :-4], channels[1:, 4:]):
        channels = channels[::-1]
    start = emg.find_mle_teta(channels[0], channels[1], ied_mm / 1000, rate)
    return emg.mle_cv_est(channels, start, ied_mm, rate)[0]


def main(path, start, end, *runs):
    recording = emg.filter_rawemg(emg.emg_from_otb(path), order=4, lowcut=20, highcut=400)
    rate, ied_mm = int(recording["FSAMP"]), recording["IED"]
    window = slice(round(float(start) * rate), round(float(end) * rate))
    grid = emg.sort_rawemg(recording, code="GR08MM1305", orientation=180)
    single = np.vstack([column.to_numpy().T[:, window] for column in emg.diff(grid).values()])
    single = single[np.isfinite(single[:, 0])]
    double = [column.to_numpy().T[:, window] for column in emg.double_diff(grid).values()]

    courses, weights = [], []
    for run in runs:
        column, first, last = map(int, run.replace(":", "-").split("-"))
        epochs = cut(double[column - 1][first - 2 : last - 1], rate // 2, rate // 2).swapaxes(0, 1)
        courses.append([velocity(epoch, rate, ied_mm) for epoch in epochs])
        weights.append((last - first + 1) * ((last - first + 1) ** 2 - 1))
    epochs = cut(single, rate // 2, rate // 2)
    course = {"cv": np.average(courses, axis=0, weights=weights)}
    course["rms"] = np.sqrt((epochs**2).mean(axis=-1)).mean(axis=0)
    course["mnf"], course["mdf"] = np.mean(frequencies(*periodograms(epochs, rate)), axis=1)
    frequency, power = periodograms(cut(single, rate, rate // 2), rate)
    summary = dict(
        zip(["mnf", "mdf"], np.mean(frequencies(frequency, power.mean(axis=1)), axis=1), strict=True)
    )
    summary |= {"rms": np.sqrt((single**2).mean(axis=1)).mean(), "cv": course["cv"].mean()}
    for name, values in course.items():
        summary |= trend(name, np.arange(len(values)) / 2 + 0.25, values)
    print(json.dumps(summary))


if __name__ == "__main__":
    main(*sys.argv[1:])
