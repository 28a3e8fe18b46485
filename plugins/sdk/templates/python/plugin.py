"""A measure for myogrid. Put your own method in `estimate`, with its unit and a line on its meaning."""

import numpy as np
from myogrid_plugin import Unusable, measure
from numpy.typing import NDArray

__version__ = "0.1.0"


@measure(name="STEP_NAME", unit="µV")
def estimate(samples: NDArray[np.float64], rate: float) -> float:
    """Peak-to-peak amplitude.

    `samples` is one good channel in one epoch, in µV at `rate` Hz. `Unusable` leaves the value missing.
    """
    if len(samples) < 2:
        raise Unusable("the epoch is too short")
    return float(samples.max() - samples.min())
