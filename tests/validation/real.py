"""The real recording, read and filtered by SciPy alone."""

import numpy as np
import scipy.io
from bench import RATE, Bench, Samples
from scipy import signal

# Each column's channels from row 1 down, counted from 1. The first column has no row 1.
COLUMNS = [range(1, 13), range(25, 12, -1), range(26, 39), range(51, 38, -1), range(52, 65)]
BAND = signal.butter(4, [20, 400], "band", fs=RATE, output="sos")


def electrodes(bench: Bench) -> Samples:
    """Frames × channels, in µV."""
    return np.asarray(scipy.io.loadmat(bench.real_recording)["Data"][0, 0][:, :64], dtype=float)


def bandpassed(samples: Samples) -> Samples:
    return np.asarray(signal.sosfiltfilt(BAND, samples, axis=0))


def columns(bench: Bench) -> list[Samples]:
    """The band-passed frames × rows of each column."""
    filtered = bandpassed(electrodes(bench))
    return [filtered[:, np.array(channels) - 1] for channels in COLUMNS]
