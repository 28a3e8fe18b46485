"""The largest spikes of the EMG, as a myogrid plugin whose measures belong to items."""

from typing import Any

import numpy as np
from myogrid_plugin import Column, Fact, Figure, Output, Parameter, Signal, Unusable, step

__version__ = "1.0.0"

SPIKES = Output(
    "spikes",
    [
        Column("spike", "", "The spike's number in the window"),
        Column("time", "s", "When it peaks", measure=False),
        Column("channel", "", "The channel in which it is largest", measure=False),
        Column("spike_amplitude", "{unit}", "The spike's largest absolute value", title="Spike amplitude"),
    ],
    keys=["spike"],
)
COUNTS = Output("channels", [Column("spike_count", "", "The spikes that peak here", measure=False)])
RATE = Output("summary", [Column("spike_rate", "1/s", "Spikes per second", title="Spike rate")])


@step(
    inputs=["emg"],
    outputs=[SPIKES, COUNTS, RATE],
    parameters=[
        Parameter(
            "threshold",
            5.0,
            "How far a spike must stand over the RMS of all channels",
            unit="×",
            min=1,
            option="spike_threshold",
            title="spike threshold",
        ),
        Parameter("dead_time", 0.01, "Samples closer than this belong to one spike", unit="s", min=0),
    ],
    method="Spikes were the stretches in which any channel exceeded {threshold} times the RMS of all.",
    facts=[Fact("Spikes", "{spike_rate:1} a second")],
    figures=[
        Figure(
            "spike-raster",
            "Each spike, in its channel.",
            "spikes",
            "time",
            "channel",
            "raster",
            section="Spikes",
        ),
        Figure(
            "spike-map",
            "Where spikes peak.",
            "channels",
            "column",
            "row",
            "heatmap",
            "spike_count",
            section="Spikes",
        ),
    ],
)
def spikes(emg: Signal, threshold: float, dead_time: float) -> dict[str, Any]:
    """Finds the spikes that stand far over the RMS, and measures each."""
    good = np.flatnonzero([channel.status != "bad" for channel in emg.channels])
    sizes = np.full((len(emg.samples), len(good)), np.nan)
    for span in emg.spans or []:
        sizes[span] = np.abs(emg.samples[span][:, good])
    is_present = np.isfinite(sizes)
    if not is_present.any():
        raise Unusable("no good channel has a sample")
    rms = np.sqrt(np.mean(sizes[is_present] ** 2))
    sizes[~is_present] = 0
    largest = sizes.max(axis=1)
    over = np.flatnonzero(largest > threshold * rms)
    stretches = np.split(over, np.flatnonzero(np.diff(over) > dead_time * emg.rate) + 1)
    peaks = np.array([frames[largest[frames].argmax()] for frames in stretches if len(frames)], int)
    channels = good[sizes[peaks].argmax(axis=1)]
    counts = np.full(len(emg.channels), np.nan)
    counts[good] = np.bincount(channels, minlength=len(emg.channels))[good]
    return {
        "spikes": {
            "spike": np.arange(1, len(peaks) + 1),
            "time": emg.start + peaks / emg.rate,
            "channel": channels + 1,
            "spike_amplitude": largest[peaks],
        },
        "channels": {"spike_count": counts},
        "summary": {"spike_rate": len(peaks) * emg.rate / is_present.any(axis=1).sum()},
    }
