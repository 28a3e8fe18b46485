"""Dimitrov's spectral fatigue index, as a myogrid plugin."""

import numpy as np
from myogrid_plugin import Parameter, Reference, Unusable, measure
from numpy.typing import NDArray
from scipy.signal import periodogram  # type: ignore[import-untyped, unused-ignore]

__version__ = "1.0.0"


@measure(
    unit="Hz⁻⁶",
    parameters=[
        Parameter("low", 20.0, "The band's lower edge", unit="Hz", min=1),
        Parameter("high", 400.0, "Its upper edge, under half the sampling rate", unit="Hz", min=2),
    ],
    method="Dimitrov's index was the spectral moment of order −1 over that of 5, from {low} to {high} Hz.",
    title="Dimitrov's spectral fatigue index",
    abbreviation="FInsm5",
    references=[
        Reference(
            "Dimitrov GV, Arabadzhiev TI, Mileva KN, Bowtell JL, Crichton N, Dimitrova NA",
            2006,
            "Muscle fatigue during dynamic contractions assessed by new spectral indices",
            "Med Sci Sports Exerc 38(11):1971–1979",
            "10.1249/01.mss.0000233794.31659.6d",
        )
    ],
)
def dimitrov(samples: NDArray[np.float64], rate: float, low: float, high: float) -> float:
    """Dimitrov's index FInsm5: the spectral moment of order −1 over that of order 5.

    The moment of order k is the sum of f^k P(f) over the band, with P the Hann periodogram. The index
    rises as the spectrum shifts down. It depends strongly on the band, so compare only equal bands.
    """
    if not low < high < rate / 2:
        raise Unusable(f"the band must rise and end under {rate / 2:g} Hz; set `dimitrov.high`")
    if len(samples) < 2 * rate / low:
        raise Unusable(f"the epoch is shorter than two periods of {low:g} Hz")
    frequencies, power = periodogram(samples, rate, window="hann")
    in_band = (low <= frequencies) & (frequencies <= high)
    frequencies, power = frequencies[in_band], power[in_band]
    if np.ptp(samples) == 0 or not power.any():
        raise Unusable("there is no power in the band")
    return float(np.sum(power / frequencies) / np.sum(power * frequencies**5))
